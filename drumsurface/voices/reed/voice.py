"""A wind instrument under the hands: force is breath, y is embouchure, and x or a MIDI key is the pitch."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.haptic_junction import HapticJunction
from drumsurface.voices.fingers import Finger, Fingers, folded, split_at_events
from drumsurface.voices.reed.bank import ReedBank, design_valve
from drumsurface.voices.reed.field import Field, breath_at
from drumsurface.voices.reed.settings import MAX_REEDS, PITCHES_HZ, ReedSettings
from drumsurface.voices.reed.tuning import LEAST_SAMPLES_PER_PERIOD, ReedTuning, quick_tuning_of, tuning_of
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import DRIVEN, HEARD, Figure, Setup, Voice, VoiceEvent, VoiceUpdate

UPDATES_PER_STEP = 60  # a reed costs about this many of a mesh's junctions
SHOWN_RINGS, SHOWN_SIDES = 28, 10
SHOWN_PER_PA = 4e-4


class ReedsUpdate(NamedTuple):
    settings: ReedSettings  # a bore's own numbers follow from these and from the finger that plays it
    tuning: ReedTuning
    valve: Doubles


class Reeds:
    _fingers: Fingers
    _handle: tuple[float, float] | None  # its place, while it is held

    def __init__(self, settings: ReedSettings, setup: Setup) -> None:
        self._rate = setup.rate
        self._highest_hz = min(PITCHES_HZ[1], setup.rate / LEAST_SAMPLES_PER_PERIOD)
        self._bank = ReedBank(settings, MAX_REEDS, setup.rate)
        self._settings, self._tuning = settings, tuning_of(settings, setup.rate)
        self.haptic_junction, self.field = HapticJunction(), Field(settings, setup.rate, setup.max_block)
        self._note: Finger | None = None  # the last that was played: it sets the bore that a handle blows
        self.reset()

    @property
    def updates_per_s(self) -> float:
        return UPDATES_PER_STEP * self._settings.reeds * self._bank.steps * self._rate

    @property
    def sounding(self) -> bool:
        return self._bank.sounding

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        split_at_events(events, len(out), lambda start, stop: self._bank.play(out[start:stop]), self._take)
        self.haptic_junction.hear(out)
        if self._handle:
            self.field.play(len(out))

    @property
    def handle_pitch_hz(self) -> float:
        return self._pitch_hz(self._note or Finger(0, x=0.0))

    def hold(self, place: tuple[float, float] | None) -> None:
        """While a handle is held it alone blows, and keys and touches only finger the bore."""
        before, self._handle = self._handle, place
        if before and not place:
            self._bank.blow(0, 0.0)
            self.field.silence()
            for finger in self._fingers.held.values():
                finger.carried_force = finger.force
        if place != before:
            self._play()

    def rest(self, frames: int) -> None:
        """A reed keeps time only while it sounds."""

    def design(self, settings: VoiceSettings) -> ReedsUpdate | None:
        """The tuning may be that of a reed which is nearly the same, until `factory.refine_design` has run."""
        if not isinstance(settings, ReedSettings) or settings.register != self._settings.register:
            return None
        return ReedsUpdate(settings, quick_tuning_of(settings, self._rate), design_valve(settings, self._rate))

    def apply(self, update: VoiceUpdate) -> None:
        assert isinstance(update, ReedsUpdate)
        self._settings, self._tuning = update.settings, update.tuning
        self._bank.aim(update.settings, update.valve)
        self.field.probes.aim(update.settings, update.valve)
        self._play()

    def inherit(self, other: Voice) -> bool:
        return False

    def picture(self, settings: VoiceSettings) -> Figure:
        """The bore as a cage of rings, moved by the pressure along it."""
        assert isinstance(settings, ReedSettings)
        along = np.linspace(0, 1, SHOWN_RINGS)
        pressures = np.zeros(SHOWN_RINGS)
        for reed, line in zip(self._bank.reeds, self._bank.lines, strict=True):
            if reed["awake"]:
                outward, inward = (
                    reed["head"] - (reed["delay"] * share).astype(int) for share in (along / 2, 1 - along / 2)
                )
                pressures += line[outward % line.size] - line[inward % line.size]
        motion = np.repeat(SHOWN_PER_PA * pressures, SHOWN_SIDES).astype(np.float32)
        return _still_figure(settings.bore)._replace(motion=motion)

    def reset(self) -> None:
        self._bank.silence()
        self.field.silence()
        self.haptic_junction.reset()
        self._handle, self._fingers = None, Fingers()
        self._blowers: dict[int, int | None] = dict.fromkeys(range(MAX_REEDS))  # by reed, the longest unused first

    def open(self) -> None:
        """It needs nothing on a device."""

    def close(self) -> None:
        """It holds nothing on a device."""

    def _take(self, event: VoiceEvent) -> None:
        self._fingers.take(event)
        self._play()

    def _play(self) -> None:
        """The newest fingers have the reeds. One that takes over a sounding reed slurs."""
        count = self._settings.reeds
        playing = [finger for finger in self._fingers.held.values() if finger.is_playing][-count:]
        self._note = playing[-1] if playing else self._note
        playing = [] if self._handle else playing
        ids = {finger.id for finger in playing}
        for row, blower in self._blowers.items():
            if blower is not None and (blower not in ids or row >= count):
                self._blowers[row] = None
                self._bank.blow(row, 0.0)
        for finger in playing:
            rows = [row for row, blower in self._blowers.items() if blower == finger.id]
            if not rows:
                rows = [row for row, blower in self._blowers.items() if blower is None and row < count]
                del self._blowers[rows[0]]
                self._blowers[rows[0]] = finger.id
            self._blow(rows[0], finger)
        if self._handle:
            bore_hz, (pressure_pa, tightness) = (
                self._tuning.bore_hz(self.handle_pitch_hz),
                breath_at(self._settings, *self._handle),
            )
            self._bank.finger(0, bore_hz, tightness)
            self._bank.blow(0, pressure_pa)
            self.field.blow(self._settings, bore_hz, *self._handle)

    def _pitch_hz(self, finger: Finger) -> float:
        settings = self._settings
        semitones = 0.0 if finger.key_hz else finger.semitones(settings.span_st, frets=settings.frets)
        pitch_hz = (finger.key_hz or settings.pitch_hz) * math.pow(2, (semitones + settings.transpose_st) / 12)
        return folded(pitch_hz, PITCHES_HZ[0], self._highest_hz)

    def _blow(self, row: int, finger: Finger) -> None:
        settings, bore_hz = self._settings, self._tuning.bore_hz(self._pitch_hz(finger))
        self._bank.finger(row, bore_hz, math.pow(2, settings.embouchure_st * (1 - 2 * finger.y) / 12))
        self._bank.blow(row, settings.pressure_pa * math.pow(finger.force, settings.force_exponent))


@cache
def _still_figure(bore: str) -> Figure:
    along, around = np.linspace(0, 1, SHOWN_RINGS), np.linspace(0, math.tau, SHOWN_SIDES, endpoint=False)
    radius = (0.03 + 0.17 * along if bore == "cone" else 0.1) + 0.2 * along**8
    points = np.empty((SHOWN_RINGS, SHOWN_SIDES, 3), np.float32)
    points[..., 0] = 0.04 + 0.92 * along[:, None]
    points[..., 1] = 0.5 + radius[:, None] * np.cos(around)
    points[..., 2] = 0.3 + 0.75 * radius[:, None] * np.sin(around)
    roles = np.zeros((SHOWN_RINGS, SHOWN_SIDES), np.uint8)
    roles[0], roles[-1] = DRIVEN, HEARD
    index = np.arange(roles.size, dtype=np.int32).reshape(roles.shape)
    rings = np.stack([index, np.roll(index, 1, axis=1)], axis=-1).reshape(-1, 2)
    ribs = np.stack([index[:-1], index[1:]], axis=-1).reshape(-1, 2)
    still = np.zeros(roles.size, np.float32)
    return Figure("reed", points.reshape(-1, 3), still, roles.ravel(), np.concatenate([rings, ribs]))
