"""Builds the demo take: a short performance that shows what hands can do to a drumhead."""

import itertools
from collections.abc import Iterator

from drumsurface.core.frames import SCRIPTED_IDS, Change, Contact, HeldContacts
from drumsurface.surface.strokes import FINGER_RADIUS, PALM_RADIUS, STROKES, glide, play_stroke
from drumsurface.takes.take import Take

NAME = "demo"
PULSE_S = 0.14  # a sixteenth note
BAR_PULSES = 16
LEAD_IN_S = 0.1
HEEL_RADIUS = 0.19

# One letter a pulse. A capital is an accent, and the hands alternate.
STROKE_LETTERS = {"b": "bass", "o": "open", "s": "slap", "e": "edge", "f": "finger", "m": "muted"}
ACCENT, GHOST = 0.95, 0.5
_BARS = (
    "B.....O...S...E.",  # each stroke alone
    "B.S.ffS.B.feS.ee",  # a maqsum
    "B.S.ffS.B.mMS.eE",
    "B.......B.......",  # the first rings; a palm stops the second
    "B.......O.......",  # a finger slides in from the rim, and back out
    "................",  # pull-offs
    "B.SffoS.BbfeS.Oo",
    "eeeeEEEESSSSO.B.",
)
_MUTE_BAR, _BEND_BAR, _PULL_OFF_BAR = 3, 4, 5


def demo_take() -> Take:
    ids = itertools.count(SCRIPTED_IDS + 1)
    changes = [*_strokes(ids), *_palm(next(ids)), *_bend(next(ids)), *_pull_offs(ids)]
    changes.sort(key=lambda change: change.time)
    return Take(changes[-1].time, lambda: HeldContacts().frames(changes))


def _at(bar: int, pulse: float) -> float:
    return LEAD_IN_S + (bar * BAR_PULSES + pulse) * PULSE_S


def _strokes(ids: Iterator[int]) -> Iterator[Change]:
    for pulse, letter in enumerate("".join(_BARS)):
        if letter != ".":
            velocity = ACCENT if letter.isupper() else GHOST
            stroke = STROKES[STROKE_LETTERS[letter.lower()]]
            yield from play_stroke(stroke, _at(0, pulse), velocity, next(ids), left=pulse % 2 == 1)


def _palm(contact_id: int) -> Iterator[Change]:
    lifted = Contact(contact_id, 0.45, 0.55, 0.0, PALM_RADIUS)
    resting = lifted._replace(force=0.7)
    yield from glide(lifted, resting, _at(_MUTE_BAR, 10), PULSE_S)
    yield from glide(resting, lifted, _at(_MUTE_BAR, 13), 2.5 * PULSE_S)


def _bend(contact_id: int) -> Iterator[Change]:
    lifted = Contact(contact_id, 0.04, 0.5, 0.0, FINGER_RADIUS)
    rim, inward = lifted._replace(force=0.8), lifted._replace(force=0.8, x=0.33)
    yield from glide(lifted, rim, _at(_BEND_BAR, 0), PULSE_S)
    yield from glide(rim, inward, _at(_BEND_BAR, 1), 4 * PULSE_S)
    yield from glide(inward, rim, _at(_BEND_BAR, 9), 4 * PULSE_S)
    yield from glide(rim, lifted, _at(_BEND_BAR, 13), 2 * PULSE_S)


def _pull_offs(ids: Iterator[int]) -> Iterator[Change]:
    """The heel of the hand sinks in slowly and silently, and the head sounds as it snaps away."""
    for pulse, x, y in ((4, 0.5, 0.5), (9, 0.6, 0.62), (14, 0.35, 0.7)):
        lifted = Contact(next(ids), x, y, 0.0, HEEL_RADIUS)
        yield from glide(lifted, lifted._replace(force=1.0), _at(_PULL_OFF_BAR, pulse - 2), 1.8 * PULSE_S)
        yield Change(_at(_PULL_OFF_BAR, pulse), lifted)
