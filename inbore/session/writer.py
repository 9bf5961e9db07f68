"""Writing a session folder as the data arrive. The raw recording and the results do not depend on each other."""

import contextlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from inbore.core.settings import Settings
from inbore.core.types import Array, Chunk, Event, Layout, Marker
from inbore.files import Recording
from inbore.files.brainvision import BrainVisionWriter
from inbore.files.durable import sync_folder
from inbore.session.events import CANDIDATES_FILE, EVENTS_FILE, EventLog, in_order
from inbore.session.info import FORMAT_VERSION, write_info
from inbore.version import __version__

if TYPE_CHECKING:
    from inbore.pipeline.processor import Output

_FILL_S = 2.0
"""A gap is filled in pieces, to bound the memory."""


class RawRecorder:
    """Every sample and marker as received. One thread writes; another may sync meanwhile."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self._writer = BrainVisionWriter(folder / "raw.vhdr", layout, started=datetime.now())
        sync_folder(folder.absolute().parent)

    @property
    def samples(self) -> int:
        return self._writer.samples

    def write(self, chunk: Chunk) -> None:
        """On return the chunk outlives the process. After an OSError none is stored, and it may be given again."""
        self._writer.write(chunk.data, chunk.markers)

    def sync(self) -> None:
        """Wait until what was written would outlive a power cut."""
        self._writer.sync()

    def close(self) -> None:
        self._writer.close()


def file_source(recording: Recording, folder: Path) -> dict[str, Any]:
    """The `source` of a session made from a file. The relative path finds it again after both have moved."""
    source: dict[str, Any] = {"kind": "file", "samples": recording.samples, "notes": list(recording.notes)}
    if recording.path is not None:
        source["path"] = str(recording.path.absolute())
        with contextlib.suppress(ValueError):  # on another drive
            source["relative_path"] = Path(os.path.relpath(recording.path, folder)).as_posix()
    return source


def _is_for_marker_file(event: Event) -> bool:
    """Whether other software should show it. That would take one bad channel's stretch as bad for all."""
    return event.kind in ("marker", "spike") or (event.kind.startswith("BAD_") and not event.channel)


class SessionWriter:
    """The cleaned signal, the events, the weaker candidates and `session.json`.

    On a full disk its methods raise OSError and leave the folder readable. The caller may carry on: events wait for
    room, and samples that were refused are stored as NaN under BAD_gap, so that later ones keep their times.
    """

    def __init__(
        self,
        folder: Path,
        layout: Layout,
        settings: Settings,
        source: Mapping[str, Any] | str,
        *,
        started: datetime | None = None,
        offline: bool = False,
        summary: Mapping[str, Any] | None = None,
    ) -> None:
        """`source` has a `kind` and what names it; its `notes` become warnings. `started` is the first sample's.

        `summary` is what `session.json` says from the start.
        """
        self._folder, self._layout, self._closed = folder, layout, False
        self._for_marker_file: list[Event] = []
        self._operators: list[Event] = []
        self._gaps: list[Event] = []
        self._summary = summary or {}
        source = {"kind": "stream", "name": source} if isinstance(source, str) else dict(source)
        self._notes = list(source.pop("notes", ()))
        now = datetime.now().astimezone()
        started = started or (None if source.get("kind") == "file" else now)
        self._fixed: dict[str, Any] = {
            "software": {"name": "inbore", "version": __version__},
            "created": now.isoformat(timespec="seconds"),
            "started": started and started.isoformat(),
            "source": source,
            "offline": offline,
            "settings": asdict(settings),
            "channels": [asdict(channel) for channel in layout.channels],
        }
        with contextlib.ExitStack() as files:
            self._clean = files.enter_context(BrainVisionWriter(folder / "clean.vhdr", layout, started=started))
            self._events = EventLog(folder / EVENTS_FILE)
            files.callback(self._events.close)
            self._candidates = EventLog(folder / CANDIDATES_FILE)
            files.callback(self._candidates.close)
            self._write_info(complete=False)
            self._files = files.pop_all()

    def write(self, output: "Output") -> None:
        try:
            self.add_signal(output.clean.start, output.clean.data)
        finally:
            self.add_events(output.events, output.candidates)

    def add_signal(self, start: int, data: Array) -> None:
        """Cleaned (samples, channels) µV from the sample `start` on."""
        while missing := min(max(start - self._clean.samples, 0), self._layout.samples(_FILL_S)):
            gap = Event("BAD_gap", self._clean.samples / self._layout.rate_hz, missing / self._layout.rate_hz)
            self._clean.write(np.full((missing, len(self._layout.channels)), np.nan, np.float32))
            self._gaps.append(gap)
        self._clean.write(data[self._clean.samples - start :])

    def add_events(self, events: Iterable[Event], candidates: Iterable[Event] = ()) -> None:
        events, self._gaps = [*events, *self._gaps], []
        self._for_marker_file += filter(_is_for_marker_file, events)
        try:
            self._events.add(events)
        finally:
            self._candidates.add(candidates)
        self._write_markers()

    def add_mark(self, mark: Event) -> None:
        """The operator's. It may yet be corrected, so the marker file gets it only at the end."""
        self._operators.append(mark)
        self._events.add([mark])

    def update(self, summary: Mapping[str, Any]) -> None:
        """Store what was found so far. Like `sync`, it may wait, and may be called beside the thread that adds."""
        self._summary = summary
        self._write_info(complete=False)

    def sync(self) -> None:
        """Wait until what was added would outlive a power cut."""
        for file in (self._events, self._candidates, self._clean):
            file.sync()

    def close(self, summary: Mapping[str, Any]) -> None:
        """End the session as a complete one."""
        if self._closed:
            return
        self._summary, self._closed = summary, True
        complete = False
        try:
            with self._files:
                self._for_marker_file += filter(_is_for_marker_file, in_order(self._operators))
                self.add_events(())
            complete = True
        finally:
            self._write_info(complete)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """Close the files. A session left without `close` stays readable, and is known to be incomplete."""
        with contextlib.suppress(OSError):
            self._files.close()

    def _write_markers(self) -> None:
        if events := self._for_marker_file:
            at = self._layout.samples
            markers = [Marker(at(e.onset_s), e.value or "" if e.kind == "marker" else e.kind) for e in events]
            self._clean.write(np.empty(0), markers, [max(at(event.duration_s), 1) for event in events])
            events.clear()

    def _write_info(self, complete: bool) -> None:
        samples, rate_hz = self._clean.samples, self._layout.rate_hz
        info = {"format_version": FORMAT_VERSION, "complete": complete, "rate_hz": rate_hz, "samples": samples}
        info |= {"duration_s": samples / rate_hz, **self._fixed}
        found = {"runs": [], "losses": [], **{key: value for key, value in self._summary.items() if key not in info}}
        found["warnings"] = list(dict.fromkeys([*self._notes, *found.get("warnings", ())]))
        write_info(self._folder, info | found, last=self._closed)
