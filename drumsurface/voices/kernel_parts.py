"""Sums that the kernels of several voices share."""

import math

from drumsurface.core.compiling import inlined_tight


def panned(pan: float) -> tuple[float, float]:
    """The gains of the left and the right, from -1 to 1, which keep the power."""
    angle = (1 + pan) * math.pi / 4
    return math.cos(angle), math.sin(angle)


panned_in_kernel = inlined_tight(panned)


@inlined_tight
def next_seed(seed: int) -> int:
    """32 random bits. Each source of noise keeps its own, so that a render repeats at any block size."""
    return (seed * 1664525 + 1013904223) & 0xFFFFFFFF
