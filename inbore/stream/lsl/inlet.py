"""An amplifier's LSL stream as a source: scaled, joined with its markers, its gaps found, its restarts followed."""

import contextlib
import time
from collections.abc import Sequence

import numpy as np
import pylsl
from pylsl.util import LostError

from inbore.core.channels import describe
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Array, Layout
from inbore.core.units import MICROVOLTS
from inbore.stream.dialects import Header, declared_channels
from inbore.stream.lsl.discovery import BackgroundResolver, Found, is_present, resolve_streams
from inbore.stream.lsl.markers import CONNECT_S, Connection, MarkerStreams, connect, subscribe
from inbore.stream.marker_join import MarkerJoin
from inbore.stream.scale import ScaleCheck
from inbore.stream.source import MAX_GAP_S, Gap, Item, NewPart, Notice, Samples
from inbore.stream.timeline import Timeline

BUFFER_S = 120
"""liblsl holds this much while we stall: longer than any stall that a session outlives."""
PULL_S = 0.1
"""The most signal taken in one pull."""
LEAST_PULL_S = 0.004
"""Smaller pulls would cost processor time, and gain no delay that anyone could see."""
CHUNK_IN_FLIGHT_S = 0.0003
"""The rest of a sender's chunk follows its first samples within this."""
SUSPECT_SILENCE_S = 0.5
"""After this, the sender may be another: liblsl takes longer than this to reconnect, and does not tell."""


