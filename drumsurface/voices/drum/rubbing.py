"""Forces that last: the stick and slip of a sliding finger, and live audio played into the head at the touch."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import Record, inlined_tight, kernel_tight
from drumsurface.core.frames import Contact, Doubles, Floats
from drumsurface.dsp.clock import Clock
from drumsurface.dsp.glide import NOW, TARGET, Glide, step_glide
from drumsurface.dsp.noise import next_seed
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.head import Head
from drumsurface.voices.drum.settings import OFF_DB, MembraneSettings
from drumsurface.voices.drum.strike_model import point_of
from drumsurface.voices.settings import amplitude

FINGERS = 4
PORTS = FINGERS + 1  # the last is the audio's
LOCKING_SPEED_PER_S = 0.6  # of the pad: a finger this fast slips nearly once a period, and a slower one creaks
STILL_SPEED_PER_S = 0.03  # a sensor's jitter
COASTING_S = 0.04  # a finger that sends no move for this long has stopped
SMOOTHING_S = 0.01  # a time constant
JITTER = 0.25  # of the time between slips
SLIP_BANDWIDTH = 6.0  # times the pitch
RUB_GAIN, LIVE_GAIN = 0.15, 0.1
RESTING_PLACE = (0.62, 0.71)  # of the audio, until the first touch
SILENCE = 1e-6

# The coefficients that glide: the pitch in radians a step, two gains, and the easing of a finger's force.
TURN, RUB, LIVE, SLIPPING = range(4)
SUM, COUNT, FORCE, GATE = range(4)  # of the audio: its samples since the last step, its force, and how far it is on

FINGER = np.dtype(
    [(name, np.int64) for name in ("left", "seed")]  # `left` counts the steps for which it still coasts
    + [(name, np.float64) for name in ("aim", "level", "locking", "phase", "pace", "force")]
)


@dataclass(slots=True)
class _Slide:
    """A touch that has a port: where and when it last moved, and its speed in pads a second."""

    port: int
    sample: int
    x: float
    y: float
    speed: float = 0.0


def is_rubbed(settings: MembraneSettings) -> bool:
    return max(settings.rub_db, settings.live_db) > OFF_DB


def design_rubbing(settings: MembraneSettings, head: Head, mesh_rate: float) -> Doubles:
    turn = math.tau * settings.pitch_hz / mesh_rate
    size = turn * math.prod(head.size)
    rub_gain = RUB_GAIN * size * amplitude(settings.rub_db) * (settings.rub_db > OFF_DB)
    live_gain = LIVE_GAIN * size * amplitude(settings.live_db) * settings.hears_audio
    return np.array([turn, rub_gain, live_gain, -math.expm1(-SLIP_BANDWIDTH * turn)])


class Rubbing:
    """It drives the last `PORTS` of the exciter's ports."""

    def __init__(
        self, settings: MembraneSettings, head: Head, clock: Clock, ports: Ports, live: NDArray[np.bool_]
    ) -> None:
        self._head, self._clock, self._ports = head, clock, ports
        self.glide = Glide(design_rubbing(settings, head, clock.mesh_rate), clock.mesh_rate)
        self._fingers: Record = np.zeros(FINGERS, FINGER)
        self._audio = np.zeros(4)
        self._arrays = self._fingers, self._audio, self.glide.table, ports.signals[-PORTS:], live[-PORTS:]
        self._smoothing = 1 / (SMOOTHING_S * clock.mesh_rate)
        self._slides: dict[int, _Slide] = {}  # by touch
        self.reset()

    @property
    def busy(self) -> bool:
        return self._is_driving or self._is_listening

    @property
    def _is_listening(self) -> bool:
        return self._is_engaged and bool(self.glide.table[TARGET, LIVE])

    def follow(self, touches: tuple[Contact, ...], sample: int, *, engaged: bool) -> None:
        self._is_engaged = engaged
        if touches and self._is_listening:
            self._ports.place(-1, point_of(self._head, touches[-1].x, touches[-1].y))
        down = {touch.id: touch for touch in touches[: FINGERS if self.glide.table[TARGET, RUB] else 0]}
        for lifted in self._slides.keys() - down.keys():
            self._fingers[self._slides.pop(lifted).port]["left"] = 0
        for touch in down.values():
            if slide := self._slides.get(touch.id):
                self._slide(slide, touch, sample)
            else:
                port = min(set(range(FINGERS)) - {slide.port for slide in self._slides.values()})
                self._slides[touch.id] = _Slide(port, sample, touch.x, touch.y)

    def process(self, heard: Floats, sample: int, column: int) -> None:
        """Writes the steps that fall due during this audio, from `column` on."""
        _, ticks_per_step, ticks_per_sample = self._clock
        span = column, -sample * ticks_per_sample % ticks_per_step, ticks_per_sample, ticks_per_step
        self._is_driving = _drive(*self._arrays, heard, span, self._smoothing, self._is_listening)

    def inherit(self, other: "Rubbing") -> None:
        """The audio stays on. A finger's friction builds again within a few milliseconds of its next move."""
        self._audio[GATE] = other._audio[GATE]

    def reset(self) -> None:
        self._fingers.view(np.uint8).fill(0)
        self._audio.fill(0)
        self._slides.clear()
        self.glide.land()
        self._is_engaged = self._is_driving = False
        self._ports.place(-1, point_of(self._head, *RESTING_PLACE))

    def _slide(self, slide: _Slide, touch: Contact, sample: int) -> None:
        distance = math.hypot(touch.x - slide.x, touch.y - slide.y)
        if not (distance and (elapsed_s := (sample - slide.sample) / self._clock.audio_rate)):
            return
        slide.speed += min(elapsed_s / COASTING_S, 1) * (distance / elapsed_s - slide.speed)
        slide.sample, slide.x, slide.y = sample, touch.x, touch.y
        finger = self._fingers[slide.port]
        finger["locking"] = locking = math.tanh(max(slide.speed - STILL_SPEED_PER_S, 0) / LOCKING_SPEED_PER_S)
        finger["aim"], finger["left"] = touch.force * math.sqrt(locking), round(COASTING_S * self._clock.mesh_rate)
        self._ports.place(slide.port - PORTS, point_of(self._head, touch.x, touch.y))
        self._is_driving = True


