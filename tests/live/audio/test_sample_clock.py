"""The real callback and schedule, on a simulated clock."""

import numpy as np
import pytest

from drumsurface.live.audio.callback import OUTPUT_UNDERFLOW_FLAG, STAMPS
from drumsurface.live.audio.sample_clock import Schedule, read_clock
from tests.live.card import BLOCK, RATE, drain, fill, playing_ring

BLOCK_S = BLOCK / RATE
STEADY = 100 + np.arange(600) * BLOCK_S


def call_back(ring, time_s, reported=False):
    drain(ring, BLOCK, flags=OUTPUT_UNDERFLOW_FLAG * reported)
    ring.header["stamps"]["time_ns"][(ring.callbacks - 1) % STAMPS] = round(time_s * 1e9)


def clock_after(times, reported=(), ring=None):
    ring = ring or playing_ring()
    ring.header["written"] += len(times) * BLOCK
    for index, time_s in enumerate(times):
        call_back(ring, time_s, index in reported)
    origin_s, burst, read = read_clock(ring.headers, RATE)
    return origin_s + BLOCK_S, burst, read  # when the first block fell due


def perform(times, reported=(), stall=(0, 0)):
    """Returns, for each block that was played, its callback's time less its own on the frames' clock, and the ring."""
    ring = playing_ring()
    schedule, rendered, latencies, now_s = Schedule(ring, RATE, BLOCK, 1.5 * BLOCK_S), [], [], times[0]
    ring.pause()
    for index, time_s in enumerate(times):
        while index and now_s < time_s:
            wait_s, block_time_s = schedule.next_block(now_s)
            if stall[0] <= now_s < stall[1]:
                now_s = stall[1]
            elif wait_s > 0:
                now_s += max(wait_s, 1e-6)
            else:
                rendered.append(block_time_s)
                fill(ring, np.zeros((BLOCK, 2)))
                ring.play()
        read = ring.header["read"]
        call_back(ring, time_s, index in reported)
        if ring.header["read"] > read:
            latencies.append(time_s - rendered[read // BLOCK])
    return np.array(latencies), ring


def blocks_off(latencies):
    return np.count_nonzero(np.abs(latencies - 2.5 * BLOCK_S) > 1e-4)


def test_late_callbacks_do_not_move_the_map():
    late = np.random.default_rng(1).choice([0, 0.0001, 0.001], len(STEADY))
    assert clock_after(STEADY + late)[:2] == pytest.approx((100, BLOCK), abs=1.1e-4)


def test_a_host_that_catches_up_after_a_stall_keeps_its_map():
    assert clock_after(np.maximum(STEADY, STEADY[-1] * (STEADY[-5] < STEADY)))[0] == pytest.approx(100, abs=1e-6)


def test_a_host_that_takes_blocks_in_bursts_has_them_all_ready_in_time():
    origin_s, burst, _ = clock_after(100 + np.arange(803) // 8 * 8 * BLOCK_S)
    assert burst == 8 * BLOCK
    assert origin_s == pytest.approx(100 - 7 * BLOCK_S, abs=1e-6)


@pytest.mark.parametrize("period", [64, 96, 120, 128, 441, 1024])
def test_no_period_of_the_host_causes_an_underrun(period):
    _, ring = perform(100 + np.arange(600) * BLOCK // period * period / RATE)
    assert ring.header["underruns"] <= period // BLOCK  # in the first burst, before its length is known


@pytest.mark.parametrize(("slip_s", "reported"), [(0.001, [300]), (0.004, []), (0.012, [301]), (0.08, [])])
def test_a_slip_of_the_cards_clock_upsets_only_the_blocks_that_were_already_rendered(slip_s, reported):
    latencies, ring = perform(STEADY + slip_s * (np.arange(len(STEADY)) >= 300), reported)
    assert 0 < blocks_off(latencies) <= 4
    assert ring.header["starved"] == 0


def test_a_late_render_leaves_no_lasting_delay():
    latencies, ring = perform(STEADY, stall=(100.5, 100.53))
    assert ring.header["starved"] == 10
    assert blocks_off(latencies) == 0


def test_a_new_stream_forgets_the_callbacks_of_the_last():
    ring = playing_ring()
    clock_after(STEADY, ring=ring)
    ring.prepare(RATE, 2)
    assert clock_after([STEADY[-1] + BLOCK_S + 0.001], ring=ring)[0] == pytest.approx(100.001, abs=1e-6)
