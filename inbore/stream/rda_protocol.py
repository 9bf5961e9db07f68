"""The messages of BrainVision Recorder's Remote Data Access (RDA) server. No sockets here."""

import math
import struct
from typing import NamedTuple

import numpy as np

from inbore.core.bad_marks import BAD_INTERVAL
from inbore.core.errors import InputError
from inbore.core.types import Array, Marker
from inbore.stream.dialects import decode_text

IDENTIFIER = bytes.fromhex("8E45584396C9864CAF4A98BBF6C91450")
HEADER = struct.Struct("<16sII")
START, DATA_INT16, STOP, DATA_FLOAT32 = 1, 2, 3, 4
MAX_MESSAGE_BYTES = 64 << 20
"""More than a second of 512 channels at 25 kHz."""

_ALL_CHANNELS = -1
_START = struct.Struct("<Id")
_DATA = struct.Struct("<III")
_MARKER = struct.Struct("<IIIi")
_VALUE_TYPES: dict[int, np.dtype] = {DATA_INT16: np.dtype("<i2"), DATA_FLOAT32: np.dtype("<f4")}


class ProtocolError(InputError):
    """The bytes are not RDA; nothing after them on this connection can be trusted."""


class Start(NamedTuple):
    rate_hz: float
    labels: tuple[str, ...]
    resolutions_uv: tuple[float, ...]


class Data(NamedTuple):
    number: int
    values: Array
    """(samples, channels), still to be multiplied by the resolutions."""
    markers: tuple[Marker, ...]
    """Their samples count from the block's first."""
    markers_lost: bool = False
    """A marker was damaged, which hides those after it too."""


class Stop(NamedTuple):
    pass


Message = Start | Data | Stop


class Parser:
    """Parses the bytes of one connection, which may be cut anywhere, into messages."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._channels = 0

    def feed(self, received: bytes) -> None:
        self._buffer += received

    def next_message(self) -> Message | None:
        """The next message that matters, or None until it is complete."""
        while len(self._buffer) >= HEADER.size:
            identifier, size, kind = HEADER.unpack_from(self._buffer)
            if identifier != IDENTIFIER:
                raise ProtocolError("it does not speak RDA")
            if not HEADER.size <= size <= MAX_MESSAGE_BYTES:
                raise ProtocolError(f"it announces a message of {size} bytes (the limit is {MAX_MESSAGE_BYTES})")
            if len(self._buffer) < size:
                return None
            body = bytes(self._buffer[HEADER.size : size])
            del self._buffer[:size]
            if kind == START:
                start = _start(body)
                self._channels = len(start.labels)
                return start
            if kind == STOP:
                return Stop()
            if kind in _VALUE_TYPES and self._channels:
                return _data(body, self._channels, _VALUE_TYPES[kind])
        return None


def _start(body: bytes) -> Start:
    channels, interval_us = _unpack(_START, body)
    names_at = _START.size + 8 * channels
    if not channels or names_at > len(body) or not 0 < interval_us < math.inf:
        raise ProtocolError(f"its start message is damaged ({channels} channels, a sample every {interval_us:g} µs)")
    resolutions = struct.unpack_from(f"<{channels}d", body, _START.size)
    if not all(0 < abs(resolution) < math.inf for resolution in resolutions):
        raise ProtocolError("its start message gives a channel no resolution")
    return Start(1e6 / interval_us, _texts(body[names_at:], channels), resolutions)


def _data(body: bytes, channels: int, value_type: np.dtype) -> Data:
    number, samples, marker_count = _unpack(_DATA, body)
    at = _DATA.size + samples * channels * value_type.itemsize
    if at > len(body):
        raise ProtocolError(f"block {number} is shorter than its {samples} samples")
    values = np.frombuffer(body, value_type, samples * channels, _DATA.size).reshape(samples, channels)
    markers: list[Marker] = []
    while len(markers) < marker_count and at + _MARKER.size <= len(body):
        size, position, length, channel = _MARKER.unpack_from(body, at)
        if size < _MARKER.size or at + size > len(body) or body[at + size - 1]:  # its texts end in a zero
            break
        kind, description = _texts(body[at + _MARKER.size : at + size], 2)
        bad_samples = length if kind == BAD_INTERVAL and channel == _ALL_CHANNELS else 0
        markers.append(Marker(min(position, max(samples - 1, 0)), description or kind, bad_samples))
        at += size
    return Data(number, values, tuple(markers), len(markers) < marker_count)


def _unpack(form: struct.Struct, body: bytes) -> tuple:
    if form.size > len(body):
        raise ProtocolError("a message ends too early")
    return form.unpack_from(body)


def _texts(raw: bytes, count: int) -> tuple[str, ...]:
    """NUL-ended texts; those that are missing are empty."""
    texts = [decode_text(text) for text in raw.split(b"\0", count)[:count]]
    return (*texts, *[""] * (count - len(texts)))
