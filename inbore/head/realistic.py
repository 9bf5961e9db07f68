"""Heads solved by boundary elements: the template, a patient's own surfaces, and any of them after surgery."""

import numpy as np

from inbore.core.progress import Progress, silent
from inbore.core.types import Array
from inbore.head.anatomy import Anatomy, Resection
from inbore.head.boundary import BoundaryField, Solution
from inbore.head.cache import cached, fingerprint
from inbore.head.electrodes import Electrodes
from inbore.head.model import Frame, TabulatedHead
from inbore.head.surfaces import spread_directions

_METHOD = "2"  # raise it when the meshes or the solver change, so that no older solution is reused
_RESECTION_MARGIN_MM = 3.0  # half a triangle, within which the solution is coarse


class BemHead(TabulatedHead):
    def __init__(
        self,
        name: str,
        frame: Frame,
        anatomy: Anatomy,
        electrodes: Electrodes,
        electrode_mm: Array,
        progress: Progress = silent,
    ) -> None:
        """Solve the head, or load it from the cache. Electrodes are projected from the centre onto the scalp."""
        directions, key = anatomy.scalp.towards(electrode_mm), _fingerprint(anatomy)
        super().__init__(name, frame, electrodes, anatomy.brain, anatomy.scalp)
        self._key, self._progress = fingerprint(key, directions), progress
        self.anatomy = anatomy
        self.electrode_mm = anatomy.scalp.at(directions)
        self._borders = [self._cavity_border(resection) for resection in anatomy.resections]
        solution = Solution(*cached("solution", key, lambda: _solve(anatomy, progress)))
        self._field = BoundaryField(solution, anatomy.scalp.centre_mm, directions)

    def lead_field(self, points_mm: Array) -> Array:
        return self._field.lead_field(points_mm)

    def inside(self, points_mm: Array, margin_mm: float = 0.0) -> Array:
        inside = super().inside(points_mm, margin_mm)
        for resection in self.anatomy.resections:
            inside &= ~resection.contains(np.reshape(points_mm, (-1, 3)), min(margin_mm, _RESECTION_MARGIN_MM))
        return inside

    def out_of_cavities(self, points_mm: Array) -> Array:
        points = np.array(points_mm, float).reshape(-1, 3)
        for resection, border in zip(self.anatomy.resections, self._borders, strict=True):
            within = resection.contains(points, _RESECTION_MARGIN_MM / 2)
            if within.any() and len(border):
                points[within] = border[((border**2).sum(axis=1) - 2 * points[within] @ border.T).argmin(axis=1)]
        return points.reshape(np.shape(points_mm))

    def _cavity_border(self, resection: Resection) -> Array:
        """Points of the brain just outside a cavity."""
        points = resection.centre_mm + spread_directions(2000) * (resection.radii_mm + _RESECTION_MARGIN_MM / 2)
        return points[self.inside(points, 1.0)]


def _solve(anatomy: Anatomy, progress: Progress) -> Solution:
    task = "Solving the head model (once)"
    progress(task, 0, 1)
    from inbore.head.bem import solve
    from inbore.head.meshing import build_geometry

    return solve(build_geometry(anatomy), lambda share: progress(task, share, 1))


def _fingerprint(anatomy: Anatomy) -> str:
    probes = spread_directions(400)
    return fingerprint(
        _METHOD,
        *(surface.at(probes).round(3) for surface in (anatomy.brain, anatomy.skull, anatomy.scalp)),
        [*anatomy.conductivities, anatomy.mesh_mm],
        [[*hole.direction, hole.diameter_mm, hole.depth_mm or 0, hole.conductivity] for hole in anatomy.holes],
        [[*cavity.centre_mm, *cavity.radii_mm, cavity.conductivity] for cavity in anatomy.resections],
    )
