"""`session.json`."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from inbore.core.errors import InputError
from inbore.files.durable import replace_file
from inbore.files.text import read_text

FILE_NAME = "session.json"
FORMAT_VERSION = 1
"""Rises only when an older reader would misread a newer folder. New keys, columns and files leave it as it is."""


def write_info(folder: Path, info: Mapping[str, Any], last: bool = False) -> None:
    """Write one key a line, and one line for each entry of a list: readable, yet quick enough during a recording."""
    lines = (f"  {json.dumps(key)}: {_value_text(value)}" for key, value in info.items())
    replace_file(folder / FILE_NAME, "{\n" + ",\n".join(lines) + "\n}\n", last_chance=last)


def _value_text(value: Any) -> str:
    if isinstance(value, list | tuple) and value:
        return "[\n" + ",\n".join(f"    {_json(item)}" for item in value) + "\n  ]"
    return _json(value)


def _json(value: Any) -> str:
    try:  # spike averages are many numbers, and walking them in Python would hold up a live session
        return json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return json.dumps(_plain(value))


def _plain(value: Any) -> Any:
    """The value as strict JSON has it: no numpy types, and null for NaN."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def read_info(folder: Path) -> dict[str, Any]:
    path = folder / FILE_NAME
    try:
        info = json.loads(read_text(path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged ({error}). Restore it from a copy, or clean the recording again."
        ) from None
    version = info.get("format_version") if isinstance(info, dict) else None
    if type(version) is not int or version < 1:
        raise InputError(f"{path} has no format_version, so inbore did not write it. Give a session folder.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} was written by a newer inbore, in format {version}; this one reads up to {FORMAT_VERSION}. "
            "Update inbore."
        )
    return info
