"""The schema of a preset."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from drumsurface.voices.membrane_settings import MembraneSettings
from drumsurface.voices.settings import Controls

FORMAT = 1
MAX_VOICES = 16


class Preset(Struct, frozen=True, forbid_unknown_fields=True):
    voice: Annotated[tuple[MembraneSettings, ...], Meta(min_length=1, max_length=MAX_VOICES)]
    format: Literal[1] = 1
    name: str = ""
    description: str = ""
    controls: Controls = field(default_factory=Controls)

    def sounding_voices(self) -> list[MembraneSettings]:
        return [voice.under(self.controls) for voice in self.voice]
