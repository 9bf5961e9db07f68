"""`events.tsv`, and the rules that keep text in any table as text."""

import contextlib
import csv
import io
import math
import os
import re
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from inbore.core.errors import InputError
from inbore.core.strings import one_line, parse_number
from inbore.core.types import Event
from inbore.files.durable import AppendOnlyFile, replace_file
from inbore.files.text import Table, read_table
from inbore.spikes.bursts import fold_bursts

COLUMNS = ("onset", "duration", "trial_type", "value", "channel", "amplitude", "score", "cluster", "x", "y", "z", "run")
EMPTY = "n/a"
EVENTS_FILE = "events.tsv"
CANDIDATES_FILE = "candidates.tsv"
"""The transients below the detector's threshold, in the same columns."""
CORRECTION = "correction"
_GUARD = "'"
_WIDEN_AGAIN_S = 1.0  # each try at a table that is held costs a copy of it


def cell(value: Any) -> str:
    """A value as a cell. Text that would run as a formula, or pass for an empty cell, gets a leading apostrophe."""
    if not isinstance(value, str):
        return EMPTY if value is None or not math.isfinite(value) else f"{value:.7g}"
    text = one_line(value).strip()
    formula = text.startswith(("=", "+", "-", "@")) and parse_number(text) is None
    return _GUARD + text if formula or text.startswith(_GUARD) or text == EMPTY else text or EMPTY


