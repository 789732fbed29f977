"""A drumhead: the force matrix and the strikes drive a mesh, and two pickups or a listener hear it."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.haptic_junction import LISTEN, DrivingPoint, HapticJunction
from drumsurface.dsp.resampler import Resampler, stretch_history
from drumsurface.mesh.cpu.engine import CpuEngine
from drumsurface.mesh.engine import EngineFactory, Ports
from drumsurface.mesh.scheme import choose_clock, coefficients_of, design, keeps_up
from drumsurface.surface.force_matrix import onto_head
from drumsurface.voices.drum import rubbing
from drumsurface.voices.drum.body import BodyDesign, DrumBody, design_body, is_bare
from drumsurface.voices.drum.diffuse_field import DiffuseField, design_field
from drumsurface.voices.drum.exciter import Exciter, StrikeForce
from drumsurface.voices.drum.head_builder import cost_of, drum_on, physics_of
from drumsurface.voices.drum.listener import Listener, design_listener, longest_delay
from drumsurface.voices.drum.rubbing import Rubbing, design_rubbing, is_rubbed
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.drum.strike_model import driving_point_of, has_contact, heard_force, point_of, strike_force
from drumsurface.voices.drum.top_ups import SizedStrike, TopUps, loudest_mode_hz
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.sound_files import load_strike
from drumsurface.voices.voice import OFF_HEAD, Picture, Setup, Voice, VoiceEvent, VoiceUpdate

OUTPUT_GAIN = 0.16  # with the gains of a strike and a press, this brings only the hardest slaps to the limiter
HUSH_STEPS = 24  # in which the shortest ramp of force settles


class MembraneUpdate(NamedTuple):
    """The coefficients of each part of a drum. Those of a part that it lacks are ignored."""

    settings: MembraneSettings  # for the strikes to come
    driving_point: DrivingPoint
    mesh: Doubles
    body: BodyDesign
    listener: Doubles
    rubbing: Doubles
    field: Doubles | None


class Membrane:
    def __init__(self, settings: MembraneSettings, grid: int, setup: Setup, make_engine: EngineFactory) -> None:
        """`grid` stands in for that of the settings, which may be "auto"."""
        (head, physics), rate = drum_on(settings, grid), setup.rate
        clock = choose_clock(head, physics, rate)
        self.head, self.clock = head, clock
        self.updates_per_s = int(head.inside.sum()) * clock.mesh_rate * cost_of(settings)
        self._settings, self._fixed_settings, self._heard = settings, _fixed_settings(settings), setup.heard
        self._driving_point = driving_point_of(head, settings, clock.mesh_rate)

        delay = longest_delay(settings, head, clock.mesh_rate) if settings.listener_m else 0
        self._resampler = Resampler(clock, OUTPUT_GAIN, delay)
        history = self._resampler.history
        steps = history + clock.steps_before(setup.max_block) + 1
        source = load_strike(settings.strike_file, rate * clock.ticks_per_sample) if settings.strike_file else None
        exciter = self._exciter = Exciter(clock, steps, source, rubbing.PORTS * is_rubbed(settings))
        self._rubbing = Rubbing(settings, head, clock, exciter.ports, exciter.live) if is_rubbed(settings) else None
        self._body = None if is_bare(settings) else DrumBody(settings, rate)
        self._listener = Listener(settings, head, clock.mesh_rate, history, steps) if settings.listener_m else None
        self._head_sound, self.knocks = np.zeros((2, setup.max_block, 2), np.float32)  # the body's two inputs

        self._field = DiffuseField(head, settings, rate, OUTPUT_GAIN) if settings.diffuse else None
        self._mesh_sound = np.zeros((setup.max_block, 2), np.float32)  # the field's two inputs
        self._force = np.zeros(setup.max_block, np.float32)
        pickups = Ports.allocate(2, steps)
        for port, position in enumerate(settings.pickups):
            pickups.place(port, head.point(*onto_head(*position, circular=settings.is_round)))
        self._ears = pickups.signals  # at the mesh's rate; a listener fills them in place of the pickups
        outputs = self._listener.ports if self._listener else pickups
        scheme = design(head, physics, clock.mesh_rate)
        self._engine, self._kick_steps = make_engine(head, scheme, exciter.ports, outputs), scheme.kick_steps
        self.haptic_junction = self._engine.haptic_junction if isinstance(self._engine, CpuEngine) else HapticJunction()
        self._place_haptic_junction(*settings.haptic.point)
        self.is_on_cpu = isinstance(self._engine, CpuEngine)
        self._is_submitted = False  # the block in hand has been given to the engine
        self._top_ups = TopUps()
        self._heard_force: StrikeForce | None = None
        self._sample = 0
        self._hushed_until: int | None = None  # the sample from which a change of force sounds again
        self._is_resampling = False  # the resampler has sound left to give

    @property
    def sounding(self) -> bool:
        return (
            self._is_resampling
            or not self._engine.asleep
            or self._engine.glide.is_moving
            or self._exciter.busy
            or self._hushed_until is not None
            or self.haptic_junction.is_pulling
            or bool(self._field and self._field.sounding)
            or bool(self._body and self._body.sounding)
            or bool(self._listener and self._listener.sounding)
            or bool(self._rubbing and (self._rubbing.busy or self._rubbing.glide.is_moving))
        )

    def design(self, settings: VoiceSettings) -> MembraneUpdate | None:
        if not isinstance(settings, MembraneSettings) or _fixed_settings(settings) != self._fixed_settings:
            return None
        (head, physics), mesh_rate = drum_on(settings, self.head.grid), self.clock.mesh_rate
        if head != self.head or not keeps_up(head, physics, self.clock, self._kick_steps):
            return None
        return MembraneUpdate(
            settings,
            driving_point_of(head, settings, mesh_rate),
            coefficients_of(head, design(head, physics, mesh_rate, self._kick_steps)),
            design_body(settings, self.clock.audio_rate),
            design_listener(settings.pitch_hz, mesh_rate),
            design_rubbing(settings, head, mesh_rate),
            design_field(head, settings, self.clock.audio_rate, OUTPUT_GAIN) if self._field else None,
        )

    def picture(self, settings: VoiceSettings) -> Picture:
        head, force = self.head, self._engine.force()
        if head.mask:
            picks = (np.arange(shown) * count // shown for shown, count in zip(force.shape, head.size, strict=True))
            force = np.where(head.inside[np.ix_(*picks)], force, OFF_HEAD)
        return Picture("membrane", OUTPUT_GAIN * self._engine.motion(), force, head.aspect, head.shape == "circle")

    def open(self) -> None:
        self._engine.open()

    def apply(self, update: VoiceUpdate) -> None:
        assert isinstance(update, MembraneUpdate)
        self._settings, self._driving_point, at_once = update.settings, update.driving_point, not self.sounding
        self._heard_force = None
        self._engine.tune(update.mesh, at_once=at_once)
        if self._body:
            self._body.apply(update.body, at_once=at_once)
        if self._listener:
            self._listener.glide.aim(update.listener, at_once=at_once)
        if self._field and update.field is not None:
            self._field.glide.aim(update.field, at_once=at_once)
        if self._rubbing:
            self._rubbing.glide.aim(update.rubbing, at_once=at_once)

    def submit(self, frames: int, events: Sequence[VoiceEvent]) -> None:
        """May come just before `process`, with the same block. Drums on a GPU that all submit first share one wait."""
        self._drive(self._head_sound[:frames], events)
        self._engine.submit()
        self._is_submitted = True

    def process(self, out: Floats, events: Sequence[VoiceEvent]) -> None:
        head_sound = self._head_sound[: len(out)] if self._body else out
        if not self._is_submitted:
            self._drive(head_sound, events)
        elif not self._body:
            out += self._head_sound[: len(out)]
            self._head_sound[: len(out)].fill(0)
        self._is_submitted = False
        self._engine.finish()
        self._hear(head_sound, out, events)

    def _drive(self, head_sound: Floats, events: Sequence[VoiceEvent]) -> None:
        clock, frames, done = self.clock, len(head_sound), 0
        self.knocks[:frames].fill(0)
        self._force[:frames].fill(0)
        if haptic_mode := self.haptic_junction.state["mode"]:
            stride = clock.ticks_per_step / clock.ticks_per_sample
            self.haptic_junction.begin(stride, clock.steps_before(self._sample) * stride - self._sample)
        for event in events:
            self._advance(head_sound, done, event.offset)
            done = event.offset
            if haptic_mode == LISTEN and (hands := event.strikes or event.touches):
                self._place_haptic_junction(hands[-1].x, hands[-1].y)
            self._take(event)
        self._advance(head_sound, done, frames)

    def _hear(self, head_sound: Floats, out: Floats, events: Sequence[VoiceEvent]) -> None:
        clock, frames = self.clock, len(out)
        events = [event for event in events if not event.is_only_sound]
        if self._listener:
            steps = clock.steps_before(self._sample + frames) - clock.steps_before(self._sample)
            self._listener.hear(self._ears, steps)
        mesh_sound = self._mesh_sound[:frames] if self._field else head_sound
        self._is_resampling = self._resampler.process(self._ears, self._sample, mesh_sound)
        if self._field:
            self._field.process(events, mesh_sound, self._force, head_sound)
        if self._body:
            self._body.process(events, head_sound, self.knocks, out)
        self._sample += frames

    def driving_point(self, y: float) -> DrivingPoint:
        """Puts a haptic handle's junction on the head, unless it already holds a point."""
        if not self.haptic_junction.is_pulling:
            self._place_haptic_junction(*self._settings.haptic.point)
        return self._driving_point

    def rest(self, frames: int) -> None:
        """A voice that has just inherited may rest too, to catch up with the instrument's clock."""
        self._engine.rest(self.clock.steps_before(self._sample + frames) - self.clock.steps_before(self._sample))
        self._exciter.postpone(frames)
        self._sample += frames
        if self._hushed_until is not None:
            self._hushed_until += frames

    def inherit(self, other: Voice) -> bool:
        """It goes on at its own pitch and latency, so the caller fades from the other voice to this one."""
        if not (isinstance(other, Membrane) and other.head.shape == self.head.shape):
            return False
        self._engine.inherit(other._engine)
        self._hush(self._sample)
        rate_ratio = other.clock.mesh_rate / self.clock.mesh_rate
        stretch_history(other._ears, other._resampler.history, self._ears, self._resampler.history, rate_ratio)
        size_ratio = math.prod(self.head.size) / math.prod(other.head.size)
        if other._exciter.busy and _strike_kind(other._settings) == _strike_kind(self._settings):
            point_at = None if other.head == self.head else partial(point_of, self.head)
            self._exciter.inherit(other._exciter, other._sample, size_ratio, point_at)
            self._exciter.postpone(self._sample)
        if self._field and other._field:
            self._field.inherit(other._field, size_ratio)
        if self._body and other._body:
            self._body.inherit(other._body)
        if self._listener and other._listener:
            self._listener.inherit(other._listener)
        if self._rubbing and other._rubbing:
            self._rubbing.inherit(other._rubbing)
        return True

    def reset(self) -> None:
        optional = self._body, self._rubbing, self._listener, self._field
        for part in (self._engine, self._exciter, self.haptic_junction, *optional):
            if part:
                part.reset()
        self._head_sound.fill(0)
        self._mesh_sound.fill(0)
        self._ears.fill(0)
        self._sample, self._hushed_until, self._is_resampling = 0, None, False
        self._is_submitted = False

    def close(self) -> None:
        self._engine.close()

    def _take(self, event: VoiceEvent) -> None:
        clock, settings, sample = self.clock, self._settings, self._sample + event.offset
        for strike in event.strikes:
            turn = math.tau * loudest_mode_hz(settings) / clock.audio_rate
            sized = self._top_ups.size(strike, sample, turn) if settings.rebound else SizedStrike(strike)
            self._exciter.strike(strike_force(sized, self.head, settings, clock.audio_rate), sample)
        for sound in event.sounds:
            self._exciter.hear(self._heard_force_at(sound.x, sound.y), sound.samples, sound.rate, sample)
        if event.is_only_sound:
            return
        if self._rubbing:
            self._rubbing.follow(event.touches, sample, engaged=event.engaged)
        if event.quiet:
            self._hush(sample)
        ramp_steps = event.ramp_s * clock.mesh_rate if self._hushed_until is None else 0.0
        lead_steps = clock.steps_before(sample) - sample * clock.ticks_per_sample / clock.ticks_per_step
        self._engine.press(event.pressures, ramp_steps, lead_steps)

    def _heard_force_at(self, x: float, y: float) -> StrikeForce:
        force = self._heard_force = self._heard_force or heard_force(self.head, self._settings, self.clock.audio_rate)
        if force.place != (x, y):
            force = self._heard_force = force._replace(place=(x, y), point=point_of(self.head, x, y))
        return force

    def _hush(self, sample: int) -> None:
        self._hushed_until = sample + math.ceil(HUSH_STEPS * self.clock.ticks_per_step / self.clock.ticks_per_sample)
        self._engine.hush(is_hushed=True)

    def _place_haptic_junction(self, x: float, y: float) -> None:
        if isinstance(self._engine, CpuEngine):
            self._engine.place_haptic_junction(self.head.point(*onto_head(x, y, circular=self.head.shape == "circle")))

    def _advance(self, out: Floats, start: int, stop: int) -> None:
        if self._hushed_until is not None and (end := self._hushed_until - self._sample) <= stop:
            self._hushed_until = None
            self._advance(out, start, end)
            self._engine.hush(is_hushed=False)
            start = end
        if stop > start:
            steps_before, sample = self.clock.steps_before, self._sample
            origin = self._resampler.history - steps_before(sample)
            first, last = origin + steps_before(sample + start), origin + steps_before(sample + stop)
            if self._exciter.busy:
                signals = out[start:stop], self.knocks[start:stop], self._force[start:stop]
                self._exciter.process(sample + start, *signals, first)
            if self._rubbing:
                self._rubbing.process(self._heard[start:stop], sample + start, first)
            self._engine.advance(first, last, self._exciter.live)


def _strike_kind(settings: MembraneSettings) -> tuple[str, bool]:
    return settings.strike_file, has_contact(settings)


def _fixed_settings(settings: MembraneSettings) -> tuple[object, ...]:
    """The settings whose change needs a new voice to be built, besides those of the head."""
    body = len(settings.body), len(settings.radiation_db), settings.rattle
    hearing = settings.pickups, settings.listener_m, settings.diameter_m
    return _strike_kind(settings), settings.diffuse, physics_of(settings).modes, is_rubbed(settings), body, hearing
