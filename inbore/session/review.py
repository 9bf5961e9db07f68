"""A session's marks as the reviewer's decisions leave them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from inbore.core.types import Event
from inbore.session import review_log
from inbore.session.events import CANDIDATES_FILE, read_events
from inbore.session.marks import (
    CANDIDATE,
    OPERATOR,
    Mark,
    distinct,
    is_candidate,
    is_near,
    is_within,
    joined,
    key_of,
    merge_operator_spikes,
    operator_type,
    remarks,
    role_of,
)
from inbore.session.review_log import Record


class Review:
    """The decisions on one session. Each is on the disk before its method returns; nothing there is ever changed."""

    def __init__(self, folder: Path | str, events: Iterable[Event]) -> None:
        self.path, self.candidates_path = Path(folder) / review_log.FILE_NAME, Path(folder) / CANDIDATES_FILE
        events = list(events)
        self.other_events = [event for event in events if role_of(event) is None]
        """The events that review cannot change."""
        self.operator_type = operator_type(events)
        spikes = (self._typed(spike) if spike.by_person else spike for spike in merge_operator_spikes(events))
        self.detected = {mark.key: mark for mark in (*distinct(spikes), *remarks(events))}
        """The marks of `events.tsv`, before any decision."""
        self._step: list[Record] | None = None
        self._replay(review_log.read(self.path))

    @cached_property
    def candidates(self) -> dict[str, Mark]:
        """The transients below the detector's threshold, as spikes. They are read only when they are needed."""
        events = read_events(self.candidates_path) if self.candidates_path.is_file() else []
        marks = (Mark(key_of(e), replace(e, kind="spike")) for e in events if e.kind == CANDIDATE and e.score)
        return {mark.key: self._typed(mark) for mark in distinct(marks)}

    @property
    def spikes(self) -> list[Mark]:
        """Every spike in time order, rejected ones included."""
        return self.spikes_from(self.threshold)

    def spikes_from(self, score: float | None) -> list[Mark]:
        """Every spike at another threshold; None is the detector's. Those that it adds are candidates."""
        marks = [mark for mark in self.marks.values() if mark.role == "spike"]
        if score is not None:
            taken_s = sorted(mark.event.onset_s for mark in marks)
            spare = (mark for key, mark in self.candidates.items() if key not in self.marks and _passes(mark, score))
            marks += [mark for mark in spare if not is_near(taken_s, mark.event.onset_s)]
        bad = joined((mark.event.onset_s, mark.stop_s) for mark in self.remarks if mark.role == "bad")

        def judged(spike: Mark) -> Mark:
            if spike.verdict != "unreviewed":
                return spike
            if is_within(bad, spike.event.onset_s):
                return replace(spike, verdict="rejected")
            return spike if _passes(spike, self.threshold) else replace(spike, verdict="candidate")

        shown = (judged(mark) for mark in marks if mark.verdict != "unreviewed" or _passes(mark, score))
        return sorted(shown, key=lambda spike: spike.event.onset_s)

    @property
    def remarks(self) -> list[Mark]:
        """Seizures, notes and bad stretches. To reject a person's is to delete it; the detector's stays in sight."""
        marks = (mark for mark in self.marks.values() if mark.role != "spike")
        return sorted((mark for mark in marks if mark.counts or not mark.by_person), key=lambda m: m.event.onset_s)

    @property
    def latest(self) -> Record | None:
        """The last decision that still stands."""
        return self.records[-1] if self.records else None

    def bad_channels(self, found: Iterable[str]) -> list[str]:
        """The channels that the cleaning `found` bad, with the reviewer's changes."""
        return [label for label, bad in (dict.fromkeys(found, True) | self.channels).items() if bad]

    def accept(self, keys: Sequence[str]) -> None:
        self._save("accept", spikes=list(keys))

    def reject(self, keys: Sequence[str]) -> None:
        self._save("reject", spikes=list(keys))

    def retype(self, keys: Sequence[str], cluster: int) -> None:
        self._save("retype", spikes=list(keys), cluster=cluster)

    def move(self, key: str, onset_s: float) -> None:
        self._save("move", spikes=[key], onset_s=onset_s)

    def resize(self, key: str, onset_s: float, duration_s: float) -> None:
        self._save("resize", spikes=[key], onset_s=onset_s, duration_s=duration_s)

    def edit(self, key: str, value: str) -> None:
        self._save("edit", spikes=[key], value=value)

    def add(self, onset_s: float, cluster: int | None = None, channel: str | None = None, duration_s: float = 0) -> str:
        """Add a spike, or with a duration a burst, and return its key. Without `cluster` it gets `operator_type`."""
        if duration_s:
            return self._save("burst", onset_s=onset_s, duration_s=duration_s, cluster=cluster, channel=channel)
        return self._save("add", onset_s=onset_s, cluster=cluster, channel=channel)

    def mark(self, onset_s: float, value: str) -> str:
        """Add a note, or a seizure whose end is not known."""
        return self._save("mark", onset_s=onset_s, value=value)

    def mark_span(self, kind: str, onset_s: float, duration_s: float) -> str:
        """Add a seizure or a bad stretch."""
        return self._save("span", kind=kind, onset_s=onset_s, duration_s=duration_s)

    def mark_channel(self, label: str, bad: bool) -> None:
        self._save("channel", channel=label, bad=bad)

    def set_threshold(self, score: float | None) -> None:
        self._save("threshold", score=score)

    def undo(self) -> None:
        if latest := self.latest:
            step = latest.get("step")
            with self.step():
                for record in [each for each in self.records if each.get("step") == step] if step else [latest]:
                    self._save("undo", of=record["id"])

    @contextmanager
    def step(self) -> Iterator[None]:
        """Group the decisions made within: they are saved together at its end, and are undone together."""
        if self._step is not None:
            yield
            return
        records = self._step = []
        try:
            yield
        finally:
            self._step = None
        if len(records) > 1:
            records = [record | {"step": records[0]["id"]} for record in records]
        self.store(records)

    def store(self, records: Sequence[Record]) -> None:
        if records:
            review_log.append(self.path, records)
            self._replay(review_log.read(self.path))  # another window may have decided something meanwhile

    def _save(self, action: str, **fields: Any) -> str:
        """Save a decision, and return the key of the mark that it adds, if it adds one."""
        record = review_log.new_record(action, **fields)
        if self._step is None:
            self.store([record])
        else:
            self._step.append(record)
        return added_key(record)

    def _typed(self, spike: Mark) -> Mark:
        return replace(spike, event=replace(spike.event, cluster=spike.event.cluster or self.operator_type))

    def _replay(self, records: Sequence[Record]) -> None:
        self.records = review_log.not_undone(records)
        self.marks = dict(self.detected)
        """The marks by key, with the deleted ones, and with the candidates that were decided on."""
        self.channels: dict[str, bool] = {}
        """Whether each channel that was decided on is bad."""
        self.threshold: float | None = None
        """The score from which a spike counts unless it is rejected; None is the detector's own."""
        self.unmatched = 0
        """How often a decision names a mark that the session does not hold."""
        for record in self.records:
            self._apply(record)

    def _apply(self, record: Record) -> None:
        match record["action"]:
            case "add" | "burst" | "mark" | "span":
                mark = Mark(added_key(record), _added(record), "accepted")
                self.marks[mark.key] = self._typed(mark) if mark.role == "spike" else mark
            case "channel":
                self.channels[record["channel"]] = record["bad"]
            case "threshold":
                self.threshold = record.get("score")
            case _:
                for key in record["spikes"]:
                    if known := self.marks.get(key) or (self.candidates.get(key) if is_candidate(key) else None):
                        self.marks[key] = _decided(known, record)
                    else:
                        self.unmatched += 1


