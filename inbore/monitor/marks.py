"""The events of a recording, arranged for drawing and listing."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable

from inbore.core.strings import one_line
from inbore.core.types import Event
from inbore.session.events import fold_corrections
from inbore.session.marks import NOTE, Mark, is_within, joined, remarks, role_of


class MarkIndex:
    """The events of a recording at one moment, each kind in time order."""

    def __init__(self, marks: Iterable[Mark] = (), others: Iterable[Event] = ()) -> None:
        """Index `marks` and `others`: runs, volumes, markers and heartbeats. Seizures and notes may be in either."""
        others = fold_corrections(others)
        self.beats_s = sorted(event.onset_s for event in others if event.kind == "heartbeat")
        others = sorted((event for event in others if event.kind != "heartbeat"), key=lambda event: event.onset_s)
        self.listed = sorted([*marks, *remarks(others)], key=lambda mark: mark.event.onset_s)
        """Spikes, seizures, notes, and the stretches that a reviewer marked bad."""
        self.spikes = [mark for mark in self.listed if mark.event.kind == "spike"]
        self.lasting = [mark for mark in self.listed if mark.event.duration_s > 0]
        self.triggers = [event for event in others if event.kind in ("marker", "volume") and role_of(event) is None]
        """The volumes and the amplifier's markers, which are shown at the foot of the page."""
        self.runs = [event for event in others if event.kind == "run"]
        self._run_onsets_s = [run.onset_s for run in self.runs]
        self._rows = {mark.key: row for row, mark in enumerate(self.listed)}

    def row(self, key: str | None) -> int | None:
        return None if key is None else self._rows.get(key)

    def listed_between(self, start_s: float, stop_s: float) -> list[Mark]:
        first, last = (bisect_left(self.listed, t, key=lambda mark: mark.event.onset_s) for t in (start_s, stop_s))
        return self.listed[first:last]

    def touching(self, start_s: float, stop_s: float) -> list[Mark]:
        """The marks that begin in this stretch, and those that began earlier and still last."""
        begun = [mark for mark in self.lasting if mark.event.onset_s < start_s < mark.stop_s]
        return begun + self.listed_between(start_s, stop_s)

    def spike_near(self, time_s: float, reach_s: float) -> Mark | None:
        near = (mark for mark in self.listed_between(time_s - reach_s, time_s + reach_s) if mark.role == "spike")
        return min(near, key=lambda mark: abs(mark.event.onset_s - time_s), default=None)

    def beats_between(self, start_s: float, stop_s: float) -> list[float]:
        return self.beats_s[bisect_left(self.beats_s, start_s) : bisect_left(self.beats_s, stop_s)]

    def triggers_between(self, start_s: float, stop_s: float) -> list[Event]:
        first, last = (bisect_left(self.triggers, t, key=lambda event: event.onset_s) for t in (start_s, stop_s))
        return self.triggers[first:last]

    def run_at(self, time_s: float) -> int | None:
        begun = bisect_right(self._run_onsets_s, time_s)
        run = self.runs[begun - 1] if begun else None
        return run.run if run and time_s <= run.onset_s + run.duration_s else None

    def of_type(self, cluster: int | None) -> list[Mark]:
        return [spike for spike in self.spikes if spike.event.cluster == cluster]

    def counts(self) -> dict[int | None, Counter[int | None]]:
        """Spikes that count, outside seizures, by type and then by run; None is no type, or no run."""
        counts: dict[int | None, Counter[int | None]] = {}
        seizures = joined((m.event.onset_s, m.stop_s) for m in self.lasting if m.role == "seizure" and m.counts)
        for spike in self.spikes:
            by_run = counts.setdefault(spike.event.cluster, Counter())
            by_run[self.run_at(spike.event.onset_s)] += spike.counts and not is_within(seizures, spike.event.onset_s)
        return dict(sorted(counts.items(), key=lambda item: (item[0] is None, item[0])))


def note_text(mark: Mark) -> str:
    return one_line((mark.event.value or "").removeprefix(NOTE))


def name_of(mark: Mark) -> str:
    """The word for a mark in messages."""
    if mark.role == "spike":
        return "Candidate" if mark.verdict == "candidate" else "Burst" if mark.event.duration_s else "Spike"
    return {"seizure": "Seizure", "note": "Note"}.get(mark.role or "", "Bad stretch")
