"""A head as the device holds it: its tiles, its weights, and which cells fold onto which."""

from typing import NamedTuple

import numpy as np

from drumsurface.mesh.gpu.layout import (
    ALIGNMENT_WORDS,
    HALO,
    HEAD_CENTRES,
    MAX_CELLS,
    MAX_TILE,
    PLANE_WEIGHT,
    TILES,
    Words,
)
from drumsurface.mesh.head import EVEN_SKIN, Head
from drumsurface.surface.force_matrix import _folds

SEPARABLE_CENTRE = 16  # what [1 4 1] across and down gives the junction itself


class TileGeometry(NamedTuple):
    tile: int  # its side
    tiles: tuple[int, int]  # down, across
    folds: int  # where they start in the `head` buffer
    uneven: int  # and the planes of mobility and of the rim's band; 0 on an even skin
    shapes: int  # and those of the modes, times the density
    sides: tuple[int, int]
    words: int


def lay_out(head: Head, modes: int = 0) -> tuple[TileGeometry, Words]:
    """Returns the geometry, and the first part of the `head` buffer, which never changes."""
    rows, columns = head.size
    if rows * columns > MAX_CELLS:
        raise ValueError(f"a head of {columns} by {rows} is too large for the GPU engines")
    centres = np.where(head.inside, -6 * head.centre_weights - SEPARABLE_CENTRE, 0).astype(np.float32).ravel()
    folds = HEAD_CENTRES + centres.size
    fixed = np.concatenate([np.zeros(HEAD_CENTRES, np.int32), centres.view(np.int32), _gathers(head, folds)])
    planes = [head.mobility, head.rim_band] * (head.skin != EVEN_SKIN)
    uneven, shapes = fixed.size * bool(planes), fixed.size + len(planes) * centres.size
    planes += [head.modes.shapes[mode] / head.mobility for mode in range(modes)]
    fixed = np.concatenate([fixed, np.array(planes, np.float32).ravel().view(np.int32)])
    first, side = _aligned(fixed.size), _aligned(PLANE_WEIGHT * centres.size + 1)
    tile = next((tile for tile in TILES if tile >= max(head.size)), MAX_TILE)
    tiles = _tiles(rows), _tiles(columns)
    return TileGeometry(tile, tiles, folds, uneven, shapes, (first, first + side), first + 2 * side), fixed


def _aligned(words: int) -> int:
    return words + -words % ALIGNMENT_WORDS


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
