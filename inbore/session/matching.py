"""A review's decisions restated for another cleaning of the same recording, whose marks and types differ a little."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from inbore.core.types import Event
from inbore.session.marks import OPERATOR, SAME_SPIKE_S, SEIZURE, Mark, is_candidate
from inbore.session.review import Review, added_key
from inbore.session.review_log import Record, decided_fields, new_record


def pair_by_time(ours_s: Sequence[float], theirs_s: Sequence[float]) -> dict[int, int]:
    """The indices of the times that mark the same spike. Each is used once, the closest pairs first."""
    order = np.argsort(theirs_s)
    ordered_s = np.array(theirs_s, float)[order]
    near = [
        (abs(ordered_s[at] - time_s), index, int(order[at]))
        for index, time_s in enumerate(ours_s)
        for at in range(*ordered_s.searchsorted((time_s - SAME_SPIKE_S, time_s + SAME_SPIKE_S)))
    ]
    pairs: dict[int, int] = {}
    taken: set[int] = set()
    for _, ours, theirs in sorted(near):
        if ours not in pairs and theirs not in taken:
            pairs[ours] = theirs
            taken.add(theirs)
    return pairs


class TypeMapping:
    """Maps each earlier spike type to the one that most of its spikes now have, or else to a new one."""

    def __init__(self, earlier: Iterable[Event], later: Iterable[Event]) -> None:
        old, new = ([e for e in events if e.kind == "spike" and e.value != OPERATOR] for events in (earlier, later))
        pairs = pair_by_time([spike.onset_s for spike in old], [spike.onset_s for spike in new])
        votes = Counter((old[i].cluster, new[j].cluster) for i, j in pairs.items())
        self._new = dict(pair for pair, _ in reversed(votes.most_common()))
        self._highest = max((spike.cluster or 0 for spike in new), default=0)

    def new(self, cluster: int | None) -> int | None:
        if cluster and cluster not in self._new:
            self._highest += 1
            self._new[cluster] = self._highest
        return self._new.get(cluster) if cluster else None


class ReviewTransfer:
    """Restates a review's decisions with their order, dates and steps of undo. An accepted mark is never lost."""

    def __init__(self, earlier: Review, later: Review, types: TypeMapping) -> None:
        self._earlier, self._later, self._types = earlier, later, types
        self.records: list[Record] = []
        self.unmatched: list[dict[str, Any]] = []
        """For each decision without its mark, `onset_s` and a `text` that tells what became of it."""
        self._added = {added_key(record) for record in earlier.records}
        named = {key for record in earlier.records for key in decided_fields(record).get("spikes", ())}
        self._keys = {key: key for key in self._added} | self._spike_keys() | self._remark_keys()
        for key, mark in earlier.marks.items():
            if key in named and key not in self._keys:
                self._lose(mark)
        self._type_candidates()
        for record in earlier.records:
            self._restate(record)
        self.unmatched.sort(key=lambda each: each["onset_s"] or 0)

    def _spike_keys(self) -> dict[str, str]:
        """Map old spike keys to new: detected spikes first, then added ones that are now found, then candidates."""
        old = [mark for mark in self._earlier.marks.values() if mark.role == "spike"]
        as_found = self._earlier.detected | (self._earlier.candidates if any(is_candidate(m.key) for m in old) else {})
        spikes = [mark for mark in self._later.detected.values() if mark.role == "spike"]
        keys: dict[str, str] = {}
        for added, pool in ((False, spikes), (True, spikes), (False, list(self._later.candidates.values()))):
            taken = set(keys.values())
            ours = [mark for mark in old if mark.key not in keys and (mark.key in self._added) == added]
            theirs = [mark for mark in pool if mark.key not in taken]
            ours_s = [as_found.get(mark.key, mark).event.onset_s for mark in ours]
            pairs = pair_by_time(ours_s, [mark.event.onset_s for mark in theirs])
            keys |= {ours[i].key: theirs[j].key for i, j in pairs.items()}
        return keys

    def _remark_keys(self) -> dict[str, str]:
        """Map the other marks' keys. The operator's stay; a detected seizure maps to the one that overlaps it most."""
        seizures = [mark for mark in self._later.detected.values() if mark.role == "seizure" and not mark.by_person]
        keys = {}
        for key, mark in self._earlier.detected.items():
            if mark.role != "spike" and mark.by_person and key in self._later.detected:
                keys[key] = key
            elif mark.role == "seizure" and seizures:
                best = max(seizures, key=lambda other: _overlap_s(mark, other))
                keys |= {key: best.key} if _overlap_s(mark, best) > 0 else {}
        return keys

    def _type_candidates(self) -> None:
        """Give its earlier type to each accepted spike that is now only a candidate, and may have none."""
        for old, new in self._keys.items():
            if is_candidate(new) and (mark := self._earlier.marks[old]).verdict == "accepted":
                self.records.append(new_record("retype", spikes=[new], cluster=self._types.new(mark.event.cluster)))

    def _lose(self, mark: Mark) -> None:
        event, name = mark.event, mark.role or "mark"
        text = f"A {name} that was {'changed' if mark.undecided else mark.verdict} is no longer detected."
        if mark.verdict == "accepted" and mark.role in ("spike", "seizure"):
            fields: dict[str, Any] = {"onset_s": event.onset_s}
            fields |= {"duration_s": event.duration_s} if event.duration_s or mark.role == "seizure" else {}
            if mark.role == "seizure":
                record = new_record("span", kind=SEIZURE, **fields)
            else:
                fields |= {"cluster": self._types.new(event.cluster), "channel": event.channel}
                record = new_record("burst" if event.duration_s else "add", **fields)
            self.records.append(record)
            self._keys[mark.key] = added_key(record)
            text += " It is kept, as a person's mark."
        self.unmatched.append({"onset_s": event.onset_s, "text": text})

    def _restate(self, record: Record) -> None:
        action = record["action"]
        kept = {name: record[name] for name in ("id", "saved", "step") if name in record}
        fields = decided_fields(record)
        if action in ("add", "burst", "retype"):
            fields["cluster"] = self._types.new(record.get("cluster") or self._earlier.operator_type)
        if "spikes" in fields:
            fields["spikes"] = [self._keys[key] for key in fields["spikes"] if key in self._keys]
        if action == "threshold":
            self._note_threshold(record)
        elif action in ("add", "burst") and (found := self._keys[record["id"]]) != record["id"]:
            self._confirm([found], fields, kept | {"step": record.get("step", record["id"])})
        elif fields.get("spikes") != []:
            self.records.append(new_record(action, **fields) | kept)

    def _confirm(self, found: list[str], fields: dict[str, Any], kept: dict[str, Any]) -> None:
        """Accept a detected spike that a person had added before, with the type and extent that the person gave."""
        self.records.append(new_record("accept", spikes=found) | kept)
        step = {"step": kept["step"]}
        self.records.append(new_record("retype", spikes=found, cluster=fields["cluster"]) | step)
        if "duration_s" in fields:
            extent = {name: fields[name] for name in ("onset_s", "duration_s")}
            self.records.append(new_record("resize", spikes=found, **extent) | step)

    def _note_threshold(self, record: Record) -> None:
        """Report that the kept threshold is not carried over: scores differ between cleanings."""
        last = next(each for each in reversed(self._earlier.records) if each["action"] == "threshold")
        if record is last and self._earlier.threshold is not None:
            text = "The sensitivity that was kept in review does not apply to new scores. Set it again."
            self.unmatched.append({"onset_s": None, "text": text})


def _overlap_s(first: Mark, second: Mark) -> float:
    return min(first.stop_s, second.stop_s) - max(first.event.onset_s, second.event.onset_s)
