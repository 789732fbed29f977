"""Finds the touches in a pressure image, greedily from the maximum down (Jones and Schloss, NIME 2007).

The highest cell seeds a touch. Each lower cell joins the touch of its highest neighbour, or seeds another. Two touches
that meet with hardly a dip between them are one, so a plateau or a lumpy palm has a single centroid.
"""

import math

import numpy as np
from numpy.typing import NDArray

from drumsurface.compiled import inlined, kernel
from drumsurface.frames import MAX_CONTACTS, Doubles, Floats
from drumsurface.surface.crosstalk import ghosts, without_crosses

ASSUMED_WIDTH_MM = 200.0  # for a pad that does not give its size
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

RECTANGLE_CORNERS = 4
NEGLIGIBLE_FORCE = 1e-9
MAX_NOISE = 0.025
NOISE_BINS = 256
NOISE_MEMORY_FRAMES = 120

X, Y, FORCE, RADIUS, CERTAIN = range(5)  # CERTAIN is 1 where the peak is high enough to begin a touch


class CentroidFinder:
    """For images of one shape. It learns the sensor's noise while nothing touches."""

    def __init__(self, shape: tuple[int, ...], size_mm: tuple[float, float] | None) -> None:
        rows, columns = self.shape = shape
        width_mm, height_mm = size_mm or (ASSUMED_WIDTH_MM, ASSUMED_WIDTH_MM * rows / columns)
        self.cell_radius = 1 / math.sqrt(math.pi * rows * columns)
        self._taps = _blur_taps(BLUR_MM * rows / height_mm), _blur_taps(BLUR_MM * columns / width_mm)
        self._noise = np.zeros(2)  # the level, and how many frames it has been learnt from
        self._found = np.zeros((MAX_CONTACTS, 5))

    def find(self, image: Floats) -> tuple[list[list[float]], Floats]:
        """The touches, highest first, as rows indexed by X to CERTAIN; and the image with all else set to 0."""
        image = np.require(image, np.float32, ("C", "W", "A"))  # another layout would compile again, mid-performance
        count, cleaned = _find(without_crosses(image), *self._taps, self._noise, self._found)
        found: list[list[float]] = self._found[:count].tolist()
        if count >= RECTANGLE_CORNERS:
            rows, columns = self.shape
            for index in reversed(ghosts([(touch[X] * columns, touch[Y] * rows, touch[FORCE]) for touch in found])):
                ghost = found.pop(index)
                row, column = int(ghost[Y] * rows), int(ghost[X] * columns)
                near = cleaned[max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2]
                near[near <= ghost[FORCE]] = 0
        return found, cleaned


def _blur_taps(sigma_cells: float) -> Floats:
    if sigma_cells < MIN_BLUR_CELLS:
        return np.ones(1, np.float32)
    reach = math.ceil(2 * sigma_cells)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_cells) ** 2)
    return np.asarray(taps / taps.sum(), np.float32)


