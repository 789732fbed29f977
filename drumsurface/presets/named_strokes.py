"""Defines the schema of a preset's own named strokes. Each is a gesture on the pad, and never a sound."""

from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import astuple

from drumsurface.core.schema import suggestion
from drumsurface.surface.note_map import DRUM_STROKES
from drumsurface.surface.strokes import HAND_STROKES, Rest, Stroke
from drumsurface.voices.settings import Unit

Radius = Annotated[float, Meta(ge=0.005, le=0.5)]
Force = Annotated[float, Meta(ge=0.01, le=1)]
Variation = Annotated[float, Meta(ge=0, le=4)]
Seconds = Annotated[float, Meta(ge=0.001, le=5)]


class RestingHand(Struct, frozen=True, forbid_unknown_fields=True):
    x: Unit
    """Where the resting hand leans, from 0 at the left of the pad to 1 at the right."""
    y: Unit
    """Where the resting hand leans, from 0 at the far edge of the pad to 1 at the near edge."""
    radius: Radius = 0.035
    """The size of the resting hand, as a share of the pad's width."""
    force: Force = 0.5
    """How hard the resting hand leans."""
    start_s: Annotated[float, Meta(ge=0, le=5)] = 0.0
    """How long after the stroke the resting hand touches the head."""
    rise_s: Seconds = 0.01
    """How long the resting hand takes to reach its full force."""
    hold_s: Seconds = 0.2
    """How long the resting hand then stays."""


class NamedStroke(Struct, frozen=True, forbid_unknown_fields=True):
    name: Annotated[str, Meta(max_length=40)]
    """A name for the stroke, for whoever reads the preset."""
    x: Unit
    """Where the hand lands, from 0 at the left of the pad to 1 at the right."""
    y: Unit
    """Where the hand lands, from 0 at the far edge of the pad to 1 at the near edge."""
    radius: Radius = 0.05
    """The size of the hand or finger, as a share of the pad's width."""
    hold_s: Seconds = 0.005
    """How long the hand stays down. A hand that stays mutes the head."""
    release_s: Annotated[float, Meta(ge=0, le=1)] = 0.0
    """How long the hand takes to leave. At 0 it leaves at once, as in a pull-off."""
    weight: Force = 1.0
    """The force of the stroke at full velocity."""
    rest: Annotated[tuple[RestingHand, ...], Meta(max_length=1)] = ()
    """A second finger, or the heel of the hand, that leans on the head during the stroke."""
    keys: tuple[str, ...] = ()
    """The usual strokes whose keys play this one instead, such as `open`, or `left open` for the left hand only."""
    notes: tuple[int, ...] = ()
    """The MIDI drum notes that play this stroke."""
    variation: Variation = 1.0
    """Multiplies the preset's `variation`, for a stroke that is more or less sensitive than the rest."""

    def __post_init__(self) -> None:
        if unknown := [key for key in self.keys if key not in HAND_STROKES]:
            raise ValueError(f"{unknown[0]!r} names no key. {suggestion(unknown[0], HAND_STROKES).rstrip('.')}")
        if unknown_notes := [note for note in self.notes if note not in DRUM_STROKES]:
            raise ValueError(f"{unknown_notes[0]} is no drum's note: use 22, or one from 26 to 87")

    @property
    def triggers(self) -> tuple[str | int, ...]:
        return *self.keys, *self.notes

    def gesture(self, mirrors: bool = True) -> Stroke:
        rest = Rest(*astuple(self.rest[0])) if self.rest else None
        shape = self.x, self.y, self.radius, self.hold_s, self.weight
        return Stroke(*shape, rest, mirrors, self.release_s, self.variation)
