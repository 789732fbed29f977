"""The window's process: how it fails, comes back and ends."""

import ctypes.util
import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from drumsurface.core.commands import Panic, Select
from drumsurface.core.errors import UserError
from drumsurface.live.status.snapshot import ShownVoice, Snapshot
from drumsurface.sensors.pointer.driver import PointerSensor
from drumsurface.view.process import parent as process
from drumsurface.view.process.child import explain
from drumsurface.view.process.parent import WindowProcess, screen_problem
from tests.support.screen import DEADLINE_S, virtual_screen, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests drive an X server")

SCREEN = (1280, 800)


@pytest.fixture(scope="module")
def screen():
    with virtual_screen(*SCREEN) as screen:
        yield screen


class Watched:
    """A window, its sensor and the main loop's part."""

    def __init__(self):
        self.told, self.commands, self.contacts = [], [], ()
        self.window = WindowProcess(Snapshot(), self.told.append)
        self.window.wait_until_open()
        self._sensor = PointerSensor(self.window.events)
        self._sensor.send_commands_to(self.commands.append)

    def until(self, condition, what):
        def step():
            self.window.watch()
            while frames := self._sensor.read(0.001):
                self.contacts = frames[-1].contacts
            return condition()

        wait_for(step, what)

    def until_told(self, words):
        self.until(lambda: any(words in message for message in self.told), words)
        self.told.clear()

    def lay_a_palm(self, screen):
        screen.focus_window()
        screen.xdotool("keydown", "space")
        self.until(lambda: self.contacts, "the palm")

    def close(self):
        self.window.close()
        self._sensor.close()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_a_killed_window_lifts_its_touches_and_comes_back_as_it_was_until_it_is_quit(screen):
    with closing(Watched()) as watched:
        screen.focus_window()
        screen.xdotool("key", "F11")
        screen.wait_for_size(SCREEN)
        watched.lay_a_palm(screen)
        os.kill(watched.window.pid, signal.SIGTERM)
        watched.until(lambda: not watched.contacts, "the palm to lift")
        screen.xdotool("keyup", "space")
        watched.until_told("is back")
        assert not watched.window.quit_requested
        screen.wait_for_size(SCREEN)
        screen.xdotool("key", "2")
        watched.until(lambda: watched.commands == [Select(1)], "the new window's command")
        screen.xdotool("key", "ctrl+q", check=False)
        watched.until(lambda: watched.window.ended, "the quit")
        assert watched.window.quit_requested
        assert not watched.told


def test_a_frozen_window_lifts_its_touches_resumes_if_continued_and_is_otherwise_replaced(screen, monkeypatch):
    with closing(Watched()) as watched:
        pid = watched.window.pid
        watched.lay_a_palm(screen)
        monkeypatch.setattr(process, "FROZEN_AFTER_S", process.LIFT_AFTER_S + 2 * process.MAX_WATCH_GAP_S)
        os.kill(pid, signal.SIGSTOP)
        watched.until_told("has frozen")
        watched.until(lambda: not watched.contacts, "the palm to lift")
        screen.xdotool("keyup", "space", "key", "Right", "Right", "Escape")
        os.kill(pid, signal.SIGCONT)
        watched.until_told("is back")
        screen.xdotool("key", "1")
        watched.until(lambda: Select(0) in watched.commands, "a command")
        assert (watched.commands, watched.window.pid) == ([Panic(), Select(0)], pid)

        monkeypatch.setattr(process, "REPLACE_AFTER_S", process.LIFT_AFTER_S + 3 * process.MAX_WATCH_GAP_S)
        os.kill(pid, signal.SIGSTOP)
        watched.window.watch()
        time.sleep(process.REPLACE_AFTER_S)  # as if the whole program were suspended
        watched.window.watch()
        assert not watched.told
        watched.until_told("is back")
        assert not is_running(pid)
        os.kill(pid := watched.window.pid, signal.SIGSTOP)
    assert not is_running(pid)
    assert not watched.window.quit_requested


def test_when_the_screen_has_gone_it_gives_up_and_says_why(monkeypatch):
    monkeypatch.setattr(process, "RETRY_DELAYS_S", (0.0, 0.1))
    with virtual_screen() as screen:
        watched = Watched()
    monkeypatch.setenv("DISPLAY", f"not {screen.display.strip(':')}")  # another test's server may take that number
    with closing(watched):
        watched.until(lambda: watched.window.ended, "it to give up")
    crashed, given_up = watched.told
    assert "has crashed" in crashed
    assert "stays closed" in given_up
    assert "no screen answers" in given_up
    assert not watched.window.quit_requested


def test_even_a_frozen_window_ends_with_a_parent_that_never_loaded_graphics(screen):
    script = """
import os, signal, sys
from drumsurface.live.status.snapshot import Snapshot
from drumsurface.view.process.parent import WindowProcess
window = WindowProcess(Snapshot())
window.wait_until_open()
print(sorted({"pyglet", "moderngl", "numba"} & set(sys.modules)), flush=True)
import drumsurface.view.play.window
print("numba" in sys.modules, flush=True)
os.kill(window.pid, signal.SIGSTOP)
os._exit(0)
"""
    # The child shares these pipes, so they close only when it too has ended.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=DEADLINE_S)
    assert (done.stdout.split(), done.stderr) == (["[]", "False"], "")


def test_the_guide_shows_its_coverage_with_no_system_font_and_escape_cancels(screen, monkeypatch, tmp_path):
    (tmp_path / "fonts.conf").write_text("<fontconfig/>")
    monkeypatch.setenv("FONTCONFIG_FILE", str(tmp_path / "fonts.conf"))
    snapshot = Snapshot()
    snapshot.note("step").write(("Rub the pad 太鼓", "Press evenly."))
    snapshot.note("voices").write([ShownVoice(aspect=1.5, circular=False)])
    snapshot.pictures("motion", 1)[:] = 1
    with closing(WindowProcess(snapshot, purpose="guide")) as window:
        window.wait_until_open()
        screen.focus_window()
        wait_for(lambda: np.asarray(screen.grab())[350, 450, 1] > 120, "the covered pad")
        assert np.asarray(screen.grab())[:80, :400].min(axis=-1).max() > 200
        screen.xdotool("key", "Escape", check=False)
        wait_for(lambda: window.quit_requested, "the window to end")


def refusal(capfd):
    with closing(WindowProcess(Snapshot())) as window, pytest.raises(UserError, match="--no-window") as error:
        window.wait_until_open()
    assert not window.quit_requested
    assert "Traceback" not in capfd.readouterr().err
    return str(error.value)


def test_no_screen_is_explained(monkeypatch, capfd):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "DISPLAY is not set" in screen_problem()
    assert "DISPLAY is not set" in refusal(capfd)


def test_a_screen_that_does_not_answer_is_explained(monkeypatch, capfd):
    monkeypatch.setenv("DISPLAY", "not a display")
    assert screen_problem() is None
    assert "no screen answers at DISPLAY=not a display" in refusal(capfd)


def test_an_old_graphics_driver_is_explained(screen, monkeypatch, capfd):
    monkeypatch.setenv("MESA_GL_VERSION_OVERRIDE", "2.1")
    assert "OpenGL 3.3" in refusal(capfd)


def test_a_missing_library_is_named_with_its_package(monkeypatch):
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None if name == "GL" else name)
    message = explain(ImportError('Library "GL" not found.'))
    assert "lacks libGL." in message
    assert "apt install libgl1)" in message
