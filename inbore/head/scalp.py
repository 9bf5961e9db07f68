"""Scalp maps: values at the electrodes spread over a picture of the head from above."""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.head.electrodes import Electrodes

_SMOOTHING = 1e-6  # keeps the system solvable when two electrodes coincide
_TINY = 1e-12  # keeps the logarithm finite at an electrode
_RIM = 1.05  # the picture reaches a little beyond the lowest electrode


class ScalpGrid(NamedTuple):
    """A square picture over ±`extent` in the units of `Electrodes.flat()`. Row 0 is the back of the head."""

    matrix: Array
    """(pixels inside, electrodes)."""
    inside: Array
    """(pixels, pixels) mask."""
    extent: float

    def image(self, values: Array) -> Array:
        """Interpolate one value for each electrode to (pixels, pixels), NaN outside the head."""
        picture = np.full(self.inside.shape, np.nan, np.float32)
        picture[self.inside] = self.matrix @ values
        return picture


def spline_matrix(known: Array, wanted: Array) -> Array:
    """(wanted, known): a thin-plate spline between unit directions, which overshoots little beyond the cap."""

    def kernel(points: Array) -> Array:
        squared = np.maximum(2 - 2 * points @ known.T, _TINY)
        return np.c_[squared * np.log(squared), np.ones(len(points)), points]

    count = len(known)
    system = np.zeros((count + 4, count + 4))
    system[:count] = kernel(known)
    system[count:, :count] = system[:count, count:].T
    system[:count, :count] += _SMOOTHING * np.eye(count)
    return kernel(wanted) @ np.linalg.pinv(system, hermitian=True)[:, :count]


def interpolation(electrodes: Electrodes, pixels: int = 64) -> ScalpGrid:
    extent = _RIM * max(1.0, float(np.linalg.norm(electrodes.flat(), axis=1).max(initial=0)))
    x, y = np.meshgrid(*[((2 * np.arange(pixels) + 1) / pixels - 1) * extent] * 2)
    inside = np.hypot(x, y) <= extent * (1 + 1 / pixels)
    wanted = unflatten(np.c_[x[inside], y[inside]])
    return ScalpGrid(spline_matrix(electrodes.directions, wanted).astype(np.float32), inside, extent)


def unflatten(points: Array) -> Array:
    """The unit directions of points of the picture."""
    radius = np.linalg.norm(points, axis=1)
    return np.c_[points * (np.pi / 2 * np.sinc(radius / 2))[:, None], np.cos(radius * np.pi / 2)]
