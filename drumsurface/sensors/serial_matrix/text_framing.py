"""Parses matrices that print their values: a line for each frame, or a line for each row and then a blank line."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import kernel
from drumsurface.core.frames import Doubles
from drumsurface.protocols.serial_stream import LostFrameCounter

MAX_LINE_BYTES = 1 << 17
MAX_ROWS = 64  # where each row has a line: only a longer run with no blank line shows that each line is a frame
MAX_ROW_VALUES = 64
AGREEING_LINES = 3
AGREEING_BLOCKS = 2
LINES_EXAMINED = 4 * (MAX_ROWS + 1)
MAX_VALUE = 2.0**32

_SEPARATORS = bytes.maketrans(b",;|[]", b"     ")
_ZERO, _BLANKS = ord("0"), (ord(" "), ord("\t"))
_FOREIGN = re.compile(rb"[^-+.0-9eE\s]")


def _split_lines(data: bytes) -> list[bytes]:
    """Splits data into lines, of which the last is unfinished.

    A final carriage return does not finish a line, since a line feed may follow.
    """
    body = data.removesuffix(b"\r")
    lines = body.replace(b"\r\n", b"\n").replace(b"\r", b"\n").split(b"\n")
    lines[-1] += data[len(body) :]
    return lines


def _fields(line: bytes) -> list[bytes] | None:
    """Splits a line into its numbers. Returns None if it holds anything else."""
    line = line.translate(_SEPARATORS)
    return None if _FOREIGN.search(line) else line.split()


def find_blocks(heard: bytes) -> tuple[int, int] | None:
    """Returns the rows and columns of the blocks of text that stand between blank lines, if they agree."""
    shapes: Counter[tuple[int, int]] = Counter()
    block: list[int] | None = None
    for width in _widths(heard):
        if width == 0:
            if block and len(set(block)) == 1 and block[0] > 0:
                shapes[len(block), block[0]] += 1
            block = []
        elif block is not None:
            block.append(width)
    return next((shape for shape, seen in shapes.most_common(1) if seen >= AGREEING_BLOCKS and shape != (1, 1)), None)


def find_line_width(heard: bytes, *, could_be_rows: bool) -> int | None:
    """Returns the number of values in a line, if each line is a frame."""
    widths = _widths(heard)
    if could_be_rows and 0 in widths:
        widths = widths[len(widths) - widths[::-1].index(0) :]
    for width, seen in Counter(width for width in widths if width > 0).most_common(1):
        if seen >= (MAX_ROWS + 1 if could_be_rows and width <= MAX_ROW_VALUES else AGREEING_LINES):
            return width
    return None


def _widths(heard: bytes) -> list[int]:
    """The values in each of the last lines: 0 in a blank one, and -1 in any other text."""
    lines = map(_fields, _split_lines(heard)[-LINES_EXAMINED - 1 : -1])
    return [-1 if fields is None else len(fields) for fields in lines]


class TextFraming:
    def __init__(self, shape: tuple[int, int], lines_per_frame: int, losses: LostFrameCounter) -> None:
        self._shape = shape
        self._lines_per_frame = lines_per_frame
        self._width = shape[0] * shape[1] // lines_per_frame
        self._losses = losses
        self._pending = b""
        self._block: list[Doubles] = []
        self._awaiting_blank = lines_per_frame > 1

    def split(self, data: bytes) -> list[Doubles]:
        *lines, pending = _split_lines(self._pending + data)
        self._pending = pending[-MAX_LINE_BYTES:]
        return [image for line in lines if (image := self._take(numbers_in(line))) is not None]

    def _take(self, values: Doubles | None) -> Doubles | None:
        """A frame is whole with its last row: waiting for the blank line could cost a frame's latency."""
        if values is not None and not values.size:
            if self._block:
                self._losses.damage()
            self._block, self._awaiting_blank = [], False
            return None
        if values is None or values.size != self._width or self._awaiting_blank:
            self._losses.damage()
            self._block, self._awaiting_blank = [], self._lines_per_frame > 1
            return None
        self._block.append(values)
        if len(self._block) < self._lines_per_frame:
            return None
        block, self._block, self._awaiting_blank = self._block, [], self._lines_per_frame > 1
        self._losses.frame()
        return (np.concatenate(block) if len(block) > 1 else values).reshape(self._shape)


def numbers_in(line: bytes) -> Doubles | None:
    """Parses a line's numbers. Returns None if it holds anything else."""
    values, are_counts = _counts(np.frombuffer(line.translate(_SEPARATORS), np.uint8))
    if are_counts:
        return values
    if (fields := _fields(line)) is None:
        return None
    try:
        values = np.fromiter(map(float, fields), np.float64, len(fields))
    except ValueError:
        return None
    return values if np.abs(values).max(initial=0) <= MAX_VALUE else None


@kernel
def _counts(text: NDArray[np.uint8]) -> tuple[Doubles, bool]:
    """Quickly parses the usual line, of whole numbers between blanks. The flag is False if it holds anything else."""
    values, count, in_number = np.zeros(text.size // 2 + 1), 0, False
    for byte in text:
        if _ZERO <= byte <= _ZERO + 9:
            count += not in_number
            values[count - 1] = 10 * values[count - 1] + (int(byte) - _ZERO)
            if values[count - 1] > MAX_VALUE:
                return values, False
        elif byte not in _BLANKS:
            return values, False
        in_number = byte >= _ZERO
    return values[:count], True
