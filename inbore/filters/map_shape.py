"""How well a scalp map could come from the brain, whatever the sources in it."""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.head.sphere import Sphere

SOURCES = 400  # enough that their maps span all that a cap can see
DEPTHS_MM = (40.0, 70.0)  # from the centre: the floor of the sulci to the crowns of the gyri
FAINT = 0.01  # of the brain's power: a pattern that has less of it counts as rough


class Shape(NamedTuple):
    values: Array
    """Against the average, with the channel that fits worst replaced by what its neighbours suggest."""
    rough: float
    """The share of its power that lies in patterns which the skull lets no source make."""
    opposed: float
    """The share of its power that has opposite signs on the left and the right."""


class MapMeasures:
    """Measures how unlike the brain's a scalp map is, for one set of electrodes given as unit directions."""

    def __init__(self, directions: Array) -> None:
        rng = np.random.default_rng(0)
        points_mm = rng.normal(size=(SOURCES, 3))
        points_mm *= rng.uniform(*DEPTHS_MM, (SOURCES, 1)) / np.linalg.norm(points_mm, axis=1, keepdims=True)
        fields = Sphere().lead_field(directions, points_mm).reshape(len(directions), -1)
        fields -= fields.mean(0)
        powers, patterns = np.linalg.eigh(fields @ fields.T / np.sum(fields**2))
        patterns -= patterns.mean(0)  # the reference is no pattern
        self._roughness = (patterns * (FAINT / (FAINT + powers)) ** 2) @ patterns.T
        self._mirror = (directions @ (directions * [-1, 1, 1]).T).argmax(1)

    def shape(self, values: Array) -> Shape:
        """The measures of a map, (channels,) µV, without its worst channel."""
        pull, own = self._roughness @ values, np.diag(self._roughness)
        worst = np.argmax(pull**2 / own)
        mended = values.astype(float)
        mended[worst] -= pull[worst] / own[worst]
        mended -= mended.mean()
        power = mended @ mended + np.finfo(float).tiny
        opposed = (mended - mended[self._mirror]) / 2
        return Shape(mended, float(mended @ self._roughness @ mended / power), float(opposed @ opposed / power))
