"""Carries a head from its grid's limit to 16 kHz, as energy in bands.

Up there so many modes overlap that only their energy can be heard, as in a room. A crossover takes the mesh out where
its waves grow too short to be true, and with it the images of the low-mode correction. Each band above it is noise,
with the energy that the modes of a fine mesh would take from the same strike, and with the losses that they would have.
The field has no numbers of its own, so a finer grid only moves the crossover up.
At full quality the mesh carries it all.

A rattle on such a head is noise in the same bands, which the head's swing drives.
"""

import math
from collections.abc import Sequence

import numpy as np

from drumsurface.core.compiling import Record, inlined, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp import steep_lowpass
from drumsurface.dsp.band_noise import (
    BANDS,
    CENTRES_HZ,
    HIGHEST_SHARE,
    LOOP_FRAMES,
    bands_at,
    measure_band,
    noise_loops,
)
from drumsurface.dsp.glide import NOW, Glide, step_glide
from drumsurface.dsp.steep_lowpass import low_pass
from drumsurface.mesh.head import Head
from drumsurface.mesh.scaled_head import ScaledHead
from drumsurface.mesh.scheme import GRIP_TIME_S, NEPERS_IN_60_DB, finger_and_palm, short_wave_losses, wave_speed
from drumsurface.surface.force_matrix import ForceMatrix
from drumsurface.voices.drum.grids import is_raised_to_full, mean_wave_speed
from drumsurface.voices.drum.head_builder import physics_of
from drumsurface.voices.drum.listener import short_wave_coherence, short_wave_gain
from drumsurface.voices.drum.rattles import noise_rattle
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.voice import VoiceEvent

CROSSOVER_RADIANS = 1.15  # for each junction, which is a wave five and a half junctions long
MOST_CROSSOVER_RADIANS = 1.55
# How far a wave has come, and so lost energy, when a pickup or a listener first hears it, in widths of the head.
PICKUP_PATH, LISTENER_PATH = 0.25, 0.1
FINE_GRID = 256  # the field stands for a mesh this fine
OVERLAP = 0.7  # of the crossover: from here up, the field also makes good what the mesh's own interpolation loses
FORCE_CELLS = 24  # across the force matrix whose mean damps the field
SILENT_ENERGY = 1e-18
SILENT_FORCE = 1e-14
# Each strike starts the noise at a new place. So strokes differ, and yet a take is the same whenever it begins.
STRIKE_STEP_FRAMES = round(0.382 * LOOP_FRAMES) | 1
SIDE_FRAMES = LOOP_FRAMES // 2 - 1  # the ears' difference is the same noise, this much later

# The coefficients that glide are these, and then a row of BANDS for each of the three below.
TURN, TOUCH_LOSS, MOST_LOSS, RATTLE_KEEP, RATTLE_GAP, FIRST_ROW = range(6)
DRIVE, KEEP, RATTLE = (FIRST_ROW + row * BANDS for row in range(3))
STATE = np.dtype(
    [("frame", np.int64), ("strike_frame", np.int64), ("is_driven", np.int64)]
    + [(name, np.float64) for name in ("weight", "weight_aim", "gripping", "force", "force_change", "rattle")]
)

_finger_and_palm = inlined(finger_and_palm)


def crossover_hz(head: Head, settings: MembraneSettings) -> float:
    """A head on a coarser grid than its own keeps its crossover if it can, since its lowest modes do not overlap."""
    coarser = max(head.model.grid / head.grid, 1.0) if isinstance(head, ScaledHead) else 1.0
    return min(coarser * CROSSOVER_RADIANS, MOST_CROSSOVER_RADIANS) * mean_wave_speed(head, settings) / math.tau


