"""A table of samples as other programs export it: a row of labels, then one row for each sample."""

import re
from collections.abc import Sequence
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inbore.core import limits
from inbore.core.channels import Declared
from inbore.core.errors import InputError
from inbore.core.labels import classify
from inbore.core.strings import parse_number
from inbore.core.types import Array, Marker
from inbore.core.units import microvolts_per
from inbore.files.encodings import encoding_warning
from inbore.files.gaps import Gap, find_gaps, with_gaps
from inbore.files.recording import Stored
from inbore.files.spool import Spool
from inbore.files.text import HEAD_LINES, is_comment, is_empty_cell, separator_of
from inbore.files.text_samples import Line, blocks_of, cells_of, head_of, lines_of, numbers_in

_TIME = re.compile(r"(t|times?|time ?stamps?|seconds|sec|latency)([ _]*[(\[]?(?P<unit>s|sec|seconds|ms)[)\]]?)?", re.I)
_ROW_NUMBER = re.compile(r"|n|no\.?|index|row|unnamed: 0|samples?([ _]?(index|number|no\.?))?", re.I)
_NOTES = re.compile(r"annotations?|comments?|labels?|notes?", re.I)
_LABEL_WITH_UNIT = re.compile(r"(.{1,100}?)[ _]{0,3}[(\[ _]([^\s(\[_]{1,12}?)[)\]]?")
_STATED_RATE = re.compile(r"(rate|frequency)[^\d\n]{0,8}(\d+([.,]\d+)?)", re.I)
_LONGEST_STEP_S = 1.5 / limits.MIN_RATE_HZ  # between the slowest rate in s and the fastest in ms
_JITTER_S = 0.1  # a computer's timestamps step back by less
_USUAL_PERCENT = 99  # of the steps between times, all but those over gaps
_MOST_DIGITS = 9  # of a rate that is told from times


class _Columns(NamedTuple):
    header: Line
    separator: str | None
    names: list[str]
    time: int | None
    signals: list[int]
    markers: list[int]
    """The columns of codes or texts, in which most cells are empty or 0."""


def read(path: Path) -> Stored:
    head = list(islice(lines_of(path), HEAD_LINES))
    columns = _columns(path, [line for line in head if not _is_remark(line)])
    limits.check_channel_count(len(columns.signals))
    timed = [] if columns.time is None else [columns.time]
    values, times, markers = Spool(len(columns.signals)), [], []
    previous = dict.fromkeys(columns.markers, "")
    rows = (line for line in lines_of(path, columns.header.number) if not _is_remark(line))
    for block in blocks_of(line for line in rows if line.text != columns.header.text):
        numbers = numbers_in(path, block, columns.separator, len(columns.names), [*timed, *columns.signals])
        markers += _markers(block, columns, values.samples, previous)
        limits.check_marker_count(len(markers))
        times.append(numbers[:, : len(timed)].flatten())
        values.add(numbers[:, len(timed) :])
    used = {*timed, *columns.signals, *columns.markers}
    left_out = ", ".join(name for column, name in enumerate(columns.names) if name and column not in used)
    notes = [f"Columns that hold no signal are left out: {left_out:.200}."] if left_out else []
    if warning := encoding_warning(path.name, head_of(path).rpartition(b"\n")[0]):
        notes.append(warning)
    above = " ".join(line.text for line in head if line.number < columns.header.number)
    if stated := _STATED_RATE.search(above):
        rate_hz, gaps = parse_number(stated[2]) or 0.0, list[Gap]()
    elif columns.time is not None and values.samples > 1:
        rate_hz, gaps = _timing(path, columns.names[columns.time], np.concatenate(times))
        notes.append(f"By its column {columns.names[columns.time]!r}, {path.name} is sampled at {rate_hz:g} Hz.")
    else:
        raise InputError(
            f"{path} does not give its sampling rate. Add a first line such as '# rate: 5000 Hz', or a column 'time'."
        )
    limits.check_rate(rate_hz)
    channels = [_declared(columns.names[column]) for column in columns.signals]
    return with_gaps(Stored(channels, rate_hz, values.samples, values.read, markers, notes), gaps)


def _is_remark(line: Line) -> bool:
    return is_comment(line.text) or line.text.startswith("%")


