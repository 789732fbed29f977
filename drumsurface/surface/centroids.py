"""Finds the touches in a pressure image, greedily from the maximum down (Jones and Schloss, NIME 2007).

The highest cell seeds a touch. Each lower cell joins the touch of its highest neighbour, or seeds another. Two touches
that meet with hardly a dip between them are one, so a plateau or a lumpy palm has a single centroid.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.compiling import ONE, as_kernel_input, inlined, inlined_tight, kernel
from drumsurface.core.frames import MAX_CONTACTS, Contact, Doubles, Floats, pad_size_mm
from drumsurface.surface.crosstalk import ghosts, without_crosses
from drumsurface.surface.learnt import LearntArray

BLUR_MM = 2.0  # evens out the weave of a fine sensor; a coarse one has cells much wider than this
MIN_BLUR_CELLS = 0.4

MIN_TOUCH_FORCE = 0.012
TOUCH_OVER_NOISE = 9.0  # in upper quartiles of the idle cells: six standard deviations of Gaussian noise
HOLD_SHARE = 0.6  # a touch that is down stays down to this share of the threshold
FLOOR_SHARE = 0.35  # and its cells reach down to this share
MERGE_SHARE = 0.5  # two peaks are one touch if the pass between them is this high, against the lower
CORE_SHARE = 0.1  # only force above this share of the peak places the centroid
MAX_PEAK_CORRECTION = 1.6  # per axis
LEAST_SKIRT = 0.025  # of the peak: beside a touch that is round the other way, less is a skirt lost in the noise
PLATEAU_SHARE = 0.7
SLOPING_SHARE = 0.85

RECTANGLE_CORNERS = 4
SHORT_SORT_CELLS = 48  # for so few cells, an insertion sort is faster
NEGLIGIBLE_FORCE = 1e-9
MAX_NOISE = 0.025
NOISE_BINS = 256
NOISE_MEMORY_FRAMES = 120

X, Y, FORCE, RADIUS, CERTAIN = range(5)  # CERTAIN is 1 where the peak is high enough to begin a touch

Cells = NDArray[np.int32]
Rows = NDArray[np.int8]  # of the table of touches


class CentroidFinder:
    """Finds the touches in images of one shape. It learns the sensor's noise while nothing touches the pad."""

    def __init__(self, shape: tuple[int, ...], size_mm: tuple[float, float] | None) -> None:
        rows, columns = self.shape = shape
        width_mm, height_mm = pad_size_mm(shape, size_mm)
        self.cell_radius = 1 / math.sqrt(math.pi * rows * columns)
        self._taps = _blur_taps(BLUR_MM * rows / height_mm), _blur_taps(BLUR_MM * columns / width_mm)
        self._noise = np.zeros(2)  # the level, and how many frames it has been learnt from
        self._found = np.zeros((MAX_CONTACTS, 5))
        self._owners = np.zeros(shape, np.int8)  # for each cell that `find` has kept, the row of its touch

    @property
    def learnt_noise(self) -> LearntArray:
        return LearntArray(self._noise, high=NOISE_MEMORY_FRAMES)

    def find(self, image: Floats) -> tuple[list[list[float]], Floats]:
        """The touches, highest first, as rows indexed by X to CERTAIN; and the image with all else set to 0."""
        image = without_crosses(as_kernel_input(image))
        count, cleaned = _find(image, *self._taps, self._noise, self._found, self._owners)
        found: list[list[float]] = self._found[:count].tolist()
        if count >= RECTANGLE_CORNERS:
            rows, columns = self.shape
            for index in reversed(ghosts([(touch[X] * columns, touch[Y] * rows, touch[FORCE]) for touch in found])):
                ghost = found.pop(index)
                row, column = int(ghost[Y] * rows), int(ghost[X] * columns)
                near = cleaned[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
                near[near <= ghost[FORCE]] = 0
        return found, cleaned

    def scale(self, cleaned: Floats, gains: Iterable[tuple[Contact, float]]) -> Floats:
        """Returns the image from the last `find`, with the cells of each of these touches multiplied by its gain."""
        by_row = np.ones(MAX_CONTACTS, np.float32)
        for touch, gain in gains:
            by_row[(self._found[:, X] == touch.x) & (self._found[:, Y] == touch.y)] = gain
        return np.asarray((cleaned * by_row.take(self._owners)).clip(max=1), np.float32)


def _blur_taps(sigma_cells: float) -> Floats:
    if sigma_cells < MIN_BLUR_CELLS:
        return np.ones(1, np.float32)
    reach = math.ceil(2 * sigma_cells)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_cells) ** 2)
    return np.asarray(taps / taps.sum(), np.float32)


