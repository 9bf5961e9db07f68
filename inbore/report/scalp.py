"""A scalp map on Matplotlib axes."""

from typing import TYPE_CHECKING

import numpy as np

from inbore.head.electrodes import Electrodes
from inbore.head.scalp import interpolation
from inbore.stream.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.image import AxesImage

_INK = "#1c2430"


def draw_scalp_map(
    axes: "Axes", electrodes: Electrodes, values: Array, limit: float | None = None, marked: Array | None = None
) -> "AxesImage":
    """One value for each electrode (NaN leaves it out), blue below zero and red above, up to ±`limit`.

    Electrodes in the mask `marked` get a large dot. The result suits `figure.colorbar`.
    """
    known = np.isfinite(values)
    grid = interpolation(electrodes.subset(known), 80)
    image = draw_scalp_picture(axes, grid.image(np.asarray(values)[known]), grid.extent, limit)
    flat = electrodes.flat()
    axes.plot(*flat[known].T, ".", color=_INK, markersize=2)
    if marked is not None:
        axes.plot(*flat[marked].T, "o", color="white", markeredgecolor=_INK, markersize=5)
    return image


def draw_scalp_picture(axes: "Axes", picture: Array, extent: float, limit: float | None = None) -> "AxesImage":
    """A picture laid out as `ScalpGrid.image` is, under the outline of a head."""
    limit = limit or float(np.abs(np.nan_to_num(picture)).max()) or 1.0
    box = (-extent, extent, -extent, extent)
    image = axes.imshow(
        picture, "RdBu_r", vmin=-limit, vmax=limit, origin="lower", extent=box, interpolation="bilinear"
    )
    angle = np.linspace(0, 2 * np.pi, 90)
    axes.plot(extent * np.cos(angle), extent * np.sin(angle), color="white", linewidth=2.5)  # hides the pixel steps
    axes.plot(np.cos(angle), np.sin(angle), [-0.12, 0, 0.12], [0.99, 1.14, 0.99], color=_INK, linewidth=0.9)
    reach = max(extent, 1.14) + 0.04
    axes.text(-reach, -reach, "L", color=_INK, fontsize=8)
    axes.text(reach, -reach, "R", color=_INK, fontsize=8, horizontalalignment="right")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    axes.set_axis_off()
    return image
