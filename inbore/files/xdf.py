"""XDF, as LabRecorder writes it: pyxdf reads the streams, and their dialects are those of live LSL."""

import contextlib
import gzip
import io
import logging
import struct
import zlib
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyxdf

from inbore.core import limits
from inbore.core.bad_marks import marker_from_text
from inbore.core.errors import InputError
from inbore.core.types import Array, Marker
from inbore.files.gaps import RATE_TOLERANCE, find_gaps, with_gaps
from inbore.files.pieces import library_errors
from inbore.files.recording import VALUES_PER_PIECE, Stored
from inbore.files.spool import Spool
from inbore.stream import dialects
from inbore.stream.dialects import Header

_STREAM_HEADER_TAG, _SAMPLES_TAG = 2, 3
_LONG_ENOUGH_S = 10.0  # to tell a rate from jittered stamps
_EDGE_S = 0.1  # a marker this close to the signal's first or last stamp still belongs to it
_IMPLAUSIBLE_S = 86_400.0  # a marker a day from the signal was not made before or after it, but stamped wrongly
_LARGEST_UNSIGNED = 2**32 - 1


class _Arrival(NamedTuple):
    stamp: float
    """The marker's timestamp, as its sender gave it."""
    samples: int
    """The number of signal samples before it in the file."""


def read(path: Path) -> Stored:
    with _open(path) as file:
        headers, whole_bytes = _survey(path, file)
    signal_id, notes = _choose_signal(path, headers)
    signal = headers[signal_id]
    limits.check_rate(signal.rate_hz)
    channels = dialects.declared_channels(signal)
    marker_ids = [i for i, header in headers.items() if header.is_markers and not header.is_our_output]
    receiver = _Receiver(signal_id, signal.channel_count)
    streams, damaged = _load(path, whole_bytes, marker_ids, receiver)
    if damaged or whole_bytes is not None:
        notes.append(f"{path.name} is cut short or damaged; what is whole is read.")
    values, stamps = receiver.values, streams[signal_id]["time_stamps"]
    timed, rough = [], 0
    for i in (i for i in marker_ids if i in streams):
        sent = zip(streams[i]["time_stamps"], streams[i]["time_series"], receiver.arrivals[i], strict=False)
        for stated, sample, arrival in sent:
            stamp, by_arrival = _repaired_stamp(stated, arrival, stamps, receiver.first_stamp, signal.rate_hz)
            timed += [(stamp, text) for text in dialects.marker_texts(headers[i], sample)]
            rough += by_arrival
    if rough:
        notes.append(f"Markers with impossible timestamps stand where they arrived, up to a second off: {rough}.")
    limits.check_marker_count(len(timed))
    placed = _placed(timed, stamps, _numbered_samples(values, [channel.label for channel in channels]))
    markers = [marker_from_text(marker.sample, marker.text, signal.rate_hz) for marker in placed]
    companion = any(dialects.belongs_to(headers[i], signal) for i in marker_ids)
    gaps = find_gaps(stamps, signal.rate_hz)
    notes += _rate_warning(stamps, values.samples + sum(gap.samples for gap in gaps), signal.rate_hz)
    stored = Stored(channels, signal.rate_hz, values.samples, values.read, markers, notes, has_triggers=companion)
    return with_gaps(stored, gaps)


def _rate_warning(stamps: Array, samples: int, rate_hz: float) -> list[str]:
    span_s = float(stamps[-1]) - float(stamps[0]) if len(stamps) else 0.0
    if not span_s > _LONG_ENOUGH_S or abs(samples / span_s / rate_hz - 1) <= RATE_TOLERANCE:
        return []
    return [
        f"The stream states {rate_hz:g} Hz, but its timestamps show {samples / span_s:.4g}. Times go by the former."
    ]


def _open(path: Path) -> io.BufferedIOBase:
    return path.open("rb") if path.suffix.lower() == ".xdf" else gzip.open(path)


def _survey(path: Path, file: io.BufferedIOBase) -> tuple[dict[int, Header], int | None]:
    """The streams that hold samples; and, if the last chunk is torn, where the whole ones end."""
    headers, filled, end = {}, set(), 0
    try:
        if file.read(4) == b"XDF:":
            end = file.tell()
        while end and (width := file.read(1)) in (b"\x01", b"\x04", b"\x08"):
            length = int.from_bytes(file.read(width[0]), "little")
            stop = file.tell() + length
            tag, stream_id = struct.unpack("<HI", file.read(6))
            if tag == _STREAM_HEADER_TAG:
                xml = file.read(min(max(length - 6, 0), limits.MAX_HEADER_BYTES + 1))
                headers[stream_id] = dialects.parse_header(dialects.decode_text(xml))
            file.seek(stop - 1)
            if not file.read(1):
                raise EOFError
            filled |= {stream_id} if tag == _SAMPLES_TAG else set()
            end = stop
        torn = False  # at the end, or at damage that pyxdf can step over
    except InputError:
        raise
    except (EOFError, struct.error, OverflowError, OSError, ValueError, zlib.error):
        torn = True
    if not end:
        raise InputError(f"{path} is no XDF file. Check that it was copied completely and rightly named.")
    return {i: header for i, header in headers.items() if i in filled or header.is_markers}, end if torn else None


