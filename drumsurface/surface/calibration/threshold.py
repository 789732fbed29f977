"""Applies a threshold to the touches in an image.

A finger between two taxels reads lower on each than a finger on one, so a threshold for each taxel would be uneven.
"""

from drumsurface.core.frames import Contact, Floats, ImageFrame
from drumsurface.surface.centroids import FORCE, CentroidFinder, X, Y


class TouchThreshold:
    """For the images of one pad."""

    def __init__(self, frame: ImageFrame) -> None:
        self._finder, self._meter_finder = (CentroidFinder(frame.force.shape, frame.size_mm) for _ in range(2))

    def apply(self, image: Floats, threshold: float) -> Floats:
        """Scales each touch so that a force of `threshold` becomes 0, and one of 1 stays 1."""
        found, cleaned = self._finder.find(image)
        touches = (Contact(0, touch[X], touch[Y], touch[FORCE]) for touch in found)
        return self._finder.scale(
            cleaned, [(one, max(1 - threshold / one.force, 0.0) / (1 - threshold)) for one in touches]
        )

    def greatest_force(self, image: Floats) -> float:
        return max((touch[FORCE] for touch in self._meter_finder.find(image)[0]), default=0.0)
