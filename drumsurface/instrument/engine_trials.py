"""What trials have found of this computer's engines, kept on disk so that each is run once."""

import bisect
import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
import platformdirs

from drumsurface.core.errors import UserError
from drumsurface.core.files import write_text
from drumsurface.mesh import trial
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.head import Head
from drumsurface.mesh.trial import Timing, Workload

TIMED_GRIDS = (16, 32, 64, 72, 128, 256, 512, 1024)  # past 64 a GPU cuts the head into tiles, which costs much more
BLOCKS_PER_S = 48_000 / 128
METHOD = 4  # raise it whenever the trials or the engines change, so that older results are not trusted


def cache_file() -> Path:
    return platformdirs.user_cache_path("drumsurface", appauthor=False) / "trials.json"


def forget_trials() -> None:
    with suppress(OSError):
        cache_file().unlink()


class Trials:
    def __init__(self) -> None:
        self.may_time = True  # not while playing: that would disturb both the sound and the result
        self._results = _read()
        self._kinds: set[Workload] = set()  # those that have been asked about
        self._version = f"{version('drumsurface')}, method {METHOD}"

    def load(self, backend: Backend, workload: Workload) -> float:
        """The share of real time that it would take."""
        timing = self._timing(backend, workload)
        return timing.block_s * BLOCKS_PER_S + timing.step_s * workload.mesh_rate

    def updates_per_s(self, backend: Backend, junctions: int) -> float:
        """Of a plain head that takes a step for every sample."""
        return junctions * trial.RATE_HZ / self.load(backend, Workload(junctions, trial.RATE_HZ))

    def agrees(self, backend: Backend, head: Head, workload: Workload) -> bool:
        key = self._key(backend, f"agrees at {head.shape} {head.size}, {workload.kind}")
        if self.may_time and key not in self._results:
            with self.trying(backend.name):
                self._results[key] = float(trial.agrees_with_cpu(backend.make_engine, head, workload))
        return bool(self._results.get(key, True))

    def has_crashed(self, name: str) -> bool:
        return f"trying {name}" in self._results

    @contextmanager
    def trying(self, name: str) -> Iterator[None]:
        """A driver that kills the program in here leaves its mark, so that it is not tried at every start."""
        self._results[f"trying {name}"] = 1.0
        self._write()
        try:
            yield
        finally:
            del self._results[f"trying {name}"]
            self._write()

    def _key(self, backend: Backend, what: str) -> str:
        return f"{self._version}, {backend.name}, {backend.device}: {what}"

    def _timing(self, backend: Backend, workload: Workload) -> Timing:
        """Interpolates between the timed grids on either side. Past the last, the time grows with the junctions."""
        self._kinds.add(workload._replace(junctions=0, mesh_rate=0.0))
        side = math.sqrt(workload.junctions)
        below, above = bisect.bisect_right(TIMED_GRIDS, side) - 1, bisect.bisect_left(TIMED_GRIDS, side)
        wanted = TIMED_GRIDS[max(below, 0) : above + 1]
        known = {} if self.may_time else self._known(backend, workload)
        known = known or {grid: self._timed(backend, grid, workload) for grid in wanted}
        sizes = np.square(list(known))
        growth = max(workload.junctions / int(sizes[-1]), 1.0)
        columns = zip(*known.values(), strict=True)
        return Timing(*(growth * float(np.interp(workload.junctions, sizes, column)) for column in columns))

    def _known(self, backend: Backend, workload: Workload) -> dict[int, Timing]:
        """What has been timed of this kind of head. Failing that, the nearest kind must stand in for it."""
        for _, kind in sorted((_unlikeness(workload, kind), kind) for kind in self._kinds):
            if known := {grid: timing for grid in TIMED_GRIDS if (timing := self._stored(backend, grid, kind))}:
                return known
        return {}

    def _timed(self, backend: Backend, grid: int, workload: Workload) -> Timing:
        if timing := self._stored(backend, grid, workload):
            return timing
        with self.trying(backend.name):
            timing = trial.time_blocks(backend.make_engine, grid, workload)
            self._results.update(zip(self._timing_keys(backend, grid, workload), map(float, timing), strict=True))
        return timing

    def _stored(self, backend: Backend, grid: int, workload: Workload) -> Timing | None:
        block_s, step_s = map(self._results.get, self._timing_keys(backend, grid, workload))
        return Timing(block_s, step_s) if block_s is not None and step_s else None

    def _timing_keys(self, backend: Backend, grid: int, workload: Workload) -> list[str]:
        return [self._key(backend, f"{field} at {grid}, {workload.kind}") for field in Timing._fields]

    def _write(self) -> None:
        with suppress(OSError, UserError):  # with no cache, the trials are merely run again
            cache_file().parent.mkdir(parents=True, exist_ok=True)
            write_text(cache_file(), json.dumps(self._results, indent=2) + "\n")


def _unlikeness(one: Workload, other: Workload) -> tuple[int, bool, int]:
    return abs(one.modes - other.modes), one.is_uneven != other.is_uneven, abs(one.pickups - other.pickups)


def _read() -> dict[str, float]:
    try:
        results = json.loads(cache_file().read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    items = results.items() if isinstance(results, dict) else ()
    return {key: value for key, value in items if isinstance(value, float) and 0 <= value < math.inf}
