"""Measures and kicks a head's low modes on the CPU, through the profiles of `mode_factors`.

A row is taken together with its mirror image: the even profiles need only their sum, and the odd ones their difference.
"""

from typing import Any

import numpy as np

from drumsurface.core.compiling import inlined_tight
from drumsurface.core.frames import Doubles, Floats
from drumsurface.dsp.vectors import COLUMNS, LANES, aligned_zeros, fma, load, splat, store, sum_lanes, zero_where_nan
from drumsurface.mesh.cpu.planes import DENSITY, EVEN, GUARD_ROWS, ODD, RIM, Indices
from drumsurface.mesh.head import MODES, Head
from drumsurface.mesh.mode_factors import GROUP

SUMS = MODES * LANES  # the floats at the start of `amounts`, where each mode's amplitude is added up


def lay_out_factors(head: Head, modes: int) -> tuple[Floats, Floats]:
    """Returns the upper half of the profiles as [group, row, profile], and the amounts in the order of their use."""
    if not modes:
        return np.zeros((0, 0, GROUP), np.float32), aligned_zeros(SUMS)
    profiles, amounts = head.mode_factors(modes)
    rows, columns = head.size
    upper = profiles[:, : (rows + 1) // 2].copy()
    upper[:, rows // 2 :] /= 2  # a middle row is its own mirror image, and so is taken twice
    padded = np.pad(amounts, ((0, 0), (0, 0), (0, -columns % LANES)))
    in_order = padded.reshape(modes, len(profiles) // GROUP, GROUP, -1, LANES)[..., COLUMNS].transpose(3, 1, 0, 2, 4)
    laid_out = aligned_zeros(SUMS + in_order.size)
    laid_out[SUMS:] = in_order.ravel()
    return np.ascontiguousarray(upper.reshape(-1, GROUP, upper.shape[1]).swapaxes(1, 2), np.float32), laid_out


@inlined_tight
def _pairs(state: Any, spans: Indices, index: int) -> tuple[int, int, int]:
    """The outermost row of a strip that is on the head or mirrors one that is, and the cells of it and its image."""
    rows = state.strip // LANES - 2 * GUARD_ROWS
    row = min(spans[index, 0], rows + 1 - spans[index, 1])
    top = index * state.strip + GUARD_ROWS * LANES
    return row, top + row * LANES, top + (rows - 1 - row) * LANES


@inlined_tight
def measure_modes(
    state: Any, planes: Floats, spans: Indices, profiles: Floats, amounts: Floats, amplitudes: Doubles
) -> None:
    now, density, at = (EVEN + state.now) * state.plane, DENSITY * state.plane, SUMS
    is_loaded = state.loaded
    for mode in range(amplitudes.size):
        store(amounts, mode * LANES, splat(0.0))
    for index in range(spans.shape[0] - 1):
        for group in range(profiles.shape[0]):
            first, upper, lower = _pairs(state, spans, index)
            one = two = three = four = splat(0.0)
            for row in range(first, profiles.shape[1]):
                above, below = load(planes, now + upper), load(planes, now + lower)
                if is_loaded:
                    above, below = above * load(planes, density + upper), below * load(planes, density + lower)
                even, odd, profile = above + below, above - below, profiles[np.uint64(group), np.uint64(row)]
                one, two = fma(splat(profile[0]), even, one), fma(splat(profile[1]), even, two)
                three, four = fma(splat(profile[2]), odd, three), fma(splat(profile[3]), odd, four)
                upper, lower = upper + LANES, lower - LANES
            for mode in range(amplitudes.size):
                total = fma(one, load(amounts, at), load(amounts, mode * LANES))
                total = fma(three, load(amounts, at + 2 * LANES), fma(two, load(amounts, at + LANES), total))
                store(amounts, mode * LANES, fma(four, load(amounts, at + 3 * LANES), total))
                at += GROUP * LANES
    for mode in range(amplitudes.size):
        amplitudes[mode] = sum_lanes(load(amounts, mode * LANES))


@inlined_tight
def kick_modes(state: Any, planes: Floats, spans: Indices, profiles: Floats, amounts: Floats, kicks: Doubles) -> None:
    is_kicked = False
    for mode in range(kicks.size):
        is_kicked |= kicks[mode] != 0
    before, rim, at = (ODD - state.now) * state.plane, RIM * state.plane, SUMS
    for index in range(spans.shape[0] - 1 if is_kicked else 0):
        for group in range(profiles.shape[0]):
            one = two = three = four = splat(0.0)
            for mode in range(kicks.size):
                kick = splat(-kicks[mode])
                one, two = fma(kick, load(amounts, at), one), fma(kick, load(amounts, at + LANES), two)
                three = fma(kick, load(amounts, at + 2 * LANES), three)
                four = fma(kick, load(amounts, at + 3 * LANES), four)
                at += GROUP * LANES
            first, upper, lower = _pairs(state, spans, index)
            is_last = group == profiles.shape[0] - 1
            for row in range(first, profiles.shape[1]):
                profile = profiles[np.uint64(group), np.uint64(row)]
                even = fma(splat(profile[0]), one, splat(profile[1]) * two)
                odd = fma(splat(profile[2]), three, splat(profile[3]) * four)
                above = load(planes, before + upper) + (even + odd)
                store(planes, before + upper, zero_where_nan(load(planes, rim + upper), above) if is_last else above)
                below = load(planes, before + lower) + (even - odd)
                store(planes, before + lower, zero_where_nan(load(planes, rim + lower), below) if is_last else below)
                upper, lower = upper + LANES, lower - LANES
