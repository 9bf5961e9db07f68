"""Reading a raw file while it grows: which samples come next, with their markers, and the samples themselves."""

import copy
import heapq
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from inbore.core.types import Array, Layout, Marker

if TYPE_CHECKING:
    from inbore.live.track import Track


class Step(NamedTuple):
    """Samples that are in the raw file, and the markers that are due with them."""

    start: int
    stop: int
    markers: tuple[Marker, ...] = ()


class Feed:
    """One pass through a track, from the sample `start` on."""

    def __init__(self, track: "Track", start: int = 0) -> None:
        self.position = start
        self._track, self._start = track, start
        self._markers_read = 0
        self._waiting: list[tuple[int, int]] = []  # a heap of markers' samples and numbers

    def next(self, limit: int, timeout_s: float) -> Step | None:
        """Up to `limit` samples, as soon as there is one. An empty step after the timeout; None at the end."""
        saved, closed = self._track.wait_beyond(self.position, timeout_s)
        start, self.position = self.position, min(saved, self.position + limit)
        last = closed and self.position == saved
        step = Step(start, self.position, self._due(everything=last))
        return None if last and start == saved and not step.markers else step

    def copy(self) -> "Feed":
        """An independent feed at the same position."""
        other = copy.copy(self)
        other._waiting = list(self._waiting)
        return other

    def _due(self, everything: bool) -> tuple[Marker, ...]:
        markers, count = self._track.markers, len(self._track.markers)
        for number in range(self._markers_read, count):
            if markers[number].sample >= self._start:
                heapq.heappush(self._waiting, (markers[number].sample, number))
        self._markers_read = count
        due = []
        while self._waiting and (everything or self._waiting[0][0] < self.position):
            due.append(markers[heapq.heappop(self._waiting)[1]])
        return tuple(due)


class RawReader:
    """Reads the raw file. What was just written is still in the system's cache, so it serves as shared memory."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self._file, self._channels = (folder / "raw.eeg").open("rb", buffering=0), len(layout.channels)

    def read(self, step: Step) -> Array:
        """(samples, channels) µV."""
        data = np.empty((step.stop - step.start, self._channels), "<f4")
        self._file.seek(step.start * self._channels * data.itemsize)
        if self._file.readinto(data.reshape(-1).view(np.uint8).data) != data.nbytes:
            raise OSError(f"{self._file.name} is shorter than what was written to it")
        return data

    def close(self) -> None:
        self._file.close()
