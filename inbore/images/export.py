"""A scanner's export as it comes (DICOM, NIfTI or BIDS), sorted into the T1 and the BOLD runs."""

import os
import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.images.kinds import FEWEST_VOLUMES, UNKNOWN, Kind, is_motion_corrected, kind_of
from inbore.images.series import (
    SAME_START_S,
    Series,
    combine_echoes,
    natural_order,
    open_series,
    stack_volumes,
)
from inbore.images.sidecars import stem

_ENDINGS = (".nii", ".nii.gz", ".img", ".img.gz", ".mgz")
_NOT_RAW = {"derivatives", "sourcedata", "__MACOSX"}
_DERIVED = re.compile(r"_(space|res|desc)-[^_]+")  # fMRIPrep writes one run in several spaces
_NARROWEST_T1_MM = 100.0  # a narrower stack is a slab, not a head
_THICKEST_T1_SLICE_MM = 3.5  # thicker slices are for reading, and too coarse in the other two planes


@dataclass
class Export:
    runs: list[Series] = field(default_factory=list)
    """Each is one 4-D NIfTI file with its sidecar."""
    anatomy: Series | None = None
    passed_over: list[str] = field(default_factory=list)
    """One sentence for each series."""
    warnings: list[str] = field(default_factory=list)
    patient: str = ""
    """Name, ID and birth date from the DICOM. The converted files hold none of them."""


def sort_export(paths: Sequence[Path], work: Path, progress: Progress = silent) -> Export:
    """Find the runs and the T1. Images named one by one are runs in that order; a folder's go by time of acquisition.

    What has to be converted or combined is written under `work`, a temporary folder of the caller's.
    """
    for path in paths:
        if not path.exists():
            raise InputError(f"There is no file or folder {path}. Check the name.")
    export, work = Export(), Path(tempfile.mkdtemp(dir=work))
    named = [path for path in paths if path.is_file() and is_nifti(path)]
    files = [file for path in paths if path not in named for file in _files_in(path)]
    found = _from_dicom([file for file in files if not is_nifti(file)], work, export, progress)
    converted = _from_nifti([file for file in files if is_nifti(file)], work, export)
    for kind in ("bold", "t1"):  # a folder may hold the DICOM and its conversion too
        if not any(_kind(series).name == kind for series in found):
            found += [series for series in converted if _kind(series).name == kind]
    found += [series for series in converted if _kind(series).name == "other"]

    export.passed_over += [f"{one.name} is {_kind(one).reason}." for one in found if _kind(one).name == "other"]
    export.anatomy = _best_t1([series for series in found if _kind(series).name == "t1"], export)
    runs = _without_copies([series for series in found if _kind(series).name == "bold"], export)
    if all(run.acquired_s is not None for run in runs):
        runs.sort(key=lambda run: (_entity("ses", run.path) or "", run.acquired_s))
    export.runs = combine_echoes([*stack_volumes([open_series(path) for path in named], work), *runs], work)
    return export


def is_nifti(path: Path) -> bool:
    return path.name.lower().endswith(_ENDINGS)


def is_warped(series: Series) -> bool:
    """Whether its BIDS name says that it was brought into a template's space."""
    return _entity("space", series.path) not in (None, "space-T1w", "space-anat")


def _files_in(path: Path) -> list[Path]:
    files = [path] if path.is_file() else []
    for folder, folders, names in os.walk(path):
        folders[:] = [name for name in folders if name not in _NOT_RAW and not name.startswith(".")]
        files += [Path(folder, name) for name in names if not name.startswith(".")]
    return sorted((file for file in files if file.is_file()), key=natural_order)


