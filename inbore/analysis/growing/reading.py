"""Single images from DICOM or NIfTI files, all described by the same header."""

import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from inbore.analysis.glm.images import header_tr_s
from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.images.dicom import Header, read_header
from inbore.images.dicom_volume import read_dicom_volume
from inbore.images.kinds import Kind, kind_of
from inbore.images.sidecars import number_in, read_sidecar, stem
from inbore.images.volume import Volume, check_oriented, open_image, read_data

# SPM's names, or the last number of any other.
_COUNTED = re.compile(r"(.*-\d{4})-\d{5}-(\d{6})(-\d+)?|(.*?)(\d+)(\D*)")
_ECHO = re.compile(r"_(?:echo-?|e)(\d+)(?![a-z0-9])", re.IGNORECASE)


def read_headers(path: Path) -> list[Header]:
    """Read a header for each image that the file holds or is part of; none if it is no image, or is not whole yet."""
    if not _is_nifti(path):
        return [header] if (header := read_header(path)) else []
    try:
        check_oriented(path)
        return _nifti_headers(path, open_image(path), read_sidecar(path))
    except InputError:
        return []


def read_image(headers: Sequence[Header]) -> Volume:
    """Read one volume from its files, all of one echo. Raises InputError if they are damaged."""
    first = headers[0]
    if not _is_nifti(first.path):
        return read_dicom_volume(headers)
    image = open_image(first.path)
    if np.prod(image.shape[3:]) == 1:
        return Volume(read_data(first.path, image).reshape(image.shape[:3]), image.affine)
    return Volume(_whole_run(first.path)[..., first.volume - 1], image.affine)


@lru_cache(maxsize=1)
def _whole_run(path: Path) -> Array:
    return read_data(path, open_image(path))


def _is_nifti(path: Path) -> bool:
    return path.name.lower().endswith((".nii", ".nii.gz"))


def _nifti_headers(path: Path, image: Any, fields: dict[str, Any]) -> list[Header]:
    """Make a header for each volume. 3-D files whose names differ only in their count form one series."""
    name, volumes = _ECHO.sub("", stem(path)), range(1, int(np.prod(image.shape[3:])) + 1)
    counted = _COUNTED.fullmatch(name)
    kind = kind_of(fields, stem(path))
    if kind == kind_of({}) and (counted or len(volumes) > 1):
        kind = Kind("bold")
    if counted and len(volumes) == 1 and kind.name == "bold":
        before, count, after = counted.groups()[:3] if counted[1] else counted.groups()[3:]
        name, volumes = f"{before}*{after or ''}", range(int(count), int(count) + 1)
    in_header = header_tr_s(image) if image.ndim > 3 and isinstance(image, nibabel.Nifti1Pair) else None
    return [
        Header(
            path=path,
            patient=subject[0] if (subject := re.match(r"sub-[A-Za-z0-9]+", name)) else "",
            series=str(path.parent / name),
            series_number=0,
            description=name,
            instance=f"{path} {volume}",
            kind=kind.name,
            tr_s=number_in(fields, "RepetitionTime") or in_header,
            echo_s=number_in(fields, "EchoTime") or (int(echo[1]) if (echo := _ECHO.search(stem(path))) else None),
            volume=volume,
            slices=image.shape[2],
            slices_in_volume=image.shape[2],
            acquired_s=None,
        )
        for volume in volumes
    ]
