"""Helpers for the readers of recordings."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.strings import one_line
from inbore.core.types import Array

_LONGEST_NAME_BYTES = 255  # on any file system


def read_rows(path: Path, offset: int, kind: np.dtype, columns: int, start: int, stop: int) -> Array:
    """(stop - start, columns) of a matrix that is stored row by row from byte `offset` on.

    A memory map would count the whole file against the process, and lock it on Windows.
    """
    count = (stop - start) * columns
    values = np.fromfile(path, kind, count, offset=offset + start * columns * kind.itemsize)
    if len(values) < count:
        raise InputError(f"{path} became shorter while it was read. Wait until it is copied, then try again.")
    return values.reshape(-1, columns)


def beside(path: Path, name: str) -> Path | None:
    """The file of that name in the same folder, in any letter case."""
    if not name or len(name.encode(errors="replace")) > _LONGEST_NAME_BYTES:
        return None
    if (path.parent / name).is_file():
        return path.parent / name
    alike = (other for other in path.parent.iterdir() if other.name.lower() == name.lower())
    return next((other for other in alike if other.is_file()), None)


@contextlib.contextmanager
def library_errors(path: Path, remedy: str) -> Iterator[None]:
    """Turn a library's errors into `InputError`: on a damaged file it fails anywhere, with any kind of error."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # on file names and montages, which do not concern the samples
            yield
    except (InputError, PermissionError, ImportError):
        raise
    except Exception as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error) or "it is damaged"
        raise InputError(f"Cannot read {path}: {one_line(cause).strip(' .'):.300}. {remedy}") from None
