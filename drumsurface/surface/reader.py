"""Turns one source's frames into gestures."""

import math
from collections.abc import Iterator

from drumsurface.core.frames import KEYED_IDS, SCRIPTED_IDS, Contact, ContactFrame, ImageFrame, PadFrame
from drumsurface.surface.gesture import Gesture, Pressure
from drumsurface.surface.image_touches import ImageTouches
from drumsurface.surface.learnt import LearntArrays
from drumsurface.surface.strikes import USUAL_FRAME_S, Scanning, StrikeDetector
from drumsurface.surface.taps import OpenRadius, TapTracker, felt_share
from drumsurface.surface.tracking import ContactRenumberer

MAX_FRAME_S = 0.07  # a longer gap is a pause, and says nothing of the sensor's rate
FRAME_SHRINK = 0.5  # frames that arrive in a bunch shorten the ramp gradually, or it would click
SUDDEN_RAMP_S = 0.0025  # for a leap in force, and for a contact's landing or lifting, however seldom it reports
LIGHT_FORCE = 0.2  # no change under half of this is a leap

STICK_RADIUS = 0.02  # of a contact with no radius of its own, at force 0
STICK_SPREAD = 0.025  # what it gains by force 1


class SurfaceReader:
    def __init__(self, fresh_ids: Iterator[int], open_radius: OpenRadius | None = None) -> None:
        self._fresh_ids = fresh_ids
        self._renumbering = ContactRenumberer(fresh_ids)
        self._detector = StrikeDetector()
        self._taps = TapTracker(open_radius)
        self._images: ImageTouches | None = None
        self._time = -math.inf
        self._frame_s = USUAL_FRAME_S
        self._touches: tuple[Contact, ...] = ()

    @property
    def frame_s(self) -> float:
        """The time between the source's frames."""
        return self._frame_s

    def learnt(self) -> LearntArrays:
        """It is empty until an image has been read."""
        return self._images.learnt() if self._images else {}

    def read(self, frame: PadFrame) -> Gesture | None:
        """Returns None while the pad stays untouched."""
        elapsed_s, self._time = frame.time - self._time, frame.time
        if elapsed_s <= MAX_FRAME_S:
            self._frame_s = max(elapsed_s, FRAME_SHRINK * self._frame_s)

        keyed = unsized = frozenset[int]()
        if isinstance(frame, ImageFrame):
            if self._images is None or self._images.shape != frame.force.shape:
                self._images = ImageTouches(frame, self._fresh_ids)
            touches, image = self._images.follow(frame, self._touches, elapsed_s)
            scanning = Scanning(self._frame_s, self._images.cell_radius, frame.impact_ratio)
            strikes = self._detector.detect(frame.time, touches, scanning, self._images.crept)
            taps = self._taps.follow(frame.time, touches, strikes, frozenset(), scanning.blur)
            shares = {tap.touch: felt_share(tap, frame.time) for tap in taps}
            untapped = self._images.scaled(touches, shares) if set(shares.values()) - {1} else None
            pressure = Pressure(image if touches else None, untapped=untapped)
            unsized = frozenset(strike.touch for strike in strikes)
        else:
            touches = self._renumbering.apply([_with_radius(contact) for contact in frame.contacts])
            raw_ids = {new.id: raw.id for new, raw in zip(touches, frame.contacts, strict=True)}
            keyed = frozenset(new for new, raw in raw_ids.items() if raw >= KEYED_IDS)
            scripted = {new for new, raw in raw_ids.items() if raw & SCRIPTED_IDS}
            pressure = Pressure(discs=touches)
            strikes = self._detector.detect(frame.time, touches, scanning := Scanning())
            taps = self._taps.follow(frame.time, touches, strikes, scripted, 0.0)

        before, self._touches = self._touches, touches
        if not before and not touches:
            return None
        ended, suddenness = _compare(before, touches)
        if self._taps.has_flat_landing or (isinstance(frame, ContactFrame) and (ended or len(touches) > len(before))):
            suddenness = 1.0
        ramp_s = self._frame_s - suddenness * max(self._frame_s - SUDDEN_RAMP_S, 0.0)
        is_leaving, blur = self._taps.is_leaving, scanning.blur
        return Gesture(frame.time, touches, ended, strikes, pressure, ramp_s, keyed, taps, unsized, is_leaving, blur)


def _compare(before: tuple[Contact, ...], after: tuple[Contact, ...]) -> tuple[tuple[Contact, ...], float]:
    """Returns the touches that have ended, and how sudden the change was, from 0 to 1.

    A force that leaps between two frames took less than a frame, and spreading it would dull it.
    """
    left, leap = {touch.id: touch for touch in before}, 0.5
    for touch in after:
        last = left.pop(touch.id).force if touch.id in left else 0.0
        if abs(touch.force - last) > LIGHT_FORCE / 2:
            leap = max(leap, abs(touch.force - last) / max(touch.force, last, LIGHT_FORCE))
    if not left:
        return (), 2 * leap - 1
    leap = max(leap, *(touch.force / max(touch.force, LIGHT_FORCE) for touch in left.values()))
    return tuple(touch._replace(force=0.0) for touch in left.values()), 2 * leap - 1


def _with_radius(contact: Contact) -> Contact:
    return contact if contact.radius > 0 else Contact(*contact[:4], STICK_RADIUS + STICK_SPREAD * contact.force)