def added_key(record: Record) -> str:
    return f"{record['action']}@{record['id']}" if record["action"] in ("mark", "span") else record["id"]


def _passes(spike: Mark, score: float | None) -> bool:
    if score is None:
        return not is_candidate(spike.key)
    return spike.event.score is None or spike.event.score >= score


def _added(record: Record) -> Event:
    onset_s = record["onset_s"]
    if record["action"] == "mark":
        return Event("marker", onset_s, value=record["value"])
    if record["action"] == "span":
        return Event(record["kind"], onset_s, record["duration_s"], OPERATOR)
    duration_s = record["duration_s"] if record["action"] == "burst" else 0.0
    return Event("spike", onset_s, duration_s, OPERATOR, record.get("channel") or None, cluster=record.get("cluster"))


def _decided(mark: Mark, record: Record) -> Mark:
    match record["action"]:
        case "accept":
            return replace(mark, verdict="accepted")
        case "reject":
            return replace(mark, verdict="rejected")
        case "retype":
            event = replace(mark.event, cluster=record["cluster"])
        case "edit":
            event = replace(mark.event, value=record["value"])
        case "resize":
            event = replace(mark.event, onset_s=record["onset_s"], duration_s=record["duration_s"])
        case _:
            event = replace(mark.event, onset_s=record["onset_s"])
    return replace(mark, event=event)