def _choose_signal(path: Path, headers: dict[int, Header]) -> tuple[int, list[str]]:
    """The stream to read, and notes: EEG before other signals, an amplifier's before inbore's, then the largest."""
    signals = {i: header for i, header in headers.items() if header.is_signal}
    if not signals:
        raise InputError(f"{path} holds no stream of regular samples. Select the amplifier's stream in LabRecorder.")
    ranks = {i: (h.type.lower() == "eeg", not h.is_our_output, h.channel_count * h.rate_hz) for i, h in signals.items()}
    chosen = max(ranks, key=ranks.__getitem__)
    others = ", ".join(header.name for i, header in signals.items() if i != chosen)
    return chosen, [f"Of the file's signals, {signals[chosen].name} is read and not: {others}."] if others else []


class _TruncatedFile(io.RawIOBase):
    """A file up to a given size. pyxdf loses everything to some kinds of torn last chunk."""

    def __init__(self, file: io.BufferedIOBase, size: int) -> None:
        self._file, self._size = file, size

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(memoryview(buffer)[: max(self._size - self._file.tell(), 0)])


@contextlib.contextmanager
def _captured_log() -> Iterator[list[logging.LogRecord]]:
    """Collect pyxdf's log records, its only report of damage."""
    records: list[logging.LogRecord] = []
    logger = logging.getLogger("pyxdf.pyxdf")

    def keep_unprinted(record: logging.LogRecord) -> bool:
        records.append(record)
        return False

    logger.addFilter(keep_unprinted)
    try:
        yield records
    finally:
        logger.removeFilter(keep_unprinted)


class _Receiver:
    """Takes the signal's values from pyxdf, which would keep them all in memory, and notes how markers arrived."""

    def __init__(self, signal_id: int, channels: int) -> None:
        self.signal_id, self.values = signal_id, Spool(channels)
        self.failure: OSError | None = None
        self.first_stamp = 0.0
        self.arrivals: dict[int, list[_Arrival]] = defaultdict(list)

    def take(self, values: Any, stamps: Array, header: Any, stream_id: int) -> tuple[Any, Array, Any]:
        if stream_id != self.signal_id:
            self.arrivals[stream_id] += [_Arrival(float(stamp), self.values.samples) for stamp in stamps]
            return values, stamps, header
        if len(stamps) and not self.values.samples:
            self.first_stamp = float(stamps[0])
        try:
            self.values.add(values)
        except OSError as error:  # pyxdf would take it for damage to its own file, and go on
            self.failure = error
        return np.empty((len(values), 0)), stamps, header


def _load(path: Path, whole_bytes: int | None, marker_ids: list[int], receiver: _Receiver) -> tuple[dict, bool]:
    """The streams on one clock, and whether pyxdf met damage. Removing jitter would smooth the gaps away."""
    with _open(path) as file, _captured_log() as log, library_errors(path, "Check that it was copied completely."):
        source = file if whole_bytes is None else io.BufferedReader(_TruncatedFile(file, whole_bytes))
        chosen = [receiver.signal_id, *marker_ids]
        loaded, _ = pyxdf.load_xdf(source, chosen, on_chunk=receiver.take, dejitter_timestamps=False)
    if receiver.failure:
        raise receiver.failure
    streams = {stream["info"]["stream_id"]: stream for stream in loaded}
    receiver.values.samples = len(streams[receiver.signal_id]["time_stamps"])  # pyxdf drops a corrupt last sample
    return streams, any(record.levelno >= logging.ERROR for record in log)


def _repaired_stamp(
    stamp: float, arrival: _Arrival, stamps: Array, first_stamp: float, rate_hz: float
) -> tuple[float, bool]:
    """A marker's stamp, and whether it is only that of its arrival.

    The eego connector counts back from the end of a block in unsigned numbers, which puts its markers weeks ahead.
    """
    if not len(stamps) or stamps[0] - _IMPLAUSIBLE_S < stamp < stamps[-1] + _IMPLAUSIBLE_S:
        return stamp, False
    unwrapped = arrival.stamp - _LARGEST_UNSIGNED // rate_hz - first_stamp + stamps[0]
    if stamps[0] - _EDGE_S <= unwrapped <= stamps[-1] + _EDGE_S:
        return unwrapped, False
    return stamps[min(arrival.samples, len(stamps) - 1)], True


def _numbered_samples(values: Spool, labels: list[str]) -> dict[int, list[int]] | None:
    """The samples on which each of the RDA bridge's marker numbers stands; None for another connector."""
    if dialects.MARKER_NUMBERS not in labels:
        return None
    samples: dict[int, list[int]] = {}
    size = VALUES_PER_PIECE // len(labels)
    for start in range(0, values.samples, size):
        numbers = values.read(start, min(start + size, values.samples))[:, labels.index(dialects.MARKER_NUMBERS)]
        for row in np.flatnonzero(np.isfinite(numbers) & (numbers > 0)):
            samples.setdefault(int(numbers[row]), []).append(start + int(row))
    return samples


def _placed(timed: list[tuple[float, str]], stamps: Array, numbered: dict[int, list[int]] | None) -> list[Marker]:
    """Put each marker on the sample with its number, else the nearest stamp. Stamps may step back between blocks."""
    if not timed or not len(stamps):
        return []
    order = np.argsort(stamps, kind="stable")
    places = np.searchsorted(stamps, [stamp for stamp, _ in timed], sorter=order)
    markers = []
    for (stamp, spelled), place in zip(timed, places, strict=True):
        number, text = dialects.split_marker_number(spelled) if numbered is not None else (None, spelled)
        exact = numbered.get(number) if numbered and number else None
        candidates = np.array(exact or order[max(place - 1, 0) : place + 1])
        sample = int(candidates[np.abs(stamps[candidates] - stamp).argmin()])
        inside = exact or stamps[order[0]] - _EDGE_S <= stamp <= stamps[order[-1]] + _EDGE_S
        markers.append(Marker(sample if inside else -1, text))
    return markers
