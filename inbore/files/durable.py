"""Writing files so that they stay readable through a crash, a power cut, a full disk or another program's hold."""

import contextlib
import os
import sys
import time
from pathlib import Path
from typing import IO

HELD_TIMEOUT_S = 5.0
"""A virus scanner or an indexer holds a new file for about a second."""
_RETRY_S = 0.05  # a reader of ours has let go by then


class AppendOnlyFile:
    """A file to which each piece is added at once, so that it outlives the process, and whole or not at all."""

    def __init__(self, path: Path, mode: str = "xb") -> None:
        self.path = path
        self._file = path.open(mode, buffering=0)
        self.size = self._file.seek(0, os.SEEK_END)
        self._synced_size: int | None = None

    def append(self, content: bytes | memoryview) -> None:
        """Raises OSError on a full disk, after which the file is as it was and may be added to again."""
        view, done = memoryview(content), 0
        try:
            while done < len(view):
                done += self._file.write(view[done:])
        except OSError as error:
            self.cut(self.size)
            raise OSError(error.errno, error.strerror, str(self.path)) from None
        self.size += done

    def cut(self, size: int) -> None:
        """Take back what was added since the file had this size."""
        self.size = size
        with contextlib.suppress(OSError):  # the failure that led here is the one to report
            self._file.seek(size)
            self._file.truncate()

    def sync(self) -> None:
        """Wait until the content would outlive a power cut too. Another thread may append or close meanwhile."""
        if (size := self.size) != self._synced_size:
            with self.path.open("r+b") as file:  # Windows would hold up a write through the same handle
                sync_file(file)
            if self._synced_size is None:
                sync_folder(self.path.parent)
            self._synced_size = size

    def close(self) -> None:
        self._file.close()


def sync_file(file: IO[bytes]) -> None:
    """Wait until what was written to an open file is on the disk."""
    file.flush()
    if sys.platform == "darwin":  # where `fsync` leaves it in the drive's own cache
        import fcntl

        with contextlib.suppress(OSError):  # network drives refuse this
            fcntl.fcntl(file.fileno(), fcntl.F_FULLFSYNC)
            return
    os.fsync(file.fileno())


def sync_folder(folder: Path) -> None:
    """Wait until the names in it are on the disk. Windows and some file systems cannot be asked, and journal them."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace_file(path: Path, text: str, timeout_s: float = HELD_TIMEOUT_S, last_chance: bool = False) -> None:
    """A reader, a crash or a power cut meets either the old content or the new.

    Raises PermissionError if another program holds the file for longer than `timeout_s`. On a `last_chance` it is
    then overwritten in place, which Windows allows unless that program has locked it.
    """
    draft, content = path.with_name(f".{path.name}.new"), text.encode(errors="replace")
    try:
        _write_synced(draft, content)
        try:
            rename_patiently(draft, path, timeout_s)
        except PermissionError:
            if not last_chance:
                raise
            _write_synced(path, content)
        sync_folder(path.parent)
    finally:
        with contextlib.suppress(PermissionError):
            draft.unlink(missing_ok=True)


def _write_synced(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        sync_file(file)


def rename_patiently(path: Path, target: Path, timeout_s: float = HELD_TIMEOUT_S) -> None:
    """Give a file or folder a new name. Windows refuses that while a reader or a virus scanner has either open."""
    for _ in range(round(timeout_s / _RETRY_S)):
        with contextlib.suppress(PermissionError):
            path.replace(target)
            return
        time.sleep(_RETRY_S)
    path.replace(target)
