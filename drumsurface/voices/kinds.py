"""Every kind of voice that a preset can name. Settings import no kernel until they are built."""

from drumsurface.voices.custom import CustomSettings
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.string.settings import StringSettings

AnyVoice = MembraneSettings | StringSettings | ReedSettings | NetworkSettings | CustomSettings