def design_field(head: Head, settings: MembraneSettings, rate: int, output_gain: float) -> Doubles:
    """`output_gain` is that of the mesh's pickups."""
    bands, physics, densities = bands_at(rate), physics_of(settings), 1 / head.mobility[head.inside]
    speed, mass = wave_speed(head, physics), float(densities.sum())
    is_full = is_raised_to_full(settings, head.grid)
    turn = math.tan(math.pi * (HIGHEST_SHARE if is_full else min(crossover_hz(head, settings) / rate, HIGHEST_SHARE)))
    losses = short_wave_losses(head, physics, CENTRES_HZ)

    # By Weyl's law there are this many modes to a hertz. An impulse gives each a velocity of 1 / mass at a pickup.
    modes_per_hz = math.tau * mass * bands.hertz / speed**2
    radians = math.tau * bands.hertz / speed
    from_mesh = steep_lowpass.power_gain(bands.hertz, turn, rate) * _interpolation_gain(radians)
    missing = (_interpolation_gain(radians * head.grid / max(FINE_GRID, head.grid)) - from_mesh).clip(0)
    missing *= (1 - steep_lowpass.power_gain(bands.hertz, OVERLAP * turn, rate)).clip(0)
    modes = bands.mean(modes_per_hz * missing * short_wave_gain(settings, head, bands.hertz)) * bands.widths_hz
    arriving = np.exp(-2 * losses * (LISTENER_PATH if settings.listener_m else PICKUP_PATH) * head.grid / speed)
    drive = (output_gain / mass) ** 2 * rate / 4 * modes * arriving * bands.gains * (not is_full)

    # A hand absorbs no more than falls on its edge, which grows as the root of its area.
    most_loss = speed * math.sqrt(math.prod(head.size) / math.pi) / head.inside.sum()
    touch_loss = settings.touch_loss_per_s / rate
    rattle_levels, rattle_decay_s = noise_rattle(settings, CENTRES_HZ)
    rattle_keep = math.exp(-2 * NEPERS_IN_60_DB / (rattle_decay_s * rate))
    scalars = turn, touch_loss, most_loss / rate, rattle_keep, settings.rattle_gap
    return np.concatenate([scalars, drive, np.exp(-2 * losses / rate), rattle_levels * (bands.gains > 0)])


def _interpolation_gain(radians: Doubles) -> Doubles:
    """The mean power of a wave that is struck and then heard between junctions, by its radians for each junction."""
    return np.asarray(np.exp(-(radians**2) / 3))


class DiffuseField:
    def __init__(self, head: Head, settings: MembraneSettings, rate: int, output_gain: float) -> None:
        bands = bands_at(rate)
        self.glide = Glide(design_field(head, settings, rate, output_gain), rate)
        self.sounding = False
        self._states = np.zeros(1, STATE)
        self._states["gripping"] = 1 / (GRIP_TIME_S * rate)
        self._force_matrix = ForceMatrix((FORCE_CELLS, FORCE_CELLS), circular=head.shape == "circle")
        self._energies, self._meters = np.zeros(BANDS), np.zeros((BANDS, 4))
        self._crossover = np.zeros((2, steep_lowpass.SECTIONS, 2))
        coherence = bands.mean(short_wave_coherence(settings, head, bands.hertz))
        widths = np.sqrt(np.column_stack([1 + coherence, 1 - coherence]) / 2)  # of what the ears share, and do not
        tables = steep_lowpass.prototype(), bands.turns, noise_loops(rate), widths
        self._arrays = self._states, self.glide.table, self._energies, self._meters, self._crossover, *tables

    def process(self, events: Sequence[VoiceEvent], mesh: Floats, force: Floats, out: Floats) -> None:
        """Adds the mesh's low range and the field to `out`, and clears `mesh`. `force` is that of the strikes."""
        done = 0
        for event in events:
            if event.offset > done:
                _play(*self._arrays, mesh, force, out, done, event.offset)
                done = event.offset
            _weigh(self._states, self._force_matrix.draw(event.pressures))
        self.sounding = _play(*self._arrays, mesh, force, out, done, len(out)) or self.glide.is_moving

    def inherit(self, other: "DiffuseField", size_ratio: float) -> None:
        """`size_ratio` is its head's count of junctions over the other's, by which its contact force is greater."""
        self._states[0] = other._states[0]
        self._energies[:], self._crossover[:], self.sounding = other._energies, other._crossover, True
        _scale_force(self._states, self._meters, other._meters, size_ratio)

    def reset(self) -> None:
        _rest(self._states, self._meters)
        self._energies.fill(0)
        self._crossover.fill(0)
        self.glide.land()
        self._states[0]["weight"] = self._states[0]["weight_aim"] = self._states[0]["rattle"] = 0
        self._states[0]["frame"], self._states[0]["strike_frame"], self.sounding = 0, 0, False


@kernel_tight
def _weigh(states: Record, matrix: Floats) -> None:
    total = 0.0
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            total += matrix[row, column]
    states[0].weight_aim = total / matrix.size


