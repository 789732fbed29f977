"""A drumhead: the force matrix and the strikes drive a mesh, and two pickups or a listener hear it."""

import math
from collections.abc import Sequence

import numpy as np

from drumsurface.core.frames import Floats
from drumsurface.dsp.haptic_junction import LISTEN, DrivingPoint, HapticJunction
from drumsurface.dsp.resampler import Resampler
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import EngineFactory, Ports
from drumsurface.mesh.scheme import choose_clock, design, keeps_up
from drumsurface.surface.force_matrix import onto_head
from drumsurface.voices.drum import rubbing
from drumsurface.voices.drum.body import DrumBody, is_bare
from drumsurface.voices.drum.exciter import Exciter
from drumsurface.voices.drum.head_builder import cost_of, head_of, physics_of
from drumsurface.voices.drum.listener import Listener
from drumsurface.voices.drum.settings import OFF_DB, MembraneSettings
from drumsurface.voices.drum.strike_model import driving_point_of, strike_force
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.sound_files import load_strike
from drumsurface.voices.voice import OFF_HEAD, Picture, Setup, Voice, VoiceEvent, VoiceUpdate

# With the gains of a blow and a press, this brings only the hardest slaps to the limiter.
OUTPUT_GAIN = 0.16

GLIDE_S = 0.02  # a time constant
GLIDE_TIME_CONSTANTS = 12  # by when an octave is within a hundredth of a cent
HUSH_STEPS = 24  # in which the shortest ramp settles


