"""The schema of a preset."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

from drumsurface.voices.kinds import AnyVoice
from drumsurface.voices.settings import Controls, VoiceSettings

FORMAT = 1
MAX_VOICES = 16


class Preset(Struct, frozen=True, forbid_unknown_fields=True):
    voice: Annotated[tuple[AnyVoice, ...], Meta(min_length=1, max_length=MAX_VOICES)]
    format: Literal[1] = 1
    name: str = ""
    description: str = ""
    controls: Controls = field(default_factory=Controls)

    def sounding_voices(self) -> list[VoiceSettings]:
        return [voice.under(self.controls) for voice in self.voice]
