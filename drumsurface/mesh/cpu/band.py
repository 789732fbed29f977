"""The work of a pass on one band of a head. It comes in three jobs, and every band ends one before any starts the next.

A band steps a copy of the strip on either side of it, its halo, along with its own. So it needs nothing from the other
bands until the pass ends, and every junction goes through the same arithmetic wherever the bands are cut.

A head that outgrows the cache is crossed in sweeps of several steps. Each step follows one strip behind the step
before, and so finds that strip still in the cache.
"""

from typing import Any

import numpy as np

from drumsurface.core.compiling import ONE, ZERO, inlined_tight
from drumsurface.core.frames import Floats
from drumsurface.dsp.vectors import LANES, load, store
from drumsurface.mesh.cpu.air import kick_strip, measure_strip
from drumsurface.mesh.cpu.force import grip_strip
from drumsurface.mesh.cpu.planes import EVEN, HALO_STRIPS, KEEP, ODD, HeadArrays
from drumsurface.mesh.cpu.step import clear_edge, step_strip

MEASURE, PREPARE, STEP = range(3)
LEFT, RIGHT = ZERO, ONE


@inlined_tight
def cut_bands(state: Any, strips: Any, bands: int) -> None:
    """Makes so many bands of about equal cost, each of one strip or more."""
    count, total, so_far, index = strips.size - 1, 0, 0, 0
    for own in range(count):
        total += strips[own].cost
    for band in range(1, bands):
        least, most = index + 1, count - (bands - band)
        while index < least or (index < most and (2 * so_far + strips[index].cost) * bands < 2 * total * band):
            so_far, index = so_far + strips[index].cost, index + 1
        state.band_starts[band] = index
    state.bands, state.band_starts[bands] = bands, count


@inlined_tight
def _halo(state: Any, band: int, side: int) -> int:
    """Where its even field starts. The odd one follows."""
    return int(state.halos + (HALO_STRIPS * band + 2 * side) * state.strip)


@inlined_tight
def _copy_to_halo(state: Any, planes: Floats, index: int, halo: int) -> None:
    strip = state.strip
    for parity in range(2):
        source, target = (EVEN + parity) * state.plane + index * strip, halo + parity * strip
        for cell in range(0, strip, LANES):
            store(planes, target + cell, load(planes, source + cell))


@inlined_tight
def _fields(state: Any, strips: int, band: int, index: int, parity: int) -> tuple[int, int]:
    """Where a band has a strip, now and a step before. Past its halo, it has the strip of zeros."""
    first, stop = state.band_starts[np.uint64(band)], state.band_starts[np.uint64(band + 1)]
    if index == first - 1 or (index == stop and index < strips):
        halo = _halo(state, band, RIGHT if index == stop else LEFT)
        return halo + parity * state.strip, halo + (1 - parity) * state.strip
    top = (index if index < stop else strips) * state.strip
    return (EVEN + parity) * state.plane + top, (ODD - parity) * state.plane + top


@inlined_tight
def tap_strip(arrays: HeadArrays, index: int, field: int, level: int) -> None:
    """Notes what the pickups' corners on a strip hold. `field` is where that strip's newest velocities start."""
    strip, cells = arrays.strips[np.uint64(index)], arrays.tap_cells
    shift = field - index * arrays.states[0].strip
    for tap in range(strip.first_tap, strip.stop_tap):
        cell, signal = cells[np.uint64(tap), 0], cells[np.uint64(tap), 1]
        arrays.signals[np.uint64(signal + level)] = arrays.planes[np.uint64(shift + cell)]


@inlined_tight
def _push_strip(arrays: HeadArrays, index: int, field: int, level: int) -> None:
    state, planes, cells = arrays.states[0], arrays.planes, arrays.push_cells
    top = index * state.strip
    for push in range(state.pushes):
        cell, signal = cells[np.uint64(push), 0], cells[np.uint64(push), 1]
        if top <= cell < top + state.strip:
            keep = planes[np.uint64(KEEP * state.plane + cell)]
            planes[np.uint64(field - top + cell)] += arrays.signals[np.uint64(signal + level)] * keep


@inlined_tight
def _step_band(arrays: HeadArrays, band: int, first: int, stop: int) -> None:
    state, planes, strips = arrays.states[0], arrays.planes, arrays.strips
    count, depth = strips.size - 1, state.sweep_levels
    leftmost, rightmost = max(first - 1, 0), min(stop, count - 1)
    zeros = EVEN * state.plane + count * state.strip
    for sweep in range(0, state.levels, depth):
        lags = min(depth, state.levels - sweep)
        for front in range(leftmost, rightmost + lags):
            for lag in range(max(front - rightmost, 0), min(front - leftmost + 1, lags)):
                index, level = front - lag, sweep + lag
                parity, saved = (state.now + level) & 1, state.edges + (band * depth + lag) * state.edge
                now, before = _fields(state, count, band, index, parity)
                right_now, right_before = _fields(state, count, band, index + 1, parity)
                left, strip = zeros if index == leftmost else saved, strips[np.uint64(index)]
                places = now, before, right_now, right_before, left, saved, index * state.strip, state.plane
                step_strip(planes, places, state.numbers[np.uint64(level)], strip, arrays.runs[np.uint64(index)])
                clear_edge(planes, saved, strip, strips[np.uint64(index + 1)])
                _push_strip(arrays, index, before, level)
                if first <= index < stop:
                    tap_strip(arrays, index, before, level)


@inlined_tight
def work_on_band(arrays: HeadArrays, job: int, band: int) -> None:
    state, planes, strips = arrays.states[0], arrays.planes, arrays.strips
    first, stop = state.band_starts[band], state.band_starts[band + 1]
    if job == MEASURE:
        for index in range(first, stop):
            measure_strip(state, planes, strips[index], index, arrays.profiles, arrays.amounts)
    elif job == PREPARE:
        for index in range(first, stop):
            if state.is_kicked:
                kick_strip(state, planes, strips[index], index, arrays.profiles, arrays.amounts)
            if state.is_gripped:
                strips[index].grip = grip_strip(state, planes, arrays.kinds, index)
        if band > 0:
            _copy_to_halo(state, planes, first, _halo(state, band - 1, RIGHT))
        if band < state.bands - 1:
            _copy_to_halo(state, planes, stop - 1, _halo(state, band + 1, LEFT))
    else:
        _step_band(arrays, band, first, stop)
