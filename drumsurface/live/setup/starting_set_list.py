"""Decides which set list `play` begins with, and puts one into the form in which it is remembered."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import msgspec
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.schema import convert
from drumsurface.instrument.sound_options import SoundOptions
from drumsurface.live.control.set_list_editor import NEW_NAME, SetListEditor, SetListState
from drumsurface.live.setup.settings_file import SavedSetList, settings_path
from drumsurface.presets.library import library_sources
from drumsurface.presets.set_list import PresetSource, SetListItem, item_of, read_set_list_file, source_of


def fill_set_list(editor: SetListEditor, sound: SoundOptions, saved: SavedSetList, tell: Callable[[str], None]) -> int:
    """Returns the program to play first. The editor already has the presets of `sound`.

    Flags win over what is remembered. With `--set` alone, only the usual preset is changed.
    """
    if sound.presets or sound.setlist:
        name = read_set_list_file(sound.setlist).name if sound.setlist else NEW_NAME
        editor.state = SetListState(name, None if sound.presets else sound.setlist, is_library=False)
    elif sound.assignments:
        editor.fill(SetListState(), [*sound.sources, *library_sources()[1:]])
    elif sources := _sources_of(saved, tell):
        file = Path(saved.file) if saved.file else None
        editor.fill(SetListState(saved.name or NEW_NAME, file, False, saved.is_unsaved), sources)
    else:
        editor.fill(SetListState(), library_sources())
    if saved.unlisted and not sound.names_sounds:
        with suppress(UserError):  # its file has gone, and the set list plays
            return editor.load(source_of(saved.unlisted, settings_path().parent, ""))
    order = editor.order or (0,)
    return order[0 if sound.names_sounds or saved.playing >= len(order) else saved.playing]


def with_playing(saved: SavedSetList, editor: SetListEditor, program: int) -> SavedSetList:
    """The same set list, with this as the sound that is playing."""
    if program in (order := editor.order):
        return replace(saved, playing=order.index(program), unlisted="")
    return replace(saved, unlisted=str(editor.entries[program].source.path.absolute()))


def saved_set_list(editor: SetListEditor) -> SavedSetList:
    name, file, is_library, is_unsaved = editor.state
    if is_library:
        return SavedSetList()
    items = tuple(msgspec.to_builtins(item_of(source)) for source in editor.sources())
    return SavedSetList(name, str(file.absolute()) if file else "", is_unsaved, presets=items)


def _sources_of(saved: SavedSetList, tell: Callable[[str], None]) -> list[PresetSource]:
    sources, path = [], settings_path()
    for index, item in enumerate(saved.presets):
        try:
            where = f"{path}: in set_list.presets.{index}"
            found = item if isinstance(item, str) else convert(item, SetListItem, where)
            sources.append(source_of(found, path.parent, where))
        except UserError as error:
            tell(f"A sound is left out of the set list. {error}")
    return sources
