"""Slow work that must neither stall the stream nor make a result depend on the computer's speed."""

import os
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import Any, Generic, TypeVar
from weakref import WeakSet

Result = TypeVar("Result")
NICENESS = 5  # threads with samples in hand go first, but the work still gets a fair share of a busy computer

_started: WeakSet[Future[Any]] = WeakSet()


@cache
def _workers(process_id: int) -> ThreadPoolExecutor:
    """One pool for each process: a child made by `fork` inherits its parent's pool, but none of its threads."""
    return ThreadPoolExecutor(2, "inbore-deferred", _give_way)


def _give_way() -> None:
    if sys.platform == "linux":  # elsewhere it would slow the whole process
        os.nice(NICENESS)


def is_idle(timeout_s: float | None) -> bool:
    """Wait this long, or without end, for all deferred work to be done. State can be saved only then."""
    return not wait(list(_started), timeout_s).not_done


class Deferred(Generic[Result]):
    """Runs in a thread from now on, and takes effect at the sample `due`, where the stage waits for it if it must.

    The work gets input that does not change until then, and spends its time in code that releases the GIL.
    """

    def __init__(self, work: Callable[[], Result], due: int) -> None:
        self.due = due
        self._work, self._process_id = work, os.getpid()
        self._future = _workers(self._process_id).submit(work)
        _started.add(self._future)

    def result(self) -> Result:
        left_in_parent = os.getpid() != self._process_id and not self._future.done()
        return self._work() if left_in_parent else self._future.result()

    def __getstate__(self) -> tuple[int, Result]:
        return self.due, self.result()

    def __setstate__(self, state: tuple[int, Result]) -> None:
        self.due, self._process_id, self._future = state[0], os.getpid(), Future()
        self._future.set_result(state[1])
