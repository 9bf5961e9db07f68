"""Free space: checked before a session, and watched during it."""

import contextlib
import shutil
import threading
from collections.abc import Callable
from pathlib import Path

from inbore.core.errors import InputError
from inbore.core.types import Layout
from inbore.live.track import Track
from inbore.session.folder import nearest_existing

USUAL_SESSION_S = 90 * 60.0
"""An hour of scanning, with the time before and between runs."""
LOW_S = 10 * 60.0
"""Time enough to finish a run and free some space."""
RESERVE_S = 2 * 60.0
"""With less room than this, only the raw file is written: the cleaned one can be made again."""
WATCH_INTERVAL_S = 1.0
"""The most that a power cut costs."""


def bytes_per_second(layout: Layout) -> float:
    """The rate at which the raw and the cleaned file grow together, both float32."""
    return 2 * 4 * len(layout.channels) * layout.rate_hz


def free_bytes(folder: Path) -> int:
    """On the disk that holds the folder, or will hold it."""
    return shutil.disk_usage(nearest_existing(folder)).free


def check_space(folder: Path, layout: Layout, seconds: float | None) -> str | None:
    """Refuse a disk that is all but full; return a warning if it may not last the session."""
    free = free_bytes(folder)
    left_s = free / bytes_per_second(layout)
    room = f"The disk of {folder} has {free / 1e6:,.0f} MB free, enough for {left_s / 60:.1f} minutes of this stream."
    if left_s < RESERVE_S:
        raise InputError(f"{room} Free some space, or give --out a folder on another disk.")
    return room if left_s < (seconds or USUAL_SESSION_S) + RESERVE_S else None


class DiskWatch(threading.Thread):
    """Flushes the raw file to the disk and measures the free space. Either can block, hence a thread of its own."""

    def __init__(self, current: Callable[[], Track]) -> None:
        super().__init__(name="inbore-disk", daemon=True)
        self._current = current
        self._stopping = threading.Event()
        self.free_bytes = free_bytes(current().folder)

    @property
    def left_s(self) -> float:
        return self.free_bytes / bytes_per_second(self._current().layout)

    def stop(self) -> None:
        self._stopping.set()
        self.join()

    def run(self) -> None:
        while not self._stopping.wait(WATCH_INTERVAL_S):
            track = self._current()
            with contextlib.suppress(OSError):  # a failing disk shows, with its alarm, in the next write
                self.free_bytes = free_bytes(track.folder)
                track.sync()
