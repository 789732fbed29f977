"""Joins what a microphone hears with what the pads feel, so that each stroke sounds once.

The microphone gives a stroke its time, strength and colour, and a pad its place. Either may come first, so the
microphone is held back by a constant delay in which the pad can report, and a pad's strike waits briefly for the
microphone. Whatever finds no partner in that time sounds by itself, and its partner is dropped if it comes late.
"""

import math
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from drumsurface.core.frames import WHOLE_PAD, Contact, Zone
from drumsurface.instrument.synthesis.messages import PadScan
from drumsurface.instrument.synthesis.pad_timing import ABSENT_S, CLEAR_LEAD_S, MOST_DELAY_S, PadTiming
from drumsurface.surface.gesture import Gesture, HeardSound, Pressure, Strike
from drumsurface.surface.microphone.reader import SAME_STROKE_S, HeardStroke, MicEvent
from drumsurface.surface.strikes import combined, remainder, true_radius
from drumsurface.voices.settings import within

REST_SHARE = 0.5  # of a stroke's force: a lighter touch just before it was a finger coming to rest
HEARD_IN_A_ROW = 2  # notes, after which their source is taken for a pad that the microphone lies by
LANDINGS_KEPT = 64
FIRST_PLACE = (0.75, 0.5)  # with no pad, the microphone plays the drum that was last touched, or else the one here


class JoinerMemory(NamedTuple):
    """What a joiner has learnt from earlier strokes. Each part is a list of numbers, which may be empty."""

    lags_s: Sequence[float]
    first_delay_s: Sequence[float]
    real_sources: Sequence[float]
    heard_sources: Sequence[float]  # a source is here once for each of its last notes that the microphone heard
    places: Sequence[float]  # the x and y of the last touch, and of the last tap


@dataclass(slots=True)
class _Landing:
    """A touch of another input, as it landed."""

    time: float
    touch: Contact
    is_unsized: bool
    is_real: bool  # a hand made it, so the microphone may play it
    strike: Strike | None = None  # all that the pad has struck, while that waits
    due_s: float = math.inf
    has_sounded: bool = False
    is_heard: bool = False  # the microphone has it, so the pad's strikes are dropped


@dataclass(slots=True)
class _Tap:
    """A stroke that the microphone has heard."""

    time: float
    latest: HeardStroke
    landing: _Landing | None = None
    struck: float = 0.0
    is_dropped: bool = False  # another input has already played it
    is_alone: bool = False  # it began to sound with no landing
    has_own_touch: bool = True  # no touch of a pad is down to carry its strikes


