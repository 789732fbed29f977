"""What touches a string: a binding, a plectrum, a bow or a resting finger, each through a junction of its own."""

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight
from drumsurface.core.frames import Doubles
from drumsurface.dsp.junction import EXPLICIT_STICKING, bow_force, implicit_bow_force, implicit_force, spring_and_damper
from drumsurface.voices.string.waveguide import admittance, ages, displacement, read, write

OFF, BIND, PLUCK, SLIP, BOW, REST = range(6)
LOST_GRIP = 1e-5
LONGEST_PULL = 1.5  # times that which was planned: a finger beside the plectrum can keep its force down
FORGETTING = 1e-3  # of the energy absorbed, each sample

JUNCTION = np.dtype(
    [
        ("mode", np.int64),
        ("landing", np.int64),  # it has yet to find the string
        ("wait", np.int64),  # samples before it lands
        ("place", np.float64),
        ("place_aim", np.float64),
        ("grip", np.float64),  # scales the spring and the damper; for a bow, its greatest force
        ("grip_aim", np.float64),
        ("easing", np.float64),  # the share of the way to its aims that it moves each sample
        ("stiffness", np.float64),
        ("damping", np.float64),
        ("bone", np.float64),  # the stiffness that a finger has beyond its flesh
        ("limit", np.float64),  # the force at which a plectrum lets go; the depth of a finger's flesh
        ("muting", np.float64),  # nepers a sample that it takes from the whole string, being wider than a point
        ("rounding", np.float64),  # the least variance of the loss filter while it acts
        ("hand", np.float64),  # displacement
        ("hand_aim", np.float64),  # a displacement for a binding; a velocity for a plectrum or a bow
        ("speed", np.float64),  # of a bow; what a plectrum has gathered
        ("quickening", np.float64),  # the easing of that; a plectrum's acceleration
        ("creep", np.float64),  # what it adds for each unit of grip, where it cannot stick fast
        ("hand_velocity", np.float64),  # estimated
        ("waves", np.float64),  # the sum of the two that arrive
        ("velocity", np.float64),
        ("displacement", np.float64),  # estimated
        ("absorbed", np.float64),  # the energy that it has lately taken from the hand and the string
        ("force", np.float64),  # on the string; the hand feels the opposite
    ],
    align=True,
)
SHARED = np.dtype(
    [
        ("explicit", np.int64),
        ("guarded", np.int64),  # an explicit finger that makes energy, or has company, acts as an implicit one
        ("leak", np.float64),  # the pole of the displacement estimator
        ("tracking", np.float64),  # 1 less the pole of the velocity estimator
        ("gliding", np.float64),  # the share of the way to its pitch that a string moves each sample
        ("sliding", np.float64),  # and a junction to its place
    ],
    align=True,
)


@inlined_tight
def act(junction: Record, string: Record, rings: Doubles, row: int, shared: Record, table: Doubles) -> None:
    """Advances one junction by one sample."""
    if junction.wait > 0:
        junction.wait -= 1
        return
    if junction.landing:
        junction.landing, junction.place = 0, junction.place_aim
        junction.displacement = displacement(string, rings, row, junction.place)
        junction.hand = junction.displacement if junction.mode == PLUCK else 0.0
        junction.hand_velocity = junction.speed = junction.absorbed = junction.force = 0.0
    _move(junction, shared)

    outward, inward = ages(string, junction.place)
    waves = arriving = read(rings, row, string.head, outward) - read(rings, row, string.head, inward)
    gives = yielding = admittance(outward, inward)
    is_unsafe = junction.mode in (BIND, REST) and (junction.absorbed < 0 or string.fingers > 1)
    if shared.explicit and not (shared.guarded and is_unsafe):
        # It senses a sample nearer to the nut than it pushes.
        waves, gives = read(rings, row, string.head, outward + 1) - read(rings, row, string.head, inward - 1), 0.0
        waves += outward % 1 * (1 - outward % 1) * junction.force  # the share of it that has yet to be written there
    force = _force(junction, shared, table, waves, gives)
    junction.absorbed += force * (junction.hand_velocity - arriving - yielding * force) - FORGETTING * junction.absorbed
    junction.waves, junction.force, junction.velocity = waves, force, waves + gives * force  # equation (2)
    junction.displacement = shared.leak * junction.displacement + junction.velocity  # equation (3)
    write(rings, row, string.head, outward, force)
    write(rings, row, string.head, inward, -force)

    if junction.mode == PLUCK and max(abs(force), junction.speed / LONGEST_PULL) >= junction.limit:
        junction.mode = SLIP
    elif junction.mode == SLIP:
        junction.mode = OFF if abs(force) < LOST_GRIP * junction.limit else SLIP
    elif junction.grip_aim == 0 and junction.grip < LOST_GRIP:
        junction.mode = OFF
    if junction.mode == OFF:
        junction.force = junction.grip = 0.0


@inlined_tight
def _move(junction: Record, shared: Record) -> None:
    junction.place += shared.sliding * (junction.place_aim - junction.place)
    junction.grip += junction.easing * (junction.grip_aim - junction.grip)
    before = junction.hand
    if junction.mode == BIND:
        junction.hand += junction.easing * (junction.hand_aim - junction.hand)
    elif junction.mode == PLUCK:
        junction.speed += junction.quickening
        junction.hand += junction.hand_aim + junction.speed
    elif junction.mode == BOW:
        junction.speed += junction.quickening * (junction.hand_aim - junction.speed)
        junction.hand += junction.speed + junction.creep * junction.grip
    junction.hand_velocity += shared.tracking * (junction.hand - before - junction.hand_velocity)


@inlined_tight
def _force(junction: Record, shared: Record, table: Doubles, waves: float, gives: float) -> float:
    """The explicit junction is the one whose force `gives` nothing at once."""
    if junction.mode == SLIP:  # the string rolls off a rounded tip
        fading: float = junction.force * (1 - junction.easing)
        return fading
    closing = junction.hand_velocity - waves
    if junction.mode == BOW:
        grip = max(junction.grip, LOST_GRIP**2)
        if not gives:
            return bow_force(grip, closing, EXPLICIT_STICKING)
        return implicit_bow_force(table, grip, closing, gives)
    # A wide swing leaves a finger's flesh on one side, and slaps against the bone on the other: that is the buzz.
    if junction.mode == REST and junction.displacement < -junction.limit:
        return 0.0
    stiffness, damping = junction.grip * junction.stiffness, junction.grip * junction.damping
    stretch = junction.hand - shared.leak * junction.displacement
    if junction.mode == REST and junction.displacement > junction.limit:
        bone = junction.grip * junction.bone
        stiffness, stretch = stiffness + bone, stretch + junction.limit * bone / max(stiffness + bone, LOST_GRIP**2)
    if not gives:
        return spring_and_damper(stiffness, damping, stretch - waves, closing)
    return implicit_force(stiffness, damping, stretch, junction.hand_velocity, waves, gives)
