"""Reads and writes what the window remembers from one start to the next. It imports little, so the window is quick."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from drumsurface.core.errors import UserError
from drumsurface.core.files import make_folder_for, unused_path, user_folder, write_text, writing_errors
from drumsurface.core.page_status import MAX_PRESETS
from drumsurface.core.schema import convert, read_toml
from drumsurface.instrument.sound_options import LATENCY_RANGE_MS, QualityName

FORMAT = 1
FILE_NAME = "settings.toml"
MAX_INPUTS = 16
MAX_WINDOW_SIDE = 32_767

_HEADING = "# What the window of drumsurface remembers. Delete this file to start afresh.\n"
Side = Annotated[int, Meta(ge=0, le=MAX_WINDOW_SIDE)]
Place = Annotated[int, Meta(ge=-MAX_WINDOW_SIDE, le=MAX_WINDOW_SIDE)]


class SavedSound(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    card: str = ""  # as `--audio` takes it
    latency_ms: Annotated[float, Meta(ge=LATENCY_RANGE_MS[0], le=LATENCY_RANGE_MS[1])] | None = None
    quality: QualityName | None = None


class SavedSetList(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    name: str = ""
    file: str = ""
    is_unsaved: bool = False
    playing: Annotated[int, Meta(ge=0, lt=MAX_PRESETS)] = 0
    unlisted: str = ""  # a preset that was playing instead, though it is not in the set list
    # Each is as a set list's file has it. With none, the set list is the whole library.
    presets: Annotated[tuple[str | dict[str, Any], ...], Meta(max_length=MAX_PRESETS)] = ()


class SavedWindow(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    width: Side = 0  # in points; at 0 the window takes its usual size and place
    height: Side = 0
    left: Place = 0
    top: Place = 0
    screen: Annotated[int, Meta(ge=0, le=64)] = 0  # the one that it fills, if it fills one
    full_screen: bool = False
    from_above: bool = False
    has_seen_hints: bool = False


class SavedSettings(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    format: Literal[1]
    inputs: Annotated[tuple[str, ...], Meta(max_length=MAX_INPUTS)] = ()  # each as `--input` takes it
    sound: SavedSound = SavedSound()
    set_list: SavedSetList = SavedSetList()
    window: SavedWindow = SavedWindow()


def settings_path() -> Path:
    return user_folder("presets").with_name(FILE_NAME)


def read_settings(path: Path) -> SavedSettings:
    return convert(read_toml(path, FORMAT), SavedSettings, path)


class SettingsFile:
    """A file that cannot be read is reported and left alone, until there is a choice of the user's to remember.

    It is then kept under another name.
    """

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.path, self.saved, self._tell = settings_path(), SavedSettings(1), tell
        self._is_broken = False
        try:
            self.saved = read_settings(self.path) if self.path.exists() else self.saved
        except (UserError, OSError) as error:
            self._is_broken = True
            tell(f"{error} The file is kept, and nothing in it is used.")

    def write(self, settings: SavedSettings) -> None:
        """Raises `UserError` if it cannot be written."""
        import tomlkit

        before, self.saved = self.saved, settings
        if settings == before or (self._is_broken and _choices(settings) == _choices(before)):
            return
        if self._is_broken and self.path.exists():
            with writing_errors(aside := unused_path(self.path.parent, f"{self.path.stem}-unread", ".toml")):
                self.path.rename(aside)
            self._tell(f"The settings that could not be read are kept as {aside}")
        self._is_broken = False
        make_folder_for(self.path)
        table = msgspec.to_builtins(settings)
        if presets := settings.set_list.presets:
            table["set_list"]["presets"] = tomlkit.array().multiline(True)
            table["set_list"]["presets"].extend(presets)
        write_text(self.path, _HEADING + tomlkit.dumps({key: value for key, value in table.items() if value}))


def _choices(settings: SavedSettings) -> object:
    return settings.inputs, settings.sound, settings.set_list.name, settings.set_list.presets
