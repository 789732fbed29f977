"""Rosin: a nonlinear damper whose force peaks while it sticks, and falls away as it slips."""

import math

from drumsurface.core.compiling import inlined

SLIDING_SHARE = 0.3  # of the greatest force, at a high speed
SLIP_SPEED = 0.8  # at which the rest has halved; more than 1 - SLIDING_SHARE, so that a junction has one solution


@inlined
def slipping(speed: float) -> float:
    """The force as a share of the greatest, at a speed in units of that force over the load's impedance."""
    return SLIDING_SHARE + (1 - SLIDING_SHARE) * SLIP_SPEED / (SLIP_SPEED + speed)


@inlined
def rubbing(closing: float, grip: float, mass: float, impedance: float) -> float:
    """It sticks if that takes no more than its grip."""
    needed = mass * closing
    if abs(needed) <= grip:
        return needed
    return math.copysign(grip * slipping((abs(closing) - grip / mass) * impedance / grip), closing) if grip else 0.0
