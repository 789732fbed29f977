"""Defines the schema of a preset."""

from collections.abc import Iterable
from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from drumsurface.presets.named_strokes import NamedStroke
from drumsurface.surface.strokes import PresetStrokes, SetListStrokes
from drumsurface.voices.kinds import AnyVoice
from drumsurface.voices.settings import Controls, VoiceSettings

FORMAT = 1
MAX_VOICES, MAX_STROKES = 16, 128


class Preset(Struct, frozen=True, forbid_unknown_fields=True):
    voice: Annotated[tuple[AnyVoice, ...], Meta(min_length=1, max_length=MAX_VOICES)]
    """What sounds."""
    format: Literal[1] = 1
    """Of the file."""
    name: str = ""
    """As the window shows it; the file's own, if empty."""
    description: str = ""
    """As `drumsurface presets` shows it."""
    controls: Controls = field(default_factory=Controls)
    """The four plain controls."""
    stroke: Annotated[tuple[NamedStroke, ...], Meta(max_length=MAX_STROKES)] = ()
    """Its own gestures, for keys and MIDI notes."""

    def sounding_voices(self) -> list[VoiceSettings]:
        return [voice.under(self.controls) for voice in self.voice]

    def own_strokes(self) -> PresetStrokes:
        """Returns its strokes, by key and by note.

        Where several drums share the pad a stroke is not mirrored, so that both hands play it on the same drum.
        """
        mirrors = len({voice.zone for voice in self.voice}) == 1
        return {key: one.gesture(mirrors) for one in self.stroke for key in one.triggers}


def set_list_strokes(presets: Iterable[Preset], chosen: int = 0) -> SetListStrokes:
    """What a source of named strokes needs to know of a set list."""
    return SetListStrokes(tuple(preset.own_strokes() for preset in presets), chosen)
