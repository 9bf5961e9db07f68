"""EDF+ and BDF+, written record by record: the libraries at hand want the whole recording in memory."""

import math
import unicodedata
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.strings import one_line
from inbore.core.types import Array
from inbore.core.units import NO_UNIT
from inbore.files import Recording
from inbore.files.edf import BAD_CHANNEL, BLOCK_BYTES, CHANNEL_MARK, SIGNAL_FIELDS
from inbore.files.mne_files import event_description
from inbore.files.recording import VALUES_PER_PIECE
from inbore.session.export.content import Content
from inbore.session.folder import new_file

_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"  # strftime would follow the locale
_LARGEST = 9_999_999  # what eight characters hold, with a sign
_TIME_KEEPING_BYTES = 24  # a record's own time, to the microsecond
RECORD_BYTES = 61_440
"""The most that the EDF specification recommends for a data record."""
_SPARE_BYTES = 160  # for a record's own time, and the annotation of the padding
_LONGEST_RECORD_S = 2.0  # a second is usual; up to this, another length may spare the padding
_SHORTEST_SHARE = 1 / 40  # of the longest record that fits: below it, padding is the lesser evil
_EXACT = 1e-12  # what rounding leaves of no error
_PADDING = "BAD_ACQ_SKIP"  # MNE's word for samples that only fill a record


class _Records(NamedTuple):
    samples: int
    duration_s: float
    number: int


