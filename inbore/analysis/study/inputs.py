"""The BOLD runs and the T1 of a study."""

from pathlib import Path

from inbore.core.errors import InputError
from inbore.core.progress import Progress
from inbore.images.export import Export, is_nifti, is_warped, sort_export
from inbore.images.series import open_series
from inbore.images.volume import Volume, check_oriented, read_volume

_MOST_LISTED = 8  # series in a message


def find_images(images: Path, anatomy: Path | None, work: Path, progress: Progress) -> tuple[Export, Volume | None]:
    """Sort the export, and read the T1. `anatomy` is a NIfTI file, or DICOM: a folder, or one enhanced file."""
    export = sort_export([images], work, progress)
    if not export.runs:
        raise InputError(f"There is no BOLD run in {images}. {_content(export)} Give the scanner's whole export.")
    if warped := next(filter(is_warped, export.runs), None):
        raise InputError(f"{warped.name} is warped to a template. Give the raw runs, or those in the T1's space.")
    if anatomy and is_nifti(anatomy):
        export.anatomy = open_series(anatomy)
    elif anatomy:
        other = sort_export([anatomy], work, progress)
        if other.anatomy is None:
            raise InputError(f"There is no T1 in {anatomy}. {_content(other)} Give a T1 of the whole head.")
        export.anatomy = other.anatomy
    for series in filter(None, (*export.runs, export.anatomy)):
        check_oriented(series.path)
    return export, read_volume(export.anatomy.path) if export.anatomy else None


def _content(export: Export) -> str:
    found = [f"{series.name} is a BOLD run." for series in export.runs]
    found += [f"{export.anatomy.name} is a T1."] if export.anatomy else []
    return " ".join([*found, *export.passed_over][:_MOST_LISTED]) or "It holds neither DICOM nor NIfTI images."
