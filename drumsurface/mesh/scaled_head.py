"""A head on another grid than the one that its drum was tuned on, which keeps what that grid gave to the sound.

On a coarse grid, a few lengths are counted in junctions: the band in which a rim takes its loss, the margin outside a
rectangle, and how far onto a drawn shape a stray touch is moved. Here they keep the lengths that they had on the model.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from drumsurface.core.frames import Doubles
from drumsurface.mesh.head import Head, Point

RIM_WIDTHS = (0.5, 3.0)  # the narrowest and the widest band that is tried: in junctions, and over the model's
NEAR_RIM_DEPTH = 0.25  # of the radius
LEAST_ON_HEAD = 0.5  # of a point's weight; a coarser grid may have lost a thin part of a drawn shape
MOST_RIM_GAIN = 2.0
REFINING_RATIO, LEAST_REFINED_GRID = 3, 48
RIM_HALVINGS = 12
MOST_RIM_BAND = 1.0  # the peak of the narrowest band of any head; more would force a shorter time step


@dataclass(frozen=True, kw_only=True)
class ScaledHead(Head):
    model: Head

    @cached_property
    def stretch(self) -> tuple[float, float]:
        """Across and down, the factor on a place's distance from the middle that keeps its distance from the rim."""
        return _stretch(self.model, self)

    @cached_property
    def rim_band(self) -> Doubles:
        """Its height gives short waves the loss that the model's band does, and its width gives the lowest mode's."""
        if not self.skin.has_lossy_rim:
            return np.zeros(self.size)
        from scipy.ndimage import distance_transform_edt

        depth = np.asarray(distance_transform_edt(np.pad(self.inside, 1)))[1:-1, 1:-1]
        of_short_waves, of_lowest_mode = _rim_losses(self.model, self.model.rim_band)
        narrow, wide = RIM_WIDTHS[0], RIM_WIDTHS[1] * 2 / self.model.rim_peak * self.grid / self.model.grid
        for _ in range(RIM_HALVINGS):
            width = (narrow + wide) / 2
            band = self.inside * np.clip(1 - (depth - 0.5) / width, 0, 1)
            short, lowest = _rim_losses(self, band)
            narrow, wide = (width, wide) if lowest * of_short_waves < of_lowest_mode * short else (narrow, width)
        return np.asarray(band * min(of_short_waves / short, MOST_RIM_BAND / band.max()))

    @cached_property
    def model_modes(self) -> list[int]:
        """For each low mode, the one of the model's that has its shape. Two that lie close may have changed places."""
        from scipy.ndimage import map_coordinates
        from scipy.optimize import linear_sum_assignment

        coarse, fine = sorted((self, self.model), key=lambda head: head.grid)
        places = (np.indices(coarse.size) + 0.5) * (np.array(fine.size) / coarse.size)[:, None, None] - 0.5
        sampled = np.array([map_coordinates(shape, places, order=1) for shape in fine.modes.shapes])
        likeness = np.einsum("ayx,byx->ab", sampled / coarse.mobility, coarse.modes.shapes) ** 2
        return [int(mode) for mode in linear_sum_assignment(likeness if fine is self else likeness.T, maximize=True)[1]]

    @cached_property
    def lowest_eigenvalue(self) -> float:
        return float(self.modes.eigenvalues[0])

    def point(self, x: float, y: float) -> Point:
        if self.mask:
            x, y = self.model._nearest_on_head(x, y)
            point = self._point_at(x, y)
            return point if sum(point.weights) > LEAST_ON_HEAD else super().point(x, y)
        across, down = self.stretch
        own_x, own_y = 0.5 + across * (x - 0.5), 0.5 + down * (y - 0.5)
        if self.shape != "circle" or (depth := _depth_at(self, own_x, own_y)) > NEAR_RIM_DEPTH:
            return self._point_at(own_x, own_y)
        # Low modes grow with the distance from the rim, which coarse junctions misjudge. The model's distance is kept.
        kept = max(_depth_of(self.model, self.model.point(x, y)), depth / MOST_RIM_GAIN)
        inward = (1 - kept) / (1 - depth)
        point = self._point_at(0.5 + inward * (own_x - 0.5), 0.5 + inward * (own_y - 0.5))
        gain = min(kept / (_depth_of(self, point) or 1.0), MOST_RIM_GAIN)
        return point._replace(weights=tuple(gain * weight for weight in point.weights))

    def _coarser_grid(self) -> int:
        """A whole set list may be scaled as playing starts, so the modes are refined sooner than a plain head's."""
        usual, sooner = super()._coarser_grid(), self.grid // REFINING_RATIO
        return usual if self.mask or sooner < LEAST_REFINED_GRID else min(sooner, usual or sooner)

    @property
    def strike_area(self) -> float:
        return math.prod(self.size) * math.prod(self.stretch)

    @property
    def energy_area(self) -> float:
        return self.model.energy_area * self.strike_area / self.model.strike_area


@lru_cache(maxsize=32)
def scaled_head(model: Head, grid: int) -> Head:
    """Returns the model itself for its own grid."""
    if grid == model.grid:
        return model
    across, down = _stretch(model, Head(model.shape, grid, model.aspect))
    size = math.sqrt(across * down)
    loads = tuple(
        load._replace(
            x=0.5 + across * (load.x - 0.5),
            y=0.5 + down * (load.y - 0.5),
            radius=size * load.radius,
            edge=size * load.edge,
        )
        for load in model.skin.loads
    )
    return ScaledHead(model.shape, grid, model.aspect, model.skin._replace(loads=loads), model.mask, model=model)


def _stretch(model: Head, head: Head) -> tuple[float, float]:
    (across, down), (own_across, own_down) = _pad_shares(model), _pad_shares(head)
    return across / own_across, down / own_down


def _pad_shares(head: Head) -> tuple[float, float]:
    """The share of the head's width and of its height that the pad covers. A drawn shape is stretched over the pad."""
    rows, columns = head.size
    return (1.0, 1.0) if head.mask else (columns / head._width, rows * head.aspect / head._width)


def _depth_at(head: Head, x: float, y: float) -> float:
    """How far a pad position is from a round head's rim, over the radius."""
    across, down = _pad_shares(head)
    return 1 - 2 * math.hypot(across * (x - 0.5), down * (y - 0.5))


def _depth_of(head: Head, point: Point) -> float:
    """The same, as a point's junctions and weights give it."""
    (rows, columns), corners = head.size, zip(*point, strict=True)
    return sum(weight * _depth_at(head, (x + 0.5) / columns, (y + 0.5) / rows) for y, x, weight in corners)


def _rim_losses(head: Head, band: Doubles) -> tuple[float, float]:
    """The band as short waves meet it and as the lowest mode does, in a unit that does not depend on the grid."""
    density = head.inside / head.mobility
    of_short_waves = np.average(band, weights=density)
    of_lowest_mode = np.sum(band * density * head.modes.shapes[0] ** 2)
    return float(head._width * of_short_waves), float(head._width * of_lowest_mode)
