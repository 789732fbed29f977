"""Maps the wall clock to the sample clock, from the times at which the sound card asked for audio.

A callback can be late but never early, so the earliest of the recent ones is the truth. Only a few are used, so that
the map recovers within a few blocks of a dropout and follows the card's drift. Some hosts take many blocks in a burst:
the earliest is then the last of each burst, and so the delay grows by just what that host needs.
"""

from typing import Any

from drumsurface.compiled import kernel
from drumsurface.live.ring import STAMPS

BURSTS_REMEMBERED = 6


@kernel
def read_clock(headers: Any, rate: int) -> tuple[float, int]:
    """When sample 0 of the ring fell due, and the most frames that were taken in one burst.

    Needs at least one callback. Silence played in an underrun puts off every later sample, and so moves sample 0.
    """
    header = headers[0]
    newest = header.callbacks - 1
    later_ns, later_frames = header.stamps[newest % STAMPS]
    origin_s = later_ns / 1e9 - later_frames / rate
    bursts, burst_end, longest = 0, header.asked, header.asked - later_frames
    for callback in range(newest - 1, max(newest - STAMPS // 2, -1), -1):
        time_ns, frames = header.stamps[callback % STAMPS]
        if (later_ns - time_ns) / 1e9 > (later_frames - frames) / rate / 2:
            bursts, burst_end = bursts + 1, later_frames
            if bursts == BURSTS_REMEMBERED:
                break
        longest = max(longest, burst_end - frames)
        origin_s = min(origin_s, time_ns / 1e9 - frames / rate)
        later_ns, later_frames = time_ns, frames
    return origin_s + (header.asked - header.read) / rate, longest
