"""Forces that last: the stick and slip of a sliding finger, and live audio played into the head at the touch."""

import math

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import Record, kernel
from drumsurface.core.frames import Contact, Floats
from drumsurface.dsp.clock import Clock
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

FINGER = np.dtype(
    [(name, np.int64) for name in ("touch", "sample", "left", "seed")]  # `left` counts the steps that it coasts
    + [(name, np.float64) for name in ("x", "y", "speed", "aim", "level", "turn", "phase", "pace", "force")]
)


class Rubbing:
    """It drives the last `PORTS` of the exciter's ports."""

    def __init__(
        self, settings: MembraneSettings, head: Head, clock: Clock, ports: Ports, live: NDArray[np.bool_]
    ) -> None:
        self._head, self._clock, self._ports, self._live = head, clock, ports, live[-PORTS:]
        self._signals = ports.signals[-PORTS:]
        self._fingers: Record = np.zeros(FINGERS, FINGER)
        self._audio = np.zeros(4)  # the sum and the count of the samples since the last step; its force; its gain
        self.aim(settings)
        self.reset()
        self.process(np.zeros(0, np.float32), 0, 0)

    @property
    def busy(self) -> bool:
        return bool(self._is_listening or self._audio[2] or self._fingers["level"].any() or self._fingers["left"].any())

    def aim(self, settings: MembraneSettings) -> None:
        self._turn = math.tau * settings.pitch_hz / self._clock.mesh_rate
        size = self._turn * math.prod(self._head.size)
        self._rub_gain = RUB_GAIN * size * amplitude(settings.rub_db) * (settings.rub_db > OFF_DB)
        self._live_gain = LIVE_GAIN * size * amplitude(settings.live_db) * settings.hears_audio

    def follow(self, touches: tuple[Contact, ...], sample: int, *, engaged: bool) -> None:
        self._is_listening = engaged and self._live_gain > 0
        if touches and self._is_listening:
            self._ports.place(-1, point_of(self._head, touches[-1].x, touches[-1].y))
        down = {touch.id: touch for touch in touches[: FINGERS * bool(self._rub_gain)]}
        free = [port for port, finger in enumerate(self._fingers) if finger["touch"] not in down]
        for port in free:
            self._fingers[port]["touch"] = self._fingers[port]["left"] = 0
        for port, finger in enumerate(self._fingers):
            if touch := down.pop(int(finger["touch"]), None):
                self._slide(port, touch, sample)
        for port, touch in zip(free, down.values(), strict=False):
            finger = self._fingers[port]
            finger["touch"], finger["sample"], finger["x"], finger["y"], finger["speed"] = (
                touch.id,
                sample,
                *touch[1:3],
                0,
            )

    def process(self, heard: Floats, sample: int, column: int) -> None:
        """Writes the steps that fall due during this audio, from `column` on."""
        clock = self._clock
        lead = clock.steps_before(sample) * clock.ticks_per_step - sample * clock.ticks_per_sample
        span = column, lead, clock.ticks_per_sample, clock.ticks_per_step
        easings = 1 / (SMOOTHING_S * clock.mesh_rate), -math.expm1(-SLIP_BANDWIDTH * self._turn)
        gain = self._live_gain * self._is_listening
        _drive(self._fingers, self._audio, heard, self._signals, self._live, span, easings, gain)

    def reset(self) -> None:
        self._fingers[:] = self._audio[:] = 0
        self._is_listening = False
        self._ports.place(-1, point_of(self._head, *RESTING_PLACE))

    def _slide(self, port: int, touch: Contact, sample: int) -> None:
        finger, rate = self._fingers[port], self._clock.audio_rate
        distance = math.hypot(touch.x - finger["x"], touch.y - finger["y"])
        if not (distance and (elapsed_s := (sample - finger["sample"]) / rate)):
            return
        finger["speed"] += min(elapsed_s / COASTING_S, 1) * (distance / elapsed_s - finger["speed"])
        share = math.tanh(max(finger["speed"] - STILL_SPEED_PER_S, 0) / LOCKING_SPEED_PER_S)
        finger["sample"], finger["x"], finger["y"] = sample, touch.x, touch.y
        finger["aim"], finger["turn"] = self._rub_gain * touch.force * math.sqrt(share), share * self._turn / math.tau
        finger["left"] = round(COASTING_S * self._clock.mesh_rate)
        self._ports.place(port - PORTS, point_of(self._head, touch.x, touch.y))


@kernel
def _drive(
    fingers: Record,
    audio: NDArray[np.float64],
    heard: Floats,
    signals: Floats,
    live: NDArray[np.bool_],
    span: tuple[int, ...],
    easings: tuple[float, float],
    gain: float,
) -> None:
    """A junction takes the change of a force. A finger's builds while it sticks, and drops as it slips."""
    (column, lead, ticks_per_sample, ticks_per_step), (smoothing, slipping) = span, easings
    live[:] = False
    for sample in range(heard.size):
        audio[0], audio[1] = audio[0] + min(max(heard[sample], -1.0), 1.0), audio[1] + 1
        is_first = True
        while lead < (sample + 1) * ticks_per_sample:
            audio[3] += smoothing * (gain - audio[3])
            force = audio[3] * (audio[0] / audio[1] if is_first else min(max(heard[sample], -1.0), 1.0))
            force = force if gain or abs(audio[3]) > SILENCE else 0.0
            signals[FINGERS, column], audio[2] = force - audio[2], force
            audio[0], audio[1], is_first = 0.0, 0.0, False
            for port in range(FINGERS):
                finger = fingers[port]
                finger.left = max(finger.left - 1, 0)
                finger.level += smoothing * (finger.aim * (finger.left > 0) - finger.level)
                finger.phase += finger.turn * (1 + finger.pace) * (finger.level > 0)
                if finger.phase >= 1:
                    finger.seed = next_seed(finger.seed)
                    finger.phase, finger.pace = finger.phase % 1, JITTER * (finger.seed / 2**32 - 0.5)
                change = slipping * (finger.level * finger.phase - finger.force)
                if not finger.left and finger.level < SILENCE:
                    finger.level, change = 0.0, -finger.force
                signals[port, column], finger.force = change, finger.force + change
            for port in range(PORTS):
                live[port] |= signals[port, column] != 0
            lead, column = lead + ticks_per_step, column + 1
