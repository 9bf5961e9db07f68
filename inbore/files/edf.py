"""EDF, EDF+, BDF and BDF+, in pieces.

They are read here and not by MNE, which takes an unknown unit for volts and closes up the gaps of a discontinuous file.
"""

import re
from bisect import bisect_left
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from inbore.core import limits
from inbore.core.channels import Declared
from inbore.core.errors import InputError
from inbore.core.labels import classify
from inbore.core.strings import parse_number
from inbore.core.types import Array
from inbore.files.annotations import Annotation, as_markers
from inbore.files.encodings import decode, encoding_of
from inbore.files.gaps import Gap, with_gaps
from inbore.files.pieces import read_rows
from inbore.files.recording import Stored

BLOCK_BYTES = 256
SIGNAL_FIELDS = {
    "label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8,
    "digital minimum": 8, "digital maximum": 8, "filters": 80, "number of samples": 8, "reserved": 32,
}  # fmt: skip
CHANNEL_MARK = "@@"
"""How EDFbrowser and MNE tie an annotation to one channel, whose label follows."""
BAD_CHANNEL = "marked as a bad channel"
"""The transducer text with which inbore's export marks a bad channel, for which the format has no field."""
_LARGEST_NUMBER = 1e15  # beyond this a header's number is damage; and its inverse is no range
_SYMMETRY = 0.01  # a converter's two ends differ by one count
_FIRST_YEAR = 1985  # of the hundred that two digits stand for
_BIOSEMI_TRIGGER_BITS = 0xFFFF  # those above tell the amplifier's state
_TIMED_LIST = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)(?:\x15([\d.,]{0,40}))?\x14([^\x00]*)")
# Nihon Kohden's export leaves out the zero that ends a record's own time, so the next list's time looks like a text.
_UNENDED_TIME = re.compile(rb"\A([+-][\d.,]+\x14\x14)(?=[+-]\d[\d.,]*[\x14\x15][^\x00])")


