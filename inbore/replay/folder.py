"""Output folders and files. Nothing is ever overwritten."""

from pathlib import Path

from inbore.errors import InputError

_FILE_MANAGERS_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_unused(path: str | Path) -> Path:
    """Refuse a path that holds anything, before work is spent on what would go there."""
    path = Path(path)
    try:
        if path.is_file() or (path.is_dir() and {entry.name for entry in path.iterdir()} - _FILE_MANAGERS_LITTER):
            raise InputError(f"{path} already exists, and inbore overwrites nothing. Give a new name, or move it away.")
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


def _unusable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot create {path}: {error.strerror}. Give a place where you may write.")