@inlined_tight
def _rub(finger: Record, glide: Doubles, smoothing: float) -> float:
    """Returns the change of a finger's force, which builds while it sticks and drops as it slips."""
    finger.left = max(finger.left - 1, 0)
    finger.level += smoothing * (finger.aim * (finger.left > 0) - finger.level)
    finger.phase += finger.locking * glide[NOW, TURN] / math.tau * (1 + finger.pace) * (finger.level > 0)
    if finger.phase >= 1:
        finger.seed = next_seed(finger.seed)
        finger.phase, finger.pace = finger.phase % 1, JITTER * (finger.seed / 2**32 - 0.5)
    level = glide[NOW, RUB] * finger.level
    change: float = glide[NOW, SLIPPING] * (level * finger.phase - finger.force)
    if not finger.left and level < SILENCE:
        finger.level, change = 0.0, -finger.force
    finger.force += change
    return change


@kernel_tight
def _drive(
    fingers: Record,
    audio: Doubles,
    glide: Doubles,
    signals: Floats,
    live: NDArray[np.bool_],
    heard: Floats,
    span: tuple[int, ...],
    smoothing: float,
    is_listening: bool,
) -> bool:
    """Writes the change of each force, which is what a junction takes. Returns whether any force is left."""
    column, lead, ticks_per_sample, ticks_per_step = span
    live[:] = False
    for sample in range(heard.size):
        value = min(max(heard[sample], -1.0), 1.0)
        audio[SUM], audio[COUNT] = audio[SUM] + value, audio[COUNT] + 1
        while lead < (sample + 1) * ticks_per_sample:
            step_glide(glide)
            audio[GATE] += smoothing * (is_listening - audio[GATE])
            gain = glide[NOW, LIVE] * audio[GATE]
            force = gain * (audio[SUM] / audio[COUNT] if audio[COUNT] else value)
            force = force if is_listening or gain > SILENCE else 0.0
            signals[FINGERS, column], audio[FORCE] = force - audio[FORCE], force
            audio[SUM], audio[COUNT] = 0.0, 0.0
            for port in range(FINGERS):
                signals[port, column] = _rub(fingers[port], glide, smoothing)
            for port in range(PORTS):
                live[port] |= signals[port, column] != 0
            lead, column = lead + ticks_per_step, column + 1
    is_driving = audio[FORCE] != 0
    for port in range(FINGERS):
        is_driving |= fingers[port].level != 0 or fingers[port].left != 0
    return bool(is_driving)
