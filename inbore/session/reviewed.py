"""The events that analyses and exports get: those that count after review."""

from collections.abc import Iterable
from dataclasses import replace

from inbore.core.types import Event
from inbore.session.marks import OPERATOR, SEIZURE, Mark, is_within, joined
from inbore.session.review import Review


def reviewed_events(review: Review) -> list[Event]:
    """All events in time order, without what was rejected and with what was added.

    A marker that stands for a seizure stays a marker, and gives a `seizure` event as well.
    """
    remarks = [mark for mark in review.remarks if mark.counts]
    spikes = [_annotated(spike) for spike in review.spikes if spike.counts]
    others = [mark.event for mark in remarks if mark.event.kind != SEIZURE]
    seizures = _each_once(_seizure(mark) for mark in remarks if mark.role == "seizure")
    return sorted([*review.other_events, *others, *seizures, *spikes], key=lambda event: event.onset_s)


def spikes_outside_seizures(events: list[Event]) -> list[Event]:
    seizures = joined((event.onset_s, event.onset_s + event.duration_s) for event in events if event.kind == SEIZURE)
    return [event for event in events if event.kind == "spike" and not is_within(seizures, event.onset_s)]


def _annotated(mark: Mark) -> Event:
    if mark.verdict == "unreviewed":
        return mark.event
    return replace(mark.event, extra={**mark.event.extra, "review": mark.verdict})


def _seizure(mark: Mark) -> Event:
    event = _annotated(mark)
    return event if event.kind == SEIZURE else replace(event, kind=SEIZURE, value=OPERATOR)


def _each_once(seizures: Iterable[Event]) -> list[Event]:
    """Merge overlapping seizures. The detector's mark gives kind and channels, and a person's confirms it."""
    merged: list[Event] = []
    for seizure in seizures:
        if merged and seizure.onset_s <= merged[-1].onset_s + merged[-1].duration_s:
            first = merged.pop()
            duration_s = max(first.duration_s, seizure.onset_s + seizure.duration_s - first.onset_s)
            described = seizure if first.value == OPERATOR else first
            seizure = replace(
                described, onset_s=first.onset_s, duration_s=duration_s, extra={**seizure.extra, **first.extra}
            )
        merged.append(seizure)
    return merged
