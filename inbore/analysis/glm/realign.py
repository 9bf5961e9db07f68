"""Rigid realignment of BOLD images, quick enough to keep up with the scanner.

Gauss-Newton steps on the squared difference. The gradients are the reference's, so they are computed only once.
"""

import numpy as np
from nibabel.affines import apply_affine, from_matvec, voxel_sizes
from scipy import ndimage
from scipy.spatial.transform import Rotation

from inbore.core.types import Array

HEAD_RADIUS_MM = 50.0  # turns rotations into distances, as in Power's framewise displacement
TO_MM = np.repeat([1.0, HEAD_RADIUS_MM], 3)
FEWEST_SLICES = 6  # with fewer, movement across the slices cannot be told from a change of signal
LEAST_CORRELATION = 0.5  # the correlation of consecutive images, above which anatomy outweighs noise
SAMPLES = 6000  # voxels compared; the error is then below a fiftieth of a millimetre
BLUR_FWHM_MM = 8.0  # wide enough to find a head that has moved by a centimetre
FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
MOST_STEPS = 40  # two or three follow a still head, and a dozen find it after a pause
CONVERGED_MM = 0.002  # a step this small ends the search


def obstacle(first: Array, second: Array) -> str | None:
    """Why images like these two cannot be realigned, or None. In mere noise, registration invents motion."""
    if min(first.shape) < FEWEST_SLICES:
        return f"they have fewer than {FEWEST_SLICES} slices"
    if np.var(first - second) >= (1 - LEAST_CORRELATION) * (np.var(first) + np.var(second)):
        return "they show too little anatomy"
    return None


def smoothed(values: Array, affine: Array, fwhm_mm: float = BLUR_FWHM_MM) -> Array:
    return ndimage.gaussian_filter(values, fwhm_mm / FWHM_PER_SIGMA / voxel_sizes(affine), output=np.float32)


def framewise_displacement_mm(motion: Array) -> Array:
    """Power's framewise displacement (volumes,), from (volumes, 6) translations in mm and rotations in radians."""
    return np.abs(np.diff(motion, axis=0, prepend=motion[:1])) @ TO_MM


def largest_motion_mm(motion: Array) -> float:
    """The largest translation or rotation, the latter as an arc at `HEAD_RADIUS_MM`."""
    return float(np.abs(motion * TO_MM).max())


class Realigner:
    """Registers images rigidly to a reference image. All must be `smoothed`, and each has its affine."""

    def __init__(self, reference: Array, affine: Array) -> None:
        gradients = np.moveaxis(np.gradient(reference), 0, -1) @ np.linalg.inv(affine[:3, :3])
        steepness = np.linalg.norm(gradients, axis=-1)
        inner = np.zeros(reference.shape, bool)
        inner[1:-1, 1:-1, 1:-1] = True  # the head moves in and out of the outermost slices
        edges = np.argwhere(inner & (steepness >= steepness.mean()))
        edges = edges[np.sort(np.random.default_rng(0).permutation(len(edges))[:SAMPLES])]
        self._points_mm = apply_affine(affine, edges)
        self._centre_mm = apply_affine(affine, (np.array(reference.shape) - 1) / 2)
        self._values, gradients = reference[*edges.T], gradients[*edges.T]
        by_rotation = np.cross(self._points_mm - self._centre_mm, gradients)
        self._jacobian = np.column_stack([gradients, by_rotation, self._values])  # shift, rotation and brightness

    def locate(self, values: Array, affine: Array, start: Array) -> Array:
        """Find the (4, 4) matrix from the reference's head to this image's, starting the search at `start`."""
        matrix, to_voxels = start, np.linalg.inv(affine)
        for _ in range(MOST_STEPS):
            voxels = apply_affine(to_voxels @ matrix, self._points_mm)
            moving = ndimage.map_coordinates(values, voxels.T, order=1, cval=np.nan)
            inside = np.isfinite(moving)
            if inside.sum() < len(inside) / 2 or moving[inside].sum() <= 0:
                return start
            moving, fixed, jacobian = moving[inside], self._values[inside], self._jacobian[inside]
            difference = moving * (fixed.sum() / moving.sum()) - fixed
            step = np.linalg.lstsq(jacobian.T @ jacobian, jacobian.T @ difference)[0][:6]
            matrix = matrix @ np.linalg.inv(self._matrix(step))
            if largest_motion_mm(step) < CONVERGED_MM:
                break
        return matrix

    def motion(self, matrix: Array) -> Array:
        """Three translations in mm and three rotations in radians, about the centre of the reference."""
        shift_mm = apply_affine(matrix, self._centre_mm) - self._centre_mm
        return np.r_[shift_mm, Rotation.from_matrix(matrix[:3, :3]).as_rotvec()]

    def _matrix(self, motion: Array) -> Array:
        rotation = Rotation.from_rotvec(motion[3:]).as_matrix()
        return from_matvec(rotation, motion[:3] + self._centre_mm - rotation @ self._centre_mm)
