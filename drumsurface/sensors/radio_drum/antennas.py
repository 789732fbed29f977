"""Turns a Radio Drum's four antenna signals into the places of its two sticks.

Each stick sends a carrier, and each corner antenna picks it up more strongly as the stick comes nearer. With S the sum
of the four levels, x and y are the shares of the right and near pairs, and height is contact_level / S - 1.
"""

import math
from collections.abc import Sequence

import numpy as np

from drumsurface.core.compiling import kernel
from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles, Floats, Stick, StickFrame

CORNERS = ("far left", "far right", "near left", "near right")
MIN_CLEARANCE_HZ = 200.0
MAX_HEIGHT = 19.0  # a stick further away is out of range
MAX_SAMPLE = 16.0  # more is damage, not overload

# The window spans this many beats between the carriers, which puts the other stick past its main lobe, 80 dB down.
WINDOW_BEATS = 4
KAISER_BETA = 11.0

SLOW_FRAME_S = 0.005  # between frames while sticks hover or rest
NEAR_SHARE = 0.4  # of the strongest level of late; a weaker stick is hovering, wherever calibration puts the surface
PEAK_MEMORY_S = 60.0
LEVEL_STEP = 0.005  # the relative change that is worth a frame: about 2% of the foam's depth
LEVEL_STEP_WINDOW = 96  # samples; a shorter window lets in more noise, and needs a larger step
CLOCK_SLIP = 0.001  # how much slower than the computer's clock the sound card's may run
MAX_LATENESS_S = 0.1  # a block later than this follows a gap
BLIND_S = 0.25  # of nothing but damage, after which the sticks are taken to be gone

_SENT, _PEAK, _SINCE = 0, 2, 4  # in the thinning state: each stick's level as last sent, its peak, the steps skipped


