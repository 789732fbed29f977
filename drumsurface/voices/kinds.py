"""Every kind of voice that a preset can name. Settings import no kernel until they are built."""

from drumsurface.voices.membrane_settings import MembraneSettings

AnyVoice = MembraneSettings
