"""Linux input events, with the codes of linux/input-event-codes.h that this package uses."""

from typing import NamedTuple

EV_SYN, EV_KEY, EV_ABS = 0, 1, 3
SYN_REPORT, SYN_MT_REPORT, SYN_DROPPED = 0, 2, 3
BTN_TOUCH = 0x14A
ABS_X, ABS_Y, ABS_PRESSURE = 0x00, 0x01, 0x18
ABS_MT_SLOT, ABS_MT_X, ABS_MT_Y, ABS_MT_TRACKING_ID, ABS_MT_PRESSURE = 0x2F, 0x35, 0x36, 0x39, 0x3A


class Event(NamedTuple):
    time: float
    type: int
    code: int
    value: int


class AbsoluteAxis(NamedTuple):
    low: float
    high: float

    def share(self, value: int) -> float:
        return min(max((value - self.low) / (self.high - self.low), 0.0), 1.0) if self.high > self.low else 0.5
