"""A BOLD map as prior knowledge of where the cortex is active (Liu 1998; Formaggio 1.5.2)."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.text import read_table
from inbore.images.volume import Volume, open_image, read_volume

MOST_WEIGHT = 10.0  # Liu's 90%: a source that BOLD missed can still be found
_ACTIVE_T = 3.1  # p < 0.001
_FEWEST_VOXELS = 5  # as in `inbore glm`: smaller regions are mostly noise
_MNI_CODE = 4  # NIfTI's name for that space
_REACH_MM = 8.0  # of the cortex's and the image's misfit
_LEAST_COVERED = 0.05  # of the cortex: even a few slices cover more


class Activation(NamedTuple):
    """The active voxels of a t map, of either sign."""

    path: Path
    world_mm: Array
    strength: Array
    """|t| as a share of the largest."""
    field: Volume
    """One wherever the map has a value."""

    def prior(self, anatomy_mm: Array) -> Array:
        """Each source's prior variance, from 1 far from any active voxel to `MOST_WEIGHT` at the strongest."""
        if self.field.at(anatomy_mm).mean() < _LEAST_COVERED:
            raise InputError(
                f"{self.path} hardly overlaps the head model's cortex. Give the folder that `inbore glm` wrote, or a "
                "map in MNI space or, with the patient's own head, in the space of their T1."
            )
        near = KDTree(self.world_mm).query_ball_point(anatomy_mm, _REACH_MM)
        return 1 + (MOST_WEIGHT - 1) * np.array([self.strength[voxels].max(initial=0) for voxels in near])


def map_for(fmri: Path, cluster: int | None) -> Path | None:
    """The t map for a spike type. A file serves every type; in a folder of `inbore glm`, each has its own or none."""
    if fmri.is_file():
        return fmri
    if not any(fmri.glob("spike*_t.nii.gz")):
        raise InputError(f"{fmri} holds no map of spikes. Give a folder of `inbore glm`, or one NIfTI t map.")
    path = fmri / f"spike{cluster or ''}_t.nii.gz"
    return path if path.is_file() else None


def mean_image(fmri: Path) -> Volume | None:
    """Read the mean BOLD image that `inbore glm` keeps beside its maps, by which they are registered."""
    path = (fmri.parent if fmri.is_file() else fmri) / "maps" / "mean.nii.gz"
    return read_volume(path) if path.is_file() else None


def declares_mni(fmri: Path) -> bool:
    return fmri.is_file() and open_image(fmri).header.get("sform_code") == _MNI_CODE


def read_activation(path: Path, matrix: Array) -> Activation:
    """Read a t map's active voxels, moved by `matrix`. Beside a clusters.tsv, only regions with a listed peak count."""
    image = read_volume(path)
    t = np.abs(image.values)
    regions = ndimage.label(t >= _ACTIVE_T)[0]
    peaks_mm = _significant_peaks(path)
    if peaks_mm is None:
        kept = np.flatnonzero(np.bincount(regions.ravel()) >= _FEWEST_VOXELS)
    else:
        kept = Volume(regions, image.affine).at(peaks_mm)
    active = np.isin(regions, kept) & (regions > 0)
    field = Volume(np.ones(t.shape), matrix @ image.affine)
    return Activation(path, field.points_mm(active), t[active] / t[active].max(initial=_ACTIVE_T), field)


def _significant_peaks(path: Path) -> Array | None:
    listed = path.with_name("clusters.tsv")
    if not (listed.is_file() and path.name.endswith("_t.nii.gz")):
        return None
    table = read_table(listed, ("condition",))
    own = [name == path.name.removesuffix("_t.nii.gz") for name in table.texts(table.require("condition"))]
    peaks = np.array([table.numbers(table.require(axis)) for axis in "xyz"], float).T[np.array(own, bool)]
    return peaks[np.isfinite(peaks).all(axis=1)]
