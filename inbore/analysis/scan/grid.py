"""The points that are scanned, as a volume."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from inbore.core.types import Array
from inbore.head.model import Head
from inbore.images.volume import Volume, box

_SPHERE_FLOOR = -0.55
"""Of the brain's radius: below it a sphere holds face and neck."""
_WEAKEST_PEAK = 0.1
"""Of the map's maximum."""


@dataclass(frozen=True)
class Grid:
    points_mm: Array
    """(points, 3) on a cubic lattice."""
    spacing_mm: float

    @classmethod
    def of(cls, head: Head, spacing_mm: float) -> "Grid":
        points_mm = head.grid(spacing_mm)
        if head.space == "sphere":
            points_mm = points_mm[points_mm[:, 2] >= _SPHERE_FLOOR * head.brain.radius_mm]
        return cls(points_mm, spacing_mm)

    def volume(self, values: Array) -> Volume:
        """Put one value for each point into a volume; zero elsewhere, and in a border one voxel wide."""
        grid = box(self.points_mm.min(0) - self.spacing_mm, self.points_mm.max(0) + self.spacing_mm, self.spacing_mm)
        volume = np.zeros(grid.values.shape)
        volume[*np.rint((self.points_mm - grid.affine[:3, 3]) / self.spacing_mm).astype(int).T] = values
        return Volume(volume, grid.affine)

    def peaks(self, values: Array, most: int = 5) -> list[int]:
        """The points that none of their 26 neighbours exceeds, highest first."""
        volume, affine = self.volume(values)
        highest = Volume(ndimage.maximum_filter(volume, 3), affine).at(self.points_mm)
        found = np.flatnonzero((values == highest) & (values > _WEAKEST_PEAK * values.max()))
        return found[np.argsort(-values[found], kind="stable")][:most].tolist()
