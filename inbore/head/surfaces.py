"""The closed surfaces of a head, each as a distance from one centre in every direction."""

import math
from abc import ABC, abstractmethod

import numpy as np

from inbore.core.types import Array

_MESH_DEGREE = 16  # of the harmonics: detail down to about 10 mm
_MESH_STIFFNESS = 1e-4  # just enough to close the hole where a scalp is cut off at the neck
_EDGE_ON_MM3 = 1e-9  # a triangle seen edge on meets no ray
_ROUNDING = 1e-12  # a ray through an edge meets both its triangles


def unit(vectors: Array) -> Array:
    """Normalise (..., 3) vectors. The zero vector points up, so that a head's very centre needs no special case."""
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return np.where(length > 0, vectors / np.where(length > 0, length, 1), [0.0, 0.0, 1.0])


def spread_directions(count: int) -> Array:
    """(count, 3) unit vectors spread evenly: the Fibonacci sphere."""
    index = np.arange(count) + 1 / 2
    z = 1 - 2 * index / count
    angle = np.pi * (1 + np.sqrt(5)) * index
    return np.c_[np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z]


class Surface(ABC):
    centre_mm: Array

    @abstractmethod
    def radii_mm(self, directions: Array) -> Array:
        """The distance from the centre along each of (n, 3) unit vectors."""

    def at(self, directions: Array) -> Array:
        return self.centre_mm + directions * self.radii_mm(directions)[:, None]

    def towards(self, points_mm: Array) -> Array:
        """The unit vectors from the centre to these points."""
        return unit(np.reshape(points_mm, (-1, 3)) - self.centre_mm)

    def depth_mm(self, points_mm: Array) -> Array:
        """How far under the surface, on the line from the centre; negative outside."""
        return self.radii_mm(self.towards(points_mm)) - self._distance_mm(points_mm)

    def eccentricity(self, points_mm: Array) -> Array:
        return self._distance_mm(points_mm) / self.radii_mm(self.towards(points_mm))

    def pull_in(self, points_mm: Array, depth_mm: float) -> Array:
        """These points, with those that are not so deep moved towards the centre until they are."""
        return points_mm - np.maximum(depth_mm - self.depth_mm(points_mm), 0)[:, None] * self.towards(points_mm)

    def _distance_mm(self, points_mm: Array) -> Array:
        return np.linalg.norm(np.reshape(points_mm, (-1, 3)) - self.centre_mm, axis=1)

    @property
    def radius_mm(self) -> float:
        return float(self.radii_mm(spread_directions(200)).mean())

    @property
    def bounds_mm(self) -> tuple[Array, Array]:
        points = self.at(spread_directions(2000))
        return points.min(axis=0), points.max(axis=0)


class Ball(Surface):
    def __init__(self, radius_mm: float, centre_mm: Array | None = None) -> None:
        self._radius_mm = float(radius_mm)
        self.centre_mm = np.zeros(3) if centre_mm is None else centre_mm

    def radii_mm(self, directions: Array) -> Array:
        return np.full(len(directions), self._radius_mm)


class SmoothSurface(Surface):
    """A sum of spherical harmonics."""

    def __init__(self, centre_mm: Array, coefficients: Array) -> None:
        self.centre_mm = centre_mm
        self.coefficients = coefficients

    @classmethod
    def through_points(cls, centre_mm: Array, points_mm: Array, degree: int, stiffness: float) -> "SmoothSurface":
        """The least-squares surface; where there are no points, `stiffness` keeps it close to a sphere."""
        radii = np.linalg.norm(points_mm - centre_mm, axis=1)
        basis = _harmonics(unit(points_mm - centre_mm), degree)
        everywhere = _harmonics(spread_directions(4 * basis.shape[1]), degree)
        pull = np.sqrt(stiffness * len(basis) / len(everywhere))
        target = np.r_[radii, np.full(len(everywhere), pull * radii.mean())]
        return cls(centre_mm, np.linalg.lstsq(np.r_[basis, pull * everywhere], target)[0])

    @classmethod
    def from_mesh(cls, centre_mm: Array, vertices_mm: Array, triangles: Array) -> "SmoothSurface":
        """The mesh as seen from the centre, without detail under about 10 mm."""
        directions = spread_directions(2000)
        radii = ray_cast(vertices_mm - centre_mm, triangles, directions)
        met = np.isfinite(radii)
        return cls.through_points(
            centre_mm, centre_mm + directions[met] * radii[met, None], _MESH_DEGREE, _MESH_STIFFNESS
        )

    def radii_mm(self, directions: Array) -> Array:
        degree = math.isqrt(len(self.coefficients)) - 1
        pieces = np.array_split(directions, len(directions) // 4096 + 1)
        return np.concatenate([_harmonics(piece, degree) @ self.coefficients for piece in pieces])


class Blend(Surface):
    """A surface that lies this `share` of the way from `inner` to `outer`, within these distances from `inner`."""

    def __init__(
        self, inner: Surface, outer: Surface, share: float = 1, least_mm: float = -np.inf, most_mm: float = np.inf
    ) -> None:
        self.centre_mm = inner.centre_mm
        self._inner, self._outer, self._share, self._limits_mm = inner, outer, share, (least_mm, most_mm)

    def radii_mm(self, directions: Array) -> Array:
        inner = self._inner.radii_mm(directions)
        return inner + np.clip(self._share * (self._outer.radii_mm(directions) - inner), *self._limits_mm)


def _harmonics(directions: Array, degree: int) -> Array:
    """(directions, (degree + 1)²) functions that span the spherical harmonics up to that degree."""
    height = np.polynomial.chebyshev.chebvander(directions[:, 2], degree)
    columns = [height]
    for order in range(1, degree + 1):
        around = (directions[:, :1] + 1j * directions[:, 1:2]) ** order
        columns += [part * height[:, : degree + 1 - order] for part in (around.real, around.imag)]
    return np.hstack(columns)


def ray_cast(vertices: Array, triangles: Array, directions: Array) -> Array:
    """How far rays from the origin go until they first meet a mesh; infinity for those that never do."""
    corners = vertices[triangles]
    inverse = np.linalg.inv(corners[np.abs(np.linalg.det(corners)) > _EDGE_ON_MM3]).transpose(2, 1, 0)
    distances = np.full(len(directions), np.inf)
    for ray, direction in enumerate(directions):
        shares = direction @ inverse  # the direction as a sum of each triangle's corners
        if (met := (shares > -_ROUNDING).all(axis=0)).any():
            distances[ray] = 1 / shares[:, met].sum(axis=0).max()
    return distances
