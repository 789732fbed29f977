"""The native callback that drains the ring, and the header of counters that it shares with the render thread.

It is handed one address: that of the header, followed by the frames. Each counter has one writer. It runs in a process
that has no numba, so it must need nothing of numba's run time: no allocation, and nothing that can raise.
"""

import ctypes
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import overload

from drumsurface.core.compiling import fence, inlined, kernel
from drumsurface.core.frames import Floats
from drumsurface.live.audio.native import CLOCK_HAS_ARGUMENT, CLOCK_SYMBOL, Code

STAMPS = 512  # callbacks remembered
NEGLIGIBLE = 1e-9  # a fade ends here, long before the denormals
OUTPUT_UNDERFLOW_FLAG = 4  # PortAudio's
CONTINUE = 0

STAMP = np.dtype(
    [
        ("time_ns", np.int64, (1,)),  # when the callback began: an array, so that the clock can be given its address
        ("asked", np.int64),  # the header's, at that moment
        ("frames", np.int64),
        ("read", np.int64),  # the header's, when it ended
        ("underflow", np.int64),  # the device reported a dropout before it
        ("lead_s", np.float64),  # until its first frame is heard, as the host tells it
    ]
)
HEADER = np.dtype(
    [
        *((name, np.int64) for name in ("capacity", "channels", "written", "read")),
        ("coil", np.int64),  # the channel of a voice coil, from 1; or 0. Its signal follows the frames.
        ("playing", np.int64),  # else the device gets silence, and no block is counted
        ("first_frame", np.int64),  # those before it were for a stream that has gone
        ("first_callback", np.int64),  # and likewise
        ("asked", np.int64),  # frames that the device has taken, with the silence that it got
        ("callbacks", np.int64),
        ("blocks", np.int64),  # callbacks while playing
        ("underruns", np.int64),  # blocks that found the ring short, or that the device reported late
        ("starved", np.int64),  # only those that found the ring short
        ("missing", np.int64),  # and the frames that they lacked
        ("declick", np.float64),
        ("gap", np.float64),  # 1 in an underrun, and fading after it
        ("last", np.float64, (3,)),  # the newest frame played: left, right and coil
        ("held", np.float64, (3,)),  # and the one that the fade starts from
        ("stamps", STAMP, (STAMPS,)),
    ]
)
HEADER_FLOATS = HEADER.itemsize // 4

_clock = types.ExternalFunction(CLOCK_SYMBOL, types.intc(types.voidptr) if CLOCK_HAS_ARGUMENT else types.int64())


@inlined
def _drain(header: Any, floats: Floats, out: Floats, available: int) -> None:
    """In an underrun the last sample dies away, and afterwards the sound fades back in: a gap, but no click."""
    for index in range(out.shape[0]):
        if index < available:
            frame = (header.read + index) % header.capacity
            header.gap = header.gap * header.declick if header.gap > NEGLIGIBLE else 0.0
            for side in range(3):
                value = floats[HEADER_FLOATS + (2 * frame + side if side < 2 else 2 * header.capacity + frame)]
                header.last[side] = value + header.gap * (header.held[side] - value)
        else:
            header.gap = 1.0
            for side in range(3):
                header.last[side] = header.last[side] * header.declick if abs(header.last[side]) > NEGLIGIBLE else 0.0
                header.held[side] = header.last[side]
        for channel in range(2, header.channels):
            out[index, channel] = 0
        if header.coil:
            out[index, header.coil - 1] = header.last[2]
        if header.channels == 1 or header.coil == 2:
            out[index, 0] = (header.last[0] + header.last[1]) / 2
        else:
            out[index, 0], out[index, 1] = header.last[0], header.last[1]


_ULONG = types.uint32 if ctypes.sizeof(ctypes.c_ulong) == 4 else types.uint64
_SIGNATURE = types.intc(types.voidptr, types.voidptr, _ULONG, types.voidptr, _ULONG, types.voidptr)


def _callback(_input: Any, output: Any, frame_count: int, times: Any, flags: int, memory: Any) -> int:
    header = numba.carray(memory, 1, HEADER)[0]
    stamp = header.stamps[header.callbacks % STAMPS]
    if CLOCK_HAS_ARGUMENT:
        _clock(stamp.time_ns.ctypes)
    else:
        stamp.time_ns[0] = _clock()

    count, playing = numba.int64(frame_count), header.playing
    fence()
    header.read = max(header.read, header.first_frame)
    available = min(count, header.written - header.read) if playing else 0
    fence()
    floats = numba.carray(memory, HEADER_FLOATS + 3 * header.capacity, np.float32)
    _drain(header, floats, numba.carray(output, (count, header.channels), np.float32), available)
    fence()
    header.read += available
    stamp.asked, stamp.frames, stamp.read = header.asked, count, header.read
    stamp.underflow = flags & OUTPUT_UNDERFLOW_FLAG != 0
    host_times_s = numba.carray(times, 3, np.float64)  # of the input, of now, and of the output
    stamp.lead_s = host_times_s[2] - host_times_s[1]
    header.asked += count
    if playing:
        header.blocks += 1
        header.missing += count - available
        header.starved += available < count
        header.underruns += available < count or stamp.underflow != 0
    fence()
    header.callbacks += 1
    return CONTINUE


def _compile() -> tuple[str, str]:
    function = numba.cfunc(_SIGNATURE, error_model="numpy")(_callback)
    return function.native_name, function.inspect_llvm()


def _compile_to_constants() -> Callable[[], tuple[str, str]]:
    name, llvm = _compile()
    return lambda: (name, llvm)


overload(_compile, strict=False)(_compile_to_constants)


@kernel
def _cached_code() -> tuple[str, str]:
    """Numba gives no LLVM code for a function from its cache, but it does cache a kernel that returns a constant."""
    return _compile()


def callback_code() -> Code:
    return Code(*_cached_code())