@kernel_tight
def _scale_force(states: Record, meters: Doubles, source: Doubles, ratio: float) -> None:
    states[0].force, states[0].force_change = ratio * states[0].force, ratio * states[0].force_change
    for band in range(BANDS):
        for column in range(meters.shape[1]):
            meters[band, column] = ratio * source[band, column]


@kernel_tight
def _rest(states: Record, meters: Doubles) -> None:
    states[0].is_driven = 0
    _scale_force(states, meters, meters, 0.0)


@inlined_tight
def _drive(state: Record, glide: Doubles, energies: Doubles, meters: Doubles, turns: Doubles, force: float) -> None:
    change = force - state.force
    curvature, state.force, state.force_change = change - state.force_change, force, change
    is_driven = force != 0 or curvature != 0
    for band in range(BANDS):
        passed = measure_band(meters, band, turns[band], curvature)
        energies[band] += glide[NOW, DRIVE + band] * passed * passed
        is_driven |= glide[NOW, DRIVE + band] * (passed * passed + meters[band, 3] ** 2) > SILENT_ENERGY * SILENT_FORCE
    state.is_driven = is_driven
    if not is_driven:
        for band in range(BANDS):
            for column in range(meters.shape[1]):
                meters[band, column] = 0


@inlined_tight
def _hand_keep(state: Record, glide: Doubles) -> float:
    """The share of the field's energy that the hands leave it in one sample."""
    gap = state.weight_aim - state.weight
    state.weight = state.weight + state.gripping * gap if gap > SILENT_FORCE**0.5 else state.weight_aim
    if not state.weight:
        return 1.0
    local, most = glide[NOW, TOUCH_LOSS] * state.weight, glide[NOW, MOST_LOSS] * math.sqrt(state.weight)
    return float(
        1 / (1 + 2 * (local * most / (local + most) + glide[NOW, TOUCH_LOSS] * _finger_and_palm(state.weight)[1]))
    )


@kernel_tight
def _play(
    states: Record,
    glide: Doubles,
    energies: Doubles,
    meters: Doubles,
    crossover: Doubles,
    sections: Doubles,
    turns: Doubles,
    noise: Floats,
    widths: Doubles,
    mesh: Floats,
    force: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> bool:
    """Returns whether anything still sounds or moves."""
    state = states[0]
    for sample in range(start, stop):
        step_glide(glide)
        left = low_pass(sections, crossover, 0, glide[NOW, TURN], float(mesh[sample, 0]))
        right = low_pass(sections, crossover, 1, glide[NOW, TURN], float(mesh[sample, 1]))
        if force[sample] and not state.force:
            state.frame, state.strike_frame = (
                state.strike_frame,
                (state.strike_frame + STRIKE_STEP_FRAMES) % LOOP_FRAMES,
            )
        if force[sample] or state.is_driven:
            _drive(state, glide, energies, meters, turns, float(force[sample]))
        mesh[sample, 0] = mesh[sample, 1] = 0

        keep, swing = _hand_keep(state, glide), min(max(abs(left + right) / 2 - glide[NOW, RATTLE_GAP], 0.0), 1.0)
        rattle = keep * (swing * swing + glide[NOW, RATTLE_KEEP] * (state.rattle - swing * swing))
        state.rattle = rattle if rattle > SILENT_ENERGY else 0.0
        frame, side_frame = state.frame, (state.frame + SIDE_FRAMES) % LOOP_FRAMES
        is_heard = False
        for band in range(BANDS):
            energy = energies[band] * keep * glide[NOW, KEEP + band]
            energies[band] = energy if energy > SILENT_ENERGY else 0.0
            total = energies[band] + glide[NOW, RATTLE + band] * state.rattle
            if total > 0:
                is_heard, level = True, math.sqrt(total)
                mid, side = widths[band, 0] * noise[frame, band], widths[band, 1] * noise[side_frame, band]
                left, right = left + level * (mid + side), right + level * (mid - side)
        state.frame = frame + 1 if is_heard and frame + 1 < LOOP_FRAMES else 0
        out[sample, 0] += left
        out[sample, 1] += right

    is_sounding = state.is_driven != 0 or state.rattle != 0 or state.weight != state.weight_aim
    for band in range(BANDS):
        is_sounding |= energies[band] != 0
    for ear in range(2):
        for section in range(crossover.shape[1]):
            is_sounding |= crossover[ear, section, 0] != 0 or crossover[ear, section, 1] != 0
    return bool(is_sounding or state.frame)
