"""Reads CSV takes, in which each row is a pressure image or a change to one contact."""

import difflib
import re
from collections.abc import Iterator, Sequence
from itertools import count, product
from pathlib import Path

import numpy as np

from drumsurface.core.errors import UserError
from drumsurface.core.frames import MAX_CONTACTS, Change, Contact, Doubles, HeldContacts, ImageFrame
from drumsurface.takes.checks import Locate, TimeOrderCheck, check_force, check_image_size
from drumsurface.takes.formats.table import RowBlock, Table
from drumsurface.takes.take import Take

SLACK = 0.1  # how far outside 0 to 1 a contact's value may stray and be clamped
MAX_KEPT_BYTES = 1 << 25  # images that fit are parsed once, not again to play them

_CONTACT_NAMES = ("id", "x", "y", "force")
_CELL_NAME = re.compile(r"r([0-9]{1,9})c([0-9]{1,9})")
_TICKS_PER_SECOND = {
    f"time{unit}": ticks
    for ticks, units in {
        1.0: ("", "s", "sec", "secs", "seconds"),
        1e3: ("ms", "msec", "millis", "milliseconds"),
        1e6: ("us", "\N{GREEK SMALL LETTER MU}s", "usec", "micros", "microseconds"),
        1e9: ("ns", "nanoseconds"),
    }.items()
    for unit in units
}
_HEADERS = "Begin with the header time,id,x,y,force for contacts, or time,r0c0,r0c1,... for images."
_COUNTS_REMEDY = "Divide the forces by the reading of a hard press."
_MILLISECONDS_REMEDY = "Name the column time_ms if they are, or time_s if they are seconds."


def read_take(path: Path) -> Take:
    table = Table(path, _score_header)
    if not table.names:
        raise UserError(f"{path}: no header was found. {_HEADERS}")
    has_cells = any(map(_CELL_NAME.fullmatch, table.names))
    return _read_images(table) if has_cells else _read_contacts(table)


def _score_header(names: list[str]) -> int:
    has_time = any(name in _TICKS_PER_SECOND for name in names)
    has_cells = any(map(_CELL_NAME.fullmatch, names))
    return has_time + (len(_CONTACT_NAMES) if has_cells else sum(name in names for name in _CONTACT_NAMES))


def _missing(table: Table, name: str) -> UserError:
    return UserError(f"{table.where(table.header_line)}: no column is named {name}. {_HEADERS}")


class _TimeColumn:
    def __init__(self, table: Table) -> None:
        columns = [column for column, name in enumerate(table.names) if name in _TICKS_PER_SECOND]
        if not columns:
            raise _missing(table, "time")
        if len(columns) > 1:
            raise UserError(f"{table.where(table.header_line)}: two columns hold the time. Remove or rename one.")
        self.index = columns[0]
        self.ticks_per_second = _TICKS_PER_SECOND[table.names[self.index]]
        unit_stated = table.titles[self.index].casefold() != "times" and table.names[self.index] != "time"
        self.timeline = TimeOrderCheck(table.path, None if unit_stated else _MILLISECONDS_REMEDY)

    def check(self, ticks: Doubles, locate: Locate) -> None:
        self.timeline.add(ticks / self.ticks_per_second, locate)

    def seconds(self, ticks: Doubles) -> list[float]:
        seconds: list[float] = (ticks / self.ticks_per_second - self.timeline.origin_s).tolist()
        return seconds


