"""Maps the wall clock to the sample clock, from the times at which the sound card asked for audio.

A callback can be late but never early, so the earliest of the recent ones is the truth. Only a few are used, so that
the map follows the card's drift. Some hosts take many blocks in a burst: the earliest is then the last of each burst,
and so the delay grows by just what that host needs.

In a dropout the card's clock slips, and the callbacks before it no longer count. The device may report that. If not, it
shows as a burst that ends later than its own length: a host that was merely late would have gone on to catch up.
"""

from typing import Any

from drumsurface.core.compiling import kernel
from drumsurface.live.audio.callback import STAMPS, fence
from drumsurface.live.audio.ring import Ring

BURSTS_REMEMBERED = 6
DELAY_BLOCKS = 2.5
MIN_SLACK_S = 0.002  # timers are no finer than this, however small the block
FEEDING_S = 0.0002  # from a frame's arrival until it is queued


class Schedule:
    """A frame sounds a fixed delay after it arrived. A block is rendered as soon as the last frame that belongs in it
    can have arrived, which leaves the delay, less one block, for rendering it.
    """

    def __init__(self, ring: Ring, rate: int) -> None:
        self._ring, self.rate = ring, rate
        self.block_s = ring.block / rate
        self.delay_s = max(DELAY_BLOCKS * self.block_s, self.block_s + MIN_SLACK_S)
        read_clock(ring.headers, rate)  # compiles it

    def next_block(self, now_s: float) -> tuple[float, float]:
        """How long to wait before asking again, if it is not due, and its first sample's time on the frames' clock."""
        ring, rate = self._ring, self.rate
        origin_s, burst, read = read_clock(ring.headers, rate)
        written = ring.written
        time_s = origin_s - self.delay_s + written / rate
        if written - read >= min(burst + self.delay_s * rate, ring.capacity - ring.block):  # the card takes no more
            return self.block_s / 4, time_s
        return min(time_s + self.block_s + FEEDING_S - now_s, self.block_s), time_s


@kernel
def read_clock(headers: Any, rate: int) -> tuple[float, int, int]:
    """When frame 0 of the ring fell due, the most frames that were taken in one burst, and how many have been read.

    Needs at least one callback. Silence played in an underrun puts off every later frame, and so moves frame 0.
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

    origin_s = last.time_ns[0] / 1e9 - last.asked / rate
    for callback in range(newest - 1, oldest - 1, -1):
        stamp, later = header.stamps[callback % STAMPS], header.stamps[(callback + 1) % STAMPS]
        earlier_s = stamp.time_ns[0] / 1e9 - stamp.asked / rate
        if later.underflow or origin_s - earlier_s > longest / rate:
            break
        origin_s = min(origin_s, earlier_s)
    read = max(last.read, header.first_frame)
    return origin_s + (last.asked + last.frames - read) / rate, longest, read
