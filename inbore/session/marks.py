"""Marks: the events that a person may decide on, each under a name that lasts."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from inbore.core.types import Event

OPERATOR = "operator"
"""The `value` of a spike or a seizure that a person marked."""
SEIZURE = "seizure"
"""The kind of a seizure's event, and the text of a marker that stands for one."""
NOTE = "note: "
"""How the text of a marker that is a note begins."""
BAD_REVIEW = "BAD_review"
CANDIDATE = "candidate"
GENERALISED = "generalised"
SAME_SPIKE_S = 0.1
"""An operator's mark this close to the detector's confirms it, and is not a second spike."""

Verdict = Literal["unreviewed", "accepted", "rejected", "candidate"]
"""A candidate lies below the threshold: it is shown, but does not count."""
Role = Literal["spike", "seizure", "note", "bad"]


@dataclass(frozen=True)
class Mark:
    """An event as review left it. Its `key` stays the same when it is moved or retyped."""

    key: str
    event: Event
    verdict: Verdict = "unreviewed"

    @property
    def role(self) -> Role | None:
        return role_of(self.event)

    @property
    def stop_s(self) -> float:
        return self.event.onset_s + self.event.duration_s

    @property
    def counts(self) -> bool:
        return self.verdict in ("unreviewed", "accepted")

    @property
    def undecided(self) -> bool:
        return self.verdict in ("unreviewed", "candidate")

    @property
    def by_person(self) -> bool:
        return self.event.kind in ("marker", BAD_REVIEW) or self.event.value == OPERATOR


def role_of(event: Event) -> Role | None:
    """What kind of mark an event is; None for one that is no mark, such as a volume or a trigger."""
    if event.kind == "marker":
        text = event.value or ""
        return "seizure" if text.casefold() == SEIZURE else "note" if text.startswith(NOTE) else None
    return _ROLES.get(event.kind)


_ROLES: dict[str, Role] = {"spike": "spike", SEIZURE: "seizure", BAD_REVIEW: "bad"}


def key_of(event: Event) -> str:
    onset = f"{event.onset_s:.4f}"
    return onset if event.kind == "spike" else f"{event.kind}@{onset}"


def is_candidate(key: str) -> bool:
    return key.startswith(f"{CANDIDATE}@")


def remarks(events: Iterable[Event]) -> list[Mark]:
    """The seizures, notes and bad stretches among `events`. What a person marked needs no review."""
    marks = (Mark(key_of(event), event) for event in events if role_of(event) not in ("spike", None))
    return distinct(replace(mark, verdict="accepted") if mark.by_person else mark for mark in marks)


def operator_type(events: Iterable[Event]) -> int:
    """The type of a person's spikes that resemble none of the detector's."""
    return max((event.cluster or 0 for event in events if event.kind == "spike"), default=0) + 1


def distinct(marks: Iterable[Mark]) -> list[Mark]:
    """The marks with unique keys: a second one with the same key gets `#2`, and so on."""
    seen: Counter[str] = Counter()
    named = []
    for mark in marks:
        seen[mark.key] += 1
        named.append(mark if seen[mark.key] == 1 else replace(mark, key=f"{mark.key}#{seen[mark.key]}"))
    return named


def is_near(times_s: list[float], time_s: float) -> bool:
    """Whether any of these times, which are in order, lies within `SAME_SPIKE_S` of `time_s`."""
    at = bisect_left(times_s, time_s - SAME_SPIKE_S)
    return at < len(times_s) and times_s[at] <= time_s + SAME_SPIKE_S


def joined(spans: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """(start, stop) in order, with those that overlap made one."""
    result: list[tuple[float, float]] = []
    for start_s, stop_s in sorted(spans):
        if result and start_s <= result[-1][1]:
            start_s, stop_s = result[-1][0], max(result.pop()[1], stop_s)
        result.append((start_s, stop_s))
    return result


def is_within(spans: list[tuple[float, float]], time_s: float) -> bool:
    """Whether a time lies in any of these spans, which are as `joined` leaves them."""
    at = bisect_left(spans, (time_s, float("inf")))
    return at > 0 and time_s < spans[at - 1][1]


def merge_operator_spikes(events: Iterable[Event]) -> list[Mark]:
    """The spikes among `events` in time order, each once even where both detector and operator marked it."""
    spikes = sorted((event for event in events if event.kind == "spike"), key=lambda event: event.onset_s)
    merged = [Mark(key_of(event), event) for event in spikes if event.value != OPERATOR]
    for event in (event for event in spikes if event.value == OPERATOR):
        at = bisect_left(merged, event.onset_s, key=lambda spike: spike.event.onset_s)
        distances = {i: abs(merged[i].event.onset_s - event.onset_s) for i in (at - 1, at) if 0 <= i < len(merged)}
        if distances and min(distances.values()) <= SAME_SPIKE_S:
            nearest = min(distances, key=distances.__getitem__)
            merged[nearest] = replace(merged[nearest], verdict="accepted")
        else:
            merged.insert(at, Mark(key_of(event), event, "accepted"))
    return merged
