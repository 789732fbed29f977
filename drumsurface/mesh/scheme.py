"""From a head's physics, in physical units, to the coefficients of one mesh step.

With L the interpolated mesh's 3x3 Laplacian, F the force on a junction and G its grip, and M its mobility, every
engine computes

    free = now + ((carry - H - R) (now - before) + M L(T now + viscosity (now - before))) / (1 + H)
    next = (free + press dF + strikes + (S - P) before) / (1 + S + P)
    S = touch_loss G,  P = touch_pin G² finger,  H = touch_loss palm
    T = tension (1 + heel leaning + swell),  R = rim_loss rim_band

S and H are losses and P is a spring to ground, all centred in time, so that no amount is unstable. Every `grip_steps`,
G rises toward F by `grip_rate`, or falls to it: flesh takes a moment to settle, which lets a quick stroke ring.

`finger` and `palm` follow the mean grip over the whole matrix. A fingertip is a stiff spring, so it bends a note that
rings on. A palm is soft, or it would only fence off a smaller drum; and its weight also draws energy from the whole
head, or the modes that circle the rim would never notice it. `leaning` follows the mean grip too, and `low_modes`
has `swell` and the kicks.

While the pitch glides, `carry` is multiplied by the ratio by which the pitch has changed in that step. Each mode then
keeps its amplitude. Without this, a knob that moved at twice a mode's frequency would pump that mode up without limit.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.dsp.clock import Clock
from drumsurface.mesh.head import MODES, Head
from drumsurface.mesh.low_modes import (
    BASE_KICK_STEPS,
    FEWEST_KICK_STEPS,
    FEWEST_MODES,
    MOST_SWELL,
    MOST_TURN,
    Air,
    ModeTuning,
    mode_tuning,
    wanted_table,
)

NEPERS_IN_60_DB = 3 * math.log(10)
OVERTONE = 10  # the multiple of the pitch at which `overtone_decay_ratio` is stated
GRIP_TIME_S = 0.03
GRIP_INTERVAL_S = 1 / 3000
FINGER_WEIGHT = 0.03  # the mean grip at which `finger` has halved
PALM_WEIGHT = 0.06  # and at which `palm` is half way up
PALM_LOSS_SHARE = 0.16
WEIGHT_EXPONENT = 8
HEEL_WEIGHT = 0.02  # the mean grip at which the tension has risen fully
KICKED_LOSS = 0.02  # a finger mixes kicks into the highest modes, which must lose this much more than they could gain
KICKED_LOSS_EXPONENT = 5  # of the highest low mode's turn between kicks, with which that gain rises
USUAL_TURN = 1.3  # of that mode, in radians: kicks are no more frequent than this needs, which leaves room for knobs
CAUTIOUS_TURN = 0.5  # for a head that rings long, whose modes rarer kicks could feed under a stiff finger
LEAST_USUAL_LOSS = 1e-3  # of any low mode, in nepers a radian for each unit of shift: with less, a head rings long
MOST_FEEDING = 5000.0  # a fifth of the least at which a random head was seen to swell
KICK_STRIDE = 8  # longer intervals are a multiple of this, since engines take several steps in one pass over a head
MOST_KICK_STEPS = 64
NO_AIR = Air()

STABILITY_LIMIT = 4.0  # of `stiffness`; past it the top mode grows
WORKING_STIFFNESS = 3.95
UPSAMPLED_STIFFNESS = 3.0  # keeps every mode under a third of the mesh rate, where the upsampler is flat
MIN_MESH_RATE_HZ = 11_000  # slower meshes would smear the attack in the upsampler


@dataclass(frozen=True)
class Physics:
    """What a head sounds like, whatever the rate and the grid."""

    pitch_hz: float
    decay_s: float  # infinite for a lossless head
    overtone_decay_ratio: float = 1.0
    touch_pin_ratio: float = 0.0  # the resonance of the skin under full force, over the pitch
    touch_loss_per_s: float = 0.0  # the decay rate of the skin under full force, in nepers
    press_gain: float = 1.0
    heel: float = 0.0  # the share by which a leaning hand raises the tension
    glide: float = 0.0  # and a hard stroke
    rim_reflection: float = 1.0  # of a short wave
    air: Air = NO_AIR
    most_modes: int = MODES  # that the air acts on

    @property
    def modes(self) -> int:
        """How many of the lowest the engine must follow."""
        return self.most_modes if not self.air.is_absent else FEWEST_MODES * bool(self.glide)


class Scheme(NamedTuple):
    tension: float  # the square of the Courant number
    viscosity: float
    carry: float
    touch_pin: float
    touch_loss: float
    grip_rate: float
    grip_steps: int
    press: float
    mesh_rate: float
    heel: float = 0.0
    rim_loss: float = 0.0
    headroom: float = 1.0  # the most that the tension is ever multiplied by
    modes: int = 0
    pitch_spring: float = 1.0  # nearly the square of the pitch, in radians a step
    wanted_modes: tuple[float, ...] = ()  # the table of what `low_modes` wants, in rows
    kick_steps: int = BASE_KICK_STEPS


# The places of the coefficients that can glide. The table of the low modes comes last.
GLIDING = ("tension", "viscosity", "carry", "touch_pin", "touch_loss", "press", "heel", "rim_loss", "pitch_spring")
TENSION, VISCOSITY, CARRY, TOUCH_PIN, TOUCH_LOSS, PRESS, HEEL, RIM_LOSS, PITCH_SPRING, WANTED_MODES = range(10)


def design(head: Head, physics: Physics, mesh_rate: float, kick_steps: int | None = None) -> Scheme:
    """Places the pole of the lowest mode exactly, so that pitch and decay carry no error from the time step.

    To tune an engine that is already playing, give the `kick_steps` of the scheme that it was built with.
    """
    angle = math.tau * physics.pitch_hz / mesh_rate
    loss = NEPERS_IN_60_DB / physics.decay_s / mesh_rate
    viscous_share = _viscous_share(physics)
    tuning = mode_tuning(head, physics.air, physics.modes) if physics.modes else None
    bare = float(tuning.bare[0]) if tuning else 1.0
    shrink = -math.expm1(-2 * loss)
    spring = math.expm1(-loss) ** 2 + 4 * math.exp(-loss) * math.sin(bare * angle / 2) ** 2
    grip_steps = max(1, round(GRIP_INTERVAL_S * mesh_rate))
    scheme = Scheme(
        tension=spring / head.lowest_eigenvalue,
        viscosity=viscous_share * shrink * bare**2 / head.lowest_eigenvalue,
        carry=1 - (1 - viscous_share) * shrink,
        touch_pin=(physics.touch_pin_ratio * angle) ** 2 / 2,
        touch_loss=physics.touch_loss_per_s / mesh_rate,
        grip_rate=-math.expm1(-grip_steps / (GRIP_TIME_S * mesh_rate)),
        grip_steps=grip_steps,
        press=physics.press_gain * angle,
        mesh_rate=mesh_rate,
        heel=physics.heel,
        rim_loss=-math.log(physics.rim_reflection) * math.sqrt(spring / head.lowest_eigenvalue),
        headroom=1 + physics.heel + MOST_SWELL * physics.glide,
        pitch_spring=(2 * math.sin(angle / 2)) ** 2,
    )
    return _with_kicks(head, physics, scheme, tuning, (angle, loss), kick_steps) if tuning else scheme


def _with_kicks(
    head: Head,
    physics: Physics,
    scheme: Scheme,
    tuning: ModeTuning,
    lowest: tuple[float, float],
    kick_steps: int | None,
) -> Scheme:
    angle, loss = lowest
    shift = _shift(physics, tuning)
    turn, least = _highest_turn(physics, tuning, scheme.mesh_rate), KICKED_LOSS * shift * angle * scheme.tension

    def viscosity_for(steps: int) -> float:
        gain = (steps / BASE_KICK_STEPS) ** 2 * (steps * turn / MOST_TURN) ** KICKED_LOSS_EXPONENT
        return max(scheme.viscosity, least, least * gain * (steps > BASE_KICK_STEPS))

    losses = loss * _loss_ratios(physics, tuning.wanted)
    if kick_steps is None:  # as seldom as they can come without making the head any duller
        rings_long = loss / max((1, *physics.air.decays)) < LEAST_USUAL_LOSS * shift * angle
        longer = (*range(BASE_KICK_STEPS, KICK_STRIDE), *range(KICK_STRIDE, MOST_KICK_STEPS + 1, KICK_STRIDE))
        usual = (steps for steps in longer if steps * turn <= (CAUTIOUS_TURN if rings_long else USUAL_TURN))
        as_bright = (steps for steps in usual if viscosity_for(steps) == viscosity_for(BASE_KICK_STEPS))
        safe = (
            one for one in (BASE_KICK_STEPS, *as_bright) if not _could_swell(physics, tuning, scheme.mesh_rate, one)
        )
        kick_steps = max(safe, default=FEWEST_KICK_STEPS)
    pitch_turn = kick_steps * angle
    table = wanted_table(head, physics.air, pitch_turn * tuning.wanted, kick_steps * losses, pitch_turn, physics.glide)
    return scheme._replace(
        viscosity=viscosity_for(kick_steps),
        modes=physics.modes,
        wanted_modes=tuple(table.ravel().tolist()),
        kick_steps=kick_steps,
    )


def _shift(physics: Physics, tuning: ModeTuning) -> float:
    """The largest share of any mode's stiffness that the kicks must supply or take away."""
    return float(np.abs(tuning.bare**2 / tuning.wanted**2 - 1).max()) + physics.air.cavity_share


