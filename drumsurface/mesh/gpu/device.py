"""What the planner asks of an API."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from drumsurface.mesh.gpu.layout import GROUP_THREADS, Words

Memory = Any  # an API's handle to one engine's `head` buffer


class Launch(NamedTuple):
    kernel: str
    argument: int
    groups: tuple[int, int]  # x, y
    threads: int = GROUP_THREADS


class GpuDevice(Protocol):
    """One serves every engine in the process, from any thread. Any failure is an `EngineError`."""

    name: str
    is_software: bool
    turn: AbstractContextManager[Any]  # held from filling `plan`, through `run`, until `reply` has been read
    plan: Words
    reply: Words

    def allocate(self, words: int) -> Memory:
        """Its contents are undefined."""

    def write(self, head: Memory, offset: int, values: Words) -> None: ...

    def read(self, head: Memory, offset: int, values: Words) -> None: ...

    def free(self, head: Memory) -> None: ...

    def run(self, head: Memory, plan_words: int, launches: Sequence[Launch], reply_words: int) -> None:
        """Uploads the plan, runs the launches one after another, and waits for the reply."""
