"""Keeps the growing BOLD map's process going. The two share only files, so that nothing it does can hold up the EEG."""

import contextlib
import time
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import NamedTuple

from inbore.analysis.growing.needs import check_images_ready
from inbore.analysis.growing.summary import FOLDER_NAME, LOG_NAME, SUMMARY_NAME, Summary, read_summary
from inbore.core.children import Pipe, end_child, start_child
from inbore.core.progress import Progress, silent

__all__ = ["Watcher", "WatcherState", "check_images_ready"]

NICENESS = 5  # the cleaning and the monitor come first
QUIET_S = 30.0  # the process writes its summary every second or two; loading on a busy computer takes this long
STUCK_S = 120.0  # then it is ended and started again; a share that has gone can block a read for a minute
RESTART_S = 5.0  # so that a process which fails at once does not take a core
RESTART_SHOWN_S = 20.0  # long enough to be seen, and for repeated failures to stay one alarm
WAIT_S = 0.2  # between two looks at a process that is finishing


class WatcherState(NamedTuple):
    sentences: list[str]
    """The answer so far, then the notices. A sentence keeps its words until it has news, so print each one once."""
    alarms: dict[str, str]
    """By kind, so that an alarm whose figures change stays one alarm."""


class Watcher:
    """Runs the map's process. `dummies` is the number of volumes before each run's first image, if the user gave it."""

    def __init__(self, session_folder: Path, images_folder: Path, dummies: int | None = None) -> None:
        self._session = Path(session_folder)
        self._folder = self._session / FOLDER_NAME
        self._arguments = (self._session, Path(images_folder), dummies)
        self._child: tuple[BaseProcess, Pipe] | None = None
        self._summary = Summary()
        self._written_ns = 0
        self._started_s = self._updated_s = 0.0
        self._died_s = -RESTART_SHOWN_S

    def start(self) -> None:
        """The session folder must exist; its files may come later."""
        self._started_s = self._updated_s = time.monotonic()
        self.stop()
        with contextlib.suppress(OSError):  # `poll` tells of it, and tries again
            self._child = start_child("inbore.analysis.growing.process", *self._arguments, niceness=NICENESS)

    def poll(self) -> WatcherState:
        """The map's present state, without waiting. Starts the process again if it has died or is stuck."""
        self._read_summary()
        now_s, alarms = time.monotonic(), dict(self._summary.alarms)
        if self._child and self._child[0].is_alive():
            if now_s - self._updated_s > STUCK_S:
                self._child[0].kill()
            if now_s - self._updated_s > QUIET_S:
                alarms = {"map": "THE BOLD MAP HAS STALLED, and will catch up. The EEG is not affected."}
        else:
            self._died_s = now_s
            if now_s - self._started_s > RESTART_S:
                self.start()
        if now_s - self._died_s < RESTART_SHOWN_S:
            alarms = {"map": "THE BOLD MAP STOPPED. It starts again and catches up. The EEG is not affected."}
        return WatcherState(self._sentences(), alarms)

    def finish(self, progress: Progress = silent) -> WatcherState:
        """Let the map take in what is left. Call it after the session is closed, and before its report is written."""
        try:
            if not self._await_end(progress):
                self.start()
                self._await_end(progress)
        finally:
            self.stop()
        log = self._folder / LOG_NAME
        reason = f" (see {log})" if log.exists() else ""
        unfinished = {"map": f"The BOLD map is incomplete{reason}. `inbore study` makes it from the same images."}
        return WatcherState(self._sentences(), {} if self._summary.finished else unfinished)

    def stop(self) -> None:
        """End the process at once."""
        if self._child:
            process, pipe = self._child
            end_child(process)
            pipe.close()
        self._child = None

    def _await_end(self, progress: Progress) -> bool:
        if self._child is None:
            return False
        process, pipe = self._child
        with contextlib.suppress(OSError):
            pipe.send("finish")
        while process.is_alive() and time.monotonic() - self._updated_s < STUCK_S:
            process.join(WAIT_S)
            self._read_summary()
            progress("Finishing the BOLD map", self._summary.finished, 1)
        self._read_summary()
        return self._summary.finished

    def _sentences(self) -> list[str]:
        summary = self._summary
        return [*summary.sentences, *summary.pairing, *summary.notices, *filter(None, [summary.progress])]

    def _read_summary(self) -> None:
        with contextlib.suppress(OSError):
            written_ns = (self._folder / SUMMARY_NAME).stat().st_mtime_ns
            if written_ns != self._written_ns and (summary := read_summary(self._session)):
                self._summary, self._written_ns, self._updated_s = summary, written_ns, time.monotonic()
