"""Runs a live session. This thread only watches: it raises alarms, serves the window and ends the others."""

import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from inbore.core.progress import Progress, silent
from inbore.live import disk
from inbore.live.cleaner import THREAD_SWITCH_S
from inbore.live.cleaning import STATUS_INTERVAL_S
from inbore.live.intake import Intake
from inbore.live.part import Part, Plan
from inbore.live.reporter import Operator, Reporter
from inbore.stream.source import Source

WATCH_EVERY_S = 1 / 30
"""As often as the window draws, since the raw signal reaches it from here."""
NOTICEABLY_BEHIND_S = 10.0
"""Less than this is cleaned before anybody wonders."""


class Outcome(NamedTuple):
    """How one part of a session ended."""

    folder: Path
    recorded_s: float
    spikes: int
    faults: list[str]


class _Interrupted(Exception):
    """The operator will not wait."""


class Runner:
    """Records from the moment `run` is called, into a folder that exists and is empty."""

    def __init__(self, source: Source, folder: Path, plan: Plan, operator: Operator, seconds: float | None) -> None:
        self._plan, self._operator, self._origin = plan, operator, source.origin
        self._intake = Intake(source, folder, seconds)
        self._disk = disk.DiskWatch(lambda: self._intake.tracks[-1])
        self._reporter = Reporter(operator, self._intake, self._disk)
        self._parts: list[Part] = []
        self._requests_at_stop = 0

    def run(self) -> None:
        """Until the time is up, or the operator stops it or closes the window."""
        usual_switch_s = sys.getswitchinterval()
        sys.setswitchinterval(THREAD_SWITCH_S)
        self._intake.start()
        self._disk.start()
        status_due_s = 0.0
        while self._intake.is_alive() and not self._operator.stop_requests:
            try:
                self._follow_parts()
                part = self._parts[-1]
                part.serve_monitor()
                if part.monitor and part.monitor.closed_by_user:
                    break
                if time.monotonic() >= status_due_s:
                    status_due_s = time.monotonic() + STATUS_INTERVAL_S
                    self._look_after_parts()
                    self._reporter.report(part)
            except Exception as error:  # no fault in watching may end the recording
                self._reporter.fault(f"Watching the session failed ({type(error).__name__}: {error}).")
            time.sleep(WATCH_EVERY_S)
        self._requests_at_stop = min(self._operator.stop_requests, 1)
        self._intake.stop()
        self._intake.join()
        self._disk.stop()
        sys.setswitchinterval(usual_switch_s)

    def finish(self, progress: Progress = silent) -> list[Outcome]:
        """Let the cleaning and the BOLD map reach the end, and close the files."""
        self._follow_parts()
        faults = list(self._reporter.faults)
        if failure := self._intake.failure:
            faults.append(f"The recording stopped: {type(failure).__name__}: {failure}")
            self._parts[-1].results.log_notice(faults[-1])
        self._parts[-1].close_monitor()
        outcomes = [self._finish_part(part, progress) for part in self._parts]
        outcomes[-1].faults.extend(faults)
        for part in self._parts:
            self._finish_map(part, progress)
        return outcomes

    @property
    def _interrupted(self) -> bool:
        return self._operator.stop_requests > self._requests_at_stop

    def _follow_parts(self) -> None:
        for track in self._intake.tracks[len(self._parts) :]:
            if self._parts:
                self._parts[-1].close_monitor()
                self._plan = replace(self._plan, patient=self._parts[-1].results.patient)
            self._parts.append(Part(track, self._plan, self._origin))

    def _look_after_parts(self) -> None:
        for part in self._parts:
            part.results.raw_only = self._disk.left_s < disk.RESERVE_S
            part.cleaning.end_if_stuck()
            if not part.cleaning.is_alive():
                part.close_publisher()

    def _finish_part(self, part: Part, progress: Progress) -> Outcome:
        self._await_cleaning(part, progress)
        self._reporter.conclude(part)
        track, faults = part.track, []
        if track.saved < track.received:
            unsaved_s = (track.received - track.saved) / track.layout.rate_hz
            faults.append(f"The last {unsaved_s:.1f} s could not be saved ({track.error}). What came before is intact.")
            part.results.log_notice(faults[-1])
        try:
            part.close()
        except OSError as error:
            faults.append(f"The raw file could not be closed ({error}).")
        if part.results.cut_short:
            faults.append(part.results.remedy())
        return Outcome(track.folder, track.saved / track.layout.rate_hz, len(part.runs.spike_times_s), faults)

    def _await_cleaning(self, part: Part, progress: Progress) -> None:
        cleaning = part.cleaning
        slow = cleaning.position is None or cleaning.recovering or part.behind_s > NOTICEABLY_BEHIND_S
        if part.track.saved and cleaning.is_alive() and slow:
            self._operator.say("The recording is saved. The cleaning is catching up; Ctrl-C skips that.")
        while cleaning.is_alive() and part.track.saved:
            if cleaning.position is None:
                progress("Preparing the filters", cleaning.loaded_share, 1)
            else:
                progress("Cleaning what is left", cleaning.position, part.track.saved)
            cleaning.end_if_stuck()
            if self._interrupted:
                part.results.cut_short = "the cleaning was interrupted"
                return
            cleaning.join(WATCH_EVERY_S)

    def _finish_map(self, part: Part, progress: Progress) -> None:
        def unless_interrupted(task: str, done: float, total: float) -> None:
            if self._interrupted:
                raise _Interrupted
            progress(task, done, total)

        if not part.watcher:
            return
        try:
            state = part.watcher.finish(unless_interrupted)
        except _Interrupted:
            self._operator.notice("The BOLD map was left unfinished. `inbore study` makes it from the same images.")
            return
        self._reporter.say_once(state.sentences)
        for text in state.alarms.values():
            self._operator.notice(text)
