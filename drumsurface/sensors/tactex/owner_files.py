"""Reads the mapping and normalisation files that owners of a Tactex MTC Express have."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from drumsurface.core.errors import UserError
from drumsurface.core.text_files import read_text
from drumsurface.sensors.tactex.driver import COLUMNS, FULL_SCALE_COUNTS, ROWS, STANDARD_WIRING, TAXELS
from drumsurface.surface.calibration.profile import Profile, Taxels, table

NORMALISED_RANGE = 2000  # the files give this over each taxel's span
LEAST_SPAN_COUNTS = 40  # under this the taxel was never pressed in training, and its noise would play the drum
ASSUMED_NOISE_COUNTS = 1.5


def is_tactex_file(path: Path) -> bool:
    """Whether the first line that is not a comment is a mapping's header, or two bare numbers."""
    lines = _lines(path)
    return bool(lines and re.fullmatch(r"\$.*|[-+.,\de]+\s+[-+.,\de]+", lines[0][1]))


def import_tactex(paths: list[Path], base: Profile, warn: Callable[[str], None]) -> Profile:
    """Builds a profile from a mapping file, a normalisation file, or one of each."""
    mappings = [path for path in paths if any(line.startswith("$") for _, line in _lines(path))]
    normalisations = [path for path in paths if path not in mappings]
    if len(mappings) > 1 or len(normalisations) > 1:
        raise UserError(f"{paths[0]} and {paths[1]} are of one kind. Give one mapping and one normalisation file.")
    wiring = _read_mapping(mappings[0]) if mappings else STANDARD_WIRING
    taxels = _read_normalisation(normalisations[0], wiring, warn) if normalisations else None
    return replace(base, device=base.device | ({"wiring": wiring} if mappings else {}), taxels=taxels)


def _read_mapping(path: Path) -> tuple[int, ...]:
    wiring: list[int] = []
    for number, (row, column, _, _) in _rows(path, "row, column, x and y", 4):
        cell = round((row - 1) * COLUMNS + column - 1)
        if row not in range(1, ROWS + 1) or column not in range(1, COLUMNS + 1) or cell in wiring:
            raise UserError(
                f"{path}, line {number}: row {row:g}, column {column:g} is off the pad or named twice. "
                f"Give each of rows 1 to {ROWS} and columns 1 to {COLUMNS} once."
            )
        wiring.append(cell)
    return tuple(wiring)


def _read_normalisation(path: Path, wiring: tuple[int, ...], warn: Callable[[str], None]) -> Taxels:
    offset, span = np.zeros((2, TAXELS))
    for cell, (number, (least, scale)) in zip(wiring, _rows(path, "min and scale", 2), strict=True):
        if not 0 <= least <= FULL_SCALE_COUNTS or scale < 0:
            raise UserError(f"{path}, line {number}: min must be 0 to {FULL_SCALE_COUNTS}, and scale not negative.")
        offset[cell], span[cell] = least, min(NORMALISED_RANGE / scale, FULL_SCALE_COUNTS) if scale else 0
    if untrained := int((span < LEAST_SPAN_COUNTS).sum()):
        warn(
            f"Warning: {path} is badly trained: {untrained} of {TAXELS} taxels span under {LEAST_SPAN_COUNTS} counts, "
            f"down to {span.min():.0f}. They are given {LEAST_SPAN_COUNTS}. Run `drumsurface calibrate tactex:PORT`."
        )
    counts = offset, span.clip(LEAST_SPAN_COUNTS), np.full(TAXELS, ASSUMED_NOISE_COUNTS)
    offsets, spans, noises = (table(values.reshape(ROWS, COLUMNS) / FULL_SCALE_COUNTS) for values in counts)
    return Taxels(offsets, spans, noises)


def _lines(path: Path) -> list[tuple[int, str]]:
    lines = (line.partition("#")[0].strip(" \t\x1a") for line in read_text(path).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def _rows(path: Path, names: str, width: int) -> list[tuple[int, list[float]]]:
    rows = []
    for number, line in _lines(path):
        if line.startswith("$"):
            continue
        try:
            values = [float(word.replace(",", ".")) for word in line.split()]
        except ValueError:
            values = []
        if len(values) != width or not all(map(math.isfinite, values)):
            raise UserError(f"{path}, line {number}: {line[:40]!r} is not {names}. Correct that line.")
        rows.append((number, values))
    if len(rows) != TAXELS:
        raise UserError(f"{path}: it lists {len(rows)} taxels, and the pad has {TAXELS}. Copy the whole file again.")
    return rows
