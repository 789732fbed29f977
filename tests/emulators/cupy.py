"""A stand-in for the CuPy calls that the CUDA device makes, which runs the kernels on the CPU.

It refuses what CuPy refuses, and also what CuPy gets silently wrong. Work on a stream is put off until it is waited
for, and new memory holds NaN. The errors of stream capture are those that CuPy's own tests expect of CUDA.
"""

import ctypes
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import Counter
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

FORWARD, BACKWARD, SHUFFLED = range(3)
STATIC_SHARED_BYTES = 48 * 1024
MAX_GRID = (2**31 - 1, 65535)
GUARD_BYTES = 1 << 16
ALIGNMENT_BYTES = 256
POISON = 0xFF
STATUSES = (None, "an argument has the wrong width", "CUDA_ERROR_INVALID_VALUE: too many threads", "a barrier diverged")
_fibers = threading.Lock()


class CUDARuntimeError(RuntimeError):
    pass


@cache
def build(source, options):
    if sys.platform != "linux" or not shutil.which("g++"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the CUDA harness needs Linux and g++")
    exports = " ".join(f"EXPORT({kernel})" for kernel in re.findall(r"^KERNEL\((.+)\)$", source, re.MULTILINE))
    with tempfile.TemporaryDirectory() as folder:
        kernels, library = Path(folder, "mesh.cu"), Path(folder, "mesh.so")
        kernels.write_text(source)
        command = ["g++", *options, "-O2", "-shared", "-fPIC", "-U_FORTIFY_SOURCE", "-Werror=double-promotion"]
        command += ["-march=native"] if platform.machine() == "x86_64" else []  # or each fma is a library call
        command += ["-Wl,-Bsymbolic"]  # or a kernel's name could find a function of the C library, as `advance` does
        command += [f'-DSOURCE="{kernels}"', f"-DEXPORTS={exports}", "-o", library]
        subprocess.run([*command, Path(__file__).with_name("cuda_threads.cpp")], check=True)
        return ctypes.CDLL(str(library))


class Stream:
    def __init__(self, card, *, non_blocking):
        assert non_blocking, "it would wait for other libraries' work on the default stream"
        self._card, self.ptr, self.queue = card, id(self), []
        self.captured, self._is_invalidated = None, False
        card.streams[self.ptr] = self

    def add(self, work):
        """While the stream is capturing, work is only recorded."""
        if self._is_invalidated:
            raise CUDARuntimeError("cudaErrorStreamCaptureInvalidated")
        (self.queue if self.captured is None else self.captured).append(work)

    def refuse_in_capture(self):
        if self.captured is not None:
            self._is_invalidated = True
            raise CUDARuntimeError("cudaErrorStreamCaptureUnsupported")

    def begin_capture(self, mode=None):
        self._card.note("capture")
        if self.captured is not None:
            raise CUDARuntimeError("cudaErrorIllegalState")
        self.captured = []

    def end_capture(self):
        captured, was_invalidated, self.captured, self._is_invalidated = (
            self.captured,
            self._is_invalidated,
            None,
            False,
        )
        if captured is None or was_invalidated:
            raise CUDARuntimeError("cudaErrorStreamCaptureInvalidated" if was_invalidated else "cudaErrorIllegalState")
        return Graph(self._card, captured)

    def synchronize(self):
        self._card.note("wait")
        self.refuse_in_capture()
        with _fibers:
            while self.queue:
                self.queue.pop(0)()
        assert all(self._card.is_guarded(address) for address in list(self._card.memory)), "a write out of bounds"


class Graph:
    """It keeps the addresses and arguments of its capture, but does not keep their memory from being freed."""

    def __init__(self, card, work):
        self._card, self._work = card, work
        card.graphs.add(self)

    def launch(self, stream=None):
        assert stream is not None, "it would run on the default stream, which a wait on another does not cover"
        self._card.note("graph")
        stream.refuse_in_capture()
        for work in self._work:
            stream.add(work)


class Card:
    """Pass it where the `cupy` module is wanted. `calls` counts what Python asks, and `done` what the card does."""

    def __init__(self, edit=lambda source: source):
        self.order, self.failure, self.free_bytes = SHUFFLED, None, 1 << 30
        self.calls, self.memory, self.streams = Counter(), {}, {}
        self.done, self.copied_bytes, self.graphs = Counter(), Counter(), weakref.WeakSet()
        self._edit, self._pinned, self._thread = edit, [], threading.local()
        runtime = SimpleNamespace(
            memcpyHostToDevice=1,
            memcpyDeviceToHost=2,
            setDevice=lambda device: setattr(self._thread, "device", device),
            getDeviceProperties=lambda device: {"name": b"CUDA harness"},
            driverGetVersion=lambda: 13020,
            malloc=self._malloc,
            free=self._free,
            memcpyAsync=self._copy,
        )
        self.cuda = SimpleNamespace(
            runtime=runtime, Stream=lambda **flags: Stream(self, **flags), alloc_pinned_memory=self._pin
        )

    def RawModule(self, *, code, options):
        assert isinstance(options, tuple)
        library = self.library = build(self._edit(code), options)
        assert library.shared_bytes() <= STATIC_SHARED_BYTES
        return SimpleNamespace(get_function=lambda name: self._kernel(name, getattr(library, f"launch_{name}")))

    def note(self, call):
        assert getattr(self._thread, "device", None) == 0, "this thread has no context"
        if self.failure:
            raise CUDARuntimeError(self.failure)
        self.calls[call] += 1

    def is_guarded(self, address):
        block = self.memory.get(address)
        return block is None or block[:GUARD_BYTES].min() == block[-GUARD_BYTES:].min() == POISON

    def _malloc(self, size):
        self.note("malloc")
        if size > self.free_bytes:
            raise CUDARuntimeError("cudaErrorMemoryAllocation: out of memory")
        block = np.full(size + 2 * GUARD_BYTES + ALIGNMENT_BYTES, POISON, np.uint8)
        block = block[-block.ctypes.data % ALIGNMENT_BYTES :][: size + 2 * GUARD_BYTES]
        self.memory[address := block.ctypes.data + GUARD_BYTES] = block
        return address

    def _free(self, address):
        self.note("free")
        del self.memory[address]

    def _pin(self, size):
        self.note("pin")
        self._pinned.append(np.full(1 << (size - 1).bit_length(), POISON, np.uint8))  # CuPy's pool rounds up
        return self._pinned[-1].data

    def _copy(self, target, source, size, kind, stream):
        assert all(type(value) is int for value in (target, source, size, kind, stream))
        name, device, host = {1: ("upload", target, source), 2: ("download", source, target)}[kind]
        is_pinned = any(_holds(block, host, size) for block in self._pinned)
        self.note(name if is_pinned else f"unpinned {name}")
        assert is_pinned or self.streams[stream].captured is None, "a graph would go on using memory that may move"

        def run():
            assert any(_holds(block[GUARD_BYTES:-GUARD_BYTES], device, size) for block in list(self.memory.values()))
            ctypes.memmove(target, source, size)
            self.done[name] += 1
            self.copied_bytes[name] += size

        self.streams[stream].add(run)

    def _kernel(self, name, launch):
        def call(grid, block, args, *, stream):
            self.note(name)
            assert type(grid) is type(block) is tuple
            assert all(1 <= size <= most for size, most in zip(grid, MAX_GRID, strict=True)), "CuPy would run 0 as 1"
            values = [np.array(value) for value in args]  # as in CuPy, a Python number becomes 64 bits
            assert all(value.size == 1 for value in values)
            widths = (ctypes.c_int * len(values))(*(value.itemsize for value in values))

            def run():
                assert all(int(value) in self.memory for value in values if value.dtype == np.uint64), "freed memory"
                self.done[name] += 1
                addresses = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
                if status := launch(*grid, *block, self.order, len(values), widths, addresses):
                    raise CUDARuntimeError(STATUSES[status])

            stream.add(run)

        return call


class CountingCard(Card):
    """It also counts the work of the kernels."""

    def __init__(self):
        header = Path(__file__).with_name("cuda_counting.h").read_text()
        buffer = re.compile(r"^    (.*int)\* (plan|head|work|reply);$", re.MULTILINE)
        super().__init__(lambda source: header + buffer.sub(r"    Counted<\1> \2;", source))

    def take_counts(self):
        """Returns the bytes of device memory moved and the floating-point operations, since it was last called."""
        counters = [ctypes.c_longlong.in_dll(self.library, f"counted_{name}") for name in ("bytes", "operations")]
        counts = [counter.value for counter in counters]
        for counter in counters:
            counter.value = 0
        return counts


def _holds(block, address, size):
    return block.ctypes.data <= address <= block.ctypes.data + block.nbytes - size
