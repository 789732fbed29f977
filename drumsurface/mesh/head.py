"""The geometry of a head: which junctions it has, how the rim cuts their links, and the range of its modes."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from drumsurface.core.frames import Doubles
from drumsurface.mesh.mode_factors import ModeFactors, factor_modes

Shape = Literal["circle", "rectangle", "mask"]

# The interpolated mesh: each junction pulls on eight neighbours, so waves travel alike in every direction.
LINKS = tuple((dy, dx, 1 / 6 if dy and dx else 2 / 3) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx)

MIN_LINK_INSIDE = 0.3  # a junction nearer the rim than this would be stiff enough to force a shorter time step
RIM_SEARCH_LINKS = 2.0
RIM_SEARCH_HALVINGS = 24
MAX_SOLVED_GRID = 128  # past this the lowest mode scales with the spacing, to well under a cent
SMOOTHING_SWEEPS = 12
MASK_SIDE = 256
MODES = 12  # the lowest, which the air can act on
RIM_BAND = 0.06  # of the head's shorter side: where an imperfect rim takes its loss
TOP_MODE_TOLERANCE = 2e-3
TOP_MODE_MARGIN = 1.02  # the iteration approaches the top mode from below


class Point(NamedTuple):
    """A place between junctions: the four around it, and their bilinear weights."""

    rows: tuple[int, ...]
    columns: tuple[int, ...]
    weights: tuple[float, ...]


class Patch(NamedTuple):
    """A load on the skin. Lengths are shares of the head's width and height."""

    x: float
    y: float
    radius: float
    density: float  # in its middle, over the bare skin's
    edge: float  # the width of its slope


class Skin(NamedTuple):
    """How a head differs from an even one."""

    loads: tuple[Patch, ...] = ()
    uneven: float = 0.0  # by how much the tension at the rim is higher one way, and lower across it
    has_lossy_rim: bool = False


class Modes(NamedTuple):
    eigenvalues: Doubles
    shapes: Doubles  # [mode, row, column], orthonormal when weighed by the density
    volumes: Doubles  # the air that each displaces, over the lowest's


EVEN_SKIN = Skin()


