"""Short trials of an engine: whether it agrees with the CPU, and how fast it runs a given kind of head."""

import itertools
import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Contact, Doubles
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import EngineFactory, MeshEngine, Ports
from drumsurface.mesh.head import EVEN_SKIN, MODES, Head, Modes, Skin
from drumsurface.mesh.low_modes import Air
from drumsurface.mesh.mode_factors import GROUP, ModeFactors
from drumsurface.mesh.scheme import NO_AIR, Physics, choose_clock, design
from drumsurface.surface.gesture import Pressure

RATE_HZ = 48_000
TIMES_GRID_HZ = 20_000  # the pitch times the grid: near the stability bound, as real heads run
AGREEMENT_BLOCKS, AGREEMENT_STEPS = 3, 128
AGREEMENT_DB = -60.0
SHORT_STEPS, LONG_STEPS = 32, 160  # two lengths of block tell the cost of a step from that of a block
MOST_OVERHEAD = 0.9  # of the long block's time, so that chance cannot make steps seem free
TIMED_S = 0.04
MIN_TIMED_PAIRS = 2
TOP_EIGENVALUE = 5.6  # above that of a square head with the uneven skin below

_LIVE = np.ones(1, np.bool_)
_HAND = Pressure(np.outer(np.hanning(6) / 2, np.hanning(12) ** 8).astype(np.float32))
_AIR = Air(mass_ratio=0.3, cavity_share=0.1, port_ratio=0.5)
_UNEVEN_SKIN = Skin(uneven=0.02, has_lossy_rim=True)
# How many half waves each of a square's lowest modes has, down it and across it; and each profile, in their order.
_HALF_WAVES = np.array(
    sorted(itertools.product(range(1, MODES), repeat=2), key=lambda pair: math.hypot(*pair))[:MODES]
).T
_PROFILE_HALF_WAVES = np.array([1, 3, 2, 4, 5, 7, 6, 8])


class Workload(NamedTuple):
    """All that decides how long an engine takes over a head."""

    junctions: int
    mesh_rate: float
    modes: int = 0  # that air or a glide makes the engine follow
    is_uneven: bool = False  # the skin has loads, uneven tension or a lossy rim
    pickups: int = 2

    @property
    def kind(self) -> str:
        """Heads of one kind differ only in their size and rate, so they share their trials."""
        return f"{self.modes} modes, {'uneven' if self.is_uneven else 'even'} skin, {self.pickups} pickups"


class Timing(NamedTuple):
    block_s: float  # for a block with a press in it, however short
    step_s: float  # and for each of its steps


class _SquareHead(Head):
    """Its modes are taken to be sines, as on an even skin. Solving them would take far longer than the trial."""

    @cached_property
    def modes(self) -> Modes:
        turns = _HALF_WAVES * math.pi / (self.grid + 1)
        down, across = self._sines(_HALF_WAVES)
        shapes = down[:, :, None] * across[:, None, :]
        volumes = shapes.sum(axis=(1, 2))
        return Modes(6 - (2 + np.cos(turns)).prod(axis=0) * 2 / 3, shapes, volumes / volumes[0])

    def mode_factors(self, count: int) -> ModeFactors:
        """It has as many profiles as a round drum needs, although a square could do with four."""
        profiles = _PROFILE_HALF_WAVES[: None if count == MODES else GROUP]
        down, across = _HALF_WAVES[:, :count]
        amounts = (down[:, None] == profiles)[:, :, None] * self._sines(across)[:, None, :]
        return ModeFactors(self._sines(profiles), amounts)

    def _sines(self, half_waves: NDArray[np.int64]) -> Doubles:
        turns = half_waves[..., None] * np.arange(1, self.grid + 1) * math.pi / (self.grid + 1)
        return np.asarray(np.sin(turns) * math.sqrt(2 / (self.grid + 1)))

    @cached_property
    def lowest_eigenvalue(self) -> float:
        return 6 - (2 + math.cos(math.pi / (self.grid + 1))) ** 2 * 2 / 3

    @cached_property
    def eigenvalue_bound(self) -> float:
        return TOP_EIGENVALUE


def agrees_with_cpu(make_engine: EngineFactory, head: Head, workload: Workload) -> bool:
    """Compares the whole head and its pickups, after a strike under a moving hand. Raises `EngineError`."""
    results = []
    for make in (CpuEngine, make_engine):
        engine, heard = _struck(make, head, workload)
        try:
            for block in range(AGREEMENT_BLOCKS):
                _play(engine, block, AGREEMENT_STEPS)
            results.append((engine.state()[0], heard.signals))
        finally:
            engine.close()
    return all(
        np.linalg.norm(theirs - ours) <= np.linalg.norm(ours) * math.pow(10, AGREEMENT_DB / 20)
        for ours, theirs in zip(*results, strict=True)
    )


def time_blocks(make_engine: EngineFactory, grid: int, workload: Workload) -> Timing:
    """Times a touched square head of the workload's kind by its quickest blocks, since other work only slows one.

    Raises `EngineError`.
    """
    head = _SquareHead("rectangle", grid, skin=_UNEVEN_SKIN if workload.is_uneven else EVEN_SKIN)
    engine, _ = _struck(make_engine, head, workload)
    try:
        _play(engine, 0, SHORT_STEPS)
        stamps = [time.perf_counter()]
        while len(stamps) <= 2 * MIN_TIMED_PAIRS or stamps[-1] - stamps[0] < TIMED_S:
            for steps in (SHORT_STEPS, LONG_STEPS):
                _play(engine, len(stamps), steps)
                stamps.append(time.perf_counter())
    finally:
        engine.close()
    short_s, long_s = np.diff(stamps).reshape(-1, 2).min(axis=0).tolist()
    block_s = short_s - SHORT_STEPS * (long_s - short_s) / (LONG_STEPS - SHORT_STEPS)
    block_s = min(max(block_s, 0.0), MOST_OVERHEAD * long_s)
    return Timing(block_s, (long_s - block_s) / LONG_STEPS)


def _struck(make_engine: EngineFactory, head: Head, workload: Workload) -> tuple[MeshEngine, Ports]:
    physics = Physics(
        pitch_hz=TIMES_GRID_HZ / max(head.size),
        decay_s=2.0,
        overtone_decay_ratio=0.4,
        touch_pin_ratio=10.0,
        touch_loss_per_s=300.0,
        glide=0.05 if workload.modes else 0.0,
        rim_reflection=0.95 if head.skin.has_lossy_rim else 1.0,
        air=_AIR if workload.modes == MODES else NO_AIR,
    )
    strikes, pickups = Ports.allocate(1, LONG_STEPS), Ports.allocate(workload.pickups, LONG_STEPS)
    strikes.place(0, head.point(0.55, 0.6))
    strikes.signals[0, :2] = 1, -1
    for port in range(workload.pickups):
        reach = 0.4 * port / workload.pickups
        pickups.place(port, head.point(0.5 + reach * math.cos(port), 0.5 + reach * math.sin(port)))
    scheme = design(head, physics, choose_clock(head, physics, RATE_HZ).mesh_rate)
    engine = make_engine(head, scheme, strikes, pickups)
    engine.open()
    return engine, pickups


def _play(engine: MeshEngine, block: int, steps: int) -> None:
    finger = Contact(1, 0.3 + 0.1 * math.sin(block), 0.4, 0.5, 0.04)
    engine.press((_HAND, Pressure(discs=(finger,))), steps, 0.0)
    engine.advance(0, steps, _LIVE)
    engine.finish()
