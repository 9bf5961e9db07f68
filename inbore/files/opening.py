"""From a path to a recording, or to the reason why it cannot be read."""

import importlib.util
from dataclasses import replace
from pathlib import Path

from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.files.bids import with_sidecars
from inbore.files.formats import FORMATS, format_of, is_folder_format, main_file
from inbore.files.recording import Recording, Stored, interpret

_EXPORT = "Export it as EDF or BrainVision from the program that recorded it."
_NOT_READ = {
    ".vmrk": "has no BrainVision header beside it. Copy the .vhdr, .vmrk and .eeg files together.",
    ".eeg": "has no BrainVision header beside it, and is no Nihon Kohden file. Copy the .vhdr, .vmrk and .eeg files "
    f"together. If it is Neuroscan's, Nicolet's or Natus's: {_EXPORT.lower()}",
    ".dat": "has no header beside it. Copy its .vhdr (BrainVision), .dap (Curry) or .lay (Persyst) file with it.",
    ".data": "has no Nicolet header beside it. Copy its .head file with it.",
    ".fdt": "has no EEGLAB header beside it. Copy its .set file with it.",
    ".mff": "is a file, but an EGI recording is a folder. If it is packed, unpack it.",
    **dict.fromkeys((".dap", ".rs3", ".dpa", ".dpo"), "is a Curry header. Copy its .cdt or .dat file with it."),
    **dict.fromkeys((".zip", ".mfz", ".gz", ".tar", ".7z", ".rar"), "is packed. Unpack it, and give the recording."),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "is a spreadsheet. Save it as CSV."),
    **dict.fromkeys((".nii", ".nii.gz", ".dcm", ".ima"), "is an image. Give the EEG."),
    **dict.fromkeys((".e", ".erd", ".ezdata", ".besa"), f"is in a maker's format that inbore does not read. {_EXPORT}"),
    **dict.fromkeys((".ds", ".sqd", ".con"), "is an MEG recording. Save its EEG channels as FIF with MNE."),
}


def open_recording(path: str | Path, settings: Settings | None = None) -> Recording:
    """Open a recording in µV, with the units and channel kinds that `settings` ask for."""
    path = Path(path)
    stored = _read(path)
    try:
        recording = interpret(stored, settings or Settings(), path)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    if not recording.samples and not stored.written_by_inbore:
        raise InputError(f"{path} holds no samples. Check that it was copied completely.")
    return recording


def _read(given: Path) -> Stored:
    if not given.exists():
        raise InputError(f"There is no file {given}. Check the name and the folder.")
    path = main_file(given)
    known = format_of(path)
    if known is None:
        raise InputError(f"{path} {_why_not(path)}")
    if known.package and importlib.util.find_spec(known.package) is None:
        raise InputError(f"{path} is in {known.name}'s format, which needs a package: pip install {known.package}")
    module, function = known.reader.split(".")
    try:
        if not is_folder_format(path) and not path.stat().st_size:
            raise InputError(f"{path} is empty. Check that it was copied completely.")
        stored = getattr(importlib.import_module(f"inbore.files.{module}"), function)(path)
    except PermissionError as error:
        raise InputError(f"Cannot read {error.filename}: {error.strerror}. Ask for access, or copy it.") from None
    if path != given:
        note = f"{given.name} is part of a {known.name} set, and was read through {path.name}."
        stored = replace(stored, notes=[note, *stored.notes])
    return with_sidecars(stored, path)


def _why_not(path: Path) -> str:
    if suffixes := [suffix for suffix in _NOT_READ if path.name.lower().endswith(suffix)]:
        return _NOT_READ[max(suffixes, key=len)]
    if path.is_dir():
        return "is a folder. Give a recording in it."
    names = ", ".join(f"{known.name} ({known.suffixes[0]})" for known in FORMATS)
    return f"is of no format that inbore reads. {_EXPORT} Those read are: {names}."
