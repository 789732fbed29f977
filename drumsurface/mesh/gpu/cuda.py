"""The CUDA device, through CuPy. The upload, the launches and the read-back of a submission are one graph."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

import numpy as np

from drumsurface.mesh.engine import EngineError
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.gpu.device import Job, Memory
from drumsurface.mesh.gpu.layout import WORD_BYTES, Words
from drumsurface.mesh.gpu.source import KERNELS, cuda_source

OPTIONS = ("--std=c++17",)
COPY_WORDS = 8192  # a graph's copies are rounded up to a multiple of this, so that one graph serves many blocks
MAX_GRAPHS = 256  # past this, the one that was used longest ago is dropped


class CudaDevice:
    """Memory comes straight from the driver: CuPy's pool would keep it after an engine had closed."""

    is_software = False

    def __init__(self, cupy: Any) -> None:
        """It takes the first card, which CUDA makes the fastest, and which is current on every new thread."""
        self._cuda, self._runtime = cuda, runtime = cupy.cuda, cupy.cuda.runtime
        self.name = "CUDA"
        self.turn: AbstractContextManager[Any] = threading.RLock()
        self._graphs: dict[tuple[tuple[Job, ...], int, int], Any] = {}
        with self._current():
            card, driver = runtime.getDeviceProperties(0)["name"].decode(), runtime.driverGetVersion()
            self.name = f"{card}, CUDA driver {driver // 1000}.{driver % 1000 // 10}"
            module = cupy.RawModule(code=cuda_source(), options=OPTIONS)
            self._kernels = {kernel: module.get_function(kernel) for kernel in KERNELS}
            self._stream = cuda.Stream(non_blocking=True)
            # A graph is recorded on a stream of its own, since another thread may copy and wait on the first meanwhile.
            self._recorder = cuda.Stream(non_blocking=True)
            self.plan, self.reply = self._pin(layout.PLAN_CAPACITY), self._pin(layout.REPLY_CAPACITY)
        self._plan_address, self._reply_address = self.plan.ctypes.data, self.reply.ctypes.data
        self._plan, self._work, self._reply = map(
            self.allocate, (layout.PLAN_CAPACITY, layout.WORK_CAPACITY, layout.REPLY_CAPACITY)
        )

    def allocate(self, words: int) -> Memory:
        with self._current():
            return self._runtime.malloc(words * WORD_BYTES)

    def write(self, head: Memory, offset: int, values: Words) -> None:
        with self._current():
            self._copy(head + offset * WORD_BYTES, values.ctypes.data, values.size, self._runtime.memcpyHostToDevice)
            self._stream.synchronize()

    def read(self, head: Memory, offset: int, values: Words) -> None:
        with self._current():
            self._copy(values.ctypes.data, head + offset * WORD_BYTES, values.size, self._runtime.memcpyDeviceToHost)
            self._stream.synchronize()

    def free(self, head: Memory) -> None:
        with self.turn, self._current():
            for key in [key for key in self._graphs if any(job.head == head for job in key[0])]:
                del self._graphs[key]
            self._runtime.free(head)

    def run(self, jobs: tuple[Job, ...], plan_words: int, reply_words: int) -> None:
        key = jobs, _rounded(plan_words, self.plan), _rounded(reply_words, self.reply)
        with self._current():
            graph = self._graphs[key] = self._graphs.pop(key, None) or self._record(*key)
            if len(self._graphs) > MAX_GRAPHS:
                del self._graphs[next(iter(self._graphs))]
            graph.launch(self._stream)
            self._stream.synchronize()

    def _record(self, jobs: tuple[Job, ...], plan_words: int, reply_words: int) -> Any:
        """A graph keeps the addresses and arguments that it was recorded with, and copies the plan anew each time."""
        stream, runtime = self._recorder, self._runtime
        stream.begin_capture()
        try:
            self._copy(self._plan, self._plan_address, plan_words, runtime.memcpyHostToDevice, stream)
            for head, slot, launches in jobs:
                # CuPy passes a number at its own width, unchecked, and a Python int as 64 bits.
                places = *map(np.uint64, (self._plan, head, self._work, self._reply)), np.int32(slot)
                for kernel, argument, groups, threads in launches:
                    self._kernels[kernel](groups, (threads,), (*places, np.int32(argument)), stream=stream)
            self._copy(self._reply_address, self._reply, reply_words, runtime.memcpyDeviceToHost, stream)
        except Exception:
            with suppress(Exception):  # this frees the stream, and its own error would hide the cause
                stream.end_capture()
            raise
        return stream.end_capture()

    def _pin(self, words: int) -> Words:
        """A copy is asynchronous only from and to pinned memory."""
        values = np.frombuffer(self._cuda.alloc_pinned_memory(words * WORD_BYTES), np.int32, words)
        values.fill(0)
        return values

    def _copy(self, target: int, source: int, words: int, kind: int, stream: Any = None) -> None:
        self._runtime.memcpyAsync(target, source, words * WORD_BYTES, kind, (stream or self._stream).ptr)

    @contextmanager
    def _current(self) -> Iterator[None]:
        try:
            self._runtime.setDevice(0)  # a launch needs the card's context on this thread
            yield
        except Exception as error:  # CuPy's errors share no base: runtime, driver, compiler, memory and loader
            raise EngineError(f"{self.name} failed: {str(error).strip()}") from error


def _rounded(words: int, buffer: Words) -> int:
    return min(words + -words % COPY_WORDS, buffer.size)
