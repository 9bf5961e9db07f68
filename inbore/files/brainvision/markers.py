"""The .vmrk file, read and written."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from inbore.core import limits
from inbore.core.bad_marks import BAD_INTERVAL
from inbore.core.strings import parse_number
from inbore.core.types import Marker
from inbore.files.annotations import Annotation, as_markers
from inbore.files.brainvision.header import ESCAPED_COMMA, escape
from inbore.files.text import read_text

NEW_SEGMENT = "New Segment"
_DATE = "%Y%m%d%H%M%S%f"
_MARKER_LINE = re.compile(r"\s*mk\d+\s*=(.*)", re.IGNORECASE)
_GARBLED_LINE = re.compile(r"[^;,]*,[^,]*,\d+,\d+,\d+")
_TYPE_OF_TEXT = (
    (re.compile(r"R *\d+"), "Response"),
    (re.compile(r"S *\d+"), "Stimulus"),
    (re.compile(r"V *\d+"), "Volume"),
    (re.compile(r"Sync O(n|ff)"), "SyncStatus"),
    (re.compile(r"BAD_\w+"), BAD_INTERVAL),
)


class MarkerFile(NamedTuple):
    markers: list[Marker]
    started: datetime | None
    notes: list[str]


def read_markers(path: Path, labels: Sequence[str]) -> MarkerFile:
    """Parse a .vmrk. A marker's text is its description, or its type where it has no description."""
    annotations, started, damaged, pauses = [], None, 0, 0
    lines = read_text(path).split("\n")
    for number, line in enumerate(lines, 1):
        if not (match := _MARKER_LINE.match(line)):
            damaged += bool(_GARBLED_LINE.match(line))
            continue
        fields = match[1].split(",")
        position = parse_number(fields[2]) if len(fields) > 2 else None
        if position is None or (number == len(lines) and len(fields) < 4):  # torn, perhaps within its position
            damaged += 1
            continue
        kind, text = (field.replace(ESCAPED_COMMA, ",") for field in fields[:2])
        if kind.strip().lower() == NEW_SEGMENT.lower():
            if position <= 1:
                started = started or _date(fields[5:])
                continue
            pauses += 1
        length, channel = (round(parse_number(field) or 0) for field in [*fields, "", ""][3:5])
        label = labels[channel - 1] if 0 < channel <= len(labels) else ""
        typed_bad = kind.strip().lower() == BAD_INTERVAL.lower()
        annotations.append(Annotation(round(position) - 1, text.strip() or kind.strip(), length, label, typed_bad))
        limits.check_marker_count(len(annotations))
    markers, notes = as_markers(annotations)
    if damaged:
        notes.append(f"Torn or damaged lines of {path.name} are left out: {damaged}.")
    if not any(lines):
        notes.append(f"{path.name} is empty; the recording is read without markers.")
    if pauses:
        notes.append(
            f"The recording was paused, and its times leave the pauses out. {NEW_SEGMENT} marks each: {pauses}."
        )
    return MarkerFile(markers, started, notes)


def _date(fields: list[str]) -> datetime | None:
    try:
        return datetime.strptime(fields[0].strip(), _DATE)
    except (IndexError, ValueError):
        return None


def opening_text(stem: str, started: datetime | None) -> str:
    date = f",{started.strftime(_DATE).zfill(20)}" if started else ""
    return (
        "Brain Vision Data Exchange Marker File, Version 1.0\n\n"
        f"[Common Infos]\nCodepage=UTF-8\nDataFile={stem}.eeg\n\n[Marker Infos]\nMk1={NEW_SEGMENT},,1,1,0{date}\n"
    )


def marker_line(number: int, marker: Marker, length: int) -> str:
    """One line of a .vmrk, with the type that Recorder gives such a text, so others find their `Response/R128`."""
    text = marker.text[: limits.MAX_MARKER_CHARACTERS]
    kind = next((kind for pattern, kind in _TYPE_OF_TEXT if pattern.fullmatch(text)), "Comment")
    if marker.bad_samples:
        kind, length = BAD_INTERVAL, marker.bad_samples
    return f"Mk{number}={kind},{escape(text)},{marker.sample + 1},{length},0\n"
