"""Learns how late a pad is against the microphone under it, and so how long each must wait for the other."""

import math
from collections import deque

from drumsurface.instrument.synthesis.messages import PadScan
from drumsurface.surface.microphone.reader import PRESENCE_INTERVAL_S
from drumsurface.surface.strikes import USUAL_FRAME_S

PAD_WAIT_S = 0.015  # for the microphone, unless it is known to be later
SPARE_S = 0.0024  # after a scan: a touch takes a moment to pass the pad's threshold
MOST_DELAY_S = 0.03
CLEAR_LEAD_S = 0.003  # a pad that leads by this is always first, and needs no delay
LAGS_KEPT = 8
ABSENT_S = 3 * PRESENCE_INTERVAL_S


def scan_delay_s(frame_s: float) -> float:
    """How long the microphone is held back for a pad that scans at this interval."""
    return min(frame_s + SPARE_S, MOST_DELAY_S)


class PadTiming:
    def __init__(self) -> None:
        self.real_sources: set[int] = set()  # those that a hand plays
        self.lags_s: deque[float] = deque(maxlen=LAGS_KEPT)  # of the pad behind the microphone
        self.calibrated_s: float | None = None
        self.scan = PadScan(-math.inf, 0.0)
        self.first_delay_s: float | None = None  # for a pad of contacts, whose rate is not known

    def note_lag(self, lag_s: float) -> None:
        self.lags_s.append(lag_s)
        if self.first_delay_s is None:
            self.first_delay_s = 0.0 if lag_s < -CLEAR_LEAD_S else scan_delay_s(max(lag_s, USUAL_FRAME_S))

    def pad_wait_s(self) -> float:
        """How long a pad's strike waits for the microphone."""
        lead_s = max([-(self.calibrated_s or 0.0), *(-lag_s for lag_s in sorted(self.lags_s)[1:2])])
        return min(max(PAD_WAIT_S, lead_s + CLEAR_LEAD_S), MOST_DELAY_S)

    def mic_delay_s(self, time: float) -> float:
        """How long the microphone is held back. It grows if the pad has been late twice among the last few strokes."""
        if self.calibrated_s is not None and self.real_sources:
            least_s = max(self.calibrated_s, 0.0)
        elif time - self.scan.time < ABSENT_S:
            least_s = scan_delay_s(self.scan.frame_s)
        else:
            least_s = self.first_delay_s or 0.0
        late_s = sorted(self.lags_s)[-2] if len(self.lags_s) > 1 else -math.inf
        return min(late_s + SPARE_S, MOST_DELAY_S) if late_s > least_s else least_s
