"""The Python interface, and its examples."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

import drumsurface
from drumsurface import Contact, ContactFrame, ImageFrame, Player, ProgramChange, UserError, load_preset
from drumsurface.core.errors import UnpluggedError
from drumsurface.sensors.custom import AddedDriver
from tests.support.jack_server import jack_server
from tests.support.listening import level_db, part, strongest_hz
from tests.support.playing import RATE, contacts, render, tap

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
RELEASED = (
    "Contact ContactFrame ImageFrame Model Pad Player Preset ProgramChange Strike UserError add_sensor add_voice "
    "load_preset main"
)


def example(name, folder, *arguments):
    return subprocess.check_output([sys.executable, EXAMPLES / name, *arguments], cwd=folder, text=True, timeout=180)


def test_every_released_name_is_there():
    assert all(getattr(drumsurface, name) for name in RELEASED.split())
    assert set(drumsurface.__all__) == set(RELEASED.split())


def test_a_player_gives_what_the_command_does_in_any_pieces():
    preset, frames = load_preset("frame-drum", {"pitch_hz": 120}), list(contacts(*tap(0.01), *tap(0.1, x=0.3)))
    with Player(preset) as player:
        for frame in frames:
            player.feed(frame)
        audio = np.concatenate([player.render(count) for count in (1, 0, 9000, 599)])
        assert player.time == 0.2
    assert np.array_equal(audio, render(frames, 0.2, preset))


def test_an_image_of_any_type_plays_the_preset_that_was_picked():
    presets = [load_preset("square-drum", {"grid": 16, "pitch_hz": hertz}) for hertz in (100, 300)]
    player, image = Player(*presets), np.pad([[1]], 2)
    player.feed(ProgramChange(0, 1))
    player.feed(ImageFrame(0.01, image))
    image[:] = 0
    player.feed(ImageFrame(0.02, image))
    assert strongest_hz(part(player.render(RATE // 2), 0.1, 0.5), 80, 400) == pytest.approx(300, rel=0.01)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (ContactFrame(np.nan, ()), "time"),
        (ContactFrame(-1, ()), "in order"),
        (ContactFrame(0, (Contact(1, 0.5, 0.5, 900),)), "out of range"),
        (ContactFrame(0, (Contact(1, np.nan, 0.5, 1),)), "out of range"),
        (ContactFrame(0, (Contact(1, 0.5, 0.5, 1),) * 2), "its own id"),
        (ImageFrame(0, np.full((6, 12), np.nan)), "force of nan"),
        (ImageFrame(0, np.zeros(72)), "rows by columns"),
        (ProgramChange(0, -1), "from 0"),
        ((0, ()), "no frame"),
    ],
)
def test_a_bad_frame_is_refused_and_nothing_sounds(frame, words):
    player = Player(load_preset("square-drum", {"grid": 8}))
    with pytest.raises(UserError, match=words):
        player.feed(frame)
    assert not player.render(1000).any()


def test_the_roll_swells(tmp_path):
    example("render_a_roll.py", tmp_path)
    audio = soundfile.read(tmp_path / "roll.wav")[0]
    assert level_db(audio, 1.0, 1.3) > level_db(audio, 0, 0.3) + 12


def test_an_added_voice_plays_and_a_hand_damps_it(tmp_path):
    (tmp_path / "take.csv").write_text("time,id,x,y,force\n0,1,.5,.5,.8\n.01,1,.5,.5,0\n.5,2,.5,.5,.9\n")
    example("add_a_voice.py", tmp_path, "render", "take.csv", "--preset", EXAMPLES / "chime.toml", "-o", "out.wav")
    audio = soundfile.read(tmp_path / "out.wav")[0]
    assert strongest_hz(part(audio, 0.05, 0.45), 100, 5000) == pytest.approx(880, abs=1)
    assert level_db(audio, 0.4, 0.45) > -40 > -80 > level_db(audio, 0.9, 1.0)


def test_a_stored_custom_voice_opens_and_says_what_it_needs():
    preset = load_preset(Path(__file__).parent / "stored" / "preset-1-custom.toml")
    with pytest.raises(UserError, match="no model is named 'chime'"):
        Player(preset)


def test_an_added_sensor_plays_live(tmp_path):
    with jack_server():
        flags = "--input", "metronome:300", "--no-window", "--seconds", "1", "--stats", "stats.json"
        assert "has stopped" in example("add_a_sensor.py", tmp_path, "play", *flags)
    (source,) = json.loads((tmp_path / "stats.json").read_text())["inputs"]
    assert source["source"] == "metronome"
    assert source["frames"] >= 4


def test_an_added_sensor_has_its_bad_frames_dropped_and_its_loss_noticed():
    class Faulty:
        def read(self, timeout_s):
            if timeout_s:
                raise OSError("unplugged")
            return [ImageFrame(0, np.full((2, 2), np.inf)), ContactFrame(-5, ())]

    sensor = AddedDriver("faulty", lambda _: Faulty()).open_sensor("", AddedDriver.Settings())
    (frame,) = sensor.read(0)
    assert (frame.time > 0, sensor.dropped) == (True, 1)
    with pytest.raises(UnpluggedError):
        sensor.read(1)