def _from_dicom(files: list[Path], work: Path, export: Export, progress: Progress) -> list[Series]:
    files = [file for file in files if _is_dicom(file)]
    if not files:
        return []
    from inbore.images.conversion import convert, find_series, is_wanted, lacks_files

    found, all_series = [], find_series(files, progress)
    for index, series in enumerate(all_series):
        progress("Converting the images", index, len(all_series))
        images = convert(series, work / str(index))
        wanted = any(_kind(image).name != "other" for image in images) if images else is_wanted(series)
        if wanted and (not images or lacks_files(series, images)):
            raise InputError(
                f"Files of {series.name} are missing or damaged (one of its files is "
                f"{next(iter(series.files.values()))}). Export the series again, or move it out of the folder."
            )
        if not images:
            export.passed_over.append(f"{series.name} holds no volume.")
        if wanted and min(series.numbers) > 1 and len(images) == 1:
            export.warnings.append(f"The files of {series.name} count from {min(series.numbers)}: are some missing?")
        found += images
        identity = (series.first.get(key) for key in ("PatientName", "PatientID", "PatientBirthDate"))
        export.patient = ", ".join(str(part).replace("^", " ").strip() for part in identity if part)
        progress("Converting the images", index + 1, len(all_series))
    return found


def _is_dicom(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(132)[128:] == b"DICM"


def _from_nifti(files: list[Path], work: Path, export: Export) -> list[Series]:
    subjects = sorted({subject for file in files if (subject := _entity("sub", file))})
    if len(subjects) > 1:
        raise InputError(
            f"The images are of {len(subjects)} patients ({', '.join(subjects[:3])}). Give the folder of one of them."
        )
    found = []
    for file in files:
        try:
            found.append(open_series(file))
        except InputError as error:
            if kind_of({}, stem(file)).name != "other":
                raise
            export.warnings.append(f"{file.name} was passed over. {error}")
    return stack_volumes(found, work)


def _entity(key: str, path: Path) -> str | None:
    found = re.search(rf"(?:^|_)({key}-[A-Za-z0-9]+)", path.name)
    return found[1] if found else None


def _kind(series: Series) -> Kind:
    kind = kind_of(series.fields, stem(series.path))
    if kind == UNKNOWN and series.volumes >= FEWEST_VOLUMES:
        kind = Kind("bold")
    if series.path.with_name(stem(series.path) + ".bval").exists():
        return Kind("other", "a diffusion scan")
    if kind.name == "bold" and series.volumes < FEWEST_VOLUMES:
        return Kind("other", f"a reference scan or a false start, of {series.volumes} volume(s)")
    if kind.name == "t1" and (series.volumes > 1 or series.extent_mm.min() < _NARROWEST_T1_MM):
        return Kind("other", "not one image of the whole head")
    if kind.name == "t1" and (series.extent_mm / series.shape[:3]).max() > _THICKEST_T1_SLICE_MM:
        return Kind("other", "a T1 with thick slices")
    return kind


def _best_t1(candidates: list[Series], export: Export) -> Series | None:
    """Choose a series named T1 with the finest voxels; of equals the last, since a poor scan is repeated."""

    def merit(series: Series) -> tuple[bool, float]:
        named = kind_of({"SeriesDescription": series.fields.get("SeriesDescription", "")}, stem(series.path))
        return named.name == "t1", -round(float(np.prod(series.extent_mm / series.shape[:3])), 1)

    best = max(reversed(candidates), key=merit, default=None)
    export.passed_over += [
        f"{one.name} is another T1; --anatomy can choose it." for one in candidates if one is not best
    ]
    return best


def _without_copies(runs: list[Series], export: Export) -> list[Series]:
    """Leaves out what was reconstructed again from another run's signal, and so starts at the same time."""
    kept: list[Series] = []
    for run in sorted(runs, key=lambda run: (is_motion_corrected(run.fields), is_warped(run))):
        original = next((other for other in kept if _same_signal(run, other)), None)
        if original is None:
            kept.append(run)
        else:
            export.passed_over.append(f"{run.name} is a copy of {original.name}.")
    return [run for run in runs if any(run is other for other in kept)]


def _same_signal(one: Series, other: Series) -> bool:
    if _entity("sub", one.path) and _DERIVED.sub("", one.path.name) == _DERIVED.sub("", other.path.name):
        return True
    if not one.acquired_s or not other.acquired_s or one.fields.get("EchoTime") != other.fields.get("EchoTime"):
        return False
    return abs(one.acquired_s - other.acquired_s) < SAME_START_S and one.volumes == other.volumes
