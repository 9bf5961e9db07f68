"""The JSON files that describe a NIfTI image, as BIDS and dcm2niix write them."""

import json
import re
from pathlib import Path
from typing import Any

from inbore.core.errors import InputError
from inbore.core.strings import parse_number
from inbore.files.text import read_text

_DATASET_DEPTH = 4  # func, ses-*, sub-*, the dataset


def stem(path: Path) -> str:
    return re.sub(r"\.(nii|img|hdr)(\.gz)?$", "", path.name, flags=re.IGNORECASE)


def read_sidecar(path: Path) -> dict[str, Any]:
    """Read the image's own JSON file, over those it inherits inside a BIDS dataset."""
    entities = set(stem(path).split("_"))
    folders = list(path.absolute().parents)[:_DATASET_DEPTH]
    root = next((i for i, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()), -1)
    inherited = [
        file
        for folder in reversed(folders[: root + 1])
        for file in sorted(folder.glob("*bold.json"), key=lambda file: len(file.name))
        if set(file.stem.split("_")) <= entities
    ]
    sidecar: dict[str, Any] = {}
    for file in [*inherited, path.with_name(stem(path) + ".json")]:
        if file.is_file():
            sidecar |= _read_json(file)
    return sidecar


def _read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Mend it, or move it away to use the header.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} holds no named fields. Mend it, or move it away to use the header.")
    return content


def write_sidecar(path: Path, fields: dict[str, Any]) -> None:
    """Write the JSON file beside the image at `path`."""
    path.with_name(stem(path) + ".json").write_text(json.dumps(fields, indent=2) + "\n", "utf-8")


def number_in(fields: dict[str, Any], key: str) -> float | None:
    return parse_number(str(fields.get(key)))


def seconds_of_day(text: object) -> float | None:
    """Parse a time of day, as DICOM's 120905.25 or BIDS's 12:09:05.25; None for anything else."""
    found = re.match(r"(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)|(\d\d)(\d\d)(\d\d(?:\.\d+)?)", str(text).strip())
    if found is None:
        return None
    hours, minutes, seconds = (float(part) for part in found.groups() if part is not None)
    return 3600 * hours + 60 * minutes + seconds
