"""Simulates a handle in a hand, with the faults of a real device: mass, coarse steps and delay."""

import math
from collections import deque
from typing import Annotated

from msgspec import Meta

from drumsurface.haptics import link as at
from drumsurface.haptics.devices.device import Damping, DeviceSettings, Drive, Milliseconds, Newtons, Reading
from drumsurface.haptics.link import Link

# At full grip. The stiffness falls with the square of the grip, so that a hand at 0.01 is limp.
HAND_STIFFNESS_N_M = 1500.0
HAND_DAMPING_N_S_M = 8.0
REACHING_S = 0.012  # a time constant: a mouse or a take moves in jumps, and an arm does not


class Settings(DeviceSettings, frozen=True):
    ceiling_n: Newtons = 3.0
    damping_n_s_m: Damping = 3.0
    delay_ms: Milliseconds = 1.0
    mass_g: Annotated[float, Meta(ge=1, le=5000)] = 30.0
    step_mm: Annotated[float, Meta(ge=0, le=5)] = 0.02


class VirtualHandle:
    """A simulated device, which advances by one period at each exchange.

    The handle jumps to wherever a hand comes down.
    """

    def __init__(self, settings: Settings, link: Link) -> None:
        self._settings, self._link, self._period_s = settings, link, 1 / settings.rate_hz
        self._late = deque([Drive()] * math.floor(settings.delay_ms / 1000 * settings.rate_hz))
        self._travel_m, self._grip = settings.travel_mm / 1000, 0.0
        self.places_m, self.speeds_m_s = [self._travel_m / 2] * 2, [0.0, 0.0]
        self._aims_m = list(self.places_m)

    def exchange(self, drive: Drive) -> Reading:
        self._late.append(drive)
        link, forces_n, step_m = self._link, self._late.popleft(), self._settings.step_mm / 1000
        was_held, self._grip = self._grip > 0, link[at.AIM_GRIP]
        for axis, aim in enumerate((link[at.AIM_X], link[at.AIM_Y])):
            if self._grip and not was_held:
                self.places_m[axis] = self._aims_m[axis] = aim * self._travel_m
                self.speeds_m_s[axis] = 0.0
            self._move(axis, aim * self._travel_m, forces_n[axis])
        x, y = ((step_m * round(place / step_m) if step_m else place) / self._travel_m for place in self.places_m)
        return Reading(x, y, self._grip)

    def close(self) -> None:
        """Does nothing, since there is no motor to stop."""

    def _move(self, axis: int, aim_m: float, force_n: float) -> None:
        """Integrates one axis by the trapezoid rule, which neither adds nor loses energy."""
        period_s, speed = self._period_s, self.speeds_m_s[axis]
        reached_m = -math.expm1(-period_s / REACHING_S) * (aim_m - self._aims_m[axis])
        spring, flesh = HAND_STIFFNESS_N_M * self._grip**2, HAND_DAMPING_N_S_M * self._grip
        force_n += spring * (self._aims_m[axis] + reached_m / 2 - self.places_m[axis]) + flesh * reached_m / period_s
        inertia = 2 * self._settings.mass_g / 1000 / period_s
        mean_speed = (inertia * speed + force_n) / (
            inertia + self._settings.damping_n_s_m + flesh + spring * period_s / 2
        )
        place_m = self.places_m[axis] + mean_speed * period_s
        self._aims_m[axis] += reached_m
        self.places_m[axis] = min(max(place_m, 0.0), self._travel_m)
        self.speeds_m_s[axis] = 2 * mean_speed - speed if self.places_m[axis] == place_m else 0.0


def open_device(address: str, settings: Settings, link: Link) -> VirtualHandle:
    return VirtualHandle(settings, link)
