"""The runs made ready for a model: realigned, smoothed, masked, in percent, and kept on disk between uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from scipy import ndimage

from inbore.analysis.glm.confounds import MOTION_NAMES, is_preprocessed
from inbore.analysis.glm.images import Bold
from inbore.analysis.glm.options import Options
from inbore.analysis.glm.realign import Realigner, framewise_displacement_mm, largest_motion_mm, obstacle, smoothed
from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.types import Array
from inbore.images.volume import Volume, read_data, read_volume

DROPPED_VOLUMES = 3  # until the signal is steady (Bénar's thesis, 7.2.3)
DRIFT_ORDER = 3  # likewise
HEAD_BRIGHTNESS = 0.15  # of the 98th percentile: above the noise in the air, below the darkest brain
# Activation itself shifts the estimates by this much, and a still head's "motion" would then model it away.
STILL_MM = 0.15
JERK_MM = 1.0  # from one image to the next; realignment cannot undo what happened within the image
SAME_GRID_MM = 0.01  # headers round their positions
LEAST_SHARED_HEAD = 0.5  # of the largest run's mask; runs that share less are of other heads or other slabs
HALO_VOXELS = 3  # around the head: as far as smoothing reaches


@dataclass(frozen=True)
class Series:
    """One prepared run, without its dropped volumes."""

    bold: Bold
    file: Path
    stored_voxels: Array
    nuisance: dict[str, Array]
    motion: Array | None
    """(all volumes, 6), where it is known."""

    @property
    def volume_times_s(self) -> Array:
        return np.arange(DROPPED_VOLUMES, self.bold.volumes) * self.bold.tr_s

    @cached_property
    def nuisance_matrix(self) -> Array:
        return np.column_stack(list(self.nuisance.values()))

    def offsets_s(self, voxels: Array) -> Array:
        shape = self.bold.image.shape[:3]
        return np.broadcast_to(self.bold.offsets_s, shape)[np.unravel_index(voxels, shape)]

    def read(self, voxels: Array) -> Array:
        """Load (voxels, volumes) in percent of each voxel's mean. Voxels are flat indices into a volume."""
        return np.asarray(np.load(self.file, mmap_mode="r")[np.searchsorted(self.stored_voxels, voxels)])


@dataclass(frozen=True)
class Study:
    runs: list[Series]
    mask: Array
    mean: Volume
    """The first run's mean image, unsmoothed. Every map lies on its grid."""

    @cached_property
    def voxels(self) -> Array:
        return np.flatnonzero(self.mask)

    def volume(self, values: Array) -> Array:
        """Put one value for each voxel of the mask into a 3-D array, with zero outside."""
        volume = np.zeros(self.mask.shape, values.dtype)
        volume[self.mask] = values
        return volume

    def image(self, values: Array) -> Any:
        source = self.runs[0].bold.image.header
        image = nibabel.Nifti1Image(self.volume(values), self.mean.affine)
        image.set_sform(self.mean.affine, int(source["sform_code"]) or int(source["qform_code"]) or "aligned")
        image.header.set_xyzt_units("mm")
        return image


def prepare(
    bolds: Sequence[Bold], options: Options, scratch: Path, warnings: list[str], progress: Progress = silent
) -> Study:
    """Realign, smooth and mask the runs. Only one is in memory at a time; the others wait in `scratch`."""
    _check_shapes(bolds)
    grid = Volume(np.zeros(bolds[0].image.shape[:3]), bolds[0].image.affine)
    given_mask = read_volume(options.mask).on_grid_of(grid).values > 0 if options.mask else None
    corrector = _MotionCorrector(grid, warnings, progress)
    runs, masks, means = [], [], []
    for index, bold in enumerate(bolds):
        data = read_data(bold.path, bold.image)
        if not np.allclose(bold.image.affine, grid.affine, atol=SAME_GRID_MM):
            warnings.append(f"{bold.path.name} lies differently from the first run, and was resampled to its grid.")
            for values in np.moveaxis(data, 3, 0):
                values[:] = Volume(values, bold.image.affine).on_grid_of(grid, smooth=True).values
        masks.append(_head(bold, data[..., DROPPED_VOLUMES:], given_mask))
        motion, confounds = None, bold.confounds
        if confounds:
            motion = np.column_stack([confounds.get(name, np.zeros(bold.volumes)) for name in MOTION_NAMES])
        elif is_preprocessed(bold.path):
            warnings.append(f"No confounds file lies beside {bold.path.name}, so its motion is not modelled.")
        elif options.realign:
            motion, confounds = corrector.realign(bold, data, masks[-1])
        data = data[..., DROPPED_VOLUMES:]
        means.append(Volume(data.mean(axis=3), grid.affine))
        file = scratch / f"{index}.npy"
        np.save(file, _smoothed_percent(data, grid.affine, masks[-1], options.fwhm_mm))
        runs.append(Series(bold, file, np.flatnonzero(masks[-1]), _nuisance(bold, confounds, motion), motion))
        del data  # or it would still be there while the next run is read
        progress("Reading and smoothing", index + 1, len(bolds))
    mask = np.logical_and.reduce(masks)
    if mask.sum() < LEAST_SHARED_HEAD * max(own.sum() for own in masks):
        raise InputError("The runs share less than half of the head. Give runs of one patient in one position.")
    return Study(runs, mask, means[0])


