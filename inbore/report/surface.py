"""A coloured, shaded view of a triangle mesh on ordinary Matplotlib axes."""

from typing import TYPE_CHECKING

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import on_demand

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXEL_MM = 0.5  # about a pixel of the page
VIEWS = {  # the picture's right, its up, and the way to the viewer
    "From the left": np.array([[0, -1, 0], [0, 0, 1], [-1, 0, 0]]),
    "From above": np.eye(3),
    "From the right": np.array([[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "From below": np.diag([-1, 1, -1]),
}
_TINY_MM2 = 1e-12  # for a triangle with no area
_AMBIENT = 0.55  # the light on a triangle seen edge on, at which colours still read


def draw_surface(axes: "Axes", vertices: Array, triangles: Array, colours: Array, view: str) -> None:
    """Draw a mesh with (vertices, 3) RGB `colours`. Triangles turn anticlockwise as seen from outside."""
    corners = (vertices @ VIEWS[view].T)[triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = normals[:, 2] / np.maximum(np.linalg.norm(normals, axis=1), _TINY_MM2)
    far_to_near = np.argsort(corners[..., 2].mean(axis=1))
    shown = far_to_near[facing[far_to_near] > 0]
    shaded = colours[triangles[shown], :3].mean(axis=1) * (_AMBIENT + (1 - _AMBIENT) * facing[shown, None])
    low, size = corners[..., :2].min(axis=(0, 1)), np.ptp(corners[..., :2], axis=(0, 1))
    pixels = np.ceil(size / _PIXEL_MM).astype(int) + 1
    picture = np.ones((pixels[1], pixels[0], 3))
    _paint(picture, (corners[shown, :, :2] - low) / _PIXEL_MM, shaded)
    axes.imshow(picture, origin="lower", extent=(low[0], low[0] + size[0], low[1], low[1] + size[1]))
    axes.set(aspect="equal", title=view)
    axes.set_axis_off()
    right = VIEWS[view][0]
    sides = ("left", "right") if right[0] else ("back", "front")
    for x, side, edge in zip((0, 1), sides[:: int(right.sum())], ("left", "right"), strict=True):
        axes.text(x, 0, side, transform=axes.transAxes, horizontalalignment=edge, fontsize=8, color="#586474")


@on_demand
def _paint(picture: Array, corners: Array, colours: Array) -> None:
    """Rasterise triangles, later over earlier. Matplotlib takes a second for a cortex; this takes milliseconds."""
    for t in range(len(corners)):
        (x0, y0), (x1, y1), (x2, y2) = corners[t, 0], corners[t, 1], corners[t, 2]
        for y in range(int(min(y0, y1, y2)), int(max(y0, y1, y2)) + 1):
            for x in range(int(min(x0, x1, x2)), int(max(x0, x1, x2)) + 1):
                if (
                    (x1 - x0) * (y - y0) >= (y1 - y0) * (x - x0)
                    and (x2 - x1) * (y - y1) >= (y2 - y1) * (x - x1)
                    and (x0 - x2) * (y - y2) >= (y0 - y2) * (x - x2)
                ):
                    for channel in range(3):
                        picture[y, x, channel] = colours[t, channel]
