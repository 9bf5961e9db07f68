"""The surface on which current density is estimated."""

from dataclasses import dataclass

import numpy as np

from inbore.core.types import Array
from inbore.head import Head
from inbore.head.meshing import Mesh, hull_triangles
from inbore.head.model import transform
from inbore.head.surfaces import spread_directions

_UNDER_SKULL_MM = 5.0  # nearer than this, boundary elements are coarse
_ENVELOPE_DEPTH_MM = 10.0  # between the crowns of the gyri and the floors of the sulci
_ENVELOPE_POINTS = 4000  # about 4 mm apart


@dataclass(frozen=True)
class Cortex:
    description: str
    mesh: Mesh
    """In the head's coordinates."""
    alive: Array
    """Mask of the vertices that can hold a source: not those in a resection."""

    @property
    def sources_mm(self) -> Array:
        return self.mesh.vertices_mm[self.alive]

    @property
    def vertex_area_mm2(self) -> float:
        a, b, c = self.mesh.vertices_mm[self.mesh.triangles].swapaxes(0, 1)
        return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 / len(self.alive))


def cortex_of(head: Head) -> Cortex:
    if head.cortex is not None:
        return Cortex("the cortex of the forward solution", Mesh(*head.cortex), np.ones(len(head.cortex[0]), bool))
    from_template = head.frame.template_affine if head.space == "mri" else np.eye(4)
    if from_template is None:
        directions = spread_directions(_ENVELOPE_POINTS)
        mesh = Mesh(head.brain.at(directions) - _ENVELOPE_DEPTH_MM * directions, hull_triangles(directions))
        description = f"a smooth surface {_ENVELOPE_DEPTH_MM:g} mm under the skull"
    else:
        vertices, triangles = _template_cortex()
        vertices = head.from_anatomy(transform(from_template, vertices))
        mesh = Mesh(head.brain.pull_in(vertices, _UNDER_SKULL_MM), triangles)
        description = "the cortex of the fsaverage template" + (", stretched to this head" * (head.space == "mri"))
    return Cortex(description, mesh, head.inside(mesh.vertices_mm, 1.0))


def _template_cortex() -> Mesh:
    """The mid-thickness surface of fsaverage5, which ships with nilearn."""
    from nilearn.datasets import load_fsaverage

    surfaces = load_fsaverage("fsaverage5")
    pial, white = surfaces["pial"].parts, surfaces["white_matter"].parts
    left, right = ((pial[side].coordinates + white[side].coordinates) / 2 for side in ("left", "right"))
    return Mesh(np.r_[left, right].astype(float), np.r_[pial["left"].faces, pial["right"].faces + len(left)])
