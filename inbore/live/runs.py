"""The scanner runs of a live session so far, and how much of each can be used."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Mapping
from typing import Any

import numpy as np

from inbore.core.block import SCANNING, UNTRUSTED
from inbore.core.clock import clock
from inbore.core.types import Event
from inbore.live.cleaner import Cleaned
from inbore.monitor.packets import RunRow


class RunList:
    """Collects runs, spikes and bad stretches. One thread adds; another may ask meanwhile."""

    def __init__(self, rate_hz: float) -> None:
        self.spike_times_s: list[float] = []
        """Those outside seizures, as the analyses count them."""
        self._rate_hz, self._cleaned = rate_hz, 0
        self._ended: list[Event] = []
        self._scanning = (0, 0)  # start and stop of the latest stretch
        self._onsets_s: dict[int, float] = {}
        self._bad = [(0, 0, 0)]  # start and stop of each untrusted stretch, and the untrusted samples before it

    def add(self, cleaned: Cleaned) -> None:
        for start, stop in cleaned.clean.flagged(UNTRUSTED):
            last_start, last_stop, before = self._bad[-1]
            if start == last_stop:
                self._bad[-1] = (last_start, stop, before)
            else:
                self._bad.append((start, stop, before + last_stop - last_start))
        for start, stop in cleaned.clean.flagged(SCANNING):
            self._scanning = (self._scanning[0] if start == self._scanning[1] else start, stop)
        self._cleaned += len(cleaned.clean.data)
        for event in cleaned.events:
            if event.kind == "run":
                self._ended.append(event)
            elif event.kind == "spike":
                insort(self.spike_times_s, event.onset_s)
        for seizure in (event for event in cleaned.events if event.kind == "seizure"):
            start_s, stop_s = seizure.onset_s, seizure.onset_s + seizure.duration_s
            self.spike_times_s = [time_s for time_s in self.spike_times_s if not start_s <= time_s < stop_s]

    def rows(self, scanner: Mapping[str, Any]) -> list[RunRow]:
        """A row for each run. One that has not ended has no event yet, and comes from the status `scanner`."""
        ended, now_s, number = list(self._ended), self._cleaned / self._rate_hz, scanner.get("run")
        rows = [self._row(run.run or 0, run.onset_s, run.duration_s, ended=True) for run in ended]
        if number and scanner.get("state") != "off" and all(run.run != number for run in ended):
            start = self._scanning[0] if self._scanning[1] == self._cleaned else self._cleaned
            last_end_s = max((run.onset_s + run.duration_s for run in ended), default=0.0)
            since_s = self._onsets_s.setdefault(number, max(start / self._rate_hz, last_end_s))
            rows.append(self._row(number, since_s, now_s - since_s, ended=False))
        elif scanner.get("state") == "off":  # what came to nothing leaves its number to the next
            self._onsets_s = {run: time_s for run, time_s in self._onsets_s.items() if run == number}
        return rows

    def _row(self, number: int, onset_s: float, duration_s: float, ended: bool) -> RunRow:
        start, stop = round(onset_s * self._rate_hz), round((onset_s + duration_s) * self._rate_hz)
        bad = self._bad_before(stop) - self._bad_before(start)
        spikes = bisect_right(self.spike_times_s, onset_s + duration_s) - bisect_left(self.spike_times_s, onset_s)
        return RunRow(number, onset_s, duration_s, spikes, 1 - bad / (stop - start) if stop > start else 0.0, ended)

    def _bad_before(self, sample: int) -> int:
        start, stop, before = self._bad[max(bisect_right(self._bad, (sample, np.inf)) - 1, 0)]
        return before + max(min(sample, stop) - start, 0)


def sentence(row: RunRow) -> str:
    return (
        f"Run {row.number} has ended: {clock(row.duration_s)} long, {row.spikes} spikes, {row.usable_share:.0%} usable."
    )