class _MotionCorrector:
    """Realigns each raw run to the first steady image of the first. Motion is along and about the image's own axes."""

    def __init__(self, grid: Volume, warnings: list[str], progress: Progress) -> None:
        self._voxel_mm = grid.voxel_mm
        self._affine = np.diag([*grid.voxel_mm, 1])
        self._warnings, self._progress = warnings, progress
        self._realigner: Realigner | None = None
        self._matrix = np.eye(4)

    def realign(self, bold: Bold, data: Array, head: Array) -> tuple[Array | None, dict[str, Array]]:
        """Realign `data` in place. Returns the motion (volumes, 6), and the confounds that it calls for."""
        steady = np.moveaxis(data[..., DROPPED_VOLUMES:], 3, 0)
        if reason := obstacle(steady[0], steady[1]):
            self._warnings.append(f"The images were not realigned: {reason}.")
            return None, {}
        realigner = self._realigner = self._realigner or Realigner(smoothed(steady[0], self._affine), self._affine)
        matrices = []
        for done, values in enumerate(steady, 1):
            self._matrix = realigner.locate(smoothed(values, self._affine), self._affine, self._matrix)
            matrices.append(self._matrix)
            self._progress(f"Measuring movement in {bold.path.name}", done, len(steady))
        motion = np.array([realigner.motion(matrix) for matrix in matrices])
        if largest_motion_mm(motion) > STILL_MM:
            self._undo(steady, matrices, head, f"Realigning {bold.path.name}")
        moved_mm = largest_motion_mm(motion - np.median(motion, axis=0))
        if moved_mm > self._voxel_mm.min():
            self._warnings.append(f"In {bold.path.name} the head moves by {moved_mm:.1f} mm, more than a voxel.")
        motion = np.pad(motion, ((DROPPED_VOLUMES, 0), (0, 0)), "edge")
        return motion, dict(zip(MOTION_NAMES, motion.T, strict=True)) if moved_mm > STILL_MM else {}

    def _undo(self, volumes: Array, matrices: list[Array], head: Array, task: str) -> None:
        """Resample the volumes in place, only in and near the head: cubic interpolation is the slowest step of all."""
        near = np.nonzero(ndimage.binary_dilation(head, iterations=HALO_VOXELS))
        points = np.vstack([*near, np.ones(len(near[0]))])
        for done, (values, matrix) in enumerate(zip(volumes, matrices, strict=True), 1):
            moved = np.linalg.inv(self._affine) @ matrix @ self._affine @ points
            values[near] = ndimage.map_coordinates(values, moved[:3], order=3, mode="mirror")
            self._progress(task, done, len(volumes))


def _check_shapes(bolds: Sequence[Bold]) -> None:
    first = bolds[0]
    for bold in bolds:
        if bold.image.shape[:3] != first.image.shape[:3]:
            raise InputError(
                f"{bold.path.name} has images of shape {bold.image.shape[:3]}, and {first.path.name} of "
                f"{first.image.shape[:3]}. Bring the runs onto one grid, or analyse them apart."
            )


def _head(bold: Bold, data: Array, given_mask: Array | None) -> Array:
    mean, varies = data.mean(axis=3), np.ptp(data, axis=3) > 0
    if not np.any(varies & (data.min(axis=3) > 0)):
        raise InputError(
            f"{bold.path.name} is constant, or has had its mean removed. Give images with their own intensities."
        )
    inside = mean > HEAD_BRIGHTNESS * np.percentile(mean[varies], 98) if given_mask is None else given_mask
    head = inside & varies & (mean > 0)
    if not head.any():
        raise InputError(f"The mask holds no voxel of {bold.path.name}. Give a --mask in the space of the images.")
    return head


def _smoothed_percent(data: Array, affine: Array, mask: Array, fwhm_mm: float) -> Array:
    series = np.empty((mask.sum(), data.shape[3]), np.float32)
    for index, values in enumerate(np.moveaxis(data, 3, 0)):
        series[:, index] = smoothed(values, affine, fwhm_mm)[mask]
    series *= 100 / series.mean(axis=1, keepdims=True, dtype=np.float64)
    series -= 100
    return series


def _nuisance(bold: Bold, confounds: dict[str, Array], motion: Array | None) -> dict[str, Array]:
    volumes = np.arange(DROPPED_VOLUMES, bold.volumes)
    columns = {name: values[volumes] for name, values in confounds.items() if np.ptp(values[volumes])}
    if motion is not None and not any(name.startswith("motion_outlier") for name in confounds):
        jerks = volumes[framewise_displacement_mm(motion)[volumes] > JERK_MM]
        columns |= {f"jerk_{volume}": (volumes == volume).astype(float) for volume in jerks}
    drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(volumes)), DRIFT_ORDER).T
    return columns | {f"drift_{order}": drift[order] for order in range(1, DRIFT_ORDER + 1)} | {"constant": drift[0]}
