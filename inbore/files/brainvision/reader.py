"""Finding the three files of a set, and reading its samples in pieces."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np

from inbore.core.errors import InputError
from inbore.core.limits import MAX_TEXT_BYTES
from inbore.core.types import Array
from inbore.files import text_samples
from inbore.files.brainvision.header import Header, read_header
from inbore.files.brainvision.markers import MarkerFile, read_markers
from inbore.files.encodings import encoding_warning
from inbore.files.pieces import beside, read_rows
from inbore.files.recording import Stored
from inbore.files.spool import Spool
from inbore.files.text import read_bytes

_DATA_SUFFIXES = (".eeg", ".dat")
Reader = Callable[[int, int], Array]


def read(header_path: Path) -> Stored:
    notes: list[str] = []
    header = read_header(header_path)
    data_path = _companion(header_path, header.data_file, _DATA_SUFFIXES, notes)
    if data_path is None:
        raise InputError(
            f"{header_path} names the data file {header.data_file[:200]!r}, which is not beside it. "
            "Copy the .vhdr, .vmrk and .eeg files together."
        )
    marker_path = _companion(header_path, header.marker_file, (".vmrk",), notes)
    if marker_path is None and header.marker_file:
        notes.append(f"The marker file {header.marker_file[:200]!r} is missing; the recording is read without markers.")
    notes += _encoding_notes(header_path, marker_path)
    labels = [channel.label for channel in header.channels]
    found = read_markers(marker_path, labels) if marker_path else MarkerFile([], None, [])
    samples, reader = _binary(data_path, header, notes) if header.sample_type else _ascii(data_path, header)
    notes += found.notes
    return Stored(
        header.channels,
        header.rate_hz,
        samples,
        reader,
        found.markers,
        notes,
        found.started,
        written_by_inbore=header.written_by_inbore,
    )


def find_header(path: Path) -> Path | None:
    """The header of the set that `path` belongs to."""
    if header := beside(path, f"{path.stem}.vhdr"):
        return header
    for candidate in sorted(path.parent.glob("*.[vV][hH][dD][rR]")):
        try:
            named = read_header(candidate)
        except InputError:
            continue
        if path.name.lower() in (PureWindowsPath(name).name.lower() for name in (named.data_file, named.marker_file)):
            return candidate
    return None


def _companion(header_path: Path, named: str, suffixes: tuple[str, ...], notes: list[str]) -> Path | None:
    """The file that the header names, never outside the header's folder.

    After a renaming the header still holds the old name, which may by now be another recording's. So a file with
    the header's own stem comes first.
    """
    name = PureWindowsPath(named).name
    as_named = beside(header_path, name)
    suffixes = (as_named.suffix,) if as_named else (*filter(None, [Path(name).suffix]), *suffixes)
    twin = next(filter(None, (beside(header_path, header_path.stem + suffix) for suffix in suffixes)), None)
    if twin is None:
        return as_named
    if twin.name.lower() != name.lower():
        notes.append(f"{header_path.name} names {name[:200]!r}, but the set was renamed: {twin.name} is read instead.")
    return twin


def _encoding_notes(*paths: Path | None) -> list[str]:
    """A warning for each file whose encoding had to be guessed."""
    warnings = (encoding_warning(path.name, read_bytes(path, MAX_TEXT_BYTES)) for path in paths if path)
    return [warning for warning in warnings if warning]


def _binary(path: Path, header: Header, notes: list[str]) -> tuple[int, Reader]:
    kind, count = np.dtype(header.sample_type), len(header.channels)
    offset, trailer = header.count("dataoffset"), header.count("trailersize")
    samples, left_over = divmod(max(path.stat().st_size - offset - trailer, 0), count * kind.itemsize)
    stated_samples = header.count("datapoints")
    if header.by_channel and (stated_samples > samples or (left_over and not stated_samples)):
        raise InputError(f"{path} is cut short, and its channels lie one after the other. Copy the file again.")
    if header.by_channel and stated_samples > 0:
        samples = stated_samples
    elif left_over or stated_samples > samples:
        notes.append(f"{path.name} is cut short; its {samples} whole samples are read.")
    if header.by_channel:
        return samples, _vectorized(partial(read_rows, path, offset, kind, 1), samples, count)
    return samples, partial(read_rows, path, offset, kind, count)


def _ascii(path: Path, header: Header) -> tuple[int, Reader]:
    count, skipped = len(header.channels), (header.count("skiplines"), header.count("skipcolumns"))
    if not header.by_channel:
        rows = Spool(count)
        for block in text_samples.by_sample(path, count, *skipped):
            rows.add(block)
        return rows.samples, rows.read
    values, lengths = Spool(1), Counter[int]()
    for line, stretch in text_samples.by_channel(path, *skipped):
        values.add(stretch)
        lengths[line] += len(stretch)
    if len(lengths) != count or len(set(lengths.values())) != 1:
        raise InputError(f"{path} does not hold {count} lines of equal length, one for each channel. Export it again.")
    samples = values.samples // count
    return samples, _vectorized(values.read, samples, count)


def _vectorized(read: Reader, samples: int, channels: int) -> Reader:
    """A reader of all channels, from a reader of one long column that holds them one after the other."""
    return lambda start, stop: np.hstack([read(i * samples + start, i * samples + stop) for i in range(channels)])
