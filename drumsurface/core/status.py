"""Defines the status of a live performance, as the window shows it."""

from typing import Literal, NamedTuple

PLAIN_CONTROLS = 5  # the first sliders: pitch, decay, brightness, touch and room


class Slider(NamedTuple):
    key: str  # what `Turn`, `Revert` and `Learn` take
    label: str
    position: float  # 0 to 1
    home: float  # the position that the preset's file gives
    text: str  # the value, with its unit
    controller: str = ""  # the MIDI controller that moves it, such as "CC 74"
    voice: str = ""  # the name of its voice, where a preset has several


class SensorStatus(NamedTuple):
    name: str
    state: Literal["ready", "lost", "stopped"]  # a lost one is being looked for
    frames_per_s: float


class Handle(NamedTuple):
    """The state of a haptic device and of the hand on it."""

    x: float
    y: float
    grip: float
    force: tuple[float, float]  # as fractions of the device's force ceiling
    text: str
    field: tuple[bytes, ...] = ()  # a reed's playability from 0 to 255, in rows from the far edge; or none


class ServedPage(NamedTuple):
    """Where the browser pad can be opened."""

    addresses: tuple[str, ...]  # each with its secret; the likeliest is first
    is_local: bool  # only this computer can reach it
    devices: int  # that are connected


class PadShape(NamedTuple):
    """A voice at rest, as the browser pad draws it. Places are an x and a y, from 0 to 1 over its zone."""

    kind: str
    zone: tuple[float, float, float, float]
    aspect: float  # its own width over its height, or 0 if it may be stretched to any
    circular: bool = False
    outlines: tuple[list[list[float]], ...] = ()  # of a head of a free shape, as closed lists of places
    lines: tuple[list[float], ...] = ()  # each is two places
    beads: tuple[list[float], ...] = ()  # each is a place and its role
    parts: tuple[tuple[float, float, float, float], ...] = ()  # the zones of a network's elements, within its own


class Status(NamedTuple):
    set_list: tuple[str, ...] = ()
    program: int = 0  # -1 while the sound that plays is not in the set list
    edited: bool = False  # the sound differs from its file
    sliders: tuple[Slider, ...] = ()
    learning: str = ""  # the key that waits for a MIDI controller
    sensors: tuple[SensorStatus, ...] = ()
    device: str = ""
    device_lost: bool = False
    rate: int = 0
    backend: str = ""
    load: float = 0.0  # the share of each block's time that rendering takes
    latency_ms: float = 0.0
    underruns: int = 0
    recording_s: float | None = None
    axes: frozenset[str] = frozenset()  # the axes that the preset maps
    strokes: tuple[tuple[str, str], ...] = ()  # a key's usual stroke, and the name that the preset gives it
    axis_values: tuple[tuple[str, float], ...] = ()  # the value of each axis that has moved
    revision: int = 0  # the revision of the editor's preset that is playing
    updates_per_s: float = 0.0  # how many mesh updates a second the CPU engine can make
    handle: Handle | None = None
    message: str = ""  # the last thing said to the user
    message_age_s: float = 0.0
    page: ServedPage | None = None
    is_demo: bool = False  # a demo is playing
    description: str = ""  # of the sound that plays
    unlisted: str = ""  # the name of the sound that plays, if it is not in the set list