@inlined
def _blur(image: Floats, down: Floats, across: Floats) -> Floats:
    """Blurs the image, and returns it with a border of zeros, so that every cell has eight neighbours.

    The image is first padded with copies of its edges. Each tap is then one long loop over all of it.
    """
    rows, columns = image.shape
    top, left = down.size // 2, across.size // 2
    width = columns + 2 * left
    padded = np.empty((rows + 2 * top, width), np.float32)
    for y in range(padded.shape[0]):
        row = min(max(y - top, 0), rows - 1)
        for x in range(columns):
            padded[y, np.uint64(left + x)] = image[row, x]
        for x in range(left):
            padded[y, x], padded[y, left + columns + x] = image[row, 0], image[row, columns - 1]
    smooth = _filter(_filter(padded.reshape(-1), down, width), across, ONE)
    blurred = np.zeros((rows + 2, columns + 2), np.float32)
    for y in range(rows):
        for x in range(columns):
            blurred[y + 1, x + 1] = smooth[np.uint64(y * width + x)]
    return blurred


@inlined
def _filter(values: Floats, taps: Floats, stride: int) -> Floats:
    if taps.size == 1:
        return values
    out = np.zeros(values.size - (taps.size - 1) * stride, np.float32)
    for tap in range(taps.size):
        source, weight = values[tap * stride :], taps[tap]
        for cell in range(out.size):
            out[cell] += weight * source[cell]
    return out


@inlined_tight
def _upper_quartile(values: Floats, cells: int) -> float:
    """Finds the upper quartile of the pad's cells by bisection. `values` also holds a border of zeros."""
    low, high = 0, NOISE_BINS
    while low < high:
        middle = 0 if high == NOISE_BINS and low == 0 else (low + high) // 2  # most pads rest in the first bin
        limit, above = np.float32((middle + 1) * MAX_NOISE / NOISE_BINS), 0
        for cell in range(values.size):
            above += values[cell] >= limit
        low, high = (low, middle) if 4 * above <= cells else (middle + 1, high)
    return low * MAX_NOISE / NOISE_BINS


@inlined
def _descending(values: Floats, floor: float) -> NDArray[np.int64]:
    """Returns the cells above the floor, highest first.

    It is a radix sort, which works because positive floats are ordered as their bits are.
    """
    bits = values.view(np.uint32)
    order, spare, count = np.empty(values.size, np.int64), np.empty(values.size, np.int64), 0
    for cell in range(values.size):
        if values[cell] > floor:
            order[count] = cell
            count += 1
    if count <= SHORT_SORT_CELLS:
        for n in range(1, count):
            cell = order[n]
            while n > 0 and values[order[n - 1]] < values[cell]:
                order[n], n = order[n - 1], n - 1
            order[n] = cell
        return order[:count]
    starts = np.empty(257, np.int64)
    for shift in range(0, 32, 8):
        starts[:] = 0
        for n in range(count):
            starts[256 - (bits[order[n]] >> shift & 255)] += 1
        for digit in range(256):
            starts[digit + 1] += starts[digit]
        for n in range(count):
            digit = 255 - (bits[order[n]] >> shift & 255)
            spare[starts[digit]] = order[n]
            starts[digit] += 1
        order, spare = spare, order
    return order[:count]


@inlined_tight
def _seed_of(seeds: Cells, cell: int) -> int:
    while seeds[np.uint64(cell)] != cell:
        cell = seeds[np.uint64(cell)]
    return cell


@inlined
def _grow(values: Floats, order: NDArray[np.int64], pitch: int, threshold: float) -> Cells:
    """Links each cell toward the peak that it belongs to."""
    seeds = np.full(values.size, -1, np.int32)
    around = -pitch - 1, -pitch, -pitch + 1, -ONE, ONE, pitch - 1, pitch, pitch + 1
    for cell in order:
        link, highest, is_divided = cell, np.float32(-1), False
        for step in range(len(around)):
            near = np.uint64(cell + around[step])
            if seeds[near] >= 0:
                is_divided |= link != cell and seeds[near] != link
                if values[near] > highest:
                    link, highest = seeds[near], values[near]
        seeds[cell] = _seed_of(seeds, link) if link != cell else cell
        for step in range(len(around) if is_divided else 0):
            near = np.uint64(cell + around[step])
            if seeds[near] >= 0:
                high, low = _seed_of(seeds, cell), _seed_of(seeds, seeds[near])
                seeds[near] = low
                if values[low] > values[high]:
                    high, low = low, high
                if values[cell] >= min(MERGE_SHARE * values[low], values[low] - threshold):
                    seeds[low] = high
    return seeds


