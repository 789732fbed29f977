"""A show: the real command on a real JACK server, steered by the window, OSC and MIDI."""

import os
import signal
import subprocess
import time
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest
import soundfile
from pythonosc.udp_client import SimpleUDPClient

from drumsurface.core.frames import ProgramChange
from drumsurface.takes import open_take
from drumsurface.view.kit.widgets import slider_track
from drumsurface.view.play.layout import lay_out
from tests.emulators.midi_device import MidiDevice
from tests.support.command import finish, free_udp_port, refusal, running, succeed, wait_for_line
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import cents, strongest_hz
from tests.support.screen import virtual_screen, wait_for

HEAD = '[[voice]]\nkind = "membrane"\ngrid = 24\ndecay_s = {}\npitch_hz = {}\n'
NOTE_S = 0.3


@pytest.fixture
def show(tmp_path):
    """A set list of a low drum and a high one."""
    for name, hz in (("low", 200), ("high", 300)):
        (tmp_path / f"{name}.toml").write_text(HEAD.format(0.8, hz))
    with jack_server(period=1024, synchronous=True):
        yield "--preset", tmp_path / "low.toml", "--preset", tmp_path / "high.toml", "--block", 1024


@contextmanager
def by_osc(*arguments):
    """Yields the process, a way to send it commands, and a way to tap its drum."""
    pad, remote = free_udp_port(), free_udp_port()

    def send(address, *values):
        SimpleUDPClient("127.0.0.1", remote).send_message(f"/drumsurface/{address}", list(values))

    def tap(hold_s=0.0):
        for force in (0.8, 0.0):
            SimpleUDPClient("127.0.0.1", pad).send_message("/t3d/tch1", [0.5, 0.5, force, 60.0])
            time.sleep(hold_s)

    with running("play", "--input", f"t3d:{pad}", "--osc", remote, *arguments) as play:
        yield play, send, tap
        play.terminate()
        play.said = finish(play)


def sounds_at(hz, ear, strike):
    """Strikes until it does, since a command takes a moment. Returns how many strokes that took."""
    strokes = []

    def is_in_tune():
        strokes.append(strike())
        audio = ear.listen(NOTE_S)
        return np.abs(audio).max() > 0.01 and abs(cents(strongest_hz(audio, 100, 1.4 * hz), hz)) < 25

    wait_for(is_in_tune, f"{hz} Hz")
    return len(strokes)


