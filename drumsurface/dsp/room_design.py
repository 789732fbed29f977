"""Defines a room's settings, and designs the delays and coefficients that `room` plays.

The sound passes four banks of 16 delays, with a Hadamard matrix after each. The first bank is the early reflections.
The second smears each of them over a few milliseconds. The third spreads those bursts so that they fill the fourth
evenly, and the fourth feeds back on itself. Every delay loses in proportion to its length, so the response is steady
noise under one exponential, and all of its modes at one frequency decay alike.
"""

import math
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta, Struct
from numpy.typing import NDArray

from drumsurface.core.frames import Doubles

Indices = NDArray[np.int64]

LINES = 16
MID_HZ, TREBLE_HZ = 500.0, 8000.0
HIGHEST_TREBLE = 0.4  # of the sample rate
SOUND_M_PER_S = 343.0
MAX_SIZE_M = 30.0
# A tail of energy E beside a dry sound of 1 ripples their sum by 6 √E dB from one frequency to the next, whatever the
# network. So the bass is thinned, and more so in what both ears share, which alone adds to a centred drum's level.
BASS_CUT_HZ, SHARED_BASS_CUT_HZ = 100.0, 200.0
MOST_FILTER_SHARE = 0.25  # of a line's loss at MID_HZ that its low-pass may cause, so that the bass rings little longer
MOST_POLE_REACH = 0.3  # of the greatest ratio of powers that one pole can put between MID_HZ and TREBLE_HZ

# fmt: off
# Each reflection's extra path over the room's size. The even ones hear the left channel, and the odd ones the right.
REFLECTION_PATHS = np.array([0.500, 0.571, 0.687, 0.779, 0.838, 0.967, 1.049, 1.181,
                             1.243, 1.352, 1.493, 1.567, 1.661, 1.789, 1.873, 2.000])
SMEAR_MS = np.array([2.31, 0.13, 4.79, 1.27, 3.58, 5.83, 0.71, 2.96, 5.17, 1.69, 4.04, 0.38, 3.27, 5.52, 1.98, 4.46])
# These are as dense at each time as the share of the loop's delays that are longer than it.
SPREAD_MS = np.array([20.3, 2.3, 39.7, 13.6, 27.9, 58.9, 5.2, 0.1, 44.3, 10.4, 31.4, 7.1, 35.3, 23.7, 16.1, 50.2])
LOOP_MS = np.array([43.3, 71.9, 28.7, 55.1, 35.9, 64.3, 25.3, 49.7, 75.7, 32.9, 58.3, 40.1, 67.1, 30.7, 52.9, 46.1])
REFLECTION_SIGNS = np.array([1, -1, -1, 1, -1, 1, 1, 1, -1, -1, 1, -1, 1, 1, -1, -1])
SMEAR_SIGNS = np.array([1, 1, -1, 1, -1, -1, 1, -1, 1, 1, 1, -1, -1, 1, -1, 1])
SPREAD_SIGNS = np.array([-1, 1, 1, 1, -1, 1, -1, -1, 1, -1, 1, 1, -1, -1, 1, -1])
LOOP_SIGNS = np.array([1, -1, 1, 1, 1, -1, -1, 1, -1, -1, 1, -1, 1, 1, -1, -1])
# Where each reflection comes from, in eighths of a turn: 0 is ahead, and 1 is the left ear alone.
REFLECTION_ANGLES = np.array([0.7, -0.9, 1.3, -0.5, 1.0, -1.4, 0.4, -1.1, 1.5, -0.8, 0.9, -1.2, 0.6, -1.6, 1.2, -0.9])
# fmt: on

# Where each coefficient is in a design. The first few have one for each line.
REFLECTION_GAIN, SMEAR_GAIN, SPREAD_GAIN, SPREAD_POLE, LOOP_GAIN, LOOP_POLE, EARLY_MID, EARLY_SIDE, SEND = range(
    0, 9 * LINES, LINES
)
LEVEL, TILT_NOW, TILT_LAST, TILT_POLE, COEFFICIENTS = range(SEND + 1, SEND + 6)
SMEAR, SPREAD, LOOP = range(3)  # the banks whose delays never change


class RoomSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """The room in which a preset's voices are heard."""

    level_db: Annotated[float, Meta(ge=-120, le=12)] = -14.0
    """The level of the room compared with the dry sound, by their energy at middle frequencies."""
    decay_s: Annotated[float, Meta(ge=0.05, le=10)] = 0.6
    """The time that the room takes to fall by 60 dB, at 500 Hz."""
    treble_decay_s: Annotated[float, Meta(ge=0.02, le=10)] = 0.35
    """The time that it takes to fall by 60 dB at 8 kHz, which is never longer than `decay_s`."""
    treble_db: Annotated[float, Meta(ge=-30, le=12)] = -3.0
    """How much treble enters the room: the level at 8 kHz compared with that at 500 Hz."""
    size_m: Annotated[float, Meta(ge=0.5, le=MAX_SIZE_M)] = 5.0
    """The size of the room. For each metre, the early reflections come 1.5 to 6 ms after the dry sound."""


class RoomDesign(NamedTuple):
    coefficients: Doubles  # any weighted mean of two sets of them is stable
    reflections: Indices  # their delays, in samples


