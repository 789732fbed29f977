import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drumsurface.core.frames import ImageFrame, ProgramChange
from drumsurface.dsp.limiter import Limiter
from drumsurface.instrument.instrument import Instrument
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.cpu.planes import EVEN, ODD
from drumsurface.takes.busy import busy_take
from tests.support.listening import cents, level_db, onset, part, strongest_hz
from tests.support.playing import RATE, contacts, plain, render, tap


@pytest.mark.parametrize("pitch", [80, 300, 1200])
@pytest.mark.parametrize("block", [1, 37, 128, 4096])
def test_block_size_does_not_change_a_single_sample(pitch, block):
    frames, preset = list(busy_take(0.25).frames()), plain(pitch_hz=pitch, grid=48)
    expected = render(frames, 0.3, preset, block=1000)
    assert np.abs(expected).max() > 0.05
    np.testing.assert_array_equal(render(frames, 0.3, preset, block=block), expected)


@pytest.mark.parametrize("sample", [1000, 1023, 1024, 1501])
@pytest.mark.parametrize("hold", [0.0, 0.0002, 0.001])
def test_a_tap_shorter_than_a_block_sounds_at_its_own_sample(sample, hold):
    audio = render(contacts(*tap(sample / RATE, hold=hold)), 0.2)
    assert onset(audio) == sample
    assert level_db(audio, 0.05, 0.2) > -40


def test_an_untouched_drum_is_exactly_silent_even_on_a_noisy_pad():
    noise = np.random.default_rng(1).normal(0, 0.01, (240, 6, 12)).astype(np.float32)
    assert not render([ImageFrame(n / 120, image) for n, image in enumerate(noise)], 2).any()


def test_a_program_change_picks_from_the_set_list_and_one_past_its_end_is_ignored():
    changes = [ProgramChange(0.0, 1), ProgramChange(0.01, 7)]
    audio = render(changes + contacts(*tap(x=0.5, y=0.5)), 0.6, [plain(pitch_hz=100), plain(pitch_hz=140)])
    assert abs(cents(strongest_hz(part(audio, 0.1, 0.6), 50, 190), 140)) < 3


def test_two_inputs_play_one_head():
    instrument, out = Instrument([plain()], RATE, RATE), np.zeros((RATE, 2), np.float32)
    for rows in (tap(0.05), tap(0.3, x=0.3)):
        source = instrument.add_input()
        for frame in contacts(*rows):
            source.feed(frame)
    instrument.process(out)
    assert level_db(out, 0.3, 0.35) > level_db(out, 0.25, 0.3) + 3


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e30])
def test_a_poisoned_mesh_is_never_heard_and_the_next_stroke_sounds(poison):
    class Poisoned(CpuEngine):
        steps = 0

        def advance(self, start, stop, live_strikes):
            if self.steps < 2000 <= self.steps + stop - start:
                self._plane(EVEN)[1376:1392] = self._plane(ODD)[1376:1392] = poison  # 16 junctions near the rim
            self.steps += stop - start
            super().advance(start, stop, live_strikes)

    audio = render(contacts(*tap(0.01), *tap(0.5)), 0.8, engine=Poisoned, block=128)
    assert np.abs(audio).max() < 1
    assert level_db(audio, 0.3, 0.5) < -100
    assert level_db(audio, 0.5, 0.8) > -40


def test_the_output_stage_blocks_dc_passes_a_quiet_tone_and_limits_a_loud_one_cleanly():
    tone = np.sin(2 * np.pi * 200 * np.arange(RATE) / RATE)[:, None] * [1, 1]
    quiet, loud = (0.3 * tone + 0.2).astype(np.float32), (50 * tone).astype(np.float32)
    assert Limiter(RATE).process(quiet)
    assert Limiter(RATE).process(loud)
    assert abs(quiet[RATE // 2 :].mean()) < 1e-4
    assert quiet[RATE // 2 :].max() == pytest.approx(0.3, rel=0.01)
    assert np.abs(loud).max() < 1
    assert loud[RATE // 2 :].std() * np.sqrt(2) == pytest.approx(loud[RATE // 2 :].max(), rel=0.01)


unit = st.floats(0, 1)


@settings(max_examples=30)
@given(
    rows=st.lists(st.tuples(st.floats(0, 0.1), st.integers(0, 5), unit, unit, unit, unit), max_size=40),
    gain=st.sampled_from([0, 24]),
    rate=st.sampled_from([8000, 44100, 192000]),
    pitch=st.floats(10, 3000),
)
def test_no_playing_gives_nan_or_passes_full_scale(rows, gain, rate, pitch):
    preset = plain(grid=16, pitch_hz=pitch, level_db=gain, strike_db=gain, press_db=gain)
    assert np.abs(render(contacts(*rows), 0.15, preset, rate)).max() < 1


def test_nothing_is_compiled_once_the_instrument_is_built():
    script = """
from drumsurface.instrument.instrument import Instrument
from drumsurface.instrument.offline import render_blocks
from drumsurface.presets.files import load_preset
from drumsurface.takes import busy, demo
import gc, numba
def signatures():
    return sum(len(o.signatures) for o in gc.get_objects() if isinstance(o, numba.core.registry.CPUDispatcher))
instrument = Instrument([load_preset("frame-drum")], 48000, 128)
before = signatures()
turned = (frame._replace(force=frame.force.T) for frame in busy.busy_take(0.5).frames())
for frames in (demo.demo_take().frames(), busy.busy_take(0.5).frames(), turned):
    sum(1 for _ in render_blocks(instrument, frames, 24000))
print(before, signatures())
"""
    before, after = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert 0 < before == after


def test_following_fewer_frames_of_a_very_fast_sensor_keeps_the_onset_and_roughly_the_level():
    times = np.arange(2000) / 10_000
    frames = contacts(*((time, 1, 0.6, 0.6, max(np.sin(200 * time), 0)) for time in times))
    instrument, thinned = Instrument([plain()], RATE, RATE // 4), np.zeros((RATE // 4, 2), np.float32)
    source = instrument.add_input()
    source.feed_some(frames, 0.001)
    assert len(instrument.synthesizer.waiting[0]) < 150
    instrument.process(thinned)
    whole = render(frames, 0.25)
    assert onset(thinned) == pytest.approx(onset(whole), abs=2)
    assert level_db(thinned, 0, 0.25) == pytest.approx(level_db(whole, 0, 0.25), abs=5)
