"""Carries ringing strings smoothly through a change of settings.

A string's numbers depend on the hand as well as on the settings, and the hand's changes must act at once. So a change
of settings writes the new numbers too, and each is then multiplied by a ratio that starts at the old value over the
new, and glides to 1. The ratios glide as logarithms, so a pitch moves evenly.

Changing the length of a delay line quickly would play its contents too fast, or backward, and leave a chirp in the
loop. So while the pitch glides, the line's length is whatever spans exactly one cycle of the changing pitch. That
stretches the waveform without changing its shape, and the new pitch is heard at once.
"""

import math

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles
from drumsurface.dsp.glide import FIRST, NOW, STEPS_LEFT, TIMING, glide_table, land_glide, start_glide, step_glide
from drumsurface.voices.string.waveguide import MAX_STAGES, SHORTEST_PERIOD

Places = NDArray[np.int64]

# The numbers that glide. With each are those that the kernel eases toward it, which move by the same ratio.
OF_STRING = {"period_aim": ("cycle",), "loss": (), "treble": (), "left": (), "right": ()}
OF_JUNCTION = {
    "stiffness": (),
    "damping": (),
    "muting": (),
    "rounding": (),
    "grip_aim": ("grip",),
    "hand_aim": ("hand", "speed"),
    "place_aim": ("place",),
}
PERIOD = 0  # the first of them
PLACES_PER_NUMBER = 3
NOWHERE = -1
NEGLIGIBLE_SHIFT = 1e-7  # samples
SETTLED, RATIO = range(2)  # what is kept for each number: its value with no ratio, and the ratio in use


class Retuning:
    """`numbers` is the memory that holds the records of the strings and their junctions."""

    def __init__(self, numbers: Doubles, strings: Record, junctions: Record, rings: Doubles, rate: int) -> None:
        def places(records: Record, name: str, followers: tuple[str, ...]) -> Places:
            found = np.full((len(records), PLACES_PER_NUMBER), NOWHERE, np.int64)
            for column, field in enumerate((name, *followers)):
                first = records[field].ctypes.data - numbers.ctypes.data
                found[:, column] = (first + records.strides[0] * np.arange(len(records))) // numbers.itemsize
            return found

        columns = [places(strings, *one) for one in OF_STRING.items()]
        columns += [places(slot, *one) for slot in junctions.T for one in OF_JUNCTION.items()]
        self._strings, self.phases = (
            strings,
            np.zeros_like(rings),
        )  # the cycles that had passed at each sample of a ring
        glides = np.tile(glide_table(len(columns), rate), (len(strings), 1, 1))
        self.arrays = numbers, np.stack(columns, axis=1), np.ones((len(strings), len(columns), 2)), glides

    def before_change(self) -> None:
        _before_change(self._strings, *self.arrays[:3])

    def after_change(self) -> None:
        _after_change(self._strings, self.phases, *self.arrays)


@inlined_tight
def is_gliding(glides: Doubles, row: int) -> bool:
    return bool(glides[row, TIMING, STEPS_LEFT])


@inlined_tight
def keep_settled(numbers: Doubles, places: Places, kept: Doubles, row: int) -> None:
    for column in range(places.shape[1]):
        kept[row, column, SETTLED] = numbers[places[row, column, 0]]


@inlined_tight
def restore_settled(numbers: Doubles, places: Places, kept: Doubles, row: int) -> None:
    """Between calls of the kernel, the records hold the numbers with no ratio."""
    for column in range(places.shape[1]):
        numbers[places[row, column, 0]] = kept[row, column, SETTLED]


@inlined_tight
def step_ratios(numbers: Doubles, places: Places, kept: Doubles, glides: Doubles, row: int) -> None:
    if not step_glide(glides[row]):
        return
    for column in range(places.shape[1]):
        if glides[row, NOW, column] or kept[row, column, RATIO] != 1:
            ratio = math.exp(glides[row, NOW, column])
            numbers[places[row, column, 0]] = kept[row, column, SETTLED] * ratio
            for follower in range(1, PLACES_PER_NUMBER):
                if places[row, column, follower] != NOWHERE:
                    numbers[places[row, column, follower]] *= ratio / kept[row, column, RATIO]
            kept[row, column, RATIO] = ratio


@inlined_tight
def end_glide(string: Record, kept: Doubles, glides: Doubles, row: int) -> None:
    land_glide(glides[row])
    string.stretching, string.shift = 0, 0.0
    for column in range(kept.shape[1]):
        kept[row, column, RATIO] = 1


@inlined_tight
def stretch_period(string: Record, phases: Doubles, row: int, easing: float, is_still_gliding: bool) -> None:
    """Sets the period for the next sample to the time since the phase was one cycle less."""
    mask, head = phases.shape[1] - 1, string.head + 1
    string.cycle += easing * (string.period_aim - string.cycle)
    cycle = min(max(string.cycle, SHORTEST_PERIOD), mask - MAX_STAGES - 3)
    phase = phases[row, head & mask] = phases[row, string.head] + 1 / cycle
    age = int(string.period) + 2
    while phases[row, (head - age) & mask] <= phase - 1:
        age -= 1
    newer, older = phases[row, (head - age) & mask], phases[row, (head - age - 1) & mask]
    string.period = age + (newer - (phase - 1)) / (newer - older)
    string.stretching = math.ceil(cycle) + 1 if is_still_gliding else string.stretching - 1


@inlined_tight
def ease_shift(string: Record, old_stages: int, easing: float) -> None:
    """Each stage of the loss filter moves the junctions by half a sample, which would click if they jumped."""
    shift = (1 - easing) * (string.shift + (old_stages - string.stages) / 2)
    string.shift = shift if abs(shift) > NEGLIGIBLE_SHIFT else 0.0


@kernel_tight
def _before_change(strings: Record, numbers: Doubles, places: Places, kept: Doubles) -> None:
    for row in range(strings.size):
        if strings[row].awake:
            keep_settled(numbers, places, kept, row)


@kernel_tight
def _after_change(
    strings: Record, phases: Doubles, numbers: Doubles, places: Places, kept: Doubles, glides: Doubles
) -> None:
    for row in range(strings.size):
        string = strings[row]
        if not (string.awake and string.clock):  # one that has only just woken has no old sound to glide from
            continue
        for column in range(places.shape[1]):
            old, new = kept[row, column, SETTLED], numbers[places[row, column, 0]]
            if old != new and old > 0 and new > 0:
                for stage in range(FIRST, NOW + 1):
                    glides[row, stage, column] += math.log(old / new)
                kept[row, column, RATIO] = math.exp(glides[row, NOW, column])
        start_glide(glides[row])
        if glides[row, NOW, PERIOD] and not string.stretching:
            string.cycle, string.stretching = string.period, 1
            for age in range(int(string.period) + 4):
                phases[row, (string.head - age) & (phases.shape[1] - 1)] = -age / string.period
