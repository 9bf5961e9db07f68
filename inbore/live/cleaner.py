"""The cleaner: the pipeline in a process of its own. It only reads the session, so it may die at any time."""

import faulthandler
import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from inbore.core.children import Pipe
from inbore.core.progress import Progress
from inbore.core.settings import Settings
from inbore.core.types import Chunk, Event, Layout
from inbore.dsp import deferred
from inbore.live.feed import RawReader, Step
from inbore.live.resumption import Resumption
from inbore.monitor.packets import Piece
from inbore.pipeline.checkpoints import Checkpoints

if TYPE_CHECKING:
    from inbore.pipeline.processor import Output, Processor

LOG_NAME = "error.log"
THREAD_SWITCH_S = 0.0005
"""How soon a busy thread yields to one with samples in hand. Python's 5 ms would be paid several times a step."""
FROZEN_S = 300.0
"""No thread has run for this long: well beyond the time after which the recorder, if it lives, ends a cleaner."""


def new_processor(layout: Layout, settings: Settings) -> "Processor":
    # Imported here, since recording must not wait for numba.
    from inbore.pipeline.processor import Processor
    from inbore.session.templates import load_templates

    return Processor(layout, settings, load_templates(settings, layout))


class Job(NamedTuple):
    folder: Path
    layout: Layout
    settings: Settings
    make_processor: Callable[[Layout, Settings], "Processor"]
    for_window: bool
    """Whether the gradient-corrected signal is wanted too."""
    resumption: Resumption = Resumption()
    checkpoints: Checkpoints | None = None
    restore: int | None = None
    """The number of the checkpoint to go on from."""
    blanked: tuple[range, ...] = ()
    """Samples that killed a cleaner, and are given to the pipeline as lost."""


class Cleaned(NamedTuple):
    """What one step made ready. Unlike the pipeline's own output, it can be read without loading numba."""

    clean: Piece
    gradient: Piece | None
    events: list[Event]
    candidates: list[Event]


class Loading(NamedTuple):
    """Sent while the kernels are loaded or compiled."""

    task: str
    done: float
    total: float


class Failure(NamedTuple):
    cause: str


class Cleaner:
    """Runs the pipeline on the raw file, and gives its results in the session's samples, times and numbers."""

    def __init__(self, job: Job, progress: Progress) -> None:
        self._job, self._resumption = job, job.resumption
        self._checkpoints = job.checkpoints
        if job.checkpoints and job.restore is not None:
            self._processor: Processor = job.checkpoints.load(job.restore)
        else:
            self._processor = job.make_processor(job.layout, job.settings)
        self._processor.warm_up(progress)
        self._raw = RawReader(job.folder, job.layout)

    def process(self, step: Step) -> Cleaned:
        markers = tuple(marker._replace(sample=marker.sample - self._resumption.start) for marker in step.markers)
        data = self._raw.read(step)
        for span in self._job.blanked:
            data[max(span.start - step.start, 0) : max(span.stop - step.start, 0)] = float("nan")
        return self._cleaned(self._processor.process(Chunk(data, markers)))

    def save(self, number: int, wait: bool) -> bool:
        """Write a checkpoint, and return whether that was done. Unless told to `wait`, not while a fit is running."""
        if not (self._checkpoints and deferred.is_idle(None if wait else 0)):
            return False
        try:
            self._checkpoints.save(number, self._processor)
        except Exception:  # that only makes a restart slower, so the cleaning goes on
            traceback.print_exc()
            self._checkpoints = None
        return self._checkpoints is not None

    def finish(self) -> Cleaned:
        return self._cleaned(self._processor.finish())

    def status(self) -> dict[str, Any]:
        return self._resumption.status(self._processor.status())

    def summary(self) -> dict[str, Any]:
        return self._resumption.summary(self._processor.summary())

    def close(self) -> None:
        self._raw.close()

    def _cleaned(self, output: "Output") -> Cleaned:
        clean, corrected, start = output.clean, output.gradient_corrected, self._resumption.start
        return Cleaned(
            Piece("clean", start + clean.start, clean.data, clean.flags),
            Piece("gradient", start + corrected.start, corrected.data) if self._job.for_window else None,
            [self._resumption.event(event) for event in output.events],
            [self._resumption.event(event) for event in output.candidates],
        )


def main(pipe: Pipe, job: Job) -> None:
    """Answers each request, the name of a method of `Cleaner` and its arguments, until it is killed."""
    _print_into(job.folder / LOG_NAME)
    threading.Thread(target=_end_if_frozen, daemon=True).start()
    sys.setswitchinterval(THREAD_SWITCH_S)
    try:
        cleaner = Cleaner(job, lambda *how_far: pipe.send(Loading(*how_far)))
        gc.freeze()  # or a full collection would walk all of numba's objects in mid-run
        pipe.send(None)
        while True:
            method, arguments = pipe.recv()
            pipe.send(getattr(cleaner, method)(*arguments))
    except Exception as error:
        if _recorder_lives(pipe):
            traceback.print_exc()
            pipe.send(Failure(f"{type(error).__name__}: {error}"))


def _recorder_lives(pipe: Pipe) -> bool:
    """Whether the recorder is there. It sends nothing while it waits, so the pipe is readable only once broken."""
    try:
        return not pipe.poll()
    except OSError:
        return False


def _print_into(path: Path) -> None:
    """Send output, and the traceback of a native crash, to a file instead of the terminal, which may block."""
    try:
        log = path.open("a", buffering=1, encoding="utf-8", errors="replace")
    except OSError:
        log = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
    sys.stdout = sys.stderr = log
    faulthandler.enable(log)


def _end_if_frozen() -> None:
    """Exit if the interpreter hangs, since this process could then not notice that its parent is gone."""
    while True:
        faulthandler.dump_traceback_later(FROZEN_S, file=sys.stderr, exit=True)
        time.sleep(FROZEN_S / 2)
