"""A haptic handle's junction with one point of a model: the spring and damper, the plectrum and the bow.

It works in metres and newtons, and converts to each model's own units. What it gives the model, it takes from the hand.
"""

import math
from typing import NamedTuple

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.friction import rubbing
from drumsurface.dsp.junction import implicit_force

OFF, LISTEN, FADE, BIND, PLUCK, BOW = range(6)  # those past LISTEN put a force on the model
MAX_FRAMES = 2048  # of a block

# A device that cannot bear this much stiffness gets a lighter model, and so the same sound with less force.
FULL_FORCE_N = 2.0  # at which a plectrum lets go
GIVE_M = 0.002  # how far that moves the model
LONGEST_PULL = 1.5  # times the travel planned: a model with free edges follows a plectrum for ever
BIND_LIMIT_N = 2 * FULL_FORCE_N
BOW_SPEED_M_S = 0.15  # for full loudness
FASTEST_BOW = 1.5
BOW_DAMPING_N_S_M = 8.0
BOW_STICKING = 12.0  # that damping, over the model's impedance
USUAL_GRIP = 0.7
GRIP_S = 0.01  # time constants
BOW_S = 0.04
FORGETTING_S = 0.05
SPENT_N = 1e-6

_REALS = (
    "cursor stride step_s "  # the next step's place in the block, and its length, in samples; and in seconds
    "metres newtons "  # in the model's units of displacement and force
    "stiffness damping reach "  # the damping is for each step; `reach` is the stretch at which the spring gives way
    "impedance bow_grip bow_speed "
    "easing settling "  # the shares by which a released force fades each step, and drift is forgotten
    "grip grip_aim hand speed anchor side displacement force "
    "output pushed muting rounding memory"  # what is felt; and the last four are the model's own
)
HAPTIC_JUNCTION = np.dtype(
    [
        *((name, np.int64) for name in ("mode", "landing", "holding", "frames", "filled", "port")),
        *((name, np.float64) for name in _REALS.split()),
        ("cells", np.int64, (4,)),  # with `port`, where it is, in the model's own terms
        ("weights", np.float64, (4,)),
        ("path", np.float64, (MAX_FRAMES + 2,)),  # the hand's place at each sample of the block, and after it
        ("felt", np.float64, (MAX_FRAMES,)),  # the force on the hand, or if it only listens, the model's motion
    ],
    align=True,
)


class DrivingPoint(NamedTuple):
    """A point of a model, in the model's units, with its step as the unit of time."""

    step_s: float
    force: float  # that of a hard pluck
    compliance: float  # how far a steady unit of force moves it, roughly
    impedance: float
    bow_speed: float  # of a loud stroke
    bow_grip: float  # the greatest friction at that speed
    release_hz: float  # the bandwidth of a pluck
    settling_s: float = math.inf  # for a model whose velocity does not sum exactly to its displacement


class HapticJunction:
    """A voice passes `records` to its kernel, which calls `pull` or `listen` once a step."""

    def __init__(self) -> None:
        self.records: Record = np.zeros(1, HAPTIC_JUNCTION)
        self.state: Record = self.records[0]
        self.stiffness_n_m = self.damping_n_s_m = 0.0

    @property
    def is_pulling(self) -> bool:
        return bool(self.state["mode"] > LISTEN)

    def engage(self, mode: int, point: DrivingPoint, stiffness_ratio: float, damping_s: float) -> None:
        """Takes hold of the point. Call it again to change the numbers while it holds."""
        state, step_s = self.state, point.step_s
        if mode == BOW:
            self.stiffness_n_m, self.damping_n_s_m = 0.0, BOW_DAMPING_N_S_M
            metres, impedance = BOW_SPEED_M_S * step_s / point.bow_speed, BOW_DAMPING_N_S_M / BOW_STICKING / step_s
            newtons = impedance * metres / point.impedance
            state["impedance"], state["bow_grip"] = impedance, point.bow_grip * newtons
            state["bow_speed"] = BOW_SPEED_M_S * step_s
        else:
            self.stiffness_n_m = stiffness_ratio * FULL_FORCE_N / GIVE_M
            self.damping_n_s_m = self.stiffness_n_m * damping_s
            metres, newtons = GIVE_M / (point.force * point.compliance), FULL_FORCE_N / point.force
            state["reach"] = (BIND_LIMIT_N if mode == BIND else FULL_FORCE_N) / self.stiffness_n_m
        state["metres"], state["newtons"], state["step_s"] = metres, newtons, step_s
        state["stiffness"], state["damping"] = self.stiffness_n_m, self.damping_n_s_m / step_s
        state["easing"] = -math.expm1(-math.tau * point.release_hz * step_s)
        state["settling"] = step_s / point.settling_s
        if state["mode"] != mode:
            state["mode"], state["landing"] = mode, 1

    def let_go(self) -> None:
        """Lets whatever it holds slip away."""
        state = self.state
        state["mode"] = FADE if self.is_pulling else OFF
        state["frames"] = state["filled"] = state["holding"] = 0

    def reset(self) -> None:
        """Lets go at once, for a model that has been stilled."""
        for name in ("mode", "frames", "holding", "force", "output", "pushed", "memory", "displacement"):
            self.state[name] = 0

    def begin(self, stride: float, lead: float = 0.0) -> None:
        """The voice calls this before a block, with the samples in a step, and the samples before the first step."""
        self.state["stride"], self.state["cursor"] = stride, lead

    def hear(self, sound: Floats) -> None:
        """A voice whose own sound is what the hand feels calls this after a block."""
        if self.state["mode"] == LISTEN:
            _hear(self.records, sound)