def _could_swell(physics: Physics, tuning: ModeTuning, mesh_rate: float, kick_steps: int) -> bool:
    """Whether the kicks could feed a low mode faster than it decays.

    A stiff finger mixes it with the high modes. If its frequency and one of theirs add up to the rate of the kicks,
    both grow. The exponents were fitted to random heads. None of those swelled at the shortest interval.
    """
    angle = math.tau * physics.pitch_hz / mesh_rate
    losses = _loss_ratios(physics, tuning.wanted) / tuning.wanted / physics.air.decays_of(physics.modes)
    least_loss = float(losses.min()) * NEPERS_IN_60_DB / physics.decay_s / mesh_rate / angle  # in nepers a radian
    turn = kick_steps * angle * float(max(ratios.max() for ratios in tuning))
    feeding = _shift(physics, tuning) ** 3 * (turn * physics.touch_pin_ratio * angle) ** 2
    return kick_steps > FEWEST_KICK_STEPS and feeding > MOST_FEEDING * least_loss


def _highest_turn(physics: Physics, tuning: ModeTuning, mesh_rate: float) -> float:
    """Of any low mode at the greatest tension, in radians a step."""
    highest = float(max(ratios.max() for ratios in tuning))
    return math.tau * physics.pitch_hz * highest * math.sqrt(1 + physics.heel + MOST_SWELL * physics.glide) / mesh_rate


