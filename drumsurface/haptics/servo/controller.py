"""Decides the force that a device may have. Every safety rule is here, and it has no clock of its own."""

import math

from drumsurface.haptics import link as at
from drumsurface.haptics.devices.device import DeviceSettings, Drive, Reading
from drumsurface.haptics.link import Link

MARGIN = 0.8  # of the passivity bound
RAMP_S = 0.3
STALE_S = 0.05  # beyond the usual wait for a block or a reading
HEAT_S = 10.0  # a time constant
LASTING_SHARE = 0.5  # of the ceiling: what a motor is given for as long as it is asked
# The force is played out as late as all but about 2 in 100 blocks arrive, so that its delay is steady.
DELAY_RISE, DELAY_FALL = 0.1, 0.002  # seconds a second
AVERAGING = 0.02  # of the measured times, each exchange


def passive_share(stiffness_n_m: float, damping_n_s_m: float, delay_s: float, own_damping_n_s_m: float) -> float:
    """How much of a spring and damper a device can render and stay passive: b > K delay + B.

    `delay_s` includes half the servo's period. That rule is for a wall. A ringing model behind the spring can return
    up to (K delay)² / 4B in place of K delay, which is the more where the damper is weak.
    """
    lagging = stiffness_n_m * delay_s
    needed = max(lagging, lagging**2 / (4 * damping_n_s_m)) + damping_n_s_m if damping_n_s_m else math.inf
    return min(MARGIN * own_damping_n_s_m / needed, 1.0) if stiffness_n_m or damping_n_s_m else 1.0


class Servo:
    def __init__(self, link: Link, settings: DeviceSettings) -> None:
        self._link, self._settings = link, settings
        self._period_s = link[at.PERIOD_S] = 1 / settings.rate_hz
        self._answer_s = self._playout_s = self._heat = self._ramp = 0.0
        self._driven_s = self._read_s = -math.inf
        self._epoch = -1.0

    def drive(self, now_s: float) -> Drive:
        elapsed_s, self._driven_s = min(now_s - self._driven_s, STALE_S), now_s
        drive = self._wanted(now_s, elapsed_s)
        if drive is None or not all(map(math.isfinite, drive)):
            self._ramp, drive = 0.0, Drive()
        else:
            self._ramp = min(self._ramp + elapsed_s / RAMP_S, 1.0)
        return self._limited(drive, elapsed_s)

    def report(self, now_s: float, reading: Reading) -> None:
        """What the device answered to the last drive."""
        if not all(map(math.isfinite, reading)):
            self._read_s = -math.inf
            return
        link = self._link
        if now_s - self._read_s < STALE_S:
            self._period_s += AVERAGING * (now_s - self._read_s - self._period_s)
            self._answer_s += AVERAGING * (now_s - self._driven_s - self._answer_s)
        self._read_s, first = now_s, at.reading_at(int(link[at.READ]))
        for offset, value in enumerate((now_s, *(min(max(value, 0.0), 1.0) for value in reading))):
            link[first + offset] = value
        link[at.PERIOD_S] = self._period_s
        link[at.READ] += 1

    def _wanted(self, now_s: float, elapsed_s: float) -> Drive | None:
        """None if there must be no force."""
        link, settings, period_s = self._link, self._settings, self._period_s
        epoch, self._epoch = self._epoch, link[at.EPOCH]
        summed, origin_s, rate = link[at.SUMMED], link[at.ORIGIN_S], link[at.RATE]
        if not rate > 0 or epoch != self._epoch or not now_s - self._read_s < STALE_S + period_s:
            return None
        age_s = now_s - origin_s - summed / rate
        if not abs(age_s) < STALE_S + 2 * link[at.BLOCK_S] + period_s:
            return None
        low_s, high_s = self._playout_s - DELAY_FALL * elapsed_s, self._playout_s + DELAY_RISE * elapsed_s
        self._playout_s = min(max(age_s, low_s, 0.0), high_s) if self._playout_s else max(age_s, 0.0)

        width = max(round(period_s * rate), 1)
        last = int(min(max(round((now_s - self._playout_s - origin_s) * rate), summed - at.SUMS // 2), summed))
        mean = (link[at.FIRST_SUM + last % at.SUMS] - link[at.FIRST_SUM + (last - width) % at.SUMS]) / width
        # Half a period goes to that mean, and half to holding it.
        delay_s = self._playout_s + period_s + self._answer_s + link[at.SMOOTHING_S] + settings.delay_ms / 1000
        share = passive_share(link[at.WANTED_N_M], link[at.WANTED_N_S_M], delay_s, settings.damping_n_s_m)
        link[at.DELAY_S], link[at.STIFFNESS_N_M] = delay_s, share * link[at.WANTED_N_M]
        if settings.feel == "vibration":
            return Drive(settings.ceiling_n * mean, 0.0, link[at.LEVEL])
        return Drive(share * mean + link[at.LEAN_X_N], link[at.LEAN_Y_N])

    def _limited(self, drive: Drive, elapsed_s: float) -> Drive:
        ceiling_n, size_n = self._settings.ceiling_n, math.hypot(drive.x_n, drive.y_n)
        overheated = min(max(2 * self._heat / LASTING_SHARE**2 - 1, 0.0), 1.0)
        most_n = ceiling_n * (1 - (1 - LASTING_SHARE) * overheated)
        gain = self._ramp * (most_n / size_n if size_n > most_n else 1.0)
        self._heat += elapsed_s / HEAT_S * ((gain * size_n / ceiling_n) ** 2 - self._heat)
        self._link[at.SENT_X_N], self._link[at.SENT_Y_N] = gain * drive.x_n, gain * drive.y_n
        gain *= -1 if self._settings.invert else 1
        return Drive(gain * drive.x_n, gain * drive.y_n, self._ramp * min(max(drive.level, 0.0), 1.0))
