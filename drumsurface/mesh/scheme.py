"""From a head's physics, in physical units, to the coefficients of one mesh step.

With L the interpolated mesh's 3x3 Laplacian, F the force on a junction and G its grip, every engine computes

    free = now + ((carry - H) (now - before) + tension L(now) + viscosity L(now - before)) / (1 + H)
    next = (free + press dF + strikes + (S - P) before) / (1 + S + P)
    S = touch_loss G,  P = touch_pin G² finger,  H = touch_loss palm

S and H are losses and P is a spring to ground, all centred in time, so that no amount is unstable. Every `grip_steps`,
G rises toward F by `grip_rate`, or falls to it: flesh takes a moment to settle, which lets a quick stroke ring.

`finger` and `palm` follow the mean grip over the whole matrix. A fingertip is a stiff spring, so it bends a note that
rings on. A palm is soft, or it would only fence off a smaller drum; and its weight also draws energy from the whole
head, or the modes that circle the rim would never notice it.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

from drumsurface.mesh.head import Head

NEPERS_IN_60_DB = 3 * math.log(10)
OVERTONE = 10  # the multiple of the pitch at which `overtone_decay_ratio` is stated
GRIP_TIME_S = 0.03
GRIP_INTERVAL_S = 1 / 3000
FINGER_WEIGHT = 0.03  # the mean grip at which `finger` has halved
PALM_WEIGHT = 0.06  # and at which `palm` is half way up
PALM_LOSS_SHARE = 0.16
WEIGHT_EXPONENT = 8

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

    def toward(self, other: "Physics", share: float) -> "Physics":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Physics(*(own + share * (aim - own) for own, aim in pairs))


class Scheme(NamedTuple):
    tension: float  # the square of the Courant number
    viscosity: float
    carry: float
    touch_pin: float
    touch_loss: float
    grip_rate: float
    grip_steps: int
    press: float


class Clock(NamedTuple):
    """The mesh takes a step every `ticks_per_step` ticks, and the audio a sample every `ticks_per_sample`."""

    audio_rate: int
    ticks_per_step: int
    ticks_per_sample: int

    @property
    def mesh_rate(self) -> float:
        return self.audio_rate * self.ticks_per_sample / self.ticks_per_step

    def steps_before(self, sample: int) -> int:
        """The number of steps that are due before an audio sample."""
        return -(-sample * self.ticks_per_sample // self.ticks_per_step)


def design(head: Head, physics: Physics, mesh_rate: float) -> Scheme:
    """Places the pole of the lowest mode exactly, so that pitch and decay carry no error from the time step."""
    angle = 2 * math.pi * physics.pitch_hz / mesh_rate
    loss = NEPERS_IN_60_DB / physics.decay_s / mesh_rate
    viscous_share = (1 / physics.overtone_decay_ratio - 1) / (OVERTONE**2 - 1)
    shrink = -math.expm1(-2 * loss)
    spring = math.expm1(-loss) ** 2 + 4 * math.exp(-loss) * math.sin(angle / 2) ** 2
    grip_steps = max(1, round(GRIP_INTERVAL_S * mesh_rate))
    return Scheme(
        tension=spring / head.lowest_eigenvalue,
        viscosity=viscous_share * shrink / head.lowest_eigenvalue,
        carry=1 - (1 - viscous_share) * shrink,
        touch_pin=(physics.touch_pin_ratio * angle) ** 2 / 2,
        touch_loss=physics.touch_loss_per_s / mesh_rate,
        grip_rate=-math.expm1(-grip_steps / (GRIP_TIME_S * mesh_rate)),
        grip_steps=grip_steps,
        press=physics.press_gain * angle,
    )


def finger_and_palm(weight: float) -> tuple[float, float]:
    heavy = (weight / PALM_WEIGHT) ** WEIGHT_EXPONENT
    return 1 / (1 + (weight / FINGER_WEIGHT) ** WEIGHT_EXPONENT), PALM_LOSS_SHARE * heavy / (1 + heavy)


def stiffness(head: Head, scheme: Scheme) -> float:
    return (scheme.tension + 2 * scheme.viscosity) * head.eigenvalue_bound + 2 * (1 - scheme.carry)


def require_stable(head: Head, scheme: Scheme) -> None:
    if not stiffness(head, scheme) < STABILITY_LIMIT:
        raise ValueError("this tension is past the stability bound: run the mesh at a higher rate")


def keeps_up(head: Head, physics: Physics, clock: Clock) -> bool:
    """Whether the mesh takes steps often enough for this tension."""
    rate, limit = clock.mesh_rate, UPSAMPLED_STIFFNESS if clock.ticks_per_step > 1 else WORKING_STIFFNESS
    return rate > 2 * physics.pitch_hz and stiffness(head, design(head, physics, rate)) <= limit


def choose_clock(head: Head, physics: Physics, audio_rate: int) -> Clock:
    """The slowest stable mesh: a low head runs at a fraction of the audio rate, and a high one at a multiple."""
    fractions = (Clock(audio_rate, divisor, 1) for divisor in range(audio_rate // MIN_MESH_RATE_HZ, 1, -1))
    multiples = (Clock(audio_rate, 1, multiple) for multiple in itertools.count(1))
    return next(clock for clock in itertools.chain(fractions, multiples) if keeps_up(head, physics, clock))