def test_osc_switches_tweaks_and_panics_and_a_render_of_the_take_does_so_too(show, tmp_path):
    take = tmp_path / "take.npz"
    with by_osc("--no-window", "--record", take, *show) as (play, send, tap), listening() as ear:
        sounds_at(200, ear, tap)
        send("preset", "High")
        send("set", "pitch_hz", 250)  # is for the preset just asked for
        sounds_at(250, ear, tap)
        send("preset", 0)
        sounds_at(200, ear, tap)
        for wrong, words in [(("preset", "../high.toml"), "no preset"), (("set", "pich_hz", 1), "pitch_hz")]:
            wait_for(lambda: ear.listen(1.1).size, "the complaints to rest")
            send(*wrong)
            wait_for_line(play, words)
        send("set", "decay_s", 60)
        sounds_at(200, ear, tap)
        send("panic")
        wait_for(lambda: np.abs(ear.listen(0.1)).max() < 1e-5, "silence")
    tracks = [list(track()) for track in open_take(take).tracks]
    there, back = (frame for track in tracks for frame in track if isinstance(frame, ProgramChange))
    assert (there.program, back.program) == (1, 0)
    succeed("render", take, "-o", tmp_path / "take.wav", *show)
    audio, rate = soundfile.read(tmp_path / "take.wav")
    tenths = [one for one in np.array_split(audio, len(audio) * 10 // rate) if np.abs(one).max() > 0.01]
    pitches = [strongest_hz(one, 100, 400) for one in tenths]
    notes = [hz for pitch in pitches for hz in (200, 250) if abs(cents(pitch, hz)) < 25]
    assert [hz for hz, _ in groupby(notes)] == [200, 250, 200]


def test_no_kernel_is_loaded_or_compiled_once_the_window_is_playing(show, monkeypatch, capfd):
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    kinds = [f"--preset={name}" for name in ("conga", "plucked-string", "clarinet", "cymatic")]
    with virtual_screen(), by_osc(*kinds, "--block", 1024) as (_, send, tap), listening() as ear:
        assert "[cache]" in capfd.readouterr().out
        for _ in kinds:
            tap(hold_s=0.2)
            send("set", "pitch", 2)
            send("next")
            ear.listen(0.3)
    assert "[cache]" not in capfd.readouterr().out


def test_an_edited_file_reloads_and_one_command_records_audio_and_a_take_that_agree(show, tmp_path, user_files):
    with by_osc("--no-window", *show) as (play, send, tap), listening() as ear:
        send("next")
        (tmp_path / "high.toml").write_text("[[voice]\n")
        wait_for_line(play, "plays on")
        sounds_at(300, ear, tap)
        (tmp_path / "high.toml").write_text(HEAD.format(0.2, 260))
        wait_for_line(play, "Reloaded")
        send("panic")
        wait_for(lambda: np.abs(ear.listen(0.1)).max() < 1e-5, "silence")
        send("record")
        wait_for_line(play, "Recording to")
        sounds_at(260, ear, tap)
    assert "Recorded" in play.said  # ending the program ends the recording
    take, wav = sorted((user_files.parent / "Music" / "drumsurface").iterdir())
    succeed("render", take, "-o", tmp_path / "again.wav", *show)
    live, again = (soundfile.read(file)[0] for file in (wav, tmp_path / "again.wav"))
    assert abs(cents(strongest_hz(again, 100, 400), strongest_hz(live, 100, 400))) < 5
    assert np.abs(live).max() == pytest.approx(np.abs(again).max(), rel=0.3)


def test_a_pedal_a_program_and_a_learnt_knob_steer_it_and_touches_go_out_as_midi(show, user_files):
    with closing(MidiDevice("Board")) as board, closing(MidiDevice("Synth")) as synth:
        ports = "--input", "midi:Board", "--midi-out", "Synth"
        with by_osc("--no-window", *ports, *show) as (play, send, tap), listening() as ear:
            board.wait_for_listeners()
            board.send("B0 40 7F", "B0 40 00")
            sounds_at(300, ear, tap)
            board.send("C0 00")
            sounds_at(200, ear, tap)
            send("learn", "pitch")
            wait_for_line(play, "Move a MIDI controller")
            board.send("B0 15 40")
            wait_for_line(play, "is now pitch")
            board.send("B0 15 7F")
            sounds_at(400, ear, tap)
        assert [message[1] for message in synth.received if message[0] == 0xC0] == [1, 0]
        assert any(message[0] & 0xF0 == 0x90 and message[1] == 60 for message in synth.received)
    assert "cc = 21" in (user_files / "midi-map.toml").read_text()


def test_a_keyboard_plays_a_reed_by_pitch_and_the_take_renders_the_same_note(show, tmp_path):
    take, sound = tmp_path / "take.npz", ("--preset", "clarinet", "--block", 1024)
    with (
        closing(MidiDevice("Board")) as board,
        by_osc("--no-window", "--input", "midi:Board", "--record", take, *sound),
        listening() as ear,
    ):
        board.wait_for_listeners()
        board.send("90 39 60")
        sounds_at(220, ear, lambda: None)
        board.send("80 39 00")
        wait_for(lambda: np.abs(ear.listen(0.1)).max() < 1e-4, "silence")
    succeed("render", take, "-o", tmp_path / "take.wav", *sound)
    assert abs(cents(strongest_hz(soundfile.read(tmp_path / "take.wav")[0], 100, 400), 220)) < 10


def test_the_pedal_steps_from_a_drum_to_a_reed_and_then_sustains_it(show):
    presets = "--preset", "frame-drum", "--preset", "clarinet", "--block", 1024
    with (
        closing(MidiDevice("Board")) as board,
        by_osc("--no-window", "--input", "midi:Board", *presets),
        listening() as ear,
    ):
        board.wait_for_listeners()
        board.send("B0 40 7F", "B0 40 00")
        sounds_at(440, ear, lambda: board.send("90 45 60"))
        board.send("80 45 00", "B0 40 7F", "90 4C 60", "80 4C 00")
        sounds_at(659, ear, lambda: None)
        assert np.abs(ear.listen(1.0)[-2000:]).max() > 0.01
        board.send("B0 40 00")
        wait_for(lambda: np.abs(ear.listen(0.1)).max() < 1e-4, "silence")


def test_the_audio_input_drives_a_network(show, tmp_path):
    import jack

    (tmp_path / "live.toml").write_text(
        '[[voice]]\nkind = "network"\n[[voice.excitation]]\nkind = "live"\nat = [5, 5]\nwhen = "always"\nforce = 20\n'
    )
    singer, tone = jack.Client("singer", no_start_server=True), np.sin(2 * np.pi * 7 * np.arange(1024) / 1024)
    voice = singer.outports.register("out")
    singer.set_process_callback(lambda _: np.copyto(voice.get_array(), tone))
    sound = "--preset", tmp_path / "live.toml", "--block", 1024
    with by_osc("--no-window", "--audio-in", "default", *sound), singer, listening() as ear:
        singer.connect(voice, singer.get_all_connections("system:capture_1")[0])
        sounds_at(7 * 48000 / 1024, ear, lambda: None)


def test_in_the_window_a_click_strikes_a_key_switches_and_a_slider_retunes_and_each_shows(show, user_files):
    with virtual_screen() as screen, by_osc(*show) as (play, _, _), listening() as ear:
        window = screen.focus_window()
        screen.xdotool("windowmove", window, 0, 0)
        layout = lay_out(screen.window_size(window))
        middle = [round(value) for value in layout.panes["stage"].camera.from_pad(0.5, 0.5)]
        track = slider_track(layout.sliders[0], layout.point)

        def click(x, y):
            screen.xdotool("mousemove", "--window", window, x, y, "click", 1)

        def changes(box, act):
            def grab():
                return np.asarray(screen.grab().convert("L").crop((box.left, box.top, box.right, box.bottom)), int)

            wait_for(lambda: grab().max() > 100, "the first picture")
            before = grab()
            wait_for(lambda: act() or np.count_nonzero(np.abs(grab() - before) > 30) > 50, "the picture to change")

        assert not ear.listen(0.1).any()
        changes(layout.panes["stage"].box, lambda: click(*middle))
        sounds_at(200, ear, lambda: click(*middle))
        changes(layout.title, lambda: screen.xdotool("key", "2"))
        sounds_at(300, ear, lambda: click(*middle))
        drag = "mousedown", 1, "mousemove_relative", round(track.width), 0, "mouseup", 1
        changes(layout.sliders[0], lambda: screen.xdotool("mousemove", *map(round, track.centre), *drag))
        sounds_at(600, ear, lambda: click(*middle))
        screen.xdotool("key", "Escape", "key", "F2")
        wait_for_line(play, "Saved as high-2")
    assert "pitch = 12" in (user_files / "presets" / "high-2.toml").read_text()


def test_the_sound_goes_on_while_the_window_is_stopped_or_killed_and_it_comes_back(show):
    shared_before = set(Path("/dev/shm").iterdir())
    with virtual_screen() as screen, by_osc(*show) as (play, _, tap), listening() as ear:
        screen.focus_window()
        found = subprocess.check_output(["pgrep", "-P", str(play.pid), "-f", "view.process.child"])
        os.kill(int(found), signal.SIGSTOP)
        assert sounds_at(200, ear, tap) <= 2
        os.kill(int(found), signal.SIGKILL)
        assert sounds_at(200, ear, tap) <= 2
        wait_for_line(play, "The window is back")
        screen.focus_window()
        screen.xdotool("key", "Right")
        sounds_at(300, ear, tap)
    assert not [file for file in set(Path("/dev/shm").iterdir()) - shared_before if "jack" not in file.name]


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [("--osc", "high", "--osc high"), ("--midi-out", "Nowhere", "Nowhere"), ("--audio-in", "Nowhere", "--audio-in")],
)
def test_a_connection_that_cannot_be_made_is_refused(show, flag, value, words):
    assert words in refusal("play", "--no-window", "--seconds", 1, flag, value, *show)
