"""Rosin: a nonlinear damper whose force peaks while it sticks, and falls away as it slips."""

from drumsurface.compiled import inlined

SLIDING_SHARE = 0.3  # of the greatest force, at a high speed
SLIP_SPEED = 0.8  # at which the rest has halved; more than 1 - SLIDING_SHARE, so that a junction has one solution


@inlined
def slipping(speed: float) -> float:
    """The force as a share of the greatest, at a speed in units of that force over the load's impedance."""
    return SLIDING_SHARE + (1 - SLIDING_SHARE) * SLIP_SPEED / (SLIP_SPEED + speed)
