"""The live timing: watches for the scanner, searches for its sequence, and decides which run a lock belongs to.

Its whole state is in two attributes. With neither, all is quiet. With an `episode`, it is searching, and samples pass
flagged. With a `clock` too, it is locked, and each slice is predicted and subtracted.
"""

import math
from typing import Any

import numpy as np

from inbore.core.block import GAP, Block
from inbore.filters.gradient.contract import Rows
from inbore.filters.gradient.cycle import Lock
from inbore.filters.gradient.timing.activity import BURST_GAP_S, LONG_AGO, ActivityDetector, usable
from inbore.filters.gradient.timing.causes import CLASSIFIED_S, Cause, cause, classified_columns, weak_scanner
from inbore.filters.gradient.timing.clock import SliceClock
from inbore.filters.gradient.timing.episode import OPENING_S, SILENCE_S, Episode, Span
from inbore.filters.gradient.timing.lock_search import LockSearch
from inbore.filters.gradient.timing.markers import MARKER_DELAY_S
from inbore.filters.gradient.timing.runs import RunLog

LONGEST_SILENCE_S = 10.5  # within a sparse run
MARKERS_EVERY = 10  # polls; once a second
WEAK_ONSET_S = 2.0  # a weak scan that is noticed began within this time
SAME_SLICES = 0.002  # two locks whose slices differ by less are of one sequence
LOCKING_S = 10.0  # by then any sequence that repeats is locked


