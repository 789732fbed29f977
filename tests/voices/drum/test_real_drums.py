"""The shipped drums, against recordings and published ratios."""

import importlib.util

import mido
import numpy as np
import pytest
import soundfile

from benchmarks.drums import DRUMS, OPEN_STROKES, RECORDED, compare, played, strokes_of, struck
from drumsurface.core.errors import UserError
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.files import load_preset, preset_from
from drumsurface.presets.schema import set_list_strokes
from drumsurface.sensors.pointer.events import KeyDown
from drumsurface.sensors.pointer.gestures import PointerGestures
from drumsurface.takes import open_take
from tests.support.listening import cents, exact_hz, level_db, loudness_lufs, part, strongest_hz
from tests.support.playing import RATE, contacts, render, tap


@pytest.fixture(scope="module")
def measure(shared_data):
    """The measure as it was given, and not our copy of it."""
    spec = importlib.util.spec_from_file_location(
        "timbre_distance", shared_data.parent / "tools" / "timbre_distance.py"
    )
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.distance


@pytest.mark.parametrize("name", RECORDED)
def test_one_preset_plays_all_the_recorded_strokes(name, shared_data, measure, tmp_path):
    distances = []
    for stem, (stroke, velocity) in RECORDED[name].items():
        file, sound = shared_data / "drums" / f"{stem}.flac", struck(load_preset(name), stroke, velocity, 0.7)
        soundfile.write(tmp_path / "ours.wav", sound, RATE, "FLOAT")
        distances.append(measure(file, tmp_path / "ours.wav"))
        ours_db, error_cents, longer = compare(sound, file)
        assert ours_db == pytest.approx(distances[-1], abs=0.05)
        if stroke in OPEN_STROKES:
            assert abs(error_cents) < 20, stem
            assert abs(longer - 1) < 0.25, stem
    assert np.median(distances) < 6.5


@pytest.mark.parametrize(
    ("name", "stroke", "base_hz", "harmonics"), [("tabla", "tin", 280, 5), ("timpani", "open", 65.4, 4)]
)
def test_the_overtones_are_harmonic(name, stroke, base_hz, harmonics):
    audio = part(struck(load_preset(name), stroke, 0.4)[:, None], 0.02, 0.8)
    found = [
        strongest_hz(audio, (n - 0.2) * base_hz * (1.1 if n == 2 else 1), (n + 0.2) * base_hz) / n
        for n in range(2, harmonics + 1)
    ]
    assert max(found) / min(found) < 1.02


def test_the_bayan_bends_a_fourth_under_the_heel_while_it_rings():
    audio = struck(load_preset("tabla"), "ghe bent", 0.6)[:, None]
    low, high = exact_hz(part(audio, 0.02, 0.14), 93), exact_hz(part(audio, 0.45, 0.7), 124)
    assert cents(high, low) == pytest.approx(500, abs=30)
    assert level_db(audio, 0.45, 0.7) > level_db(audio, 0.02, 0.14) - 20


def test_on_the_frame_drum_a_hard_stroke_starts_sharp_and_a_soft_one_does_not():
    hard, soft = (struck(load_preset("frame-drum"), "open", velocity, 1.5)[:, None] for velocity in (1, 0.15))
    assert cents(exact_hz(part(hard, 0.02, 0.2), 94), 92.5) > 20
    assert abs(cents(exact_hz(part(hard, 0.8, 1.5), 92.5), 92.5)) < 3
    assert abs(cents(exact_hz(part(soft, 0.02, 0.2), 92.5), 92.5)) < 6


def loudness(preset):
    places = ((0.25, 0.55), (0.36, 0.7), (0.8, 0.75), (0.7, 0.45))
    return np.median([loudness_lufs(render(contacts(*tap(0, x, y, 0.7, 0.05, 0.01)), 0.45, preset)) for x, y in places])


def test_all_are_as_close_to_the_frame_drum_in_loudness_as_the_manual_says():
    levels = {name: float(loudness(load_preset(name))) for name in DRUMS}
    over = {name: level - levels["frame-drum"] for name, level in levels.items()}
    print({name: round(excess, 2) for name, excess in over.items()})
    assert max(map(abs, over.values())) <= 2.1


@pytest.mark.parametrize("name", DRUMS)
def test_every_stroke_is_heard_and_a_palm_mutes_it(name):
    preset = load_preset(name)
    for stroke in strokes_of(preset):
        assert 0.015 < np.abs(struck(preset, stroke, 0.8, 0.06)).max() < 0.9, stroke
    x = 0.5 if len(preset.voice) == 1 else 0.25
    palm = [(0.05 + 0.004 * n, 9, x, 0.5, min(0.002 * 1.5**n, 0.8), 0.22) for n in range(20)]
    ringing, muted = (played(preset, contacts(*tap(0, x + 0.1, 0.7), *hand), 0.4)[:, None] for hand in ([], palm))
    assert level_db(muted, 0.25, 0.4) < level_db(ringing, 0.25, 0.4) - 15


def test_keys_and_notes_play_the_strokes_of_the_preset_that_is_chosen(tmp_path):
    presets, song = [load_preset(name) for name in ("conga", "tabla")], mido.MidiFile()
    notes = [mido.Message("note_on", channel=9, note=note, velocity=90, time=480) for note in (64, 63, 36)]
    song.add_track().extend(
        [*notes[:2], mido.Message("program_change", channel=9, program=1, time=480), notes[2].copy(time=0)]
    )
    song.save(tmp_path / "song.mid")
    take, instrument = open_take(tmp_path / "song.mid"), Instrument(presets, RATE, 4096)
    take.use_strokes(set_list_strokes(presets))
    audio = np.concatenate([block.copy() for block in render_blocks(instrument, take.frames(), 2 * RATE)])
    for start, hertz in ((0.5, 164), (1, 215), (1.5, 93)):
        assert strongest_hz(part(audio, start + 0.05, start + 0.45), 50, 2000) == pytest.approx(hertz, rel=0.02)

    gestures = PointerGestures()
    gestures.stroke_table.use(set_list_strokes(presets, chosen=1))
    frames = gestures.handle(KeyDown("k", 0.7), 0.0) + gestures.advance(1.0)
    assert strongest_hz(played(presets[1], frames)[:, None], 50, 2000) == pytest.approx(314.5, rel=0.01)
    assert not frames[-1].contacts


@pytest.mark.parametrize(
    ("key", "value", "words"), [("keys", ["lef bass"], "Did you mean left bass"), ("notes", [3], "no drum")]
)
def test_a_stroke_that_nothing_could_play_is_refused(key, value, words, tmp_path):
    with pytest.raises(UserError, match=words):
        preset_from({"voice": [{"kind": "membrane"}], "stroke": [{"name": "a", "x": 0, "y": 0, key: value}]}, tmp_path)
