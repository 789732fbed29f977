"""Short trials of an engine: whether it agrees with the CPU, and how fast it is."""

import math
import time

import numpy as np

from drumsurface.core.frames import Contact
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import EngineFactory, MeshEngine, Ports
from drumsurface.mesh.head import Head, make_head
from drumsurface.mesh.scheme import Physics, choose_clock, design
from drumsurface.surface.gesture import Pressure

RATE_HZ = 48_000
BLOCK_STEPS = 128
TIMES_GRID_HZ = 20_000  # the pitch times the grid: near the stability bound, as real heads run
AGREEMENT_BLOCKS = 3
AGREEMENT_DB = -60.0
TIMED_S = 0.04
MIN_TIMED_BLOCKS = 2

_LIVE = np.ones(1, np.bool_)
_HAND = Pressure(np.outer(np.hanning(6) / 2, np.hanning(12) ** 8).astype(np.float32))


def agrees_with_cpu(make_engine: EngineFactory, head: Head) -> bool:
    """Compares the whole head and its pickups, after a strike under a moving hand. Raises `EngineError`."""
    results = []
    for make in (CpuEngine, make_engine):
        engine, heard = _struck(make, head)
        try:
            for block in range(AGREEMENT_BLOCKS):
                _play(engine, block)
            results.append((engine.state()[0], heard.signals))
        finally:
            engine.close()
    return all(
        np.linalg.norm(theirs - ours) <= np.linalg.norm(ours) * math.pow(10, AGREEMENT_DB / 20)
        for ours, theirs in zip(*results, strict=True)
    )


def updates_per_s(make_engine: EngineFactory, grid: int) -> float:
    """Times a touched square head by its quickest block, as other work only slows one. Raises `EngineError`."""
    engine, _ = _struck(make_engine, make_head("rectangle", grid))
    try:
        _play(engine, 0)
        stamps = [time.perf_counter()]
        while len(stamps) <= MIN_TIMED_BLOCKS or stamps[-1] - stamps[0] < TIMED_S:
            _play(engine, len(stamps))
            stamps.append(time.perf_counter())
    finally:
        engine.close()
    return grid * grid * BLOCK_STEPS / float(np.diff(stamps).min())


def _struck(make_engine: EngineFactory, head: Head) -> tuple[MeshEngine, Ports]:
    physics = Physics(TIMES_GRID_HZ / max(head.size), 2.0, 0.4, 10.0, 300.0)
    strikes, pickups = Ports.allocate(1, BLOCK_STEPS), Ports.allocate(2, BLOCK_STEPS)
    strikes.place(0, head.point(0.55, 0.6))
    strikes.signals[0, :2] = 1, -1
    for port, place in enumerate(((0.5, 0.5), (0.6, 0.55))):
        pickups.place(port, head.point(*place))
    scheme = design(head, physics, choose_clock(head, physics, RATE_HZ).mesh_rate)
    engine = make_engine(head, scheme, strikes, pickups)
    engine.open()
    return engine, pickups


def _play(engine: MeshEngine, block: int) -> None:
    finger = Contact(1, 0.3 + 0.1 * math.sin(block), 0.4, 0.5, 0.04)
    engine.press((_HAND, Pressure(discs=(finger,))), BLOCK_STEPS, 0.0)
    engine.advance(0, BLOCK_STEPS, _LIVE)
    engine.finish()
