"""The OpenGL device: compute shaders through moderngl."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import moderngl
import numpy as np

from drumsurface.mesh.engine import EngineError
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.gpu.device import Job, Memory
from drumsurface.mesh.gpu.gl_context import is_software, open_context
from drumsurface.mesh.gpu.layout import WORD_BYTES, Words
from drumsurface.mesh.gpu.source import KERNELS, glsl_source

PLAN_BINDING, WORK_BINDING, REPLY_BINDING = 0, 2, 3
HEAD_BINDINGS = 1, 4, 5
SLOT_BYTES = layout.SLOT_WORDS * WORD_BYTES
MAX_ERROR_FLAGS = 8  # a lost context may report its error for ever
GL_MAX_SHADER_STORAGE_BLOCK_SIZE = 0x90DE
_gl_function = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)


class GlDevice:
    """A context belongs to one thread at a time, so each use takes it up and puts it down."""

    def __init__(self) -> None:
        context = open_context()
        self._gl = gl = context.gl
        self.name, self.is_software = f"{context.renderer}, OpenGL {context.version}", is_software(context.renderer)
        self.turn: AbstractContextManager[Any] = threading.RLock()
        self.plan, self.reply = np.zeros(layout.PLAN_CAPACITY, np.int32), np.zeros(layout.REPLY_CAPACITY, np.int32)
        with self._current():
            # Called through ctypes, the wait for the GPU lets other threads run, as no call of moderngl's does.
            self._wait = _gl_function(None)(context.address_of("glFinish"))
            largest = ctypes.c_int64()
            ask = _gl_function(None, ctypes.c_uint, ctypes.c_void_p)(context.address_of("glGetInteger64v"))
            ask(GL_MAX_SHADER_STORAGE_BLOCK_SIZE, ctypes.byref(largest))
            if largest.value < layout.WORK_CAPACITY * WORD_BYTES:
                raise EngineError(f"{self.name} limits a buffer to {largest.value // 2**20} MiB, which is too small")
            self._programs = {
                (kernel, threads): gl.compute_shader(glsl_source(kernel, threads, is_software=self.is_software))
                for kernel, sizes in KERNELS.items()
                for threads in sizes
            }
            self._plan = gl.buffer(reserve=self.plan.nbytes, dynamic=True)
            self._work = gl.buffer(reserve=layout.WORK_CAPACITY * WORD_BYTES)
            self._reply = gl.buffer(self.reply, dynamic=True)
            self._plan.bind_to_storage_buffer(PLAN_BINDING)
            self._work.bind_to_storage_buffer(WORK_BINDING)
            self._reply.bind_to_storage_buffer(REPLY_BINDING)

    def allocate(self, words: int) -> Memory:
        head = None
        try:
            with self._current():
                head = self._gl.buffer(reserve=words * WORD_BYTES)
        except EngineError:
            if head is not None:  # running out of memory leaves a buffer with no storage
                self.free(head)
            raise
        return head

    def write(self, head: Memory, offset: int, values: Words) -> None:
        with self._current():
            head.write(values, offset * WORD_BYTES)

    def read(self, head: Memory, offset: int, values: Words) -> None:
        with self._current():
            head.read_into(values, values.nbytes, offset * WORD_BYTES)

    def free(self, head: Memory) -> None:
        with self._current():
            head.release()

    def run(self, jobs: tuple[Job, ...], plan_words: int, reply_words: int) -> None:
        with self._current():
            self._plan.write(self.plan[:plan_words])
            for head, slot, launches in jobs:
                self._plan.bind_to_uniform_block(PLAN_BINDING, offset=slot * SLOT_BYTES, size=SLOT_BYTES)
                for binding in HEAD_BINDINGS:
                    head.bind_to_storage_buffer(binding)
                for kernel, argument, groups, threads in launches:
                    program = self._programs[kernel, threads]
                    if (uniform := program.get("argument", None)) is not None:  # a kernel that ignores it has none
                        uniform.value = argument
                    program.run(*groups)
                    self._gl.memory_barrier(moderngl.SHADER_STORAGE_BARRIER_BIT)
            self._gl.memory_barrier(moderngl.BUFFER_UPDATE_BARRIER_BIT)
            self._wait()
            self._reply.read_into(self.reply, reply_words * WORD_BYTES)

    @contextmanager
    def _current(self) -> Iterator[None]:
        with self.turn:
            try:
                with self._gl:
                    try:
                        yield
                    finally:
                        errors = self._errors()
            except EngineError:
                raise
            except Exception as error:  # a context that has gone raises more than moderngl.Error
                raise EngineError(f"{self.name} failed: {error}") from error
        if errors:
            raise EngineError(f"{self.name} failed: {', '.join(errors)}")

    def _errors(self) -> list[str]:
        """Takes them all, so that none is blamed on the next engine."""
        errors: list[str] = []
        while len(errors) < MAX_ERROR_FLAGS and (error := self._gl.error) != "GL_NO_ERROR":
            errors.append(error)
        return list(dict.fromkeys(errors))
