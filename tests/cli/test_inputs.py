"""Live sensors through the real command: emulators in, JACK out."""

import io
import json
import os
import signal
from contextlib import ExitStack

import numpy as np
import pytest
import soundfile

from tests.emulators import evdev, osc, serial_matrix
from tests.emulators.midi_device import MidiDevice, RadioBaton
from tests.emulators.radio_drum import RadioDrum, stroke_heights
from tests.emulators.sensel import SenselMorph, contacts_payload
from tests.emulators.tactex import TactexPad
from tests.support.command import finish, refusal, running, succeed, wait_for_line
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.listening import level_db
from tests.support.playing import blob
from tests.support.screen import wait_for

DRUM = ("--preset", "frame-drum", "--set", "grid=32", "--set", "decay_s=0.1")
PLAY = ("play", "--no-window", "--block", 1024, *DRUM)


@pytest.fixture(autouse=True)
def jack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with jack_server(period=2048):
        yield


def stroke(x, y, shape=(6, 12)):
    return [np.rint(400 * force * blob(x, y, 0.06, shape)).astype(int) for force in (1, 0.6, 0)]


def touches_in(take):
    rows = np.genfromtxt(io.StringIO(succeed("touches", take).stdout), delimiter=",", names=True)
    return [rows[rows["id"] == one] for one in np.unique(rows["id"])]


def test_every_driver_plays_at_once_and_the_recording_holds_them_all(tmp_path):
    with ExitStack() as stack:
        tactex, sensel, touchpad, pads, baton, sticks, t3d, tuio, matrix = map(
            stack.enter_context,
            (
                TactexPad(),
                SenselMorph([contacts_payload()]),
                evdev.Touchpad(tmp_path / "event0"),
                MidiDevice(),
                RadioBaton(),
                RadioDrum(),
                osc.OscSender(),
                osc.OscSender(),
                serial_matrix.MatrixPad(serial_matrix.packet, [np.zeros((8, 8), int)]),
            ),
        )
        players = {
            f"tactex:{tactex.path}": lambda: tactex.queue.extend(stroke(0.2, 0.5)),
            f"serial:{matrix.path}": lambda: matrix.queue.extend(stroke(0.3, 0.5, (8, 8))),
            f"sensel:{sensel.path},content=contacts": lambda: sensel.queue.extend(
                [contacts_payload((1, 1, 92, 65, 800)), contacts_payload()]
            ),
            f"t3d:{t3d.port}": lambda: t3d.send(*(osc.message("/t3d/tch1", 0.45, 0.5, z, 60.0) for z in (0.8, 0.0))),
            "midi:Pad": lambda: pads.send((0x99, 36, 120)),
            f"tuio:{tuio.port}": lambda: tuio.send(osc.tuio1_frame(1, {5: (0.6, 0.5)}), osc.tuio1_frame(2, {})),
            f"evdev:{tmp_path / 'event0'},x_max=100,y_max=100": lambda: touchpad.send(
                evdev.down(1, 70, 50, 200) + evdev.up()
            ),
            "radio-baton:Baton": lambda: baton.hit(1, 120, 102, 64),
            "radio-drum:RadioDrum": lambda: sticks.play(0, lambda t: (0.9, 0.5, stroke_heights(t, [0.05]))),
        }
        inputs = [word for source in players for word in ("--input", source)]
        with running(*PLAY, *inputs, "--audio", "system", "--record", "all.npz", "--stats", "stats.json") as play:
            with listening() as ear:
                ear.listen(0.5)
                for source, strike in players.items():
                    wait_for(lambda: np.abs(ear.listen(0.15)).max() < 1e-3, f"quiet before {source}")
                    ear.blocks.clear()
                    strike()
                    ear.wait_for_sound()
                ear.listen(0.3)
            play.terminate()
            assert "Recorded all.npz" in finish(play)
        assert not tactex.streaming

    assert all(source["frames"] for source in json.loads((tmp_path / "stats.json").read_text())["inputs"])
    played = touches_in("all.npz")
    assert [touch["x"][0] for touch in played] == pytest.approx(
        [0.2, 0.3, 0.4, 0.45, 0.52, 0.6, 0.7, 0.8, 0.9], abs=0.02
    )
    succeed("render", "all.npz", "-o", "heard.wav", *DRUM)  # in which each dropout brings the strokes forward
    loud = np.flatnonzero(np.abs(soundfile.read("heard.wav")[0]).max(axis=1) > 0.01)
    assert 1 + np.count_nonzero(np.diff(loud) > 0.1 * 48000) == len(players)
    succeed("render", "all.npz", "-o", "all.wav", *DRUM, "--set", "room=-1")  # the strokes alone, at their times
    audio = soundfile.read("all.wav")[0]
    assert all(level_db(audio, touch["time"][0], touch["time"][0] + 0.05) > -50 for touch in played)


def test_unplugging_lifts_the_hand_and_replugging_plays_again(tmp_path):
    port = tmp_path / "port"
    with (
        TactexPad(link=port) as pad,
        running(*PLAY, "--input", f"tactex:{port}", "--record", "take.npz") as play,
        listening() as ear,
    ):
        wait_for(lambda: pad.streaming, "the pad to start")
        pad.queue.append(stroke(0.3, 0.5)[0])
        ear.wait_for_sound()
        pad.unplug()
        wait_for_line(play, "unplugged")
        with TactexPad(link=port) as again:
            wait_for_line(play, "is back")
            wait_for(lambda: np.abs(ear.listen(0.15)).max() < 1e-3, "quiet")
            ear.blocks.clear()
            again.queue.extend(stroke(0.7, 0.5))
            ear.wait_for_sound()
            play.terminate()
            finish(play)
    held, struck = touches_in("take.npz")
    assert held["time"][-1] < struck["time"][0] - 0.1


def test_after_a_kill_the_take_is_there(tmp_path):
    with TactexPad() as pad, running(*PLAY, "--input", f"tactex:{pad.path}", "--record", "take.npz") as play:
        with listening() as ear:
            pad.queue.extend(stroke(0.3, 0.5))
            ear.wait_for_sound()
            ear.listen(0.5)
        os.kill(play.pid, signal.SIGKILL)
        wait_for(lambda: [file.name for file in tmp_path.iterdir()] == ["take.npz"], "the take to be saved")
    with np.load("take.npz") as take:
        assert take["force"].max() * 1023 == pytest.approx(stroke(0.3, 0.5)[0].max(), abs=8)
        assert take["size_mm"].tolist() == [145, 95]


def test_devices_lists_each_with_its_flag():
    with MidiDevice("My Pads"):
        listed = succeed("devices").stdout
    for flag in ("--audio 0", "--input 'midi:My Pads", "--input t3d", "--input pointer", "--backend cpu", "Serial"):
        assert flag in listed


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("tactex:missing-port", "no such port"),
        ("tactx:port", "Did you mean tactex?"),
        ("serial:port,buad=9600", "Did you mean baud?"),
        ("midi:Nothing", "Nothing"),
    ],
)
def test_a_source_that_cannot_be_had_is_refused_with_the_remedy(source, words):
    assert words in refusal(*PLAY, "--input", source, "--seconds", 1)


def test_a_matrix_whose_shape_cannot_be_told_ends_the_command_with_the_remedy():
    with serial_matrix.MatrixPad(serial_matrix.line, [np.zeros((6, 12), int)]) as matrix:
        assert "rows=8,columns=9" in refusal(*PLAY, "--input", f"serial:{matrix.path}", "--seconds", 60)
