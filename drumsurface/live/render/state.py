"""What the render loop shows of itself to the main process, in shared memory."""

import ctypes
import struct
from functools import cached_property

from drumsurface.core.frames import MAX_CONTACTS, Contact
from drumsurface.instrument.synthesis.synthesizer import Synthesizer
from drumsurface.live.render.ring_times import RingTimes
from drumsurface.live.render.timings import Timings
from drumsurface.live.render.trace import LoopTrace
from drumsurface.system.shared_memory import SharedMemory

_CONTACT = struct.Struct("q4d")


class Readings(ctypes.Structure):
    _fields_ = (
        ("beats", ctypes.c_int64),  # rises for as long as the loop runs
        ("program", ctypes.c_int64),
        ("load", ctypes.c_double),  # the share of real time that rendering takes, smoothed
        ("delay_s", ctypes.c_double),  # from a frame's arrival to the callback that plays it
        ("move_interval_s", ctypes.c_double),  # the least time between the moves of one input that it has room for
        ("real_time", ctypes.c_bool),  # whether it was given real-time priority
        ("touches", ctypes.c_int64),  # how many are down
        ("landed", ctypes.c_int64),  # how many have struck, in all
    )


class RenderState:
    """The render loop writes it and the main process reads it. A touch may be read half written, which is harmless."""

    def __init__(self, rate: int, memory: SharedMemory) -> None:
        self.timings, self.ring_times, self.trace = Timings(memory), RingTimes(rate, memory), LoopTrace(memory)
        self._readings = memory.allocate(ctypes.sizeof(Readings))
        self._touches, self._landings = (memory.allocate(MAX_CONTACTS * _CONTACT.size) for _ in range(2))
        self._shown: tuple[Contact, ...] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "readings"}

    @cached_property
    def readings(self) -> Readings:
        return Readings.from_buffer(self._readings.map())

    def show(self, synthesizer: Synthesizer) -> None:
        """Takes its program, its touches and the landings that it has kept."""
        readings = self.readings
        readings.program = synthesizer.program
        if synthesizer.touches is not self._shown:
            self._shown = synthesizer.touches
            for index, touch in enumerate(self._shown[:MAX_CONTACTS]):
                _CONTACT.pack_into(self._touches.map(), index * _CONTACT.size, *touch)
            readings.touches = min(len(self._shown), MAX_CONTACTS)
        while synthesizer.landed:
            place = readings.landed % MAX_CONTACTS * _CONTACT.size
            _CONTACT.pack_into(self._landings.map(), place, *synthesizer.landed.popleft())
            readings.landed += 1

    def note_priority(self, is_real_time: bool) -> None:
        self.readings.real_time = is_real_time

    def touches(self) -> list[Contact]:
        down = self._touches.map()[: self.readings.touches * _CONTACT.size]
        return [Contact(*values) for values in _CONTACT.iter_unpack(down)]

    def landings_since(self, count: int) -> tuple[int, list[Contact]]:
        """Returns how many touches have struck in all, and the latest of those since an earlier count."""
        landed, memory = self.readings.landed, self._landings.map()
        places = (index % MAX_CONTACTS * _CONTACT.size for index in range(max(count, landed - MAX_CONTACTS), landed))
        return landed, [Contact(*_CONTACT.unpack_from(memory, place)) for place in places]
