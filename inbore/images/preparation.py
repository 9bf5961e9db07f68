"""An image made ready for registration: resampled upright, bias-corrected, and with a mask of its head or brain."""

from dataclasses import dataclass, replace

import numpy as np
from nibabel.affines import from_matvec
from scipy import ndimage

from inbore.core.types import Array
from inbore.images.volume import Volume

_FINE_MM = 2.0  # finer than a BOLD image, and enough for the folds of a T1
COARSE_MM = 4.0  # ample for masks and for the coil's bias field
_BIAS_SIGMA_MM = 20.0  # wider than gyri and ventricles, narrower than a coil element's reach
_WHITE_PERCENTILE = 98.0  # of the whole image: bright tissue, whatever vessels and fat do
_HEAD_SHARE = 0.15  # of bright tissue: above noise and ghosts, below tissue far from the coil
_BRAIN_SHARE = 0.55  # of the local mean in a BOLD image: above the scalp, below white matter
_BRIGHTEST = 2.0  # times the local mean: only fat and vessels are brighter
_CROWN_MM = 80.0  # the top of the head down to about the eyes, which every image holds, with or without the neck
_TOP_PERCENTILE = 99.9  # a marker or a wrapped chin above the head is not its top
_FLAT_SHARE = 0.3  # of the usual power of detail: flatter regions hold only noise, and are not blown up
_OUTLINE_SIGMA_MM = 5.0  # an outline is felt from twice as far
_ONE_VOXEL_BACK = from_matvec(np.eye(3), -np.ones(3))


@dataclass(frozen=True)
class Prepared:
    fine: Volume
    coarse: Volume
    mask: Array
    """The head or the brain, on the coarse grid."""
    scanned: Array
    """The coarse voxels that lie well within the field of view."""

    def core(self, rim_voxels: int = 0) -> Volume:
        """The mask without its rim."""
        mask = ndimage.binary_erosion(self.mask, iterations=rim_voxels) if rim_voxels else self.mask
        return Volume(mask, self.coarse.affine)

    def crown_mm(self) -> Array:
        """The points of the mask's upper part."""
        points_mm = self.coarse.points_mm(self.mask)
        return points_mm[points_mm[:, 2] > np.percentile(points_mm[:, 2], _TOP_PERCENTILE) - _CROWN_MM]

    def detail(self, sigma_mm: float, rim_voxels: int = 0) -> Volume:
        """High-pass at `sigma_mm`, and normalise the local contrast; zero outside the core."""
        image = self.fine if sigma_mm <= COARSE_MM else self.coarse
        inside = self.core(rim_voxels).on_grid_of(image).values > 0
        detail = (image.values - _local_mean(image, inside, sigma_mm)) * inside
        power = _local_mean(Volume(detail**2, image.affine), inside, 2 * sigma_mm)
        floor = _FLAT_SHARE * np.median(power[inside]) or 1.0
        return Volume((detail / np.sqrt(power + floor)).astype(np.float32), image.affine)

    def outline(self) -> Volume:
        """The mask's edge: positive just inside, negative just outside, and zero where the field of view cuts it."""
        share = _local_mean(self.core(), self.scanned, _OUTLINE_SIGMA_MM)
        near = ndimage.binary_dilation(self.mask, iterations=2) & ~self.core(2).values
        return Volume((share - 1 / 2) * (near & self.scanned), self.coarse.affine)

    def silhouette(self) -> Volume:
        """The blurred mask less a half, which another image's `outline` is correlated with."""
        margin = 4
        padded = Volume(np.pad(self.mask, margin), self.coarse.affine @ np.linalg.matrix_power(_ONE_VOXEL_BACK, margin))
        return Volume(padded.blurred(_OUTLINE_SIGMA_MM).values - 1 / 2, padded.affine)


def prepare_head(volume: Volume) -> Prepared:
    fine = volume.upright(_FINE_MM)
    coarse = fine.upright(COARSE_MM)
    field = Volume(np.ones(volume.values.shape, bool), volume.affine).on_grid_of(coarse).values > 0
    tissue = coarse.values > air_level(coarse)
    head = _largest(ndimage.binary_closing(np.pad(tissue, 2), iterations=2)[2:-2, 2:-2, 2:-2])
    if (tissue := tissue & head).any():
        bias = _bias_field(coarse, tissue).on_grid_of(fine, smooth=True)
        fine = Volume(np.clip(fine.values / bias.values, 0, _BRIGHTEST), fine.affine)
    return Prepared(fine, fine.upright(COARSE_MM), head, ndimage.binary_erosion(field))


def prepare_brain(volume: Volume) -> Prepared:
    """Prepare an image in which the scalp is faint or absent (a BOLD image, or the template), masking its brain."""
    head = prepare_head(volume)
    return replace(head, mask=_largest(ndimage.binary_opening(head.coarse.values > _BRAIN_SHARE)))


def air_level(volume: Volume) -> float:
    return _HEAD_SHARE * max(float(np.percentile(volume.values, _WHITE_PERCENTILE)), 0.0)


def _local_mean(volume: Volume, where: Array, sigma_mm: float, far: float = 0.0) -> Array:
    """The Gaussian-weighted local mean of the voxels `where`; away from them all, it tends to `far`."""
    total, share = (Volume(part, volume.affine).blurred(sigma_mm).values for part in (volume.values * where, where))
    faint = 1 / 1000
    return (total + faint * far) / (share + faint)


def _bias_field(coarse: Volume, tissue: Array) -> Volume:
    """Estimate the coil's bias field, padded by one voxel so that it reaches every voxel of a finer grid."""
    mean = _local_mean(coarse, tissue, _BIAS_SIGMA_MM, coarse.values[tissue].mean())
    return Volume(np.pad(mean, 1, "edge"), coarse.affine @ _ONE_VOXEL_BACK)


def _largest(mask: Array) -> Array:
    """The largest connected component, with its holes filled slice by slice."""
    parts, count = ndimage.label(mask)
    if not count:
        return mask
    body = parts == 1 + np.bincount(parts.ravel())[1:].argmax()
    return np.stack([ndimage.binary_fill_holes(level) for level in np.moveaxis(body, 2, 0)], axis=2)
