"""Messages and progress bars. Text from streams and files is printed as it is, never as markup or control codes."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import click

from inbore.core.progress import Progress, silent

_VIRTUAL_TERMINAL = 4  # the bit of a Windows console's mode with which it shows colours, and not their codes


def prepare_streams() -> None:
    """Let standard output and error take any text, and colours."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a redirected Windows console cannot encode every label
            stream.reconfigure(errors="replace")
            if sys.platform == "win32" and stream.isatty():
                import ctypes
                import msvcrt

                console, mode = ctypes.c_void_p(msvcrt.get_osfhandle(stream.fileno())), ctypes.c_uint32()
                if ctypes.windll.kernel32.GetConsoleMode(console, ctypes.byref(mode)):
                    ctypes.windll.kernel32.SetConsoleMode(console, mode.value | _VIRTUAL_TERMINAL)


def printable(text: str) -> str:
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def say(text: str) -> None:
    click.echo(printable(text))


def warn(text: str) -> None:
    click.secho(f"Warning: {printable(text)}", err=True, fg="yellow")


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar for each task, on a terminal; nothing when the output is redirected."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import console, progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console.Console(stderr=True)) as bars:
        tasks: dict[str, progress.TaskID] = {}

        def report(task: str, done: float, total: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(printable(task))
            bars.update(tasks[task], completed=done, total=total)

        yield report
