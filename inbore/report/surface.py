"""A coloured, shaded view of a triangle mesh on ordinary Matplotlib axes."""

from typing import TYPE_CHECKING

import numpy as np

from inbore.stream.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VIEWS = {  # the picture's right, its up, and the way to the viewer
    "From the left": np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]]),
    "From above": np.eye(3),
    "From the right": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "From below": np.diag([-1, 1, -1]),
}


def draw_surface(axes: "Axes", vertices: Array, triangles: Array, colours: Array, view: str) -> None:
    """`colours` holds RGB for each vertex. Triangles turn anticlockwise as seen from outside."""
    from matplotlib.collections import PolyCollection

    corners = (vertices @ VIEWS[view].T)[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
    far_to_near = np.argsort(corners[..., 2].mean(axis=1))
    shown = far_to_near[facing[far_to_near] > 0]
    shaded = colours[triangles[shown], :3].mean(axis=1) * (0.55 + 0.45 * facing[shown, None])
    axes.add_collection(PolyCollection(list(corners[shown, :, :2]), facecolors=shaded, linewidths=0, antialiased=False))
    axes.autoscale_view()
    axes.set(aspect="equal", title=view)
    axes.set_axis_off()
    right = VIEWS[view][0]
    sides = ("left", "right") if right[0] else ("back", "front")
    for x, side, edge in zip((0, 1), sides[:: int(right.sum())], ("left", "right"), strict=True):
        axes.text(x, 0, side, transform=axes.transAxes, horizontalalignment=edge, fontsize=8, color="#586474")
