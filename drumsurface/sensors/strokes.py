"""Named hand strokes, as gestures on the pad. The keyboard, MIDI notes and the demo all play these."""

from typing import NamedTuple

from drumsurface.frames import Change, Contact

FINGER_RADIUS = 0.035
PALM_RADIUS = 0.22


class Stroke(NamedTuple):
    """Where the right hand lands, how much of it, and how long it stays: a hand that stays mutes the head."""

    x: float
    y: float
    radius: float
    hold_s: float
    weight: float = 1.0  # its force at full velocity


STROKES = {
    "bass": Stroke(0.52, 0.56, 0.16, 0.006),
    "open": Stroke(0.64, 0.78, 0.075, 0.005),
    "slap": Stroke(0.68, 0.80, 0.04, 0.012),
    "edge": Stroke(0.72, 0.88, 0.02, 0.002, 0.8),
    "finger": Stroke(0.74, 0.72, 0.03, 0.003, 0.6),
    "muted": Stroke(0.58, 0.68, 0.13, 0.09, 0.9),
}


def play_stroke(stroke: Stroke, time: float, velocity: float, contact_id: int, *, left: bool = False) -> list[Change]:
    """The changes, in order, of one stroke at a velocity from 0 to 1."""
    landed = Contact(contact_id, 1 - stroke.x if left else stroke.x, stroke.y, velocity * stroke.weight, stroke.radius)
    return [Change(time, landed), Change(time + stroke.hold_s, landed._replace(force=0.0))]


def glide(start: Contact, end: Contact, time: float, seconds: float, interval_s: float = 0.004) -> list[Change]:
    """A contact moving and pressing evenly from one state to another. The change at `time` itself is left out."""
    count = max(1, round(seconds / interval_s))
    return [Change(time + seconds * n / count, _between(start, end, n / count)) for n in range(1, count + 1)]


def _between(start: Contact, end: Contact, share: float) -> Contact:
    x, y, force, radius = (a * (1 - share) + b * share for a, b in zip(start[1:], end[1:], strict=True))
    return Contact(end.id, x, y, force, radius)