@inlined
def _blur(image: Floats, down: Floats, across: Floats) -> Floats:
    """Returns it with a border of zeros, so that every cell has eight neighbours."""
    rows, columns = image.shape
    reach = across.size // 2
    blurred = np.zeros((rows + 2, columns + 2), np.float32)
    line = np.empty(columns + 2 * reach, np.float32)
    for y in range(rows):
        line[:] = 0
        inner, out = line[reach:], blurred[y + 1, 1:]
        for tap in range(down.size):
            source, weight = image[min(max(y + tap - down.size // 2, 0), rows - 1)], down[tap]
            for x in range(columns):
                inner[x] += weight * source[x]
        line[:reach], line[reach + columns :] = inner[0], inner[columns - 1]
        for tap in range(across.size):
            source, weight = line[tap:], across[tap]
            for x in range(columns):
                out[x] += weight * source[x]
    return blurred


@inlined
def _upper_quartile(bordered: Floats) -> float:
    counts = np.zeros(NOISE_BINS + 1, np.int64)
    rows, columns = bordered.shape
    for y in range(1, rows - 1):
        for x in range(1, columns - 1):
            counts[int(min(max(bordered[y, x] / MAX_NOISE, 0.0), 1.0) * NOISE_BINS)] += 1
    below = 0
    for level in range(NOISE_BINS):
        below += counts[level]
        if 4 * below >= 3 * (rows - 2) * (columns - 2):
            return level * MAX_NOISE / NOISE_BINS
    return MAX_NOISE


@inlined
def _descending(values: Floats, floor: float) -> NDArray[np.int64]:
    """The cells above the floor, highest first. A radix sort: positive floats order as their bits do."""
    bits = values.view(np.uint32)
    order, spare, count = np.empty(values.size, np.int64), np.empty(values.size, np.int64), 0
    for cell in range(values.size):
        if values[cell] > floor:
            order[count] = cell
            count += 1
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


@inlined
def _seed_of(seeds: NDArray[np.int64], cell: int) -> int:
    while seeds[cell] != cell:
        seeds[cell] = seeds[seeds[cell]]
        cell = seeds[cell]
    return cell


@inlined
def _grow(values: Floats, order: NDArray[np.int64], pitch: int, threshold: float) -> NDArray[np.int64]:
    """Links each cell toward the peak that it belongs to."""
    seeds = np.full(values.size, -1, np.int64)
    around = (-pitch - 1, -pitch, -pitch + 1, -1, 1, pitch - 1, pitch, pitch + 1)
    for cell in order:
        uphill = cell
        for step in around:
            if seeds[cell + step] >= 0 and (uphill == cell or values[cell + step] > values[uphill]):
                uphill = cell + step
        seeds[cell] = uphill
        for step in around:
            if seeds[cell + step] >= 0:
                high, low = _seed_of(seeds, cell), _seed_of(seeds, cell + step)
                if values[low] > values[high]:
                    high, low = low, high
                if values[cell] >= min(MERGE_SHARE * values[low], values[low] - threshold):
                    seeds[low] = high
    return seeds


@inlined
def _peak_correction(values: Floats, cell: int, step: int, sideways: int, is_inner: bool) -> float:
    """How far a Gaussian through three cells rises above the middle one: a finger between cells reads low."""
    before, peak, after = values[cell - step], values[cell], values[cell + step]
    if is_inner and NEGLIGIBLE_FORCE < min(values[cell - sideways], values[cell + sideways]) < PLATEAU_SHARE * peak:
        before, after = max(before, LEAST_SKIRT * peak), max(after, LEAST_SKIRT * peak)
    if min(before, after) <= NEGLIGIBLE_FORCE or before * after >= peak * peak:
        return 1.0
    if is_inner and values[cell + (2 if after > before else -2) * step] > PLATEAU_SHARE * peak:
        return 1.0
    slope, bend = math.log(after / before) / 2, math.log(before * after / (peak * peak))
    return min(math.exp(-slope * slope / (2 * bend)), MAX_PEAK_CORRECTION)


@kernel
def _find(image: Floats, down: Floats, across: Floats, noise: Doubles, found: Doubles) -> tuple[int, Floats]:
    rows, columns = image.shape
    pitch = columns + 2
    bordered = _blur(image, down, across)
    values = bordered.reshape(-1)
    quartile = _upper_quartile(bordered)
    if noise[1] == 0:
        noise[0] = quartile
    threshold = max(MIN_TOUCH_FORCE, TOUCH_OVER_NOISE * noise[0])
    order = _descending(values, FLOOR_SHARE * threshold)
    seeds = _grow(values, order, pitch, threshold)

    slots = np.full(values.size, -1, np.int64)
    count = 0
    for cell in order:
        if seeds[cell] == cell and values[cell] >= HOLD_SHARE * threshold and count < found.shape[0]:
            peak = values[cell]
            found[count, :] = 0
            found[count, FORCE] = peak * _peak_correction(values, cell, 1, pitch, 1 < cell % pitch < columns)
            found[count, FORCE] *= _peak_correction(values, cell, pitch, 1, 1 < cell // pitch < rows)
            found[count, CERTAIN] = peak >= threshold
            slots[cell] = count
            count += 1

    cleaned = np.zeros((rows, columns), np.float32)
    weights = np.zeros(count)
    for cell in order:
        seed = _seed_of(seeds, cell)
        slot = slots[seed]
        if slot >= 0:
            y, x = cell // pitch - 1, cell % pitch - 1
            cleaned[y, x] = min(values[cell], 1)
            weight = max(values[cell] - CORE_SHARE * values[seed], 0.0)
            weights[slot] += weight
            found[slot, X] += weight * (x + 0.5) / columns
            found[slot, Y] += weight * (y + 0.5) / rows
            found[slot, RADIUS] += values[cell]
    for slot in range(count):
        found[slot, X] /= weights[slot]
        found[slot, Y] /= weights[slot]
        found[slot, RADIUS] = math.sqrt(found[slot, RADIUS] / (found[slot, FORCE] * math.pi * rows * columns))
        found[slot, FORCE] = min(found[slot, FORCE], 1.0)

    if count == 0 or not found[0, CERTAIN] or quartile < noise[0] / 2:
        noise[1] = min(noise[1] + 1, NOISE_MEMORY_FRAMES)
        noise[0] += (quartile - noise[0]) / noise[1]
    return count, cleaned
