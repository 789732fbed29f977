"""The GPU engines that this machine can run, and a way to drive an engine call by call."""

import os
import sys
from functools import cache, partial

import numpy as np
import pytest
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.mesh.backends import open_backend
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.gpu.cuda import CudaDevice
from drumsurface.mesh.gpu.engine import GpuEngine
from drumsurface.mesh.head import Head
from drumsurface.mesh.scheme import Physics, coefficients_of, design
from drumsurface.presets.files import load_preset
from drumsurface.voices.drum.settings import MembraneSettings
from tests.emulators.cupy import Card

GPUS = ("gl", "harness", "cuda")  # the harness is the CUDA engine, with the CPU for its card
RATE = 12000
AUTO_GRID = 48
TOP_MODE = 7.0  # above that of any head


@cache
def gpu(name):
    """Its engine factory. Only a real card may be missing in CI."""
    if name == "harness":
        return engines_on(Card())
    try:
        return open_backend(name).make_engine
    except UserError as error:
        is_required = name == "gl" and sys.platform == "linux" and os.environ.get("CI")
        (pytest.fail if is_required else pytest.skip)(str(error).split(". ")[0])


def engines_on(card):
    return partial(GpuEngine, CudaDevice(card))


@cache
def quick_head(shape, grid, aspect=1.0):
    """One whose top mode is not solved, which takes long on a large grid."""
    head = Head(shape, grid, aspect)
    vars(head)["eigenvalue_bound"] = TOP_MODE
    return head


def scheme_for(head, decay_s=1.0, sharpen=1.0):
    """Nearly as tight as is stable, so that waves soon cross the tiles."""
    pitch_hz = sharpen * 0.6 * head.lowest_eigenvalue**0.5 * RATE / (2 * np.pi)
    return design(
        head, Physics(pitch_hz, decay_s, 1.0 if decay_s < 1 or max(head.size) > 300 else 0.4, 36.0, 300.0), RATE
    )


class EngineHarness:
    """An engine with its ports. Strikes are silent until they are given a signal."""

    def __init__(self, make_engine, head, steps, scheme=None, strikes=4):
        self.head, self.strikes, self.pickups = head, Ports.allocate(strikes, steps), Ports.allocate(2, steps)
        self.pickups.place(0, head.point(0.3, 0.4))
        self.pickups.place(1, head.point(0.62, 0.7))
        self.live, self.heard = np.ones(strikes, np.bool_), self.pickups.signals
        self.engine = make_engine(head, scheme or scheme_for(head), self.strikes, self.pickups)
        self.engine.open()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.engine.close()

    def tune(self, scheme, at_once=True):
        self.engine.tune(coefficients_of(self.head, scheme), at_once=at_once)

    def strike(self, step=0, x=0.6, y=0.7, port=0, size=1.0):
        self.strikes.place(port, self.head.point(x, y))
        self.strikes.signals[port, step : step + 2] = size, -size

    def play(self, start=0, stop=None):
        """One block. The strikes in it are spent."""
        self.engine.advance(start, stop or self.heard.shape[1], self.live)
        self.engine.finish()
        self.strikes.signals[:, start:stop] = 0
        return self.heard[:, start:stop].copy()


def at_grid(name, grid=None, **changes):
    """A shipped preset with every membrane changed so. With no grid, each keeps its own if it has one."""
    preset = load_preset(name)

    def changed(voice):
        own = AUTO_GRID if voice.grid == "auto" else voice.grid
        return replace(voice, grid=grid or own, **changes)

    return replace(
        preset, voice=tuple(changed(one) if isinstance(one, MembraneSettings) else one for one in preset.voice)
    )
