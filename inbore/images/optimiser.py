"""Local maximisation of two images' correlation over rigid or affine transforms, by L-BFGS-B."""

from collections.abc import Sequence

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy import optimize
from scipy.spatial.transform import Rotation

from inbore.core.types import Array
from inbore.dsp.compiled import on_demand
from inbore.images.volume import Volume

_MOST_STEPS = 40  # a search that has a true fit before it converges in 10 to 25
_TOLERANCE = 1e-5  # the gain in correlation of one step
_RADIUS_MM = 50.0  # of the brain: it makes a rotation or a stretch comparable with a shift
_DELTA_MM = 1e-3  # for differentiating a rotation


class Correlation:
    """The correlation of some of the voxels of `first` that are not zero with an upright image `second`."""

    def __init__(self, first: Volume, second: Volume, samples: int) -> None:
        inside = first.values != 0
        chosen = np.sort(np.random.default_rng(0).permutation(int(inside.sum()))[:samples])
        self.points_mm, values = first.points_mm(inside)[chosen], first.values[inside][chosen]
        self._values, self._to_voxels = values / np.linalg.norm(values), np.linalg.inv(second.affine)
        gradients = np.gradient(second.values, *second.voxel_mm)
        self._second = np.stack([second.values, *gradients], axis=-1).astype(np.float32, order="C")

    def at(self, matrix: Array) -> tuple[float, Array]:
        """The correlation under a (4, 4) matrix, and its (3, 4) gradient. Points that leave the image gain nothing."""
        sampled = _interpolate(self._second, apply_affine(self._to_voxels @ matrix, self.points_mm))
        other, gradients = sampled[0], sampled[1:]
        size = np.linalg.norm(other) or 1.0
        correlation = float(self._values @ other / size)
        by_point = gradients * (self._values - correlation * other / size) / size
        return correlation, np.column_stack([by_point @ self.points_mm, by_point.sum(axis=1)])


def maximise(metrics: Sequence[Correlation], start: Array, affine: bool) -> tuple[float, Array]:
    """Maximise the metrics' sum near `start`. Returns it, and the matrix from the first image's mm to the second's."""
    centre_mm = apply_affine(start, metrics[0].points_mm.mean(axis=0))

    def matrix(parameters_mm: Array) -> Array:
        shape = parameters_mm[3:] / _RADIUS_MM
        linear = np.eye(3) + shape.reshape(3, 3) if affine else Rotation.from_rotvec(shape).as_matrix()
        return from_matvec(linear, centre_mm + parameters_mm[:3] - linear @ centre_mm) @ start

    def cost(parameters_mm: Array) -> tuple[float, Array]:
        here = matrix(parameters_mm)
        values, derivatives = zip(*(metric.at(here) for metric in metrics), strict=True)
        stepped = np.array([matrix(parameters_mm + step) for step in _DELTA_MM * np.eye(len(parameters_mm))])
        return -sum(values), -np.tensordot((stepped - here)[:, :3], sum(derivatives)) / _DELTA_MM

    options = {"maxfun": _MOST_STEPS, "ftol": _TOLERANCE}
    found = optimize.minimize(cost, np.zeros(12 if affine else 6), jac=True, method="L-BFGS-B", options=options)
    return -float(found.fun), matrix(found.x)


@on_demand
def _interpolate(images: Array, voxels: Array) -> Array:
    """Sample (x, y, z, images) trilinearly: (images, points), zero outside. SciPy would redo the weights for each."""
    values = np.zeros((images.shape[3], len(voxels)))
    for point in range(len(voxels)):
        x, y, z = voxels[point]
        for i in range(max(int(np.floor(x)), 0), min(int(np.floor(x)) + 2, images.shape[0])):
            for j in range(max(int(np.floor(y)), 0), min(int(np.floor(y)) + 2, images.shape[1])):
                for k in range(max(int(np.floor(z)), 0), min(int(np.floor(z)) + 2, images.shape[2])):
                    weight = (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k))
                    for image in range(images.shape[3]):
                        values[image, point] += weight * images[i, j, k, image]
    return values
