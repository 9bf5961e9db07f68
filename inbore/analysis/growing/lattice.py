"""Each image realigned, smoothed and sampled at the same points of the head."""

from typing import NamedTuple

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from inbore.analysis.glm.realign import Realigner, obstacle, smoothed
from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.images.volume import Volume, box

FINEST_MM = 4.0  # half the smoothing, so that little is lost between the points
MOST_POINTS = 32_000  # an hour of images at a TR of 0.8 s then takes under 600 MB
HEAD_BRIGHTNESS = 0.2  # of the 98th percentile: above the air, even where smoothing has spread the scalp into it
FILLED_SHARE = 0.9  # of the first image's non-zero voxels; a file with fewer is reserved, but not yet written
MOVED_POINTS = 500  # over which a displacement is averaged


class Sample(NamedTuple):
    percent: Array
    """The signal at each point, in percent of the first image's."""
    matrix: Array
    """(4, 4) from the first image's head to this one's."""
    motion: Array | None
    """Three translations in mm and three rotations in radians; None if the images cannot be realigned."""


class Lattice:
    """Points inside the head of the first image, on a grid along the world's axes."""

    def __init__(self, first: Volume) -> None:
        self.reference = first
        self.obstacle: str | None = None
        """Why the images are not realigned."""
        smooth = Volume(smoothed(first.values, first.affine), first.affine)
        head = smooth.values > max(HEAD_BRIGHTNESS * np.percentile(smooth.values, 98), 0)
        if not head.any():
            raise InputError("The image is blank.")
        spacing_mm = max(FINEST_MM, np.cbrt(head.sum() * first.voxel_mm.prod() / MOST_POINTS))
        head_mm = first.points_mm(head)
        self._grid = box(head_mm.min(axis=0), head_mm.max(axis=0), spacing_mm)
        self._inside = Volume(head, first.affine).on_grid_of(self._grid).values > 0
        self.points_mm = self._grid.points_mm(self._inside)
        self._baseline = self._sampled(smooth.values, first.affine, np.eye(4))
        self._realigner = Realigner(smooth.values, first.affine) if min(first.values.shape) > 2 else None
        self._filled = np.count_nonzero(first.values)
        self._matrix, self._samples = np.eye(4), 0

    def sample(self, image: Volume) -> Sample:
        """Smooth and realign an image, and read it at the points. Raises InputError if it is partly blank."""
        alike = image.values.shape == self.reference.values.shape
        if not image.values.any() or (alike and np.count_nonzero(image.values) < FILLED_SHARE * self._filled):
            raise InputError("The image is partly blank.")
        self._samples += 1
        if self._samples == 2 and alike:
            self.obstacle = obstacle(self.reference.values, image.values)
        smooth, motion = smoothed(image.values, image.affine), None
        if self._realigner and not self.obstacle:
            self._matrix = self._realigner.locate(smooth, image.affine, self._matrix)
            motion = self._realigner.motion(self._matrix)
        percent = 100 * self._sampled(smooth, image.affine, self._matrix) / self._baseline
        return Sample(percent, self._matrix, motion)

    def displacement_mm(self, one: Array, other: Array) -> float:
        """How far the head's points lie apart under two matrices, on average."""
        points_mm = self.points_mm[:: 1 + len(self.points_mm) // MOVED_POINTS]
        return float(np.linalg.norm(apply_affine(one, points_mm) - apply_affine(other, points_mm), axis=1).mean())

    def volume(self, values: Array) -> Volume:
        """Put one value for each point into a volume, with zero outside the head."""
        volume = np.zeros(self._inside.shape, np.float32)
        volume[self._inside] = values
        return Volume(volume, self._grid.affine)

    def _sampled(self, values: Array, affine: Array, matrix: Array) -> Array:
        voxels = apply_affine(np.linalg.inv(affine) @ matrix, self.points_mm)
        return ndimage.map_coordinates(values, voxels.T, order=1, mode="nearest")