class Membrane:
    def __init__(self, settings: MembraneSettings, grid: int, setup: Setup, make_engine: EngineFactory) -> None:
        """`grid` stands in for that of the settings, which may leave it to the machine."""
        self._settings, self._heard, (rate, max_block) = settings, setup.heard, setup[:2]
        self._circular = settings.is_round
        self.head = head_of(settings, grid)
        self._physics = self._aim = physics_of(settings)
        self.clock = choose_clock(self.head, self._physics, rate)
        self.updates_per_s = int(self.head.inside.sum()) * self.clock.mesh_rate * cost_of(settings)
        self._resampler = Resampler(self.clock, OUTPUT_GAIN)

        steps = self._resampler.history + self.clock.steps_before(max_block) + 1
        tick_rate = rate * self.clock.ticks_per_sample
        source = load_strike(settings.strike_file, tick_rate) if settings.strike_file else None
        exciter = self._exciter = Exciter(self.clock, steps, source, rubbing.PORTS * _is_rubbed(settings))
        self._rubbing = (
            rubbing.Rubbing(settings, self.head, self.clock, exciter.ports, exciter.live)
            if _is_rubbed(settings)
            else None
        )
        self._shell = None if is_bare(settings) else DrumBody(settings, rate)
        self._unshelled, self.knocks = np.zeros((2, max_block, 2), np.float32)
        self._listener = Listener(settings, self.head, self.clock.mesh_rate, steps) if settings.listener_m else None
        self._pickups = Ports.allocate(2, steps)
        for port, position in enumerate(settings.pickups):
            self._pickups.place(port, self.head.point(*onto_head(*position, circular=self._circular)))
        scheme = design(self.head, self._physics, self.clock.mesh_rate)
        self._engine = make_engine(
            self.head, scheme, exciter.ports, (self._listener.ports if self._listener else self._pickups)
        )
        self.haptic_junction = self._engine.haptic_junction if isinstance(self._engine, CpuEngine) else HapticJunction()
        self._place_haptic_junction(*settings.haptic.point)
        self._sample = 0
        self._gliding_s = 0.0  # what is left of it
        self._hushed_until: int | None = None  # the sample from which a change of force sounds again

    @property
    def sounding(self) -> bool:
        if not self._engine.asleep or self._exciter.busy or self._hushed_until is not None or self._gliding_s:
            return True
        if any(part and part.sounding for part in (self._shell, self._listener)) or (
            self._rubbing and self._rubbing.busy
        ):
            return True
        return self.haptic_junction.is_pulling or bool(self._pickups.signals[:, : self._resampler.history].any())

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        clock, done, heard = self.clock, 0, out
        self.knocks[: len(out)] = 0
        out = self._unshelled[: len(out)] if self._shell else out
        if self._gliding_s:
            self._glide(len(out) / clock.audio_rate)
        if self.haptic_junction.state["mode"]:
            stride = clock.ticks_per_step / clock.ticks_per_sample
            self.haptic_junction.begin(stride, clock.steps_before(self._sample) * stride - self._sample)
        for event in events:
            self._advance(out, done, event.offset)
            done, sample = event.offset, self._sample + event.offset
            for strike in event.strikes:
                self._exciter.strike(strike_force(strike, self.head, self._settings), sample)
            if self.haptic_junction.state["mode"] == LISTEN and (hands := event.strikes or event.touches):
                self._place_haptic_junction(hands[-1].x, hands[-1].y)
            if self._rubbing:
                self._rubbing.follow(event.touches, sample, engaged=event.engaged)
            ramp_steps = event.ramp_s * clock.mesh_rate
            if event.quiet:
                self._hushed_until = sample + math.ceil(HUSH_STEPS * clock.ticks_per_step / clock.ticks_per_sample)
                self._tune()
            if self._hushed_until is not None:
                ramp_steps = 0.0
            lead_steps = clock.steps_before(sample) - sample * clock.ticks_per_sample / clock.ticks_per_step
            self._engine.press(event.pressures, ramp_steps, lead_steps)
        self._advance(out, done, len(out))
        self._engine.finish()
        if self._listener:
            first, steps_before = self._resampler.history, clock.steps_before
            last = first + steps_before(self._sample + len(out)) - steps_before(self._sample)
            self._listener.hear(self._pickups.signals, first, last)
        self._resampler.process(self._pickups.signals, self._sample, out)
        if self._shell:
            self._shell.follow(events, out, self.knocks, heard)
        self._sample += len(out)

    def driving_point(self, y: float) -> DrivingPoint:
        if not self.haptic_junction.is_pulling:
            self._place_haptic_junction(*self._settings.haptic.point)
        return driving_point_of(self.head, self._settings, self.clock.mesh_rate)

    def rest(self, frames: int) -> None:
        self._engine.rest(self.clock.steps_before(self._sample + frames) - self.clock.steps_before(self._sample))
        self._sample += frames

    def design(self, settings: VoiceSettings) -> VoiceUpdate | None:
        if not isinstance(settings, MembraneSettings) or _built_from(settings) != _built_from(self._settings):
            return None
        head, physics = head_of(settings, self.head.grid), physics_of(settings)
        return (settings, physics) if head == self.head and keeps_up(head, physics, self.clock) else None

    def open(self) -> None:
        self._engine.open()

    def apply(self, update: VoiceUpdate) -> None:
        settings, self._aim = update
        self._settings = settings
        for part in (self._shell, self._rubbing):
            if part:
                part.aim(settings)
        self._gliding_s = GLIDE_TIME_CONSTANTS * GLIDE_S if self.sounding else 0.0
        self._glide(0.0)

    def inherit(self, other: Voice) -> bool:
        if not (isinstance(other, Membrane) and other.head.shape == self.head.shape):
            return False
        now, before = (_stretched(field, self.head.size) * self.head.inside for field in other._engine.state())
        step = other.clock.mesh_rate / self.clock.mesh_rate
        if other._physics.modes == self._aim.modes and keeps_up(self.head, other._physics, self.clock):
            self._physics, self._gliding_s = other._physics, GLIDE_TIME_CONSTANTS * GLIDE_S
        else:  # it must leap down to its pitch, where the same speed would carry it much further
            step *= self._aim.pitch_hz / other._physics.pitch_hz
        self._engine.resume(now, now - (now - before) * np.float32(step))
        return True

    def picture(self, settings: VoiceSettings) -> Picture:
        motion, force = OUTPUT_GAIN * self._engine.motion(), self._engine.force()
        if self.head.mask:
            picks = (
                np.arange(shown) * count // shown for shown, count in zip(force.shape, self.head.size, strict=True)
            )
            force = np.where(self.head.inside[np.ix_(*picks)], force, OFF_HEAD)
        return Picture("membrane", motion, force, self.head.aspect, self._circular)

    def reset(self) -> None:
        self._engine.reset()
        self._exciter.reset()
        self.haptic_junction.reset()
        for part in (self._shell, self._rubbing, self._listener):
            if part:
                part.reset()
        self._unshelled.fill(0)
        self._pickups.signals.fill(0)
        self._sample, self._gliding_s, self._hushed_until = 0, 0.0, None
        self._glide(0.0)

    def close(self) -> None:
        self._engine.close()

    def _place_haptic_junction(self, x: float, y: float) -> None:
        if isinstance(self._engine, CpuEngine):
            self._engine.place_haptic_junction(self.head.point(*onto_head(x, y, circular=self._circular)))

    def _glide(self, seconds: float) -> None:
        self._gliding_s = max(self._gliding_s - seconds, 0.0)
        physics = self._physics.toward(self._aim, -math.expm1(-seconds / GLIDE_S))
        self._physics = physics if self._gliding_s and keeps_up(self.head, physics, self.clock) else self._aim
        self._tune()

    def _tune(self) -> None:
        scheme = design(self.head, self._physics, self.clock.mesh_rate)
        if self._listener:
            self._listener.tune(self._physics.pitch_hz)
        self._engine.tune(scheme if self._hushed_until is None else scheme._replace(press=0.0))

    def _advance(self, out: Floats, start: int, stop: int) -> None:
        if self._hushed_until is not None and (end := self._hushed_until - self._sample) <= stop:
            self._hushed_until = None
            self._advance(out, start, end)
            self._tune()
            start = end
        if stop > start:
            steps_before, sample = self.clock.steps_before, self._sample
            origin = self._resampler.history - steps_before(sample)
            first, last = origin + steps_before(sample + start), origin + steps_before(sample + stop)
            self._exciter.process(sample + start, out[start:stop], self.knocks[start:stop], first)
            if self._rubbing:
                self._rubbing.process(self._heard[start:stop], sample + start, first)
            self._engine.advance(first, last, self._exciter.live)


def _is_rubbed(settings: MembraneSettings) -> bool:
    return max(settings.rub_db, settings.live_db) > OFF_DB


def _built_from(settings: MembraneSettings) -> tuple[object, ...]:
    """What cannot change without building anew, besides the head."""
    parts = physics_of(settings).modes, is_bare(settings), _is_rubbed(settings)
    return settings.strike_file, settings.pickups, settings.listener_m, settings.diameter_m, *parts


def _stretched(field: Floats, size: tuple[int, int]) -> Floats:
    """Bilinear, between junction centres."""
    if field.shape == size:
        return field
    for count in size:
        places = ((np.arange(count, dtype=np.float32) + 0.5) * (len(field) / count) - 0.5).clip(0, len(field) - 1)
        lower = np.minimum(places.astype(np.intp), len(field) - 2)
        share = (places - lower).astype(np.float32)[:, None]
        field = (field[lower] * (1 - share) + field[lower + 1] * share).T
    return field
