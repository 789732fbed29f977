import ctypes
import time

import numpy as np
import pytest

from drumsurface.live.ring import STAMPS, Ring
from drumsurface.live.sample_clock import read_clock
from drumsurface.live.timings import Timings

RATE, BLOCK = 48000, 128
POINTER, ULONG = ctypes.c_void_p, ctypes.c_ulong
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, POINTER, POINTER, ULONG, POINTER, ULONG, POINTER)


def drain(ring, frames, channels=2, flags=0):
    out = np.full((frames, channels), np.nan, np.float32)
    callback, memory = ring.addresses
    assert CALLBACK(callback)(None, out.ctypes.data, frames, None, flags, memory) == 0
    return out


def fill(ring, audio):
    for block in audio.reshape(-1, BLOCK, 2):
        ring.next_block()[:] = block
        ring.commit()


def test_frames_of_any_count_come_out_as_they_went_in_round_the_ring():
    ring, random = Ring(RATE, BLOCK, 2), np.random.default_rng(1)
    for _ in range(60):
        audio = random.uniform(-1, 1, (10 * BLOCK, 2)).astype(np.float32)
        fill(ring, audio)
        np.testing.assert_array_equal(np.concatenate([drain(ring, count) for count in (1, 779, 500)]), audio)
    assert ring.header["read"] > ring.capacity
    assert ring.header["underruns"] == 0


def test_an_underrun_is_counted_and_makes_a_gap_with_no_click():
    ring, level = Ring(RATE, BLOCK, 1), np.full((8 * BLOCK, 2), [0.4, 0.8], np.float32)
    fill(ring, level)
    before = drain(ring, 16 * BLOCK, 1)
    fill(ring, level)
    heard = np.concatenate([before, drain(ring, 8 * BLOCK, 1, flags=4)])
    assert heard[[0, 16 * BLOCK - 1, -1], 0] == pytest.approx([0.6, 0, 0.6], abs=1e-4)
    assert np.abs(np.diff(heard, axis=0)).max() < 0.02
    assert (ring.header["underruns"], ring.header["starved"]) == (2, 1)


def test_the_callback_stamps_itself_on_the_clock_of_the_frames():
    ring = Ring(RATE, BLOCK, 2)
    before = time.perf_counter_ns()
    drain(ring, BLOCK)
    assert before <= ring.header["stamps"][0, 0] <= time.perf_counter_ns()


def clock_after(times, silence=0):
    ring = Ring(RATE, BLOCK, 2)
    for index, when in enumerate(times):
        ring.header["stamps"][index % STAMPS] = round(when * 1e9), index * BLOCK
    ring.headers[["callbacks", "asked", "read"]] = len(times), len(times) * BLOCK, len(times) * BLOCK - silence
    return read_clock(ring.headers, RATE)


def test_the_clock_map_ignores_late_callbacks_and_recovers_within_a_few_blocks_of_a_dropout():
    steady = 100 + np.arange(1000) * BLOCK / RATE
    late = np.random.default_rng(1).choice([0, 0.0001, 0.001], 1000)
    assert clock_after(steady + late) == pytest.approx((100, BLOCK), abs=1.1e-4)
    assert clock_after(steady + 0.08 * (np.arange(1000) >= 993))[0] == pytest.approx(100.08, abs=1e-6)
    assert clock_after(steady, silence=480)[0] == pytest.approx(100.01, abs=1e-6)


def test_a_host_that_takes_blocks_in_bursts_has_them_all_ready_in_time():
    origin_s, burst = clock_after(100 + np.arange(803) // 8 * 8 * BLOCK / RATE)
    assert burst == 8 * BLOCK
    assert origin_s == pytest.approx(100 - 7 * BLOCK / RATE, abs=1e-6)


def test_timings_give_percentiles_within_about_one_percent():
    timings, seconds = Timings(), np.random.default_rng(1).lognormal(-8, 1, 5000)
    for value in seconds:
        timings.add(value)
    expected = 1000 * np.percentile(seconds, [50, 99])
    assert [timings.percentile_ms(50), timings.percentile_ms(99)] == pytest.approx(expected, rel=0.02)
