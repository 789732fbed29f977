"""What trials have found of this computer's engines, kept on disk so that each is run once."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path

import platformdirs

from drumsurface.core.errors import UserError
from drumsurface.core.files import write_text
from drumsurface.mesh import trial
from drumsurface.mesh.backends import Backend
from drumsurface.mesh.head import Head

TIMED_GRIDS = (16, 32, 64, 128, 256, 512, 1024)


def cache_file() -> Path:
    return platformdirs.user_cache_path("drumsurface", appauthor=False) / "trials.json"


def forget_trials() -> None:
    with suppress(OSError):
        cache_file().unlink()


class Trials:
    def __init__(self) -> None:
        self.may_time = True  # not while playing: that would disturb both the sound and the result
        self._results = _read()
        self._version = version("drumsurface")

    def updates_per_s(self, backend: Backend, junctions: int) -> float:
        """From the timed grid that is nearest in size."""
        grids = sorted(TIMED_GRIDS, key=lambda grid: abs(math.log(grid * grid / junctions)))
        known = [grid for grid in grids if self._results.get(self._key(backend, f"speed at {grid}"))]
        grid = known[0] if known and not self.may_time else grids[0]
        return self._result(backend, f"speed at {grid}", lambda: trial.updates_per_s(backend.make_engine, grid))

    def agrees(self, backend: Backend, head: Head) -> bool:
        name = f"agrees at {head.shape} {head.size}"
        if not self.may_time:
            return bool(self._results.get(self._key(backend, name), True))
        return bool(self._result(backend, name, lambda: trial.agrees_with_cpu(backend.make_engine, head)))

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

    def _result(self, backend: Backend, what: str, run: Callable[[], float]) -> float:
        key = self._key(backend, what)
        if key not in self._results or (what.startswith("speed") and not self._results[key]):
            with self.trying(backend.name):
                self._results[key] = float(run())
        return self._results[key]

    def _write(self) -> None:
        with suppress(OSError, UserError):  # with no cache, the trials are merely run again
            cache_file().parent.mkdir(parents=True, exist_ok=True)
            write_text(cache_file(), json.dumps(self._results, indent=2) + "\n")


def _read() -> dict[str, float]:
    try:
        results = json.loads(cache_file().read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    items = results.items() if isinstance(results, dict) else ()
    return {key: value for key, value in items if isinstance(value, float) and 0 <= value < math.inf}
