"""A musician at the window of a real `play`, with a mouse and keys alone."""

import json
import os
import re
import subprocess
import sys
import time
import tomllib
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import soundfile

from drumsurface.core.page_status import SETUP_PAGE, SOUNDS_PAGE
from drumsurface.editing.document import Document
from drumsurface.fitting.fit import POOR_DB
from drumsurface.presets.files import read_preset
from drumsurface.presets.set_list import read_set_list_file
from drumsurface.view.editor.page import Page
from drumsurface.view.editor.session import EditorSession
from tests.emulators.midi_device import MidiDevice
from tests.emulators.serial_matrix import MatrixPad, packet
from tests.emulators.worn_pad import WornPad
from tests.live.session import child_pid
from tests.support.command import succeed
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.screen import virtual_screen, wait_for
from tests.view.pages.player import playing

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests drive an X server")

# The system lists no pseudo-terminal as a serial port. This has pyserial list those that are linked in one folder.
PORT_LISTING = """
import glob
from serial.tools import list_ports, list_ports_common

list_ports.comports = lambda: [*map(list_ports_common.ListPortInfo, glob.glob({pattern!r}))]
"""


class NoisyPad(MatrixPad):
    """It goes on sending its noise while nobody plays."""

    def __init__(self, pad, link):
        super().__init__(packet, (), link=link)
        self._pad = pad

    def tick(self):
        if not self.queue:
            self.queue.extend(self._pad.counts(self._pad.rest(0.02)))
        super().tick()


@pytest.fixture(scope="module")
def screen():
    with virtual_screen(1000, 700) as screen, jack_server(period=1024, synchronous=True):
        yield screen


def loudest_of(ear, play, seconds=0.3):
    start = len(ear.audio())
    play()
    wait_for(lambda: np.abs(ear.audio()[start:]).max(initial=0) > 0.01, "a sound")
    ear.listen(seconds)
    return np.abs(ear.audio()[start:]).max()


def calibrate(player, device, pad):
    def follow(title, *hands):
        player.see(lambda scene: scene.setup.guide and title in scene.setup.guide.title, title)
        device.queue.extend(pad.counts(np.concatenate([*hands, pad.rest(0.4)])))

    player.click("Calibrate")
    follow("Rub", pad.rub(seconds=4))
    follow("Play a few strokes", pad.strokes())
    follow("Tap two corners", pad.press(0.95, 0.95, 0.7), pad.press(0.05, 0.95, 0.7))
    player.see(lambda scene: scene.setup.guide.state == "done", "the end of the guide")
    assert "Orientation: turned 180 degrees." in player.scene.setup.guide.lines
    player.click("Done")


