"""The events that the live monitor draws: the detector's, the operator's, and those that are still going on."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from inbore.core.types import Event
from inbore.monitor.marks import MarkIndex
from inbore.session.marks import Mark, key_of, merge_operator_spikes, remarks

MOST_EVENTS = 20_000  # of each kind: an hour of continuous spike-and-wave has half as many spikes
STATUS_AGE_S = 0.75  # what is under way reaches this much further than the last status said, until the next is drawn
FORGOTTEN_WITH_THE_SIGNAL = ("volume", "marker", "heartbeat")


class LiveEvents:
    def __init__(self) -> None:
        self.own: list[Event] = []
        self.new_spikes = False
        self._rejected: set[str] = set()
        self._found = {kind: deque[Event](maxlen=MOST_EVENTS) for kind in ("spike", "run", *FORGOTTEN_WITH_THE_SIGNAL)}

    @property
    def latest_spike(self) -> Event | None:
        """The detector's latest spike."""
        return self._found["spike"][-1] if self._found["spike"] else None

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if event.kind in self._found:
                self._found[event.kind].append(event)
                self.new_spikes |= event.kind == "spike"

    def toggle_rejection(self, mark: Mark) -> bool:
        """Reject a mark or take that back, and return whether it is rejected now."""
        self._rejected ^= {mark.key}
        return mark.key in self._rejected

    def marks(self, first_s: float, status: Mapping[str, Any]) -> MarkIndex:
        """The marks to draw, from the oldest signal kept at `first_s`. `status` has seizures and the current run."""
        self.new_spikes, others = False, [*self._found["run"], *self.own]
        for kind in FORGOTTEN_WITH_THE_SIGNAL:
            events = self._found[kind]
            while events and events[0].onset_s < first_s:
                events.popleft()
            others += events
        ended = {run.run for run in self._found["run"]}
        running = (row for row in status.get("runs", ()) if row.number not in ended)
        others += (Event("run", row.onset_s, row.duration_s + STATUS_AGE_S, run=row.number) for row in running)
        seizures = [
            Event("seizure", row.onset_s, row.duration_s + (0 if row.ended else STATUS_AGE_S), row.kind)
            for row in status.get("seizures", ())
        ]
        marks = [*merge_operator_spikes([*self._found["spike"], *self.own]), *remarks(seizures)]
        return MarkIndex((replace(m, verdict="rejected") if m.key in self._rejected else m for m in marks), others)


def stored_key(event: Event) -> str:
    """The name under which review will know it, by the time that `events.tsv` gives to the microsecond."""
    return key_of(replace(event, onset_s=round(event.onset_s, 6)))
