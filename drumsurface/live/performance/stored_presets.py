"""Stores a preset in a performance log with the files that it names, and takes it out again.

A stored preset can name only the files that the log itself holds, so a take never reads anything else on the computer.
"""

import hashlib
import itertools
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from drumsurface.core.errors import UserError
from drumsurface.core.files import stamp_of, writing_errors
from drumsurface.core.schema import convert
from drumsurface.presets.files import with_files
from drumsurface.presets.schema import Preset
from drumsurface.takes.performance.entries import FileEntry, PresetEntry
from drumsurface.voices.drum.grids import as_played
from drumsurface.voices.drum.settings import MembraneSettings

MAX_FILES, MAX_FILES_MIB = 256, 256  # in one take, together
MAX_PRESET_MIB = 1
PICTURE_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "PPM", "TIFF", "WEBP")
PART_BYTES = 45_000
NAME_DIGITS = 32


class PresetPacker:
    def __init__(self, tell: Callable[[str], None]) -> None:
        self._tell = tell
        self._names: dict[tuple[str, object], str] = {}  # by each file's path and stamp
        self._bytes = 0

    def pack(self, preset: Preset) -> tuple[list[FileEntry], msgspec.Raw]:
        """Returns the parts of the files that the log still lacks, and the preset."""
        parts: list[FileEntry] = []
        table = msgspec.json.decode(msgspec.json.encode(preset))
        return parts, msgspec.Raw(msgspec.json.encode(with_files(table, lambda file: self._name_of(file, parts))))

    def _name_of(self, file: str, parts: list[FileEntry]) -> str:
        path = Path(file)
        if (key := (file, stamp_of(path))) not in self._names:
            try:
                self._names[key] = self._store(path, parts)
            except OSError as error:
                earlier = [name for (other, _), name in self._names.items() if other == file]
                self._names[key] = earlier[-1] if earlier else path.name
                if not earlier:
                    self._tell(f"The take cannot hold {file}: {error.strerror or error}. Render it with --preset.")
        return self._names[key]

    def _store(self, path: Path, parts: list[FileEntry]) -> str:
        if len(self._names) >= MAX_FILES or self._bytes + path.stat().st_size > MAX_FILES_MIB << 20:
            raise OSError(f"its limit is {MAX_FILES} files, of {MAX_FILES_MIB} MiB together")
        data, suffix = path.read_bytes(), path.suffix.lower()
        name = hashlib.sha256(data).hexdigest()[:NAME_DIGITS] + suffix * bool(re.fullmatch(r"\.[0-9a-z]{1,8}", suffix))
        if name not in self._names.values():
            self._bytes += len(data)
            parts += (FileEntry(name, data[start : start + PART_BYTES]) for start in range(0, len(data), PART_BYTES))
        return name


class PresetUnpacker:
    """The log's files lie in a temporary folder until it is closed."""

    def __init__(self, *, keeps_grids: bool) -> None:
        """With `keeps_grids`, each drum has the grid on which it was played, whatever its preset asked for."""
        self._keeps_grids = keeps_grids
        self._temporary = tempfile.TemporaryDirectory(prefix="drumsurface-take-", ignore_cleanup_errors=True)
        self.folder = Path(self._temporary.name)
        self._names: set[str] = set()
        self._bytes = 0

    def add_file(self, part: FileEntry) -> None:
        """Raises `ValueError` past the limits."""
        self._names.add(part.name)
        self._bytes += len(part.data)
        if len(self._names) > MAX_FILES or self._bytes > MAX_FILES_MIB << 20:
            raise ValueError(f"its files pass the limit of {MAX_FILES}, or of {MAX_FILES_MIB} MiB together")
        with writing_errors(path := self.folder / part.name), path.open("ab") as file:
            file.write(part.data)

    def unpack(self, entry: PresetEntry) -> Preset:
        """Checks it as a preset's file is checked, and raises `ValueError` for any fault."""
        if len(entry.preset) > MAX_PRESET_MIB << 20:
            raise ValueError(f"a preset is larger than the limit of {MAX_PRESET_MIB} MiB")
        try:
            table = with_files(msgspec.json.decode(entry.preset, type=dict[str, Any]), self._path_of)
            preset = convert(table, Preset, "its preset")
        except (UserError, RecursionError) as error:
            raise ValueError(str(error)) from None
        if self._keeps_grids:
            voices = (
                as_played(voice, grid) if grid and isinstance(voice, MembraneSettings) else voice
                for voice, grid in zip(preset.voice, itertools.chain(entry.grids, itertools.repeat(0)), strict=False)
            )
            preset = msgspec.structs.replace(preset, voice=tuple(voices))
        for picture in (one.shape_file for one in preset.voice if isinstance(one, MembraneSettings) and one.shape_file):
            _check_picture(picture)
        return preset

    def close(self) -> None:
        self._temporary.cleanup()

    def _path_of(self, name: str) -> Path:
        if name not in self._names:
            raise ValueError(f"a preset names the file {name[:80]!r}, which the take does not hold")
        return self.folder / name


def _check_picture(file: str) -> None:
    """Pillow would hand a PostScript file to Ghostscript, which would run it."""
    from PIL import Image

    try:
        Image.open(file, formats=PICTURE_FORMATS).close()
    except (OSError, Image.DecompressionBombError):
        raise ValueError(f"the picture of a head is too large, or is none of {', '.join(PICTURE_FORMATS)}") from None


def is_stored_form(stored: msgspec.Raw, preset: Preset) -> bool:
    """Whether the two have the same settings, and files with the same contents."""
    _, packed = PresetPacker(lambda _: None).pack(preset)
    try:
        return msgspec.json.decode(stored, type=Preset) == msgspec.json.decode(packed, type=Preset)
    except (msgspec.DecodeError, ValueError):
        return False
