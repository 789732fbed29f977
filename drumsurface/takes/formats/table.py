"""Parses a table of numbers under a header, however a spreadsheet or a person wrote it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import Doubles
from drumsurface.takes.formats.lines import read_lines

DELIMITERS = ",;\t| "
MAX_TITLE_LINES = 100
BLOCK_CELLS = 1 << 11  # parsing more at once would hold the GIL for long enough to break up a live replay


class RowBlock(NamedTuple):
    """Consecutive rows, each as wide as the header, and their line numbers."""

    lines: list[int]
    rows: list[list[str]]


class Table:
    def __init__(self, path: Path, score: Callable[[list[str]], int]) -> None:
        """The header is the first line with the highest `score`, which is given the plain names of its columns."""
        self.path = path
        self.titles: list[str] = []
        self.names: list[str] = []
        self.header_line = 0
        self._delimiter = ","
        self._decimal_marks: set[str] = set()
        best = 0
        for number, line in enumerate(islice(read_lines(path), MAX_TITLE_LINES), 1):
            if best and not re.search(r"[^\d\s.,;|eE+-]", line):
                continue
            for delimiter in filter(line.__contains__, DELIMITERS):
                titles = _split(line, delimiter)
                names = [_plain(title) for title in titles]
                if (points := score(names)) > best:
                    best, self.header_line, self._delimiter = points, number, delimiter
                    self.titles, self.names = titles, names

    def where(self, line: int, column: int | None = None) -> str:
        return f"{self.path}, line {line}" + ("" if column is None else f", column '{self.titles[column]}'")

    def column(self, name: str) -> int:
        if self.names.count(name) > 1:
            raise UserError(f"{self.where(self.header_line)}: two columns are named {name}. Remove or rename one.")
        return self.names.index(name)

    def blocks(self, after_line: int | None = None) -> Iterator[RowBlock]:
        rows = self._rows(after_line or self.header_line)
        while numbered := list(islice(rows, max(1, BLOCK_CELLS // len(self.names)))):
            yield RowBlock([line for line, _ in numbered], [row for _, row in numbered])

    def numbers(self, block: RowBlock, columns: Sequence[int]) -> Doubles:
        """Two or more columns of a block, as finite numbers."""
        cells = list(chain.from_iterable(map(itemgetter(*columns), block.rows)))
        text = "\0".join(cells)
        self._decimal_marks |= _marks(text)
        if "," in text or "\N{MINUS SIGN}" in text:
            cells = [_respelt(cell) for cell in cells]
        try:
            values = np.array(cells, np.float64)
        except ValueError:
            raise self._fault(block, columns) from None
        if len(self._decimal_marks) > 1 or not np.isfinite(values).all():
            raise self._fault(block, columns)
        return values.reshape(-1, len(columns))

    def number_blocks(self, columns: Sequence[int]) -> Iterator[tuple[Sequence[int], Doubles]]:
        """Line numbers and the `numbers` of each block, several times faster while the lines hold nothing else."""
        done = self.header_line
        lines = islice(read_lines(self.path), done, None)
        while texts := list(islice(lines, max(1, BLOCK_CELLS // len(self.names)))):
            values = self._bare_numbers(texts) if len(columns) == len(self.names) else None
            if values is None:
                yield from ((block.lines, self.numbers(block, columns)) for block in self.blocks(done))
                return
            yield range(done + 1, done + 1 + len(texts)), values[:, columns]
            done += len(texts)

    def _bare_numbers(self, texts: list[str]) -> Doubles | None:
        marks = self._decimal_marks | (_marks("".join(texts)) - {self._delimiter})
        if len(marks) > 1 or not texts[0].strip():
            return None
        if "," in marks:
            texts = [_respelt(text) for text in texts]
        try:
            values = np.loadtxt(texts, delimiter=self._delimiter, comments=None, ndmin=2)
        except ValueError:
            return None
        if values.shape != (len(texts), len(self.names)) or not np.isfinite(values).all():
            return None
        self._decimal_marks = marks
        return values

    def _rows(self, after_line: int) -> Iterator[tuple[int, list[str]]]:
        lines = islice(read_lines(self.path), after_line, None)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        width = len(self.names)
        line = after_line
        try:
            for row in reader:
                line = after_line + reader.line_num
                if not any(map(str.strip, row)) or (len(row) < width and row[0].startswith("#")):
                    continue
                if any(map(str.strip, row[width:])):
                    raise UserError(
                        f"{self.where(line)}: {len(row)} values under a header of {width}. "
                        "Name every column, and use semicolons between numbers that have decimal commas."
                    )
                row += [""] * (width - len(row))
                yield line, row
        except csv.Error as error:
            raise UserError(f"{self.where(line + 1)}: not valid CSV ({error}). Check the quotation marks.") from None

    def _fault(self, block: RowBlock, columns: Sequence[int]) -> UserError:
        """Finds the cell that spoilt a block."""
        marked: dict[str, str] = {}
        for line, row in zip(*block, strict=True):
            for column in columns:
                cell, where = row[column].strip(), self.where(line, column)
                if not cell:
                    return UserError(f"{where}: no value; the row is incomplete or truncated. Complete or remove it.")
                try:
                    if not np.isfinite(float(_respelt(cell))):
                        return UserError(f"{where}: the value is NaN or infinite. Correct or remove the row.")
                except ValueError:
                    return UserError(f"{where}: {cell[:40]!r} is not a number. Write a plain one, such as 0.25.")
                for mark in _marks(cell):
                    marked.setdefault(mark, f"{where}: {cell!r}")
        example = next(reversed(marked.values()), self.where(block.lines[0]))
        return UserError(
            f"{example} is ambiguous, as the file's numbers have both points and commas. "
            "Use one decimal mark, and no thousands separators."
        )


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" \n").removeprefix("#")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _plain(title: str) -> str:
    """A title with no case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", title).casefold())


def _marks(text: str) -> set[str]:
    return {mark for mark in ".," if mark in text}


def _respelt(cell: str) -> str:
    return cell.replace(",", ".").replace("\N{MINUS SIGN}", "-")