@inlined_tight
def _peak_correction(values: Floats, cell: int, step: int, sideways: int, is_inner: bool) -> float:
    """Returns how far a Gaussian through three cells rises above the middle one.

    Without this, a finger between cells reads low.
    """
    before, peak, after = values[cell - step], values[cell], values[cell + step]
    if is_inner and NEGLIGIBLE_FORCE < min(values[cell - sideways], values[cell + sideways]) < PLATEAU_SHARE * peak:
        before, after = max(before, LEAST_SKIRT * peak), max(after, LEAST_SKIRT * peak)
    if min(before, after) <= NEGLIGIBLE_FORCE or before * after >= peak * peak:
        return 1.0
    if is_inner and values[cell + (2 if after > before else -2) * step] > PLATEAU_SHARE * peak:
        return 1.0
    slope, bend = math.log(after / before) / 2, math.log(before * after / (peak * peak))
    return min(math.exp(-slope * slope / (2 * bend)), MAX_PEAK_CORRECTION)


@inlined_tight
def _past_edge(values: Floats, cell: int, inward: int) -> float:
    """What a round touch would read one cell past the pad's edge. Without that, its centroid lies too far in."""
    edge, inner, further = values[cell], values[cell + inward], values[cell + 2 * inward]
    if not NEGLIGIBLE_FORCE < inner < SLOPING_SHARE * edge:
        return 0.0
    return float(min(further * (float(edge) / inner) ** 3, inner))


@inlined
def _measure(
    values: Floats,
    order: NDArray[np.int64],
    seeds: Cells,
    slots: Rows,
    found: Doubles,
    cleaned: Floats,
    owners: Rows,
) -> None:
    """Places and sizes each touch, and copies its cells."""
    rows, columns = cleaned.shape
    pitch, weights = columns + 2, np.zeros(len(found))
    for cell in order:
        seed = _seed_of(seeds, cell)
        slot, core = slots[seed], CORE_SHARE * values[seed]
        if slot < 0:
            continue
        y = int((cell + 0.5) / pitch) - 1  # quicker than dividing integers
        x = cell - (y + 1) * pitch - 1
        cleaned[y, x], owners[y, x] = min(values[cell], 1), slot
        right = int(x == columns - 1) - int(x == 0) if columns > 2 else 0  # which way the edge lies, if it is here
        near = int(y == rows - 1) - int(y == 0) if rows > 2 else 0
        beside = max(_past_edge(values, cell, -right) - core, 0.0) if right else 0.0
        beyond = max(_past_edge(values, cell, -near * pitch) - core, 0.0) if near else 0.0
        weight = max(values[cell] - core, 0.0) + beside + beyond
        weights[slot] += weight
        found[slot, X] += (weight * (x + 0.5) + beside * right) / columns
        found[slot, Y] += (weight * (y + 0.5) + beyond * near) / rows
        found[slot, RADIUS] += values[cell]
    for slot in range(len(found)):
        found[slot, X] = min(max(found[slot, X] / weights[slot], 0.0), 1.0)
        found[slot, Y] = min(max(found[slot, Y] / weights[slot], 0.0), 1.0)
        found[slot, RADIUS] = math.sqrt(found[slot, RADIUS] / (found[slot, FORCE] * math.pi * rows * columns))
        found[slot, FORCE] = min(found[slot, FORCE], 1.0)


@kernel
def _find(
    image: Floats, down: Floats, across: Floats, noise: Doubles, found: Doubles, owners: Rows
) -> tuple[int, Floats]:
    rows, columns = image.shape
    pitch = columns + 2
    bordered = _blur(image, down, across)
    values = bordered.reshape(-1)
    quartile = _upper_quartile(values, rows * columns)
    if noise[1] == 0:
        noise[0] = quartile
    threshold = max(MIN_TOUCH_FORCE, TOUCH_OVER_NOISE * noise[0])
    order = _descending(values, FLOOR_SHARE * threshold)
    seeds = _grow(values, order, pitch, threshold)

    slots = np.full(values.size, -1, np.int8)
    count = 0
    for cell in order:
        if seeds[cell] == cell and values[cell] >= HOLD_SHARE * threshold and count < found.shape[0]:
            peak = values[cell]
            found[count, :] = 0
            found[count, FORCE] = peak * _peak_correction(values, cell, ONE, pitch, 1 < cell % pitch < columns)
            found[count, FORCE] *= _peak_correction(values, cell, pitch, ONE, 1 < cell // pitch < rows)
            found[count, CERTAIN] = peak >= threshold
            slots[cell] = count
            count += 1

    cleaned = np.zeros((rows, columns), np.float32)
    _measure(values, order, seeds, slots, found[:count], cleaned, owners)

    if count == 0 or not found[0, CERTAIN] or quartile < noise[0] / 2:
        noise[1] = min(noise[1] + 1, NOISE_MEMORY_FRAMES)
        noise[0] += (quartile - noise[0]) / noise[1]
    return count, cleaned
