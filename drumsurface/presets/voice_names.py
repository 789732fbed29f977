"""Names the voices of a preset for a person to read."""

from collections import Counter

from drumsurface.presets.schema import Preset
from drumsurface.voices.custom import CustomSettings
from drumsurface.voices.drum.settings import MembraneSettings
from drumsurface.voices.network.settings import NetworkSettings
from drumsurface.voices.reed.settings import ReedSettings
from drumsurface.voices.settings import VoiceSettings
from drumsurface.voices.string.settings import StringSettings

_RATTLING_DRUMS = {"snare": "Snare drum", "jingles": "Tambourine"}
_DRUM_SHAPES = {"circle": "Drum", "ellipse": "Oval drum", "rectangle": "Box drum"}
_STRING_COUPLINGS = {"pluck": "Plucked", "bow": "Bowed", "bind": "Bound"}
_NETWORK_AXES = {1: "String network", 2: "Sheet network", 3: "Block network"}


def voice_names(preset: Preset) -> list[str]:
    """Returns each voice's own name, or else what it is. Voices that would share a name are numbered."""
    names = [voice.name.strip() or _what_it_is(voice) for voice in preset.voice]
    counts = Counter(names)
    return [
        f"{name} {names[: index + 1].count(name)}" if counts[name] > 1 else name for index, name in enumerate(names)
    ]


def _what_it_is(voice: VoiceSettings) -> str:
    match voice:
        case MembraneSettings():
            return _RATTLING_DRUMS.get(voice.rattle) or _DRUM_SHAPES.get(voice.shape, "Drawn drum")
        case StringSettings():
            return f"{_STRING_COUPLINGS[voice.coupling]} string{'s' * (len(voice.strings_st) > 1)}"
        case ReedSettings():
            return "Conical reed" if voice.bore == "cone" else "Reed"
        case NetworkSettings(element=(only,)):
            return _NETWORK_AXES.get(len(only.size), "Network")
        case CustomSettings():
            return voice.model.capitalize()
    return "Network"
