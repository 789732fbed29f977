"""The real window, on a private X server, played with xdotool."""

import ctypes.util
import os
import signal
import subprocess
import sys
from contextlib import closing, contextmanager
from multiprocessing import active_children
from types import SimpleNamespace

import numpy as np
import pytest

from drumsurface.errors import UserError
from drumsurface.sensors.pointer_events import AllReleased, ButtonDown, ButtonUp, Dragged, KeyDown, KeyUp
from drumsurface.snapshot import Snapshot
from drumsurface.view.child import explain
from drumsurface.view.layout import lay_out
from drumsurface.view.process import WindowProcess, screen_problem
from tests.screen import DEADLINE_S, virtual_screen, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests drive an X server")


@pytest.fixture(scope="module")
def screen():
    with virtual_screen() as screen:
        yield screen


@contextmanager
def opened(screen):
    snapshot = Snapshot()
    others = set(active_children())
    with closing(WindowProcess(snapshot)) as window:
        (child,) = set(active_children()) - others
        window.wait_until_open()
        yield SimpleNamespace(window=window, fields=snapshot.fields, id=screen.focus_window(), pid=child.pid)


def receive(drum, count):
    """The next events, leaving out those that changes of focus cause."""
    events = []
    while len(events) < count:
        assert drum.window.events.poll(DEADLINE_S), f"only these arrived: {events}"
        if (event := drum.window.events.recv()) != AllReleased():
            events.append(event)
    return events


def glow_centre(screen, head):
    """The middle of the amber pixels within the head's box, or None if there are none."""
    left, top, right, bottom = (round(side) for side in (head.left, head.top, head.right, head.bottom))
    red, green, _ = np.moveaxis(np.asarray(screen.grab(), int)[top:bottom, left:right], -1, 0)
    rows, columns = np.nonzero(red - green > 65)
    return (left + columns.mean(), top + rows.mean()) if len(rows) else None


class TestAnOpenWindow:
    @pytest.fixture(scope="class")
    @staticmethod
    def drum(screen):
        with opened(screen) as drum:
            yield drum

    @pytest.mark.parametrize(("size", "aspect", "is_round"), [((1200, 760), 1, True), ((800, 600), 1.6, False)])
    def test_a_click_on_a_drawn_force_arrives_at_its_place_on_the_pad(self, screen, drum, size, aspect, is_round):
        screen.xdotool("windowsize", drum.id, *size)
        drum.fields["aspect"], drum.fields["round"] = aspect, is_round
        drum.fields["force"][26:38, 74:86] = 1  # centred on x 0.625, y 0.25
        layout = lay_out(size, aspect)
        place = pytest.approx(layout.from_pad(0.625, 0.25), abs=2)
        wait_for(lambda: glow_centre(screen, layout.head) == place, "the glow")
        screen.xdotool("mousemove", *map(round, glow_centre(screen, layout.head)), "click", 1)
        down, up = receive(drum, 2)
        assert (down.x, down.y) == pytest.approx((0.625, 0.25), abs=0.008)
        assert (down.button, up) == ("left", ButtonUp("left"))
        drum.fields["force"] = 0
        wait_for(lambda: glow_centre(screen, layout.head) is None, "the glow to fade")

    @pytest.mark.parametrize(
        ("field", "value", "part"),
        [
            ("motion", 0.002 * np.sin(np.linspace(0, 12, 128)), "head"),
            ("touches", (0.5, 0.5, 0.5, 0.1), "head"),
            ("preset", "Conga " * 10, "title"),
            ("status", "JACK, 48 kHz", "status"),
            ("peak", 0.5, "panel"),
        ],
    )
    def test_the_picture_follows_the_snapshot(self, screen, drum, field, value, part):
        def look():
            box = getattr(lay_out(screen.window_size(drum.id), float(drum.fields["aspect"]) or 1), part)
            return np.asarray(screen.grab().crop((box.left, box.top, box.right, box.bottom)), int)

        wait_for(lambda: look().any(), "the first picture")
        before = look()
        drum.fields[field] = value
        wait_for(lambda: (abs(look() - before).max(axis=-1) > 15).sum() > 100, f"the {part} to change")

    def test_a_right_drag_arrives(self, screen, drum):
        screen.xdotool("mousemove", 300, 300, "mousedown", 3, "mousemove", 340, 320, "mouseup", 3)
        down, moved, up = receive(drum, 3)
        assert (type(down), down.button, type(moved), up) == (ButtonDown, "right", Dragged, ButtonUp("right"))
        assert moved.x > down.x
        assert moved.y > down.y

    def test_keys_arrive_and_escape_digits_and_shortcuts_do_nothing(self, screen, drum):
        screen.xdotool("key", "Escape", "1", "Left", "ctrl+d", "f", "space")
        assert receive(drum, 4) == [KeyDown("f", 0.6), KeyUp("f"), KeyDown("space", 0.6), KeyUp("space")]
        assert drum.window.is_alive

    def test_shift_accents_even_when_it_is_let_go_first(self, screen, drum):
        for _ in range(2):
            screen.xdotool("keydown", "shift", "keydown", "semicolon", "keyup", "shift", "keyup", "semicolon")
            assert receive(drum, 2) == [KeyDown(";", pytest.approx(0.96)), KeyUp(";")]

    def test_the_wheel_sets_the_strength(self, screen, drum):
        screen.xdotool("mousemove", 300, 300, "click", 5, "key", "k", "click", 4)
        assert receive(drum, 2) == [KeyDown("k", pytest.approx(0.55)), KeyUp("k")]

    def test_a_key_released_out_of_focus_is_let_go_and_plays_again(self, screen, drum):
        screen.xdotool("mousemove", 1279, 799, "keydown", "space")
        assert receive(drum, 1) == [KeyDown("space", pytest.approx(0.6))]
        root = screen.xdotool("search", "--maxdepth", 0, "--name", "")
        screen.xdotool("windowfocus", root, "keyup", "space")
        assert drum.window.events.poll(DEADLINE_S)
        assert drum.window.events.recv() == AllReleased()
        screen.xdotool("windowfocus", drum.id, "key", "space")
        assert receive(drum, 2) == [KeyDown("space", pytest.approx(0.6)), KeyUp("space")]

    def test_it_yields_to_the_sound_and_leaves_interrupts_to_its_parent(self, screen, drum):
        os.kill(drum.pid, signal.SIGINT)
        screen.xdotool("key", "j")
        assert receive(drum, 2)[1] == KeyUp("j")
        assert os.getpriority(os.PRIO_PROCESS, drum.pid) == min(19, os.nice(0) + 5)


