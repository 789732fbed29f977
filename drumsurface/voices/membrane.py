"""A drumhead: the force matrix and the strikes drive a mesh, and two pickups listen to it."""

import math
from collections.abc import Sequence

from drumsurface.frames import Floats
from drumsurface.mesh.engine import EngineFactory, Ports
from drumsurface.mesh.head import make_head
from drumsurface.mesh.scheme import Physics, choose_clock, design
from drumsurface.surface.force_matrix import ForceMatrix, onto_head
from drumsurface.surface.gesture import Pressure, Strike
from drumsurface.voices.exciter import Blow, Exciter
from drumsurface.voices.membrane_settings import MembraneSettings
from drumsurface.voices.resampler import Resampler
from drumsurface.voices.strike_file import load_strike
from drumsurface.voices.voice import Cue, Picture

# Together these bring only the hardest slaps to the limiter.
OUTPUT_GAIN = 0.16
PRESS_GAIN = 10.0
STRIKE_GAIN = 0.4
CONTACT_GAIN = 0.5

# A strike's bandwidth, in multiples of the pitch, is this for a fingertip at the centre at the usual speed.
FINGERTIP_BANDWIDTH = 8.0
FINGERTIP_RADIUS = 0.04
MIN_RADIUS = 0.015
USUAL_SPEED_PER_S = 60.0
MAX_SPEED_PER_S = 250.0
SPEED_EXPONENT = 0.25
RADIUS_EXPONENT = -1.0
RIM_STIFFENING = 4.0  # the head gives less near the rim, so contact there is shorter
MIN_BANDWIDTH = 1.0
LOUDNESS_EXPONENT = -0.5  # a wider band wakes more modes, and would otherwise be far louder
CONTACT_PAN = 0.6

# A wave is tallest where it starts, so a stroke beside a pickup is eased, or even a light one would meet the limiter.
PICKUP_REACH = 0.16
NEAREST_PICKUP = 0.025


class Membrane:
    def __init__(self, settings: MembraneSettings, rate: int, max_block: int, make_engine: EngineFactory) -> None:
        self._settings = settings
        self._circular = settings.shape == "circle"
        self.head = make_head(settings.shape, settings.grid, settings.aspect)
        physics = Physics(
            settings.pitch_hz,
            settings.decay_s,
            settings.overtone_decay_ratio,
            settings.touch_pin_ratio,
            settings.touch_loss_per_s,
            PRESS_GAIN * _amplitude(settings.press_db),
        )
        self.clock = choose_clock(self.head, physics, rate)
        self.updates_per_s = int(self.head.inside.sum()) * self.clock.mesh_rate
        self._matrix = ForceMatrix(self.head.size, circular=self._circular)
        self._resampler = Resampler(self.clock, OUTPUT_GAIN * _amplitude(settings.level_db))

        steps = self._resampler.history + self.clock.steps_before(max_block) + 1
        tick_rate = rate * self.clock.ticks_per_sample
        source = load_strike(settings.strike_file, tick_rate) if settings.strike_file else None
        self._exciter = Exciter(self.clock, steps, source)
        self._pickups = Ports.allocate(2, steps)
        for port, position in enumerate(settings.pickups):
            self._pickups.place(port, self.head.point(*onto_head(*position, circular=self._circular)))
        scheme = design(self.head, physics, self.clock.mesh_rate)
        self._engine = make_engine(self.head, scheme, self._exciter.ports, self._pickups)
        self._pressures: tuple[Pressure, ...] = ()
        self._sample = 0

    def process(self, out: Floats, cues: Sequence[Cue]) -> None:
        clock, done = self.clock, 0
        for cue in cues:
            self._advance(out, done, cue.offset)
            done, sample = cue.offset, self._sample + cue.offset
            for strike in cue.strikes:
                self._exciter.strike(self._blow(strike), sample)
            lead_steps = clock.steps_before(sample) - sample * clock.ticks_per_sample / clock.ticks_per_step
            self._pressures = cue.pressures
            self._engine.press(cue.pressures, cue.ramp_s * clock.mesh_rate, lead_steps)
        self._advance(out, done, len(out))
        self._engine.finish()
        self._resampler.process(self._pickups.signals, self._sample, out)
        self._sample += len(out)

    def picture(self) -> Picture:
        force = self._matrix.draw(self._pressures)
        return Picture("membrane", OUTPUT_GAIN * self._engine.motion(), force, self._settings.aspect, self._circular)

    def reset(self) -> None:
        self._engine.reset()
        self._exciter.reset()
        self._pressures = ()
        self._pickups.signals.fill(0)
        self._sample = 0

    def _advance(self, out: Floats, start: int, stop: int) -> None:
        if stop > start:
            steps_before, sample = self.clock.steps_before, self._sample
            origin = self._resampler.history - steps_before(sample)
            first, last = origin + steps_before(sample + start), origin + steps_before(sample + stop)
            self._exciter.process(sample + start, out[start:stop], first)
            self._engine.advance(first, last, self._exciter.live)

    def _blow(self, strike: Strike) -> Blow:
        settings = self._settings
        x, y = onto_head(strike.x, strike.y, circular=self._circular)
        bandwidth = max(
            MIN_BANDWIDTH,
            FINGERTIP_BANDWIDTH
            * settings.strike_hardness
            * math.pow(min(strike.speed, MAX_SPEED_PER_S) / USUAL_SPEED_PER_S, SPEED_EXPONENT)
            * math.pow(max(strike.radius, MIN_RADIUS) / FINGERTIP_RADIUS, RADIUS_EXPONENT)
            * (1 + RIM_STIFFENING * self.head.reach(x, y) ** 2),
        )
        rows, columns = self.head.size
        per_junction = STRIKE_GAIN * rows * columns * math.pow(bandwidth, LOUDNESS_EXPONENT)
        air = CONTACT_GAIN * _amplitude(settings.contact_db + settings.level_db) / per_junction
        pan = CONTACT_PAN * (2 * x - 1)
        distance = max(min(math.dist((x, y), pickup) for pickup in settings.pickups), NEAREST_PICKUP)
        nearness = math.sqrt(min(distance / PICKUP_REACH, 1.0))
        gain = strike.strength * _amplitude(settings.strike_db) * per_junction * nearness
        point = self.head.point(x, y)
        return Blow(
            strike.touch, strike.first, point, gain, bandwidth * settings.pitch_hz, (air * (1 - pan), air * (1 + pan))
        )


def _amplitude(decibels: float) -> float:
    return math.pow(10, decibels / 20)
