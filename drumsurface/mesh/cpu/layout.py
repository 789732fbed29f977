"""Builds the arrays of a head for the CPU engine, as `planes` describes them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from drumsurface.dsp.vectors import COLUMNS, EDGE_LANES, LANES, aligned_zeros
from drumsurface.mesh.cpu.air import lay_out_factors
from drumsurface.mesh.cpu.planes import (
    AT_RIM,
    CARRIED_FLOATS,
    DENSITY,
    GUARD_ROWS,
    HALO_STRIPS,
    KEEP,
    MOBILITY,
    MOST_BANDS,
    MOST_LEVELS,
    PLANES,
    RIM,
    RIM_BAND,
    STATE,
    STRIP,
    UNEVEN,
    HeadArrays,
    Indices,
)
from drumsurface.mesh.engine import Ports
from drumsurface.mesh.head import LINKS, Head

UNCUT_WEIGHT = sum(weight for _, _, weight in LINKS)
NEGLIGIBLE_WEIGHT = 1e-6
PAGE_FLOATS = 1024
PLANE_STAGGER_FLOATS = 25 * LANES  # planes a whole number of pages apart would compete for the same cache sets
CACHE_FLOATS = 128 * 1024  # the second-level cache of most processors is at least this large
PLANES_IN_USE = 4  # by an average vector's step
LEAST_SWEEP_LEVELS = 4  # where strips are too tall for that cache, a sweep still finds them in the third
LEAST_BAND_STRIPS = 3  # or its halos would cost more than a thread gains
LEAST_BAND_JUNCTIONS = 4000  # and likewise the threads' meetings


def most_bands(head: Head) -> int:
    strips = -(-head.size[1] // LANES)
    return max(1, min(MOST_BANDS, strips // LEAST_BAND_STRIPS, int(head.inside.sum()) // LEAST_BAND_JUNCTIONS))


def sweep_levels_of(strips: int, strip_floats: int) -> int:
    """Returns how many steps a sweep takes. It keeps two more strips than that in the cache."""
    fitting = CACHE_FLOATS // (PLANES_IN_USE * strip_floats)
    return 1 if strips <= fitting else min(max(fitting - 2, LEAST_SWEEP_LEVELS), MOST_LEVELS)


def cells_of(head: Head) -> tuple[Indices, Indices]:
    """Returns an offset for each row and for each column. A junction's cell in a plane is the sum of its two."""
    rows, columns = (np.arange(count, dtype=np.int64) for count in head.size)
    strip = (len(rows) + 2 * GUARD_ROWS) * LANES
    return (rows + GUARD_ROWS) * LANES, columns // LANES * strip + np.argsort(COLUMNS)[columns % LANES]


def lay_out(head: Head, modes: int, strikes: Ports, pickups: Ports) -> HeadArrays:
    inside = _in_strips(head.inside)
    count, rows, _ = inside.shape
    strip, bands = rows * LANES, most_bands(head)
    plane = (count + 1) * strip
    plane += (PLANE_STAGGER_FLOATS - plane) % PAGE_FLOATS
    sweep_levels = sweep_levels_of(count, strip)
    edge = (rows + rows % 2) * EDGE_LANES + CARRIED_FLOATS
    edges = PLANES * plane + bands * HALO_STRIPS * strip + CARRIED_FLOATS

    states = np.zeros(1, STATE)
    state = states[0]
    state["strip"], state["plane"], state["halos"], state["edges"] = strip, plane, PLANES * plane, edges
    state["edge"], state["sweep_levels"], state["modes"] = edge, sweep_levels, modes
    state["junctions"], state["loaded"] = head.inside.size, (head.mobility != 1).any()

    planes = aligned_zeros(edges + bands * sweep_levels * edge)
    fields = planes[: PLANES * plane].reshape(PLANES, plane)[:, : inside.size].reshape(PLANES, *inside.shape)
    cut = np.where(head.inside, -6 * (head.centre_weights - UNCUT_WEIGHT), 0)
    fields[RIM], fields[RIM_BAND], fields[KEEP] = _in_strips(cut), _in_strips(head.rim_band), inside
    fields[MOBILITY], fields[DENSITY] = _in_strips(head.inside * head.mobility), _in_strips(head.inside / head.mobility)
    at_rim = (~inside | (np.abs(fields[RIM]) >= NEGLIGIBLE_WEIGHT)).any(axis=2)
    is_uneven = at_rim | ((fields[MOBILITY] != 1) | (fields[RIM_BAND] != 0)).any(axis=2)
    kinds = (AT_RIM * at_rim + UNEVEN * is_uneven).astype(np.uint8).ravel()

    row_cells, column_cells = cells_of(head)
    taps = (row_cells[pickups.rows] + column_cells[pickups.columns]).ravel()
    order = np.argsort(taps, kind="stable")
    strips = np.zeros(count + 1, STRIP)
    strips["first"] = rows
    for index in range(count):
        if (own := np.flatnonzero(inside[index].any(axis=1))).size:
            strips["first"][index], strips["last"][index] = own[0] - 1, own[-1] + 1
    bounds = np.searchsorted(taps[order], np.arange(count + 2) * strip)
    strips["first_tap"], strips["stop_tap"] = bounds[:-1], bounds[1:]
    return HeadArrays(
        states,
        planes,
        strips,
        kinds,
        np.zeros((count, rows), np.int64),
        *lay_out_factors(head, modes),
        np.column_stack([taps[order], order * LANES]).astype(np.int64),
        np.zeros((strikes.weights.size, 2), np.int64),
        aligned_zeros((taps.size + strikes.weights.size + 1) * LANES),
    )


def _in_strips(field: NDArray[Any]) -> NDArray[Any]:
    """As [strip, row, lane], with zeros in the guard rows and spare lanes."""
    padded = np.pad(field, ((GUARD_ROWS, GUARD_ROWS), (0, -field.shape[1] % LANES)))
    return padded.reshape(len(padded), -1, LANES).swapaxes(0, 1)[:, :, COLUMNS]