def test_ctrl_q_is_a_quit(screen):
    with opened(screen) as drum:
        assert not drum.window.quit_requested
        screen.xdotool("key", "ctrl+q")
        wait_for(lambda: not drum.window.is_alive, "the window to end")
        assert drum.window.quit_requested


def test_a_killed_window_is_not_a_quit_and_ends_its_events(screen):
    with opened(screen) as drum:
        os.kill(drum.pid, signal.SIGTERM)
        wait_for(lambda: not drum.window.is_alive, "the window to end")
        assert not drum.window.quit_requested
        with pytest.raises(EOFError):
            receive(drum, 1)


def test_a_frozen_window_can_be_closed(screen):
    with opened(screen) as drum:
        os.kill(drum.pid, signal.SIGSTOP)
        drum.window.close()
        assert not drum.window.is_alive
        assert not drum.window.quit_requested


def test_the_window_ends_with_a_parent_that_never_loaded_graphics(screen):
    script = """
import os, sys
from drumsurface.snapshot import Snapshot
from drumsurface.view.process import WindowProcess
WindowProcess(Snapshot()).wait_until_open()
print(sorted({"pyglet", "moderngl", "numba"} & set(sys.modules)), flush=True)
import drumsurface.view.window
print("numba" in sys.modules, flush=True)
os._exit(0)
"""
    # The child shares these pipes, so they close only when it too has ended.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=DEADLINE_S)
    assert (done.stdout.split(), done.stderr) == (["[]", "False"], "")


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


def test_a_system_with_no_fonts_is_explained(screen, monkeypatch, capfd, tmp_path):
    (tmp_path / "fonts.conf").write_text("<fontconfig/>")
    monkeypatch.setenv("FONTCONFIG_FILE", str(tmp_path / "fonts.conf"))
    assert "fonts-dejavu-core" in refusal(capfd)


def test_a_missing_library_is_named_with_its_package(monkeypatch):
    monkeypatch.setattr(ctypes.util, "find_library", lambda name: None if name == "GL" else name)
    message = explain(ImportError('Library "GL" not found.'))
    assert "lacks libGL." in message
    assert "apt install libgl1)" in message
