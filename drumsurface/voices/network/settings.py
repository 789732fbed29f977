"""What a preset says of a network."""

from drumsurface.voices.settings import VoiceSettings


class NetworkSettings(VoiceSettings, frozen=True, tag="network"):
    pass
