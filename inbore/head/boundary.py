"""Lead fields from a boundary-element solution, at any point of the brain.

OpenMEEG integrates each dipole over the boundary numerically, at a millisecond apiece. Both of its integrals follow
from one closed form, the field of a uniformly charged triangle, which is exact and much faster.
"""

import math
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import on_demand
from inbore.head.scalp import spline_matrix
from inbore.head.sphere import UV_PER_NAM
from inbore.head.surfaces import unit

_POINTS_AT_ONCE = 512  # their fields then take some 10 MB
_TINY_MM = 1e-12  # keeps the field finite on an edge itself


class Solution(NamedTuple):
    """How the potential at each scalp vertex follows from a source's field on the brain's boundary."""

    scalp_mm: Array
    corners_mm: Array
    """(triangles, corner, axis): the brain's boundary, anticlockwise as seen from outside the brain."""
    corner_vertices: Array
    """(triangles, corner): columns of `by_vertex`."""
    by_vertex: Array
    """(scalp vertices, boundary vertices): the weight of the source's normal field."""
    by_triangle: Array
    """(scalp vertices, triangles): the weight of the source's potential."""


class BoundaryField:
    """A solution narrowed to the electrodes that lie in these directions from a centre."""

    def __init__(self, solution: Solution, centre_mm: Array, directions: Array) -> None:
        shares = spline_matrix(unit(solution.scalp_mm - centre_mm), directions)  # half the error of linear weights
        by_vertex, by_triangle = shares @ solution.by_vertex, shares @ solution.by_triangle
        corners = np.ascontiguousarray(solution.corners_mm)
        edges = np.roll(corners, -1, axis=1) - corners
        normals = np.cross(edges[:, 0], edges[:, 1])
        twice_area = np.linalg.norm(normals, axis=1)
        self._triangles = corners, unit(normals), np.linalg.norm(edges, axis=2), unit(np.cross(edges, normals[:, None]))
        opposite = np.roll(edges, -1, axis=1)
        # A dipole layer that varies linearly has the field of a sheet of current that is constant on each triangle.
        sheet = np.einsum("etc,tca->eta", by_vertex[:, solution.corner_vertices], opposite) / twice_area[:, None]
        weights = np.cross(sheet[:, :, None], np.eye(3)) - by_triangle[..., None, None] * np.eye(3)
        self._weights = UV_PER_NAM * weights.transpose(1, 2, 0, 3).reshape(3 * len(corners), -1)

    def lead_field(self, points_mm: Array) -> Array:
        """The lead field (electrodes, points, 3) in µV per nA·m."""
        points = np.array(points_mm, float, order="C").reshape(-1, 3)
        leads = np.empty((len(points), self._weights.shape[1]))
        for start in range(0, len(points), _POINTS_AT_ONCE):
            piece = slice(start, start + _POINTS_AT_ONCE)
            leads[piece] = _triangle_fields(points[piece], *self._triangles) @ self._weights
        return leads.reshape(len(points), self._weights.shape[1] // 3, 3).transpose(1, 0, 2)


@on_demand(error_model="numpy")
def _triangle_fields(points: Array, corners: Array, normals: Array, lengths: Array, outward: Array) -> Array:
    """(points, triangles × 3): the gradient, at each point, of the integral of 1 / distance over each triangle."""
    fields = np.zeros((len(points), 3 * len(corners)))
    to, reach = np.empty((3, 3)), np.empty(3)
    for p in range(len(points)):
        for t in range(len(corners)):
            for c in range(3):
                for axis in range(3):
                    to[c, axis] = corners[t, c, axis] - points[p, axis]
                reach[c] = math.sqrt(_dot(to, c, c))
            volume, spread = 0.0, reach[0] * reach[1] * reach[2]
            for c in range(3):
                after, last = (c + 1) % 3, (c + 2) % 3
                volume += to[0, c] * (to[1, after] * to[2, last] - to[1, last] * to[2, after])
                spread += reach[c] * _dot(to, after, last)
                both = reach[c] + reach[after]
                along_edge = math.log((both + lengths[t, c]) / max(both - lengths[t, c], _TINY_MM))
                for axis in range(3):
                    fields[p, 3 * t + axis] -= along_edge * outward[t, c, axis]
            solid_angle = 2 * math.atan2(volume, spread)  # van Oosterom and Strackee 1983
            for axis in range(3):
                fields[p, 3 * t + axis] += solid_angle * normals[t, axis]
    return fields


@on_demand(inline="always")
def _dot(rows: Array, i: int, j: int) -> float:
    return rows[i, 0] * rows[j, 0] + rows[i, 1] * rows[j, 1] + rows[i, 2] * rows[j, 2]
