"""Maps the wall clock to the sample clock, from the times at which the sound card asked for audio.

A callback can be late but never early, so the earliest of the recent ones is the truth. Only a few are used, so that
the map follows the card's drift. Some hosts take many blocks in a burst: the earliest is then the last of each burst,
and so the delay grows by just what that host needs.

In a dropout the card's clock slips, and the callbacks before it no longer count. The device may report that. If not, it
shows as a burst that ends later than its own length: a host that was merely late would have gone on to catch up.
"""

from typing import Any

from drumsurface.core.compiling import fence, kernel_tight
from drumsurface.live.audio.callback import STAMPS
from drumsurface.live.audio.ring import Ring

BURSTS_REMEMBERED = 6
FEEDING_S = 0.0002  # from a frame's arrival until it is queued


class Schedule:
    """A frame sounds a fixed delay after it arrived: the device's period, and a margin for rendering.

    A block is rendered as soon as the last frame that belongs in it can have arrived.
    """

    def __init__(self, ring: Ring, rate: int, block: int, margin_s: float) -> None:
        self._ring, self.rate, self.block, self.margin_s = ring, rate, block, margin_s
        self.block_s = block / rate
        self.burst = block  # the most frames that the device has lately taken at once

    def next_block(self, now_s: float) -> tuple[float, float]:
        """How long to wait before asking again, if it is not due, and its first sample's time on the frames' clock."""
        ring, rate = self._ring, self.rate
        origin_s, self.burst, read = read_clock(ring.headers, rate)
        written = ring.written
        time_s = origin_s - self.margin_s + written / rate
        if written - read >= min(self.burst + self.margin_s * rate + self.block, ring.capacity - self.block):
            return self.block_s / 4, time_s  # the card has stopped taking frames
        return min(time_s + self.block_s + FEEDING_S - now_s, self.block_s), time_s


@kernel_tight
def read_clock(headers: Any, rate: int) -> tuple[float, int, int]:
    """Returns the ring's origin in time, the most frames that were taken in one burst, and how many have been read.

    The first n frames must have been written by n frames' time after the origin. Silence played in an underrun puts off
    every later frame, and so moves the origin. There must have been at least one callback.
    Only finished stamps are used: the header's counters may be halfway through a callback.
    """
    header = headers[0]
    newest = header.callbacks - 1
    fence()
    last = header.stamps[newest % STAMPS]
    oldest, bursts, burst_end, longest = newest, 0, last.asked + last.frames, last.frames
    while oldest > max(newest - STAMPS // 2, header.first_callback):
        stamp, later = header.stamps[(oldest - 1) % STAMPS], header.stamps[oldest % STAMPS]
        if (later.time_ns[0] - stamp.time_ns[0]) / 1e9 > stamp.frames / rate / 2:
            bursts, burst_end = bursts + 1, later.asked
            if bursts == BURSTS_REMEMBERED:
                break
        oldest, longest = oldest - 1, max(longest, burst_end - stamp.asked)

    origin_s = last.time_ns[0] / 1e9 - (last.asked + last.frames) / rate
    for callback in range(newest - 1, oldest - 1, -1):
        stamp, later = header.stamps[callback % STAMPS], header.stamps[(callback + 1) % STAMPS]
        earlier_s = stamp.time_ns[0] / 1e9 - (stamp.asked + stamp.frames) / rate
        if later.underflow or origin_s - earlier_s > longest / rate:
            break
        origin_s = min(origin_s, earlier_s)
    read = max(last.read, header.first_frame)
    return origin_s + (last.asked + last.frames - read) / rate, longest, read