class AntennaDecoder:
    def __init__(
        self,
        rate: int,
        carriers_hz: tuple[float, float],
        matrix: Sequence[Sequence[float]],
        gesture_rate_hz: float,
        contact_level: float,
    ) -> None:
        """`matrix` has a row for each of `CORNERS`, and a column for each input channel."""
        self.dropped = 0
        self._rate = rate
        self._mix = np.array(matrix, np.float64).T / contact_level
        self._taps = _quadrature_taps(rate, carriers_hz)
        self.delay_s = (len(self._taps) - 1) / (2 * rate)  # from a window's centre to its last sample
        self._step = min(math.ceil(rate / gesture_rate_hz), len(self._taps))
        slow_steps = max(1, round(SLOW_FRAME_S * rate / self._step))
        forget = math.exp(-self._step / (PEAK_MEMORY_S * rate))
        level_step = LEVEL_STEP * math.sqrt(max(1.0, LEVEL_STEP_WINDOW / len(self._taps)))
        self._rules = slow_steps, level_step, forget
        self._thinning = np.zeros(_SINCE + 1)
        self._waiting = np.zeros((0, len(CORNERS)))
        self._end_time = self._last_time = -math.inf

    def decode(self, block: Floats, time: float) -> list[StickFrame]:
        """`block` is samples by channels, and `time` is when its last sample arrived.

        A frame is stamped with the centre of its window, which is when the sticks were there.
        """
        # Blocks arrive late by varying amounts but never early, so the earliest ones set the clock.
        expected = self._end_time + len(block) / self._rate * (1 + CLOCK_SLIP)
        self._end_time = expected if 0 < time - expected < MAX_LATENESS_S else time
        if np.abs(block).max(initial=0.0) <= MAX_SAMPLE:
            frames = self._frames(block)
        else:
            frames = []
            self.skip()
        return frames or (self.finish() if time - self._last_time > BLIND_S else [])

    def skip(self) -> None:
        """Samples were lost. A window across the gap would see the carriers jump, and take that for a stroke."""
        self.dropped += 1
        self._waiting = self._waiting[:0]

    def finish(self) -> list[StickFrame]:
        """Takes away the sticks that are in range."""
        were_seen = self._thinning[_SENT:_PEAK].any()
        self._thinning[_SENT:_PEAK] = 0
        return [StickFrame(self._last_time, ())] if were_seen else []

    def _frames(self, block: Floats) -> list[StickFrame]:
        samples = np.concatenate((self._waiting, block @ self._mix))
        rows = np.empty((len(samples) // self._step + 1, 7))
        steps, kept = _demodulate(samples, self._taps, self._step, self._rules, self._thinning, rows)
        self._waiting = samples[steps * self._step :]
        first_time = self._end_time - (len(samples) - len(self._taps)) / self._rate - self.delay_s
        frames = []
        for start, x0, y0, height0, x1, y1, height1 in rows[:kept].tolist():
            self._last_time = max(self._last_time, first_time + start / self._rate)
            sticks: tuple[Stick, ...] = (Stick(0, x0, y0, height0),) if height0 < MAX_HEIGHT else ()
            if height1 < MAX_HEIGHT:
                sticks += (Stick(1, x1, y1, height1),)
            frames.append(StickFrame(self._last_time, sticks))
        return frames


def _quadrature_taps(rate: int, carriers_hz: tuple[float, float]) -> Doubles:
    """Samples by sticks by (cosine, sine). Only levels matter, so no phase is carried from window to window."""
    low, high = sorted(carriers_hz)
    clearance_hz = min(high - low, 2 * low, rate - 2 * high)  # from the other carrier and from the mirror images
    if clearance_hz < MIN_CLEARANCE_HZ:
        raise UserError(
            f"carriers of {low:g} and {high:g} Hz cannot be told apart at {rate} samples a second. Keep them "
            f"{MIN_CLEARANCE_HZ:g} Hz apart and under {(rate - MIN_CLEARANCE_HZ) / 2:g} Hz, or raise the sample rate."
        )
    window = np.kaiser(math.ceil(WINDOW_BEATS * rate / clearance_hz), KAISER_BETA)
    phases = 2 * np.pi * np.outer(np.arange(len(window)), carriers_hz) / rate
    return np.asarray(np.stack((np.cos(phases), np.sin(phases)), -1) * (2 * window / window.sum())[:, None, None])


@kernel
def _demodulate(
    samples: Doubles, taps: Doubles, step: int, rules: tuple[int, float, float], state: Doubles, rows: Doubles
) -> tuple[int, int]:
    """Fills `rows` with a window's start and each stick's x, y and height. Returns the steps made and the rows kept."""
    slow_steps, level_step, forget = rules
    steps = max(0, (len(samples) - len(taps)) // step + 1)
    kept = 0
    for start in range(0, steps * step, step):
        row = rows[kept]
        row[0] = start
        state[_SINCE] += 1
        is_news = state[_SINCE] >= slow_steps
        for stick in range(2):
            far_left, far_right, near_left, near_right = _levels(samples, start, taps, stick)
            level = far_left + far_right + near_left + near_right
            state[_PEAK + stick] = max(level, state[_PEAK + stick] * forget)
            in_range = level * (1 + MAX_HEIGHT) > 1
            row[1 + 3 * stick] = (far_right + near_right) / level if in_range else 0.0
            row[2 + 3 * stick] = (near_left + near_right) / level if in_range else 0.0
            row[3 + 3 * stick] = 1 / level - 1 if in_range else MAX_HEIGHT
            is_near = in_range and level > NEAR_SHARE * state[_PEAK + stick]
            is_news |= is_near and abs(level - state[_SENT + stick]) > level_step * level
        if is_news:
            for stick in range(2):
                height = row[3 + 3 * stick]
                state[_SENT + stick] = 1 / (1 + height) if height < MAX_HEIGHT else 0.0
            state[_SINCE] = 0
            kept += 1
    return steps, kept


@kernel
def _levels(samples: Doubles, start: int, taps: Doubles, stick: int) -> tuple[float, float, float, float]:
    i0 = i1 = i2 = i3 = q0 = q1 = q2 = q3 = 0.0
    window = samples[start:]
    for n in range(len(taps)):
        cosine, sine = taps[n, stick, 0], taps[n, stick, 1]
        a, b, c, d = window[n, 0], window[n, 1], window[n, 2], window[n, 3]
        i0, i1, i2, i3 = i0 + a * cosine, i1 + b * cosine, i2 + c * cosine, i3 + d * cosine
        q0, q1, q2, q3 = q0 + a * sine, q1 + b * sine, q2 + c * sine, q3 + d * sine
    return math.hypot(i0, q0), math.hypot(i1, q1), math.hypot(i2, q2), math.hypot(i3, q3)
