"""Stand-ins for the amplifiers' programs, on this computer only."""

import contextlib
import queue
import socket
import struct
import threading
import time
import uuid

import numpy as np
import pylsl

from inbore.core.types import Marker
from inbore.stream.lsl.network import set_scope
from inbore.stream.rda_protocol import IDENTIFIER
from inbore.stream.source import Gap, Samples

TIMEOUT_S = 60.0


def unique(name):
    """Tests that run side by side see each other's streams."""
    return f"{name}-{uuid.uuid4().hex[:6]}"


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT_S
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def noise(samples, channels, seed=0):
    return np.random.default_rng(seed).normal(0, 20, (samples, channels)).astype(np.float32)


def outlet(name, kind, channels, rate_hz=0.0, form="float32", desc=None, source_id=None):
    """`channels`: a count, or the fields of each."""
    set_scope()
    count = channels if isinstance(channels, int) else len(channels)
    info = pylsl.StreamInfo(name, kind, count, rate_hz, form, name if source_id is None else source_id)
    if not isinstance(channels, int):
        parent = info.desc().append_child("channels")
        for fields in channels:
            _fill(parent.append_child("channel"), fields)
    _fill(info.desc(), desc or {})
    return pylsl.StreamOutlet(info)


def eeg_fields(*labels, **more):
    return [{"label": label, "type": "EEG", "unit": "microvolts", **more} for label in labels]


def _fill(element, fields):
    for key, value in fields.items():
        if isinstance(value, dict):
            _fill(element.append_child(key), value)
        else:
            element.append_child_value(key, str(value))


class Received:
    """Everything that a source has given."""

    def __init__(self, source):
        self.source, self.items = source, []

    def until(self, condition):
        deadline = time.monotonic() + TIMEOUT_S
        while not condition(self):
            assert time.monotonic() < deadline, f"waited in vain; got {[type(item).__name__ for item in self.items]}"
            self.items += self.source.read(0.02)
        return self

    def of(self, kind):
        return [item for item in self.items if isinstance(item, kind)]

    @property
    def count(self):
        return sum(len(item.data) for item in self.of(Samples))

    @property
    def markers(self):
        return sorted(self.of(Marker))

    @property
    def data(self):
        """With NaN rows for the gaps."""
        width = self.of(Samples)[0].data.shape[1]
        signal = self.of(Samples | Gap)
        return np.concatenate([np.full((x.samples, width), np.nan) if isinstance(x, Gap) else x.data for x in signal])


def rda_message(kind, body=b""):
    return IDENTIFIER + struct.pack("<II", 24 + len(body), kind) + body


def rda_start(labels, rate_hz=1000.0, resolution_uv=0.5, encoding="utf-8"):
    names = b"".join(label.encode(encoding) + b"\0" for label in labels)
    count = len(labels)
    return rda_message(1, struct.pack(f"<Id{count}d", count, 1e6 / rate_hz, *[resolution_uv] * count) + names)


def rda_data(number, values, markers=()):
    """`markers`: (position, type, description). Whole numbers go as int16, others as float32."""
    whole = values.dtype.kind == "i"
    body = struct.pack("<III", number, len(values), len(markers)) + values.astype("<i2" if whole else "<f4").tobytes()
    for position, kind, description in markers:
        texts = f"{kind}\0{description}\0".encode()
        body += struct.pack("<IIIi", 16 + len(texts), position, 1, -1) + texts
    return rda_message(2 if whole else 4, body)


class RdaServer:
    """Sends what it is given to whoever connects. `hang_up` closes the connection, and waits for the next."""

    def __init__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._script, self._closing = queue.Queue(), False
        self._thread = threading.Thread(target=self._serve, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *exception):
        self._closing = True
        self.hang_up()
        self._thread.join()
        self._listener.close()

    def send(self, *pieces):
        for piece in pieces:
            self._script.put(piece)

    def hang_up(self):
        self._script.put(None)

    def _serve(self):
        while not self._closing:
            with contextlib.suppress(OSError), self._listener.accept()[0] as client:
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                for piece in iter(self._script.get, None):
                    client.sendall(piece)
