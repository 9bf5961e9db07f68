"""BrainVision Recorder as a source, through its Remote Data Access (RDA) server. The client only reads."""

import re
import socket
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inbore.core import limits
from inbore.core.channels import Declared, Description, describe
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.strings import one_line
from inbore.core.types import Layout, Marker
from inbore.stream.rda_protocol import Data, Message, Parser, ProtocolError, Start, Stop
from inbore.stream.scale import ScaleCheck
from inbore.stream.source import MAX_GAP_S, Gap, Item, NewPart, Notice, Samples

DEFAULT_PORT = 51244
CONNECT_S = 0.5
"""A reconnection may take this long, so that `read` still returns within a second."""
START_TIMEOUT_S = 10.0
"""How long the operator has to start monitoring."""
POLL_S = 0.1
"""The pause between tries, so that waiting costs no processor time."""
LEAST_TIMEOUT_S = 0.001
"""A timeout of zero would make the socket non-blocking."""
CLOCK_AGREES_S = 0.25
"""After a reconnection the block numbers still hold if they match the clock to within the network's delays."""
AHEAD_OF_CLOCK_S = 5.0
"""Lost blocks take their time. A number that skips this much more than has passed is itself wrong."""
MOST_DRIFT = 1e-3
"""An upper bound on the relative drift of two clocks."""
DEAD_LINK_S = 10.0
"""A pulled cable closes no connection, so one that has been silent for this long is made anew."""
_NUMBERS = 2**32  # block numbers then begin again
_REMEDY = "Start Recorder, enable Remote Data Access in its preferences, and start monitoring."


def parse_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([^\]]+)\]|([^:\s]+))(?::(\d{1,5}))?", address.strip())
    if not match or not 0 < int(match[3] or DEFAULT_PORT) < 65536:
        raise InputError(f"--rda cannot be {address!r}. Give HOST or HOST:PORT, such as localhost:{DEFAULT_PORT}.")
    return match[1] or match[2], int(match[3] or DEFAULT_PORT)


class _BlockNumbers(NamedTuple):
    last: int
    due: int
    """The next block's number by our own count, which passes over wrong ones."""


