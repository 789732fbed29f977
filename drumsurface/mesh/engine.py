"""The interface of a mesh engine. `scheme` gives the equations that every engine computes.

Force moves in continuous time. Each new matrix starts a straight ramp from wherever the last one had got to, and a
one-pole filter rounds the corners, so that the force and its derivative are both continuous and band-limited.
A straight ramp that lasts one frame has no ripple at the frame rate, so a slow press does not buzz.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import Glide
from drumsurface.mesh.head import Head, Point
from drumsurface.mesh.scheme import Scheme
from drumsurface.surface.gesture import Pressure

CORNERS = 4  # the junctions around a port
MIN_RAMP_STEPS = 2.0
MIN_SMOOTHING_STEPS = 1.0
SMOOTHING_PER_RAMP = 1 / 6
SETTLING_TIME_CONSTANTS = 16.0
NEGLIGIBLE_FORCE = 1e-7
WATCH_INTERVAL_STEPS = 512  # between looks at whether the head has fallen silent or run away
SILENT_VELOCITY = 1e-9  # 180 dB below a hard stroke
RUNAWAY_VELOCITY = 1e6


class EngineError(Exception):
    """The device has failed, and the engine is of no more use."""


class Ports(NamedTuple):
    """Points of the mesh, and a signal at each: strikes going in, or pickups coming out."""

    rows: NDArray[np.int64]  # [port, corner]
    columns: NDArray[np.int64]
    weights: Floats
    signals: Floats  # [port, step]

    @classmethod
    def allocate(cls, count: int, steps: int) -> "Ports":
        rows, columns = np.zeros((2, count, CORNERS), np.int64)
        return cls(rows, columns, np.zeros((count, CORNERS), np.float32), np.zeros((count, steps), np.float32))

    def place(self, port: int, point: Point) -> None:
        """It goes number by number, because assigning a tuple would allocate an array."""
        rows, columns, weights, _ = self
        for corner, (row, column, weight) in enumerate(zip(*point, strict=True)):
            rows[port, corner], columns[port, corner], weights[port, corner] = row, column, weight


class MeshEngine(Protocol):
    """Advances one head. Once it is built, the CPU engine allocates no array, except to return one.

    The output depends on the order of calls and on the step at which each falls, never on how steps are grouped.
    The one exception is a glide on a GPU, where the coefficients change only between batches.
    """

    @property
    def glide(self) -> Glide:
        """The coefficients in use, and their targets. They are changed only through `tune`."""

    @property
    def asleep(self) -> bool:
        """After `finish`: the head is exactly still, and stays so until it is pressed or struck."""

    def open(self) -> None:
        """Takes what it needs on a device, before anything is played. Raises `EngineError`."""

    def rest(self, steps: int) -> None:
        """Takes so many steps asleep, at no cost."""

    def tune(self, coefficients: Doubles, *, at_once: bool = False) -> None:
        """Glides to a row from `scheme.coefficients_of`. The rate and the count of modes cannot change."""

    def hush(self, *, is_hushed: bool) -> None:
        """While it is hushed, a change of force pins and damps the head, but does not push it."""

    def press(self, pressures: Sequence[Pressure], ramp_steps: float, lead_steps: float) -> None:
        """Ramps to the force matrix that these draw, starting `lead_steps` (under 1) before the next step."""

    def advance(self, start: int, stop: int, live_strikes: NDArray[np.bool_]) -> None:
        """Takes one step for each column of the ports' signals from `start` to `stop`, reading only live strikes.

        It may put the work off, but has by then taken what it needs of the ports, which the caller goes on to change.
        """

    def submit(self) -> None:
        """May come just before `finish`. Engines on one GPU that all submit first share one wait. It never raises."""

    def finish(self) -> None:
        """Called once a block. The pickups' signals hold every step so far. Raises `EngineError`."""

    def state(self) -> tuple[Floats, Floats]:
        """The junctions' velocities now and a step before, for another engine to go on from. Only between blocks."""

    def resume(self, now: Floats, before: Floats) -> None:
        """Goes on from these velocities, on a head that has not yet been played. A ramp may have been started."""

    def inherit(self, other: "MeshEngine") -> None:
        """Takes over the other's motion, stretched to this grid and with the same amplitude at this pitch."""

    def motion(self) -> Floats:
        """The junctions' velocities, for display. It reads only arrays, and may be torn or coarser."""

    def force(self) -> Floats:
        """The latest force matrix, for display in the same way."""

    def reset(self) -> None:
        """Stills the head, forgets the force, and ends any glide."""

    def close(self) -> None:
        """Frees what it holds on a device. It never raises."""


EngineFactory = Callable[[Head, Scheme, Ports, Ports], MeshEngine]  # the ports are the strikes, then the pickups


def ramp_times(ramp_steps: float) -> tuple[float, float]:
    """The length of a ramp as the mesh can take it, and the time constant that smooths it."""
    return max(ramp_steps, MIN_RAMP_STEPS), max(ramp_steps * SMOOTHING_PER_RAMP, MIN_SMOOTHING_STEPS)


def ramp_weights(time: float, ramp_steps: float, smoothing_steps: float) -> tuple[float, float, float]:
    """What is left of a change of force in the straight ramp and in the smoothed force, and of the smoothing's lag."""
    ramping = min(time, ramp_steps)
    straight = 1 - ramping / ramp_steps
    fade = math.exp(-time / smoothing_steps)
    behind = (math.exp((ramping - time) / smoothing_steps) if time > ramping else 1.0) - fade
    return straight, straight + behind * smoothing_steps / ramp_steps, fade
