"""Finds the touches that a skin would have thrown back.

A finger leaves a real drum within a few milliseconds, but stays on a rigid pad for 50 to 120 ms, and would choke its
own stroke. So a finger that has struck is a tap, and a drum that rebounds does not feel its force. It is felt again if
it presses in, if it stays longer than any tap, or if it is broader than the drum's open stroke at that place.
"""

import math
from collections.abc import Callable, Set
from dataclasses import dataclass

from drumsurface.core.frames import Contact
from drumsurface.surface.gesture import Strike, Tap
from drumsurface.surface.strikes import IMPACT_S, true_radius

TAP_S = 0.12
RETURN_S = 0.04  # in which a finger that has stayed comes to be felt
RETURN_STEP_S = 0.004
MUTED_STROKE_S = 0.3  # a hand that lifts this soon after its stroke does not pull off
CONTACT_S = 0.006  # for which a sensor's contact presses before it is thrown back; images come too seldom for that
LANDING_S = 0.03  # for which a tap's force and size may still grow
PRESSING_RATIOS = (1.25, 1.75)  # of its force over the least since it landed: between them it comes to be felt
FINGERS_RADIUS, BASS_RADIUS = 0.1, 0.16  # over the pad's width: the broadest tap, at the rim and where a bass is played
BROAD_RATIOS = (1.0, 1.25)  # of its radius over that, likewise
MUTING_WEIGHT = 1.7  # a flat hand that has struck is felt with the force of its stroke, and not the little that stays
FORCE_NOISE = 0.02
HAND_SPAN = 0.25  # touches that land this near each other, and at once, are parts of one hand

OpenRadius = Callable[[float, float], float]  # the radius of the chosen drum's open stroke, at a place on the pad


def felt_share(tap: Tap, time: float) -> float:
    """How much of the touch's force a drum that rebounds feels at this time."""
    if time < tap.thrown_s:
        return 1.0
    age_s = time - tap.time
    return tap.pressed if age_s <= TAP_S else max(tap.pressed, _step(age_s, (TAP_S, TAP_S + RETURN_S)))


def next_change_s(tap: Tap, time: float) -> float:
    """When the share must next be looked at after this time, even if the sensor says nothing. It may be infinite."""
    if time < tap.thrown_s:
        return tap.thrown_s
    steps = max(math.floor((time - tap.time - TAP_S) / RETURN_STEP_S + 0.5), 0) + 1
    return tap.time + TAP_S + steps * RETURN_STEP_S if felt_share(tap, time) < 1 else math.inf


@dataclass(slots=True)
class _Landing:
    tap: Tap
    most_radius: float
    force: float = 0.0  # the most while it landed, and then the least since
    last_force: float = 0.0


class TapTracker:
    def __init__(self, open_radius: OpenRadius | None) -> None:
        self._open_radius = open_radius
        self.has_flat_landing = False  # in the last frame, a flat hand came to be felt
        self.is_leaving = False  # in the last frame, a tap that is felt lost force
        self._landings: dict[int, _Landing] = {}
        self._landed_s: dict[int, float] = {}

    def follow(
        self, time: float, touches: tuple[Contact, ...], strikes: tuple[Strike, ...], scripted: Set[int], blur: float
    ) -> tuple[Tap, ...]:
        """Returns the taps that are down. `blur` is the radius that an image's cells add, and is 0 for contacts."""
        landed_s = self._landed_s = {touch.id: self._landed_s.get(touch.id, time) for touch in touches}
        for strike in strikes:
            if strike.first and strike.touch not in scripted and time - landed_s[strike.touch] <= LANDING_S:
                tap = Tap(strike.touch, time, time if blur else time + CONTACT_S, 0.0)
                radius = self._open_radius(strike.x, strike.y) if self._open_radius else 0.0
                self._landings.setdefault(strike.touch, _Landing(tap, min(max(radius, FINGERS_RADIUS), BASS_RADIUS)))
        before, self._landings, forces = self._landings, {}, {touch.id: touch.force for touch in touches}
        self.has_flat_landing = False
        self.is_leaving = any(
            forces.get(tap.touch, 0.0) < last and LANDING_S < time - tap.time < MUTED_STROKE_S and felt_share(tap, time)
            for tap, last in ((landing.tap, landing.last_force) for landing in before.values())
        )
        for touch in touches:
            if not (landing := before.get(touch.id)):
                continue
            pressed = _step(self._breadth(touch, touches, blur) / landing.most_radius, BROAD_RATIOS)
            is_flat = bool(pressed)
            if blur:  # the impact is left out, since how much of it a pad catches is chance
                pressed *= MUTING_WEIGHT * (time - landing.tap.time >= IMPACT_S)
                self.has_flat_landing |= bool(pressed and not landing.tap.pressed)
            if time - landing.tap.time <= LANDING_S:
                landing.force = max(landing.force, touch.force)
            else:
                landing.force = min(landing.force, touch.force)
                pressing = _step(touch.force / (landing.force + FORCE_NOISE), PRESSING_RATIOS)
                is_growing = touch.force > 2 * FORCE_NOISE and time - landing.tap.time < TAP_S
                pressed = max(pressed * is_growing, pressing, landing.tap.pressed)
            landing.tap, landing.last_force = landing.tap._replace(pressed=pressed, is_flat=is_flat), touch.force
            if time - landing.tap.time < MUTED_STROKE_S or pressed > 1:
                self._landings[touch.id] = landing
        return tuple(landing.tap for landing in self._landings.values())

    def _breadth(self, touch: Contact, touches: tuple[Contact, ...], blur: float) -> float:
        """The radius of the hand that the touch is a part of. A fine pad sees a palm as several small touches."""
        parts = (
            other
            for other in touches
            if abs(self._landed_s[other.id] - self._landed_s[touch.id]) <= LANDING_S
            and math.hypot(other.x - touch.x, other.y - touch.y) <= HAND_SPAN
        )
        return math.hypot(*(true_radius(part, blur) for part in parts))


def _step(value: float, span: tuple[float, float]) -> float:
    """Rises smoothly from 0 to 1 across the span."""
    share = min(max((value - span[0]) / (span[1] - span[0]), 0.0), 1.0)
    return share * share * (3 - 2 * share)
