"""What lies between a head and the air: the rattle on it, the shell's own ringing, and how well each band radiates."""

import math
from collections.abc import Sequence

import numpy as np

from drumsurface.core.compiling import Record, inlined, inlined_tight, kernel
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.noise import next_seed
from drumsurface.dsp.pan import linear_pan
from drumsurface.mesh.scheme import GRIP_TIME_S, NEPERS_IN_60_DB, finger_and_palm
from drumsurface.voices.drum.equaliser import (
    FIRST_STATE,
    GAIN,
    GAIN_AIM,
    HIGHEST_SHARE,
    TURN,
    WIDTH,
    design_bands,
    filter_band,
)
from drumsurface.voices.drum.settings import MAX_BANDS, MAX_BODY_MODES, MembraneSettings
from drumsurface.voices.fingers import split_at_events
from drumsurface.voices.settings import amplitude
from drumsurface.voices.voice import VoiceEvent

BODY_GAIN = 0.25
BODY_SPREAD = 0.25  # modes lean to the left and the right in turn
SMOOTHING_S = 0.01  # a time constant
SILENCE = 1e-9

# Each rattle is struck at random while the head swings past its gap: its resonances in Hz, decay time, hits a second.
RATTLES = {
    "none": ((), 1.0, 0.0),
    "snare": ((1900, 2700, 3600, 4700, 6100, 7800), 0.006, 9000.0),
    "jingles": ((3350, 5230, 6120, 7410, 8570, 9890, 11_300, 13_100), 0.22, 700.0),
}
RATTLE_MODES = 8
RATTLE_GAIN = 25.0

MODE = np.dtype([("turn", np.complex128), ("state", np.complex128), ("middle", float), ("rim", float), ("pan", float)])
STATE = np.dtype(
    [(name, np.int64) for name in ("bodies", "rattles", "bands", "seed", "awake")]
    + [(name, np.float64) for name in ("weight", "weight_aim", "gripping", "hand_loss", "gap", "chance", "smoothing")]
)

_finger_and_palm = inlined(finger_and_palm)
_linear_pan = inlined(linear_pan)


def is_bare(settings: MembraneSettings) -> bool:
    return not (settings.body or settings.radiation_db or settings.rattle != "none")


class DrumBody:
    def __init__(self, settings: MembraneSettings, rate: int) -> None:
        self._rate = rate
        self._states = np.zeros(1, STATE)
        self._state: Record = self._states[0]
        self._bodies, self._rattles = np.zeros(MAX_BODY_MODES, MODE), np.zeros(RATTLE_MODES, MODE)
        self._bands = np.zeros((MAX_BANDS, FIRST_STATE + 4))
        self.aim(settings)
        self.reset()
        self.follow((), *np.zeros((3, 1, 2), np.float32))

    @property
    def sounding(self) -> bool:
        return bool(self._state["awake"] or self._state["weight"] != self._state["weight_aim"])

    def aim(self, settings: MembraneSettings) -> None:
        state, rate = self._state, self._rate
        for mode, body in zip(self._bodies, settings.body, strict=False):
            hertz, decay_s = body.ratio * settings.pitch_hz, body.decay_ratio * settings.decay_s
            self._tune(mode, hertz, decay_s, BODY_GAIN * amplitude(body.level_db), body.rim)
        pitches_hz, decay_s, hits_per_s = RATTLES[settings.rattle]
        for mode, hertz in zip(self._rattles, pitches_hz, strict=False):
            gain = RATTLE_GAIN * amplitude(settings.rattle_db) / math.sqrt(hits_per_s * decay_s * len(pitches_hz))
            self._tune(mode, hertz, decay_s, gain, 0.0)
        for modes in (self._bodies, self._rattles):
            modes["pan"][::2], modes["pan"][1::2] = BODY_SPREAD, -BODY_SPREAD
        bands = design_bands(settings.radiation_db, rate)
        if len(bands) != state["bands"]:
            self._bands[:, GAIN], self._bands[:, FIRST_STATE:] = 1, 0
        self._bands[: len(bands), [TURN, WIDTH, GAIN_AIM]] = bands
        state["bodies"], state["rattles"], state["bands"] = len(settings.body), len(pitches_hz), len(bands)
        state["gripping"], state["smoothing"] = 1 / (GRIP_TIME_S * rate), 1 / (SMOOTHING_S * rate)
        state["hand_loss"] = settings.touch_loss_per_s / rate
        state["gap"], state["chance"] = settings.rattle_gap, hits_per_s / rate
        if not state["awake"]:
            self._bands[:, GAIN] = self._bands[:, GAIN_AIM]

    def follow(self, events: Sequence[VoiceEvent], head: Floats, knocks: Floats, out: Floats) -> None:
        """Adds a block to `out`, and clears `head`. `knocks` has the strokes' force on the middle, and on the rim."""
        parts = self._states, self._bodies, self._rattles, self._bands
        split_at_events(events, len(out), lambda a, b: _play(*parts, head[a:b], knocks[a:b], out[a:b]), self._press)

    def reset(self) -> None:
        self._bodies["state"] = self._rattles["state"] = self._bands[:, FIRST_STATE:] = 0
        self._bands[:, GAIN] = self._bands[:, GAIN_AIM]
        for name in ("seed", "awake", "weight", "weight_aim"):
            self._state[name] = 0

    def _press(self, event: VoiceEvent) -> None:
        """A palm that mutes the head mutes the shell too."""
        self._state["weight_aim"] = min(sum(touch.force * math.pi * touch.radius**2 for touch in event.touches), 1.0)

    def _tune(self, mode: Record, hertz: float, decay_s: float, gain: float, rim: float) -> None:
        gain *= hertz < HIGHEST_SHARE * self._rate
        mode["turn"] = np.exp(complex(-NEPERS_IN_60_DB / decay_s, math.tau * hertz) / self._rate)
        mode["middle"], mode["rim"] = gain * min(2 - 2 * rim, 1), gain * min(2 * rim, 1)


