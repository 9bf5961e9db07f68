"""A head seen from three sides, as lines behind a dipole."""

from functools import cache
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.head.sphere import Sphere
from inbore.head.surfaces import Ball, Surface, spread_directions

_SURFACE_POINTS = 3000  # about 6 mm apart, which leaves an outline within 0.2 mm
_NECK_MM = 25  # are drawn under the brain; a whole neck would make the brain small
_AROUND = np.exp(2j * np.pi * np.linspace(0, 1, 61))
# Nose and ears only tell the view; they are drawn in halves of the outline's width and height.
_EARS = [side + 0.05 * _AROUND.real + 0.16j * _AROUND.imag for side in (-1.05, 1.05)]
_NOSE_FROM_ABOVE = np.array([-0.16 + 0.99j, 1.16j, 0.16 + 0.99j])
_NOSE_FROM_THE_SIDE = np.array([1 - 0.02j, 1.14 - 0.36j, 0.9 - 0.44j])
_VIEWS = (
    ("top", [0, 1], ("L", "R"), [_NOSE_FROM_ABOVE, *_EARS]),
    ("back", [0, 2], ("L", "R"), _EARS),
    ("right", [1, 2], ("P", "A"), [_NOSE_FROM_THE_SIDE]),
)


class Silhouette(NamedTuple):
    """The head's outline from one side. Lines are (points, 2) in mm, rightwards and upwards in the picture."""

    seen_from: str
    axes: list[int]
    """The two axes of a position that run rightwards and upwards."""
    sides: tuple[str, str]
    """What lies at the picture's left and right."""
    centre_mm: Array
    scalp_mm: list[Array]
    """The outline, then nose and ears."""
    brain_mm: Array


def silhouettes(scalp: Surface, brain: Surface) -> tuple[Silhouette, ...]:
    directions = spread_directions(_SURFACE_POINTS)
    scalp_mm, brain_mm, views = scalp.at(directions), brain.at(directions), []
    scalp_mm[:, 2] = np.maximum(scalp_mm[:, 2], brain_mm[:, 2].min() - _NECK_MM)
    for seen_from, axes, sides, features in _VIEWS:
        outline = _outline(scalp_mm[:, axes])
        centre, half = (outline.max(axis=0) + outline.min(axis=0)) / 2, np.ptp(outline, axis=0) / 2
        lines = [outline, *(centre + half * np.c_[feature.real, feature.imag] for feature in features)]
        views.append(Silhouette(seen_from, axes, sides, centre, lines, _outline(brain_mm[:, axes])))
    return tuple(views)


@cache
def sphere_silhouettes() -> tuple[Silhouette, ...]:
    radii_mm = Sphere().radii_mm
    return silhouettes(Ball(radii_mm[-1]), Ball(radii_mm[0]))


def reach_mm(views: tuple[Silhouette, ...]) -> float:
    """How far any line gets from its view's centre, along either axis."""
    return max(float(np.abs(line - view.centre_mm).max()) for view in views for line in view.scalp_mm)


def _outline(points: Array) -> Array:
    """The convex outline of (n, 2) points: the farthest one in each direction."""
    return points[(points @ np.array([_AROUND.real, _AROUND.imag])).argmax(axis=0)]
