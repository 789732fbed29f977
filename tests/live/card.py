"""Calls the real native callback as a sound card would."""

import ctypes
import functools

import numpy as np

from drumsurface.live.audio.callback import callback_code
from drumsurface.live.audio.native import NativeFunction
from drumsurface.live.audio.ring import Ring
from drumsurface.system.shared_memory import SharedMemory

RATE, BLOCK = 48000, 128
POINTER, ULONG = ctypes.c_void_p, ctypes.c_ulong
HOST_TIMES = (ctypes.c_double * 3)()
CALLBACK = ctypes.CFUNCTYPE(ctypes.c_int, POINTER, POINTER, ULONG, POINTER, ULONG, POINTER)


@functools.cache
def _callback():
    return NativeFunction(callback_code())


def playing_ring(channels=2):
    ring = Ring(BLOCK, SharedMemory())
    ring.prepare(RATE, channels)
    ring.play()
    return ring


def drain(ring, frames, channels=2, flags=0):
    out = np.full((frames, channels), np.nan, np.float32)
    assert (
        CALLBACK(_callback().address)(None, out.ctypes.data, frames, HOST_TIMES, flags, ring.headers.ctypes.data) == 0
    )
    return out


def fill(ring, audio):
    for block in audio.reshape(-1, BLOCK, 2):
        ring.write(np.ascontiguousarray(block, np.float32), np.zeros(BLOCK, np.float32))
