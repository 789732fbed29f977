"""Touches and MIDI keys as one kind of thing, for voices that give each its own string or reed."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drumsurface.voices.voice import VoiceEvent

A4_HZ, A4_NOTE = 440.0, 69
FRET_REACH_ST = 0.65  # more than half a semitone, so that a finger on a border does not trill
WAKING_FORCE = 0.1


@dataclass(slots=True)
class Finger:
    id: int
    x: float = 0.5
    y: float = 0.5
    force: float = 0.0
    key_hz: float = 0.0  # 0 for a touch
    carried_force: float | None = None  # what it had when the voice came under it, until it presses harder
    fret_st: int | None = None

    @property
    def is_playing(self) -> bool:
        """A hand that rests on a drum must not start a note when the preset changes."""
        return self.carried_force is None

    def semitones(self, span_st: float, *, frets: bool) -> float:
        """Returns its pitch above that of the left edge."""
        place = self.x * span_st
        if self.fret_st is None or abs(place - self.fret_st) > FRET_REACH_ST:
            self.fret_st = round(place)
        return self.fret_st if frets else place


class Fingers:
    def __init__(self) -> None:
        self.held: dict[int, Finger] = {}  # oldest first

    def take(self, event: VoiceEvent) -> list[Finger]:
        """Follows an event, and returns the fingers that have lifted."""
        down = {touch.id: (touch.x, touch.y, touch.force, 0.0) for touch in event.touches}
        for note in event.notes:
            down[note.id] = 0.5, 0.5 if note.y is None else note.y, note.force, hertz(note.pitch)
        lifted = [self.held.pop(old) for old in list(self.held) if old not in down]
        for one, (x, y, force, key_hz) in down.items():
            if one not in self.held:
                self.held[one] = Finger(one, carried_force=force if event.quiet else None)
            finger = self.held[one]
            finger.x, finger.y, finger.force, finger.key_hz = x, y, min(force, 1.0), key_hz
            if finger.carried_force is not None:
                is_waking = force > finger.carried_force + WAKING_FORCE
                finger.carried_force = None if is_waking else min(force, finger.carried_force)
        return lifted


def hertz(note: float) -> float:
    return A4_HZ * math.pow(2, (note - A4_NOTE) / 12)


def folded(pitch_hz: float, lowest_hz: float, highest_hz: float) -> float:
    """Moves a pitch by whole octaves until it is in range."""
    up, down = math.ceil(math.log2(lowest_hz / pitch_hz)), math.floor(math.log2(highest_hz / pitch_hz))
    return pitch_hz * math.pow(2, min(max(up, 0), down))


def split_at_events(
    events: Sequence[VoiceEvent], frames: int, advance: Callable[[int, int], None], take: Callable[[VoiceEvent], None]
) -> None:
    """Plays a block in stretches, so that each event takes effect at its own sample."""
    done = 0
    for event in events:
        if event.offset > done:
            advance(done, event.offset)
            done = event.offset
        take(event)
    if frames > done:
        advance(done, frames)
