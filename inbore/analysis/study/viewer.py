"""nilearn's slice viewer for one finding, as a page that needs no network."""

import re
import warnings

import numpy as np
from nilearn.plotting import view_img
from scipy import ndimage

from inbore.analysis.study.findings import Localisation
from inbore.analysis.study.space import Space
from inbore.head.model import transform
from inbore.images.overlay import BOTH_SIGNS, white_level
from inbore.images.volume import Volume, box

_VOXEL_MM = 1.5  # finer would add megabytes to the page for each type
_HALF_SIDES_MM = np.array([90.0, 112.0, 92.0])  # of a box that holds the head at any tilt
_MIDDLE_MNI_MM = np.array([0.0, -18.0, 10.0])  # of the head above the neck
_WIDTH_PX = 840  # fits its box on the page
_TISSUE_GREY = 0.8  # of white, which is kept for the dipole's region


def slice_viewer(space: Space, finding: Localisation) -> str | None:
    """The significant BOLD clusters in colour, and the dipole's region as a white line; None if there is neither."""
    clusters = finding.clusters if space.bold_affine is not None else []
    first = clusters[0] if clusters else finding.dipole
    if first is None:
        return None
    middle_mm = transform(space.template_affine, _MIDDLE_MNI_MM)
    grid = box(middle_mm - _HALF_SIDES_MM, middle_mm + _HALF_SIDES_MM, _VOXEL_MM)
    grey = _TISSUE_GREY * np.clip(space.anatomy.on_grid_of(grid, smooth=True).values / white_level(space.anatomy), 0, 1)
    shown = finding.bold.significant.on_grid_of(grid).values if finding.bold and clusters else grid.values
    shown = shown.round(1)  # for the colour bar's labels
    if finding.dipole:
        region = finding.dipole.extent.on_grid_of(grid).values > 0
        edge = region & ~ndimage.binary_erosion(region)
        grey[edge], shown = 1, np.where(edge, 0, shown) if clusters else region
    with warnings.catch_warnings(action="ignore"):  # of its own masked arrays
        view = view_img(
            Volume(shown, grid.affine).image(),
            Volume(grey, grid.affine).image(),
            cut_coords=first.position_mm.tolist(),
            colorbar=bool(clusters),
            black_bg=True,
            dim=0,
            cmap=BOTH_SIGNS if clusters else "Greens",
            resampling_interpolation="nearest",
            width_view=_WIDTH_PX,
            opacity=1 if clusters else 1 / 2,
        )
    return re.sub(r"<link[^>]*https:[^>]*>", "", view.get_standalone())  # its icon
