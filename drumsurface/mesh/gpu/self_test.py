"""Shows that a device works, by playing every kernel against the reference."""

import numpy as np

from drumsurface.core.frames import Contact, Floats
from drumsurface.mesh.engine import EngineError, EngineFactory, Ports
from drumsurface.mesh.gpu.layout import HALO, MAX_TILE, TILES
from drumsurface.mesh.head import Head, make_head
from drumsurface.mesh.low_modes import Air
from drumsurface.mesh.reference import ReferenceEngine
from drumsurface.mesh.scheme import Physics, design
from drumsurface.surface.gesture import Pressure

GRIDS = (*TILES[:-1], MAX_TILE + HALO)
ASPECT = 4.0  # a narrow head's modes are quick to solve
RATE = 48000
STEPS = 5 * HALO
AIR = Air(mass_ratio=0.3, cavity_share=0.1, port_ratio=0.5)
PHYSICS = Physics(800, 1.0, overtone_decay_ratio=0.4, touch_pin_ratio=30, touch_loss_per_s=300, glide=0.05, air=AIR)
TOLERANCE = 1e-3  # of the peak


def self_test(make_engine: EngineFactory, *, is_software: bool) -> None:
    """A software renderer takes seconds to compile each size of tile, and is seldom played, so it is tried on one."""
    for grid in GRIDS[:1] if is_software else GRIDS:
        head = make_head("rectangle", grid, ASPECT)
        heard, exact = _play(make_engine, head), _play(ReferenceEngine, head)
        if not np.abs(heard - exact).max() < TOLERANCE * np.abs(exact).max():
            raise EngineError(f"it gives wrong results on a trial head {grid} junctions across")


def _play(make_engine: EngineFactory, head: Head) -> Floats:
    strikes, pickups = Ports.allocate(1, STEPS), Ports.allocate(1, STEPS)
    strikes.place(0, head.point(0.7, 0.4))
    strikes.signals[0, :2] = 1, -1
    pickups.place(0, head.point(0.8, 0.6))
    engine = make_engine(head, design(head, PHYSICS, RATE), strikes, pickups)
    try:
        engine.open()
        engine.press([Pressure(np.eye(3, dtype=np.float32), (Contact(1, 0.75, 0.5, 1.0, 0.05),))], HALO, 0.0)
        engine.advance(0, STEPS, np.ones(1, np.bool_))
        engine.finish()
    finally:
        engine.close()
    return pickups.signals
