"""A BOLD run's file, and when each of its voxels was acquired."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.spatialimages import HeaderDataError

from inbore.analysis.glm.confounds import read_confounds
from inbore.analysis.glm.eeg_runs import TR_TOLERANCE
from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.images.series import FEWEST_VOLUMES
from inbore.images.sidecars import read_sidecar
from inbore.images.volume import open_image

TR_LIMITS_S = (0.05, 60.0)  # from the fastest sequences to sparse ones; a value beyond is in another unit
LONGEST_SLICE_TIME_S = 20.0  # larger slice times are milliseconds
_TIME_UNIT_BITS = 0x38  # of NIfTI's xyzt_units
_SECONDS_PER_UNIT = {"msec": 1e-3, "usec": 1e-6}


@dataclass(frozen=True)
class Bold:
    """One run's file. Its clock is the scanner's, and starts with the first stored image."""

    path: Path
    image: Any
    sidecar: dict[str, Any]
    tr_s: float
    tr_source: str
    offsets_s: Array
    """When each voxel is acquired within a volume; it broadcasts to the shape of a volume."""
    confounds: dict[str, Array]

    @property
    def volumes(self) -> int:
        return self.image.shape[3]

    @property
    def duration_s(self) -> float:
        return self.volumes * self.tr_s


def open_bold(path: Path, tr_s: float | None, warnings: list[str]) -> Bold:
    image = open_image(path)
    if not isinstance(image, nibabel.Nifti1Pair):
        raise InputError(f"{path} is not a NIfTI file. Convert it, or give the DICOM.")
    sidecar = read_sidecar(path)
    if "VolumeTiming" in sidecar:
        raise InputError(f"{path.name} has unevenly spaced volumes (VolumeTiming). Give runs with a constant TR.")
    volumes = image.shape[3] if image.ndim == 4 else 1
    if volumes < FEWEST_VOLUMES:
        raise InputError(
            f"{path.name} holds {volumes} image(s) (its shape is {image.shape}), too few for a model. "
            f"Give all the files of each run, or their folder; a run needs at least {FEWEST_VOLUMES} images."
        )
    tr_s, source = (tr_s, "--tr") if tr_s else _repetition_time(path, image, sidecar, warnings)
    offsets_s = _slice_offsets(path, image, sidecar, tr_s)
    return Bold(path, image, sidecar, tr_s, source, offsets_s, read_confounds(path, volumes))


def header_tr_s(image: Any) -> float | None:
    step = float(str(image.header["pixdim"][4]))  # 2.16, not float32's 2.1600000858
    unit = nibabel.nifti1.unit_codes.label.get(int(image.header["xyzt_units"]) & _TIME_UNIT_BITS)
    if step == 1 and unit == "unknown":  # what a writer leaves that was told nothing
        return None
    return _plausible_tr_s(step * _SECONDS_PER_UNIT.get(unit, 1)) or _plausible_tr_s(step)


def _plausible_tr_s(value: float) -> float | None:
    """The TR in seconds, or None if it is out of range. Converters write milliseconds and call them seconds."""
    low, high = TR_LIMITS_S
    return next((round(tr_s, 6) for tr_s in (value, value / 1000) if low <= tr_s <= high), None)


def _repetition_time(path: Path, image: Any, sidecar: dict[str, Any], warnings: list[str]) -> tuple[float, str]:
    in_header = header_tr_s(image)
    if sidecar.get("RepetitionTime") is None:
        if in_header is None:
            raise InputError(f"Neither a sidecar nor the header of {path.name} gives its TR. Give --tr SECONDS.")
        return in_header, "header"
    tr_s = _plausible_tr_s(sidecar_number(path, sidecar, "RepetitionTime"))
    if tr_s is None:
        raise InputError(f"The sidecar of {path.name} gives a TR of {sidecar['RepetitionTime']}. Give --tr SECONDS.")
    if in_header and abs(in_header / tr_s - 1) > TR_TOLERANCE:
        warnings.append(f"{path.name}: the sidecar's TR of {tr_s:g} s is used; the header says {in_header:g} s.")
    return tr_s, "sidecar"


def sidecar_number(path: Path, sidecar: dict[str, Any], key: str, default: float = 0.0) -> float:
    with suppress(TypeError, ValueError):
        if np.isfinite(number := float(sidecar.get(key, default))):
            return number
    raise InputError(f"{key} in the sidecar of {path.name} is {sidecar[key]!r}. Write it as a number, such as 2.5.")


def _slice_offsets(path: Path, image: Any, sidecar: dict[str, Any], tr_s: float) -> Array:
    """Each slice's time in s within a volume; the volume's middle if the times are unknown or lost in resampling."""
    if sidecar.get("SliceTimingCorrected") is True or "_space-" in path.name:
        return np.full((1, 1, 1), sidecar_number(path, sidecar, "StartTime", tr_s / 2))
    header_axis = image.header.get_dim_info()[2]
    if sidecar.get("SliceTiming"):
        direction = str(sidecar.get("SliceEncodingDirection") or "ijk"[2 if header_axis is None else header_axis])
        return _sidecar_offsets(path, image.shape, sidecar["SliceTiming"], direction, tr_s)
    with suppress(HeaderDataError):
        times_s = np.array(image.header.get_slice_times(), float)
        times_s /= 1000 if times_s.max() > tr_s else 1
        if 0 < times_s.max() < tr_s:
            return _along(header_axis, times_s)
    return np.full((1, 1, 1), tr_s / 2)


def _sidecar_offsets(path: Path, shape: tuple[int, ...], timing: Any, direction: str, tr_s: float) -> Array:
    with suppress(TypeError, ValueError):
        axis, times_s = "ijk".index(direction[0]), np.array(timing, float)
        times_s /= 1000 if times_s.max() > max(tr_s, LONGEST_SLICE_TIME_S) else 1
        if times_s.shape == (shape[axis],) and times_s.min() >= 0 and times_s.max() <= tr_s:
            return _along(axis, times_s[::-1] if direction.endswith("-") else times_s)
    raise InputError(
        f"SliceTiming in the sidecar of {path.name} does not fit images of shape {shape[:3]} with a TR of {tr_s:g} s. "
        "Give one time for each slice, from 0 to the TR, or take the field out."
    )


def _along(axis: int, values: Array) -> Array:
    return values.reshape([-1 if i == axis else 1 for i in range(3)])
