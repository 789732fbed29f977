"""An eighth-order inverse Chebyshev low-pass filter, whose cut-off can glide.

It is flat to 0.85 of its cut-off, 3 dB down there, and 60 dB down from 1.5 times that.
"""

import math

import numpy as np

from drumsurface.core.compiling import inlined_tight
from drumsurface.core.frames import Doubles

SECTIONS = 4
STOP_GAIN = 1e-3
SILENCE = 1e-12
STOP_RATIO = math.cosh(math.acosh(1 / STOP_GAIN) / (2 * SECTIONS))
FREQUENCY, DAMPING, HIGH_GAIN = range(3)  # the columns of the prototype; frequencies are over the cut-off


def prototype() -> Doubles:
    """Returns a row for each state-variable section."""
    angles = np.pi * (2 * np.arange(SECTIONS) + 1) / (4 * SECTIONS)
    spread = math.asinh(1 / STOP_GAIN) / (2 * SECTIONS)
    poles = STOP_RATIO / (-math.sinh(spread) * np.sin(angles) + 1j * math.cosh(spread) * np.cos(angles))
    frequencies, zeros = np.abs(poles), STOP_RATIO / np.cos(angles)
    return np.column_stack([frequencies, -2 * poles.real / frequencies, (frequencies / zeros) ** 2])


def power_gain(hertz: Doubles, turn: float, rate: int) -> Doubles:
    """`turn` is the tangent of pi times the cut-off over the rate."""
    frequency, damping, high_gain = prototype().T[:, :, None]
    squared = (np.tan(np.pi * np.minimum(hertz / rate, 0.4999)) / turn / frequency) ** 2
    return np.asarray(np.prod((1 - high_gain * squared) ** 2 / ((1 - squared) ** 2 + damping**2 * squared), axis=0))


@inlined_tight
def low_pass(sections: Doubles, states: Doubles, ear: int, turn: float, value: float) -> float:
    """Filters one sample. `states` is [ear, section, 2], and falls to exact zeros in silence."""
    for section in range(SECTIONS):
        tangent, damping = turn * sections[section, FREQUENCY], sections[section, DAMPING]
        one, other = states[ear, section, 0], states[ear, section, 1]
        band = (one + tangent * (value - other)) / (1 + tangent * (tangent + damping))
        low = other + tangent * band
        is_heard = abs(band) + abs(low) > SILENCE
        states[ear, section, 0], states[ear, section, 1] = is_heard * (2 * band - one), is_heard * (2 * low - other)
        value = low + sections[section, HIGH_GAIN] * (value - damping * band - low)
    return value