@dataclass(frozen=True)
class Head:
    """A head stretched over the pad. Junction centres lie at (index + 0.5) / count, as a sensor's cells do."""

    shape: Shape
    grid: int  # junctions across
    aspect: float = 1.0  # width over height
    skin: Skin = EVEN_SKIN
    mask: bytes = field(default=b"", repr=False)  # a square of MASK_SIDE, in rows: over 127 is on the head

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process only places points, so it leaves behind the arrays that building needs."""
        needed = ("inside", "size", *["mobility"] * bool(self.skin.loads), *["_nearest"] * bool(self.mask))
        return {name: getattr(self, name) for name in (*(one.name for one in fields(self)), *needed)}

    @cached_property
    def size(self) -> tuple[int, int]:
        """Rows and columns."""
        return round(self._width / self.aspect) - (self._width - self.grid), self.grid

    @property
    def _width(self) -> int:
        """The spacings from rim to rim. A straight rim runs through the next junction out, where it cuts no link."""
        return self.grid + (self.shape == "rectangle")

    @cached_property
    def inside(self) -> NDArray[np.bool_]:
        y, x = self._offsets()
        clear = [self._reach(y + MIN_LINK_INSIDE * dy, x + MIN_LINK_INSIDE * dx) < 1 for dy, dx, _ in LINKS]
        return np.logical_and.reduce(clear)  # type: ignore[no-any-return]

    @cached_property
    def centre_weights(self) -> Doubles:
        """The sum of each junction's links, or 0 outside the head.

        A link that crosses the rim is divided by the fraction of it inside. A staircase rim would play flat.
        """
        rows, columns = self.size
        y, x = self._offsets()
        padded = np.pad(self.inside, 1)
        weights = np.zeros(self.size)
        for dy, dx, weight in LINKS:
            cut = self.inside & ~padded[1 + dy : 1 + dy + rows, 1 + dx : 1 + dx + columns]
            weights[self.inside & ~cut] += weight
            weights[cut] += weight / self._distance_to_rim(y[cut], x[cut], dy, dx)
        return weights

    @cached_property
    def mobility(self) -> Doubles:
        """Tension over density at each junction, which is 1 on an even skin."""
        y, x = (np.indices(self.size) + 0.5) / np.array(self.size)[:, None, None]
        density = np.ones(self.size)
        for load in self.skin.loads:
            density += (
                (load.density - 1) / 2 * (1 - np.tanh((np.hypot(x - load.x, y - load.y) - load.radius) / load.edge))
            )
        across, down = 2 * x - 1, 2 * y - 1
        return np.asarray((1 + self.skin.uneven * np.clip(across**2 - down**2 + across * down, -1, 1)) / density)

    @cached_property
    def rim_band(self) -> Doubles:
        """Falls from the rim inward, and sums to 1 along the way. All 0 unless the rim is lossy."""
        if not self.skin.has_lossy_rim:
            return np.zeros(self.size)
        from scipy.ndimage import distance_transform_edt

        depth = np.asarray(distance_transform_edt(np.pad(self.inside, 1)))[1:-1, 1:-1]
        width = max(RIM_BAND * min(self.size), 2.0)
        return np.asarray(self.inside * np.clip(1 - (depth - 0.5) / width, 0, 1) * 2 / width)

    @cached_property
    def rim_peak(self) -> float:
        return float(self.rim_band.max())

    @cached_property
    def modes(self) -> Modes:
        stiffness = self._stiffness()
        if grid := self._coarser_grid():
            values, vectors = self._refined(stiffness, grid)
        else:
            start = np.random.default_rng(0).standard_normal(stiffness.shape[0])
            values, vectors = eigsh(stiffness, k=MODES, sigma=0, v0=start, OPinv=_inverse(stiffness))
        shapes = np.zeros((MODES, *self.size))
        shapes[:, self.inside] = vectors[:, values.argsort()].T * np.sqrt(self.mobility[self.inside])
        volumes = shapes.sum(axis=(1, 2))
        return Modes(np.sort(values), shapes, volumes / volumes[0])

    def mode_factors(self, count: int) -> ModeFactors:
        """The shapes of so many of the lowest modes, as the engines measure and kick them."""
        if count not in self._mode_factors:
            self._mode_factors[count] = factor_modes(self.modes.shapes[:count], self.inside / self.mobility)
        return self._mode_factors[count]

    @cached_property
    def _mode_factors(self) -> dict[int, ModeFactors]:
        return {}

    @cached_property
    def lowest_eigenvalue(self) -> float:
        if self.grid > MAX_SOLVED_GRID * (1 if self.skin == EVEN_SKIN and not self.mask else 2):
            coarse = make_head(self.shape, MAX_SOLVED_GRID, self.aspect, self.skin, self.mask)
            return coarse.lowest_eigenvalue * (coarse._width / self._width) ** 2
        stiffness = self._stiffness()
        return float(eigsh(stiffness, k=1, sigma=0, v0=np.ones(stiffness.shape[0]), OPinv=_inverse(stiffness))[0][0])

    @cached_property
    def eigenvalue_bound(self) -> float:
        """A bound just above the highest mode's eigenvalue, which the links that the rim cuts raise."""
        stiffness = self._stiffness()
        start = np.random.default_rng(0).standard_normal(stiffness.shape[0])
        top = eigsh(stiffness, k=1, which="LA", v0=start, tol=TOP_MODE_TOLERANCE, return_eigenvectors=False)
        return float(top[0]) * TOP_MODE_MARGIN

    @property
    def strike_area(self) -> float:
        """The count of junctions by which a strike's force is multiplied, so that it is as loud on any grid."""
        return math.prod(self.size)

    @property
    def energy_area(self) -> float:
        """The count of junctions by which its energy is divided, so that it stretches as far on any grid."""
        return int(self.inside.sum())

    def reach(self, x: float, y: float) -> float:
        """How far out a pad position lies: 0 at the centre and 1 on the rim."""
        across, down = abs(2 * x - 1), abs(2 * y - 1)
        return math.hypot(across, down) if self.shape == "circle" else max(across, down)

    def point(self, x: float, y: float) -> Point:
        """The junctions around a pad position. Those outside the head get no weight."""
        if self.mask:  # a place off it plays the nearest that is well on it
            x, y = self._nearest_on_head(x, y)
        return self._point_at(x, y)

    def _point_at(self, x: float, y: float) -> Point:
        rows, columns = self.size
        row, down = _split(y * rows - 0.5, rows)
        column, across = _split(x * columns - 0.5, columns)
        inside, up, left = self.inside.item, 1 - down, 1 - across
        weights = (
            up * left * inside(row, column),
            up * across * inside(row, column + 1),
            down * left * inside(row + 1, column),
            down * across * inside(row + 1, column + 1),
        )
        return Point((row, row, row + 1, row + 1), (column, column + 1, column, column + 1), weights)

    def _coarser_grid(self) -> int:
        """The grid from which its modes are refined, or 0 if they are solved in full."""
        return 3 * MAX_SOLVED_GRID * self.grid // (2 * max(self.size)) if max(self.size) > 2 * MAX_SOLVED_GRID else 0

    def _refined(self, stiffness: "sparse.csc_array[np.float64]", grid: int) -> tuple[Doubles, Doubles]:
        """The modes of a coarser head, stretched, smoothed and solved among themselves: a full solve takes minutes."""
        from scipy.linalg import eigh
        from scipy.ndimage import map_coordinates

        coarse = make_head(self.shape, grid, self.aspect, self.skin, self.mask)
        middle, scale = (np.array(coarse.size)[:, None] - 1) / 2, coarse._width / self._width
        places = np.array(self._offsets())[:, self.inside] * scale + middle
        stretched = [map_coordinates(shape, places, order=1, mode="grid-constant") for shape in coarse.modes.shapes]
        vectors = np.ascontiguousarray((stretched / np.sqrt(self.mobility[self.inside])).T)
        values, easing = coarse.modes.eigenvalues * scale**2, 1 / stiffness.diagonal()[:, None]
        for _ in range(SMOOTHING_SWEEPS):
            vectors -= easing * (stiffness @ vectors - values * vectors)
        values, mixes = eigh(vectors.T @ (stiffness @ vectors), vectors.T @ vectors)
        return values, vectors @ mixes

    def _nearest_on_head(self, x: float, y: float) -> tuple[float, float]:
        rows, columns = self.size
        cell = min(int(y * rows), rows - 1), min(int(x * columns), columns - 1)
        row, column = self._nearest[:, cell[0], cell[1]].tolist()
        return (x, y) if (row, column) == cell else ((column + 0.5) / columns, (row + 0.5) / rows)

    @cached_property
    def _nearest(self) -> NDArray[np.int32]:
        from scipy.ndimage import binary_erosion, distance_transform_edt

        inner = binary_erosion(self.inside)
        off_head = ~(inner if inner.any() else self.inside)
        return np.asarray(distance_transform_edt(off_head, return_distances=False, return_indices=True))

    def _offsets(self) -> tuple[Doubles, Doubles]:
        """Each junction's distance from the centre: down, and across."""
        rows, columns = self.size
        y, x = np.indices(self.size, dtype=np.float64)
        return y - (rows - 1) / 2, x - (columns - 1) / 2

    def _reach(self, y: Doubles, x: Doubles) -> Doubles:
        if self.mask:
            from scipy.ndimage import map_coordinates

            image = np.pad(np.frombuffer(self.mask, np.uint8).reshape(MASK_SIDE, MASK_SIDE) / 255, 1)
            places = [(offset / count + 0.5) * MASK_SIDE + 0.5 for offset, count in zip((y, x), self.size, strict=True)]
            return np.asarray(1.5 - map_coordinates(image, places, order=1))
        across, down = np.abs(2 * x / self._width), np.abs(2 * y * self.aspect / self._width)
        reach: Doubles = np.hypot(across, down) if self.shape == "circle" else np.maximum(across, down)
        return reach

    def _distance_to_rim(self, y: Doubles, x: Doubles, dy: int, dx: int) -> Doubles:
        """Returns a distance in links. It passes 1 where the neighbour was dropped for lying too near the rim."""
        near, far = np.zeros_like(x), np.full_like(x, RIM_SEARCH_LINKS)
        for _ in range(RIM_SEARCH_HALVINGS):
            middle = (near + far) / 2
            within = self._reach(y + middle * dy, x + middle * dx) < 1
            near, far = np.where(within, middle, near), np.where(within, far, middle)
        return far

    def _stiffness(self) -> "sparse.csc_array[np.float64]":
        """The negated Laplacian over the junctions of the head, scaled on both sides by the root of the mobility."""
        rows, columns = self.size
        count = int(self.inside.sum())
        number = np.full((rows + 2, columns + 2), -1)
        number[1:-1, 1:-1][self.inside] = own = np.arange(count)
        first, second, values = [own], [own], [self.centre_weights[self.inside]]
        for dy, dx, weight in LINKS:
            neighbour = number[1 + dy : 1 + dy + rows, 1 + dx : 1 + dx + columns][self.inside]
            linked = neighbour >= 0
            first.append(own[linked])
            second.append(neighbour[linked])
            values.append(np.full(linked.sum(), -weight))
        one, other, root = np.concatenate(first), np.concatenate(second), np.sqrt(self.mobility[self.inside])
        entries = np.concatenate(values) * root[one] * root[other], (one, other)
        return sparse.csc_array(entries, shape=(count, count))


@lru_cache(maxsize=32)
def make_head(shape: Shape, grid: int, aspect: float = 1.0, skin: Skin = EVEN_SKIN, mask: bytes = b"") -> Head:
    """Heads of one geometry are shared, so that their modes are solved once."""
    return Head(shape, grid, aspect, skin, mask)


def _inverse(stiffness: "sparse.csc_array[np.float64]") -> "LinearOperator[np.float64]":
    """It is symmetric and positive, which halves the work of SciPy's own choice."""
    factors = splu(stiffness, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return LinearOperator(stiffness.shape, factors.solve, dtype=np.float64)


def _split(position: float, count: int) -> tuple[int, float]:
    position = min(max(float(position), 0.0), count - 1.0)
    index = min(int(position), count - 2)
    return index, position - index
