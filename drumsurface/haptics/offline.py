"""The virtual handle in a render: the same servo and coupler, on the take's clock."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from drumsurface.core.frames import Floats, Frame, in_time_order
from drumsurface.haptics import link as at
from drumsurface.haptics.coupler import Coupler
from drumsurface.haptics.devices.virtual import Settings, VirtualHandle
from drumsurface.haptics.link import open_link
from drumsurface.haptics.servo.controller import Servo
from drumsurface.haptics.steering import Steering
from drumsurface.instrument.instrument import Instrument

TRACE_HEADER = "time,x,y,grip,force_x_n,force_y_n"
CHUNK_FRAMES = 8192

Row = tuple[float, ...]


def block_for(settings: Settings, rate: int) -> int:
    """The longest that one period of the servo can take."""
    return math.ceil(rate / settings.rate_hz)


class Simulation:
    def __init__(self, instrument: Instrument, settings: Settings) -> None:
        self._instrument, self._rate_hz = instrument, settings.rate_hz
        self.link = open_link()
        self.handle = VirtualHandle(settings, self.link)
        self._servo, self._coupler = Servo(self.link, settings), Coupler(instrument.synthesizer, self.link, settings)

    def blocks(
        self,
        samples: int,
        playing: Iterable[Iterable[Frame]],
        steering: Iterable[Iterable[Frame]],
        trace: Callable[[Row], object],
    ) -> Iterator[Floats]:
        """The touches of the `steering` tracks move the hand. `trace` gets a row for each exchange."""
        instrument, link, rate = self._instrument, self.link, self._instrument.rate
        tracks = [*((track, None) for track in playing), *((track, Steering(link)) for track in steering)]
        remaining = in_time_order((track, (instrument.add_input(), hand)) for track, hand in tracks)
        upcoming, chunk = next(remaining, None), np.zeros((CHUNK_FRAMES + instrument.max_block, 2), np.float32)
        exchanges = filled = 0
        while instrument.sample < samples:
            now_s, exchanges = exchanges / self._rate_hz, exchanges + 1
            stop = min(math.floor(exchanges * rate / self._rate_hz), samples)
            while upcoming and upcoming[0].time * rate < stop:
                frame, (source, hand) = upcoming
                if not (hand and hand.takes(frame)):
                    source.feed(frame)
                upcoming = next(remaining, None)
            reading = self.handle.exchange(self._servo.drive(now_s))
            self._servo.report(now_s, reading)
            trace((now_s, *reading, link[at.SENT_X_N], link[at.SENT_Y_N]))
            self._coupler.process(out := chunk[filled : filled + stop - instrument.sample])
            filled += len(out)
            if filled >= CHUNK_FRAMES or stop == samples:
                yield chunk[:filled]
                filled = 0
