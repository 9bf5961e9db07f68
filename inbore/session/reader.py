"""Reading a session folder, finished or not."""

import contextlib
import time
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Event, Layout
from inbore.files import Recording, open_recording
from inbore.files.mne_files import to_raw
from inbore.session import info as session_json
from inbore.session import review_log
from inbore.session.events import EVENTS_FILE, in_order, read_events
from inbore.session.marks import joined
from inbore.session.review import Review
from inbore.session.reviewed import reviewed_events, spikes_outside_seizures

if TYPE_CHECKING:
    import mne

_MARKER_FILES = ("raw.vmrk", "clean.vmrk")
_MARKER_COMMAS = 4  # between type, description, position, length and channel
_LINE_WRITTEN_S = 0.05  # a recorder that is still running finishes its line within this
_LONGEST_LINE_BYTES = 2**16


class Session:
    """A session folder. Signals are read when they are asked for."""

    def __init__(self, folder: Path, info: dict[str, Any]) -> None:
        self.folder = folder
        self.info = info
        """The content of `session.json`."""
        self.clean: Recording = open_recording(folder / "clean.vhdr")
        self._review: tuple[Review, list[Event]] | None = None
        self._review_of: object = None

    def __repr__(self) -> str:
        size = f"{len(self.layout.channels)} channels, {self.clean.duration_s:.1f} s at {self.layout.rate_hz:g} Hz"
        return f"<Session {self.folder}: {size}>"

    @property
    def layout(self) -> Layout:
        return self.clean.layout

    @property
    def samples(self) -> int:
        return self.clean.samples

    @property
    def complete(self) -> bool:
        """False while it is being written, and after a crash."""
        return bool(self.info.get("complete"))

    @cached_property
    def settings(self) -> Settings:
        """The settings that it was made with. One that only a later version knows gives way to its default."""
        settings, stored = Settings(), self.info.get("settings") or {}
        for spec in fields(Settings):
            with contextlib.suppress(InputError, KeyError):
                settings = replace(settings, **{spec.name: stored[spec.name]})
        return settings

    @cached_property
    def raw(self) -> Recording | None:
        """The signal before cleaning: the session's own, or its source file if that is still in its place."""
        if (self.folder / "raw.vhdr").is_file():
            return open_recording(self.folder / "raw.vhdr")
        source = self.info.get("source") or {}
        for key in ("relative_path", "path"):
            with contextlib.suppress(InputError, OSError, KeyError):
                found = open_recording(self.folder / source[key], self.settings)
                if (found.layout.labels, found.samples) == (self.layout.labels, source["samples"]):
                    return found
        return None

    @cached_property
    def events(self) -> list[Event]:
        """The events as detected, in order of time."""
        return in_order(read_events(self.folder / EVENTS_FILE, unfinished=not self.complete))

    def reviewed_events(self) -> list[Event]:
        """All events, with the decisions of `inbore review` applied."""
        return list(self._reviewed()[1])

    def spikes(self) -> list[Event]:
        """The spikes outside seizures, with the decisions of `inbore review` applied."""
        return spikes_outside_seizures(self.reviewed_events())

    def seizures(self) -> list[Event]:
        """The seizures detected and not rejected, or marked by a person. One with no marked end has a duration of 0."""
        return [event for event in self.reviewed_events() if event.kind == "seizure"]

    def bad_channels(self) -> list[str]:
        """The labels of the channels that the cleaning or the review found bad."""
        labels = self._reviewed()[0].bad_channels(self.info.get("bad_channels") or ())
        return [label for label in labels if label in self.layout.labels]

    def bad_spans(self) -> list[tuple[float, float]]:
        """(start, stop) in seconds where no channel is to be trusted, in order and with overlaps merged."""
        bad = (event for event in self.reviewed_events() if event.kind.startswith("BAD_") and not event.channel)
        return joined((event.onset_s, event.onset_s + event.duration_s) for event in bad)

    def to_mne(self) -> "mne.io.BaseRaw":
        """The cleaned signal in memory, with the reviewed events as annotations."""
        return to_raw(self.clean, self.reviewed_events(), self.bad_channels())

    def _reviewed(self) -> tuple[Review, list[Event]]:
        """The review and its events, cached until the events or the file of decisions change."""
        path = self.folder / review_log.FILE_NAME
        stamp = (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else None
        if self._review is None or (stamp, self.events) != self._review_of:
            review = Review(self.folder, self.events)
            self._review, self._review_of = (review, reviewed_events(review)), (stamp, list(self.events))
        return self._review


def is_session(path: Path) -> bool:
    return (path / session_json.FILE_NAME).is_file()


def raw_path(folder: Path) -> Path:
    """The recording that a session was made from."""
    if (folder / "raw.vhdr").is_file():
        return folder / "raw.vhdr"
    raw = read_session(folder).raw
    if raw is None or raw.path is None:
        raise InputError(f"The recording that {folder} was made from has moved. Put it back, or give that file.")
    return raw.path


def read_session(path: str | Path) -> Session:
    """Open a session folder, or the one that a given file of it lies in. A complete session is only read."""
    path = Path(path)
    own_file = path.is_file() and path.stem in ("session", "events", "report", "clean", "raw")
    folder = path.parent if own_file else path
    if not path.exists():
        raise InputError(f"There is no folder {path}. Give one that `inbore live` or `inbore clean` wrote.")
    if not is_session(folder):
        source = folder / "raw.vhdr" if (folder / "raw.vhdr").is_file() else path if path.is_file() else "FILE"
        raise InputError(f"{path} is no session: it has no session.json. Make one: inbore clean {source} --out DIR")
    info = session_json.read_info(folder)
    for name in () if info.get("complete") else _MARKER_FILES:
        _mend_last_line(folder / name)
    return Session(folder, info)


def _mend_last_line(path: Path) -> None:
    """Remove a marker that a crash cut short: MNE refuses a whole recording for one."""
    with contextlib.suppress(OSError):  # a missing or read-only file is the reader's to report
        size = path.stat().st_size
        with path.open("rb") as file:
            file.seek(max(size - _LONGEST_LINE_BYTES, 0))
            before, ending, last = file.read(_LONGEST_LINE_BYTES).rpartition(b"\n")
        wide_encoding = b"\x00" in before
        whole = last.count(b",") >= _MARKER_COMMAS and last[-1:].isdigit()
        if not (ending and last.strip()) or wide_encoding or whole:
            return
        time.sleep(_LINE_WRITTEN_S)
        with path.open("r+b") as file:
            if path.stat().st_size == size:
                file.truncate(size - len(last))
