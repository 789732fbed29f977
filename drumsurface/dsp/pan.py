"""The two pan laws. A pan runs from -1, at the left, to 1, at the right, and each law returns the two gains."""

import math


def constant_power_pan(pan: float) -> tuple[float, float]:
    """The squares of the gains sum to 1."""
    angle = (1 + pan) * math.pi / 4
    return math.cos(angle), math.sin(angle)


def linear_pan(pan: float) -> tuple[float, float]:
    """The gains sum to 2, so a mono mix does not change with the pan."""
    return 1 - pan, 1 + pan
