"""A recording that begins midway goes on from what the sensors' readers had learnt."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.simulated_hand import HandStroke, audio_frames, microphone, pad_images
from drumsurface.core.frames import in_time_order
from drumsurface.instrument.synthesis.messages import Silence
from drumsurface.presets.files import load_preset
from drumsurface.surface.learnt import LARGEST, numbers_of, recall
from drumsurface.surface.microphone.reader import MicReader
from tests.live.card import BLOCK, RATE
from tests.live.performance.stepped import Show, rendered
from tests.live.performance.test_rendering import assert_renders_as
from tests.support.listening import level_db

BEGIN_S, END_S = 2.21, 3.2
STROKES = [HandStroke(0.3 + 0.21 * n, 0.25 + 0.02 * n, 0.5, 0.8, 0.07) for n in range(5)]
STROKES += [HandStroke(BEGIN_S + 0.05 + 0.27 * n, 0.3 + 0.2 * n, 0.6, 0.3 + 0.2 * n) for n in range(3)]
PAD_LAG_S = 0.012


def mic(strokes=STROKES):
    return audio_frames(microphone(strokes, END_S))


def pad(strokes=STROKES):
    """It is noisy and late, and scans unevenly."""
    random = np.random.default_rng(0)
    for time, force, *_ in (frames := pad_images(strokes, END_S)):
        noisy = force + random.normal(0, 0.008, force.shape).astype(np.float32)
        yield frames[0]._replace(time=time + PAD_LAG_S + random.uniform(0, 0.002), force=noisy)


def perform(path, tracks, monkeypatch):
    """Returns what was heard during the recording."""
    show = Show([load_preset("conga", ["room=-1", "decay=-1"])], monkeypatch)
    start_s, finish = show.now_s, None
    for frame, number in in_time_order((track, number) for number, track in enumerate(tracks)):
        while show.now_s + BLOCK / RATE < start_s + frame.time:
            show.wait(1)
            if show.blocks == round((BEGIN_S - 0.15) * RATE / BLOCK):
                show.controls.feed(Silence(show.now_s))
        if not finish and frame.time >= BEGIN_S:
            finish = show.record(path)
        show.feed(number, frame._replace(time=start_s + frame.time))
    show.wait(1)
    return finish()


@pytest.mark.parametrize(
    "tracks",
    [lambda: [mic()], lambda: [pad()], lambda: [mic(), pad()], lambda: [mic(), pad(STROKES[:5])]],
    ids=["a microphone", "a noisy pad", "both", "a microphone on the drum that the pad last touched"],
)
def test_a_recording_that_begins_midway_renders_as_it_was_heard(tracks, tmp_path, monkeypatch):
    assert_renders_as(perform(path := tmp_path / "take.npz", tracks(), monkeypatch), path)


def test_the_stored_take_of_a_pad_and_a_microphone_has_its_stroke_where_it_was_heard():
    audio = rendered(Path(__file__).parents[2] / "stored" / "take-2-midway.npz", 10_240)
    assert np.flatnonzero(np.abs(audio).max(axis=1) > 1e-3)[0] == pytest.approx(3442, abs=8)
    assert level_db(audio, 0.06, 0.2) == pytest.approx(-43.2, abs=0.5)


FRAMES = audio_frames(microphone([HandStroke(0.01, 0, 0)], 0.06))


@given(st.data())
def test_a_microphones_reader_is_safe_with_any_memory(data):
    reader = MicReader(itertools.count(1))
    reader.read(FRAMES[0])
    numbers, odd = numbers_of(reader.learnt()), st.sampled_from([-LARGEST, -1, 0, 1e-300, 1, 239, 240, 241, LARGEST])
    for name in data.draw(st.lists(st.sampled_from(sorted(numbers)), min_size=8, max_size=30)):
        numbers[name] = [data.draw(odd)] * len(numbers[name])
    recall(reader.learnt(), numbers)
    for event in itertools.chain(*map(reader.read, FRAMES[1:])):
        assert event.sound is None or np.isfinite(event.sound).all()
        assert not event.stroke or all(map(math.isfinite, (*event.stroke.contact, event.stroke.speed)))