@inlined_tight
def _ring(mode: Record, push: float, keeping: float) -> float:
    state = mode.state * mode.turn * keeping + push
    mode.state = state if abs(state.real) + abs(state.imag) > SILENCE else 0j
    return float(mode.state.imag)


@kernel
def _play(
    states: Record, bodies: Record, rattles: Record, bands: Doubles, head: Floats, knocks: Floats, out: Floats
) -> None:
    state = states[0]
    for sample in range(out.shape[0]):
        left, right = float(head[sample, 0]), float(head[sample, 1])
        swing = abs(left + right) / 2 - state.gap
        for band in range(state.bands):
            gain = bands[band, GAIN] = bands[band, GAIN] + state.smoothing * (bands[band, GAIN_AIM] - bands[band, GAIN])
            left, right = filter_band(bands, band, 0, left, gain), filter_band(bands, band, 1, right, gain)

        gap = state.weight_aim - state.weight
        state.weight = state.weight + state.gripping * gap if gap > SILENCE else state.weight_aim
        keeping = 1 / (1 + state.hand_loss * _finger_and_palm(state.weight)[1]) if state.weight else 1.0
        for index in range(state.bodies):
            mode = bodies[index]
            sound = _ring(mode, mode.middle * knocks[sample, 0] + mode.rim * knocks[sample, 1], keeping)
            to_left, to_right = _linear_pan(mode.pan)
            left, right = left + to_left * sound, right + to_right * sound
        for index in range(state.rattles):
            mode, push = rattles[index], 0.0
            if swing > 0:
                state.seed = next_seed(state.seed)
                if state.seed / 2**32 < state.chance:
                    push = mode.middle * min(swing, 1.0) * ((state.seed >> 8 & 255) / 127.5 - 1)
            sound = _ring(mode, push, keeping)
            to_left, to_right = _linear_pan(mode.pan)
            left, right = left + to_left * sound, right + to_right * sound
        out[sample, 0] += left
        out[sample, 1] += right
        head[sample, 0] = head[sample, 1] = 0

    state.awake = False
    for band in range(state.bands):
        for column in range(FIRST_STATE, bands.shape[1]):
            state.awake |= bands[band, column] != 0
    for index in range(state.bodies):
        state.awake |= bodies[index].state != 0
    for index in range(state.rattles):
        state.awake |= rattles[index].state != 0