def table_text(rows: Iterable[Sequence[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    return text.getvalue()


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    path.write_text(table_text([header, *([cell(value) for value in row] for row in rows)]), "utf-8", newline="")


def event_columns(events: Iterable[Event], known: Sequence[str] = COLUMNS) -> list[str]:
    return list(dict.fromkeys([*known, *(name for event in events for name in event.extra)]))


def event_row(event: Event, columns: Sequence[str]) -> list[str]:
    """An event's cells under `columns`, which begins with `COLUMNS`."""
    position = event.position_mm if event.position_mm is not None else (None, None, None)
    values = (event.kind, event.value, event.channel, event.amplitude_uv, event.score, event.cluster, *position)
    extra = (event.extra.get(name) for name in columns[len(COLUMNS) :])
    return [f"{event.onset_s:.6f}", f"{event.duration_s:.6f}", *map(cell, (*values, event.run, *extra))]


def events_text(events: Sequence[Event]) -> str:
    columns = event_columns(events)
    return table_text([columns, *(event_row(event, columns) for event in events)])


def correction(marker: Event, value: str | None) -> Event:
    """An event that changes the text of an operator's marker in an append-only table. None deletes the marker."""
    return Event(CORRECTION, marker.onset_s, value=value, extra={"was": marker.value or ""})


def fold_corrections(events: Iterable[Event]) -> list[Event]:
    """The events without corrections, each having changed the latest marker before it with that time and text."""
    folded: list[Event] = []
    for event in events:
        if event.kind != CORRECTION:
            folded.append(event)
            continue
        meant = ("marker", event.onset_s, event.extra.get("was"))
        rows = [row for row, each in enumerate(folded) if (each.kind, each.onset_s, each.value) == meant]
        if rows and event.value:
            folded[rows[-1]] = replace(folded[rows[-1]], value=event.value)
        elif rows:
            del folded[rows[-1]]
    return folded


def in_order(events: Iterable[Event]) -> list[Event]:
    """The events sorted by time and kind, with corrections and bursts applied, whatever order they came in."""
    return sorted(fold_bursts(fold_corrections(events)), key=lambda event: (event.onset_s, event.kind))


def read_events(path: Path, unfinished: bool = False) -> list[Event]:
    """Read a table of events, also as a spreadsheet saved it. An `unfinished` one may end in half a row."""
    ended = not unfinished or _ends_with_newline(path)  # asked before and after, since the file may be growing
    table = read_table(path, header_names=("onset",))
    if unfinished and not (ended and _ends_with_newline(path)):
        table = _without_torn_row(table)

    def texts(name: str) -> list[str | None]:
        return [None if text in ("", EMPTY) else text.removeprefix(_GUARD) for text in table.cells(table.find(name))]

    table.require("onset")
    table.require("trial_type")
    textual = ("trial_type", "value", "channel")
    columns = {name: texts(name) if name in textual else table.numbers(table.find(name)) for name in COLUMNS}
    extras = {name: texts(name) for name in table.header if name and name not in COLUMNS}
    events = []
    for i, row in enumerate(table.rows):
        values = {name: column[i] for name, column in columns.items()}
        if values["onset"] is None or values["trial_type"] is None:
            raise InputError(f"{path}, line {row.line}: an event needs an onset and a trial_type. Mend or delete it.")
        events.append(_event(values, {name: text for name, column in extras.items() if (text := column[i])}))
    return events


def _ends_with_newline(path: Path) -> bool:
    with contextlib.suppress(OSError), path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read(1) in b"\r\n"
    return False


def _without_torn_row(table: Table) -> Table:
    """Drop a last row that was cut short. One that has all its cells merely lacks its newline."""
    last = table.rows[-1].cells if table.rows else []
    whole = len(last) >= len(table.header) and last[-1] not in ("", "-", EMPTY[:1], EMPTY[:2]) if last else True
    return table if whole else replace(table, rows=table.rows[:-1])


def _event(values: dict[str, Any], extra: dict[str, str]) -> Event:
    position = (values["x"], values["y"], values["z"])
    cluster, run = (None if values[name] is None else int(values[name]) for name in ("cluster", "run"))
    return Event(
        kind=re.sub("^bad_", "BAD_", values["trial_type"].lower()),
        onset_s=values["onset"],
        duration_s=values["duration"] or 0.0,
        value=values["value"],
        channel=values["channel"],
        amplitude_uv=values["amplitude"],
        score=values["score"],
        cluster=cluster,
        position_mm=None if None in position else position,
        run=run,
        extra={name: text if (number := parse_number(text)) is None else number for name, text in extra.items()},
    )


class EventLog:
    """Adds rows as events are found. Those that a full disk or a held file keeps out wait for a later call."""

    def __init__(self, path: Path) -> None:
        self._path, self._columns, self._waiting = path, list(COLUMNS), list[Event]()
        self._widen_at_s = 0.0
        self._file = AppendOnlyFile(path)
        try:
            self._file.append(table_text([COLUMNS]).encode())
        except OSError:
            self._file.close()
            raise

    def add(self, events: Iterable[Event]) -> None:
        """Append the events, without ever waiting for another program."""
        self._waiting += events
        columns = event_columns(self._waiting, self._columns)
        if columns != self._columns and time.monotonic() >= self._widen_at_s:
            try:
                self._widen(columns)
            except PermissionError:
                self._widen_at_s = time.monotonic() + _WIDEN_AGAIN_S
        known = set(self._columns)
        if ready := [event for event in self._waiting if known >= event.extra.keys()]:
            self._file.append(table_text(event_row(event, self._columns) for event in ready).encode())
            self._waiting = [event for event in self._waiting if not known >= event.extra.keys()]

    def sync(self) -> None:
        """Wait until the rows would outlive a power cut. Another thread may add some meanwhile."""
        self._file.sync()

    def _widen(self, columns: list[str]) -> None:
        """Rewrite the file with more columns, which a kind of event seen for the first time may bring."""
        filling = f"\t{EMPTY}" * (len(columns) - len(self._columns))
        rows = self._path.read_text("utf-8").partition("\n")[2]
        self._file.close()  # Windows replaces no open file
        try:
            replace_file(self._path, table_text([columns]) + rows.replace("\n", filling + "\n"), timeout_s=0)
            self._columns = columns
        finally:
            self._file = AppendOnlyFile(self._path, "ab")

    def close(self) -> None:
        """Close the file, and rewrite it with the rows in order of time."""
        try:
            self.add(())
        finally:
            self._file.close()
        replace_file(self._path, events_text(in_order([*read_events(self._path), *self._waiting])), last_chance=True)
