"""What a preset says of a string."""

from drumsurface.voices.settings import VoiceSettings


class StringSettings(VoiceSettings, frozen=True, tag="string"):
    pass