def wave_speed(head: Head, physics: Physics) -> float:
    """Of a short wave on the bare skin, in junctions a second."""
    bare = float(mode_tuning(head, physics.air, physics.modes).bare[0]) if physics.modes else 1.0
    return math.tau * physics.pitch_hz * bare / math.sqrt(head.lowest_eigenvalue)


def short_wave_losses(head: Head, physics: Physics, hertz: Doubles) -> Doubles:
    """The decay rates in nepers a second that `design` gives to modes that fill the whole head, with no hand on it."""
    rim_band = np.average(head.rim_band[head.inside], weights=1 / head.mobility[head.inside])
    at_rim = -math.log(physics.rim_reflection) * wave_speed(head, physics) * rim_band / 2
    in_skin = NEPERS_IN_60_DB / physics.decay_s * _loss_ratios(physics, hertz / physics.pitch_hz)
    return np.asarray(in_skin + at_rim)


def _loss_ratios(physics: Physics, ratios: Doubles) -> Doubles:
    """The skin's loss at these multiples of the pitch, over its loss at the pitch."""
    viscous_share = _viscous_share(physics)
    return 1 - viscous_share + viscous_share * ratios**2


def _viscous_share(physics: Physics) -> float:
    return (1 / physics.overtone_decay_ratio - 1) / (OVERTONE**2 - 1)


def tension_under(tension: float, heel: float, weight: float, swell: float) -> float:
    return tension * (1 + heel * min(weight / HEEL_WEIGHT, 1.0) + swell)


def finger_and_palm(weight: float) -> tuple[float, float]:
    heavy = (weight / PALM_WEIGHT) ** WEIGHT_EXPONENT
    return 1 / (1 + (weight / FINGER_WEIGHT) ** WEIGHT_EXPONENT), PALM_LOSS_SHARE * heavy / (1 + heavy)


def stiffness(head: Head, scheme: Scheme) -> float:
    losses = 1 - scheme.carry + scheme.rim_loss * head.rim_peak
    return (scheme.tension * scheme.headroom + 2 * scheme.viscosity) * head.eigenvalue_bound + 2 * losses


def coefficients_of(head: Head, scheme: Scheme) -> Doubles:
    """Returns the row that an engine is tuned with. Raises ValueError past the stability bound."""
    if not stiffness(head, scheme) < STABILITY_LIMIT:
        raise ValueError("this tension is past the stability bound: run the mesh at a higher rate")
    return np.array([*(getattr(scheme, name) for name in GLIDING), *scheme.wanted_modes])


def keeps_up(head: Head, physics: Physics, clock: Clock, kick_steps: int | None = None) -> bool:
    """Whether the mesh takes steps, and kicks, often enough. Give the `kick_steps` of an engine that is playing."""
    rate, limit = clock.mesh_rate, UPSAMPLED_STIFFNESS if clock.ticks_per_step > 1 else WORKING_STIFFNESS
    if physics.modes:
        tuning = mode_tuning(head, physics.air, physics.modes)
        if max(kick_steps or 0, BASE_KICK_STEPS) * _highest_turn(physics, tuning, rate) > MOST_TURN:
            return False
        if kick_steps and _could_swell(physics, tuning, rate, kick_steps):
            return False
    steps = kick_steps or BASE_KICK_STEPS
    return rate > 2 * physics.pitch_hz and stiffness(head, design(head, physics, rate, steps)) <= limit


def choose_clock(head: Head, physics: Physics, audio_rate: int) -> Clock:
    """The slowest stable mesh: a low head runs at a fraction of the audio rate, and a high one at a multiple."""
    fractions = (Clock(audio_rate, divisor, 1) for divisor in range(audio_rate // MIN_MESH_RATE_HZ, 1, -1))
    multiples = (Clock(audio_rate, 1, multiple) for multiple in itertools.count(1))
    return next(clock for clock in itertools.chain(fractions, multiples) if keeps_up(head, physics, clock))
