"""One string: a ring of velocity waves that runs from the bridge to the nut and back, closed by a loss filter.

The nut only inverts, so the way back is stored upside down. A point of the string is then two places in the ring, the
same distance from its two ends. Junctions read and write those places with the same weights, which keeps them passive
and lets any number of them move about without changing the pitch.
"""

import math

import numpy as np

from drumsurface.core.compiling import Record, inlined_tight
from drumsurface.core.frames import Doubles

MAX_STAGES = 32  # of the loss filter, each three taps in linear phase
STAGE_VARIANCE = 0.5  # samples squared, of a stage with a zero at half the rate
SHORTEST_PERIOD = 10.0  # samples: the filter and a junction need that much room
GREATEST_GAIN = 0.99999

STRING = np.dtype(
    [
        ("awake", np.int64),
        ("head", np.int64),  # where the wave that has just left the bridge is stored
        ("clock", np.int64),  # samples since it woke
        ("quiet", np.int64),  # samples since it was last audible
        ("period", np.float64),
        ("period_aim", np.float64),
        ("cycle", np.float64),  # while it is retuned, the period of its pitch; `period` then lags behind
        ("stretching", np.int64),  # samples until that lag is over
        ("loss", np.float64),  # nepers a sample, at the fundamental
        ("treble", np.float64),  # and how that grows with the square of the frequency
        ("gain", np.float64),
        ("gain_aim", np.float64),
        ("left", np.float64),
        ("right", np.float64),
        ("fingers", np.int64),  # that are bound to it or rest on it
        ("stages", np.int64),
        ("shift", np.float64),  # samples by which the junctions have yet to follow a change of that count
        ("oldest", np.int64),  # the age of the first tap
        ("kernel", np.float64, (2 * MAX_STAGES + 1,)),
        ("taps", np.float64, (2 * MAX_STAGES + 4,)),
        ("designed", np.float64, (3,)),  # the period, treble and least variance that the kernel is for
        ("passed", np.float64),  # the share of the fundamental that the taps let through
    ],
    align=True,
)


def ring_size(longest_period: float) -> int:
    return 1 << math.ceil(math.log2(longest_period + MAX_STAGES + 4))


@inlined_tight
def design(string: Record, least_variance: float, muting: float) -> None:
    """Makes the loss filter, and sets its gain so that the fundamental decays as asked whatever the filter takes."""
    period, designed = string.period, string.designed
    if designed[0] != period or designed[1] != string.treble or designed[2] != least_variance:
        designed[0], designed[1], designed[2] = period, string.treble, least_variance
        variance = min(max(2 * string.treble * period, least_variance), STAGE_VARIANCE * min(MAX_STAGES, period // 8))
        stages = max(math.ceil(variance / STAGE_VARIANCE), 1)
        side, kernel = variance / stages / 2, string.kernel
        kernel[0] = 1
        for stage in range(stages):
            kernel[2 * stage + 1] = kernel[2 * stage + 2] = last = before = 0.0
            for tap in range(2 * stage + 3):
                now = kernel[tap]
                kernel[tap] = side * (now + before) + (1 - 2 * side) * last
                last, before = now, last
        string.stages = stages
        tune(string)
        turn, part = 2 * math.pi / period, period % 1
        interpolation_loss = (1 + part) * part * (1 - part) * (2 - part) * turn**4 / 24
        string.passed = (1 - 2 * side * (1 - math.cos(turn))) ** stages * (1 - interpolation_loss)
    string.gain_aim = min(math.exp(-(string.loss + muting) * period) / string.passed, GREATEST_GAIN)


@inlined_tight
def tune(string: Record) -> None:
    """Folds a third-order Lagrange interpolator, for the period's fraction, into the loss filter."""
    whole = int(string.period)
    part, count, kernel, taps = string.period - whole, 2 * string.stages + 1, string.kernel, string.taps
    first, second = (1 + part) * part * (part - 1) / 6, (1 + part) * part * (2 - part) / 2
    third, fourth = (1 + part) * (1 - part) * (2 - part) / 2, part * (1 - part) * (part - 2) / 6
    one = two = three = 0.0
    for tap in range(count + 3):
        now = kernel[tap] if tap < count else 0.0
        taps[tap] = first * now + second * one + third * two + fourth * three
        one, two, three = now, one, two
    string.oldest = whole + 2 + string.stages


@inlined_tight
def reflect(string: Record, rings: Doubles, row: int) -> float:
    """Moves every wave on by a sample. Returns the one at the bridge, which is the force on it."""
    mask, wave = rings.shape[1] - 1, 0.0
    string.head = (string.head + 1) & mask
    first = string.head - string.oldest
    last, taps = first + 2 * string.stages + 3, string.taps
    for tap in range(string.stages + 2):  # from both ends, which halves the chain of additions
        older, newer = rings[row, np.uint64((first + tap) & mask)], rings[row, np.uint64((last - tap) & mask)]
        wave += taps[np.uint64(tap)] * older + taps[np.uint64(last - first - tap)] * newer
    wave *= string.gain
    rings[row, string.head] = wave
    return float(wave)


@inlined_tight
def ages(string: Record, place: float) -> tuple[float, float]:
    """Returns the ages of the two waves at a place, from 0 at the bridge to 1 at the nut. Both avoid the filter."""
    taken = 1 + string.stages / 2 + string.shift  # by the filter, from each direction
    distance = min(max(place * string.period / 2, taken + 1), string.period / 2 - 2)
    return distance - taken, string.period - distance - taken


@inlined_tight
def read(rings: Doubles, row: int, head: int, age: float) -> float:
    mask, whole = rings.shape[1] - 1, int(age)
    newer, older = rings[row, np.uint64((head - whole) & mask)], rings[row, np.uint64((head - whole - 1) & mask)]
    wave: float = newer + (age - whole) * (older - newer)
    return wave


@inlined_tight
def write(rings: Doubles, row: int, head: int, age: float, wave: float) -> None:
    mask, whole = rings.shape[1] - 1, int(age)
    rings[row, np.uint64((head - whole) & mask)] += (1 - (age - whole)) * wave
    rings[row, np.uint64((head - whole - 1) & mask)] += (age - whole) * wave


@inlined_tight
def admittance(outward: float, inward: float) -> float:
    one, other = outward - int(outward), inward - int(inward)
    return 1 - one * (1 - one) - other * (1 - other)


@inlined_tight
def displacement(string: Record, rings: Doubles, row: int, place: float) -> float:
    """Sums the waves between a place and the nut, to give the exact displacement that an estimator starts from."""
    outward, inward = ages(string, place)
    mask, whole, beyond = rings.shape[1] - 1, 0.0, 0.0
    for age in range(int(string.period)):
        wave = rings[row, (string.head - age) & mask]
        whole += wave
        beyond += wave if outward < age <= inward else 0.0
    return beyond - whole * (inward - outward) / int(string.period)
