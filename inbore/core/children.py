"""Processes of our own: started the same way on every system, and never outliving the one that started them."""

import importlib
import multiprocessing
import os
import signal
import sys
import threading
from multiprocessing.context import get_spawning_popen
from multiprocessing.process import BaseProcess
from typing import Any, Protocol

from inbore.core.memory import tune_memory

# Ctrl-C, a closed terminal, and Ctrl-Break on Windows reach every process of a command. They are for the parent.
TERMINAL_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Pipe(Protocol):
    """One end of a pipe, whose class differs between systems. Once the other has gone, EOFError or OSError."""

    def send(self, message: Any, /) -> None: ...
    def recv(self) -> Any: ...
    def poll(self, timeout: float = ..., /) -> bool: ...
    def close(self) -> None: ...


class _GivenAtOnce:
    """A pipe's end that Windows copies into the child as it starts.

    `multiprocessing` leaves it in the parent for the child to fetch, so the pipe of one that died early never broke.
    """

    def __init__(self, end: Any) -> None:
        self._end = end

    def __reduce__(self) -> tuple[type, tuple[int]]:
        starting: Any = get_spawning_popen()
        return type(self._end), (starting.duplicate_for_child(self._end.fileno()),)


def start_child(module: str, *arguments: Any, niceness: int = 0) -> tuple[BaseProcess, Pipe]:
    """Run `main(pipe, *arguments)` of a module, which only the new process imports."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    given = _GivenAtOnce(theirs) if sys.platform == "win32" else theirs
    process = context.Process(target=_run, args=(module, niceness, given, *arguments), name=module, daemon=True)
    with theirs:
        process.start()
    return process, ours


def end_child(process: BaseProcess, timeout_s: float = 0.0) -> None:
    """Kill it, unless it ends by itself within this time."""
    process.join(timeout_s)
    if process.is_alive():
        process.kill()
        process.join()


def _run(module: str, niceness: int, pipe: Pipe, *arguments: Any) -> None:
    for number in TERMINAL_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if niceness:
        _lower_priority(niceness)
    tune_memory()
    importlib.import_module(module).main(pipe, *arguments)


def _lower_priority(niceness: int) -> None:
    if sys.platform == "win32":
        import ctypes
        import subprocess

        this_process = ctypes.c_void_p(-1)  # as `GetCurrentProcess` gives it
        ctypes.windll.kernel32.SetPriorityClass(this_process, subprocess.BELOW_NORMAL_PRIORITY_CLASS)
    else:
        os.nice(niceness)


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
