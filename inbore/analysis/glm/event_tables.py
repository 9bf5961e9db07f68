"""BIDS events files as models. What a table could mean in two ways is refused, or named in a warning."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inbore.analysis.glm.images import Bold
from inbore.analysis.glm.paradigms import BAD_PREFIX, Paradigm
from inbore.analysis.glm.responses import Stimulus
from inbore.core.errors import InputError
from inbore.core.strings import parse_number
from inbore.files.encodings import encoding_warning
from inbore.files.text import Table, file_name, read_table

ONE_CONDITION = "event"
MOST_COVER = 1.05  # of a run, by one condition; boxes that tile it exactly may be rounded up
SHORTEST_MS = 10  # a duration below this is not one in milliseconds


class _Row(NamedTuple):
    onset_s: float
    duration_s: float
    height: float


def from_events_files(
    paths: Sequence[Path], bolds: Sequence[Bold], warnings: list[str], condition_column: str | None = None
) -> list[Paradigm]:
    if len(paths) != len(bolds):
        raise InputError(
            f"You gave {len(bolds)} BOLD file(s) and {len(paths)} events file(s). "
            "Give one events file for each run, in the same order."
        )
    tables = [_read(path, bold, condition_column, warnings) for path, bold in zip(paths, bolds, strict=True)]
    kinds = sorted({kind for table in tables for kind in table if not _is_bad(kind)})
    if not kinds:
        raise InputError("The events files hold no event within the runs. Give onsets in s from each first image.")
    names: dict[str, str] = {}
    for kind in kinds:
        if (other := names.setdefault(file_name(kind).casefold(), kind)) != kind:
            raise InputError(f"The trial types {other!r} and {kind!r} would share a file. Spell them alike or apart.")
    return [
        Paradigm(
            {file_name(kind): _stimulus(table.get(kind, [])) for kind in kinds},
            _stimulus([row for kind in table if _is_bad(kind) for row in table[kind]]).joined(),
        )
        for table in tables
    ]


def _is_bad(kind: str) -> bool:
    return kind.upper().startswith(BAD_PREFIX)


def _stimulus(rows: list[_Row]) -> Stimulus:
    return Stimulus.of_events([row[:2] for row in rows], [row.height for row in rows])


def _read(path: Path, bold: Bold, condition_column: str | None, warnings: list[str]) -> dict[str, list[_Row]]:
    table = read_table(path, ("onset",))
    onsets, durations = table.numbers(table.require("onset")), table.numbers(table.require("duration"))
    kinds, heights = _conditions(table, condition_column, warnings), _heights(table, warnings)
    if not all(kind.isascii() for kind in kinds if kind) and (
        warning := encoding_warning(path.name, path.read_bytes())
    ):
        warnings.append(warning)
    rows: dict[str, dict[tuple[float, float], _Row]] = defaultdict(dict)
    unusable = late = repeated = 0
    for source, onset_s, duration_s, kind, height in zip(table.rows, onsets, durations, kinds, heights, strict=True):
        place = f"{path}, line {source.line}"
        if duration_s is not None and duration_s < 0:
            raise InputError(f"{place}: the duration is {duration_s:g}. Give 0 or more seconds.")
        if onset_s is None or kind is None:
            unusable += 1
        elif onset_s >= bold.duration_s:
            late += 1
        elif height is None and not _is_bad(kind):
            raise InputError(f"{place}: the modulation is empty. Give a number; 1 is an event of ordinary size.")
        else:
            row = _Row(onset_s, duration_s or 0.0, height or 0.0)
            repeated += row[:2] in rows[kind]
            if rows[kind].setdefault(row[:2], row) != row:
                raise InputError(f"{place}: this event is listed before with another modulation. Keep one of the two.")
    if late > len(onsets) / 2:
        raise InputError(
            f"{late} of the {len(onsets)} events in {path.name} come after the {bold.duration_s:g} s of "
            f"{bold.path.name}. Give onsets in seconds from the run's first image, and check its TR."
        )
    notes = (
        (late, f"event(s) after the run's end at {bold.duration_s:g} s were left out"),
        (unusable, "row(s) without an onset or a trial type were left out"),
        (repeated, "row(s) repeat an earlier one, and count once"),
    )
    warnings += [f"{path.name}: {count} {text}." for count, text in notes if count]
    by_kind = {kind: sorted(own.values()) for kind, own in rows.items()}
    for kind, own in by_kind.items():
        _check_durations(path, kind, own, bold)
    return by_kind


def _conditions(table: Table, named: str | None, warnings: list[str]) -> Sequence[str | None]:
    if named:
        return table.texts(table.require("_".join(named.lower().replace("-", " ").split())))
    column = table.find("trial_type")
    kinds = [] if column is None else table.texts(column)
    spoken_for = ("onset", "duration", "trial_type", "modulation")
    others = [name for i, name in enumerate(table.header) if name not in spoken_for and _groups_rows(table.texts(i))]
    if not any(kinds):
        if others:
            raise InputError(
                f"{table.path} has no trial_type, but its rows differ in: {', '.join(others)}. Name the column of the "
                f"conditions, as in --condition-column {others[0]}, or give every row one trial_type to pool them."
            )
        if column is not None:
            warnings.append(f"{table.path.name}: trial_type is empty, so all rows are one condition.")
        return [ONE_CONDITION] * len(table.rows)
    if others:
        warnings.append(
            f"{table.path.name}: the conditions are those of trial_type. The model ignores: {', '.join(others)}. "
            "To take the conditions from another column, give --condition-column."
        )
    return kinds


def _groups_rows(texts: list[str | None]) -> bool:
    """Whether a column could name conditions: its values differ, and are words or whole numbers that come back."""
    given = [text for text in texts if text is not None]
    numbers = [parse_number(text) for text in set(given)]
    codes = len(numbers) < len(given) and all(number is not None and number.is_integer() for number in numbers)
    return len(numbers) > 1 and (None in numbers or codes)


def _heights(table: Table, warnings: list[str]) -> Sequence[float | None]:
    for name in table.header:
        if name in ("weight", "height", "pmod") or (name != "modulation" and "modulat" in name):
            warnings.append(f"{table.path.name}: the model ignores {name}. To scale the events, name it modulation.")
    column = table.find("modulation")
    heights = [] if column is None else table.numbers(column)
    if set(heights) <= {None, 1}:
        return [1] * len(table.rows)
    warnings.append(f"{table.path.name}: each event is scaled by its modulation, as given and without centring.")
    return heights


def _check_durations(path: Path, kind: str, rows: list[_Row], bold: Bold) -> None:
    """Refuse durations that seem to be in milliseconds: their events overlap each other, or outlast the run."""
    onsets_s, durations_s, _ = np.array(rows).T
    overlapping = np.count_nonzero(np.diff(onsets_s) < durations_s[:-1]) > len(rows) / 2
    usual = np.median(durations_s)
    too_long = durations_s.sum() > MOST_COVER * bold.duration_s
    if usual >= SHORTEST_MS and (overlapping or too_long) and not _is_bad(kind):
        raise InputError(
            f"The {len(rows)} event(s) of {kind!r} in {path.name} last about {usual:g} s each, so they overlap or "
            f"outlast the run of {bold.duration_s:g} s. If the durations are in milliseconds, divide them by 1000; "
            "otherwise merge the events that overlap."
        )