class Tracker:
    def __init__(self, activity: ActivityDetector, lock_search: LockSearch, log: RunLog) -> None:
        self._activity, self._lock_search, self.log, self._rate_hz = activity, lock_search, log, log.rate_hz
        self.episode: Episode | None = None
        self.clock: SliceClock | None = None

    def next_poll(self, cursor: int) -> float:
        return math.inf if self.clock else (cursor // self._lock_search.interval + 1) * self._lock_search.interval

    def poll(self, raw: Rows, bad: Rows, cursor: int) -> Lock | None:
        """Do what is due at this sample, and return a lock if one takes effect."""
        if self.clock or cursor % self._lock_search.interval:
            return None
        if cursor // self._lock_search.interval % MARKERS_EVERY == 0:
            self._look_for_weak_scanner(raw, bad, cursor)
            self._follow_markers(cursor - MARKER_DELAY_S * self._rate_hz)
        if (episode := self.episode) is None:
            return None
        self._classify(raw, bad, episode)
        if lock := self._lock_search.poll(raw, bad, cursor, episode):
            self._begin(lock, episode)
        elif not self._lock_search.job and cursor - episode.last_active > LONGEST_SILENCE_S * self._rate_hz:
            self._end_episode()
        return lock

    def watch(self, raw: Rows, bad: Rows, out: Block, start: int, stop: int) -> None:
        """Flag and record the activity from `start` to `stop`, which lie between two polls."""
        if len(active := self._activity.flag(raw, bad, out, start, stop)):
            self._add_activity(int(active[0]), int(active[-1]))
        lost = start + np.flatnonzero(out.flags[start - out.start : stop - out.start] & GAP)
        if (episode := self.episode) and len(lost) and lost[0] - episode.last_active < SILENCE_S * self._rate_hz:
            episode.last_active = max(episode.last_active, int(lost[-1]))  # a gap is no silence

    def lose(self, sample: int) -> None:
        """The lock ended at this sample, so a new episode begins."""
        assert self.clock is not None and self.episode is not None
        self.log.end_lock()
        self._lock_search.remember(self.clock.lock)
        self._activity.seen_at(sample)
        last_active, losses = int(min(self.clock.fitted_until, sample)), [*self.episode.losses[-1:], sample]
        self.episode, self.clock = Episode(self.episode.start, last_active, losses, unbroken_since_loss=True), None

    def finish(self, stop: int) -> None:
        self._follow_markers(stop)
        self._end_episode()
        if (run := self.log.current) is not None:
            run.stop = min(run.stop, stop)
        self.log.close()

    def status(self, cursor: int) -> dict[str, Any]:
        if self.clock:
            return self.log.status("locked")
        episode = self.episode
        if not (episode and episode.bursts and cursor - episode.bursts[-1][1] < SILENCE_S * self._rate_hz):
            return self.log.status("off")
        if episode.unexplained:
            return self.log.status("off", unknown_activity=True)
        state = "locking" if cursor - episode.bursts[-1][0] < LOCKING_S * self._rate_hz else "unknown"
        return self.log.status(state, new_run=not (self.log.current and episode.unbroken_since_loss))

    def _add_activity(self, first: int, last: int) -> None:
        self.episode = self.episode or Episode(first)
        self.episode.add(first, last, self._rate_hz)

    def _look_for_weak_scanner(self, raw: Rows, bad: Rows, cursor: int) -> None:
        """Find a low-passed artifact, whose steps may be no larger than the EEG's, by its repeats."""
        span, start = round(CLASSIFIED_S * self._rate_hz), cursor - round(WEAK_ONSET_S * self._rate_hz)
        last_active = self.episode.last_active if self.episode else LONG_AGO
        if start < span or (last_active > cursor - span and self._activity.unbroken_s > CLASSIFIED_S):
            return
        data, good = raw.read(cursor - span, cursor), classified_columns(usable(bad, cursor, self._rate_hz))
        if weak_scanner(raw.read(start - span, start)[:, good], data[:, good], self._rate_hz):
            self._activity.expect(data)
            self._add_activity(max(start, last_active), cursor - 1)

    def _follow_markers(self, stop: float) -> None:
        """Let markers alone make a run, but only where nothing in the signal up to `stop` could be the scanner."""
        episode, run = self.episode or Episode(LONG_AGO), self.log.current
        may_be_scanner = episode.scanner_at or any(first < stop < last for first, last in episode.bursts[-1:])
        if (run and run.kind == "marked") or not may_be_scanner:
            self.log.follow_markers(0, stop)

    def _classify(self, raw: Rows, bad: Rows, episode: Episode) -> None:
        """Find the cause of each further stretch of activity that has lasted."""
        span, last = round(CLASSIFIED_S * self._rate_hz), self._activity.last
        if self._activity.unbroken_s < CLASSIFIED_S or last < episode.classified_at + span or not episode.bursts:
            return
        data, episode.classified_at = raw.read(last - span, last), last
        found = cause(data[:, classified_columns(usable(bad, last, self._rate_hz))], self._rate_hz)
        if found is Cause.SCANNER:
            episode.scanner_at.append(last)
        elif found is Cause.HUM and not episode.had_scanner:
            self._activity.ignore(data)
            episode.bursts.pop()
        episode.unexplained = found is Cause.UNKNOWN and not episode.had_scanner
        self.log.unknown_s += CLASSIFIED_S * episode.unexplained

    def _begin(self, lock: Lock, episode: Episode) -> None:
        """Record a new lock. Scanning before its first slice is a run of its own, unless the lock continues a run."""
        onset, continues = lock.onset, self._continues_run(lock, episode)
        earlier = episode.scanner_span(before=onset, shortest=lock.cycle.slice_length)
        if earlier and not continues:
            self._add_uncleaned(earlier, episode)
        silent_before = not earlier or earlier[1] <= onset - SILENCE_S * self._rate_hz
        start_seen = silent_before and onset > OPENING_S * self._rate_hz
        self.log.begin_lock(lock.cycle, onset, continues, start_seen, lock.quiet_power)
        lock.from_silence = start_seen and not continues
        self.clock = SliceClock(lock, self._rate_hz, self.log.add_epoch)

    def _continues_run(self, lock: Lock, episode: Episode) -> bool:
        """Whether the lock belongs to the run of the lock before it."""
        if not (run := self.log.locked_run) or not run.slice_length:
            return False
        break_s = (lock.onset - run.stop) / self._rate_hz
        if break_s < -SILENCE_S:  # both cover the same scan, which the earlier one saw wrongly
            return True
        same_sequence = abs(run.slice_length / lock.cycle.slice_length - 1) < SAME_SLICES
        return same_sequence and (break_s < SILENCE_S or episode.unbroken_since_loss or run.is_unsteady)

    def _end_episode(self) -> None:
        if self.episode and (scanning := self.episode.scanner_span()):
            self._add_uncleaned(scanning, self.episode)
        if self.log.locked_run:
            self.log.close()
        self._activity.expect(None)
        self.episode = None

    def _add_uncleaned(self, scanning: Span, episode: Episode) -> None:
        """Record scanning that had no lock: as the rest of a run whose lock broke off, or else as a run of its own."""
        start, stop = scanning
        broke_off = bool(episode.losses) and start < episode.losses[-1] + BURST_GAP_S * self._rate_hz
        if (run := self.log.locked_run) and (run.is_unsteady or broke_off):
            run.stop = max(run.stop, stop)
        else:
            self.log.add_unrepeating(start, stop)