def design_room(settings: RoomSettings | None, rate: int) -> RoomDesign:
    """With no settings, the design is of a room that takes and gives nothing."""
    if settings is None:
        silent = design_room(RoomSettings(), rate)
        silent.coefficients[[SEND, LEVEL]] = 0
        return silent
    delays, reflections = fixed_delays(rate), reflection_delays(settings.size_m, rate)
    mid_db, treble_db = (60 / (seconds * rate) for seconds in (settings.decay_s, settings.treble_decay_s))  # a sample
    after_first = reflections - reflections[0]
    early, smear, spread, loop = (10 ** (-mid_db * samples / 20) for samples in (after_first, *delays))

    # The tail lacks energy until the last reflection has entered it, and the reflections themselves make that up.
    early_gain = math.sqrt((after_first.mean() + delays[SMEAR].mean()) / delays[LOOP].mean())
    tail_energy = np.mean(smear**2) * np.mean(spread**2) / (1 - np.mean(loop**2))
    bass_cut, shared_cut = (1 / (1 + (hz / MID_HZ) ** 2) for hz in (BASS_CUT_HZ, SHARED_BASS_CUT_HZ))
    energy = np.sum(early**2) * (early_gain**2 + tail_energy) * bass_cut * (1 + shared_cut) / 2

    row = np.zeros(COEFFICIENTS)
    lines = row[:SEND].reshape(-1, LINES)
    lines[REFLECTION_GAIN // LINES] = REFLECTION_SIGNS * early / math.sqrt(energy)
    lines[SMEAR_GAIN // LINES] = SMEAR_SIGNS * smear / math.sqrt(LINES)  # the matrices are not normalised
    for gain, pole, bank, gains in (
        (SPREAD_GAIN, SPREAD_POLE, SPREAD, SPREAD_SIGNS * spread),
        (LOOP_GAIN, LOOP_POLE, LOOP, LOOP_SIGNS * loop),
    ):
        lines[pole // LINES], at_mid = _low_passes(mid_db * delays[bank], treble_db * delays[bank], rate)
        lines[gain // LINES] = gains / at_mid / math.sqrt(LINES)
    angles = REFLECTION_ANGLES * math.pi / 4
    angles -= np.angle(np.sum(early**2 * np.exp(2j * angles))) / 2  # or the room would lean toward the first of them
    lines[EARLY_MID // LINES], lines[EARLY_SIDE // LINES] = early_gain * np.cos(angles), early_gain * np.sin(angles)
    row[SEND], row[LEVEL] = 1.0, 10 ** (settings.level_db / 20)
    row[[TILT_NOW, TILT_LAST, TILT_POLE]] = _shelf(settings.treble_db / 2, rate)
    return RoomDesign(row, reflections)


@cache
def fixed_delays(rate: int) -> Indices:
    """In samples, by bank and line. Those of the loop are primes, so that their echoes seldom coincide."""
    delays: Indices = np.maximum(np.rint(np.array([SMEAR_MS, SPREAD_MS, LOOP_MS]) * rate / 1000), 1).astype(np.int64)
    for line in range(LINES):
        while not all(delays[LOOP, line] % np.arange(2, math.isqrt(delays[LOOP, line]) + 1)):
            delays[LOOP, line] += 1
    return delays


def reflection_delays(size_m: float, rate: int) -> Indices:
    delays: Indices = np.rint(REFLECTION_PATHS * size_m / SOUND_M_PER_S * rate).astype(np.int64)
    return delays


def _half_angles(rate: int) -> tuple[float, float]:
    return math.pi * MID_HZ / rate, math.pi * min(TREBLE_HZ / rate, HIGHEST_TREBLE)


def _low_passes(mid_db: Doubles, treble_db: Doubles, rate: int) -> tuple[Doubles, Doubles]:
    """For lines with these losses, the pole of two equal one-pole filters in series, and the pair's gain at MID_HZ."""
    mid, treble = (math.sin(angle) ** 2 for angle in _half_angles(rate))
    # One filter divides the power by 1 + steepness * sin²(half the angle).
    ratio = np.clip(10 ** ((treble_db - mid_db) / 20), 1, MOST_POLE_REACH * treble / mid)
    steepness = np.minimum((ratio - 1) / (treble - ratio * mid), (10 ** (MOST_FILTER_SHARE * mid_db / 20) - 1) / mid)
    return steepness / (1 + np.sqrt(1 + steepness)) ** 2, 1 / (1 + steepness * mid)


def _shelf(decibels: float, rate: int) -> tuple[float, float, float]:
    """A first-order filter with no gain at MID_HZ and this much at TREBLE_HZ: its two weights and its pole."""
    mid, treble = (math.tan(angle) for angle in _half_angles(rate))
    span, gain, centre = treble / mid, 10 ** (decibels / 20), math.sqrt(mid * treble)
    apart = math.sqrt((gain * span - 1) / (span - gain))
    zero, pole = centre / apart, centre * apart
    scale = math.hypot(mid, pole) / math.hypot(mid, zero) / (1 + pole)
    return scale * (1 + zero), scale * (zero - 1), (1 - pole) / (1 + pole)
