"""`review.jsonl`, the file of a reviewer's decisions, which only ever grows. docs/console.md describes the format."""

import codecs
import json
import re
import uuid
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from inbore.core.errors import InputError
from inbore.core.limits import MAX_TEXT_BYTES
from inbore.files.durable import sync_file, sync_folder
from inbore.files.text import read_bytes
from inbore.session.marks import BAD_REVIEW, SEIZURE

FILE_NAME = "review.jsonl"
FORMAT_VERSION = 2
"""Only a line that a reader of format 1 would misread says 2, so that such a reader opens every log it can."""

Record = dict[str, Any]

_LARGEST = 10**9  # as seconds or as a type's number: far beyond any session, and safe in arithmetic
_UTF_16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_FIELDS_1 = {
    "accept": ("spikes",),
    "reject": ("spikes",),
    "retype": ("spikes", "cluster"),
    "move": ("spikes", "onset_s"),
    "add": ("onset_s",),
    "mark": ("onset_s", "value"),
    "undo": ("of",),
}
_FIELDS = _FIELDS_1 | {
    "burst": ("onset_s", "duration_s"),
    "span": ("onset_s", "duration_s", "kind"),
    "resize": ("spikes", "onset_s", "duration_s"),
    "edit": ("spikes", "value"),
    "channel": ("channel", "bad"),
    "threshold": ("score",),
}


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_amount(value: Any) -> bool:
    return type(value) in (int, float) and 0 <= value < _LARGEST


_CHECKS: dict[str, Callable[[Any], bool]] = {
    **dict.fromkeys(("id", "of", "value", "channel"), _is_text),
    "spikes": lambda value: isinstance(value, list) and all(map(_is_text, value)),
    "cluster": lambda value: type(value) is int and 1 <= value < _LARGEST,
    "onset_s": _is_amount,
}
_CHECKS_2 = _CHECKS | {
    "duration_s": _is_amount,
    "kind": lambda value: value in (SEIZURE, BAD_REVIEW),
    "bad": lambda value: isinstance(value, bool),
    "score": lambda value: value is None or _is_amount(value),
}


def new_record(action: str, **fields: Any) -> Record:
    """A new decision, in format 1 if it can be: that names only spikes of `events.tsv`, whose keys hold no `@`."""
    fields = {name: round(float(value), 6) if name.endswith("_s") else value for name, value in fields.items()}
    plain = action in _FIELDS_1 and not any("@" in key for key in fields.get("spikes", ()))
    saved = datetime.now(UTC).isoformat(timespec="seconds")
    record = {"format_version": 1 if plain else FORMAT_VERSION, "id": uuid.uuid4().hex[:12], "saved": saved}
    return record | {"action": action} | fields


def decided_fields(record: Record) -> dict[str, Any]:
    """The fields of a record that its action reads."""
    optional = ("cluster", "channel") if record["action"] in ("add", "burst") else ()
    return {name: record.get(name) for name in (*_FIELDS[record["action"]], *optional)}


def not_undone(records: Sequence[Record]) -> list[Record]:
    """The decisions that have not been undone."""
    undone = {record["of"] for record in records if record["action"] == "undo"}
    return [record for record in records if record["action"] != "undo" and record["id"] not in undone]


def append(path: Path, records: Sequence[Record]) -> None:
    """Append decisions, and wait until they would outlive a power cut."""
    if not all(map(_is_valid, records)):
        raise ValueError(f"Not decisions that could be read again: {records}")
    with path.open("a+b") as file:
        file.seek(0)
        content = file.read()
        if content.startswith(_UTF_16_MARKS):
            raise InputError(f"{path} was saved again in another encoding. Save it as UTF-8 to go on reviewing.")
        if any(_parse(line) is None for _, line in _lines(content)[-1:]):
            records = [records[0] | {"after_torn_line": True}, *records[1:]]
        start = "\n" if content and not content.endswith(b"\n") else ""
        file.write((start + "".join(json.dumps(record) + "\n" for record in records)).encode("ascii"))
        sync_file(file)
    if not content:
        sync_folder(path.parent)


def read(path: Path) -> list[Record]:
    """Read all decisions. A line torn by a crash is skipped if it is the unended last, or the next record says so."""
    if not path.exists():
        return []
    records, torn, content = [], 0, read_bytes(path, MAX_TEXT_BYTES)
    for number, line in _lines(content):
        record = _parse(line)
        if record is None:
            torn = torn or number
            continue
        version = record.get("format_version") if isinstance(record, dict) else None
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"{path} holds decisions from a newer inbore (format {version}). Update inbore.")
        if not _is_valid(record) or (torn and not record.get("after_torn_line")):
            raise _damaged(path, torn or number)
        records.append(record)
        torn = 0
    if torn and content.endswith(b"\n"):
        raise _damaged(path, torn)
    return records


def _lines(content: bytes) -> list[tuple[int, str]]:
    """The lines that hold anything, with their numbers. A power cut can leave zero bytes where a line should be."""
    text = content.decode("utf-16" if content.startswith(_UTF_16_MARKS) else "utf-8-sig", errors="replace")
    lines = (line.strip("\0\x1a \t") for line in re.split(r"\r\n?|\n", text))
    return [(number, line) for number, line in enumerate(lines, 1) if line]


def _parse(line: str) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


def _damaged(path: Path, line: int) -> InputError:
    return InputError(
        f"Line {line} of {path} is not a review decision. "
        "Restore the file from a copy, or delete that line to go on without it."
    )


def _is_valid(record: Any) -> bool:
    if not isinstance(record, dict) or not _is_text(record.get("action")) or record["action"] not in _FIELDS:
        return False
    required = ("id", *_FIELDS[record["action"]])
    checks = _CHECKS if record["action"] in _FIELDS_1 else _CHECKS_2
    return all(check(record.get(name)) for name, check in checks.items() if name in required or record.get(name))
