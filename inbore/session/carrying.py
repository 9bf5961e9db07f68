"""People's work on a session, carried over to the one that is made by cleaning its raw recording again."""

import contextlib
from pathlib import Path
from typing import Any

from inbore.core.clock import clock
from inbore.core.errors import InputError
from inbore.core.types import Event
from inbore.files import Recording
from inbore.session.events import EVENTS_FILE, in_order, read_events
from inbore.session.info import read_info
from inbore.session.marks import OPERATOR, SEIZURE, merge_operator_spikes, operator_type, role_of
from inbore.session.matching import ReviewTransfer, TypeMapping
from inbore.session.reader import is_session
from inbore.session.review import Review
from inbore.session.writer import SessionWriter

_MOST_NAMED = 5  # in the warning; the report lists them all


def session_of(recording: Recording) -> Path | None:
    """The session whose own raw recording this is."""
    path = recording.path
    return path.parent if path and path.stem == "raw" and is_session(path.parent) else None


def carry_over(origin: Path, folder: Path, writer: SessionWriter) -> dict[str, Any]:
    """Copy marks and decisions from `origin`, only read, once all else is written. Returns keys for `session.json`."""
    found: dict[str, Any] = {}
    with contextlib.suppress(InputError):  # a damaged session.json is one reason for cleaning again
        found = {key: value for key, value in read_info(origin).items() if key == "patient" and value}
    try:
        events = _events(origin)
    except InputError as error:
        return found | {"warnings": [f"No marks could be carried over from {origin}. {error}"]}
    warnings = []
    try:
        earlier: Review | None = Review(origin, events)
    except InputError as error:
        earlier = None
        warnings.append(f"The review's decisions could not be carried over. {error}")
    detected = _events(folder)
    types = TypeMapping(events, detected)
    own = [*_operators_remarks(events, detected), *_operators_spikes(events, types)]
    writer.add_events(own)
    records, unmatched = [], []
    if earlier and earlier.records:
        review = Review(folder, _events(folder))
        transfer = ReviewTransfer(earlier, review, types)
        records, unmatched = transfer.records, transfer.unmatched
        review.store(records)
    if own or records or unmatched:
        counts = {"marks": len(own), "decisions": len(records)}
        found["carried_over"] = {"from": origin.absolute(), **counts, "unmatched": unmatched}
        warnings.append(_sentence(origin, len(own), len(records), unmatched))
    return found | {"warnings": warnings}


def _events(folder: Path) -> list[Event]:
    return in_order(read_events(folder / EVENTS_FILE, unfinished=True))


def _operators_remarks(earlier: list[Event], detected: list[Event]) -> list[Event]:
    """The operator's notes and seizures, except those that came as markers of the input and are there already."""
    known = {(round(event.onset_s, 2), event.value) for event in detected if event.kind == "marker"}
    notes = (event for event in earlier if event.kind == "marker" and role_of(event))
    own = [note for note in notes if (round(note.onset_s, 2), note.value) not in known]
    return own + [event for event in earlier if event.kind == SEIZURE and event.value == OPERATOR]


def _operators_spikes(earlier: list[Event], types: TypeMapping) -> list[Event]:
    """The operator's spikes. One that confirmed a detected spike takes its time and type."""
    confirmed = (mark.event for mark in merge_operator_spikes(earlier) if mark.verdict == "accepted")
    untyped = operator_type(earlier)
    return [
        Event("spike", e.onset_s, value=OPERATOR, channel=e.channel, cluster=types.new(e.cluster or untyped))
        for e in confirmed
    ]


def _sentence(origin: Path, marks: int, decisions: int, unmatched: list[dict[str, Any]]) -> str:
    text = f"Carried over from {origin}: {marks} of the operator's marks and {decisions} of the review's decisions."
    if not unmatched:
        return text
    times = [clock(each["onset_s"], 1) for each in unmatched if each["onset_s"] is not None]
    named = ", ".join(times[:_MOST_NAMED]) + (", …" if times[_MOST_NAMED:] else "")
    return f"{text} No longer matched: {len(unmatched)}{f' (at {named})' if named else ''}; the report lists them."
