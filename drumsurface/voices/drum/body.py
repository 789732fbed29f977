"""What lies between a head and the listener: the equaliser, the resonances of the drum's body, and its rattle."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drumsurface.core.compiling import Record, inlined, inlined_tight, kernel_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.glide import NOW, Glide, step_glide
from drumsurface.dsp.noise import next_seed
from drumsurface.dsp.pan import linear_pan
from drumsurface.mesh.scheme import GRIP_TIME_S, NEPERS_IN_60_DB, finger_and_palm
from drumsurface.voices.drum.equaliser import GAIN, HIGHEST_SHARE, Equaliser, design_bands, equalise
from drumsurface.voices.drum.rattles import resonating_rattle
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.settings import amplitude
from drumsurface.voices.voice import VoiceEvent

BODY_GAIN = 0.25
BODY_SPREAD = 0.25  # modes lean to the left and the right in turn
SILENCE = 1e-9

RATTLE_GAIN = 25.0

# The coefficients that glide are these two, and then these four for each mode: first the body's, then the rattle's.
HAND_LOSS, GAP, FIRST_MODE = range(3)
RADIUS, TANGENT, MIDDLE, RIM, PER_MODE = range(5)  # its pole, by half the angle's tangent; its gain from two places

MODE = np.dtype([("pole", np.complex128), ("state", np.complex128), ("pan", np.float64)])
STATE = np.dtype(
    [(name, np.int64) for name in ("body_modes", "seed")]
    + [(name, np.float64) for name in ("weight", "weight_aim", "gripping", "chance")]
)

_finger_and_palm = inlined(finger_and_palm)
_linear_pan = inlined(linear_pan)


class BodyDesign(NamedTuple):
    coefficients: Doubles
    band_gains: Doubles


def is_bare(settings: MembraneSettings) -> bool:
    return not (settings.body or settings.radiation_db or resonating_rattle(settings)[0].partials_hz)


def design_body(settings: MembraneSettings, rate: int) -> BodyDesign:
    def mode(hertz: float, decay_s: float, gain: float, rim: float) -> tuple[float, ...]:
        gain *= hertz < HIGHEST_SHARE * rate
        radius, tangent = (
            math.exp(-NEPERS_IN_60_DB / decay_s / rate),
            math.tan(math.pi * min(hertz / rate, HIGHEST_SHARE)),
        )
        return radius, tangent, gain * min(2 - 2 * rim, 1), gain * min(2 * rim, 1)

    coefficients = [settings.touch_loss_per_s / rate, settings.rattle_gap]
    for body in settings.body:
        hertz, decay_s = body.ratio * settings.pitch_hz, body.decay_ratio * settings.decay_s
        coefficients += mode(hertz, decay_s, BODY_GAIN * amplitude(body.level_db), body.rim)
    (pitches_hz, decay_s, hits_per_s, *_), rattle_gain = resonating_rattle(settings)
    for hertz in pitches_hz:
        gain = RATTLE_GAIN * rattle_gain / math.sqrt(hits_per_s * decay_s * len(pitches_hz))
        coefficients += mode(hertz, decay_s, gain, 0.0)
    return BodyDesign(np.array(coefficients), design_bands(settings.radiation_db, rate)[:, GAIN].copy())


class DrumBody:
    """Its counts of modes and bands, and its kind of rattle, are fixed."""

    def __init__(self, settings: MembraneSettings, rate: int) -> None:
        rattle_hz, _, hits_per_s, *_ = resonating_rattle(settings)[0]
        self._states = np.zeros(1, STATE)
        state = self._state = self._states[0]
        state["body_modes"], state["gripping"] = len(settings.body), 1 / (GRIP_TIME_S * rate)
        state["chance"] = hits_per_s / rate
        self._modes = np.zeros(len(settings.body) + len(rattle_hz), MODE)
        for pans in np.split(self._modes["pan"], [len(settings.body)]):
            pans[::2], pans[1::2] = BODY_SPREAD, -BODY_SPREAD
        self._glide = Glide(design_body(settings, rate).coefficients, rate)
        self._equaliser = Equaliser(settings.radiation_db, rate)
        self._arrays = self._states, self._modes, self._glide.table, *self._equaliser.arrays
        self.sounding = False

    def apply(self, design: BodyDesign, *, at_once: bool) -> None:
        self._glide.aim(design.coefficients, at_once=at_once)
        self._equaliser.glide.aim(design.band_gains, at_once=at_once)
        self.sounding |= not at_once

    def process(self, events: Sequence[VoiceEvent], head: Floats, knocks: Floats, out: Floats) -> None:
        """Adds a block to `out`, and clears `head`. `knocks` has the strikes' force on the middle, and on the rim."""
        done = 0
        for event in events:
            if event.offset > done:
                _play(*self._arrays, head, knocks, out, done, event.offset)
                done = event.offset
            # A palm that mutes the head mutes the body too.
            weight = sum([touch.force * math.pi * touch.radius**2 for touch in event.touches])
            self._state["weight_aim"] = min(weight, 1.0)
        is_ringing = _play(*self._arrays, head, knocks, out, done, len(out))
        self.sounding = is_ringing or self._glide.is_moving or self._equaliser.glide.is_moving

    def inherit(self, other: "DrumBody") -> None:
        """Each mode rings on in the one that has its place, and so does the equaliser if it has as many bands."""
        own, theirs = self._modes["state"], other._modes["state"]
        own_count, their_count = self._state["body_modes"], other._state["body_modes"]
        for new, old in ((own[:own_count], theirs[:their_count]), (own[own_count:], theirs[their_count:])):
            new[: len(old)] = old[: len(new)]
        if self._equaliser.states.shape == other._equaliser.states.shape:
            self._equaliser.states[:] = other._equaliser.states
        self._state["seed"], self._state["weight"] = other._state["seed"], other._state["weight"]
        self.sounding = True

    def reset(self) -> None:
        self._modes["state"].fill(0)
        self._equaliser.states.fill(0)
        self._glide.land()
        self._equaliser.glide.land()
        self._state["seed"] = self._state["weight"] = self._state["weight_aim"] = 0
        self.sounding = False


