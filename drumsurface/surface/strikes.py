"""Tells a stroke from a press, by how fast the force rises.

A stroke sounds in the very frame that shows it, since waiting for its peak would add a frame of latency. If the force
is still climbing in the frames that follow, the rest is added then.
"""

import math
from dataclasses import dataclass

from drumsurface.core.frames import Contact
from drumsurface.surface.gesture import Strike

ATTACK_S = 0.02  # a rise that lasts longer is a press; strikes this close are heard as one
LANDING_S = 0.01  # after this, a rise must be brisk to count
BRISK_SPEED_PER_S = 20.0
MIN_STRIKE_GAP_S = 0.0005
TOP_UP_RATIO = 1.2  # the least growth that is worth another strike
TOP_UP_EXPONENT = 1.7  # strikes a moment apart add nearly as energies; as amplitudes, a fast pad would play softer
MIN_RESTRIKE_RISE = 0.15  # for a touch that never lifted; it must also double its force

# A touch makes no strike under this speed, and a whole one at a multiple of it. A broad hand needs more speed.
SILENT_SPEED_PER_S = 0.5
FULL_SPEED_RATIO = 2.5
FINGERTIP_RADIUS = 0.04

# Under this speed a touch is partly a press, and strikes by the square root of its share of it.
STROKE_SPEED_PER_S = 40.0
STROKE_RISE_PER_FRAME = 0.33  # a slow pad cannot show that speed, so this much in one frame is a whole stroke too


@dataclass(slots=True)
class _Rise:
    time: float  # when the force began to rise
    force: float  # from where
    landed: float  # when the touch was first seen
    fresh: bool = True  # this is the rise that it came down with
    struck: float = 0.0  # the strength given so far
    struck_at: float = -math.inf
    last_time: float = 0.0
    last_force: float = 0.0


class StrikeDetector:
    def __init__(self) -> None:
        self._rises: dict[int, _Rise] = {}

    def detect(self, time: float, touches: tuple[Contact, ...], landing_s: float, blur: float) -> tuple[Strike, ...]:
        """`landing_s` is how long ago a new touch may have landed, and `blur` the radius that the sensor adds."""
        rises, strikes = {}, []
        for touch in touches:
            rise = self._rises.get(touch.id)
            if rise is None:
                rise = _Rise(time - landing_s, 0.0, landed=time)
            elif touch.force <= rise.last_force:
                rise.time, rise.force, rise.fresh, rise.struck = time, touch.force, False, 0.0
            elif time - rise.time > ATTACK_S + landing_s or time - rise.last_time > ATTACK_S:
                start = max(rise.last_time, time - landing_s)
                rise.time, rise.force, rise.fresh, rise.struck = start, rise.last_force, False, 0.0
            brisk = touch.force - rise.last_force >= BRISK_SPEED_PER_S * min(time - rise.last_time, landing_s)
            rise.last_time, rise.last_force = time, touch.force
            rises[touch.id] = rise
            if (brisk or time - rise.landed <= LANDING_S) and (strike := _strike(time, touch, rise, blur, landing_s)):
                strikes.append(strike)
        self._rises = rises
        return tuple(strikes)


def _strike(time: float, touch: Contact, rise: _Rise, blur: float, landing_s: float) -> Strike | None:
    gained = touch.force - rise.force
    if not rise.fresh and gained < max(MIN_RESTRIKE_RISE, rise.force):
        return None
    if time - rise.struck_at < (MIN_STRIKE_GAP_S if rise.struck else ATTACK_S):
        return None
    speed = gained / max(time - rise.time, MIN_STRIKE_GAP_S)
    radius = math.sqrt(max(touch.radius**2 - blur**2, min(touch.radius, FINGERTIP_RADIUS) ** 2))
    silent_speed = SILENT_SPEED_PER_S * max(1.0, radius / FINGERTIP_RADIUS) ** 2
    share = min(max((speed / silent_speed - 1) / (FULL_SPEED_RATIO - 1), 0.0), 1.0)
    stroke_speed = min(STROKE_SPEED_PER_S, STROKE_RISE_PER_FRAME / max(landing_s, MIN_STRIKE_GAP_S))
    strength = share * gained * math.sqrt(min(speed / stroke_speed, 1.0))
    if strength <= TOP_UP_RATIO * rise.struck:
        return None
    rest = math.pow(strength**TOP_UP_EXPONENT - rise.struck**TOP_UP_EXPONENT, 1 / TOP_UP_EXPONENT)
    strike = Strike(touch.id, touch.x, touch.y, rest, speed, radius, first=not rise.struck)
    rise.struck, rise.struck_at = strength, time
    return strike
