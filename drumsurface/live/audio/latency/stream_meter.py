"""Reads the callback's time stamps for a stream's period, its latency, and the time in which it did not play.

A device reports only some of its dropouts, and never their length. So this follows the lag: the clock's time less the
duration of all the frames that the device has taken. A late callback raises the lag for a moment, and the drift of a
crystal moves it very slowly, but time in which the device did not play raises even its least value for good.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drumsurface.live.audio.callback import STAMPS
from drumsurface.live.audio.ring import Ring

WINDOW_S = 0.5  # in which at least one callback is taken to have been on time
LAST_WINDOW_S = 0.15  # for the reading that ends a run
WINDOW_PERIODS = 4
MAX_DRIFT = 0.001  # ten times that of a poor crystal
LEAST_SLIP_S = 0.0005
STEADY_CALLBACKS = 8  # of one length, to be a new period
HOLDING_SHARE = 0.7  # a long burst can fall just outside the time that is judged
HOLDING_REPORTS = 2  # of dropouts, by the device
SAFE_STAMPS = STAMPS - 64  # the callback may be overwriting the oldest


class Loss(NamedTuple):
    """What was lost between two readings."""

    late_blocks: int  # callbacks that found the ring short
    late_s: float
    starved_s: float  # in which the device did not play
    played_s: float


def recent_stamps(ring: Ring, seconds: float) -> NDArray[Any]:
    """A copy of this stream's stamps of the last so many seconds, or of its last few if those took longer."""
    end = ring.callbacks
    stamps: NDArray[Any] = ring.header["stamps"][
        np.arange(max(end - SAFE_STAMPS, int(ring.header["first_callback"])), end) % STAMPS
    ]
    if len(times_s := _times_s(stamps)) > WINDOW_PERIODS:
        stamps = stamps[times_s >= min(times_s[-1] - seconds, times_s[-1 - WINDOW_PERIODS])]
    return stamps


def is_holding(ring: Ring, rate: int, seconds: float) -> bool:
    """Whether the device has played most of the last so many seconds. A buffer that is too small fails this plainly."""
    stamps, now_s = recent_stamps(ring, seconds), time.perf_counter()
    if len(stamps) == SAFE_STAMPS:  # the callbacks are so short that the earlier ones have been forgotten
        seconds = min(seconds, now_s - _times_s(stamps)[0])
    stamps = stamps[_times_s(stamps) >= now_s - seconds]
    return bool(
        stamps["frames"].sum() >= HOLDING_SHARE * seconds * rate and stamps["underflow"].sum() <= HOLDING_REPORTS
    )


class StreamMeter:
    """The stream must have called back."""

    def __init__(self, ring: Ring, rate: int) -> None:
        self._ring, self._rate = ring, rate
        stamps = recent_stamps(ring, LAST_WINDOW_S)
        self.period = int(np.median(stamps["frames"]))  # the frames of one callback
        self.heard_s = self._began_s = float(_times_s(stamps)[-1])  # when the last callback came
        self._lag_s = float(self._lags_s(stamps[-1:])[0])
        self._counts = self._read_counts()
        self._reported_s = self._reported_at_s = (
            0.0  # dropouts that the device has reported, and the lag is yet to show
        )

    @property
    def unread_blocks(self) -> int:
        """The late or reported callbacks since the last reading."""
        return int(self._ring.header["underruns"]) - self._counts[0]

    def read(self, *, is_last: bool = False) -> Loss:
        earlier, self._counts = self._counts, self._read_counts()
        underruns, late, missing, asked = (new - old for new, old in zip(self._counts, earlier, strict=True))
        starved_s = max(underruns - late, 0) * self.period / self._rate
        if len(stamps := recent_stamps(self._ring, LAST_WINDOW_S if is_last else WINDOW_S)):
            slip_s = self._slip_s(stamps)
            if starved_s:
                self._reported_s, self._reported_at_s = self._reported_s + starved_s, self.heard_s
            counted_s = min(slip_s, self._reported_s)
            starved_s += slip_s - counted_s
            is_stale = self.heard_s - self._reported_at_s > 2 * WINDOW_S
            self._reported_s = 0.0 if is_stale else self._reported_s - counted_s
            if len(set(lengths := stamps["frames"][-STEADY_CALLBACKS:])) == 1:
                self.period = int(lengths[0])
        return Loss(late, missing / self._rate, starved_s, asked / self._rate)

    def lead_s(self) -> float:
        """From a callback until its first frame is heard, as the host tells it. Of a burst, only the first counts."""
        stamps = recent_stamps(self._ring, WINDOW_S)
        begins_burst = np.diff(_times_s(stamps)) > stamps["frames"][:-1] / self._rate / 2
        return float(np.median(stamps["lead_s"][1:][begins_burst])) if begins_burst.any() else 0.0

    def _slip_s(self, stamps: NDArray[Any]) -> float:
        stamps = stamps[_times_s(stamps) >= self._began_s]
        newest_s, lag_s = float(_times_s(stamps)[-1]), float(self._lags_s(stamps).min())
        allowed_s = self._lag_s + MAX_DRIFT * (newest_s - self.heard_s)
        has_slipped = lag_s - allowed_s > max(LEAST_SLIP_S, self.period / self._rate / 2)
        slip_s = lag_s - self._lag_s if has_slipped else 0.0
        self.heard_s, self._lag_s = newest_s, lag_s if has_slipped else min(lag_s, allowed_s)
        return slip_s

    def _lags_s(self, stamps: NDArray[Any]) -> NDArray[np.float64]:
        return np.asarray(_times_s(stamps) - stamps["asked"] / self._rate)

    def _read_counts(self) -> list[int]:
        while True:  # until no callback has come in between, which would make a late block look like a reported one
            counts, again = (
                [int(self._ring.header[name]) for name in ("underruns", "starved", "missing", "asked")]
                for _ in range(2)
            )
            if counts[:2] == again[:2]:
                return counts


def _times_s(stamps: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(stamps["time_ns"][:, 0] / 1e9)
