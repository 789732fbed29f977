"""On a first start, a second process compiles the kernels that read an image, and the cache hands them over."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache

import numpy as np
from numba.core import event

from drumsurface.core.compiling import FirstCompile
from drumsurface.surface.centroids import CentroidFinder
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.surface.gesture import Pressure


class Precompiler:
    """It starts when this process first has to compile. Whatever it leaves undone is compiled when it is needed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._trigger = FirstCompile(self._start)
        event.register("numba:compile", self._trigger)

    def wait(self) -> None:
        self._trigger.act = None
        if self._process:
            self._process.wait()

    def _start(self) -> None:
        environment, quiet = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
        with suppress(OSError):
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment)
            atexit.register(self._process.kill)


@cache
def precompiler() -> Precompiler:
    return Precompiler()


if __name__ == "__main__":
    image = np.ones((2, 2), np.float32)
    CentroidFinder(image.shape, None).find(image)
    ForceMatrix((2, 2), circular=False).draw([Pressure(image)])
