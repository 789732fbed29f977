"""On a first start, a second process compiles the kernels that read an image, and the cache hands them over."""

from contextlib import suppress
from functools import cache

import numpy as np
from numba.core import event

from drumsurface.core.compiling import FirstCompile
from drumsurface.core.errors import UserError
from drumsurface.surface.centroids import CentroidFinder
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure
from drumsurface.system.child_process import ChildProcess
from drumsurface.system.parent_link import Parent


class Precompiler:
    """It starts when this process first has to compile. Whatever it leaves undone is compiled when it is needed."""

    def __init__(self) -> None:
        self._process: ChildProcess | None = None
        self._trigger = FirstCompile(self._start)
        event.register("numba:compile", self._trigger)

    def wait(self) -> None:
        self._trigger.act = None
        if self._process:
            self._process.wait()

    def _start(self) -> None:
        with suppress(UserError):
            self._process = ChildProcess("compiler", __name__, (2, 2))


@cache
def precompiler() -> Precompiler:
    return Precompiler()


def run(shape: tuple[int, int], _parent: Parent) -> None:
    image = np.ones(shape, np.float32)
    CentroidFinder(image.shape, None).find(image)
    ForceMatrix(shape, circular=False).draw([Pressure(image)])
