"""Turns raw images into force: offset, gain, a noise gate, faulty taxels filled in, and a baseline that follows drift.

The baseline follows a taxel only while no touch is on it or beside it. Under a touch it moves with the free taxels.
"""

import numpy as np
from numpy.typing import NDArray

from drumsurface.compiled import inlined, kernel
from drumsurface.frames import Doubles, Floats
from drumsurface.surface.calibration.profile import Pad, Taxels

GATE_DEVIATIONS = 6.0  # of a taxel's noise: not once in an hour, on a whole pad
MIN_GATE = 0.008
MAX_FORCE = 2.0

MAX_FRAME_S = 0.05
RECOVERY_S = 0.1  # a reading under the baseline cannot be a touch, so it is followed sooner
FAINT_FORCE = 0.1  # under this, a reading may be drift: at the start, over the whole pad, or left by a harder press
WHOLE_PAD_SHARE = 0.75
RESIDUE_SHARE = 0.15  # of the press's peak

SETTLING_FRAMES = 8  # in which an unknown pad's noise is learnt
NOISE_MEMORY_FRAMES = 200
FIRST_NOISE = 0.005
NOISE_OUTLIER = 4.0  # a step of more deviations than this is a touch
STEP_PER_DEVIATION = 1.13  # the mean step between two samples of Gaussian noise
MIN_NOISE = 1e-4

MIN_DIAGONAL_SHARE = 0.04  # of the sides: less is noise, and dividing by it would invent a touch
MIN_DIAGONALS = 0.025

BASELINE, SPAN, NOISE, LAST, PEAK, PLANES = range(6)
FRAMES, PAD_NOISE = range(2)


class TaxelCalibrator:
    """For images of one shape. With no `taxels` it takes the baseline and the noise from the first frames."""

    def __init__(self, shape: tuple[int, ...], pad: Pad, taxels: Taxels | None) -> None:
        self.shape, self._pad, self._is_known = shape, pad, taxels is not None
        self._planes = np.zeros((PLANES, *shape), np.float32)
        self._faulty = np.zeros(shape, np.bool_)
        self._state = np.array([0.0, 0.0 if taxels else FIRST_NOISE])
        self._time, self._was_blank = 0.0, False
        self._planes[SPAN] = pad.span
        if taxels:
            self._planes[[BASELINE, SPAN, NOISE]] = taxels.offset, taxels.span, taxels.noise
            for cell in taxels.dead + taxels.stuck:
                self._faulty[cell] = True

    def apply(self, time: float, raw: Floats) -> Floats:
        raw = np.require(raw, np.float32, ("C", "W", "A"))
        was_blank, self._was_blank = self._was_blank, not raw.any()
        if self._was_blank and not was_blank:  # how a driver lifts the hands from a silent pad: it is no reading
            return raw
        if not self._state[FRAMES] and self._pad.drift_s:
            self._start(raw)
        elapsed_s, self._time = min(time - self._time, MAX_FRAME_S) if self._state[FRAMES] else 0.0, time
        return _calibrate(raw, self._planes, self._faulty, self._state, float(elapsed_s), float(self._pad.drift_s))

    def _start(self, raw: Floats) -> None:
        baseline, span, noise = self._planes[[BASELINE, SPAN, NOISE]]
        if not self._is_known:
            self._planes[BASELINE] = np.minimum(raw, np.median(raw) + self._pad.resting_spread)
            self._planes[LAST] = raw
            return
        baseline += np.median(raw - baseline) if _is_even(raw - baseline, span, self._faulty) else 0
        pressed = np.pad((raw - baseline > FAINT_FORCE * span) & ~self._faulty, 1)
        near = np.lib.stride_tricks.sliding_window_view(pressed, (3, 3)).any(axis=(2, 3))
        moved = np.abs(raw - baseline) > GATE_DEVIATIONS / 2 * noise
        self._planes[BASELINE] = np.where(moved & ~near, raw, baseline)


def _is_even(change: Floats, span: Floats, faulty: NDArray[np.bool_]) -> bool:
    """Whether the whole pad has moved alike since it was calibrated, as no hand would move it."""
    return bool(np.all((np.abs(change - np.median(change)) < FAINT_FORCE * span) | faulty))