def write_edf(content: Content, path: Path, progress: Progress = silent) -> float:
    """Write 16 bits a sample, or 24 if the name ends in .bdf. Returns the coarsest step of an EEG channel, in µV."""
    if path.suffix.lower() not in (".edf", ".bdf"):
        raise InputError(f"{path} would not be recognised by its name. End it in .edf, or in .bdf for 24 bits.")
    signal, width = content.signal, 3 if path.suffix.lower() == ".bdf" else 2
    with new_file(path) as file:
        lists = _annotation_lists(content)
        records, top = _records(signal, width, lists), 2 ** (8 * width - 1) - 1
        lows, highs = _ranges(signal, top, progress)
        steps = (highs - lows) / (2 * top + 1)
        if padding := records.number * records.samples - signal.samples:
            lists.append(_timed_list(signal.duration_s, padding / signal.layout.rate_hz, _PADDING))
        # With room for the longest on top of the mean, filling record after record is sure to place them all.
        room = _TIME_KEEPING_BYTES + max(map(len, lists), default=0) + math.ceil(sum(map(len, lists)) / records.number)
        room += -room % width
        file.write(_header(content, records, lows, highs, width, room // width))
        notes, done = _annotation_blocks(lists, records, room), 0
        for chunk in signal.chunks(records.samples * max(VALUES_PER_PIECE // (records.samples * len(lows)), 1)):
            values = np.pad(np.nan_to_num(chunk.data), ((0, -len(chunk.data) % records.samples), (0, 0)), "edge")
            counts = (np.rint((values - lows) / steps) - top - 1).clip(-top - 1, top).astype("<i4")
            for record in counts.reshape(-1, records.samples, len(lows)):
                file.write(record.T.copy().view(np.uint8).reshape(-1, 4)[:, :width].tobytes() + next(notes))
            done += len(chunk.data)
            progress("Writing", done, signal.samples)
    return float(steps[signal.layout.indices("eeg")].max())


def _records(signal: Recording, width: int, lists: list[bytes]) -> _Records:
    """Choose the record size: whole samples, with a duration that gives the rate back from eight characters."""
    rate_hz = signal.layout.rate_hz
    sizes = np.arange(1, math.floor(rate_hz * _LONGEST_RECORD_S) + 1)
    errors = np.abs(np.round(sizes / rate_hz, 6) * rate_hz / sizes - 1)
    exact = sizes[errors <= max(errors.min(), _EXACT)]
    sample_bytes = len(signal.layout.channels) * width + sum(map(len, lists)) / signal.samples
    fitting = exact[exact * sample_bytes + max(map(len, lists), default=0) + _SPARE_BYTES <= RECORD_BYTES]
    fitting = fitting if len(fitting) else exact[:1]
    unpadded = fitting[(signal.samples % fitting == 0) & (fitting >= fitting[-1] * _SHORTEST_SHARE)]
    choices = unpadded if len(unpadded) else fitting
    size = int(choices[np.abs(choices - rate_hz).argmin()])
    return _Records(size, round(size / rate_hz, 6), math.ceil(signal.samples / size))


def _ranges(signal: Recording, top: int, progress: Progress) -> tuple[Array, Array]:
    """(channels,) physical minima and maxima that clip nothing and waste no bit. A trigger's keep its codes exact."""
    lows, highs, done = np.full(len(signal.layout.channels), np.inf), np.full(len(signal.layout.channels), -np.inf), 0
    for chunk in signal.chunks():
        values = np.nan_to_num(chunk.data, posinf=0, neginf=0)
        lows, highs = np.minimum(lows, values.min(axis=0)), np.maximum(highs, values.max(axis=0))
        done += len(values)
        progress("Measuring", done, signal.samples)
    lows, highs = np.floor(lows).clip(-_LARGEST, _LARGEST - 1), np.floor(highs + 1).clip(1 - _LARGEST, _LARGEST)
    triggers = signal.layout.indices("trigger")
    highs[triggers] = np.maximum(highs[triggers], lows[triggers] + 2 * top + 1)
    return lows, highs


def _annotation_lists(content: Content) -> list[bytes]:
    """The encoded annotations. A bad channel gets no BAD_ one, for which MNE would reject the whole recording."""
    labels = dict(zip(content.signal.layout.labels, _labels(content.signal), strict=True))
    lists = [_timed_list(0, 0, f"Channel {labels[label]} is {BAD_CHANNEL}") for label in content.bad_channels]
    for event in content.events:
        text = event_description(event)
        if event.kind.startswith("BAD_") and event.channel in labels:
            text += CHANNEL_MARK + labels[event.channel]
        lists.append(_timed_list(event.onset_s, event.duration_s, text))
    return lists


def _timed_list(onset_s: float, duration_s: float, text: str) -> bytes:
    duration = f"\x15{duration_s:.6f}" if duration_s > 0 else ""
    return f"+{onset_s:.6f}{duration}\x14{one_line(text)}\x14\x00".encode()


def _annotation_blocks(lists: list[bytes], records: _Records, room: int) -> Iterator[bytes]:
    waiting = lists[::-1]
    for record in range(records.number):
        block = f"+{record * records.duration_s:.6f}\x14\x14\x00".encode()
        while waiting and len(block) + len(waiting[-1]) <= room:
            block += waiting.pop()
        yield block.ljust(room, b"\x00")


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u"))
    return "".join(c if " " <= c <= "~" else "_" for c in plain if not unicodedata.combining(c))


def _labels(signal: Recording) -> list[str]:
    """The channels' labels, cut to the format's 16 characters and still unique."""
    labels: list[str] = []
    for number, given in enumerate(signal.layout.labels, 1):
        label = _ascii(given)[:16].strip()
        labels.append(f"{label[:11]}#{number}" if label in labels or label.endswith("DF Annotations") else label)
    return labels


def _header(content: Content, records: _Records, lows: Array, highs: Array, width: int, note_values: int) -> bytes:
    signal, name, top = content.signal, "BDF" if width == 3 else "EDF", 2 ** (8 * width - 1) - 1
    known = signal.started if signal.started and 1985 <= signal.started.year <= 2084 else None
    date = f"{known.day:02}-{_MONTHS.split()[known.month - 1]}-{known.year}" if known else "X"
    count, started = len(lows) + 1, known or datetime(1985, 1, 1)
    general = (
        ("X X X X", 80),
        (f"Startdate {date} X X inbore", 80),
        (started.strftime("%d.%m.%y%H.%M.%S"), 16),
        ((count + 1) * BLOCK_BYTES, 8),
        (f"{name}+C", 44),
        (records.number, 8),
        (f"{records.duration_s:.6f}".rstrip("0").rstrip("."), 8),
        (count, 4),
    )
    filters = "MR artifacts removed" if content.methods else ""
    rows = []
    for label, channel, low, high in zip(_labels(signal), signal.layout.channels, lows, highs, strict=True):
        transducer = BAD_CHANNEL if channel.label in content.bad_channels else ""
        unit = _ascii(channel.unit.replace(NO_UNIT, ""))
        rows.append((label, transducer, unit, int(low), int(high), -top - 1, top, filters, records.samples, ""))
    rows.append((f"{name} Annotations", "", "", -1, 1, -top - 1, top, "", note_values, ""))
    per_signal = ((row[i], size) for i, size in enumerate(SIGNAL_FIELDS.values()) for row in rows)
    text = "".join(str(value)[:size].ljust(size) for value, size in (*general, *per_signal))
    return (b"\xffBIOSEMI" if width == 3 else b"0       ") + text.encode("ascii")
