"""The ring between the render thread and the sound card, and the native callback that drains it.

The callback never takes the GIL, so no Python thread can make it late. It is handed one address: that of a header of
counters, followed by the frames. Each counter has one writer.
"""

import ctypes
import math
import sys
from typing import Any

import numba
import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from drumsurface.compiled import inlined, kernel
from drumsurface.frames import Floats

MIN_CAPACITY_FRAMES = 65_536
MIN_CAPACITY_BLOCKS = 8
MAX_METERED_FRAMES = 8192
STAMPS = 512  # callbacks remembered
DECLICK_S = 0.001
NEGLIGIBLE = 1e-9  # a fade ends here, long before the denormals
OUTPUT_UNDERFLOW_FLAG = 4  # PortAudio's
CONTINUE = 0

HEADER = np.dtype(
    [
        *((name, np.int64) for name in ("capacity", "channels", "written", "read")),
        ("asked", np.int64),  # frames that the device has taken, with the silence that it got in underruns
        ("callbacks", np.int64),
        ("underruns", np.int64),  # callbacks that found the ring short, or that the device reported late
        ("starved", np.int64),  # only those that found the ring short
        ("declick", np.float64),
        ("gap", np.float64),  # 1 in an underrun, and fading after it
        ("last", np.float64, (2,)),  # the newest frame played
        ("held", np.float64, (2,)),  # and the one that the fade starts from
        ("stamps", np.int64, (STAMPS, 2)),  # when a callback began, in nanoseconds, and `asked` at that moment
    ]
)
_HEADER_FLOATS = HEADER.itemsize // 4

# The clock behind `time.perf_counter`, which needs no GIL. Newer Pythons give it through an argument.
_CLOCK_HAS_ARGUMENT = sys.version_info >= (3, 13)
_clock_function = ctypes.pythonapi["PyTime_PerfCounterRaw" if _CLOCK_HAS_ARGUMENT else "_PyTime_GetPerfCounter"]
binding.add_symbol("drumsurface_clock", ctypes.cast(_clock_function, ctypes.c_void_p).value)
_clock = types.ExternalFunction(
    "drumsurface_clock", types.intc(types.voidptr) if _CLOCK_HAS_ARGUMENT else types.int64()
)


def _build_fence(_: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.fence("seq_cst")
        return context.get_dummy_value()

    return types.void(), build


_fence = intrinsic(_build_fence)  # frames and their counter must become visible in order, which ARM does not promise


class Ring:
    def __init__(self, rate: int, block: int, channels: int) -> None:
        self.block = block
        self.capacity = block * max(MIN_CAPACITY_BLOCKS, math.ceil(MIN_CAPACITY_FRAMES / block))
        self._memory = np.zeros(_HEADER_FLOATS + 2 * self.capacity, np.float32)
        self._headers: NDArray[Any] = self._memory[:_HEADER_FLOATS].view(HEADER)
        self._frames = self._memory[_HEADER_FLOATS:].reshape(-1, 2)
        self._headers[["capacity", "channels", "declick"]] = self.capacity, channels, math.exp(-1 / (DECLICK_S * rate))
        self._callback = numba.cfunc(_SIGNATURE, cache=True, error_model="numpy")(_callback)
        self.header = self._headers[0]
        _commit(self._headers, 0)

    @property
    def addresses(self) -> tuple[int, int]:
        """Of the PortAudio callback, and of its user data. The ring must outlive the stream."""
        return self._callback.address, self._memory.ctypes.data

    @property
    def headers(self) -> NDArray[Any]:
        """The header in the form that kernels take."""
        return self._headers

    def next_block(self) -> Floats:
        start = self.header["written"] % self.capacity
        return self._frames[start : start + self.block]

    def commit(self) -> None:
        _commit(self._headers, self.block)

    def recent(self, frames: int) -> Floats:
        """The newest frames written."""
        written = int(self.header["written"])
        return self._frames.take(np.arange(written - frames, written), axis=0, mode="wrap")

    def peaks_since(self, frame: int) -> tuple[int, Floats]:
        """How many frames have been written, and each side's peak in those since an earlier count."""
        written = int(self.header["written"])
        recent = self._frames.take(np.arange(max(frame, written - MAX_METERED_FRAMES), written), axis=0, mode="wrap")
        return written, np.abs(recent.T.copy()).max(axis=1, initial=0)


@kernel
def _commit(headers: Any, frames: int) -> None:
    _fence()
    headers[0].written += frames


@inlined
def _drain(header: Any, frames: Floats, out: Floats, available: int) -> None:
    """In an underrun the last sample dies away, and afterwards the sound fades back in: a gap, but no click."""
    for index in range(out.shape[0]):
        if index < available:
            frame = frames[(header.read + index) % header.capacity]
            header.gap = header.gap * header.declick if header.gap > NEGLIGIBLE else 0.0
            for side in range(2):
                header.last[side] = frame[side] + header.gap * (header.held[side] - frame[side])
        else:
            header.gap = 1.0
            for side in range(2):
                header.last[side] = header.last[side] * header.declick if abs(header.last[side]) > NEGLIGIBLE else 0.0
                header.held[side] = header.last[side]
        if header.channels == 1:
            out[index, 0] = (header.last[0] + header.last[1]) / 2
        else:
            out[index, 0], out[index, 1] = header.last[0], header.last[1]


_ULONG = types.uint32 if ctypes.sizeof(ctypes.c_ulong) == 4 else types.uint64
_SIGNATURE = types.intc(types.voidptr, types.voidptr, _ULONG, types.voidptr, _ULONG, types.voidptr)


def _callback(_input: Any, output: Any, frame_count: int, _times: Any, flags: int, memory: Any) -> int:
    header = numba.carray(memory, 1, HEADER)[0]
    stamp = header.stamps[header.callbacks % STAMPS]
    if _CLOCK_HAS_ARGUMENT:
        _clock(stamp.ctypes)
    else:
        stamp[0] = _clock()
    stamp[1] = header.asked

    count = numba.int64(frame_count)
    available = min(count, header.written - header.read)
    _fence()
    frames = numba.carray(memory, (_HEADER_FLOATS // 2 + header.capacity, 2), np.float32)[_HEADER_FLOATS // 2 :]
    _drain(header, frames, numba.carray(output, (count, header.channels), np.float32), available)
    _fence()
    header.asked += count
    header.read += available
    header.starved += available < count
    header.underruns += available < count or flags & OUTPUT_UNDERFLOW_FLAG != 0
    _fence()
    header.callbacks += 1
    return CONTINUE
