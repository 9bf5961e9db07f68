"""The thread that feeds the cleaner, hands on what it returns, and starts it again when it dies."""

import contextlib
import math
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from inbore.core.block import GAP
from inbore.core.clock import clock
from inbore.core.types import Event
from inbore.live.cleaner import LOG_NAME, Cleaned, Job
from inbore.live.feed import Feed
from inbore.live.recovery import DeliveredEvents, Recovery, Remedy
from inbore.live.remote import CleanerDied, RemoteCleaner
from inbore.live.results import Results
from inbore.live.resumption import Resumption
from inbore.live.track import Track
from inbore.monitor.packets import Piece
from inbore.pipeline.checkpoints import Checkpoints

LONGEST_STEP_S = 0.5
"""While catching up. Otherwise a step is whatever the amplifier has just sent."""
STATUS_INTERVAL_S = 0.25
"""As often as the status line is drawn."""
SUMMARY_INTERVAL_S = 10.0
"""How much of `session.json` a power cut may cost."""
CHECKPOINT_S = 30.0
"""Of signal: a few seconds' work to clean again, yet so rare that saving it delays under 1% of the samples."""


class Cleaning(threading.Thread):
    """Feeds the cleaner. `deliver` gets every sample and event once and in order, however often the cleaner dies."""

    def __init__(
        self, track: Track, results: Results, job: Job, on_ready: Callable[[], None], deliver: Callable[[Cleaned], None]
    ) -> None:
        super().__init__(name="inbore-cleaning", daemon=True)
        self.loaded_share = 0.0
        self.position: int | None = None
        """How far the present cleaner has come. None while it loads."""
        self.cleaned = 0
        self.status: dict[str, Any] = {}
        """The pipeline's, as of the furthest sample cleaned."""
        self.restarts: list[str] = []
        """Why each was needed."""
        self.recovering = False
        """From a cleaner's death until another has reached the present."""
        self.recovered_at_s = -math.inf
        self.skipped: list[str] = []
        """The stretches that were passed over, in words."""
        self.failure: str | None = None
        self._track, self._results, self._job = track, results, job
        self._on_ready, self._deliver = on_ready, deliver
        self._delivered, self._summary = DeliveredEvents(track.layout.rate_hz), dict[str, Any]()
        self._reached = 0  # the furthest that any cleaner has come
        self._checkpoint = Feed(track)  # stands where the next cleaner will begin
        self._cleaner: RemoteCleaner | None = None
        self._abandoned = False

    def end_if_stuck(self) -> None:
        if cleaner := self._cleaner:
            cleaner.end_if_stuck()

    def abandon(self) -> None:
        """End the cleaner wherever it is."""
        self._abandoned = True
        if cleaner := self._cleaner:
            cleaner.kill("it was interrupted")

    def run(self) -> None:
        try:
            self._clean_to_the_end()
        except Exception as error:
            if not self._abandoned:
                self.failure = str(error) if isinstance(error, CleanerDied) else f"{type(error).__name__}: {error}"
                self._results.cut_short = f"the cleaning failed ({self.failure})"
        finally:
            log = self._track.folder / LOG_NAME
            with contextlib.suppress(OSError):
                if not log.stat().st_size:
                    log.unlink()

    def _clean_to_the_end(self) -> None:
        recovery, rate_hz = Recovery(), self._track.layout.rate_hz
        with contextlib.suppress(OSError):  # without the memory, a new cleaner begins at the first sample
            self._job = self._job._replace(checkpoints=Checkpoints(self._track.layout))
        while True:
            try:
                return self._one_pass()
            except CleanerDied as death:
                died_at_s = None if self.position is None else self.position / rate_hz
                remedy = recovery.after_death(died_at_s, self._reached / rate_hz)
                if self._abandoned or remedy is Remedy.GIVE_UP:
                    raise
                self.position, self.recovering = None, True
                self.restarts.append(str(death))
                self._results.log_notice(f"The cleaning was started again at {clock(self._track.received_s)}: {death}.")
            skipped = range(self._reached, self._reached + self._track.layout.samples(recovery.skip_s))
            if remedy is Remedy.BLANK:
                self._job = self._job._replace(blanked=(*self._job.blanked, skipped))
                self._report_skipped(skipped)
            elif remedy is Remedy.START_AFRESH:
                with contextlib.suppress(CleanerDied):
                    self._one_pass(until=self._reached)  # to end the run and the bad stretches that are open
                self._start_afresh(skipped.stop)

    def _one_pass(self, until: int | None = None) -> None:
        """Run a new cleaner from the last checkpoint to `until`, or to the end of the track."""
        self.position, self.loaded_share = None, 0.0
        self._delivered.begin_pass()
        self._cleaner = cleaner = RemoteCleaner(self._job)
        with contextlib.closing(cleaner):
            if self._abandoned:
                raise CleanerDied("it was interrupted")
            cleaner.load(self._note_loading)
            self._on_ready()
            self._feed(cleaner, math.inf if until is None else until)
            self._hand_on(cleaner.call("finish"))
            self._store_summary(cleaner)

    def _feed(self, cleaner: RemoteCleaner, until: float) -> None:
        feed, longest = self._checkpoint.copy(), self._track.layout.samples(LONGEST_STEP_S)
        self.position, status_due_s, summary_due_s = feed.position, 0.0, 0.0
        while feed.position < until and (
            step := feed.next(int(min(longest, until - feed.position)), STATUS_INTERVAL_S)
        ):
            if step.stop > step.start or step.markers:
                self._hand_on(cleaner.call("process", step))
                self.position, self._reached = step.stop, max(self._reached, step.stop)
            if step.stop < self._reached:  # what it knows now is older than what has been told
                continue
            now_s = time.monotonic()
            if self.recovering and until == math.inf and self._track.saved - step.stop < longest:
                self.recovering, self.recovered_at_s = False, now_s
            if now_s >= status_due_s:  # also during silence, which shows that the cleaner lives
                self.status, status_due_s = cleaner.call("status"), now_s + STATUS_INTERVAL_S
                self._results.note_seizure((self.status.get("seizure") or {}).get("onset_s"))
                self._save_if_due(cleaner, feed)
            elif now_s >= summary_due_s:
                self._store_summary(cleaner)
                summary_due_s = now_s + SUMMARY_INTERVAL_S

    def _save_if_due(self, cleaner: RemoteCleaner, feed: Feed) -> None:
        age_s, number = (feed.position - self._checkpoint.position) / self._track.layout.rate_hz, self._job.restore or 0
        if age_s >= CHECKPOINT_S and cleaner.call("save", number + 1, age_s >= 2 * CHECKPOINT_S):
            self._job, self._checkpoint = self._job._replace(restore=number + 1), feed.copy()
            self._delivered.checkpoint()

    def _hand_on(self, cleaned: Cleaned) -> None:
        """Deliver what no earlier pass has given."""
        clean = cleaned.clean.since(self.cleaned)
        gradient = cleaned.gradient and cleaned.gradient.since(self.cleaned)
        events, candidates = self._delivered.new(cleaned.events), self._delivered.new(cleaned.candidates)
        self._deliver(Cleaned(clean, gradient, events, candidates))
        self.cleaned += len(clean.data)

    def _start_afresh(self, until: int) -> None:
        """Give the samples up to there as a gap with its markers, and let a new pipeline begin after it."""
        layout, first, feed = self._track.layout, self.cleaned, Feed(self._track, self.cleaned)
        self.position = None
        while self.cleaned < until and not self._abandoned:
            step = feed.next(min(layout.samples(LONGEST_STEP_S), until - self.cleaned), STATUS_INTERVAL_S)
            if step is None:
                break
            self._hand_on(self._gap(step.stop - step.start, []))
        markers = [m for m in self._track.markers if self._job.resumption.start <= m.sample < self.cleaned]
        events = [Event("marker", marker.sample / layout.rate_hz, value=marker.text) for marker in markers]
        start_s, stop_s = first / layout.rate_hz, self.cleaned / layout.rate_hz
        self._delivered.begin_pass()
        if stop_s > start_s:
            events.append(Event("BAD_gap", start_s, stop_s - start_s))
        self._hand_on(self._gap(0, events))
        self._report_skipped(range(first, self.cleaned))
        self._results.log_notice("After that, artifacts were learnt anew, and runs and spike types have new numbers.")
        self._reached, self._checkpoint = self.cleaned, Feed(self._track, self.cleaned)
        resumption = Resumption(self.cleaned, stop_s, self._delivered.highest.copy(), self._summary)
        self._job = self._job._replace(resumption=resumption, restore=None)

    def _report_skipped(self, samples: range) -> None:
        rate_hz = self._track.layout.rate_hz
        self.skipped.append(f"{len(samples) / rate_hz:.1f} s from {clock(samples.start / rate_hz, 1)}")
        self._results.log_notice(
            f"The cleaning failed twice at one place, so {self.skipped[-1]} are a gap in the cleaned signal; the raw "
            "file has them."
        )

    def _gap(self, samples: int, events: list[Event]) -> Cleaned:
        data = np.full((samples, len(self._track.layout.channels)), np.nan, np.float32)
        return Cleaned(Piece("clean", self.cleaned, data, np.full(samples, GAP, np.uint8)), None, events, [])

    def _store_summary(self, cleaner: RemoteCleaner) -> None:
        self._summary = cleaner.call("summary")
        self._results.update(self._summary)

    def _note_loading(self, task: str, done: float, total: float) -> None:
        self.loaded_share = done / total if total else 0.0
