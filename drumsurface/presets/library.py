"""Lists every preset that is installed, in the order in which a player meets them."""

from functools import lru_cache
from pathlib import Path

from drumsurface.core.errors import UserError
from drumsurface.core.files import Stamp, stamp_of
from drumsurface.core.page_status import MAX_PRESETS, OWN_GROUP, LibrarySound
from drumsurface.presets.files import DEFAULT_PRESET, is_shipped, preset_files, read_preset
from drumsurface.presets.set_list import PresetSource
from drumsurface.voices.custom import CustomSettings
from drumsurface.voices.factory import kind_of

GROUPS = {"membrane": "Drums", "string": "Strings", "reed": "Winds", "network": "Masses and springs"}
MAX_LISTED = 512


def library() -> list[LibrarySound]:
    """The usual preset comes first, then the other drums, the other shipped sounds, and the user's own.

    The user's come last so that adding one renumbers no other.
    """
    files = [*preset_files().items()][:MAX_LISTED]
    ranked = {name: _ranked(path, stamp_of(path)) for name, path in files}
    return [ranked[name][1] for name in sorted(ranked, key=lambda name: (name != DEFAULT_PRESET, ranked[name][0]))]


def library_sources() -> list[PresetSource]:
    """The library as a set list. Custom voices are left out, since one of them would make all the others less safe."""
    return [PresetSource(sound.path) for sound in library() if not (sound.is_broken or sound.is_custom)][:MAX_PRESETS]


@lru_cache(MAX_LISTED)
def _ranked(path: Path, _stamp: Stamp) -> tuple[tuple[int, bool, str], LibrarySound]:
    """Within a group, the real drums come first. They are the ones that have strokes of their own."""
    try:
        preset = read_preset(path)
    except UserError as error:
        return (len(GROUPS), True, path.stem), LibrarySound(path, path.stem, str(error), OWN_GROUP, is_broken=True)
    is_custom = any(isinstance(voice, CustomSettings) for voice in preset.voice)
    group = GROUPS[kind_of(preset.voice[0])] if is_shipped(path) else OWN_GROUP
    rank = [*GROUPS.values(), OWN_GROUP].index(group), group != OWN_GROUP and not preset.stroke, preset.name.casefold()
    return rank, LibrarySound(path, preset.name, preset.description, group, is_custom=is_custom)