def _locator(table: Table, lines: Sequence[int], columns: list[int]) -> Locate:
    return lambda index: table.where(lines[index // len(columns)], columns[index % len(columns)])


def _read_images(table: Table) -> Take:
    time = _TimeColumn(table)
    shape, cells = _image_layout(table)
    kept: list[Doubles] = []
    size_bytes = 0
    for lines, values in table.number_blocks([time.index, *cells]):
        time.check(values[:, 0], _locator(table, lines, [time.index]))
        check_force(values[:, 1:].ravel(), _locator(table, lines, cells), _COUNTS_REMEDY)
        size_bytes += values.nbytes
        kept = [*kept, values] if size_bytes <= MAX_KEPT_BYTES else []
    time.timeline.finish(images=True)

    def frames() -> Iterator[ImageFrame]:
        for values in kept or (values for _, values in table.number_blocks([time.index, *cells])):
            images = values[:, 1:].astype(np.float32, order="C").reshape(-1, *shape)
            yield from map(ImageFrame, time.seconds(values[:, 0]), images)

    return Take(time.timeline.duration_s, frames)


def _image_layout(table: Table) -> tuple[tuple[int, int], list[int]]:
    """The images' shape, and the table's column for each cell in raster order."""
    header = table.where(table.header_line)
    found: dict[tuple[int, int], int] = {}
    for index, name in enumerate(table.names):
        if (match := _CELL_NAME.fullmatch(name)) and found.setdefault((int(match[1]), int(match[2])), index) != index:
            raise UserError(f"{header}: two columns are named {name}. Remove or rename one.")
    rows, columns = (max(axis) + 1 for axis in zip(*found, strict=True))
    check_image_size(header, rows, columns)
    for row, column in product(range(rows), range(columns)):
        if (row, column) not in found:
            raise UserError(f"{header}: no column is named r{row}c{column}. Give every cell, counting from r0c0.")
    return (rows, columns), [found[cell] for cell in sorted(found)]


def _read_contacts(table: Table) -> Take:
    time = _TimeColumn(table)
    for name in _CONTACT_NAMES:
        if name not in table.names:
            raise _missing(table, name)
    if "radius" not in table.names and (near := difflib.get_close_matches("radius", table.names, 1, 0.8)):
        raise UserError(
            f"{table.where(table.header_line, table.column(near[0]))}: did you mean radius? "
            "Give that as a fraction of the pad's width, or name this column something else."
        )
    for _ in _changes(table, time, check=True):
        pass
    time.timeline.finish(images=False)
    return Take(time.timeline.duration_s, lambda: HeldContacts().frames(_changes(table, time, check=False)))


def _changes(table: Table, time: _TimeColumn, *, check: bool) -> Iterator[Change]:
    """Yields the changes to contacts. Every touch gets a new id, whatever the file calls it."""
    label_column = table.column("id")
    columns = [table.column(name) for name in ("x", "y", "force", "radius") if name in table.names]
    held: dict[str | float, int] = {}
    new_ids = count()
    for block in table.blocks():
        _fill_needless_blanks(block, columns)
        values = table.numbers(block, [time.index, *columns])
        if check:
            time.check(values[:, 0], _locator(table, block.lines, [time.index]))
            _check_contacts(table, block, columns, values[:, 1:])
        states = values[:, 1:].clip(0, 1).tolist()
        for line, row, seconds, state in zip(*block, time.seconds(values[:, 0]), states, strict=True):
            label = _label(row[label_column])
            if label in ("", "nan"):
                raise UserError(f"{table.where(line, label_column)}: no id. Give each contact a number or a name.")
            contact = Contact(held.pop(label) if label in held else next(new_ids), *state)
            if contact.force > 0:
                held[label] = contact.id
            if len(held) > MAX_CONTACTS:
                raise UserError(
                    f"{table.where(line)}: over the limit of {MAX_CONTACTS} contacts held at once. "
                    "End each one with a row of force 0."
                )
            yield Change(seconds, contact)


def _fill_needless_blanks(block: RowBlock, columns: list[int]) -> None:
    """Fills in the blanks that are allowed: no row needs a radius, and one that ends a contact needs no position."""
    x, y, force, *radius = columns
    for row in block.rows:
        for column in radius if row[force].strip(" 0.,") else (x, y, *radius):
            if not row[column].strip():
                row[column] = "0"


def _check_contacts(table: Table, block: RowBlock, columns: list[int], values: Doubles) -> None:
    force = values[:, 2]
    check_force(force, _locator(table, block.lines, columns[2:3]), _COUNTS_REMEDY)
    outside = (values < -SLACK) | (values > 1 + SLACK)
    outside[:, 2] = force < -SLACK
    if outside.any():
        index = int(outside.argmax())
        raise UserError(
            f"{_locator(table, block.lines, columns)(index)}: {values.flat[index]:g} is outside 0 to 1. "
            "Give positions and radii as fractions of the pad, and force as a fraction of a hard press."
        )


def _label(cell: str) -> str | float:
    """Returns a contact's id as a key. Numbers are compared by value, because a spreadsheet may write 1 as 1.00."""
    text = cell.strip()
    if text.isdecimal() and len(text) < 100:
        return int(text)
    if re.fullmatch(r"[+-]?\d+([.,]\d*)?([eE][+-]?\d+)?", text):
        return float(text.replace(",", "."))
    return text.casefold()
