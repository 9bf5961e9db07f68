"""Output folders and files. Nothing is ever overwritten."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from inbore.core.errors import InputError

_FILE_MANAGERS_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_unused(path: str | Path) -> Path:
    """Refuse a path that holds anything, before work is spent on what would go there."""
    path = Path(path)
    try:
        if path.is_file() or (path.is_dir() and {entry.name for entry in path.iterdir()} - _FILE_MANAGERS_LITTER):
            raise _taken(path)
    except OSError as error:
        raise _unusable(path, error) from None
    return path


def create_folder(path: str | Path) -> Path:
    """Make the folder with its parents. An empty one that exists will do."""
    path = check_unused(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unusable(path, error) from None
    return path


def nearest_existing(path: Path) -> Path:
    """The path itself, or the folder in which it would be made."""
    path = path.absolute()
    return next((place for place in (path, *path.parents) if place.exists()), path)


def check_room(path: Path, needed_bytes: int) -> None:
    """Refuse at the start what would fill the disk midway."""
    free_bytes = shutil.disk_usage(nearest_existing(path)).free
    if needed_bytes > free_bytes:
        raise InputError(
            f"{path} needs {needed_bytes / 1e6:,.0f} MB, but only {free_bytes / 1e6:,.0f} MB are free there. "
            "Make room, or give a place on another disk."
        )


@contextmanager
def new_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file that does not exist yet, and delete it if writing fails."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("xb")
    except FileExistsError as error:
        raise _taken(Path(error.filename)) from None
    except OSError as error:
        raise _unusable(path, error) from None
    try:
        with file:
            yield file
    except BaseException:
        path.unlink()
        raise


def _taken(path: Path) -> InputError:
    return InputError(f"{path} already exists, and inbore overwrites nothing. Give a new name, or move it away.")


def _unusable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot create {path}: {error.strerror}. Give a place where you may write.")
