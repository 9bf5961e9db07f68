"""A series as a NIfTI file, and how several files become one run: 3-D files in a row, or echoes."""

import re
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.pieces import library_errors
from inbore.images.kinds import FEWEST_VOLUMES
from inbore.images.sidecars import number_in, read_sidecar, seconds_of_day, stem, write_sidecar
from inbore.images.volume import Volume, open_image

SAME_START_S = 1.0  # no two runs start as close together
_ECHO_IN_NAME = re.compile(r"[_.-](?:echo[_-]?|e)(\d+)(?![a-z0-9])", re.IGNORECASE)


@dataclass(frozen=True)
class Series:
    path: Path
    name: str
    """For people to read."""
    fields: dict[str, Any]
    """The fields of its sidecar."""
    shape: tuple[int, ...]
    extent_mm: Array
    acquired_s: float | None
    """Its start on the scanner's clock."""

    @property
    def volumes(self) -> int:
        return int(np.prod(self.shape[3:]))


def open_series(path: Path) -> Series:
    image, fields = open_image(path), read_sidecar(path)
    extent_mm = nibabel.affines.voxel_sizes(image.affine) * image.shape[:3]
    return Series(path, path.name, fields, image.shape, extent_mm, seconds_of_day(fields.get("AcquisitionTime")))


def natural_order(path: Path) -> list[str | int]:
    """A key under which run-2 comes before run-10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", str(path)))]


def stack_volumes(found: Sequence[Series], work: Path) -> list[Series]:
    """Stack many 3-D files of one shape, whose names differ only in a count, into one run in `work`."""
    groups = defaultdict(list)
    for series in found:
        alike = (series.path.parent, _without_count(stem(series.path)), series.shape)
        groups[alike if series.volumes == 1 else series.path].append(series)
    stacked = []
    for group in groups.values():
        stacked += [_stacked(group, work)] if len(group) >= FEWEST_VOLUMES else group
    return stacked


def combine_echoes(runs: Sequence[Series], work: Path) -> list[Series]:
    """Combine runs that differ only in their echo into one run in `work`."""
    groups: dict[float | Path, list[Series]] = defaultdict(list)
    starts_s = [run.acquired_s for run in runs if run.acquired_s is not None]
    for run in runs:
        if run.acquired_s is not None and number_in(run.fields, "EchoTime"):
            groups[next(start_s for start_s in starts_s if abs(start_s - run.acquired_s) < SAME_START_S)].append(run)
        else:
            groups[run.path.with_name(_ECHO_IN_NAME.sub("", run.path.name))].append(run)
    combined = []
    for group in groups.values():
        named = all(_ECHO_IN_NAME.search(run.path.name) for run in group)
        timed = len({number_in(run.fields, "EchoTime") for run in group}) > 1
        combined += [_combined(group, work)] if len(group) > 1 and (named or timed) else group
    return combined


def mean_volume(run: Series) -> Volume:
    """The mean of a run's first volumes, over which the head has hardly moved."""
    return Volume(np.mean(list(islice(_volumes(run), FEWEST_VOLUMES)), axis=0), open_image(run.path).affine)


def _without_count(name: str) -> str:
    """A file's name without its volume count. SPM counts twice, as in f-0007-00012-000012-01; others once, last."""
    if spm := re.fullmatch(r"(.*-\d{4})-\d{5}-\d{6}(-\d+)?", name):
        return spm[1] + (f"_e{spm[2][1:]}" if spm[2] else "")
    echo = "".join(found[0] for found in _ECHO_IN_NAME.finditer(name))
    return re.sub(r"[_.-]?\d+(?=\D*$)", "", _ECHO_IN_NAME.sub("", name)) + echo


