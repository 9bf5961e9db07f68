"""The person at the terminal during a live session: what they see and hear, and how they end it."""

import signal
import threading
from typing import Any, Self

import click

from inbore.cli.printer import Printer
from inbore.cli.terminal import printable
from inbore.core.children import TERMINAL_SIGNALS
from inbore.core.clock import clock

BAR_CHARACTERS = 20  # leaves room for its task in a line of 80


class TerminalOperator:
    """While it is entered, Ctrl-C and its kin count as requests to stop, and kill nothing. No method waits."""

    def __init__(self) -> None:
        self.stop_requests = 0
        self._handlers: dict[int, Any] = {}
        self._sounding: threading.Thread | None = None

    def __enter__(self) -> Self:
        self._printer = Printer()
        if threading.current_thread() is threading.main_thread():
            numbers = (*TERMINAL_SIGNALS, signal.SIGTERM)
            self._handlers = {number: signal.signal(number, self._request_stop) for number in numbers}
        return self

    def __exit__(self, *exception: object) -> None:
        self._printer.close()
        if self._sounding:
            self._sounding.join()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    def say(self, text: str) -> None:
        self._printer.print(self._printer.out, f"{printable(text)}\n")

    def notice(self, text: str) -> None:
        self._printer.print(self._printer.err, click.style(f"Warning: {printable(text)}", fg="yellow") + "\n")

    def alarm(self, text: str) -> None:
        self._ring_bell()
        self._printer.print(self._printer.err, click.style(f"ALARM: {printable(text)}", fg="red", bold=True) + "\n")

    def sound(self, tune: str) -> None:
        from inbore.live.sound import play_alarm

        self._ring_bell()
        if not (self._sounding and self._sounding.is_alive()):
            self._sounding = threading.Thread(target=play_alarm, args=(tune,), name="inbore-sound", daemon=True)
            self._sounding.start()

    def status(self, status: dict[str, Any]) -> None:
        self.show_line(status_line(status))

    def progress(self, task: str, done: float, total: float) -> None:
        self.show_line(f"{task} {_bar(done / total if total else 0)}")

    def show_line(self, text: str) -> None:
        """One line that replaces itself, on a terminal only."""
        self._printer.show_line(printable(text))

    def _ring_bell(self) -> None:
        if self._printer.on_terminal:
            self._printer.print(self._printer.err, "\a")

    def _request_stop(self, *_: object) -> None:
        self.stop_requests += 1


def status_line(status: dict[str, Any]) -> str:
    elapsed = clock(status["elapsed_s"])
    if alarms := [*(row.alarm for row in status["seizures"] if row.urgent or not row.ended), *status["alarms"]]:
        return f"{elapsed}  {alarms[0]}"
    if status["loading"] is not None:
        return f"REC {elapsed} | preparing the filters {_bar(status['loading'])}"
    scanner, heart, parts = status.get("scanner"), status.get("heart") or {}, [f"REC {elapsed}"]
    if scanner:
        parts.append(f"scanner {scanner['state']}" + (f", TR {scanner['tr_s']:.3f} s" if scanner.get("tr_s") else ""))
    if heart.get("bpm"):
        parts.append(f"{heart['bpm']:.0f} bpm")
    parts += [f"{status['spikes']} spikes", f"delay {status['delay_s'] * 1000:.0f} ms"]
    return " | ".join([*parts, f"disk {status['disk_left_s'] / 3600:.1f} h"])


def _bar(share: float) -> str:
    return f"[{'#' * round(share * BAR_CHARACTERS):.<{BAR_CHARACTERS}}] {share:.0%}"
