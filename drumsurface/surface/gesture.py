"""Defines the gesture: the touches, strikes and pressure that one frame gives the voices."""

from typing import NamedTuple

from drumsurface.core.frames import WHOLE_PAD, Contact, Floats, Zone


class Strike(NamedTuple):
    """The landing of a touch. A touch that still gains force in the next frame strikes again, by the remainder."""

    touch: int
    x: float
    y: float
    strength: float  # what this adds to the stroke; a whole hard stroke is 1
    speed: float  # force per second
    radius: float
    first: bool


class Pressure(NamedTuple):
    """The force that one source puts on the pad: an image with its noise removed, or contacts to draw as discs."""

    image: Floats | None = None
    discs: tuple[Contact, ...] = ()
    zone: Zone = WHOLE_PAD  # the part of the image that is stretched over the voice


class Gesture(NamedTuple):
    time: float
    touches: tuple[Contact, ...]  # all that are down, with ids that are never reused
    ended: tuple[Contact, ...]  # at their last position, with force 0
    strikes: tuple[Strike, ...]
    pressure: Pressure
    ramp_s: float  # how long the force takes to reach this pressure
    keyed: frozenset[int] = frozenset()  # the touches that stand in for MIDI keys
