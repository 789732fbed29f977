"""What a preset says of a reed."""

from drumsurface.voices.settings import VoiceSettings


class ReedSettings(VoiceSettings, frozen=True, tag="reed"):
    pass
