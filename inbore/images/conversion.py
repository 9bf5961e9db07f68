"""DICOM files sorted into their series with pydicom, and converted to NIfTI by dcm2niix."""

import shutil
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pydicom.dataset import Dataset
from pydicom.filereader import read_partial

from inbore.core.errors import InputError
from inbore.core.progress import Progress
from inbore.core.strings import one_line
from inbore.images.dicom import Header, acquired_s, patient_of, read_header
from inbore.images.dicom_volume import read_dicom_volume
from inbore.images.series import Series, open_series

_INSTANCE_NUMBER = 0x00200013  # the last element needed here; an enhanced file's long sequences follow it
_OPTIONS = ("-g", "i", "-s", "y", "-z", "n", "-b", "y", "-ba", "y", "-c", "")  # no user defaults, names or comments


@dataclass
class DicomSeries:
    first: Dataset
    """The start of one file's header."""
    files: dict[str, Path] = field(default_factory=dict)
    """The files by SOP instance UID, so that a second copy of a file counts once."""
    numbers: set[int] = field(default_factory=set)
    acquired_s: float | None = None

    @property
    def number(self) -> int:
        return int(self.first.get("SeriesNumber") or 0)

    @property
    def name(self) -> str:
        description = one_line(str(self.first.get("SeriesDescription", "")))
        return f"series {self.number}" + (f" ({description})" if description else "")

    def add(self, path: Path, dataset: Dataset) -> None:
        instance = str(dataset.SOPInstanceUID)
        if instance not in self.files or path.stat().st_size > self.files[instance].stat().st_size:
            self.files[instance] = path
        self.numbers.add(int(dataset.get("InstanceNumber") or 1))
        times_s = [time_s for time_s in (self.acquired_s, acquired_s(dataset)) if time_s is not None]
        self.acquired_s = min(times_s, default=None)


def find_series(files: Sequence[Path], progress: Progress) -> list[DicomSeries]:
    """Sort these files into their MR series. They must be of one patient."""
    found: dict[tuple[str, str], DicomSeries] = {}
    for done, path in enumerate(files, 1):
        progress("Sorting the images", done, len(files))
        try:
            with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
                dataset = read_partial(file, stop_when=lambda tag, *_: tag > _INSTANCE_NUMBER)
                if dataset.Modality == "MR":
                    key = patient_of(dataset), str(dataset.SeriesInstanceUID)
                    found.setdefault(key, DicomSeries(dataset)).add(path, dataset)
        except PermissionError:
            raise
        except Exception:  # a stray file fails anywhere in pydicom; a damaged image is missed by `lacks_files`
            continue
    examples = {patient: next(iter(series.files.values())) for (patient, _), series in found.items()}
    if len(examples) > 1:
        raise InputError(
            f"The images are of {len(examples)} patients: {' and '.join(map(str, list(examples.values())[:2]))} differ "
            "in name or ID. Give a folder with one patient's images; a T1 filed under another ID goes in --anatomy."
        )
    return sorted(found.values(), key=lambda series: series.number)


def convert(series: DicomSeries, folder: Path) -> list[Series]:
    """Run dcm2niix: one image for each echo and each part (magnitude, phase); none if it can make nothing of it."""
    import dcm2niix

    if "MOSAIC" in series.first.get("ImageType", []) and (header := _a_header(series)) and header.kind == "bold":
        read_dicom_volume([header])  # which refuses where dcm2niix would guess the order of the slices
    folder.mkdir(parents=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        names = [_plain_name(path, Path(scratch) / f"{n}.dcm") for n, path in enumerate(series.files.values())]
        (Path(scratch) / "files.txt").write_bytes("".join(f"{name}\n" for name in names).encode("ascii"))
        arguments = [*_OPTIONS, "-f", f"series-{series.number}", "-o", "..", "files.txt"]
        dcm2niix.main(arguments, capture_output=True, cwd=scratch)
    images = [open_series(path) for path in sorted(folder.glob("*.nii"))]
    return [replace(image, name=series.name, acquired_s=series.acquired_s) for image in images]


def _plain_name(path: Path, copy: Path) -> str:
    """An ASCII path of the file, if need be of a copy: on Windows, dcm2niix reads names in the system's code page."""
    name = str(path.absolute())
    return name if name.isascii() else shutil.copyfile(path, copy).name


def lacks_files(series: DicomSeries, images: list[Series]) -> bool:
    """Whether files are missing. A volume lost from the middle of a run would shift all later ones in time."""
    steps = np.diff(sorted(series.numbers))
    if len(set(steps)) > 1:
        return True
    volumes, slices = sum(image.volumes for image in images), sum(image.volumes * image.shape[2] for image in images)
    slices_by_axis = (sum(image.volumes * image.shape[axis] for image in images) for axis in (0, 1))
    return len(series.files) not in (len(images), 1, volumes, slices, *slices_by_axis)


def is_wanted(series: DicomSeries) -> bool:
    """Whether a series that could not be converted was a T1 or a BOLD run."""
    header = _a_header(series)
    return header is None or header.kind != "other"


def _a_header(series: DicomSeries) -> Header | None:
    return next(filter(None, map(read_header, series.files.values())), None)
