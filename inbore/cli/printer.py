"""Printing from a thread, since a terminal can block: a Windows console does while text in it is selected."""

import contextlib
import os
import shutil
import sys
import threading
from collections import deque
from typing import TextIO

import click

MOST_WAITING_MESSAGES = 10_000
"""While the terminal takes nothing. Alarms are in `session.json` too."""
LAST_WORDS_S = 5.0
"""How long the end of a command waits for a terminal that takes nothing."""


class Printer:
    def __init__(self) -> None:
        self._waiting: deque[tuple[TextIO, str]] = deque(maxlen=MOST_WAITING_MESSAGES)
        self._line = self._line_shown = ""
        self._closing = False
        self._changed = threading.Condition()
        self._opened = contextlib.ExitStack()
        self.out, self.err = self._own(sys.stdout), self._own(sys.stderr)
        self.on_terminal = sys.stderr.isatty()
        self._thread = threading.Thread(target=self._work, name="inbore-printing", daemon=True)
        self._thread.start()

    def print(self, stream: TextIO, text: str) -> None:
        with self._changed:
            self._waiting.append((stream, text))
            self._changed.notify()

    def show_line(self, text: str) -> None:
        """Set the status line below the messages. Only its latest text is ever printed."""
        with self._changed:
            self._line = text if self.on_terminal else ""
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._line, self._closing = "", True
            self._changed.notify()
        self._thread.join(LAST_WORDS_S)

    def _own(self, stream: TextIO) -> TextIO:
        """A duplicate of the stream. A blocked write holds its lock, which starting a process and exiting need."""
        try:
            own = os.fdopen(stream.fileno(), "w", encoding=stream.encoding, errors="replace", closefd=False)
        except (OSError, ValueError):  # no file behind it
            return stream
        return self._opened.enter_context(own)

    def _work(self) -> None:
        with contextlib.suppress(OSError), self._opened:
            while True:
                with self._changed:
                    self._changed.wait_for(lambda: self._waiting or self._line != self._line_shown or self._closing)
                    message, line = self._waiting.popleft() if self._waiting else None, self._line
                if message is None and line == self._line_shown:
                    return
                self._replace_line("" if message else line)
                if message:
                    self._write(*message)

    def _replace_line(self, text: str) -> None:
        if text != self._line_shown:
            width = shutil.get_terminal_size().columns - 1
            self._write(self.err, f"\r{text[:width]:<{width}}\r")
            self._line_shown = text

    def _write(self, stream: TextIO, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # a closed pipe or terminal is no reason to lose a session
            click.echo(text, stream, nl=False)
