"""Follows the axes that a network maps to its numbers."""

import math
from collections.abc import Iterator, Sequence

from drumsurface.voices.network.parts import Map
from drumsurface.voices.network.settings import KNOBS
from drumsurface.voices.voice import VoiceEvent

PRESSED = 0.5


class Maps:
    """An axis that has never moved leaves its number as the preset has it."""

    def __init__(self) -> None:
        self._axes: dict[str, float] = {}
        self._positions: dict[tuple[str, str], float] = {}  # by source and suppress button

    def take(self, event: VoiceEvent, maps: Sequence[Map]) -> None:
        """While its suppress button is held an axis is not followed, so the number jumps when that is let go."""
        axes = self._axes
        axes.update(event.axes)
        if event.touches:
            newest = max(event.touches, key=lambda touch: touch.id)
            axes.update({"touch.x": newest.x, "touch.y": newest.y, "touch.force": newest.force})
        elif "touch.force" in axes:
            axes["touch.force"] = 0.0
        for one in maps:
            if one.source in axes and axes.get(one.suppress, 0.0) < PRESSED:
                self._positions[one.source, one.suppress] = min(max(axes[one.source], 0.0), 1.0)

    def values(self, maps: Sequence[Map]) -> Iterator[tuple[str, float]]:
        for one in maps:
            if (position := self._positions.get((one.source, one.suppress))) is not None:
                path = one.key.split(".")
                if KNOBS[path[0] if path[1:] else ""][path[-1]].by_ratio and min(one.low, one.high) > 0:
                    yield one.key, one.low * math.pow(one.high / one.low, position)
                else:
                    yield one.key, one.low + (one.high - one.low) * position
