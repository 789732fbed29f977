"""The shipped drums, against recordings and published ratios."""

import importlib.util

import mido
import numpy as np
import pytest
import soundfile
from scipy import ndimage, signal

from benchmarks.drums import DRUMS, layer_errors, played, recording, strokes_of, struck
from benchmarks.loudness import loudness_lufs
from benchmarks.recorded_strokes import RECORDED
from drumsurface.core.errors import UserError
from drumsurface.core.frames import Zone
from drumsurface.fitting.partials import partials_of, track_partial
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.files import load_preset, preset_files, preset_from
from drumsurface.presets.schema import set_list_strokes
from drumsurface.sensors.pointer.events import KeyDown
from drumsurface.sensors.pointer.gestures import PointerGestures
from drumsurface.takes import open_take
from drumsurface.voices.drum.diffuse_field import crossover_hz
from drumsurface.voices.drum.head_builder import head_of
from tests.support.listening import cents, exact_hz, level_db, part, strongest_hz
from tests.support.playing import RATE, contacts, render, tap


@pytest.fixture(scope="module")
def measure(shared_data):
    """The measure as it was given, and not our copy of it."""
    spec = importlib.util.spec_from_file_location(
        "stroke_distance", shared_data.parent / "tools" / "stroke_distance.py"
    )
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.compare


OPEN_STROKES = [
    (name, one)
    for name, strokes in RECORDED.items()
    for one in strokes
    if one.stroke in ("low open", "high open", "doum", "tun", "ghe")
]
MEMBRANES = [name for name in preset_files() if hasattr(load_preset(name).voice[0], "grid")]


@pytest.mark.parametrize("names", [("conga", "bongos", "darbuka", "tabla"), ("cajon",)], ids=["hand drums", "cajon"])
def test_they_sound_like_takes_that_they_were_not_tuned_to(names, shared_data, measure):
    distances = [
        measure(
            struck(load_preset(name), one.stroke, one.velocity, 0.6),
            RATE,
            *soundfile.read(shared_data / f"{stem}.flac"),
        )
        for name in names
        for one in RECORDED[name]
        for stem in one.unseen
    ]
    assert (np.median(distances, axis=0) <= (5, 5, 2)).all(), np.median(distances, axis=0)


@pytest.mark.parametrize(("name", "one"), OPEN_STROKES, ids=lambda one: getattr(one, "tuned_to", [one])[0])
def test_an_open_stroke_has_the_pitch_and_the_decay_of_its_recording(name, one, shared_data):
    ours, real = struck(load_preset(name), one.stroke, one.velocity, 0.7), recording(shared_data, one.tuned_to[0])
    hertz = partials_of(real, RATE)[0].hertz
    assert abs(cents(partials_of(ours, RATE)[0].hertz, hertz)) < 20
    assert track_partial(ours, RATE, hertz).decay_s == pytest.approx(track_partial(real, RATE, hertz).decay_s, rel=0.25)


@pytest.mark.parametrize(("stroke", "shortfall"), [("bass", 0.4), ("middle", 0.15), ("slap", 0.15)])
def test_the_cajon_grows_as_loud_and_as_bright_as_the_real_one(stroke, shortfall, shared_data):
    """The real bass brightens by two thirds and ours by a tenth, as the manual says."""
    layers = [one for one in RECORDED["cajon"] if one.stroke == stroke]
    level_db, ratio = layer_errors(load_preset("cajon"), layers, shared_data)
    assert abs(level_db) < 3
    assert 1 - shortfall < ratio < 1.15


def tallest_line_db(audio, above_hz):
    """How far any line above this frequency, and within 90 dB of the strongest, stands above its surroundings."""
    hertz, power = signal.welch(audio, RATE, "blackmanharris", 2048, 1536)
    levels_db = 10 * np.log10(power / power.max() + 1e-30)
    surroundings_db = ndimage.median_filter(levels_db, 31)
    return (levels_db - surroundings_db)[(hertz > above_hz) & (levels_db > -90)].max(initial=0)


@pytest.mark.parametrize("name", MEMBRANES)
def test_no_whistle_stands_out_above_the_modes_of_the_mesh(name):
    for index, voice in enumerate(load_preset(name, ["room=-1", *["grid=64"] * (name == "deep-drum")]).voice):
        if hasattr(voice, "grid"):
            preset = load_preset(name, ["room=-1", f"voice.{index}.grid={voice.grid}"])
            x, y = np.array(voice.zone[:2]) + (0.62, 0.75) * np.subtract(voice.zone[2:], voice.zone[:2])
            audio = played(preset, contacts(*tap(0, x, y, 0.7, 0.04, 0.004)), 0.6)[RATE // 20 :]
            modes_hz = max(
                [
                    1.4 * crossover_hz(head_of(voice, voice.grid), voice),
                    *(1.1 * one.ratio * voice.pitch_hz for one in voice.body),
                ]
            )
            assert tallest_line_db(audio, modes_hz) < 10, index


def test_the_measure_of_whistles_finds_those_of_a_head_with_air_and_no_field():
    preset = load_preset("conga", ["room=-1", "diffuse=false", "overtone_decay_ratio=0.1"])
    assert (
        tallest_line_db(played(preset, contacts(*tap(0, 0.31, 0.75, 0.7, 0.04, 0.004)), 0.6)[RATE // 20 :], 2200) > 15
    )


@pytest.mark.parametrize("name", [name for name in DRUMS if name not in ("archipelago", "glass-star")])
def test_no_place_from_the_middle_to_the_rim_is_dead(name):
    """These places are not the ones that the drums were balanced at."""
    preset = load_preset(name)
    for voice in preset.voice:
        left, top, right, bottom = Zone(*voice.zone)
        places = [
            (0.5 + reach * np.cos(angle) / 2, 0.5 + reach * np.sin(angle) / 2)
            for reach in (0.1, 0.5, 0.7, 0.85)
            for angle in (0.4, 1.9, 3.6)
        ]
        taps = (tap(0, left + x * (right - left), top + y * (bottom - top), 0.7, 0.05, 0.01) for x, y in places)
        levels = np.array([loudness_lufs(render(contacts(*one), 0.41, preset)) for one in taps])
        assert levels.min() > np.median(levels) - 4, levels.round(1)


@pytest.mark.parametrize("side", ["low", "high"])
def test_a_slap_on_a_conga_has_the_energy_of_its_open_tone(side):
    slap, tone = (
        np.square(struck(load_preset("conga"), f"{side} {name}", 0.8, 0.5)).sum() for name in ("slap", "open")
    )
    assert abs(10 * np.log10(slap / tone)) < 2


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
    preset = load_preset(name, ["room=-1"])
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
