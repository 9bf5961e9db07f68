"""The recording process's end of the monitor. Qt is loaded only in the processes started here."""

import contextlib
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from inbore.core.children import end_child, start_child
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Array, Event, Layout
from inbore.monitor.packets import Outbox, Piece, Request

if TYPE_CHECKING:
    from inbore.head.montages import Derivation

SEND_EVERY_S = 0.025  # a little more often than the window draws
PACKET_BYTES = 2**20  # small enough that packing one never holds the interpreter for a millisecond
CLOSE_WAIT_S = 2.0  # for the window to send a note that was being typed
SEARCH_EVERY_S = 0.5  # about as long as one search takes
TRIAL_S = 60.0  # to load Qt from a cold disk, past a virus scanner
NICENESS = 5  # where cores are short, recording comes first
CLOSED_BY_USER = "closed"

Stream = TypeVar("Stream")


def display_available() -> bool:
    """Whether there is a screen to ask for a window."""
    if sys.platform in ("win32", "darwin"):
        return True
    return any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))


def try_display() -> tuple[int, int] | None:
    """The screen's width and height in pixels, if a window can really be opened on it."""
    process, connection = start_child("inbore.monitor.trial")
    try:
        return connection.recv() if connection.poll(TRIAL_S) else None
    except (EOFError, OSError):
        return None
    finally:
        connection.close()
        end_child(process, CLOSE_WAIT_S)


def pick_stream(
    list_streams: Callable[[], Sequence[Stream]], describe: Callable[[Stream], str] = str, hint: str = ""
) -> Stream | None:
    """Let the user choose among streams, which are searched for again and again. None if the user cancels.

    `describe` gives a stream's line in the list, and `hint` is shown while the list is empty.
    """
    process, connection = start_child("inbore.monitor.picker", hint)
    offered: dict[str, Stream] = {}
    try:
        while not connection.poll(SEARCH_EVERY_S):
            found = _by_description(list_streams(), describe)
            offered |= found
            with contextlib.suppress(OSError):  # the answer may be waiting already
                connection.send(list(found))
        return offered.get(connection.recv())
    except (EOFError, OSError):
        raise InputError("The window to pick a stream could not be opened. Name one with --stream NAME.") from None
    finally:
        connection.close()
        end_child(process, CLOSE_WAIT_S)


def _by_description(streams: Sequence[Stream], describe: Callable[[Stream], str]) -> dict[str, Stream]:
    found: dict[str, Stream] = {}
    for stream in streams:
        text = describe(stream)
        found[f"{text} ({len(found) + 1})" if text in found else text] = stream
    return found


class Setup(NamedTuple):
    layout: Layout
    title: str
    settings: Settings
    bold_session: Path | None = None
    """The session folder, if a BOLD map grows in it."""
    montages: Mapping[str, Sequence["Derivation"]] | None = None
    """The laboratory's own montages."""


class MonitorLink:
    """Opens the monitor and feeds it. Only `close` ever waits, and no failure of the monitor raises here."""

    def __init__(self, setup: Setup) -> None:
        self.closed_by_user = False
        self.died = False
        """The window has gone without the user closing it."""
        self._outbox = Outbox()
        self._requests: deque[Request] = deque()
        self._closing = threading.Event()
        self._process, self._connection = start_child("inbore.monitor.live_process", setup, niceness=NICENESS)
        self._threads = [threading.Thread(target=job, daemon=True) for job in (self._send, self._receive)]
        for thread in self._threads:
            thread.start()

    @property
    def pid(self) -> int | None:
        return self._process.pid

    def show_raw(self, start: int, data: Array) -> None:
        self._outbox.put(Piece("raw", start, np.array(data, np.float32)))

    def show(self, pieces: Iterable[Piece], events: list[Event]) -> None:
        for piece in pieces:
            self._outbox.put(piece)
        if events:
            self._outbox.put_events(events)

    def set_status(self, status: dict[str, Any]) -> None:
        self._outbox.put_status(dict(status))

    def requests(self) -> list[Request]:
        """What the operator did since the last call. Call it once more after `close`."""
        return [self._requests.popleft() for _ in range(len(self._requests))]

    def close(self) -> None:
        self._closing.set()
        end_child(self._process, CLOSE_WAIT_S)
        for thread in self._threads:
            thread.join(CLOSE_WAIT_S)
        self._connection.close()

    def _send(self) -> None:
        with contextlib.suppress(OSError):  # `_receive` reports that the window has gone
            while not self._closing.wait(0 if self._outbox.waiting_bytes > PACKET_BYTES else SEND_EVERY_S):
                packet = self._outbox.take(PACKET_BYTES)
                if packet.pieces or packet.events or packet.status is not None:
                    self._connection.send(packet)
            self._connection.send(None)

    def _receive(self) -> None:
        with contextlib.suppress(EOFError, OSError):
            while (message := self._connection.recv()) != CLOSED_BY_USER:
                self._requests.append(message)
            self.closed_by_user = True
        self.died = not (self.closed_by_user or self._closing.is_set())
