"""The person at the terminal during a live session: what they see, and how they end it."""

import contextlib
import shutil
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any, Self

import click

from inbore.cli.terminal import printable, warn

# SIGHUP is a closed terminal, SIGBREAK is Ctrl-Break on Windows.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class TerminalOperator:
    """While it is entered, Ctrl-C and its kin count as requests to stop, and kill nothing."""

    def __init__(self) -> None:
        self.stop_requests = 0
        self._handlers: dict[int, Any] = {}
        self._line_shown = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._request_stop) for number in _STOP_SIGNALS}
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear_line()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def say(self, text: str) -> None:
        self._print(lambda: click.echo(printable(text)))

    def notice(self, text: str) -> None:
        self._print(lambda: warn(text))

    def alarm(self, text: str) -> None:
        bell = "\a" if sys.stderr.isatty() else ""
        self._print(lambda: click.secho(f"{bell}ALARM: {printable(text)}", err=True, fg="red", bold=True))

    def status(self, status: dict[str, Any]) -> None:
        self.show_line(status_line(status))

    def show_line(self, text: str) -> None:
        """One line that replaces itself, on a terminal only."""
        if sys.stderr.isatty():
            width = shutil.get_terminal_size().columns - 1
            with contextlib.suppress(OSError):
                click.echo(f"\r{printable(text)[:width]:<{width}}\r", err=True, nl=False)
            self._line_shown = bool(text)

    def clear_line(self) -> None:
        if self._line_shown:
            self.show_line("")

    def _print(self, write: Callable[[], None]) -> None:
        self.clear_line()
        with contextlib.suppress(OSError):  # a closed pipe or terminal is no reason to lose a session
            write()

    def _request_stop(self, *_: object) -> None:
        self.stop_requests += 1


def clock_text(seconds: float) -> str:
    minutes, second = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def status_line(status: dict[str, Any]) -> str:
    if status["alarms"]:
        return f"{clock_text(status['elapsed_s'])}  {status['alarms'][0]}"
    scanner, heart = status.get("scanner", {}), status.get("heart", {})
    parts = [f"REC {clock_text(status['elapsed_s'])}"]
    if scanner:
        parts.append(f"scanner {scanner['state']}" + (f", TR {scanner['tr_s']:.3f} s" if scanner.get("tr_s") else ""))
    if heart.get("bpm"):
        parts.append(f"{heart['bpm']:.0f} bpm")
    parts += [f"{status['spikes']} spikes", f"delay {status['delay_s'] * 1000:.0f} ms"]
    return " | ".join([*parts, f"disk {status['disk_left_s'] / 3600:.1f} h"])
