"""What a boundary-element head is made of: three shells, and what surgery left in them."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.head.sphere import CONDUCTIVITIES, SOFT_TISSUE_S_PER_M
from inbore.head.surfaces import Surface, spread_directions, unit

METHACRYLATE_S_PER_M = 4e-8  # the upper bound measured in Bénar's thesis, 5.3.2
CSF_S_PER_M = 1.79  # Baumann 1997, at body temperature
USUAL_MESH_MM = 14.0  # keeps a sphere within 2% of the analytic one up to an eccentricity of 0.8
_MOST_RESECTED = 0.6  # of the inner skull; a hemispherectomy bares half
THINNEST_MM = 0.5
"""The least thickness of the bone under a partial hole."""
CLEARANCE_MM = 2.0
"""The least gap between surfaces that must not touch."""


@dataclass(frozen=True, eq=False)
class Hole:
    """A round piece of skull replaced by something else: soft tissue, or a plug."""

    name: str
    direction: Array
    """Its axis, from the head's centre."""
    diameter_mm: float = 10.0
    depth_mm: float | None = None
    """From the outer surface of the skull; None goes right through."""
    conductivity: float = SOFT_TISSUE_S_PER_M


@dataclass(frozen=True, eq=False)
class Resection:
    """An ellipsoid of fluid in the brain, flattened where it would reach the skull."""

    name: str
    centre_mm: Array
    radii_mm: Array
    conductivity: float = CSF_S_PER_M

    def contains(self, points_mm: Array, margin_mm: float = 0.0) -> Array:
        return np.linalg.norm((points_mm - self.centre_mm) / (self.radii_mm + margin_mm), axis=-1) < 1

    def wall(self, brain: Surface, directions: Array) -> Array:
        """The points of its surface in these directions from its own centre."""
        near, far = np.zeros(len(directions)), 1 / np.linalg.norm(directions / self.radii_mm, axis=1)
        for _ in range(20):
            middle = (near + far) / 2
            clear = brain.depth_mm(self.centre_mm + middle[:, None] * directions) >= CLEARANCE_MM
            near, far = np.where(clear, middle, near), np.where(clear, far, middle)
        return self.centre_mm + near[:, None] * directions


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Three surfaces with one centre, and their defects. Conductivities are those of brain, skull and scalp in S/m."""

    brain: Surface
    skull: Surface
    scalp: Surface
    conductivities: tuple[float, ...] = CONDUCTIVITIES
    holes: tuple[Hole, ...] = ()
    resections: tuple[Resection, ...] = ()
    mesh_mm: float = USUAL_MESH_MM
    """The side of a triangle far from any defect."""

    def __post_init__(self) -> None:
        for hole in self.holes:
            self._check_depth(hole)
        for first, second in combinations(self.holes, 2):
            self._check_apart(first, second)
        for resection in self.resections:
            self._check_inside(resection)
        for one, other in combinations(self.resections, 2):
            for a, b in ((one, other), (other, one)):
                if a.contains(b.wall(self.brain, spread_directions(500)), CLEARANCE_MM).any():
                    raise InputError(f"{one.name} and {other.name} touch. Move them apart, or describe them as one.")

    def skull_radius_mm(self, directions: Array) -> Array:
        """The distance from the centre to the middle of the bone, along (n, 3) unit vectors."""
        return (self.brain.radii_mm(directions) + self.skull.radii_mm(directions)) / 2

    def half_angle(self, hole: Hole) -> float:
        """The angle in radians between a hole's axis and its wall, which points at the centre."""
        return float(hole.diameter_mm / 2 / self.skull_radius_mm(hole.direction[None])[0])

    def _check_inside(self, resection: Resection) -> None:
        if self.brain.depth_mm(resection.centre_mm)[0] < 2 * CLEARANCE_MM:
            raise InputError(
                f"The centre of {resection.name} is not inside the brain, whose middle is at "
                f"{np.round(self.brain.centre_mm).tolist()}. Move it {2 * CLEARANCE_MM:g} mm or more under the skull."
            )
        if resection.contains(self.brain.at(spread_directions(200)), CLEARANCE_MM).mean() > _MOST_RESECTED:
            raise InputError(f"{resection.name} leaves no brain under most of the skull. Give its radii, in mm.")

    def _check_depth(self, hole: Hole) -> None:
        under = circle(hole.direction, self.half_angle(hole), 24)
        under = np.r_[under, unit(under + hole.direction), hole.direction[None]]
        thickness = float((self.skull.radii_mm(under) - self.brain.radii_mm(under)).min())
        if hole.depth_mm is not None and hole.depth_mm > thickness - THINNEST_MM:
            raise InputError(
                f"{hole.name} is {hole.depth_mm:g} mm deep, but the skull there is {thickness:.1f} mm thick. Leave "
                f"{THINNEST_MM:g} mm of bone under it, or leave depth_mm out for a hole right through."
            )

    def _check_apart(self, first: Hole, second: Hole) -> None:
        angle = np.arccos(np.clip(first.direction @ second.direction, -1, 1))
        between_mm = (angle - self.half_angle(first) - self.half_angle(second)) * self.brain.radius_mm
        needed_mm = max(CLEARANCE_MM, self.rim_mm(first), self.rim_mm(second))
        if between_mm < needed_mm:
            raise InputError(
                f"{first.name} and {second.name} overlap or have under {needed_mm:.1f} mm of bone between them. "
                "Move them apart, or describe them as one larger hole."
            )

    def rim_mm(self, hole: Hole) -> float:
        """The side of a triangle on a hole's rim: 16 of them go round it at the default mesh size."""
        return min(
            np.pi * hole.diameter_mm / 16 * self.mesh_mm / USUAL_MESH_MM, np.pi * hole.diameter_mm / 8, self.mesh_mm / 2
        )


def circle(axis: Array, angle: float, count: int, phase: float = 0.0) -> Array:
    """Unit vectors at an angle from the axis, anticlockwise as seen from outside."""
    first = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin()]))
    turn = 2 * np.pi * (np.arange(count)[:, None] + phase) / count
    return np.cos(angle) * axis + np.sin(angle) * (np.cos(turn) * first + np.sin(turn) * np.cross(axis, first))
