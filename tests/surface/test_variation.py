import itertools
import math

import mido
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.loudness import loudness_lufs
from drumsurface.core.frames import WHOLE_PAD, ContactFrame, Zone
from drumsurface.fitting.distance import compare, features
from drumsurface.presets.files import load_preset
from drumsurface.presets.schema import set_list_strokes
from drumsurface.sensors.pointer.events import KeyDown, KeyUp
from drumsurface.sensors.pointer.gestures import PointerGestures
from drumsurface.surface.strokes import STROKES, PresetStrokes, SetListStrokes, Stroke, StrokeTable, play_stroke
from drumsurface.surface.variation import StrokeVariation
from drumsurface.takes import open_take
from tests.support.listening import RATE, part
from tests.support.playing import render


def varying(amount, zones=(WHOLE_PAD,)):
    table = StrokeTable()
    table.use(SetListStrokes((PresetStrokes({}, amount, zones),)))
    return StrokeVariation(table)


def landings(frames):
    first = {}
    for frame in frames:
        for contact in frame.contacts if isinstance(frame, ContactFrame) else ():
            first.setdefault(contact.id, (frame.time, *contact[1:]))
    return list(first.values())


def song(folder, preset, note=63, channel=9, count=5):
    """Equal notes, a second apart."""
    notes = [mido.Message("note_on", channel=channel, note=note, velocity=90, time=960 * (n > 0)) for n in range(count)]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save(folder / "song.mid")
    take = open_take(folder / "song.mid")
    take.use_strokes(set_list_strokes([preset]))
    return take


@pytest.mark.parametrize(("note", "channel"), [(63, 9), (72, 0)])
def test_a_files_notes_keep_their_times_and_vary_alike_each_time_that_it_is_read(tmp_path, note, channel):
    even, varied = (song(tmp_path, load_preset("square-drum", [f"variation={n}"]), note, channel) for n in (0, 1))
    assert list(varied.frames()) == list(varied.frames())
    even, varied = landings(even.frames()), landings(varied.frames())
    assert [one[0] for one in even] == [one[0] for one in varied]
    assert even[0] == varied[0]
    assert (len({one[1:] for one in even}), len({one[1:] for one in varied})) == (1, 5)


def test_keys_vary():
    gestures, frames = PointerGestures(), []
    gestures.stroke_table.use(set_list_strokes([load_preset("square-drum", ["variation=1"])]))
    for time in range(5):
        frames += gestures.handle(KeyDown("k", 0.7), time) + gestures.handle(KeyUp("k"), time + 0.5)
    assert len({one[1:] for one in landings(frames)}) == 5


def test_successive_notes_are_heard_to_differ_but_not_in_loudness(tmp_path):
    preset = load_preset("timpani", ["variation=1", "decay_s=0.5"])
    audio = render(song(tmp_path, preset).frames(), 5, preset)
    for one, other in itertools.pairwise(part(audio, start, start + 0.6) for start in range(5)):
        assert 0.7 < compare(features(one, RATE), features(other, RATE)).level < 3.5
        assert abs(loudness_lufs(one) - loudness_lufs(other)) < 1


def test_every_step_is_about_as_long_whatever_is_played_between_and_none_is_repeated():
    variation, strokes = varying(1), []
    for count in range(500):
        strokes.append(variation.vary(STROKES["open"], 0.7)[0])
        for _ in range(count % 3):
            variation.vary(STROKES["bass"], 0.7)
    moves = [math.dist(one[:2], other[:2]) for one, other in itertools.pairwise(strokes)]
    sizes = np.abs(np.diff(np.log([one.radius for one in strokes])))
    assert max(moves) < 2.5 * min(moves)
    assert max(sizes) < 2 * min(sizes)
    assert len(set(strokes)) == len(strokes)


def test_a_stroke_can_ask_for_none():
    variation, stroke = varying(1), STROKES["open"]._replace(variation=0)
    assert [variation.vary(stroke, 0.7) for _ in range(3)] == [(stroke, 0.7)] * 3


PLACES = st.sampled_from([0, 0.3, 0.4999, 0.5, 0.7, 1]) | st.floats(0, 1)
ZONES = Zone(0, 0, 0.5, 1), Zone(0.5, 0, 1, 0.5), Zone(0.3, 0.3, 0.7, 0.7)


@given(PLACES, PLACES, st.floats(0.1, 4), st.booleans())
def test_no_stroke_leaves_the_pad_or_changes_its_zones(x, y, amount, left):
    variation, hits = varying(amount, ZONES), set()
    for _ in range(12):
        stroke, velocity = variation.vary(Stroke(x, y, 0.05, 0.005), 1.0, left=left)
        time, landed = play_stroke(stroke, 2.0, velocity, 1, left=left)[0]
        assert time == 2.0
        assert all(0 <= value <= 1 for value in landed[1:])
        hits.add(tuple(zone.holds(landed.x, landed.y) for zone in ZONES))
    assert len(hits) == 1
