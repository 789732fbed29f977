"""The two places where the render loop can run: a process of its own, or a thread of this one."""

import threading
from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Protocol

from drumsurface.system.child_process import ChildProcess
from drumsurface.system.priority import RENDER_PRIORITY, request_real_time
from drumsurface.system.shared_memory import SharedMemory

if TYPE_CHECKING:
    from drumsurface.system.shared_queue import QueueWriter

CHILD = "drumsurface.live.render.child"
STOP_TIMEOUT_S = 2.0


class LoopHost(Protocol):
    """Any thread may send. The first change must be the loop's `Wiring`."""

    @property
    def has_ended(self) -> bool: ...

    @property
    def has_changes_waiting(self) -> bool: ...

    def compiled_count(self) -> int:
        """How many functions it has had to compile, besides those that this process has."""

    def connect(self) -> None:
        """Call it before anything is sent."""

    def send_event(self, pair: object) -> None: ...

    def send_change(self, change: Any, *, twin: bool = False) -> Any:
        """With `twin`, returns an object that shares its arrays with the one that the loop gets."""

    def is_ready(self, timeout_s: float) -> bool:
        """Waits for the loop to finish a `Prepare`. Raises if it has failed."""

    def close(self) -> None: ...


class LoopProcess:
    """It starts at once and imports little here, so that the child loads its libraries while this process does."""

    _events: "QueueWriter"
    _changes: "QueueWriter"

    def __init__(self, shared: Sequence[SharedMemory]) -> None:
        self._memory = SharedMemory()
        self._child = ChildProcess("the render process", CHILD, True, 1, shared=[self._memory, *shared])
        self._compiled = 0

    @property
    def has_ended(self) -> bool:
        return self._child.has_ended

    @property
    def has_changes_waiting(self) -> bool:
        return not self._changes.is_empty

    def compiled_count(self) -> int:
        self._compiled = max([self._compiled, *(self._child.receive(0.0) or ())])
        return self._compiled

    def connect(self) -> None:
        from drumsurface.system.shared_queue import QueueWriter

        self._events, self._changes = (QueueWriter(self._memory, lambda: self._child.has_ended) for _ in range(2))
        self._child.send((self._events.region, self._changes.region))

    def send_event(self, pair: object) -> None:
        self._events.put(pair)

    def send_change(self, change: Any, *, twin: bool = False) -> Any:
        from drumsurface.mesh.backends import gpu_references

        return self._changes.put(change, gpu_references(), twin=twin)

    def is_ready(self, timeout_s: float) -> bool:
        return bool(self._child.next_answer(timeout_s))

    def close(self) -> None:
        self._child.close(STOP_TIMEOUT_S)


class _ThreadQueue(deque[Any]):
    def __bool__(self) -> bool:
        return len(self) > 0

    def get(self) -> Any:
        return self.popleft() if self else None


class LoopThread:
    """For voices that a program has added, which are its own Python objects and cannot leave this process.

    Any other thread that holds the interpreter can then make a block late.
    """

    def __init__(self) -> None:
        self._events, self._changes = _ThreadQueue(), _ThreadQueue()
        self._ready, self._stopping = threading.Event(), threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="render", daemon=True)

    @property
    def has_ended(self) -> bool:
        if self._failure:
            raise self._failure  # it is likely the program's own, and the main thread should show it
        return False

    @property
    def has_changes_waiting(self) -> bool:
        return bool(self._changes)

    def compiled_count(self) -> int:
        return 0

    def connect(self) -> None:
        """There is nothing to connect."""

    def send_event(self, pair: object) -> None:
        self._events.append(pair)

    def send_change(self, change: Any, *, twin: bool = False) -> Any:
        self._changes.append(change)
        if not self._thread.ident:
            self._thread.start()
        return change

    def is_ready(self, timeout_s: float) -> bool:
        return not self.has_ended and self._ready.wait(timeout_s)

    def close(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(STOP_TIMEOUT_S)

    def _run(self) -> None:
        from drumsurface.instrument.synthesis.warm_up import warm_up_synthesizer
        from drumsurface.live.render.loop import RenderLoop
        from drumsurface.voices.factory import KINDS

        wiring = self._changes.get()

        def on_ready() -> None:
            warm_up_synthesizer(KINDS)
            request_real_time(RENDER_PRIORITY, wiring.state.note_priority)
            self._ready.set()

        try:
            RenderLoop(wiring, self._events, self._changes, on_ready).run(lambda: not self._stopping.is_set())
        except Exception as error:
            self._failure = error


def start_host(shared: Sequence[SharedMemory], *, in_this_process: bool) -> LoopHost:
    """The loop will read and write the `shared` memory."""
    return LoopThread() if in_this_process else LoopProcess(shared)
