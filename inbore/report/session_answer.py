"""The sentences with which the session report begins: what was found, how clean it is, and what was reviewed."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from inbore.core.clock import clock
from inbore.core.types import Event
from inbore.session.marks import OPERATOR, is_candidate, joined
from inbore.session.reader import Session
from inbore.session.review import Review

_MOST_NAMED = 3  # types or seizures in one sentence


class TypeRow(NamedTuple):
    cluster: int
    spikes: int
    accepted: int
    where: str


def counted(count: int, noun: str) -> str:
    return f"{count or 'no'} {noun}{'' if count == 1 else 's'}"


def trusted_share(session: Session) -> float:
    """The part of the session that no BAD_ event covers."""
    duration_s = session.clean.duration_s
    return _outside_s(session, session.bad_spans()) / duration_s if duration_s else 0


def interictal_s(session: Session) -> float:
    """The seconds of EEG that are neither marked bad nor part of a seizure."""
    seizures = [(seizure.onset_s, seizure.onset_s + seizure.duration_s) for seizure in session.seizures()]
    return _outside_s(session, joined([*session.bad_spans(), *seizures]))


def _outside_s(session: Session, spans: list[tuple[float, float]]) -> float:
    duration_s = session.clean.duration_s
    return max(duration_s - sum(max(min(stop_s, duration_s) - start_s, 0) for start_s, stop_s in spans), 0)


def cleaned_share(run: dict[str, Any]) -> float | None:
    """The share of a run that was cleaned; None for an older session, which tells only whether it was at all."""
    return run.get("cleaned_share", None if run.get("cleaned") else 0)


def on_spikes(session: Session, types: Sequence[TypeRow]) -> str:
    total = sum(row.spikes for row in types)
    if not total and not (session.info.get("spikes") or {}).get("enabled"):
        return "Spike detection did not run."
    usable = f"in {clock(interictal_s(session))} of usable EEG"
    named = [f"{row.spikes} of type {row.cluster}, {row.where}" for row in types[:_MOST_NAMED]]
    if others := types[_MOST_NAMED:]:
        named.append(f"{sum(row.spikes for row in others)} in {counted(len(others), 'further type')}")
    outside = " outside seizures" if session.seizures() else ""
    return f"{counted(total, 'spike').capitalize()}{outside}, {usable}{': ' if named else ''}{'; '.join(named)}."


def seizure_state(seizure: Event) -> str:
    if seizure.value == OPERATOR:
        return "marked by a person"
    return "accepted in review" if seizure.extra.get("review") else "not reviewed"


def on_seizures(seizures: Sequence[Event]) -> str:
    if not seizures:
        return ""
    unsure = any(not seizure.extra.get("review") and seizure.value != OPERATOR for seizure in seizures)
    named = [f"at {clock(each.onset_s)} ({seizure_state(each)})" for each in seizures[:_MOST_NAMED]]
    more = ", and later" if seizures[_MOST_NAMED:] else ""
    return f"{counted(len(seizures), 'possible seizure' if unsure else 'seizure')}: {', '.join(named)}{more}."


def on_cleaning(session: Session) -> str:
    runs = session.info.get("runs") or []
    text = counted(len(runs), "scanner run").capitalize()
    shares = [(cleaned_share(run), run.get("duration_s") or 0) for run in runs]
    if (scanned_s := sum(length_s for _, length_s in shares)) and all(share is not None for share, _ in shares):
        cleaned = sum((share or 0) * length_s for share, length_s in shares) / scanned_s
        text += f", with {cleaned:.1%} of the scanning time cleaned"
    bad = f"; bad channels: {', '.join(session.bad_channels())}" if session.bad_channels() else ""
    return f"{text}. Of the whole session, {1 - trusted_share(session):.1%} is marked bad{bad}."


def on_review(review: Review) -> str:
    marks = [*review.spikes, *review.remarks]
    if not review.records:
        own = sum(mark.by_person for mark in marks)
        whose = f"the detector's, but for {own} by the operator" if own else "the detector's"
        return f"Not reviewed: the marks are {whose}. Check them with inbore review." if marks else ""
    spikes = [spike for spike in review.spikes if not spike.by_person]
    verdicts = Counter(spike.verdict for spike in spikes if spike.counts or not is_candidate(spike.key))
    decided = f"{verdicts['accepted']} accepted, {verdicts['rejected']} rejected, {verdicts['unreviewed']} not reviewed"
    sentences = [f"Of the detector's spikes: {decided}."] if verdicts else []
    if review.threshold is not None:
        sentences.append(
            f"The sensitivity was changed: unreviewed spikes count from a score of {review.threshold:.2f}."
        )
    own_marks = Counter(mark.role for mark in marks if mark.by_person and mark.counts)
    changes = {
        "Spikes marked by a person": own_marks["spike"],
        "Seizures rejected": sum(mark.role == "seizure" and not mark.counts for mark in marks),
        "Stretches marked bad": own_marks["bad"],
        "Channels marked bad": ", ".join(label for label, bad in review.channels.items() if bad),
        "Channels marked good": ", ".join(label for label, bad in review.channels.items() if not bad),
    }
    sentences += [f"{name}: {value}." for name, value in changes.items() if value]
    day = max(str(record.get("saved") or "") for record in review.records)[:10]
    return " ".join([f"This page follows the review{f' of {day}' if day else ''}.", *sentences])
