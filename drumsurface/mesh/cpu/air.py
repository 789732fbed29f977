"""Measures and kicks a head's low modes on the CPU, a strip at a time, through the profiles of `mode_factors`.

A row is taken together with its mirror image: the even profiles need only their sum, and the odd ones their difference.
Each strip has a stretch of `amounts`: a vector for its share of each mode's amplitude, and then its columns' amounts.
"""

from typing import Any

import numpy as np

from drumsurface.core.compiling import inlined_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.vectors import COLUMNS, LANES, aligned_zeros, fma, load, splat, store, sum_lanes, where_set
from drumsurface.mesh.cpu.planes import DENSITY, EVEN, GUARD_ROWS, ODD
from drumsurface.mesh.head import Head
from drumsurface.mesh.mode_factors import GROUP


def lay_out_factors(head: Head, modes: int) -> tuple[Floats, Floats]:
    """Returns the upper half of the profiles as [group, row, profile], and the amounts in the order of their use."""
    if not modes:
        return np.zeros((0, 0, GROUP), np.float32), aligned_zeros(LANES)
    profiles, amounts = head.mode_factors(modes)
    rows, columns = head.size
    upper = profiles[:, : (rows + 1) // 2].copy()
    upper[:, rows // 2 :] /= 2  # a middle row is its own mirror image, and so is taken twice
    padded = np.pad(amounts, ((0, 0), (0, 0), (0, -columns % LANES)))
    in_order = padded.reshape(modes, len(profiles) // GROUP, GROUP, -1, LANES)[..., COLUMNS].transpose(3, 1, 0, 2, 4)
    by_strip = np.pad(in_order.reshape(len(in_order), -1), ((0, 0), (modes * LANES, 0)))
    laid_out = aligned_zeros(by_strip.size)
    laid_out[:] = by_strip.ravel()
    return np.ascontiguousarray(upper.reshape(-1, GROUP, upper.shape[1]).swapaxes(1, 2), np.float32), laid_out


@inlined_tight
def _sums_at(state: Any, profiles: Floats, index: int) -> int:
    return int(index * state.modes * (1 + GROUP * profiles.shape[0]) * LANES)


@inlined_tight
def _outermost(state: Any, strip: Any, index: int) -> tuple[int, int, int]:
    """The first row of a strip that is on the head or mirrors one that is, and the cells of it and of its image."""
    rows = state.strip // LANES - 2 * GUARD_ROWS
    row = min(strip.first, rows + 1 - strip.last)
    top = index * state.strip + GUARD_ROWS * LANES
    return row, top + row * LANES, top + (rows - 1 - row) * LANES


@inlined_tight
def measure_strip(state: Any, planes: Floats, strip: Any, index: int, profiles: Floats, amounts: Floats) -> None:
    now, density, is_loaded, modes = (EVEN + state.now) * state.plane, DENSITY * state.plane, state.loaded, state.modes
    sums = _sums_at(state, profiles, index)
    at = sums + modes * LANES
    for group in range(profiles.shape[0]):
        first, upper, lower = _outermost(state, strip, index)
        one = two = three = four = splat(0.0)
        for row in range(first, profiles.shape[1]):
            above, below = load(planes, now + upper), load(planes, now + lower)
            if is_loaded:
                above, below = above * load(planes, density + upper), below * load(planes, density + lower)
            even, odd, profile = above + below, above - below, profiles[np.uint64(group), np.uint64(row)]
            one, two = fma(splat(profile[0]), even, one), fma(splat(profile[1]), even, two)
            three, four = fma(splat(profile[2]), odd, three), fma(splat(profile[3]), odd, four)
            upper, lower = upper + LANES, lower - LANES
        for mode in range(modes):
            total = fma(one, load(amounts, at), load(amounts, sums + mode * LANES) if group else splat(0.0))
            total = fma(three, load(amounts, at + 2 * LANES), fma(two, load(amounts, at + LANES), total))
            store(amounts, sums + mode * LANES, fma(four, load(amounts, at + 3 * LANES), total))
            at += GROUP * LANES


@inlined_tight
def add_up_modes(state: Any, strips: int, profiles: Floats, amounts: Floats, amplitudes: Doubles) -> None:
    """The order is that of the strips, however they were shared out."""
    for mode in range(amplitudes.size):
        total = splat(0.0)
        for index in range(strips):
            total = total + load(amounts, _sums_at(state, profiles, index) + mode * LANES)
        amplitudes[mode] = sum_lanes(total)


@inlined_tight
def kick_strip(state: Any, planes: Floats, strip: Any, index: int, profiles: Floats, amounts: Floats) -> None:
    before, density, modes = (ODD - state.now) * state.plane, DENSITY * state.plane, state.modes
    at = _sums_at(state, profiles, index) + modes * LANES
    for group in range(profiles.shape[0]):
        one = two = three = four = splat(0.0)
        for mode in range(modes):
            kick = splat(-state.kicks[np.uint64(mode)])
            one, two = fma(kick, load(amounts, at), one), fma(kick, load(amounts, at + LANES), two)
            three = fma(kick, load(amounts, at + 2 * LANES), three)
            four = fma(kick, load(amounts, at + 3 * LANES), four)
            at += GROUP * LANES
        first, upper, lower = _outermost(state, strip, index)
        is_last = group == profiles.shape[0] - 1  # which clears what has been put off the head
        for row in range(first, profiles.shape[1]):
            profile = profiles[np.uint64(group), np.uint64(row)]
            even = fma(splat(profile[0]), one, splat(profile[1]) * two)
            odd = fma(splat(profile[2]), three, splat(profile[3]) * four)
            above = load(planes, before + upper) + (even + odd)
            store(planes, before + upper, where_set(load(planes, density + upper), above) if is_last else above)
            below = load(planes, before + lower) + (even - odd)
            store(planes, before + lower, where_set(load(planes, density + lower), below) if is_last else below)
            upper, lower = upper + LANES, lower - LANES
