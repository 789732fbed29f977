"""The force matrices that a batch is to draw, as passes for shaders/mesh_draw.inc."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drumsurface.core.frames import Contact, Floats, Zone
from drumsurface.mesh.gpu import layout
from drumsurface.mesh.gpu.device import Launch
from drumsurface.mesh.gpu.layout import DISC, GROUP_THREADS, MAX_PASS_DISCS, MAX_PRESSES, MAX_ROUNDS, PASS, words
from drumsurface.mesh.head import Head
from drumsurface.surface.force_matrix import DISC_GROWTH, MIN_DISC_CELLS, SLIVER_CELLS, onto_head
from drumsurface.surface.gesture import Pressure

NO_AXIS = (0, 0, 0.0, 0.0)


class DrawPass(NamedTuple):
    image: Floats | None
    zone: Zone
    discs: list[Contact]


def draw_passes(pressures: Sequence[Pressure]) -> list[DrawPass]:
    """Order matters, because an image folds all that was drawn before it. Discs join the pass before them."""
    passes: list[DrawPass] = []
    for image, discs, zone, _ in pressures:
        if image is not None and (passes or image.any()):
            passes.append(DrawPass(image, zone, []))
        for disc in discs:
            if disc.force:
                if not passes or len(passes[-1].discs) == MAX_PASS_DISCS:
                    passes.append(DrawPass(None, zone, []))
                passes[-1].discs.append(disc)
    return passes


class ForceBatch:
    """The first passes of all presses are drawn in one round of launches, then the second passes, and so on."""

    def __init__(self, head: Head) -> None:
        self._rows, self._columns = head.size
        self._cells = self._rows * self._columns
        self._circular = head.shape == "circle"
        self._passes = np.zeros((MAX_ROUNDS, MAX_PRESSES), PASS)
        self._inputs = np.zeros(layout.INPUT_WORDS, np.float32)  # copies, since the caller goes on to change its images
        self.clear()

    def clear(self) -> None:
        self._counts, self._tallest = [0] * MAX_ROUNDS, [0] * MAX_ROUNDS
        self._input_words = self._matrix_words = 0

    @property
    def inputs(self) -> Floats:
        return self._inputs[: self._input_words]

    def room_for(self, passes: Sequence[DrawPass]) -> int:
        """Returns how many of one press's passes fit. An empty batch takes at least one."""
        input_words, matrix_words = self._input_words, self._matrix_words + self._cells
        for count, (image, _, discs) in enumerate(passes):
            input_words += len(discs) * words(DISC)
            if image is not None:
                input_words += image.size
                matrix_words += len(image) * self._columns + self._cells
            if count == MAX_ROUNDS or input_words > layout.INPUT_WORDS or matrix_words > layout.MATRIX_WORDS:
                return count
        return len(passes)

    def draw(self, passes: Sequence[DrawPass], base: int) -> int:
        """Returns where in `work` the matrix will be."""
        drawn = self._add_matrix(self._cells) if passes else layout.NOWHERE
        for turn, (image, zone, discs) in enumerate(passes):
            start = base if turn == 0 else layout.BASE_DRAWN, drawn, len(discs), self._input_words
            for disc in discs:
                self._add_input(words(DISC))[:] = self._disc(disc)
            rest = (0, 0, 0, 0, 0, NO_AXIS, NO_AXIS) if image is None else self._image(image, zone)
            self._passes[turn, self._counts[turn]] = *start, *rest
            self._counts[turn] += 1
            self._tallest[turn] = max(self._tallest[turn], 0 if image is None else len(image))
        return drawn

    @property
    def passes(self) -> list[NDArray[Any]]:
        """A table for each round."""
        return [self._passes[turn, :count] for turn, count in enumerate(self._counts) if count]

    @property
    def work_words(self) -> int:
        return layout.WORK_MATRICES + self._matrix_words

    def launches(self) -> Iterator[Launch]:
        whole, first = -(-self._cells // GROUP_THREADS), 0
        for count, tallest in zip(self._counts, self._tallest, strict=True):
            if not count:
                return
            if tallest:
                yield Launch("stretch_across", first, (-(-tallest * self._columns // GROUP_THREADS), count))
                yield Launch("stretch_down", first, (whole, count))
            yield Launch("fold_and_stamp", first, (whole, count))
            first += count

    def _disc(self, disc: Contact) -> tuple[float, ...]:
        x, y = onto_head(disc.x, disc.y, circular=self._circular)
        radius = disc.radius * (1 - DISC_GROWTH * (1 - disc.force)) * self._columns
        spread = max(radius, MIN_DISC_CELLS)
        return y * self._rows - 0.5, x * self._columns - 0.5, spread, disc.force * (radius / spread) ** 2

    def _image(self, image: Floats, zone: Zone) -> tuple[Any, ...]:
        rows, columns = image.shape
        place = self._input_words
        self._add_input(image.size).reshape(image.shape)[:] = image
        across, down = (
            _axis(zone.left, zone.right, columns, self._columns),
            _axis(zone.top, zone.bottom, rows, self._rows),
        )
        return place, rows, columns, self._add_matrix(rows * self._columns), self._add_matrix(self._cells), across, down

    def _add_input(self, count: int) -> Floats:
        self._input_words += count
        return self._inputs[self._input_words - count : self._input_words]

    def _add_matrix(self, count: int) -> int:
        self._matrix_words += count
        return layout.WORK_MATRICES + self._matrix_words - count


def _axis(start: float, end: float, cells: int, junctions: int) -> tuple[int, int, float, float]:
    """The image's cells in a zone, where the first junction falls among them, and how far on the next does."""
    start, end = start * cells, end * cells
    stride = (end - start) / junctions
    first, stop = max(math.floor(start + SLIVER_CELLS), 0), min(math.ceil(end - SLIVER_CELLS), cells)
    return first, stop, start + stride / 2 - 0.5, stride
