"""Varies the strokes of keys and MIDI notes a little, as a hand does, so that a roll does not repeat one sound.

Random draws would sometimes be alike and sometimes far apart. Here every second stroke is a little smaller and further
from the rim, which is always heard and changes the loudness least. Smaller changes that never repeat are added to that.
"""

import cmath
import math

from drumsurface.core.frames import WHOLE_PAD, Zone
from drumsurface.surface.strokes import Stroke, StrokeTable

# The change from one stroke to the next, at a variation of 1. Lengths are over the width of the drum's zone.
INWARD_STEP, AROUND_STEP = 0.03, 0.012
SIZE_STEP, HOLD_STEP, SPEED_STEP = 0.17, 0.015, 0.015  # as logarithms of ratios
BROAD_RADIUS = 0.08  # a broader hand's size sets the loudness and the damping, so its step shrinks with its area
WANDER = 0.12  # of the steps that alternate
MOST_AROUND_RAD = 0.5  # for a stroke at the very centre

# The turn of each quantity's sine from one stroke to the next. No two of them are in a simple ratio.
INWARD_TURN, AROUND_TURN, SIZE_TURN, HOLD_TURN, SPEED_TURN = (math.tau * math.sqrt(n) for n in (5, 29, 3, 2, 7))
MAX_COUNTED = 4096  # different strokes; a melodic note can land almost anywhere


class StrokeVariation:
    """Each source has one. It plays every stroke as written the first time, and depends on nothing but their order."""

    def __init__(self, stroke_table: StrokeTable) -> None:
        self._stroke_table = stroke_table
        self._counts: dict[Stroke, int] = {}

    def vary(self, stroke: Stroke, velocity: float, *, left: bool = False) -> tuple[Stroke, float]:
        """Returns the stroke and the velocity to give to `play_stroke`."""
        preset = self._stroke_table.chosen
        if not (amount := preset.variation * stroke.variation):
            return stroke, velocity
        count = self._counts.pop(stroke, 0)
        self._counts[stroke] = count + 1
        if len(self._counts) > MAX_COUNTED:
            del self._counts[next(iter(self._counts))]
        if not count:
            return stroke, velocity

        is_mirrored = left and stroke.mirrors
        x, y = 1 - stroke.x if is_mirrored else stroke.x, stroke.y
        zones = _zones_at(preset.zones, x, y)
        zone = min(zones, key=lambda one: (one.right - one.left) * (one.bottom - one.top), default=WHOLE_PAD)
        moves = (_moved(zone, x, y, count, way * amount) for way in (1, -1))
        x, y = next((to for to in moves if _is_on_pad(*to) and _zones_at(preset.zones, *to) == zones), (x, y))

        broadness = max(zone.place(x, y, stroke.radius)[2] / BROAD_RADIUS, 1.0)
        size = SIZE_STEP / broadness**2 * _alternating(count, SIZE_TURN)
        varied = stroke._replace(
            x=1 - x if is_mirrored else x,
            y=y,
            radius=stroke.radius * math.exp(-amount * size),
            hold_s=stroke.hold_s * math.exp(amount * HOLD_STEP / 2 * math.sin(count * HOLD_TURN)),
        )
        faster = velocity * math.exp(amount * SPEED_STEP / 2 * math.sin(count * SPEED_TURN))
        return varied, min(faster, 1.0)


def _alternating(count: int, turn: float) -> float:
    return count % 2 + WANDER * math.sin(count * turn)


def _moved(zone: Zone, x: float, y: float, count: int, amount: float) -> tuple[float, float]:
    """Moves a place toward the centre of its zone, and round that centre."""
    width, height = zone.right - zone.left, zone.bottom - zone.top
    reach, angle = cmath.polar(complex((x - zone.left) / width - 0.5, (y - zone.top) / height - 0.5))
    inward = amount * INWARD_STEP * _alternating(count, INWARD_TURN)
    around = amount * AROUND_STEP / 2 * math.sin(count * AROUND_TURN)
    place = cmath.rect(reach - inward, angle + around / max(reach, AROUND_STEP / MOST_AROUND_RAD))
    return zone.left + (place.real + 0.5) * width, zone.top + (place.imag + 0.5) * height


def _zones_at(zones: tuple[Zone, ...], x: float, y: float) -> list[Zone]:
    return [zone for zone in zones if zone.holds(x, y)]


def _is_on_pad(x: float, y: float) -> bool:
    return 0 <= x <= 1 and 0 <= y <= 1
