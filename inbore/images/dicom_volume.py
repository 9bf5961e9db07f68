"""One volume from its DICOM files, for images that must be read as they arrive."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pydicom
from pydicom.dataset import Dataset

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.pieces import library_errors
from inbore.images.dicom import Header, attribute, siemens_field, slices_in_mosaic
from inbore.images.volume import Volume

LPS_TO_RAS = np.diag([-1.0, -1.0, 1.0, 1.0])
_UNEVEN_SHARE = 0.1  # of the slice spacing: far above the rounding of positions, far below a missing slice


class _Slice(NamedTuple):
    pixels: Array
    """(rows, columns)."""
    corner_mm: Array
    """The first pixel, in DICOM's LPS."""
    steps_mm: Array
    """(2, 3): to the next column and to the next row."""


def read_dicom_volume(headers: Sequence[Header]) -> Volume:
    """Read one volume from its files, all of one echo. Slices lie along the last axis."""
    slices = []
    for header in headers:
        with library_errors(header.path, "Export it again, without compression."):
            dataset = pydicom.dcmread(header.path)
            slices += _tiles(dataset) if slices_in_mosaic(dataset) else _slices(dataset)
    normal = np.cross(*slices[0].steps_mm)
    slices.sort(key=lambda one: one.corner_mm @ normal)
    if not _evenly_stacked(slices):
        raise InputError(
            f"Volume {headers[0].volume} of series {headers[0].series_number} is no even stack of slices. "
            "Export the series again, with all its files."
        )
    affine = np.eye(4)
    affine[:3, :2] = slices[0].steps_mm.T
    affine[:3, 2] = (slices[-1].corner_mm - slices[0].corner_mm) / (len(slices) - 1)
    affine[:3, 3] = slices[0].corner_mm
    values = np.stack([one.pixels.T for one in slices], axis=-1).astype(np.float32)
    return Volume(values, LPS_TO_RAS @ affine)


def _evenly_stacked(slices: list[_Slice]) -> bool:
    if len(slices) < 2 or len({one.pixels.shape for one in slices}) > 1:
        return False
    steps_mm = np.diff([one.corner_mm for one in slices], axis=0)
    return bool(np.ptp(steps_mm, axis=0).max() < _UNEVEN_SHARE * np.linalg.norm(steps_mm.mean(axis=0)))


def _slices(dataset: Dataset) -> list[_Slice]:
    slices = []
    for index, pixels in enumerate(dataset.pixel_array.reshape(-1, dataset.Rows, dataset.Columns)):
        slope = attribute(dataset, "PixelValueTransformationSequence", "RescaleSlope", index) or 1
        intercept = attribute(dataset, "PixelValueTransformationSequence", "RescaleIntercept", index) or 0
        corner_mm = np.array(attribute(dataset, "PlanePositionSequence", "ImagePositionPatient", index), float)
        values = pixels * float(slope) + float(intercept)
        slices.append(_Slice(values, corner_mm, _steps_mm(dataset, index)))
    return slices


def _steps_mm(dataset: Dataset, index: int = 0) -> Array:
    directions = np.array(attribute(dataset, "PlaneOrientationSequence", "ImageOrientationPatient", index), float)
    between_rows_mm, between_columns_mm = attribute(dataset, "PixelMeasuresSequence", "PixelSpacing", index)
    return directions.reshape(2, 3) * np.array([[between_columns_mm], [between_rows_mm]], float)


def _tiles(dataset: Dataset) -> list[_Slice]:
    """Cut a mosaic into slices. Its position is that of one large slice with the same centre as its first tile."""
    count = slices_in_mosaic(dataset)
    across = math.ceil(math.sqrt(count))
    rows, columns = dataset.Rows // across, dataset.Columns // across
    tiles = dataset.pixel_array.reshape(across, rows, across, columns).swapaxes(1, 2).reshape(-1, rows, columns)
    steps_mm = _steps_mm(dataset)
    margins = np.array([dataset.Columns - columns, dataset.Rows - rows]) / 2
    first_mm = np.array(dataset.ImagePositionPatient, float) + margins @ steps_mm
    step_mm = _stacking_direction(dataset) * float(dataset.SpacingBetweenSlices)
    return [_Slice(tiles[i], first_mm + i * step_mm, steps_mm) for i in range(count)]


def _stacking_direction(dataset: Dataset) -> Array:
    """A mosaic's slice normal, from Siemens' header. The tiles' axes lack it, and a guess could swap the sides."""
    normal = siemens_field(dataset, "SliceNormalVector")
    if len(normal) != 3:
        raise InputError(
            f"{dataset.filename} is a mosaic without Siemens' private header, which gives the order of its slices. "
            "Export it again, keeping private fields."
        )
    return np.array(normal, float)
