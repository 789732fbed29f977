"""Reads touch tables, tablets and phones that send TUIO 1.1 or 2.0 over OSC."""

import math
from itertools import count, islice
from typing import Annotated, Literal

import msgspec

from drumsurface.core.frames import MAX_CONTACTS, Contact, ContactFrame, Frame
from drumsurface.protocols.discovery import DiscoveredDevice
from drumsurface.protocols.osc import parse_packet
from drumsurface.protocols.udp import Timeout, UdpReceiver
from drumsurface.sensors.sensor import Sensor
from drumsurface.sensors.tuio.messages import BLOBS, DamagedMessageError, Place, Update, read_updates

DEFAULT_PORT = 3333
MAX_SOURCES = 32
MAX_LATE_FRAMES = 100  # a number further back is from a sender that has started again
MAX_LATE_S = 0.25  # and so is one that comes this long after the newest
REPEAT_S = 0.25  # a sender that restates a finger which has rested this long will go on doing so


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    force: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.5  # of a touch that has no pressure
    timeout_s: Timeout = 3.0  # for a sender that repeats a resting finger
    quiet_timeout_s: Timeout = 10.0  # for one that has not been seen to
    negative_pressure: Literal["hover", "touch"] = "hover"


def open_sensor(address: str, settings: Settings) -> Sensor:
    """Listens at "", "PORT" or "HOST:PORT"."""
    return UdpReceiver("tuio", address, DEFAULT_PORT, TuioDecoder(settings))


def discover() -> list[DiscoveredDevice]:
    """Names the default port, since senders cannot be found without listening."""
    return [DiscoveredDevice("tuio", f"any TUIO 1.1 or 2.0 sender on UDP port {DEFAULT_PORT}")]


class _Profile:
    """One source's cursors, blobs or pointers."""

    def __init__(self) -> None:
        self.places: dict[int, Place] = {}
        self.heard_at = self._changed_at = self._numbered_at = -math.inf
        self.repeats = False
        self._alive: set[int] | None = None
        self._number = 0

    def is_late(self, update: Update, time: float) -> bool:
        """Whether an update has come out of order.

        Frames numbered 0 or less only restate the touches, and are never late.
        """
        behind = self._number - update.number if update.number is not None and update.number > 0 else 0
        return 0 < behind <= MAX_LATE_FRAMES and time - self._numbered_at <= MAX_LATE_S

    def apply(self, update: Update, time: float) -> None:
        if update.number is not None and update.number > 0:
            self._number, self._numbered_at = update.number, time
        places = self.places | update.places
        if update.alive is not None:
            self._alive = update.alive
            places = {key: place for key, place in places.items() if key in update.alive}
        places = dict(islice(places.items(), MAX_CONTACTS))
        if places != self.places:
            self._changed_at = time
        elif places and time - self._changed_at >= REPEAT_S:
            self.repeats = True
        self.places, self.heard_at = places, time

    def touches(self) -> dict[int, Place]:
        return {key: place for key, place in self.places.items() if self._alive is None or key in self._alive}


class _Source:
    def __init__(self) -> None:
        self.profiles: dict[str, _Profile] = {}
        self.has_pressure = False  # until it shows some, a pressure of 0 means that it measures none

    def touches(self) -> dict[int, Place]:
        """Merges the source's profiles.

        A cursor and a blob with one session id are one finger, and the blob has its size.
        """
        names = sorted(self.profiles, key=lambda name: name == BLOBS)
        return {key: place for name in names for key, place in self.profiles[name].touches().items()}


class TuioDecoder:
    def __init__(self, settings: Settings) -> None:
        self.dropped = 0
        self._settings = settings
        self._sources: dict[tuple[str, str], _Source] = {}
        self._contacts: dict[tuple[_Source, int], Contact] = {}
        self._new_ids = count()

    def decode(self, packet: bytes, time: float, host: str = "") -> list[Frame]:
        """Decodes a packet.

        A damaged one is left out whole, since its source or its list of touches may be what is missing.
        """
        frames = self.expire(time)
        messages, left_out = parse_packet(packet)
        try:
            updates = [] if left_out else read_updates(messages)
        except DamagedMessageError:
            updates, left_out = [], True
        for update in updates:
            left_out |= not self._apply(host, update, time)
            frames += self._frame_if_changed(time)
        self.dropped += left_out
        return frames

    def expire(self, time: float) -> list[Frame]:
        """Forgets whatever its sender has been silent about for too long."""
        silent = [
            (key, name)
            for key, source in self._sources.items()
            for name, profile in source.profiles.items()
            if time - profile.heard_at
            > (self._settings.timeout_s if profile.repeats else self._settings.quiet_timeout_s)
        ]
        for key, name in silent:
            del self._sources[key].profiles[name]
            if not self._sources[key].profiles:
                del self._sources[key]
        return self._frame_if_changed(time) if silent else []

    def _apply(self, host: str, update: Update, time: float) -> bool:
        key = host, update.source
        if key not in self._sources and len(self._sources) >= MAX_SOURCES:
            return False
        source = self._sources.setdefault(key, _Source())
        profile = source.profiles.setdefault(update.profile, _Profile())
        if profile.is_late(update, time):
            return False
        profile.apply(update, time)
        source.has_pressure |= any(place.pressure > 0 for place in update.places.values())
        return True

    def _frame_if_changed(self, time: float) -> list[Frame]:
        down = {
            (source, session): (place, force)
            for source in self._sources.values()
            for session, place in source.touches().items()
            if (force := self._force(source, place)) > 0
        }
        held = {key: contact.id for key, contact in self._contacts.items() if key in down}
        new = islice((key for key in down if key not in held), MAX_CONTACTS - len(held))
        contacts = {}
        for key, contact_id in [*held.items(), *zip(new, self._new_ids, strict=False)]:
            place, force = down[key]
            contacts[key] = Contact(contact_id, place.x, place.y, force, place.radius)
        before, self._contacts = self._contacts, contacts
        return [] if contacts == before else [ContactFrame(time, tuple(contacts.values()))]

    def _force(self, source: _Source, place: Place) -> float:
        if place.pressure < 0:
            return self._settings.force if self._settings.negative_pressure == "touch" else 0.0
        return place.pressure if source.has_pressure else self._settings.force
