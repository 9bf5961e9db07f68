"""Triangle meshes of an anatomy, finer near its defects, and the compartments they bound."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.head.anatomy import CLEARANCE_MM, USUAL_MESH_MM, Anatomy, Hole, Resection, circle
from inbore.head.surfaces import Surface, ray_cast, spread_directions, unit

_GROWTH = 0.35  # mm of triangle side gained for each mm from a rim
_GAP = 0.76  # gives about as many vertices as equilateral triangles of the wanted side have
_SIDES_PER_RADIUS = 3.2  # Bénar's triangles of 6 mm for a cavity of 30 ml
_PROBES = np.r_[np.eye(3), (1 - np.eye(3)) / 2, np.full((1, 3), 1 / 3)]  # a triangle's corners, edges and middle
_OVER_HOLE = 1.7  # the scalp's triangles over a hole, relative to those of its rim

Closed = list[tuple[str, int]]
"""A closed surface: the names of its meshes, with -1 for those that face into it."""
_WITH_RIM = 1.001  # widens a hole by more than rounding, so that its rim belongs to it
_COARSEST_CAVITY = 0.8  # of the skull's triangles, which a large cavity lies close to
_SHRINK, _MOST_SHRINKS = 0.03, 40  # about half a millimetre each, to under a third of the cavity's size
_DENSE_ANGLE = 0.5  # radians beyond a rim, where the triangles have grown to their usual size


class Mesh(NamedTuple):
    """A triangle mesh. Triangles turn anticlockwise as seen from outside."""

    vertices_mm: Array
    triangles: Array


class Compartment(NamedTuple):
    conductivity: float
    outer: Closed
    cavities: list[Closed]


@dataclass
class Geometry:
    """Named meshes, and the compartments they bound. Meshes that meet share the vertices of their rim exactly."""

    meshes: dict[str, Mesh] = field(default_factory=dict)
    compartments: dict[str, Compartment] = field(default_factory=dict)


def build_geometry(anatomy: Anatomy) -> Geometry:
    """Mesh an anatomy. There is always a mesh named "scalp" and a compartment named "brain"."""
    geometry = Geometry()
    inside_skull, outside_skull = _add_skull(geometry, anatomy)
    directions, _ = _directions(anatomy, skull=False)
    triangles = hull_triangles(directions)
    geometry.meshes["scalp"] = Mesh(_lifted_vertices(anatomy.scalp, directions, triangles), triangles)
    cavities = [_add_resection(geometry, anatomy, number, inside_skull) for number in range(len(anatomy.resections))]
    geometry.compartments["brain"] = Compartment(anatomy.conductivities[0], inside_skull, cavities)
    geometry.compartments["skin"] = Compartment(anatomy.conductivities[2], [("scalp", 1)], [outside_skull])
    return geometry


def _add_skull(geometry: Geometry, anatomy: Anatomy) -> tuple[Closed, Closed]:
    """Mesh the bone and its holes. Returns their inner and outer surface, which share one pattern of triangles."""
    directions, rims = _directions(anatomy, skull=True)
    triangles = hull_triangles(directions)
    inner, outer = (_lifted_vertices(surface, directions, triangles) for surface in (anatomy.brain, anatomy.skull))
    inside, outside, bone = [("inner", 1)], [("outer", 1)], [("outer", 1)]
    inner_left, outer_left = np.ones(len(triangles), bool), np.ones(len(triangles), bool)
    for number, (hole, rim) in enumerate(zip(anatomy.holes, rims, strict=True)):
        cap = (directions @ hole.direction > np.cos(anatomy.half_angle(hole) * _WITH_RIM))[triangles].all(axis=1)
        lid, floor, wall = (f"{part}{number}" for part in ("lid", "floor", "wall"))
        bottom = inner if hole.depth_mm is None else outer - hole.depth_mm * directions
        geometry.meshes[lid], geometry.meshes[floor] = _part(outer, triangles[cap]), _part(bottom, triangles[cap])
        geometry.meshes[wall] = _wall(bottom[rim], outer[rim])
        geometry.compartments[f"hole{number}"] = Compartment(hole.conductivity, [(lid, 1), (wall, 1), (floor, -1)], [])
        outer_left &= ~cap
        outside.append((lid, 1))
        bone.append((wall, -1))
        if hole.depth_mm is None:
            inner_left &= ~cap
            inside.append((floor, 1))
        else:
            bone.append((floor, 1))
    geometry.meshes["inner"] = _part(inner, triangles[inner_left])
    geometry.meshes["outer"] = _part(outer, triangles[outer_left])
    # A hole right through joins the bone's two surfaces into one.
    surface, cavities = (bone, [inside]) if inner_left.all() else ([*bone, ("inner", -1)], [])
    geometry.compartments["skull"] = Compartment(anatomy.conductivities[1], surface, cavities)
    return inside, outside


def hull_triangles(points: Array) -> Array:
    """The convex hull's triangles, facing out. Of unit vectors, this is their Delaunay triangulation on the sphere."""
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det((points - points.mean(axis=0))[triangles]) < 0
    return np.where(inward[:, None], triangles[:, ::-1], triangles)


