"""Follows one input's level and its last strokes, for the set-up page."""

import math
from collections import deque

from drumsurface.core.frames import PadFrame

STROKES_KEPT = 24
ATTACK_S = 0.06  # a stroke's peak is the most that it reaches in this time
RELEASE_S = 0.12  # of the level that is shown
ONSET_RATIO, ONSET_MEMORY_S = 2.0, 0.03  # a stroke rises this far over what was there about so long ago


class InputMeter:
    """Forces are as the sensor gave them, before any threshold or curve. The sensor's thread calls `add`."""

    def __init__(self) -> None:
        self.least_stroke = 0.0  # anything softer is noise
        self.strokes: deque[float] = deque(maxlen=STROKES_KEPT)
        self.frame: PadFrame | None = None  # the last that was played
        self._held = self._peak = 0.0
        self._peak_s = self._onset_s = -math.inf

    def add(self, time: float, force: float) -> None:
        before, shown, self._held = self.level(time, ONSET_MEMORY_S), self.level(time), force
        if time - self._onset_s < ATTACK_S:
            self.strokes[-1] = max(self.strokes[-1], force)
        elif force > max(self.least_stroke, ONSET_RATIO * before):
            self._onset_s = time
            self.strokes.append(force)
        if force >= shown or time == self._onset_s:
            self._peak, self._peak_s = force, time

    def level(self, time: float, release_s: float = RELEASE_S) -> float:
        """The force that is held, or else the last peak as it fades."""
        return max(self._held, self._peak * math.exp(min(self._peak_s - time, 0.0) / release_s))