def test_a_show_is_set_up_in_the_window_and_is_all_there_at_the_next_start(screen, tmp_path, user_files, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(PORT_LISTING.format(pattern=str(tmp_path / "tty*")))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    pad, port, stats = WornPad(), tmp_path / "ttyACM0", tmp_path / "stats.json"
    source = f"serial:{port}"

    def strike(x, y, force):
        device.queue.extend(pad.counts(pad.press(x, y, force, 0.03)))

    with playing(screen, "--stats", stats) as player, listening() as ear:
        player.resize(800, 600)
        assert (player.playing(), len(player.scene.status.set_list)) == ("Frame drum", 22)
        for key, name in (("2", "Bongos"), ("Right", "Cajon"), ("7", "Tabla")):
            player.press(key)
            player.wait_for_sound(name)
            assert loudest_of(ear, lambda: player.press("f"), 0) > 0.01

        player.open_page(SOUNDS_PAGE)
        for control in ("New", "add conga", "add cajon", "add darbuka", "group Winds", "add clarinet"):
            player.click(control)
        player.click("raise 3")
        player.click("remove 1")
        player.type("name", "Friday, 2nd set")  # its letters and its digit are keys of the drum too
        player.click("Save list")
        player.hear_of("Saved the set list")
        assert player.playing() == "Tabla"
        saved = read_set_list_file(user_files / "set-lists" / "friday-2nd-set.toml")
        assert (saved.name, [one.path.stem for one in saved.sources]) == (
            "Friday, 2nd set",
            ["conga", "clarinet", "darbuka"],
        )
        for control in ("Open", "open All sounds", "Open", "open friday-2nd-set"):
            player.click(control)
        player.wait_for_sound("Conga")
        player.click("entry 2")
        player.wait_for_sound("Darbuka")

        player.open_page(SETUP_PAGE)
        player.see(lambda scene: not scene.setup.is_searching, "the search")
        assert player.input(source) is None
        with NoisyPad(pad, port) as device:
            player.wait_for_input(source, "off")
            player.click(f"switch {source}")
            player.wait_for_input(source, "ready")
            calibrate(player, device, pad)
            wait_for(lambda: player.input(source).picture, "the pad's picture")
            assert loudest_of(ear, lambda: strike(0.5, 0.5, 0.8)) > 0.05
            assert player.input(source).curve.strokes[-1][0] == pytest.approx(0.8, abs=0.25)
            player.drag("Threshold", 0.4)
            wait_for(lambda: player.input(source).curve.sliders[0].position > 0.3, "the threshold")
            threshold = player.input(source).curve.sliders[0].text
            player.press("F3")
            wait_for(lambda: player.heartbeat.from_above, "the view from above")
            player.quit()
    figures = json.loads(stats.read_text())
    assert (figures["reopened"], figures["away_ms"]) == (0, 0)

    with NoisyPad(pad, port) as device, playing(screen) as player, listening() as ear:
        assert (player.scene.status.set_list, player.playing()) == (("Conga", "Clarinet", "Darbuka"), "Darbuka")
        assert (screen.window_size(player.window), player.heartbeat.from_above) == ((800, 600), True)
        player.open_page(SETUP_PAGE)
        assert player.wait_for_input(source, "ready").curve.sliders[0].text == threshold
        wait_for(lambda: player.input(source).picture, "the pad's picture")
        loudest_of(ear, lambda: strike(0.8, 0.8, 0.8), 0)
        touch, _ = player.see(lambda scene: scene.touches.ripples and scene.touches.ripples[0], "the stroke")
        assert (touch.x, touch.y) == pytest.approx((0.2, 0.2), abs=0.08)
        player.quit()


def test_absent_devices_are_notes_and_a_card_a_latency_and_an_input_change_while_playing(screen, user_files):
    user_files.mkdir()
    (settings := user_files / "settings.toml").write_text(
        'format = 1\ninputs = ["midi:Handpan"]\n[sound]\ncard = "Gone, ALSA"\n[set_list]\npresets = ["gone", "cajon"]\n'
    )
    with playing(screen) as player, listening() as ear:
        assert player.scene.status.set_list == ("Cajon",)
        player.open_page(SETUP_PAGE)
        player.wait_for_input("midi:Handpan", "lost")
        with MidiDevice("Handpan") as device:
            player.wait_for_input("midi:Handpan", "ready")
            device.wait_for_listeners()
            assert loudest_of(ear, lambda: device.send("992470"), 0) > 0.01
            player.click("switch midi:Handpan")
            player.wait_for_input("midi:Handpan", "off")
        player.type("other input", "serial:/no/such/port")
        assert "no such port" in player.wait_for_input("serial:/no/such/port", "failed").problem

        player.click("latency 80")
        player.see(lambda scene: scene.status.latency_ms > 79, "the longer latency")
        player.click("quality Low")
        player.see(lambda scene: scene.setup.quality == "low", "the quality")
        player.click("card")
        player.click("card ear, JACK Audio Connection Kit")
        player.hear_of("Playing on ear")
        wait_for(lambda: "ear:" in connections_of("PortAudio") and "system:" not in connections_of("PortAudio"), "it")
        ear.listen(0.3)
        assert loudest_of(ear, lambda: player.press("f"), 0) > 0.01
        player.quit()
    remembered = tomllib.loads(settings.read_text())
    assert remembered["sound"] == {"card": "ear, JACK Audio Connection Kit", "latency_ms": 80, "quality": "low"}
    assert "inputs" not in remembered

    settings.write_text(settings.read_text().replace("format = 1\n", 'format = 1\ninputs = ["midi:Handpan"]\n'))
    before = settings.read_bytes()
    said = succeed("play", "--no-window", "--seconds", 0).stderr
    assert ("Playing Frame drum from no input on system" in said, "last time" in said) == (True, False)
    said = succeed("play", "--preset", "tabla", "--audio", "system", "--seconds", 0.1).stderr
    assert ("Playing Tabla from pointer, midi:Handpan on system" in said, "last time" in said) == (True, False)
    assert settings.read_bytes() == before


def connections_of(client):
    return subprocess.run(["jack_lsp", "-c", client], capture_output=True, text=True, check=True).stdout


def test_a_dropped_recording_becomes_a_drum_which_is_edited_and_demonstrated(screen, tmp_path, user_files):
    t = np.arange(24_000) / 48_000
    modes = (np.sin(2 * np.pi * 180 * ratio * t) * np.exp(-9 * ratio * t) / ratio for ratio in (1, 1.59, 2.14))
    soundfile.write(recording := tmp_path / "My tin & lid.wav", np.pad(0.3 * sum(modes), (2400, 0)), 48_000)
    (junk := tmp_path / "notes.txt").write_text("no sound")

    def drop(file):
        command = [sys.executable, Path(__file__).with_name("drag_source.py"), player.window, file]
        subprocess.run(command, check=True, timeout=30)

    with playing(screen, "--preset", "conga") as player, listening() as ear:
        drop(junk)
        player.hear_of("notes.txt")
        drop(recording)
        assert player.see(lambda scene: scene.progress, "the progress").text.endswith(recording.name)
        assert loudest_of(ear, lambda: player.press("f"), 0) > 0.01
        fitting = child_pid("fit_process", player.process.pid)
        wait_for(lambda: os.getpriority(os.PRIO_PROCESS, fitting) > os.getpriority(os.PRIO_PROCESS, 0), "it to yield")
        with suppress(PermissionError):  # or it would wait for all the other tests
            os.setpriority(os.PRIO_PROCESS, fitting, 0)
        while player.scene.progress:
            time.sleep(0.5)
        player.wait_for_sound("My tin & lid")
        assert player.scene.status.set_list == ("Conga", "My tin & lid")
        file = user_files / "presets" / "my-tin-lid.toml"
        assert float(re.search(r"is (\S+) dB from", player.hear_of("The new drum"))[1]) < POOR_DB

        player.press("F7")
        player.follow_to_new_window()
        page = Page(EditorSession(Document(file), read_preset(file)), screen.window_size(player.window))
        for name in ("+ Strings", "Save"):
            player.click_at(*page.find(name).centre)
        wait_for(lambda: len(read_preset(file).voice) == 2, "the save")
        player.click_at(*page.find("◀ Play").centre)
        player.follow_to_new_window()
        player.see(lambda scene: scene.status.program == 1 and len(scene.voices) == 2, "the edited sound")

        assert loudest_of(ear, lambda: player.press("F6"), 0) > 0.01
        player.see(lambda scene: scene.status.is_demo and scene.touches.ripples, "the demo's strokes")
        player.press("Escape")
        player.see(lambda scene: not scene.status.is_demo, "the end of the demo")
        player.quit()