@inlined_tight
def _place_poles(modes: Record, glide: Doubles) -> None:
    for index in range(modes.size):
        first = FIRST_MODE + index * PER_MODE
        tangent = glide[NOW, first + TANGENT]
        scale = glide[NOW, first + RADIUS] / (1 + tangent * tangent)
        modes[index].pole = complex(scale * (1 - tangent * tangent), scale * 2 * tangent)


@inlined_tight
def _ring(mode: Record, push: float, keeping: float) -> float:
    state = mode.state * mode.pole * keeping + push
    mode.state = state if abs(state.real) + abs(state.imag) > SILENCE else 0j
    return float(mode.state.imag)


@kernel_tight
def _play(
    states: Record,
    modes: Record,
    glide: Doubles,
    bands: Doubles,
    band_gains: Doubles,
    band_states: Doubles,
    head: Floats,
    knocks: Floats,
    out: Floats,
    start: int,
    stop: int,
) -> bool:
    """Returns whether anything still rings or moves."""
    state = states[0]
    _place_poles(modes, glide)
    for sample in range(start, stop):
        if step_glide(glide):
            _place_poles(modes, glide)
        left, right = float(head[sample, 0]), float(head[sample, 1])
        swing = abs(left + right) / 2 - glide[NOW, GAP]
        left, right = equalise(bands, band_gains, band_states, left, right)

        gap = state.weight_aim - state.weight
        state.weight = state.weight + state.gripping * gap if gap > SILENCE else state.weight_aim
        keeping = 1 / (1 + glide[NOW, HAND_LOSS] * _finger_and_palm(state.weight)[1]) if state.weight else 1.0
        for index in range(modes.size):
            first, push = FIRST_MODE + index * PER_MODE, 0.0
            if index < state.body_modes:
                push = glide[NOW, first + MIDDLE] * knocks[sample, 0] + glide[NOW, first + RIM] * knocks[sample, 1]
            elif swing > 0:
                state.seed = next_seed(state.seed)
                if state.seed / 2**32 < state.chance:
                    push = glide[NOW, first + MIDDLE] * min(swing, 1.0) * ((state.seed >> 8 & 255) / 127.5 - 1)
            sound = _ring(modes[index], push, keeping)
            to_left, to_right = _linear_pan(modes[index].pan)
            left, right = left + to_left * sound, right + to_right * sound
        out[sample, 0] += left
        out[sample, 1] += right
        head[sample, 0] = head[sample, 1] = 0

    is_ringing = state.weight != state.weight_aim
    for band in range(band_states.shape[0]):
        for ear in range(2):
            is_ringing |= band_states[band, ear, 0] != 0 or band_states[band, ear, 1] != 0
    for index in range(modes.size):
        is_ringing |= modes[index].state != 0
    return bool(is_ringing)
