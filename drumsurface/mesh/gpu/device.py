"""What the planner asks of an API."""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

from drumsurface.mesh.gpu.layout import GROUP_THREADS, Words

Memory = Any  # an API's handle to one engine's `head` buffer


class Launch(NamedTuple):
    kernel: str
    argument: int
    groups: tuple[int, int]  # x, y
    threads: int = GROUP_THREADS


class Job(NamedTuple):
    """The launches of one batch. All that varies from block to block is in the plan, so few different jobs occur."""

    head: Memory
    slot: int  # which of the plan's BATCH records is its own
    launches: tuple[Launch, ...]


class GpuDevice(Protocol):
    """One serves every engine in the process, from any thread. Any failure is an `EngineError`."""

    name: str
    is_software: bool
    turn: AbstractContextManager[Any]  # held while `plan` is filled, and from `run` until `reply` has been read
    plan: Words
    reply: Words

    def allocate(self, words: int) -> Memory:
        """Its contents are undefined."""

    def write(self, head: Memory, offset: int, values: Words) -> None: ...

    def read(self, head: Memory, offset: int, values: Words) -> None: ...

    def free(self, head: Memory) -> None: ...

    def run(self, jobs: tuple[Job, ...], plan_words: int, reply_words: int) -> None:
        """Uploads the plan, runs the launches one after another, and waits for the reply."""
