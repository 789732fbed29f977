"""MIDI hand pads and the Erae, through the real command on real JACK ports."""

import csv
import io
import signal
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

from drumsurface.live.inputs.calibration_files import load_profile
from tests.emulators.midi_device import MidiDevice
from tests.sensors.erae.emulator import DOWN, UP, Erae
from tests.sensors.midi.hand_pads import quadrant
from tests.support.command import finish, running, succeed
from tests.support.jack_ear import listening
from tests.support.jack_server import jack_server
from tests.support.screen import wait_for
from tests.takes.midi_files import file_frames, write_midi

DRUM = ("--preset", "frame-drum", "--set", "grid=24", "--set", "decay_s=60")
PLAY = ("play", "--no-window", "--block", 1024, *DRUM, "--record", "take.npz")
STORED = Path(__file__).parents[1] / "stored" / "calibration-1-midi-pad.toml"


@pytest.fixture(autouse=True)
def jack(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with jack_server(period=1024, synchronous=True):
        yield


def landings(take):
    """How far from the centre each touch landed, and its greatest force."""
    touches = {}
    for row in csv.DictReader(io.StringIO(succeed("touches", take).stdout)):
        reach = abs(complex(float(row["x"]) - 0.5, float(row["y"]) - 0.5))
        touches.setdefault(row["id"], []).append((reach, float(row["force"])))
    return [(round(rows[0][0], 2), round(max(force for _, force in rows), 2)) for rows in touches.values()]


def peak(ear):
    return np.abs(ear.listen(0.15)).max()


def strike_and_choke(pad, source, stroke, press):
    """Returns what was played, once the drum has rung and has then fallen by 40 dB."""
    with running(*PLAY, "--input", source, until="Playing") as play, listening() as ear:
        pad.wait_for_listeners()
        pad.send(*stroke)
        wait_for(lambda: peak(ear) > 0.01, "the ring")
        ringing = peak(ear)
        pad.send(press)
        wait_for(lambda: peak(ear) < ringing / 100, "the choke")
        play.send_signal(signal.SIGTERM)
        finish(play)
    return landings("take.npz")


def test_a_handsonic_is_struck_at_its_edge_and_choked_with_no_setting():
    with MidiDevice("HPD-20") as pad:
        played = strike_and_choke(pad, "midi", ("B0 10 7F", "90 3C 7F", "80 3C 00"), "A0 3C 7F")
    assert played == [(0.48, 1), (0, 1), (0.3, 1)]  # the stroke, the palm and the heel


def test_a_boppads_map_is_learnt_and_then_plays(user_files):
    with MidiDevice("BopPad") as pad:
        with running("calibrate", "midi", until="Play each part") as guide:
            pad.wait_for_listeners()
            for pause_s, batch in (
                item for n in range(2) for item in quadrant(60 + n, 1 + n, 16, 18, 17, is_late=True)
            ):
                time.sleep(min(pause_s, 0.08))
                pad.send(*batch)
            assert "Note 61 on channel 2 plays the open stroke, with place on CC 16" in finish(guide)
        stored = tomllib.loads((user_files / "calibration" / "midi" / "default.toml").read_text())
        assert (stored["device"]["parts_port"], len(stored["device"]["parts"])) == ("BopPad:out", 2)
        played = strike_and_choke(pad, "midi", ("B1 10 7F", "91 3D 6E", "81 3D 00"), "B1 12 6E")
    assert played[0][0] == 0.48
    assert played[1:] == [(0, 1), (0.3, 1)]


def test_a_stored_map_still_reads_its_pads_recording(tmp_path):
    profile = load_profile(str(STORED), pytest.fail)
    song = write_midi(tmp_path / "song.mid", (0, "903C7F B01078"), (1, "B0126E"), (2, "B01202"))
    first, *later = (frame.contacts for frame in file_frames(song, **profile.device) if hasattr(frame, "contacts"))
    assert abs(complex(first[0].x - 0.5, first[0].y - 0.5)) == pytest.approx(0.48)
    assert (max(contact.force for down in later for contact in down), later[-1]) == (1, ())


def test_an_erae_plays_and_is_left_as_it_was_found():
    with Erae() as pad:
        with running(*PLAY, "--input", "erae", until="Playing") as play, listening() as ear:
            pad.finger(DOWN, 1, 21, 6, 0.75)
            pad.finger(UP, 1, 21, 6, 0.75)
            wait_for(lambda: peak(ear) > 0.01, "the ring")
            play.send_signal(signal.SIGINT)
            finish(play)
        wait_for(lambda: pad.prefix is None, "the API to be off")
    assert landings("take.npz") == [(0.25, 0.75)]