class LslSource:
    def __init__(self, found: Found, settings: Settings, marker_names: Sequence[str] = ()) -> None:
        """Connect to the stream. Everything that can be refused is refused before any sample flows."""
        self.name, self._settings = found.header.name, settings
        self.origin = f"LSL stream {found.header.summary()}"
        # With recovery on, liblsl still hands over what it holds when the sender dies.
        connection = connect(found, BUFFER_S, recover=True)
        if connection is None:
            raise InputError(_no_answer(found.header))
        self._description = describe(declared_channels(connection.header), connection.header.rate_hz, settings)
        self.header = connection.header
        self._offset_s = connection.clock_offset_s(CONNECT_S) or 0.0
        streams = resolve_streams()
        # A namesake that is there already is another amplifier, and must never be taken for this one restarted.
        self._known_uids = {self.header.uid, *(other.header.uid for other in streams)}
        self._resolver = BackgroundResolver()
        self._markers = MarkerStreams(self.header, self._resolver, streams, marker_names)
        self._pending: list[Item] = [Notice(note) for note in self._description.notes]
        self._pending += [
            Notice(f"The marker stream {name!r} is not in reach. It will be joined when it appears.")
            for name in sorted(set(marker_names) - self._markers.names)
        ]
        self._start_part()
        if not subscribe(connection):
            self._markers.close()
            self._resolver.close()
            raise InputError(_no_answer(found.header))
        self._connection: Connection | None = connection
        self._received_s = time.monotonic()

    def read(self, timeout_s: float) -> list[Item]:
        data, stamps = self._pull(timeout_s)
        if time.monotonic() - self._received_s > SUSPECT_SILENCE_S:
            maybe_another = len(data) > 0 and not is_present(self.header.uid)
            if self._follow_restart(resolve_streams() if maybe_another else self._resolver.streams()):
                data, stamps = data[:0], stamps[:0]  # whose they are, and in what unit, is not known
        if len(data):
            self._received_s = time.monotonic()
        self._pass_on(self._timeline.push(data, stamps, time.perf_counter()))  # `monotonic` ticks in 16 ms on Windows
        return self._take_pending()

    def close(self) -> list[Item]:
        for _ in range(round(BUFFER_S / PULL_S)):
            data, stamps = self._pull(0.0)
            self._pass_on(self._timeline.push(data, stamps, time.perf_counter()))
            if len(data) < self.layout.samples(PULL_S):
                break
        self._pass_on(self._timeline.flush(), last=True)
        self._markers.close()
        self._resolver.close()
        self._connection = None
        return self._take_pending()

    def _start_part(self) -> None:
        self.layout = self._description.layout
        self._timeline = Timeline(self.layout.rate_hz)
        stated_unit = declared_channels(self.header)[self.layout.indices("eeg")[0]].unit or MICROVOLTS
        self._scale = ScaleCheck(self.layout, self._settings.unit is None, self._settings.unit or stated_unit)
        self._join = MarkerJoin(self.layout)

    def _pull(self, timeout_s: float) -> tuple[Array, Array]:
        if self._connection:
            try:
                values, stamps = _gather(self._connection.inlet, self.layout, timeout_s)
                self._offset_s = self._connection.clock_offset_s() or self._offset_s
                with np.errstate(over="ignore", invalid="ignore"):
                    return (values * self._description.gains).astype(np.float32, copy=False), stamps
            except LostError:
                self._connection = None
        time.sleep(timeout_s)
        return np.empty((0, len(self.layout.channels)), np.float32), np.empty(0)

    def _pass_on(self, timed: list[Samples | Gap], last: bool = False) -> None:
        now_s = time.monotonic()
        for item in self._scale.push(timed, last):
            if isinstance(item, Gap) and item.samples > self.layout.samples(MAX_GAP_S):
                self._pending += self._join.placed(last=True)
                self._pending.append(NewPart(self.layout, f"{item.samples / self.layout.rate_hz:.0f} s were lost."))
                self._join = MarkerJoin(self.layout)
            elif isinstance(item, Notice):
                self._pending.append(item)
            else:
                triggers = self._join.add_signal(item, now_s)
                if isinstance(item, Samples) and self._offset_s:
                    item = item._replace(stamps=item.stamps + self._offset_s)
                self._pending += [item] if self._markers.has_companion else [item, *triggers]
        for text, stamp in self._markers.pull(self._offset_s):
            self._join.add_marker(text, stamp, now_s)
        self._pending += self._join.placed(last)

    def _take_pending(self) -> list[Item]:
        items, self._pending = self._pending, []
        return items

    def _follow_restart(self, streams: list[Found]) -> bool:
        """Change over if the sender has come back as a new stream."""
        for found in streams:
            header = found.header
            same_sender = (header.name, header.hostname) == (self.name, self.header.hostname) and header.is_signal
            lost_link = self._connection is None and header.uid == self.header.uid
            if same_sender and (lost_link or header.uid not in self._known_uids):
                return self._change_over(found)
        return False

    def _change_over(self, found: Found) -> bool:
        try:
            connection = connect(found, BUFFER_S, recover=True)
            if connection is None:
                return False
            description = describe(declared_channels(connection.header), connection.header.rate_hz, self._settings)
        except InputError as error:
            self._known_uids.add(found.header.uid)
            self._pending.append(Notice(f"The stream came back, but cannot be recorded. {error}"))
            self._connection = None
            return True
        if not subscribe(connection):
            return False
        self._known_uids.add(found.header.uid)
        self._connection, self.header, self._received_s = connection, connection.header, time.monotonic()
        if description.layout == self.layout:
            self._pass_on(self._timeline.restart())
            self._join.restart()
            self._description = description
        else:
            self._pass_on(self._timeline.flush(), last=True)
            self._description = description
            self._start_part()
            self._pending.append(NewPart(self.layout, f"The stream came back changed: {self.header.summary()}."))
            self._pending += map(Notice, description.notes)
        return True


def _gather(inlet: pylsl.StreamInlet, layout: Layout, timeout_s: float) -> tuple[Array, Array]:
    """Wait for a few samples, then take the rest of the sender's chunk with them: each pull runs all stages."""
    least = max(1, int(LEAST_PULL_S * layout.rate_hz))
    values, stamps = inlet.pull_chunk(timeout_s, least)
    if len(stamps) < least:
        return values, stamps
    time.sleep(CHUNK_IN_FLIGHT_S)
    rest = min(inlet.samples_available(), layout.samples(PULL_S) - least)
    with contextlib.suppress(LostError):
        if rest:
            more_values, more_stamps = inlet.pull_chunk(0.0, rest)
            return np.concatenate((values, more_values)), np.concatenate((stamps, more_stamps))
    return values, stamps


def _no_answer(header: Header) -> str:
    return (
        f"The stream {header.name!r} was found but does not answer. Restart the program that sends it, "
        "and check that no firewall blocks ports 16571 to 16604."
    )
