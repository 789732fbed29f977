import time

import numpy as np
import pytest

from drumsurface.live.render.timings import Timings
from drumsurface.system.shared_memory import SharedMemory
from tests.live.card import BLOCK, drain, fill, playing_ring


def test_frames_of_any_count_come_out_as_they_went_in_round_the_ring():
    ring, random = playing_ring(), np.random.default_rng(1)
    for _ in range(220):
        audio = random.uniform(-1, 1, (10 * BLOCK, 2)).astype(np.float32)
        fill(ring, audio)
        np.testing.assert_array_equal(np.concatenate([drain(ring, count) for count in (1, 779, 500)]), audio)
    assert ring.header["read"] > ring.capacity
    assert ring.header["underruns"] == 0


def test_an_underrun_is_counted_and_makes_a_gap_with_no_click():
    ring, level = playing_ring(channels=1), np.full((8 * BLOCK, 2), [0.4, 0.8], np.float32)
    fill(ring, level)
    before = drain(ring, 16 * BLOCK, 1)
    fill(ring, level)
    heard = np.concatenate([before, drain(ring, 8 * BLOCK, 1, flags=4)])
    assert heard[[0, 16 * BLOCK - 1, -1], 0] == pytest.approx([0.6, 0, 0.6], abs=1e-4)
    assert np.abs(np.diff(heard, axis=0)).max() < 0.02
    assert (ring.header["underruns"], ring.header["starved"]) == (2, 1)


def test_the_callback_stamps_itself_on_the_clock_of_the_frames():
    ring = playing_ring()
    before = time.perf_counter_ns()
    drain(ring, BLOCK)
    assert before <= ring.header["stamps"]["time_ns"][0, 0] <= time.perf_counter_ns()


def test_a_paused_ring_counts_no_blocks_and_never_plays_what_was_left_in_it():
    ring = playing_ring()
    fill(ring, np.ones((2 * BLOCK, 2)))
    ring.pause()
    assert not drain(ring, BLOCK, flags=4).any()
    fill(ring, np.full((BLOCK, 2), -1.0))
    ring.play()
    assert (drain(ring, BLOCK) < 0).all()
    assert (ring.header["blocks"], ring.header["underruns"]) == (1, 0)


def test_the_newest_frames_and_their_peaks_can_be_read_across_the_seam():
    ring = playing_ring()
    audio = np.random.default_rng(1).uniform(-1, 1, (ring.capacity + BLOCK, 2)).astype(np.float32)
    fill(ring, audio[:BLOCK])
    np.testing.assert_array_equal(ring.recent(200), np.concatenate([np.zeros((200 - BLOCK, 2)), audio[:BLOCK]]))
    fill(ring, audio[BLOCK:])
    np.testing.assert_array_equal(ring.recent(1000), audio[-1000:])
    np.testing.assert_array_equal(ring.peaks_since(len(audio) - 200)[1], np.abs(audio[-200:]).max(axis=0))
    assert not ring.peaks_since(len(audio))[1].any()


def test_timings_give_percentiles_within_about_one_percent():
    timings, seconds = Timings(SharedMemory()), np.random.default_rng(1).lognormal(-8, 1, 5000)
    for value in seconds:
        timings.add(value)
    expected = 1000 * np.percentile(seconds, [50, 99])
    assert [timings.percentile_ms(50), timings.percentile_ms(99)] == pytest.approx(expected, rel=0.02)