def _stacked(group: list[Series], work: Path) -> Series:
    group = sorted(group, key=lambda series: natural_order(series.path))
    counts = np.array([natural_order(Path(series.path.name))[1::2] for series in group])
    steps = np.diff(counts, axis=0).max(axis=1)
    if steps.max() > steps.min():
        raise InputError(f"A volume is missing after {group[steps.argmax()].path}. Give every file of the run.")
    first = group[0]
    name = _without_count(stem(first.path)) or first.path.parent.name
    volumes = (next(_volumes(series)) for series in group)
    run = _write_run(work, name, first, first.fields, volumes, len(group))
    return replace(run, name=f"{first.name} to {group[-1].name}")


def _combined(echoes: list[Series], work: Path) -> Series:
    first, names = echoes[0], ", ".join(echo.name for echo in echoes)
    times_s = [number_in(echo.fields, "EchoTime") or 0 for echo in echoes]
    if min(times_s) <= 0 or len(set(times_s)) < len(echoes):
        raise InputError(
            f"{names} are echoes of one run, but their sidecars do not give each its own EchoTime. "
            "Add it, or give only the echo nearest to 30 ms."
        )
    if len({echo.shape for echo in echoes}) > 1:
        raise InputError(f"The echoes {names} differ in size or length. Export or convert the run again.")
    weights = _echo_weights([mean_volume(echo).values for echo in echoes], times_s)
    volumes = ((weights * together).sum(axis=0) for together in zip(*map(_volumes, echoes), strict=True))
    fields = {key: value for key, value in first.fields.items() if key not in ("EchoTime", "EchoNumber")}
    run = _write_run(work, _ECHO_IN_NAME.sub("", stem(first.path)), first, fields, volumes, first.volumes)
    return replace(run, name=f"{_ECHO_IN_NAME.sub('', first.name)}, {len(echoes)} echoes combined")


def _echo_weights(mean_images: Sequence[Array], echo_times_s: Sequence[float]) -> Array:
    """Weights (echoes, x, y, z) that sum to one, by each echo's BOLD contrast: its echo time times its signal."""
    contrast = np.array([echo_s * np.abs(mean) for echo_s, mean in zip(echo_times_s, mean_images, strict=True)])
    total = contrast.sum(axis=0)
    equal = np.full(contrast.shape, 1 / len(contrast), np.float32)
    return np.divide(contrast, total, out=equal, where=total > 0)


def _volumes(series: Series) -> Iterator[Array]:
    with library_errors(series.path, "Copy or convert it again."):
        data = nibabel.load(series.path, mmap=False, keep_file_open=True).dataobj
    for index in range(series.volumes):
        with library_errors(series.path, "Copy or convert it again."):
            volume = np.asarray(data[:, :, :, index] if data.ndim > 3 else data, np.float32)
        yield volume.reshape(series.shape[:3])


def _write_run(
    work: Path, name: str, like: Series, fields: dict[str, Any], volumes: Iterable[Array], count: int
) -> Series:
    """Write a 4-D NIfTI file volume by volume, since all the echoes of a run may not fit in memory."""
    header = nibabel.Nifti1Header.from_header(open_image(like.path).header)
    header.extensions.clear()
    header.set_data_shape((*like.shape[:3], count))
    header.set_data_dtype(np.float32)
    header.set_slope_inter(1, 0)
    header["magic"] = header.single_magic
    header.set_data_offset(header.single_vox_offset)
    if like.volumes == 1:
        header["pixdim"][4] = number_in(fields, "RepetitionTime") or 0  # what a 3-D file holds there is no TR
        header.set_xyzt_units("mm", "sec")
    path = _unused(work, name, like.path.parent)
    with path.open("wb") as file:
        header.write_to(file)
        for volume in volumes:
            file.write(volume.astype(header.get_data_dtype()).tobytes("F"))
    write_sidecar(path, fields)
    return replace(like, path=path, fields=fields, shape=(*like.shape[:3], count))


def _unused(work: Path, name: str, origin: Path) -> Path:
    """A free path in `work`. Runs from one folder stay in one folder, where their echoes are looked for."""
    folder = work / "runs" / f"{zlib.crc32(bytes(origin)):x}"
    folder.mkdir(parents=True, exist_ok=True)
    while (path := folder / f"{name}.nii").exists():
        name += "+"
    return path