@inlined
def _learn_noise(raw: Floats, last: Floats, state: Doubles) -> None:
    total = 0.0
    for y in range(raw.shape[0]):
        for x in range(raw.shape[1]):
            total += min(abs(raw[y, x] - last[y, x]), NOISE_OUTLIER * state[PAD_NOISE])
            last[y, x] = raw[y, x]
    heard = total / raw.size / STEP_PER_DEVIATION
    rate = 0.5 if state[FRAMES] <= SETTLING_FRAMES else max(1 / state[FRAMES], 1 / NOISE_MEMORY_FRAMES)
    state[PAD_NOISE] = max(state[PAD_NOISE] + rate * (heard - state[PAD_NOISE]), MIN_NOISE)


@inlined
def _fill(force: Floats, faulty: NDArray[np.bool_], y: int, x: int) -> float:
    """Under a round touch, a cell times its diagonal neighbour equals the product of the two cells between them.

    A mean of the neighbours would leave a dip where the touch is centred, so that serves only along a dead line.
    """
    rows, columns = force.shape
    products, sides, diagonals, total, count = 0.0, 0.0, 0.0, 0.0, 0
    for j in range(max(y - 1, 0), min(y + 2, rows)):
        for i in range(max(x - 1, 0), min(x + 2, columns)):
            if faulty[j, i]:
                continue
            if j == y or i == x:
                total, count = total + force[j, i], count + 1
            elif not (faulty[j, x] or faulty[y, i]):
                products += force[j, x] * force[y, i]
                sides += force[j, x] + force[y, i]
                diagonals += force[j, i]
    if sides > 0:
        return min(products / max(diagonals, MIN_DIAGONAL_SHARE * sides, MIN_DIAGONALS), MAX_FORCE)
    return total / max(count, 1)


@kernel
def _calibrate(
    raw: Floats, planes: Floats, faulty: NDArray[np.bool_], state: Doubles, elapsed_s: float, drift_s: float
) -> Floats:
    rows, columns = raw.shape
    baseline, span, noise, peak = planes[BASELINE], planes[SPAN], planes[NOISE], planes[PEAK]
    state[FRAMES] += 1
    is_unknown = state[PAD_NOISE] > 0
    if is_unknown and state[FRAMES] > 1:
        _learn_noise(raw, planes[LAST], state)
    least_gate = FAINT_FORCE if is_unknown and drift_s > 0 and state[FRAMES] <= SETTLING_FRAMES else MIN_GATE

    # A taxel over its gate lets its neighbours through, up to its own force: their noise then makes no second peak.
    force = np.zeros((rows, columns), np.float32)
    held = np.zeros((rows, columns), np.bool_)
    open_count, highest = 0, 0.0
    for y in range(rows):
        for x in range(columns):
            level = (raw[y, x] - baseline[y, x]) / span[y, x]
            gate = max(least_gate, GATE_DEVIATIONS * (noise[y, x] + state[PAD_NOISE]) / span[y, x])
            if level <= gate or faulty[y, x]:
                peak[y, x] = 0
                continue
            open_count, highest, peak[y, x] = open_count + 1, max(highest, level), max(peak[y, x], level)
            is_touch = level >= min(FAINT_FORCE, RESIDUE_SHARE * peak[y, x])
            for j in range(max(y - 1, 0), min(y + 2, rows)):
                for i in range(max(x - 1, 0), min(x + 2, columns)):
                    force[j, i] = max(force[j, i], min(level, MAX_FORCE))
                    held[j, i] |= is_touch
    if open_count > WHOLE_PAD_SHARE * raw.size and highest < FAINT_FORCE:
        held[:] = False

    rate = min(elapsed_s / drift_s, 1.0) if drift_s > 0 else 0.0
    if is_unknown and drift_s > 0:
        rate = max(rate, 1 / state[FRAMES])
    recovery = max(rate, elapsed_s / RECOVERY_S) if drift_s > 0 else 0.0
    drift, free = 0.0, 0
    for y in range(rows):
        for x in range(columns):
            change = raw[y, x] - baseline[y, x]
            force[y, x] = max(min(force[y, x], change / span[y, x]), 0.0)
            gate = max(MIN_GATE * span[y, x], GATE_DEVIATIONS * (noise[y, x] + state[PAD_NOISE]))
            if change < -gate:
                baseline[y, x] += recovery * change
            elif not (held[y, x] or faulty[y, x]):
                baseline[y, x] += rate * change
                drift, free = drift + rate * min(change, gate), free + 1
    shared_drift = drift / free if free > raw.size // 4 else 0.0
    for y in range(rows):
        for x in range(columns):
            if faulty[y, x]:
                force[y, x] = _fill(force, faulty, y, x)
            elif held[y, x]:
                baseline[y, x] += shared_drift
    return force
