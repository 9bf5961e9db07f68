"""The recorder's end of the cleaner's process."""

import signal
import time
from typing import Any

from inbore.core.children import end_child, start_child
from inbore.core.progress import Progress
from inbore.live import cleaner
from inbore.live.cleaner import Failure, Job, Loading

STUCK_S = 30.0
"""A step takes milliseconds. This leaves room for a kernel that is compiled only when it is first needed."""
LOADING_S = 600.0
"""The same while all kernels are compiled, on a first start on a slow computer."""
EXIT_S = 2.0
"""From a broken pipe to the process's exit status."""
WINDOWS_FAULTS = 0x80000000
"""On Windows a crash has an exit status from here on. A lower one is chosen by whoever ends the process."""


class CleanerDied(Exception):
    """The cleaner's process has ended; the message says how."""


class RemoteCleaner:
    """Calls the cleaner in its process. One thread asks and waits; any other may end the process meanwhile."""

    def __init__(self, job: Job) -> None:
        try:
            self._process, self._pipe = start_child(cleaner.__name__, job)
        except OSError as error:
            raise CleanerDied(f"it could not be started: {error}") from None
        self._due_s: float | None = None
        self._killed_for: str | None = None

    def load(self, progress: Progress) -> None:
        """Wait until it is ready for samples."""
        while isinstance(answer := self._exchange(None, LOADING_S), Loading):
            progress(*answer)

    def call(self, method: str, *arguments: Any) -> Any:
        """Call a method of `Cleaner`, and wait for its result."""
        return self._exchange((method, arguments), STUCK_S)

    def end_if_stuck(self) -> None:
        due_s = self._due_s
        if due_s is not None and time.monotonic() > due_s:
            self.kill("it was stuck")

    def kill(self, cause: str) -> None:
        self._killed_for = cause
        self._process.kill()

    def close(self) -> None:
        end_child(self._process)
        self._pipe.close()

    def _exchange(self, request: tuple[str, tuple[Any, ...]] | None, timeout_s: float) -> Any:
        self._due_s = time.monotonic() + timeout_s
        try:
            if request:
                self._pipe.send(request)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            end_child(self._process, EXIT_S)
            raise CleanerDied(self._killed_for or _cause(self._process.exitcode or 0)) from None
        finally:
            self._due_s = None
        if isinstance(answer, Failure):
            raise CleanerDied(answer.cause)
        return answer


def _cause(exit_status: int) -> str:
    name = next((each.name for each in signal.Signals if each == -exit_status), None)
    if name in ("SIGKILL", "SIGTERM") or 0 < exit_status < WINDOWS_FAULTS:
        return "it was killed, perhaps for want of memory"
    return f"it crashed with {name or f'exit status {exit_status:#x}'}"
