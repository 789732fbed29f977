"""Adds up the time that a run has lost, by cause, and words the report that ends it."""

import math
import sys

from drumsurface.live.audio.latency.stream_meter import Loss

HEAVY_LOAD = 0.6  # of real time, above which a late block is put down to the preset

_PRIORITY_REMEDY = "Close other programs"
if sys.platform == "linux":
    _PRIORITY_REMEDY = "Install rtkit or join the audio group, close other programs"


class Dropouts:
    def __init__(self) -> None:
        self.late_blocks = 0
        self.late_s = self.starved_s = self.away_s = 0.0
        self._unplayed_blocks = 0.0
        self._heavy_s = self._heaviest = 0.0

    @property
    def blocks(self) -> int:
        """Those that were late, and those that the device would have taken in the time that it did not play."""
        return self.late_blocks + math.ceil(round(self._unplayed_blocks, 1))

    @property
    def lost_s(self) -> float:
        return self.late_s + self.starved_s + self.away_s

    def add(self, loss: Loss, period_s: float, load: float) -> None:
        self.late_blocks += loss.late_blocks
        self.late_s += loss.late_s
        self.starved_s += loss.starved_s
        self._unplayed_blocks += loss.starved_s / period_s
        if loss.late_blocks and load > HEAVY_LOAD:
            self._heavy_s, self._heaviest = self._heavy_s + loss.late_s, max(self._heaviest, load)

    def add_absence(self, seconds: float, period_s: float) -> None:
        self.away_s += seconds
        self._unplayed_blocks += seconds / period_s

    def report(self, *, is_real_time: bool, more_margin: str, more_buffer: str) -> list[str]:
        """A line for each cause. The two texts say what the user can do to get more of each."""
        lines = []
        if self.late_blocks:
            late = f"{self.late_blocks} block{' was' if self.late_blocks == 1 else 's were'} late"
            if self._heavy_s > self.late_s / 2:
                cause = (
                    f"the preset took up to {self._heaviest:.0%} of the time that there is. "
                    "Try a smaller mesh, as with --quality low, or fewer voices."
                )
            elif is_real_time:
                cause = f"the computer held up the rendering. Close other programs, or {more_margin}."
            else:
                cause = (
                    f"the rendering had no real-time priority and was held up. {_PRIORITY_REMEDY}, or {more_margin}."
                )
            lines.append(f"Dropouts: {late} ({_duration(self.late_s)}), because {cause}")
        if self.starved_s:
            lines.append(
                f"Dropouts: the sound device or its server did not play for {_duration(self.starved_s)}. "
                f"Close other programs, or {more_buffer}."
            )
        if self.away_s:
            lines.append(
                f"Dropouts: the sound device was away for {_duration(self.away_s)}. "
                "Check its cable or its sound server."
            )
        return lines


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{max(1000 * seconds, 0.1):.1f} ms"