@kernel_tight
def _hear(junctions: Record, sound: Floats) -> None:
    junction = junctions[0]
    junction.filled = min(sound.shape[0], MAX_FRAMES)
    for sample in range(junction.filled):
        junction.felt[sample] = sound[sample, 0] + sound[sample, 1]


@inlined_tight
def listen(junction: Record, output: float) -> None:
    """Ends a step."""
    while junction.filled < min(junction.cursor, junction.frames):
        junction.felt[junction.filled] = junction.output
        junction.filled += 1
    junction.output = output
    junction.cursor += junction.stride


@inlined_tight
def pull(junction: Record, waves: float, admittance: float) -> float:
    """The force on a point that would move by `waves` in this step, and by `admittance` more for each unit of it."""
    free, gives = waves * junction.metres, admittance * junction.metres / junction.newtons
    place = min(junction.cursor, junction.frames)
    sample = int(place)
    hand = junction.path[sample] + (place - sample) * (junction.path[sample + 1] - junction.path[sample])
    if junction.landing:
        (
            junction.landing,
            junction.hand,
            junction.anchor,
            junction.grip,
            junction.displacement,
        ) = 0, hand, hand, 0.0, 0.0
        junction.side, junction.force, junction.speed = 1.0 if hand > 0 else -1.0, 0.0, 0.0
    moved, junction.hand = hand - junction.hand, hand
    junction.grip += junction.step_s / GRIP_S * (junction.grip_aim - junction.grip)

    force, junction.holding = junction.force * (1 - junction.easing), 0
    if junction.mode == BIND:
        force, junction.holding = _bind(junction, moved, free, gives), 1
    elif junction.mode == BOW:
        force = _bow(junction, moved, free, gives)
    elif junction.mode == PLUCK:
        force = _pluck(junction, force, moved, free, gives)
    elif abs(force) < SPENT_N:
        force, junction.mode = 0.0, OFF

    junction.displacement += free + gives * force
    if junction.holding:
        junction.displacement += junction.settling * (force * GIVE_M / FULL_FORCE_N - junction.displacement)
    else:
        junction.displacement *= 1 - junction.step_s / FORGETTING_S
    junction.force = force if abs(force) >= SPENT_N or junction.holding else 0.0
    listen(junction, -junction.force)
    return float(junction.force / junction.newtons)


@inlined_tight
def _bind(junction: Record, moved: float, free: float, gives: float) -> float:
    """It takes hold wherever the handle is, and slides if it is pulled too far. A firmer grip binds it tighter."""
    stretch = junction.hand - junction.anchor - junction.displacement
    slid = stretch - min(max(stretch, -junction.reach), junction.reach)
    junction.anchor += slid
    return implicit_force(
        junction.grip * junction.stiffness,
        junction.grip * junction.damping,
        stretch - slid,
        moved,
        free,
        gives,
    )


@inlined_tight
def _bow(junction: Record, moved: float, free: float, gives: float) -> float:
    """Its weight follows the hand's speed, so that any stroke speaks, and comes first, as in a clean attack."""
    junction.speed += junction.step_s / BOW_S * (moved - junction.speed)
    weight = min(max(abs(moved), abs(junction.speed)) / junction.bow_speed, FASTEST_BOW) * junction.grip / USUAL_GRIP
    return rubbing(
        junction.speed - free,
        junction.bow_grip * weight,
        1 / (gives + 1 / junction.damping),
        junction.impedance,
    )


@inlined_tight
def _pluck(junction: Record, fading: float, moved: float, free: float, gives: float) -> float:
    """It pushes from one side, and when it has let go it is on the other. `fading` is what is left of the last push."""
    stretch = junction.hand - junction.displacement
    depth = -junction.side * stretch
    if depth <= 0:
        return fading
    if depth >= junction.reach or -junction.side * junction.hand >= LONGEST_PULL * (junction.reach + GIVE_M):
        junction.side = -junction.side
        return fading
    junction.holding = 1
    force = implicit_force(junction.stiffness, junction.damping, stretch, moved, free, gives)
    return force if force * junction.side < 0 else 0.0
