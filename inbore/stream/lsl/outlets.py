"""Our own streams: a replayed recording, and the cleaned signal with its events."""

import json
import time
import uuid

import pylsl
from pylsl.info import XMLElement

from inbore.core.types import Array, Event, Layout
from inbore.stream.dialects import OUR_AMPLIFIER, OUR_OUTPUT, channel_fields
from inbore.stream.lsl.network import LSL_BUFFER_S, set_scope

BUFFER_S = 30
"""What is kept for a receiver that stalls. It bounds our memory."""
LINGER_S = 0.3
"""liblsl drops what it has not yet sent when an outlet closes."""


def clock() -> float:
    set_scope()
    return pylsl.local_clock()


class Outlets:
    """A signal stream in microvolts and a marker stream that belongs to it."""

    def __init__(self, layout: Layout, name: str, marker_name: str, source_id: str, buffer_s: int = BUFFER_S) -> None:
        set_scope()
        signal = pylsl.StreamInfo(name, "EEG", len(layout.channels), layout.rate_hz, "float32", source_id)
        channels = signal.desc().append_child("channels")
        for channel in layout.channels:
            _describe(channels.append_child("channel"), channel_fields(channel))
        markers = pylsl.StreamInfo(marker_name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", f"{source_id} markers")
        # Markers first, so that whoever finds the signal finds them too.
        self._markers = pylsl.StreamOutlet(markers)
        self._signal = pylsl.StreamOutlet(signal, max_buffered=buffer_s)

    @property
    def has_receiver(self) -> bool:
        return self._signal.have_consumers()

    def send(self, data: Array, stamps: Array) -> None:
        self._signal.push_chunk(data, stamps.tolist())

    def mark(self, text: str, stamp: float) -> None:
        self._markers.push_sample([text], stamp)

    def close(self) -> None:
        if self.has_receiver or self._markers.have_consumers():
            time.sleep(LINGER_S)
        del self._signal, self._markers


class Amplifier(Outlets):
    """`NAME` and `NAME-Markers`, as an amplifier's connector offers them."""

    def __init__(self, layout: Layout, name: str) -> None:
        self.source_id = f"{OUR_AMPLIFIER}-{uuid.uuid4().hex[:8]}"
        super().__init__(layout, name, f"{name}-Markers", self.source_id, buffer_s=LSL_BUFFER_S)


class Publisher(Outlets):
    """`NAME-clean` and `NAME-events`."""

    def __init__(self, layout: Layout, name: str) -> None:
        super().__init__(layout, f"{name}-clean", f"{name}-events", f"{OUR_OUTPUT} {name}")

    def announce(self, event: Event, stamp: float) -> None:
        self.mark(event_text(event), stamp)


def event_text(event: Event) -> str:
    """The trial type, a space, and the event's other columns of `events.tsv` as a JSON object."""
    columns = {
        "onset": round(event.onset_s, 6),
        "duration": round(event.duration_s, 6),
        "value": event.value,
        "channel": event.channel,
        "amplitude": event.amplitude_uv,
        "score": event.score,
        "cluster": event.cluster,
        "run": event.run,
        **dict(zip("xyz", event.position_mm or (), strict=False)),
    }
    known = {name: value for name, value in columns.items() if value is not None}
    return f"{event.kind} {json.dumps(known, default=lambda number: number.item())}"


def _describe(element: XMLElement, fields: dict) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _describe(element.append_child(name), value)
        else:
            element.append_child_value(name, value)
