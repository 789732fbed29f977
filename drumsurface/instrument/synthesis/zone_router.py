"""What one voice feels of the pad: its zone of it, and after a switch, the touches that were already on it."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from drumsurface.core.frames import WHOLE_PAD, Contact, Zone
from drumsurface.surface.force_matrix import SLIVER_CELLS
from drumsurface.surface.gesture import HeardSound, Pressure, Strike
from drumsurface.surface.taps import FINGERS_RADIUS
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.voice import VoiceEvent

FOLLOW_S = 0.25  # after a switch, time for a stroke to finish on the drum that it began on
FLAT_HAND_RADIUS = 0.195  # over the zone's width


class ZoneRouter:
    """A touch belongs to the zone that it landed in. If it slides out, it plays that zone's edge.

    A voice that has been switched away feels no new touch or key. It follows the ones that it has for a moment, and
    then keeps them as they are until they lift, so that a bent note stays bent and a muted drum stays mute.
    """

    def __init__(self, settings: VoiceSettings, rate: int) -> None:
        self.aim(settings)
        self._follow_samples = round(FOLLOW_S * rate)
        self._follow_until: int | None = None  # None while it is the one being played
        self.forget()

    @property
    def is_held(self) -> bool:
        return self._is_pressed or bool(self._last.notes)

    def aim(self, settings: VoiceSettings) -> None:
        self.zone, self.plays_notes = Zone(*settings.zone), settings.plays_notes
        self.rebounds, self._struck_radius = settings.rebounds, settings.struck_radius
        self._takes_sound, self._feels_flat_hands = settings.takes_sound, settings.is_damped_by_strikes
        self.listens = settings.listens or settings.plays_notes

    def forget(self) -> None:
        self._seen: set[int] = set()
        self._own: set[int] = set()
        self._struck: set[int] = set()
        self._is_pressed = False
        self._last = VoiceEvent(0, (), (), (), 0.0)

    def join(self, pad: VoiceEvent) -> VoiceEvent | None:
        """Comes under the hands, with no sound."""
        self._follow_until, self._seen = None, set()
        event = self.follow(pad, 0)
        return event and event._replace(quiet=True)

    def leave(self, offset: int, sample: int) -> VoiceEvent | None:
        self._follow_until = sample + self._follow_samples
        return self._last._replace(offset=offset, strikes=(), engaged=False) if self.listens else None

    def follow(self, pad: VoiceEvent, sample: int) -> VoiceEvent | None:
        """The voice's share, in its own coordinates, or None if nothing changes for it."""
        down = {touch.id for touch in pad.touches}
        quiet = False
        if self._follow_until is None:
            self._own.update(touch.id for touch in pad.touches if touch.id not in self._seen and self._has(touch))
            self._struck.update(strike.touch for strike in pad.strikes if strike.first and self._takes(strike, down))
            self._seen = down
        else:
            self._struck.difference_update(strike.touch for strike in pad.strikes if strike.first)
            discs = {disc.id for pressure in pad.pressures for disc in pressure.discs}
            if any(touch.id not in self._seen and touch.id not in discs and self._has(touch) for touch in pad.touches):
                self._follow_until = 0  # an image cannot tell the old fingers from the new
            quiet = sample >= self._follow_until
        strikes = tuple(strike for strike in pad.strikes if strike.touch in self._struck)
        self._own &= down
        self._struck &= down
        engaged, last = self._follow_until is None, self._last
        notes = pad.notes if self.plays_notes else ()
        if not engaged:
            notes = tuple(note for note in notes if any(note.id == own.id for own in last.notes))
        if quiet and self._own:
            self._last = last._replace(offset=pad.offset, strikes=(), notes=notes, engaged=False)
            return self._last if notes != last.notes else None

        felt = {touch.id: self._felt(touch, pad.tap_shares) for touch in pad.touches if touch.id in self._own}
        has_gone = self._follow_until is not None and not self._own
        pressures = () if has_gone else tuple(filter(None, (self._share(one, felt) for one in pad.pressures)))
        was_pressed, self._is_pressed = self._is_pressed, bool(pressures)
        if not (was_pressed or pressures or strikes or notes != last.notes or (self.listens and engaged)):
            return None
        touches = tuple(felt.values())
        strikes = tuple(self._moved_strike(strike, strike.touch in pad.unsized) for strike in strikes)
        if self._feels_flat_hands and any(pressure.image is not None for pressure in pad.pressures):
            broad = {strike.touch for strike in pad.strikes if strike.radius >= FINGERS_RADIUS}
            flat = (strike for strike in strikes if strike.touch in broad or strike.radius >= FLAT_HAND_RADIUS)
            pressures += _lying(strike for strike in flat if strike.touch in pad.unsized)
            self._is_pressed = bool(pressures)
        quiet |= self.rebounds and pad.is_leaving and not strikes
        axes = pad.axes if engaged else last.axes
        self._last = VoiceEvent(pad.offset, touches, pressures, strikes, pad.ramp_s, quiet, notes, axes, engaged)
        return self._last

    def hear(self, sound: HeardSound, offset: int) -> VoiceEvent | None:
        if not (self._takes_sound and self._has(sound)):
            return None
        x, y, _ = self.zone.place(sound.x, sound.y, 0.0)
        sounds = (HeardSound(x, y, sound.samples, sound.rate),)
        return self._last._replace(offset=offset, strikes=(), quiet=False, sounds=sounds, is_only_sound=True)

    def _has(self, place: Contact | Strike | HeardSound) -> bool:
        return self.zone.holds(place.x, place.y)

    def _takes(self, strike: Strike, down: set[int]) -> bool:
        """A finger that a panic released is not among those down, and belongs to no zone."""
        return strike.touch in self._own if strike.touch in down else self._has(strike)

    def _share(self, pressure: Pressure, felt: Mapping[int, Contact]) -> Pressure | None:
        """A disc is one of the pad's touches, and `felt` has those that are this voice's own."""
        if (image := pressure.image) is None:
            discs = tuple([felt[disc.id] for disc in pressure.discs if disc.id in felt])
            return Pressure(discs=discs) if discs else None
        if self.rebounds and pressure.untapped is not None:
            image = pressure.untapped
        if self.zone == WHOLE_PAD:
            return Pressure(image)
        (left, top, right, bottom), (rows, columns) = self.zone, image.shape
        within = image[_cells(top, bottom, rows), _cells(left, right, columns)]
        return Pressure(image, zone=self.zone) if np.count_nonzero(within) else None

    def _felt(self, touch: Contact, tap_shares: Mapping[int, float]) -> Contact:
        number, x, y, force, radius = touch
        if self.rebounds and number in tap_shares:
            force = min(force * tap_shares[number], 1.0)
        if self.zone != WHOLE_PAD:
            x, y, radius = self.zone.place(x, y, radius)
        return Contact(number, x, y, force, radius)

    def _moved_strike(self, strike: Strike, is_unsized: bool) -> Strike:
        x, y, radius = strike.x, strike.y, strike.radius
        if self.zone != WHOLE_PAD:
            x, y, radius = self.zone.place(x, y, radius)
        if is_unsized:
            radius = self._struck_radius(x, y, radius, strike.radius)
        return strike._replace(x=x, y=y, radius=radius)


def _lying(strikes: Iterable[Strike]) -> tuple[Pressure, ...]:
    """A flat hand lies on the head with the force of its strike, which a pad misses, until the pad's next image."""
    discs = tuple(Contact(*strike[:3], min(strike.strength, 1.0), strike.radius) for strike in strikes)
    return (Pressure(discs=discs),) if discs else ()


def _cells(start: float, end: float, count: int) -> slice:
    return slice(math.floor(start * count + SLIVER_CELLS), math.ceil(end * count - SLIVER_CELLS))
