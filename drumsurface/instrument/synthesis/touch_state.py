"""Everything that is held down or has been turned, from every source."""

import math
from collections.abc import Mapping, Set

from drumsurface.core.frames import AxisChange, Contact, Note
from drumsurface.surface.gesture import Gesture, Pressure, Tap
from drumsurface.surface.taps import felt_share, next_change_s
from drumsurface.voices.voice import VoiceEvent


class TouchState:
    def __init__(self) -> None:
        self.touches: tuple[Contact, ...] = ()
        self.ramp_s = 0.0  # of the last gesture
        self.next_tap_change_s = math.inf  # when `follow_taps` must be called, if no gesture comes first
        self._followed_s = -math.inf
        self._taps: tuple[Tap, ...] = ()
        self._tap_shares: Mapping[int, float] = {}
        self._pressures: tuple[Pressure, ...] = ()
        self._notes: tuple[Note, ...] = ()
        self._axes: Mapping[str, float] = {}
        self._plays_notes = False
        self._held: dict[int, Gesture] = {}
        self._keys: dict[int, tuple[Note, ...]] = {}
        self._released: dict[int, set[int]] = {}  # by source: touches that it still reports, and that do not count
        self._released_keys: set[int] = set()

    def event(self, offset: int, ramp_s: float = 0.0) -> VoiceEvent:
        return VoiceEvent(
            offset, self.touches, self._pressures, (), ramp_s, False, self._notes, self._axes, True, self._tap_shares
        )

    def follow_taps(self, time: float) -> None:
        """Works out how much of each tap is felt at this time."""
        time = max(time, self._followed_s)  # a late gesture must not turn the others back
        self._followed_s = time if self._taps else -math.inf
        self._tap_shares = {tap.touch: felt_share(tap, time) for tap in self._taps}
        changes_s = (next_change_s(tap, time) for tap in self._taps)
        self.next_tap_change_s = min(changes_s, default=math.inf)

    def play_notes(self, plays_notes: bool) -> None:
        """While a voice plays MIDI keys by their pitch, they are no touches."""
        self._plays_notes = plays_notes
        self._gather()

    def take(self, source: int, gesture: Gesture) -> Gesture:
        """Returns what counts of it. A new stroke of a released finger still sounds."""
        if released := self._released.pop(source, None):
            self._released[source] = released & {touch.id for touch in gesture.touches}
            strikes = tuple(strike for strike in gesture.strikes if strike.first or strike.touch not in released)
            gesture = _without(gesture, released)._replace(strikes=strikes)
        self._held[source], self.ramp_s = gesture, gesture.ramp_s
        self._gather()
        self.follow_taps(gesture.time)
        return self._felt(gesture)

    def take_keys(self, source: int, notes: tuple[Note, ...]) -> None:
        self._keys[source] = notes
        down = [note for held in self._keys.values() for note in held]
        self._released_keys &= {note.id for note in down}
        self._notes = tuple(note for note in down if note.id not in self._released_keys)

    def take_axis(self, change: AxisChange) -> None:
        self._axes = {**self._axes, change.name: change.value}  # cues that wait in this block keep the old one

    def release(self) -> None:
        """A stuck touch or key stays released, however long its sensor goes on reporting it."""
        for source, gesture in self._held.items():
            self._released.setdefault(source, set()).update(touch.id for touch in gesture.touches)
        self._released_keys.update(note.id for note in self._notes)
        self._held.clear()
        self.touches = self._pressures = self._notes = self._taps = ()
        self.follow_taps(-math.inf)

    def settle(self) -> None:
        """Forgets the order in which the sources first played, which is otherwise the order of their touches."""
        self._held = {source: self._held[source] for source in sorted(self._held) if self._held[source].touches}
        self._keys = {source: self._keys[source] for source in sorted(self._keys) if self._keys[source]}
        self._gather()

    def _gather(self) -> None:
        felt = [self._felt(gesture) for gesture in self._held.values()]
        self.touches = tuple(touch for gesture in felt for touch in gesture.touches)
        self._pressures = tuple(gesture.pressure for gesture in felt if gesture.touches)
        self._taps = tuple(tap for gesture in felt for tap in gesture.taps)

    def _felt(self, gesture: Gesture) -> Gesture:
        return _without(gesture, gesture.keyed) if self._plays_notes and gesture.keyed else gesture


def _without(gesture: Gesture, ids: Set[int]) -> Gesture:
    discs = tuple(disc for disc in gesture.pressure.discs if disc.id not in ids)
    return gesture._replace(
        touches=tuple(touch for touch in gesture.touches if touch.id not in ids),
        strikes=tuple(strike for strike in gesture.strikes if strike.touch not in ids),
        pressure=gesture.pressure._replace(discs=discs),
    )