@dataclass(frozen=True)
class _Signal:
    channel: Declared
    offset: float
    """Added to a stored value, this makes it proportional to the physical one."""
    first: int
    count: int
    """Where its values lie in a record, and how many they are."""
    bad: bool

    @property
    def is_annotations(self) -> bool:
        return self.channel.label.upper() in ("EDF ANNOTATIONS", "BDF ANNOTATIONS")

    @property
    def is_trigger(self) -> bool:
        return classify(self.channel.label) == "trigger"


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            self.head = file.read(BLOCK_BYTES)
            if len(self.head) < BLOCK_BYTES or self.head[:8].strip() not in (b"0", b"\xffBIOSEMI"):
                raise InputError(
                    f"{path} is no EDF or BDF file. Check that it was copied completely and rightly named."
                )
            count = int(self._number(self.head[252:256], "number of signals"))
            limits.check_channel_count(count - 1 if count > limits.MAX_CHANNELS else count)  # one may be annotations
            self.signals = self._signals(file.read(count * BLOCK_BYTES), count)
        self.value_bytes = 3 if self.head[0] == 0xFF else 2
        self.data_offset = (count + 1) * BLOCK_BYTES
        self.record_bytes = sum(signal.count for signal in self.signals) * self.value_bytes
        self.record_s = self._number(self.head[244:252], "duration of a record")
        if self.record_s <= 0 or not self.record_bytes:
            raise InputError(f"{path} holds annotations but no signal. Give the recording itself.")
        self.stated_records = int(parse_number(_text(self.head[236:244])) or -1)
        self.records = max(path.stat().st_size - self.data_offset, 0) // self.record_bytes

    def _number(self, field: bytes, name: str) -> float:
        number = parse_number(_text(field))
        if number is None or abs(number) > _LARGEST_NUMBER:
            raise InputError(f"The header of {self.path} is damaged: its {name} is {_text(field)!r}. Export it again.")
        return number

    def _signals(self, block: bytes, count: int) -> list[_Signal]:
        columns, position = {}, 0
        for name, width in SIGNAL_FIELDS.items():
            columns[name] = [block[position + i * width : position + (i + 1) * width] for i in range(count)]
            position += count * width
        encoding = encoding_of(b" ".join([*columns["label"], *columns["unit"]]).replace(b"\x00", b" "))
        signals, first = [], 0
        for i in range(count):
            low, high, digital_low, digital_high, samples = (
                self._number(columns[name][i], name) for name in SIGNAL_FIELDS if name.startswith(("ph", "di", "num"))
            )
            # An empty range has no scale; such a channel, most often unused, keeps its stored values.
            scaled = abs(high - low) > 1 / _LARGEST_NUMBER and abs(digital_high - digital_low) >= 1
            step = (high - low) / (digital_high - digital_low) if scaled else 1.0
            # A range that is not symmetric was fitted to the data on export, and says nothing of the amplifier.
            symmetric = scaled and abs(low + high) < _SYMMETRY * abs(high)
            full_scale = min(abs(low), abs(high)) / abs(step) if symmetric else None
            unit = _text(columns["unit"][i], encoding) if scaled else "unscaled"
            channel = Declared(_text(columns["label"][i], encoding), unit=unit, resolution=step, full_scale=full_scale)
            offset, bad = low / step - digital_low if scaled else 0.0, _text(columns["transducer"][i]) == BAD_CHANNEL
            signals.append(_Signal(channel, offset, first, max(int(samples), 0), bad))
            first += signals[-1].count
        return signals

    def read_records(self, first: int, last: int) -> Array:
        """(records, values) as whole numbers."""
        stored = read_rows(self.path, self.data_offset, np.dtype(np.uint8), self.record_bytes, first, last)
        if self.value_bytes == 2:
            return stored.view("<i2")
        widened = np.zeros((stored.size // 3, 4), np.uint8)
        widened[:, 1:] = stored.reshape(-1, 3)
        return (widened.view("<i4") >> 8).reshape(last - first, -1)

    def annotations(self) -> tuple[list[float | None], list[tuple[float, float, str]]]:
        """When each record begins, where it says so, and the texts with their times and durations."""
        starts_s: list[float | None] = [None] * self.records
        texts = []
        with self.path.open("rb") as file:
            for signal in (signal for signal in self.signals if signal.is_annotations):
                for record in range(self.records):
                    file.seek(self.data_offset + record * self.record_bytes + signal.first * self.value_bytes)
                    content = _UNENDED_TIME.sub(b"\\1\x00", file.read(signal.count * self.value_bytes))
                    for time, duration, body in _TIMED_LIST.findall(content):
                        time_s = float(time.replace(b",", b"."))
                        if starts_s[record] is None and body.startswith(b"\x14"):
                            starts_s[record] = time_s
                        duration_s = min(parse_number(duration.decode()) or 0.0, self.records * self.record_s)
                        texts += [(time_s, duration_s, text) for text in body.split(b"\x14") if text]
                    limits.check_marker_count(len(texts))
        encoding = encoding_of(b" ".join(text for _, _, text in texts))
        return starts_s, [(time_s, duration_s, decode(text, encoding)) for time_s, duration_s, text in texts]


def read(path: Path) -> Stored:
    file, notes = _File(path), []
    if 0 < file.stated_records < file.records:
        file.records = file.stated_records
    elif file.stated_records > file.records:
        notes.append(
            f"{path.name} is cut short: {file.records} of its {file.stated_records} records are there, and are read."
        )
    signals = [signal for signal in file.signals if signal.count and not signal.is_annotations]
    if not signals:
        raise InputError(f"{path} holds annotations but no signal. Give the recording itself.")
    per_record = max(signal.count for signal in signals)
    rate_hz = float(f"{per_record / file.record_s:.12g}")
    limits.check_rate(rate_hz)
    if slower := [signal.channel.label for signal in signals if signal.count < per_record]:
        notes.append(f"Channels sampled more slowly are interpolated to {rate_hz:g} Hz: {', '.join(slower[:12])}.")

    def read_piece(start: int, stop: int) -> Array:
        first = start // per_record
        records = file.read_records(first, min(-(-stop // per_record) + bool(slower), file.records))
        rows = range(start - first * per_record, stop - first * per_record)
        return np.array([_column(file, records, signal, per_record, rows) for signal in signals], np.float32).T

    channels = [Declared(s.channel.label) if _is_status(file, s) else s.channel for s in signals]
    annotations, gaps = _timing(file, per_record, rate_hz)
    markers, warnings = as_markers(annotations)
    notes += warnings
    stored = Stored(channels, rate_hz, file.records * per_record, read_piece, markers, notes, _started(file.head))
    return with_gaps(replace(stored, bad_channels=[s.channel.label for s in signals if s.bad]), gaps)


def _is_status(file: _File, signal: _Signal) -> bool:
    return file.value_bytes == 3 and signal.channel.label.lower() == "status"


def _column(file: _File, records: Array, signal: _Signal, per_record: int, rows: range) -> Array:
    values = records[:, signal.first : signal.first + signal.count].ravel()
    values, offset = (values & _BIOSEMI_TRIGGER_BITS, 0.0) if _is_status(file, signal) else (values, signal.offset)
    if signal.count == per_record:
        return values[rows.start : rows.stop] + offset
    positions = np.arange(rows.start, rows.stop) * signal.count / per_record
    return np.interp(np.floor(positions) if signal.is_trigger else positions, np.arange(len(values)), values) + offset


def _timing(file: _File, per_record: int, rate_hz: float) -> tuple[list[Annotation], list[Gap]]:
    """The annotations, on stored samples, and the gaps between records."""
    stated_s, texts = file.annotations()
    discontinuous = file.head[195:197] == b"+D"
    starts_s, gaps = [next(iter(stated_s), None) or 0.0], []
    for record, start_s in enumerate(stated_s[1:], 1):
        due_s = starts_s[-1] + file.record_s
        lost = max(round((start_s - due_s) * rate_hz), 0) if discontinuous and start_s is not None else 0
        gaps += [Gap(record * per_record, lost)] if lost else []
        starts_s.append(due_s + lost / rate_hz)

    def stored_sample(time_s: float) -> int:
        record = max(bisect_left(starts_s, time_s + 1 / (2 * rate_hz)) - 1, 0)
        within = round((time_s - starts_s[record]) * rate_hz)
        last_record = record == len(starts_s) - 1  # elsewhere, a marker within a gap goes to the sample after it
        return record * per_record + (within if last_record else min(within, per_record))

    annotations = []
    for time_s, duration_s, text in texts:
        first, channel = stored_sample(time_s), text.partition(CHANNEL_MARK)[2]
        annotations.append(Annotation(first, text, stored_sample(time_s + duration_s) - first, channel))
    return annotations, gaps


def _started(head: bytes) -> datetime | None:
    if head[88:99] == b"Startdate X":  # made anonymous
        return None
    try:
        day, month, year, hour, minute, second = (int(head[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(_FIRST_YEAR + (year - _FIRST_YEAR) % 100, month, day, hour, minute, second)
    except ValueError:
        return None


def _text(field: bytes, encoding: str = "ascii") -> str:
    return decode(field.replace(b"\x00", b" "), encoding).strip()
