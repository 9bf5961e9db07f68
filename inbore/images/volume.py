"""Three-dimensional images: reading, sampling and writing. World coordinates are RAS mm."""

from pathlib import Path
from typing import Any, Literal, NamedTuple

import nibabel
import numpy as np
from nibabel.affines import apply_affine, voxel_sizes
from scipy import ndimage

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.pieces import library_errors
from inbore.images.installed import package_folder

_REMEDY = "Give a NIfTI or MGZ image; if it is one, copy or convert it again."


class Volume(NamedTuple):
    values: Array
    affine: Array
    """From voxels to mm."""

    @property
    def voxel_mm(self) -> Array:
        return voxel_sizes(self.affine)

    def at(self, points_mm: Array, smooth: bool = False) -> Array:
        """The values at (..., 3) points; zero outside the image."""
        voxels = np.moveaxis(apply_affine(np.linalg.inv(self.affine), points_mm), -1, 0)
        return ndimage.map_coordinates(self.values, voxels, order=int(smooth), mode="grid-constant")

    def points_mm(self, mask: Array | None = None) -> Array:
        """(voxels, 3): where the voxels of a mask lie, or all voxels."""
        return apply_affine(self.affine, np.argwhere(np.ones(self.values.shape, bool) if mask is None else mask))

    def moved(self, matrix: Array) -> "Volume":
        """The same voxels in another world: what lay at p lies at `matrix` @ p."""
        return Volume(self.values, matrix @ self.affine)

    def on_grid_of(self, other: "Volume", smooth: bool = False) -> "Volume":
        to_own_voxels = np.linalg.inv(self.affine) @ other.affine
        values = ndimage.affine_transform(
            self.values.astype(np.float32, copy=False),
            to_own_voxels,
            output_shape=other.values.shape,
            order=int(smooth),
            mode="grid-constant",
        )
        return Volume(values, other.affine)

    def blurred(self, sigma_mm: float) -> "Volume":
        values = ndimage.gaussian_filter(self.values, sigma_mm / self.voxel_mm, output=np.float32, truncate=3)
        return Volume(values, self.affine)

    def upright(self, voxel_mm: float) -> "Volume":
        """Resample to cubic voxels along the world's axes, after blurring against aliasing."""
        corners = np.indices((2, 2, 2)).reshape(3, -1).T * (np.array(self.values.shape) - 1)
        corners_mm = apply_affine(self.affine, corners)
        grid = box(corners_mm.min(axis=0), corners_mm.max(axis=0), voxel_mm)
        missing_width_mm = np.sqrt(max(voxel_mm**2 - self.voxel_mm.min() ** 2, 0))
        return self.blurred(missing_width_mm / 2).on_grid_of(grid, smooth=True)

    def image(self, mni: bool = False) -> Any:
        image = nibabel.Nifti1Image(self.values.astype(np.float32), self.affine)
        image.set_sform(self.affine, "mni" if mni else "aligned")
        image.header.set_xyzt_units("mm")
        return image

    def save(self, path: Path, mni: bool = False) -> None:
        self.image(mni).to_filename(path)


def box(low_mm: Array, high_mm: Array, voxel_mm: float) -> Volume:
    """An empty grid along the world's axes, from one corner to the other."""
    shape = np.round((high_mm - low_mm) / voxel_mm).astype(int) + 1
    return Volume(np.zeros(shape, np.float32), nibabel.affines.from_matvec(voxel_mm * np.eye(3), low_mm))


def open_image(path: Path) -> Any:
    """Open a NIfTI or MGZ file and check its header. Its values are read when they are asked for."""
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    with library_errors(path, _REMEDY):
        image = nibabel.load(path, mmap=False)
    if not isinstance(image, nibabel.Nifti1Pair | nibabel.MGHImage) or image.ndim < 3:
        raise InputError(f"{path} is not a NIfTI volume. Convert it, for instance with dcm2niix.")
    if not np.isfinite(image.affine).all() or np.linalg.matrix_rank(image.affine) < 4:
        raise InputError(f"The header of {path} gives its voxels no size or position. Convert it again.")
    return image


def read_data(path: Path, image: Any) -> Array:
    """The image's values, with zero where there are none."""
    with library_errors(path, _REMEDY):
        data = image.get_fdata("unchanged", np.float32)
    data[~np.isfinite(data)] = 0
    return data


def read_volume(path: Path) -> Volume:
    image = open_image(path)
    if np.prod(image.shape[3:]) > 1:
        raise InputError(f"{path} has the shape {image.shape}. Give one three-dimensional image, not a run.")
    return Volume(read_data(path, image).reshape(image.shape[:3]), image.affine)


def check_oriented(path: Path) -> None:
    """Refuse a file without an orientation code: it still gets an affine, whose left and right are a guess."""
    header = open_image(path).header
    if isinstance(header, nibabel.Nifti1Header) and not (header["sform_code"] or header["qform_code"]):
        raise InputError(
            f"The header of {path} does not say which side is left (its sform and qform codes are 0). "
            "Convert it again with dcm2niix, or give the DICOM."
        )


def mni_template(tissue: Literal["t1", "gm", "wm"] = "t1") -> Volume:
    """The brain of ICBM 152 (2009a, symmetric) that ships with nilearn."""
    name = f"mni_icbm152_{tissue}_tal_nlin_sym_09a_converted.nii.gz"
    return read_volume(package_folder("nilearn") / "datasets" / "data" / name)