def _lifted_vertices(surface: Surface, directions: Array, triangles: Array) -> Array:
    """Vertices just outside a surface, so that the flat triangles lie on it on average.

    Large triangles sag further than small ones, and the layers would otherwise be thicker or thinner where the mesh
    is finer.
    """
    corners = directions[triangles]
    sag = ((corners - np.roll(corners, 1, axis=1)) ** 2).sum(axis=(1, 2)) / 24
    lift = np.bincount(triangles.ravel(), np.repeat(sag, 3)) / np.bincount(triangles.ravel())
    return surface.centre_mm + directions * (surface.radii_mm(directions) * (1 + lift))[:, None]


def _part(vertices: Array, triangles: Array) -> Mesh:
    used, renumbered = np.unique(triangles, return_inverse=True)
    return Mesh(vertices[used], renumbered.reshape(-1, 3))


def _wall(bottom: Array, top: Array) -> Mesh:
    count = len(top)
    layers = max(1, round(float(np.linalg.norm(top - bottom, axis=1).mean() / np.linalg.norm(top[1] - top[0]))))
    between = [bottom + (top - bottom) * layer / layers for layer in range(1, layers)]
    here = np.arange(count * layers)
    beside = here - here % count + (here + 1) % count
    triangles = np.r_[np.c_[here, beside, beside + count], np.c_[here, beside + count, here + count]]
    return Mesh(np.concatenate([bottom, *between, top]), triangles)


def _add_resection(geometry: Geometry, anatomy: Anatomy, number: int, inside_skull: Closed) -> Closed:
    resection, name = anatomy.resections[number], f"resection{number}"
    radius_mm = float(resection.radii_mm.mean())
    side_mm = anatomy.mesh_mm * min(radius_mm / USUAL_MESH_MM / _SIDES_PER_RADIUS, _COARSEST_CAVITY)
    directions = spread_directions(_vertex_count(min(radius_mm, anatomy.brain.radius_mm), side_mm))
    mesh = Mesh(resection.wall(anatomy.brain, unit(directions * resection.radii_mm)), hull_triangles(directions))
    _shrink_cavity(mesh, resection, [geometry.meshes[part] for part, _ in inside_skull], anatomy.brain.centre_mm)
    geometry.meshes[name] = mesh
    geometry.compartments[name] = Compartment(resection.conductivity, [(name, 1)], [])
    return [(name, 1)]


def _shrink_cavity(cavity: Mesh, resection: Resection, skull: list[Mesh], centre_mm: Array) -> None:
    """Shrink a cavity where its flat triangles would cut through a ridge of the skull's base."""
    suspects = cavity.triangles
    for _ in range(_MOST_SHRINKS):
        probes = (_PROBES @ cavity.vertices_mm[suspects]).reshape(-1, 3) - centre_mm
        room = np.min([ray_cast(part.vertices_mm - centre_mm, part.triangles, unit(probes)) for part in skull], axis=0)
        close = (room - np.linalg.norm(probes, axis=1) < CLEARANCE_MM / 2).reshape(len(suspects), -1).any(axis=1)
        if not close.any():
            return
        moved = np.unique(suspects[close])
        cavity.vertices_mm[moved] += _SHRINK * (resection.centre_mm - cavity.vertices_mm[moved])
        suspects = cavity.triangles[np.isin(cavity.triangles, moved).any(axis=1)]
    raise InputError(f"{resection.name} cannot be kept clear of the skull. Move its centre deeper, or lower mesh_mm.")


