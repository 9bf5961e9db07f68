"""The marker streams that go with a signal, joined whenever they appear."""

import socket
import threading
import time
from collections.abc import Sequence
from typing import NamedTuple

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from inbore.core.errors import InputError
from inbore.stream.dialects import OUR_AMPLIFIER, Header, belongs_to, marker_texts, parse_header
from inbore.stream.lsl.discovery import BackgroundResolver, Found
from inbore.stream.lsl.network import LSL_BUFFER_S

THIS_HOST = socket.gethostname()
CONNECT_S = 2.0
"""A sender that is alive answers well within this."""
POLL_S = 0.2
"""A marker stream that appears late is joined before many markers are missed."""
MARKERS_AT_ONCE = 64
"""The most markers in one pull, so that a flood of them cannot keep the samples waiting."""
UNKNOWN_DELAY_S = 1.5
"""An unknown marker stream is left alone for this long, in case its own signal shows up after it."""


class Connection(NamedTuple):
    inlet: pylsl.StreamInlet
    header: Header

    def clock_offset_s(self, timeout_s: float = 0.0) -> float | None:
        """Seconds from its clock to this computer's, if known yet. On one computer, an estimate only adds error."""
        if self.header.hostname == THIS_HOST:
            return 0.0
        try:
            return self.inlet.time_correction(timeout_s)
        except (LslTimeoutError, LostError):
            return None


def connect(found: Found, buffer_s: int, recover: bool) -> Connection | None:
    """Open an inlet; None if the sender does not answer. The samples do not flow until `subscribe`."""
    inlet = pylsl.StreamInlet(found.info, max_buflen=buffer_s, recover=recover, as_numpy=True)
    try:
        # Without this, the first pull would ask for the description, and wait for ever on a frozen sender.
        return Connection(inlet, parse_header(inlet.info(CONNECT_S).as_xml()))
    except (LslTimeoutError, LostError):
        return None


def subscribe(connection: Connection) -> bool:
    try:
        connection.inlet.open_stream(CONNECT_S)
    except (LslTimeoutError, LostError):
        return False
    return True


def wanted(markers: Header, signal: Header, streams: Sequence[Header], names: Sequence[str]) -> bool:
    """Whether to join it: if named, the amplifier's own, or from its computer or ours and no other amplifier's."""
    if not markers.is_markers or markers.is_our_output:
        return False
    if markers.name in names or (belongs_to(markers, signal) and markers.hostname == signal.hostname):
        return True
    others = markers.source_id.startswith(OUR_AMPLIFIER) or any(belongs_to(markers, s) for s in streams if s.is_signal)
    return not others and markers.hostname in (signal.hostname, THIS_HOST)


class MarkerStreams:
    """Joins and reads marker streams. Connecting can take seconds, so a thread does it, and `pull` never waits."""

    def __init__(
        self, signal: Header, resolver: BackgroundResolver, streams: list[Found], names: Sequence[str]
    ) -> None:
        self._signal, self._resolver, self._names = signal, resolver, names
        self._joined: dict[str, Connection] = {}
        self._closing = threading.Event()
        self.has_companion = False
        """Whether the amplifier sends a marker stream, which makes its trigger channel redundant."""
        self._join_new(streams)
        threading.Thread(target=self._watch, name="inbore-markers", daemon=True).start()

    @property
    def names(self) -> set[str]:
        return {connection.header.name for connection in list(self._joined.values())}

    def pull(self, signal_offset_s: float) -> list[tuple[str, float]]:
        """New markers' texts and stamps, on the clock of the signal's stamps."""
        markers = []
        for uid, connection in list(self._joined.items()):
            try:
                for _ in range(MARKERS_AT_ONCE):
                    values, stamp = connection.inlet.pull_sample(0.0)
                    if values is None:
                        break
                    if connection.header.hostname != self._signal.hostname:
                        stamp += (connection.clock_offset_s() or 0.0) - signal_offset_s
                    markers += [(text, stamp) for text in marker_texts(connection.header, values)]
            except LostError:
                self._joined.pop(uid, None)
        return markers

    def close(self) -> None:
        self._closing.set()
        self._joined = {}

    def _watch(self) -> None:
        first_seen_s: dict[str, float] = {}
        while not self._closing.wait(POLL_S):
            streams, now_s = self._resolver.streams(), time.monotonic()
            first_seen_s = {found.header.uid: first_seen_s.get(found.header.uid, now_s) for found in streams}
            settled = {uid for uid, seen_s in first_seen_s.items() if now_s - seen_s > UNKNOWN_DELAY_S}
            self._join_new([found for found in streams if found.header.uid in settled or self._is_known(found.header)])

    def _is_known(self, header: Header) -> bool:
        return header.is_signal or header.name in self._names or belongs_to(header, self._signal)

    def _join_new(self, streams: list[Found]) -> None:
        headers = [found.header for found in streams]
        for found in streams:
            if found.header.uid not in self._joined and wanted(found.header, self._signal, headers, self._names):
                self._join(found)

    def _join(self, found: Found) -> None:
        try:
            # A restarted sender is joined as a new stream; with liblsl's recovery its markers would come twice.
            connection = connect(found, buffer_s=LSL_BUFFER_S, recover=False)
        except InputError:
            return
        if connection and subscribe(connection) and not self._closing.is_set():
            self._joined[found.header.uid] = connection
            self.has_companion |= belongs_to(found.header, self._signal)
            connection.clock_offset_s(CONNECT_S)