class _Link:
    """The connection, made again whenever it breaks."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._address = address
        self._socket: socket.socket | None = None
        self._parser = Parser()
        self._received_s = 0.0

    def connect(self, timeout_s: float) -> socket.socket:
        self._socket, self._parser = socket.create_connection(self._address, timeout_s), Parser()
        self._received_s = time.monotonic()
        return self._socket

    def receive(self, timeout_s: float) -> None:
        try:
            link = self._socket or self.connect(CONNECT_S)
        except OSError:
            time.sleep(max(timeout_s, POLL_S))
            return
        try:
            link.settimeout(max(timeout_s, LEAST_TIMEOUT_S))
            received = link.recv(1 << 20)
        except TimeoutError:
            if time.monotonic() - self._received_s > DEAD_LINK_S:
                self.close()
            return
        except OSError:
            received = b""
        self._received_s = time.monotonic()
        self._parser.feed(received)
        if not received:
            self.close()
            time.sleep(timeout_s)

    def next_message(self) -> Message | None:
        try:
            return self._parser.next_message()
        except ProtocolError:
            self.close()
            self._parser = Parser()
            raise

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None


class RdaSource:
    name = "RDA"

    def __init__(self, address: str, settings: Settings, clock: Callable[[], float] = time.perf_counter) -> None:
        host, port = parse_address(address)
        self.origin = f"RDA server {host}:{port}"
        self._settings, self._clock = settings, clock
        self._link = _Link((host, port))
        try:
            self._description: Description | None = self._describe(self._first_start())
        except InputError:
            self._link.close()
            raise
        self._pending: list[Item] = [Notice(note) for note in self._description.notes]
        self._start_part(self._description.layout)
        self._restarted = False
        self._last_warning = ""

    def read(self, timeout_s: float) -> list[Item]:
        self._link.receive(timeout_s)
        try:
            while (message := self._link.next_message()) is not None:
                self._take(message)
        except ProtocolError as error:
            self._warn_once(f"The {self.origin} was dropped and is being reconnected: {error}.")
            time.sleep(timeout_s)
        items, self._pending = self._pending, []
        return items

    def close(self) -> list[Item]:
        self._link.close()
        return [*self._pending, *self._scale.push([], last=True)]

    def _first_start(self) -> Start:
        try:
            self._link.connect(START_TIMEOUT_S)
        except (OSError, UnicodeError) as error:
            raise InputError(f"The {self.origin} cannot be reached ({error}). {_REMEDY}") from error
        deadline_s = time.monotonic() + START_TIMEOUT_S
        try:
            while time.monotonic() < deadline_s:
                self._link.receive(POLL_S)
                while (message := self._link.next_message()) is not None:
                    if isinstance(message, Start):
                        return message
        except ProtocolError as error:
            raise InputError(f"The {self.origin} cannot be used: {error}. Check the host and port.") from error
        raise InputError(f"The {self.origin} sends no data. {_REMEDY}")

    def _describe(self, start: Start) -> Description:
        limits.check_channel_count(len(start.labels))
        pairs = zip(start.labels, start.resolutions_uv, strict=True)
        return describe([Declared(label, "", "µV", uv) for label, uv in pairs], start.rate_hz, self._settings)

    def _start_part(self, layout: Layout) -> None:
        self.layout, self._count = layout, 0
        self._scale = ScaleCheck(layout, may_convert=False)
        self._numbers: _BlockNumbers | None = None
        self._origin_s = np.inf
        """When sample 0 would have arrived, by the most punctual of the latest blocks."""

    def _take(self, message: Message) -> None:
        if isinstance(message, Stop):
            self._pending.append(Notice("Recorder stopped sending. The session goes on when it starts again."))
        elif isinstance(message, Start):
            self._restart(message)
        elif self._description and len(message.values):
            self._take_block(message, self._description)

    def _restart(self, start: Start) -> None:
        self._restarted = True
        try:
            self._description = self._describe(start)
        except InputError as error:
            self._description = None
            self._warn_once(f"Recorder started again, but cannot be recorded. {error}")
            return
        layout = self._description.layout
        if layout != self.layout:
            self._new_part(layout, f"Recorder came back with {len(layout.channels)} channels at {layout.rate_hz:g} Hz.")
            self._pending += map(Notice, self._description.notes)

    def _new_part(self, layout: Layout, cause: str) -> None:
        self._pending += [*self._scale.push([], last=True), NewPart(layout, cause)]
        self._start_part(layout)

    def _take_block(self, block: Data, description: Description) -> None:
        now_s, size, rate_hz = self._clock(), len(block.values), self.layout.rate_hz
        if gap := self._gap_before(block, now_s):
            if gap.samples > self.layout.samples(MAX_GAP_S):
                self._new_part(self.layout, f"{gap.samples / rate_hz:.0f} s were lost.")
            else:
                self._pending += self._scale.push([gap])
                self._count += gap.samples
        with np.errstate(over="ignore", invalid="ignore"):
            data = (block.values * description.gains).astype(np.float32, copy=False)
        self._pending += self._scale.push([Samples(data, now_s - np.arange(size - 1, -1, -1) / rate_hz)])
        for sample, text, bad_samples in block.markers:
            line = one_line(text[: limits.MAX_MARKER_CHARACTERS])
            self._pending.append(Marker(self._count + sample, line, bad_samples))
        if block.markers_lost:
            self._warn_once("Recorder sent a damaged marker, which is lost. The samples are whole.")
        self._count += size
        drift_s = MOST_DRIFT * size / rate_hz
        self._origin_s = min(self._origin_s + drift_s, now_s - self._count / rate_hz)
        self._restarted = False

    def _gap_before(self, block: Data, now_s: float) -> Gap | None:
        """The gap before a block, if any. Block numbers count a loss exactly; across a restart only the clock can."""
        numbers, self._numbers = self._numbers, _BlockNumbers(block.number, block.number + 1)
        if numbers is None:
            return None
        size, rate_hz = len(block.values), self.layout.rate_hz
        by_number = 0 if block.number == numbers.last + 1 else (block.number - numbers.due) % _NUMBERS * size
        by_clock = round((now_s - self._origin_s) * rate_hz) - self._count - size
        if self._restarted and abs(by_number - by_clock) >= self.layout.samples(CLOCK_AGREES_S):
            self._origin_s = np.inf
            return Gap(max(1, by_clock), "Recorder restarted")
        if by_number > max(by_clock, 0) + self.layout.samples(AHEAD_OF_CLOCK_S):
            self._numbers = _BlockNumbers(block.number, numbers.due + 1)
            self._warn_once("Recorder's block numbers repeat or jump. Every block is kept, and no gap is put in.")
            return None
        return Gap(by_number, "blocks were lost on the way from Recorder") if by_number else None

    def _warn_once(self, text: str) -> None:
        if text != self._last_warning:
            self._last_warning = text
            self._pending.append(Notice(text))
