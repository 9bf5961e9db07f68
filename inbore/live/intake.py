"""The recording thread: from the source to the disk, waiting for nothing else."""

import threading
import time
from collections import deque
from pathlib import Path

from inbore.core.limits import MAX_MARKERS
from inbore.core.types import Marker
from inbore.live.track import Track
from inbore.stream.source import Gap, Item, NewPart, Notice, Samples, Source

READ_TIMEOUT_S = 0.05
"""How soon a request to stop is noticed during silence."""
SILENT_END_S = 2.0
"""With a set length, the session also ends once that time has passed and the source has been silent this long."""
MARKERS_PER_S = 250
"""On average. Several times the most slices that a scanner marks in a second."""
MARKER_BURST_S = 10.0
"""This many seconds' worth may come at once."""
FIRST_SAMPLE_S = 20.0
"""The least time that the first sample is waited for."""


class Intake(threading.Thread):
    """Records into `folder`, and into `folder/part-2` and so on when the source changes."""

    def __init__(self, source: Source, folder: Path, seconds: float | None) -> None:
        super().__init__(name="inbore-recording", daemon=True)
        self.tracks = [Track(folder, source.layout)]
        self.notices: deque[str] = deque()
        self.failure: Exception | None = None
        self._source, self._seconds = source, seconds
        self._last_data_s = time.monotonic()
        self._first_data_s: float | None = None
        self._markers = 0
        self._stopping = self._flooded = False

    @property
    def silence_s(self) -> float:
        return time.monotonic() - self._last_data_s

    @property
    def elapsed_s(self) -> float:
        return sum(track.received_s for track in self.tracks)

    def stop(self) -> None:
        self._stopping = True

    def run(self) -> None:
        try:
            try:
                while not self._stopping and not self._time_is_up():
                    self._store(self._source.read(READ_TIMEOUT_S))
            finally:
                self._store(self._source.close())
        except Exception as error:
            self.failure = error
        finally:
            self.tracks[-1].end()

    def _time_is_up(self) -> bool:
        if self._seconds is None:
            return False
        if self._first_data_s is None:
            return self.silence_s > max(self._seconds, FIRST_SAMPLE_S)
        overdue = time.monotonic() - self._first_data_s > self._seconds and self.silence_s > SILENT_END_S
        return overdue or self._room() == 0

    def _room(self) -> int | None:
        """Samples left until the set length."""
        if self._seconds is None:
            return None
        return max(0, self.tracks[-1].layout.samples(self._seconds - self.elapsed_s))

    def _store(self, items: list[Item]) -> None:
        for item in items:
            track, room = self.tracks[-1], self._room()
            if isinstance(item, Notice):
                self.notices.append(item.text)
            elif isinstance(item, NewPart):
                self._begin_part(item)
            elif room == 0 and (isinstance(item, Samples | Gap) or item.sample >= track.received):
                continue
            elif isinstance(item, Samples):
                self._last_data_s = time.monotonic()
                self._first_data_s = self._first_data_s or self._last_data_s
                track.add(Samples(item.data[:room], item.stamps[:room]))
            elif isinstance(item, Gap):
                track.add(Gap(min(item.samples, room or item.samples), item.cause))
            else:
                self._store_marker(track, item)
        self.tracks[-1].save()

    def _store_marker(self, track: Track, marker: Marker) -> None:
        """Store a marker unless too many come. A noisy trigger line must not slow the recording or swamp its file."""
        if self._markers < min(MAX_MARKERS, MARKERS_PER_S * (self.elapsed_s + MARKER_BURST_S)):
            self._markers += 1
            track.add(marker)
        elif not self._flooded:
            self._flooded = True
            self.notices.append(
                f"More than {MARKERS_PER_S} markers a second are arriving, and those beyond are not stored. "
                "Check the trigger cable."
            )

    def _begin_part(self, part: NewPart) -> None:
        self.tracks[-1].end()
        folder = self.tracks[0].folder / f"part-{len(self.tracks) + 1}"
        folder.mkdir()
        self.tracks.append(Track(folder, part.layout))
        self.notices.append(f"{part.cause} The recording continues in {folder}.")
