"""Streams the entries of the performance log in an .npz take."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from drumsurface.core.errors import UserError
from drumsurface.takes.formats.npz_arrays import open_arrays
from drumsurface.takes.performance.entries import FORMAT, KEY, Entry, FormatEntry

MAX_LINE_MIB = 8
MAX_CAUSE_CHARS = 300
REMEDY = "To play its strokes alone, name a sound with --preset."

_KEY = re.compile(KEY)
_DECODER: msgspec.json.Decoder[Entry] = msgspec.json.Decoder(Entry)


class PerformanceLog(NamedTuple):
    path: Path
    skipped_s: float = 0.0  # by which the take has been shifted, if it begins with a long wait

    def entries(self) -> Iterator[tuple[int, Entry]]:
        """Yields each entry with the number of its line. A last line that was cut off is left out."""
        for number, line in enumerate(self._lines(), 1):
            try:
                entry = _DECODER.decode(line)
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
                raise self.fault(number, str(error)) from None
            if isinstance(entry, FormatEntry) and entry.number > FORMAT:
                raise UserError(f"{self.path}: its performance is newer than this version reads. Upgrade. {REMEDY}")
            if isinstance(entry, FormatEntry) != (number == 1):
                raise self.fault(number, "the format belongs on the first line, and only there")
            yield number, entry

    def place(self, line: int) -> str:
        return f"{self.path}, key '{KEY}', line {line}"

    def fault(self, line: int, cause: str) -> UserError:
        return UserError(f"{self.place(line)}: {cause[:MAX_CAUSE_CHARS].rstrip('.')}. {REMEDY}")

    def _lines(self) -> Iterator[bytes]:
        with open_arrays(self.path, _KEY) as arrays:
            count, rest = 0, b""
            for block in arrays[KEY].values():
                *lines, rest = (rest + block.tobytes()).split(b"\n")
                yield from lines
                count += len(lines)
                if len(rest) > MAX_LINE_MIB << 20:
                    raise self.fault(count + 1, f"the line is longer than the limit of {MAX_LINE_MIB} MiB")
