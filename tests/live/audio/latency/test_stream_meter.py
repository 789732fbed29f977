"""The real callback and meter, on a simulated clock."""

import numpy as np
import pytest

from drumsurface.live.audio.callback import OUTPUT_UNDERFLOW_FLAG, STAMPS
from drumsurface.live.audio.latency.dropouts import Dropouts
from drumsurface.live.audio.latency.stream_meter import Loss, StreamMeter
from tests.live.card import BLOCK, RATE, drain, playing_ring

BLOCK_S = BLOCK / RATE
CALLS = np.arange(4000)
STEADY = 100 + CALLS * BLOCK_S


def lost(times, reported=(), written=2**40):
    ring, meter, dropouts, read_s = playing_ring(), None, Dropouts(), times[0] + 0.05
    ring.header["written"] = written
    for index, time_s in enumerate(times):
        drain(ring, BLOCK, flags=OUTPUT_UNDERFLOW_FLAG * (index in reported))
        ring.header["stamps"]["time_ns"][index % STAMPS] = round(time_s * 1e9)
        if time_s > read_s:
            meter, read_s = meter or StreamMeter(ring, RATE), time_s + 0.05
            dropouts.add(meter.read(), BLOCK_S, 0.1)
    dropouts.add(meter.read(is_last=True), BLOCK_S, 0.1)
    return dropouts


@pytest.mark.parametrize("drift", [-0.0003, 0, 0.0003])
@pytest.mark.parametrize("burst", [1, 8])
def test_drift_bursts_and_late_callbacks_lose_nothing(drift, burst):
    jitter = np.random.default_rng(1).choice([0, 0.0002, 0.002], len(CALLS) // burst).repeat(burst)
    assert lost(100 + CALLS // burst * burst * BLOCK_S * (1 + drift) + jitter).blocks == 0


def test_a_host_that_catches_up_after_a_stall_loses_nothing():
    assert lost(np.where((CALLS >= 1000) & (CALLS < 1020), STEADY[1020], STEADY)).blocks == 0


@pytest.mark.parametrize("reported", [(), (1000, 3000)])
@pytest.mark.parametrize("gap_s", [BLOCK_S, 0.05, 3.0])
def test_each_gap_is_counted_once_at_its_length_whether_or_not_the_device_reports_it(gap_s, reported):
    dropouts = lost(STEADY + gap_s * np.searchsorted([1000, 3000], CALLS, "right"), reported)
    assert dropouts.starved_s == pytest.approx(2 * gap_s, abs=0.001)
    assert dropouts.blocks == pytest.approx(2 * gap_s / BLOCK_S, abs=1)


def test_a_device_that_plays_a_tenth_of_the_time_has_lost_the_rest():
    assert lost(100 + CALLS[:1000] * 10 * BLOCK_S).starved_s == pytest.approx(9000 * BLOCK_S, rel=0.02)


def test_a_short_ring_is_a_late_render_and_not_the_devices_fault():
    dropouts = lost(STEADY[:200], written=197 * BLOCK + 28)
    assert (dropouts.blocks, dropouts.late_s, dropouts.starved_s) == (3, pytest.approx((3 * BLOCK - 28) / RATE), 0)


@pytest.mark.parametrize(
    ("loss", "load", "is_real_time", "expected"),
    [
        (Loss(1, 0.001, 0, 1), 0.85, True, "took up to 85%"),
        (Loss(1, 0.001, 0, 1), 0.1, False, "no real-time priority"),
        (Loss(1, 0.001, 0, 1), 0.1, True, "Close other programs, or MARGIN"),
        (Loss(0, 0, 0.003, 1), 0.85, False, "did not play for 3.0 ms. Close other programs, or BUFFER"),
    ],
)
def test_a_single_dropout_is_reported_with_its_cause_and_only_a_heavy_load_blames_the_mesh(
    loss, load, is_real_time, expected
):
    dropouts = Dropouts()
    assert dropouts.report(is_real_time=is_real_time, more_margin="", more_buffer="") == []
    dropouts.add(loss, BLOCK_S, load)
    (line,) = dropouts.report(is_real_time=is_real_time, more_margin="MARGIN", more_buffer="BUFFER")
    assert expected in line
    assert ("mesh" in line) == ("took" in expected)
