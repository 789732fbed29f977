import itertools

import numpy as np
import pytest

from drumsurface.core.frames import Zone
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.demos import TUNE, demo_for
from drumsurface.presets.files import load_preset, preset_files
from drumsurface.takes.demo import LEAD_IN_S, PULSE_S

RATE = 48_000


def opening(preset, seconds):
    blocks = render_blocks(Instrument([preset], RATE, 4096), demo_for(preset).frames(), round(seconds * RATE))
    return np.concatenate([block.mean(axis=1) for block in blocks])


@pytest.mark.parametrize("name", preset_files())
def test_a_demo_plays_every_voice_and_leaves_no_hand_down(name):
    frames = [*demo_for(preset := load_preset(name)).frames()]
    assert (8 < frames[-1].time < 20, frames[-1].contacts) == (True, ())
    assert all(one.time <= other.time for one, other in itertools.pairwise(frames))
    touches = {(touch.x, touch.y) for frame in frames for touch in frame.contacts}
    for zone in (zone for voice in preset.voice for zone in voice.heads or [Zone(*voice.zone)]):
        assert any(zone.holds(*place) for place in touches)


def test_a_drums_demo_uses_its_own_strokes():
    preset = load_preset("tabla")
    places = {(touch.x, touch.y) for frame in demo_for(preset).frames() for touch in frame.contacts}
    assert len(places & {(stroke.x, stroke.y) for stroke in preset.stroke}) >= 5


@pytest.mark.parametrize(("name", "lowest_hz"), [("clarinet", 146.83), ("bowed-string", 98.0)])
def test_a_held_sound_plays_the_tune(name, lowest_hz):
    sound, pulse = opening(load_preset(name), 2.5), 0
    for semitones, pulses in TUNE[:4]:
        pulse += pulses
        note = sound[round((LEAD_IN_S + pulse * PULSE_S - 0.18) * RATE) :][: RATE // 8]
        periods = np.arange(round(RATE / lowest_hz / 1.7), round(RATE / lowest_hz * 1.1))
        period = max(periods, key=lambda lag: np.dot(note[lag:], note[:-lag]))
        assert 12 * np.log2(RATE / period / lowest_hz) == pytest.approx(semitones, abs=0.4)