class StrokeJoiner:
    def __init__(self) -> None:
        self.zones: Sequence[Zone] = ()  # of the voices that are being played
        self._queue: deque[tuple[float, MicEvent, _Tap | None]] = deque()  # with the time when each is due
        self._landings: deque[_Landing] = deque(maxlen=LANDINGS_KEPT)
        self._down: dict[int, tuple[Contact, ...]] = {}  # by source
        self._timing = PadTiming()
        self._latest_landings: dict[int, deque[_Landing]] = {}  # by source
        self._held: deque[tuple[float, int, Gesture]] = deque()  # of the pads, each with its time and its source
        self._holds_s: dict[int, float] = {}  # by source, until its hands have lifted
        self._tap: _Tap | None = None
        self._mic_source, self._mic_s = 0, -math.inf
        self._touched = FIRST_PLACE
        self._sounded_at = HeardStroke(0, 0.0, 0.5, 0.0).contact  # the last tap's place, on a head that fills the pad
        self._mic_touches: tuple[Contact, ...] = ()

    @property
    def next_s(self) -> float:
        """When `release` must be called."""
        due_s = min(self._queue[0][0] if self._queue else math.inf, self._held[0][0] if self._held else math.inf)
        return min([due_s, *(landing.due_s for landing in self._landings)]) if self._landings else due_s

    def take_scan(self, source: int, scan: PadScan) -> None:
        self._timing.scan = scan
        self._timing.real_sources.add(source)

    def take_mic(self, source: int, event: MicEvent) -> None:
        self._mic_source, self._mic_s, self._timing.calibrated_s = source, event.time, event.pad_delay_s
        if stroke := event.stroke:
            if self._tap is None or self._tap.latest.id != stroke.id:
                self._tap = _Tap(event.time, stroke)
                self._forget_before(event.time - SAME_STROKE_S)
                if unheard := [landing for landing in self._landings if not landing.is_heard]:
                    self._pair(self._tap, min(reversed(unheard), key=lambda landing: landing.due_s == math.inf))
            self._tap.latest = stroke
        if stroke or event.sound is not None:
            delay_s = self._timing.mic_delay_s(event.time)
            due_s = max(event.time + delay_s, self._queue[-1][0] if self._queue else -math.inf)
            self._queue.append((due_s, event, self._tap if stroke else None))

    def take_pad(self, source: int, gesture: Gesture) -> Gesture | None:
        """Returns it without the strikes that wait for the microphone, or None if all of it is held back."""
        before, self._down[source] = self._down.get(source, ()), gesture.touches
        if gesture.touches:
            self._touched = gesture.touches[-1].x, gesture.touches[-1].y
        if gesture.time - self._mic_s > ABSENT_S:
            return self._hold(source, gesture)
        self._forget_before(gesture.time - SAME_STROKE_S)
        if gesture.taps:
            self._timing.real_sources.add(source)
        known = {touch.id for touch in before}.difference(strike.touch for strike in gesture.strikes if strike.first)
        known.update(landing.touch.id for landing in self._landings)
        for touch in sorted(gesture.touches, key=lambda touch: -touch.force):
            is_real = source in self._timing.real_sources
            strikes = any(one.touch == touch.id for one in gesture.strikes)
            if touch.id not in known and (is_real or strikes):
                sized = touch._replace(radius=true_radius(touch, gesture.blur))
                earlier = self._latest_landings.setdefault(source, deque(maxlen=HEARD_IN_A_ROW))
                is_real |= sum(landing.is_heard for landing in earlier) == HEARD_IN_A_ROW
                earlier.append(landing := _Landing(gesture.time, sized, bool(gesture.blur), is_real))
                self._land(landing)
        return self._hold(source, gesture._replace(strikes=tuple(filter(self._sounds_now, gesture.strikes))))

    def release(self, ramp_s: float) -> tuple[int, Gesture | HeardSound]:
        """Returns what is due at `next_s`, with its source."""
        time = self.next_s
        if self._held and self._held[0][0] == time:
            return self._held.popleft()[1:]
        return self._mic_source, self._release_stroke(time, ramp_s)

    def _release_stroke(self, time: float, ramp_s: float) -> Gesture | HeardSound:
        gesture = Gesture(time, self._mic_touches, (), (), Pressure(), ramp_s)
        for landing in self._landings:
            if landing.due_s == time and (strike := landing.strike):
                landing.due_s, landing.strike, landing.has_sounded = math.inf, None, True
                return gesture._replace(strikes=(strike,), unsized=frozenset([strike.touch] * landing.is_unsized))
        _, event, tap = self._queue.popleft()
        if tap and event.stroke:
            return self._play(tap, gesture, is_over=event.stroke.is_over)
        assert event.sound is not None
        return HeardSound(*self._sound_place(), event.sound, event.rate)

    def clear(self) -> None:
        """Drops all that waits."""
        self._queue.clear()
        self._landings.clear()
        self._mic_touches = ()
        if self._tap:
            self._tap.is_dropped = True

    def memory(self) -> JoinerMemory:
        timing, latest = self._timing, self._latest_landings
        heard = [source for source in latest for _ in takewhile(lambda one: one.is_heard, reversed(latest[source]))]
        first_delay_s = [] if timing.first_delay_s is None else [timing.first_delay_s]
        places = *self._touched, self._sounded_at.x, self._sounded_at.y
        return JoinerMemory([*timing.lags_s], first_delay_s, [*timing.real_sources], heard, places)

    def recall(self, memory: JoinerMemory) -> None:
        """Goes on from another joiner's memory, which may come from a file."""
        timing = self._timing
        timing.lags_s.clear()
        timing.lags_s.extend(memory.lags_s)
        timing.first_delay_s = next((within(one, (0.0, MOST_DELAY_S)) for one in memory.first_delay_s), None)
        timing.real_sources = set(map(int, memory.real_sources))
        heard = _Landing(-math.inf, self._sounded_at, is_unsized=False, is_real=False, is_heard=True)
        counts = Counter(map(int, memory.heard_sources))
        self._latest_landings = {source: deque([heard] * count, HEARD_IN_A_ROW) for source, count in counts.items()}
        match [within(one, (0.0, 1.0)) for one in memory.places]:
            case [touched_x, touched_y, x, y]:
                self._touched, self._sounded_at = (touched_x, touched_y), self._sounded_at._replace(x=x, y=y)

    def _hold(self, source: int, gesture: Gesture) -> Gesture | None:
        """A flat hand that comes before its stroke has sounded is held back with it, or it would mute by chance."""
        hold_s, tap = self._holds_s.pop(source, 0.0), self._tap
        if not hold_s and tap and tap.landing and not tap.struck:
            is_flat = any(one.is_flat and one.touch == tap.landing.touch.id for one in gesture.taps)
            hold_s = max(tap.time + self._timing.mic_delay_s(tap.time) - gesture.time, 0.0) * is_flat
        if hold_s and gesture.touches:
            self._holds_s[source] = hold_s
        if not hold_s and not any(held == source for _, held, _ in self._held):
            return gesture
        self._held.append((max(gesture.time + hold_s, self._held[-1][0] if self._held else 0.0), source, gesture))
        return None

    def _forget_before(self, time: float) -> None:
        while self._landings and self._landings[0].time < time and self._landings[0].due_s == math.inf:
            self._landings.popleft()

    def _land(self, landing: _Landing) -> None:
        self._landings.append(landing)
        if not (tap := self._tap) or landing.time - tap.time > SAME_STROKE_S:
            return
        other = tap.landing
        was_resting = (
            other and other.time < tap.time - CLEAR_LEAD_S and other.touch.force < REST_SHARE * landing.touch.force
        )
        if not other or (was_resting and not tap.struck):
            tap.is_dropped &= not other
            self._pair(tap, landing)

    def _pair(self, tap: _Tap, landing: _Landing) -> None:
        tap.landing, tap.is_alone = landing, bool(tap.struck)
        tap.is_dropped |= landing.has_sounded
        landing.is_heard, landing.strike, landing.due_s = True, None, math.inf
        if landing.is_real:
            self._timing.note_lag(landing.time - tap.time)

    def _sounds_now(self, strike: Strike) -> bool:
        landing = next((landing for landing in self._landings if landing.touch.id == strike.touch), None)
        if landing is None or landing.has_sounded:
            return True
        if landing.is_heard or not landing.is_real:
            landing.has_sounded = not landing.is_heard
            return landing.has_sounded
        earlier = landing.strike.strength if landing.strike else 0.0
        landing.strike = strike._replace(strength=combined(earlier, strike.strength), first=True)
        landing.due_s = landing.time + self._timing.pad_wait_s()
        return False

    def _play(self, tap: _Tap, gesture: Gesture, *, is_over: bool) -> Gesture:
        """Strikes with all that has been heard of the tap by now."""
        stroke = tap.latest
        strikes: tuple[Strike, ...] = ()
        landing = None if tap.is_alone else tap.landing
        self._sounded_at = stroke.contact
        touch = landing.touch if landing else self._in_zone(stroke.contact)
        if not tap.struck and landing:
            tap.has_own_touch = not any(one.id == touch.id for down in self._down.values() for one in down)
        if tap.has_own_touch:
            touch = touch._replace(id=stroke.id)
        if stroke.strength > tap.struck and not tap.is_dropped:
            strength = remainder(stroke.strength, tap.struck)
            strikes = (Strike(touch.id, touch.x, touch.y, strength, stroke.speed, touch.radius, first=not tap.struck),)
            tap.struck = stroke.strength
        self._mic_touches = (touch,) if tap.has_own_touch and not (is_over or tap.is_dropped) else ()
        unsized = frozenset([touch.id] * (not landing or landing.is_unsized))
        return gesture._replace(touches=self._mic_touches, strikes=strikes, unsized=unsized)

    def _sound_place(self) -> tuple[float, float]:
        """Under a real hand, or else where the last tap was."""
        touches = [touch for source in self._timing.real_sources for touch in self._down.get(source, ())]
        if self._tap and (landing := self._tap.landing) and self._mic_s - landing.time < 2 * SAME_STROKE_S:
            touches.append(landing.touch)
        touch = touches[-1] if touches else self._in_zone(self._sounded_at)
        return touch.x, touch.y

    def _in_zone(self, touch: Contact) -> Contact:
        zone = next((zone for zone in self.zones if zone.holds(*self._touched)), next(iter(self.zones), WHOLE_PAD))
        x, y = zone.on_pad(touch.x, touch.y)
        return touch._replace(x=x, y=y, radius=touch.radius * zone.size)
