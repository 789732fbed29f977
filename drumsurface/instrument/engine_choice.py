"""Picks the engine for a head: the one that was named, or else by trial."""

import sys
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path

from drumsurface.core.errors import UserError
from drumsurface.instrument.engine_trials import Trials
from drumsurface.mesh.backends import Backend, open_backend
from drumsurface.mesh.engine import EngineError
from drumsurface.mesh.head import Head
from drumsurface.mesh.trial import Workload

GPU_NAMES = ("cuda", "gl")
LIGHT_LOAD = 0.25  # of real time: a head that takes no more of the CPU is not worth a GPU's start-up and jitter
GPU_MARGIN = 1.5  # times the CPU's speed, so that chance in a trial cannot tip the choice
_GPU_FILES = ("dev/dri/renderD*", "dev/nvidia*", "proc/driver/nvidia", "dev/dxg")


@cache
def may_have_gpu() -> bool:
    """Tells with no driver loaded, so that a machine that plainly has none starts no later for it."""
    if sys.platform == "linux":
        return any(any(Path("/").glob(pattern)) for pattern in _GPU_FILES)
    return sys.platform != "darwin"


def open_gpus(trials: Trials, tell: Callable[[str], None]) -> list[Backend]:
    """A software renderer is no GPU."""
    found = []
    for name in GPU_NAMES:
        if trials.has_crashed(name):
            tell(f"The {name} engine crashed in its last trial, and is left out. `drumsurface bench` tries it again.")
            continue
        try:
            with trials.trying(name):
                found.append(open_backend(name))
        except UserError:
            continue
    return [backend for backend in found if not backend.is_software]


class EngineChoice:
    def __init__(self, named: Backend | None, tell: Callable[[str], None]) -> None:
        self.cpu = open_backend("cpu")
        self._named, self._tell = named, tell
        self._failed: set[str] = set()

    @cached_property
    def trials(self) -> Trials:
        return Trials()

    @cached_property
    def gpus(self) -> list[Backend]:
        return open_gpus(self.trials, self._tell) if self.trials.may_time else []

    def settle(self) -> list[str]:
        """Ends the trials, before playing begins. Returns the names of the GPU engines that may be chosen."""
        self.trials.may_time = False
        return [backend.name for backend in ([self._named] if self._named else self.gpus) if backend.gpu]

    def give_up(self, backend: Backend) -> bool:
        """Returns whether that is news."""
        is_news = backend.name not in self._failed
        self._failed.add(backend.name)
        return is_news

    def load(self, backend: Backend, workload: Workload) -> float:
        """The share of real time that it would take."""
        return self.trials.load(backend, workload)

    def best_load(self, workload: Workload) -> float:
        return self.load(self.choose(workload), workload)

    def has_gpu(self) -> bool:
        """Whether a real GPU may be chosen."""
        backends = [self._named] if self._named else self.gpus if may_have_gpu() else []
        return any(not (one.is_software or one.name == self.cpu.name or one.name in self._failed) for one in backends)

    def choose(self, workload: Workload, head: Head | None = None, budget: float = LIGHT_LOAD) -> Backend:
        """Given the head, a GPU must also prove that it computes it rightly. `budget` is the load that it may have."""
        if self._named:
            return self.cpu if self._named.name in self._failed else self._named
        if not may_have_gpu() or (cpu_load := self.load(self.cpu, workload)) <= min(LIGHT_LOAD, budget):
            return self.cpu
        best, best_load = self.cpu, cpu_load / GPU_MARGIN
        for gpu in self.gpus:
            try:
                if gpu.name in self._failed or (load := self.load(gpu, workload)) >= best_load:
                    continue
                if head and not self.trials.agrees(gpu, head, workload):
                    raise EngineError("its result differs from the CPU's")
                best, best_load = gpu, load
            except EngineError as error:
                self.give_up(gpu)
                self._tell(f"The {gpu.name} engine failed its trial on {gpu.device}, and is left out: {error}.")
        return best
