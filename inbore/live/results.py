"""The files of a live session other than the raw ones. Threads write them, so a slow disk delays nothing else.

One adds signal and events. The other does all that can wait for seconds: replacing `session.json`, and flushing.
"""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from typing import Any

from inbore.core.settings import Settings
from inbore.core.types import Event
from inbore.live.cleaner import Cleaned
from inbore.live.disk import WATCH_INTERVAL_S
from inbore.live.track import Track
from inbore.monitor.packets import Decision
from inbore.session.review import Review
from inbore.session.writer import SessionWriter

MOST_WAITING_STEPS = 100
"""A second of live signal. Beyond that the cleaning waits for the disk, which bounds the memory."""


class Results:
    """Takes results from any thread. Only `write` and `close` ever wait, and a failure to write stops nothing."""

    def __init__(self, track: Track, settings: Settings, origin: str, patient: str | None) -> None:
        self.cut_short: str | None = None
        """Why the cleaned file lacks samples that the raw one has."""
        self.raw_only = False
        """Set while the last free space is kept for the raw file. What is skipped becomes NaN if writing resumes."""
        self.patient = patient
        self._track = track
        self._summary: dict[str, Any] = {}
        self._seizure_since_s: float | None = None
        self._alarms: list[dict[str, Any]] = []
        self._notices: list[str] = []
        self._info = self._full_summary()
        self._writer = SessionWriter(track.folder, track.layout, settings, origin, summary=self._info)
        self._info_changed, self._closing = threading.Event(), False
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._room = threading.Semaphore(MOST_WAITING_STEPS)
        self._thread = threading.Thread(target=self._work, name="inbore-results", daemon=True)
        self._flusher = threading.Thread(target=self._flush, name="inbore-flushing", daemon=True)
        self._thread.start()
        self._flusher.start()

    def write(self, cleaned: Cleaned) -> None:
        self._room.acquire()
        raw_only = self.raw_only
        self._jobs.put(lambda: self._store(cleaned, raw_only))

    def add_mark(self, mark: Event) -> None:
        self._jobs.put(lambda: self._writer.add_mark(mark))

    def decide(self, decision: Decision) -> None:
        self._jobs.put(lambda: self._store_decision(decision))

    def log_alarm(self, text: str) -> None:
        self._alarms.append({"onset_s": self._track.received_s, "text": text})
        self._refresh_info()

    def log_notice(self, text: str) -> None:
        self._notices.append(text)
        self._refresh_info()

    def set_patient(self, code: str | None) -> None:
        self.patient = code
        self._refresh_info()

    def update(self, summary: dict[str, Any]) -> None:
        self._summary = summary
        self._refresh_info()

    def note_seizure(self, onset_s: float | None) -> None:
        """Store the onset of a seizure that is under way, since the growing map must know before its event comes."""
        self._jobs.put(lambda: self._store_seizure(onset_s))

    def close(self) -> None:
        self.note_seizure(None)
        self._jobs.put(None)
        self._thread.join()
        self._closing = True
        self._info_changed.set()
        self._flusher.join()
        with self._writer:
            try:  # only `close` marks the session as complete
                self._writer.sync()
                (self._writer.update if self.cut_short else self._writer.close)(self._full_summary())
            except OSError as error:
                self._note_failure(error)

    def remedy(self) -> str:
        return f"The cleaned file is incomplete: {self.cut_short}. Make it again with `inbore clean` on raw.vhdr."

    def _work(self) -> None:
        while job := self._jobs.get():
            try:
                with contextlib.suppress(OSError):  # events are written again later
                    job()
            except Exception as error:
                self._note_failure(error)

    def _store(self, cleaned: Cleaned, raw_only: bool) -> None:
        try:
            if raw_only:
                self.cut_short = self.cut_short or "the last free space was kept for the raw file"
            else:
                self._writer.add_signal(cleaned.clean.start, cleaned.clean.data)
        except OSError as error:
            self._note_failure(error)
        finally:
            self._room.release()
        self._writer.add_events(cleaned.events, cleaned.candidates)

    def _store_decision(self, decision: Decision) -> None:
        review = Review(self._track.folder, ())
        (review.reject if decision.rejected else review.accept)([decision.key])

    def _store_seizure(self, onset_s: float | None) -> None:
        if onset_s != self._seizure_since_s:
            self._seizure_since_s = onset_s
            self._offer_info()

    def _refresh_info(self) -> None:
        """Have `session.json` rewritten. That goes through the queue, so the file is never ahead of the events."""
        self._jobs.put(self._offer_info)

    def _offer_info(self) -> None:
        self._info = self._full_summary()
        self._info_changed.set()

    def _flush(self) -> None:
        """Flush the files, and write `session.json` once however many changes wait. A failure is tried again."""
        written, sync_at_s = self._info, 0.0
        while not self._closing:
            self._info_changed.clear()
            with contextlib.suppress(OSError):
                if time.monotonic() >= sync_at_s:
                    sync_at_s = time.monotonic() + WATCH_INTERVAL_S
                    self._writer.sync()
                if (info := self._info) is not written:
                    self._writer.update(info)
                    written = info
            self._info_changed.wait(max(sync_at_s - time.monotonic(), 0))

    def _note_failure(self, error: Exception) -> None:
        self.cut_short = self.cut_short or f"it could not be written ({getattr(error, 'strerror', None) or error})"

    def _full_summary(self) -> dict[str, Any]:
        losses = [dict(loss) for loss in self._track.losses]
        warnings = [*self._notices, *self._summary.get("warnings", [])]
        if losses:
            total_s = sum(loss["duration_s"] for loss in losses)
            causes = "; ".join(sorted({loss["cause"] for loss in losses}))
            warnings.append(f"{total_s:.4g} s of signal are missing, in {len(losses)} gap(s): {causes}.")
        if self.cut_short:
            warnings.append(self.remedy())
        first = self._track.first_sample_at
        return {
            **self._summary,
            **({} if self._seizure_since_s is None else {"seizure_since_s": self._seizure_since_s}),
            "patient": self.patient,
            "first_sample_at": first and first.isoformat(timespec="milliseconds"),
            "losses": losses,
            "alarms": list(self._alarms),
            "warnings": list(dict.fromkeys(warnings)),
        }
