"""A head as the device holds it: its tiles, its weights, and which cells fold onto which."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drumsurface.mesh.gpu.layout import (
    HALO,
    HEAD_CENTRES,
    MAX_CELLS,
    MAX_TILE,
    MEMORY_WORDS,
    PLANES,
    STRIP,
    TILES,
    Words,
    aligned,
)
from drumsurface.mesh.head import EVEN_SKIN, MODES, Head
from drumsurface.mesh.mode_factors import GROUP
from drumsurface.surface.force_matrix import _folds

SEPARABLE_CENTRE = 16  # what [1 4 1] across and down gives the junction itself


class TileGeometry(NamedTuple):
    settings: dict[str, int]  # the fields of a BATCH that never change
    tile: int  # its side
    tile_count: int
    sides: tuple[int, int]  # where they start in the `head` buffer
    words: int


def lay_out(head: Head, modes: int = 0) -> tuple[TileGeometry, Words]:
    """Returns the geometry, and all that the `head` buffer holds at first before its two sides."""
    rows, columns = head.size
    if rows * columns > MAX_CELLS:
        raise ValueError(f"a head of {columns} by {rows} is too large for the GPU engines")
    tile = next((tile for tile in TILES if tile >= max(head.size)), MAX_TILE)
    down, across = _tiles(rows), _tiles(columns)
    settings = {"rows": rows, "columns": columns, "cells": rows * columns, "modes": modes}
    settings |= {"tile": tile, "tiles_down": down, "tiles_across": across}
    parts = [np.zeros(HEAD_CENTRES, np.int32)]

    def add(values: NDArray[Any]) -> int:
        start = sum(part.size for part in parts)
        flat = values.ravel() if values.dtype == np.int32 else values.astype(np.float32).ravel().view(np.int32)
        parts.append(np.pad(flat, (0, aligned(flat.size) - flat.size)))
        return start

    add(np.where(head.inside, -6 * head.centre_weights - SEPARABLE_CENTRE, 0))
    settings["folds"] = add(_gathers(head, HEAD_CENTRES + parts[-1].size))
    if head.skin != EVEN_SKIN:
        settings["uneven"] = add(np.array([head.mobility, head.rim_band]))
    if modes:
        # The profiles are padded to whole strips, and the four of one group lie side by side in each row.
        profiles, amounts = head.mode_factors(modes)
        padded_rows = rows + -rows % STRIP
        profiles = np.pad(profiles, ((0, 0), (0, padded_rows - rows))).reshape(-1, GROUP, padded_rows)
        settings["profiles"], settings["amounts"] = add(profiles.transpose(0, 2, 1)), add(amounts)
        settings |= {"rank": amounts.shape[1], "padded_rows": padded_rows}
    for name, tile_words in (("progress", 1), ("memories", MEMORY_WORDS), ("shares", 2 * MODES)):
        settings[name] = add(np.zeros(down * across * tile_words))
    start, side = np.concatenate(parts), aligned(PLANES * rows * columns)
    return TileGeometry(settings, tile, down * across, (start.size, start.size + side), start.size + 2 * side), start


def _tiles(junctions: int) -> int:
    """The grid's own edges need no halo."""
    return max(1, -(-(junctions - 2 * HALO) // (MAX_TILE - 2 * HALO)))


def _gathers(head: Head, offset: int) -> Words:
    """Where each cell's list starts, then the lists: the cells whose greatest force it takes in a fold."""
    rows, columns = head.size
    cells = np.arange(rows * columns)
    onto, is_outside = cells.copy(), np.zeros(cells.size, np.bool_)
    if head.shape == "circle":
        outside, rim = _folds(rows, columns).T
        onto[outside], is_outside[outside] = rim, True
    # On a coarse grid a rim cell can itself be outside. Folds are made in order, so it passes on what came before it.
    last = cells.copy()
    while (passed := is_outside[onto[last]] & (onto[last] > last)).any():
        last[passed] = onto[last[passed]]
    kept = cells[~(is_outside[last] & (onto[last] == last))]
    ends = onto[last[kept]]
    starts = offset + cells.size + 1 + np.cumsum(np.bincount(ends + 1, minlength=cells.size + 1))
    return np.concatenate([starts, kept[np.argsort(ends, kind="stable")]]).astype(np.int32)