def _columns(path: Path, head: list[Line]) -> _Columns:
    """Find the header and each column's role. The labels are in the row before the first that is mostly numbers."""
    separator = separator_of([line.text for line in head])
    rows = [cells_of(line.text, separator) for line in head]
    first = next((index for index, row in enumerate(rows) if _is_numeric(row)), 0)
    if not first or len(rows[first - 1]) < sum(map(bool, rows[first])):
        raise InputError(
            f"{path} is no table of samples. Give one with the channels' labels in its first row, "
            "and then one row of numbers for each sample."
        )
    names, body = rows[first - 1], rows[first:]
    if first > 1 and any(microvolts_per(cell) for cell in names):  # a row of units under the labels
        pairs = zip_longest(rows[first - 2], (cell.strip("()[]") for cell in names), fillvalue="")
        names = [f"{name} ({unit})" if microvolts_per(unit) or unit in ("s", "ms") else name for name, unit in pairs]
    while names and not names[-1]:
        names.pop()
    if len(names) > 2 * limits.MAX_CHANNELS:
        limits.check_channel_count(len(names))
    if {"onset", "duration"} <= {name.lower() for name in names}:
        raise InputError(f"{path} is a table of events, not of samples. Give the recording itself.")
    numbers = [i for i in range(len(names)) if _holds_numbers([row[i] for row in body if i < len(row)])]
    time = next((i for i in numbers if _TIME.fullmatch(names[i])), None)
    markers = [i for i, name in enumerate(names) if classify(name) == "trigger" or _NOTES.fullmatch(name)]
    signals = [i for i in numbers if not (i in markers or _TIME.fullmatch(names[i]) or _ROW_NUMBER.fullmatch(names[i]))]
    return _Columns(head[first - 1], separator, names, time, signals, markers)


def _is_numeric(row: list[str]) -> bool:
    filled = list(filter(None, row))
    return 2 * sum(parse_number(cell) is not None for cell in filled) >= max(len(filled), 1)


def _holds_numbers(cells: list[str]) -> bool:
    return 2 * sum(is_empty_cell(cell) or parse_number(cell) is not None for cell in cells) > len(cells)


def _markers(block: Sequence[Line], columns: _Columns, start: int, previous: dict[int, str]) -> list[Marker]:
    """A marker wherever a column takes a new value. `previous` holds each column's last value, and is updated."""
    markers = []
    for sample, line in enumerate(block if columns.markers else (), start):
        cells = cells_of(line.text, columns.separator)
        for column in columns.markers:
            text, code = cells[column], parse_number(cells[column])
            if text != previous[column] and code != 0 and not is_empty_cell(text):
                markers.append(Marker(sample, text if code is None else f"{code:.12g}"))
            previous[column] = text
    return markers


def _timing(path: Path, name: str, times: Array) -> tuple[float, list[Gap]]:
    """The rate in Hz and the gaps, from a time column in s or ms: at any accepted rate, their steps differ."""
    with np.errstate(all="ignore"):
        span, match = times[-1] - times[0], _TIME.fullmatch(name)
        stride = max(len(times) // HEAD_LINES, 1)  # times may be rounded to more than a sample
        step = np.median(np.diff(times[::stride])) / stride
    if not np.isfinite(times).all():
        raise InputError(f"Sample {np.isfinite(times).argmin() + 1} of {path} has no time. Give it one, or remove it.")
    if not (0 < span < np.inf and step > 0):
        raise InputError(f"The times in {path} do not rise from row to row. Give one continuous recording.")
    unit = (match["unit"] or "").lower() if match else ""
    per_second = 1000 if unit == "ms" or (not unit and step > _LONGEST_STEP_S) else 1
    times_s = (times - times[0]) / per_second
    if np.diff(times_s).min() < -_JITTER_S:
        raise InputError(f"The times in {path} go back, as in epochs. Give one continuous recording.")
    limits.check_rate(float(f"{per_second / step:.2g}"))
    gaps = find_gaps(times_s, per_second / step)
    steps, slack_s = len(times) - 1 + sum(gap.samples for gap in gaps), np.percentile(np.diff(times_s), _USUAL_PERCENT)
    measured_hz = steps / times_s[-1]
    rounded = (float(f"{measured_hz:.{digits}g}") for digits in range(1, _MOST_DIGITS))
    return next((hz for hz in rounded if abs(steps / hz - times_s[-1]) < slack_s / 2), measured_hz), gaps


def _declared(name: str) -> Declared:
    """A channel from a column's name, which may end in a unit, as in "Fp1 (uV)" and "Fp1_mV"."""
    match = _LABEL_WITH_UNIT.fullmatch(name)
    return Declared(match[1], unit=match[2]) if match and microvolts_per(match[2]) else Declared(name)
