import numpy as np
import pytest

from drumsurface.live.audio.jitter_buffer import JitterBuffer
from drumsurface.system.shared_memory import SharedMemory

RATE, BLOCK = 48000, 128


def passed(burst, drift=0.0, seconds=20):
    """A count of samples goes in by bursts on a clock of its own. Returns what comes out, and each block's lag."""
    jitter_buffer, sent, blocks, lags = JitterBuffer(RATE, BLOCK, SharedMemory()), 0, [], []
    for now in range(0, seconds * RATE, BLOCK):
        while sent + burst <= now * (1 + drift):
            jitter_buffer.put(((np.arange(sent, sent + burst) + 1) / 2**21).astype(np.float32))
            sent += burst
        jitter_buffer.take(block := np.ones(BLOCK, np.float32))
        blocks.append(block * 2**21)
        lags += [sent - blocks[-1][-1]] if block.any() else []
    return np.concatenate(blocks), np.array(lags)


@pytest.mark.parametrize("burst", [32, 128, 441, 2048])
def test_on_one_clock_no_sample_is_lost_or_repeated_once_it_has_settled(burst):
    out, _ = passed(burst, seconds=6)
    assert (np.diff(out[3 * RATE :]) == 1).all()


@pytest.mark.parametrize("drift", [-2e-3, 2e-3])
def test_two_clocks_slip_seldom_and_the_delay_does_not_grow(drift):
    out, lags = passed(BLOCK, drift)
    assert np.count_nonzero(np.diff(out[out > 0]) != 1) <= 10
    assert np.mean(out == 0) < 0.005
    assert lags.max() <= 6 * BLOCK


def test_a_broken_driver_cannot_send_nan_or_a_blast():
    jitter_buffer = JitterBuffer(RATE, 4, SharedMemory())
    jitter_buffer.put(np.array([np.nan, np.inf, -1e9, 0.5] * 4, np.float32))
    jitter_buffer.take(block := np.zeros(4, np.float32))
    assert block.tolist() == [0, 1, -1, 0.5]