def _vertex_count(radius_mm: float, side_mm: float) -> int:
    return round(4 * np.pi * radius_mm**2 / (np.sqrt(3) / 2 * side_mm**2))


def _from_rim_mm(anatomy: Anatomy, hole: Hole, directions: Array) -> Array:
    """The distance from a hole's rim along the skull; negative inside the hole."""
    angle = np.arccos(np.clip(directions @ hole.direction, -1, 1))
    return (angle / anatomy.half_angle(hole) - 1) * hole.diameter_mm / 2


def _skull_side_mm(anatomy: Anatomy, directions: Array) -> Array:
    """The wanted side of the skull's triangles in each direction."""
    sides = [np.full(len(directions), anatomy.mesh_mm)]
    for hole in anatomy.holes:
        sides.append(anatomy.rim_mm(hole) + _GROWTH * np.abs(_from_rim_mm(anatomy, hole, directions)))
    for resection in anatomy.resections:
        wall = resection.wall(anatomy.brain, spread_directions(200))
        gap = np.linalg.norm(anatomy.brain.at(directions)[:, None] - wall, axis=2).min(axis=1)
        sides.append(anatomy.mesh_mm / 2 + _GROWTH * gap)
    return np.min(sides, axis=0)


def _scalp_side_mm(anatomy: Anatomy, directions: Array) -> Array:
    sides = [np.full(len(directions), anatomy.mesh_mm)]
    for hole in anatomy.holes:
        beyond = np.maximum(_from_rim_mm(anatomy, hole, directions), 0)
        sides.append(_OVER_HOLE * anatomy.rim_mm(hole) + _GROWTH * beyond)
    return np.min(sides, axis=0)


def _directions(anatomy: Anatomy, skull: bool) -> tuple[Array, list[Array]]:
    """The vertices of skull or scalp at about the wanted spacing, and which of the skull's go round each hole."""
    radius_mm, side_mm = anatomy.brain.radius_mm, _skull_side_mm if skull else _scalp_side_mm
    even = spread_directions(_vertex_count(radius_mm, anatomy.mesh_mm))
    if not anatomy.holes and not anatomy.resections:
        return even, []
    fixed, rims = np.zeros((0, 3)), []
    for hole in anatomy.holes if skull else ():
        count = round(np.pi * hole.diameter_mm / anatomy.rim_mm(hole))
        rims.append(len(fixed) + np.arange(count))
        fixed = np.r_[fixed, circle(hole.direction, anatomy.half_angle(hole), count)]
    fixed = np.r_[fixed, even[side_mm(anatomy, even) >= anatomy.mesh_mm]]  # far from a defect, the intact head's mesh
    candidates = np.concatenate([spread_directions(20 * len(even)), *(_near(anatomy, hole) for hole in anatomy.holes)])
    return _farthest_point_sampling(fixed, candidates, side_mm(anatomy, candidates) / radius_mm), rims


def _near(anatomy: Anatomy, hole: Hole) -> Array:
    """Candidate vertices, dense enough for the small triangles in and round a hole."""
    step = anatomy.half_angle(hole) * anatomy.rim_mm(hole) / hole.diameter_mm / 2
    rings, angle = [hole.direction[None]], step
    while angle < min(np.pi / 2, anatomy.half_angle(hole) + _DENSE_ANGLE):
        spacing = step + _GROWTH / 4 * abs(angle - anatomy.half_angle(hole))
        rings.append(circle(hole.direction, angle, max(6, round(2 * np.pi * np.sin(angle) / spacing)), len(rings) / 2))
        angle += spacing
    return np.concatenate(rings)


def _farthest_point_sampling(fixed: Array, candidates: Array, spacing: Array) -> Array:
    """Add the candidate that lies furthest from those taken, in units of its own spacing, until none is far."""
    taken = list(fixed)
    gap = KDTree(fixed).query(candidates)[0] / spacing
    while (far := gap > _GAP).any():
        candidates, spacing, gap = candidates[far], spacing[far], gap[far]
        taken.append(candidates[gap.argmax()])
        gap = np.minimum(gap, np.linalg.norm(candidates - taken[-1], axis=1) / spacing)
    return np.array(taken)
