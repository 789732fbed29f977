"""Defines the schema of a preset."""

import math
from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from drumsurface.core.frames import Zone
from drumsurface.dsp.room_design import RoomSettings
from drumsurface.presets.named_strokes import NamedStroke, Variation
from drumsurface.surface.strokes import PresetStrokes, SetListStrokes, Stroke
from drumsurface.voices.kinds import AnyVoice
from drumsurface.voices.settings import Controls, VoiceSettings

FORMAT = 1
MAX_VOICES, MAX_STROKES = 16, 128
ROOM_REACH_DB = 12.0  # what the control `room` adds at its top


class Preset(Struct, frozen=True, forbid_unknown_fields=True):
    voice: Annotated[tuple[AnyVoice, ...], Meta(min_length=1, max_length=MAX_VOICES)]
    """The voices, which are the drums, strings, reeds and networks that make the sound."""
    format: Literal[1] = 1
    """The version of the file format."""
    name: str = ""
    """The name that the window shows. If it is empty, the name of the file is used."""
    description: str = ""
    """A line about the sound, which `drumsurface presets` shows."""
    controls: Controls = field(default_factory=Controls)
    """The settings of the five plain controls."""
    stroke: Annotated[tuple[NamedStroke, ...], Meta(max_length=MAX_STROKES)] = ()
    """The preset's own strokes, which the computer's keys and MIDI notes play."""
    room: RoomSettings | None = None
    """The room that all the voices are heard in. A preset without this table is dry."""
    variation: Variation = 0.0
    """How much repeated strokes from keys and MIDI notes differ. At 1 they differ as a steady hand's do."""

    @property
    def plays_notes(self) -> bool:
        """Whether MIDI keys play it by their pitch."""
        return any(voice.plays_notes for voice in self.voice)

    def sounding_voices(self) -> list[VoiceSettings]:
        return [voice.under(self.controls) for voice in self.voice]

    def sounding_room(self) -> RoomSettings | None:
        """Returns its room with the control `room` worked in, or None if it is dry."""
        room, control = self.room or RoomSettings(), self.controls.room
        share = min(1 + control, 1.0) if self.room else control  # of the amplitude
        if share <= 0:
            return None
        return replace(room, level_db=room.level_db + 20 * math.log10(share) + ROOM_REACH_DB * max(control, 0.0))

    def own_strokes(self) -> dict[str | int, Stroke]:
        """Returns its strokes, by key and by note.

        Where several drums share the pad a stroke is not mirrored, so that both hands play it on the same drum.
        """
        mirrors = len({voice.zone for voice in self.voice}) == 1
        return {key: one.gesture(mirrors) for one in self.stroke for key in one.triggers}


def set_list_strokes(presets: Iterable[Preset], chosen: int = 0) -> SetListStrokes:
    """What a source of named strokes needs to know of a set list."""
    return SetListStrokes(tuple(map(_strokes_of, presets)), chosen)


def _strokes_of(preset: Preset) -> PresetStrokes:
    zones = tuple(Zone(*voice.zone) for voice in preset.voice)
    heads = tuple(head for voice in preset.voice for head in voice.heads)
    return PresetStrokes(preset.own_strokes(), preset.variation, zones, heads)
