"""A session folder that may still be growing, as the map needs it: its runs, and its marks after review."""

import contextlib
import math
import tempfile
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inbore.analysis.glm.eeg_runs import EegRun, eeg_runs
from inbore.analysis.glm.paradigms import modelled_spikes
from inbore.analysis.glm.responses import SPIKE_S, Stimulus
from inbore.analysis.growing.folder import Stamp, stamp_of
from inbore.core.errors import InputError
from inbore.core.types import Array, Event
from inbore.session.events import in_order, read_events
from inbore.session.info import read_info
from inbore.session.reader import Session
from inbore.session.review_log import FILE_NAME as REVIEW_FILE

EVENT_LATENCY_S = 1.0  # a spike is in the table by then, and so is a burst or a bad stretch that has ended
MOST_ALIKE_MARKERS = 50  # a text that comes more often is a trigger, which no review concerns
BYTES_PER_VALUE = 4


class Stimuli(NamedTuple):
    """The spikes, bad stretches and seizures known at one moment, on the EEG's clock."""

    spikes: dict[int, Stimulus]
    """By type. A burst is one boxcar."""
    counts: dict[int, int]
    others: dict[str, Stimulus]
    """Bad stretches and seizures."""


class GrowingSession:
    def __init__(self, folder: Path, work: Path) -> None:
        self.runs: list[EegRun] = []
        self.ended_runs: dict[int | None, float] = {}
        """The duration in s of each run that has ended, which session.json gives only later."""
        self.cleaned_s = 0.0
        self._folder, self._work = folder, work
        self._session: Session | None = None
        self._stamps: list[Stamp | None] = []
        self._table = b""
        self._volumes: list[Event] = []
        self._events: list[Event] = []
        self._markers: Counter[str | None] = Counter()
        self._reviewed: object = None
        self._spikes: dict[int, Array] = {}
        self._bad = self._seizures = np.empty((0, 2))
        self._seizure_since_s = math.inf

    @property
    def recorded_s(self) -> float:
        """The present, on the EEG's clock."""
        return max(self._duration_s("raw.eeg"), self.cleaned_s)

    def refresh(self) -> bool:
        """Read what is new, and return whether the runs changed. Files missing or being replaced change nothing."""
        runs = self.runs
        with contextlib.suppress(InputError, OSError):
            session = self._session = self._session or Session(self._folder, read_info(self._folder))
            cleaned_s = self._duration_s("clean.eeg")  # before the events, which are then at least as new
            stamps = [stamp_of(self._folder / name) for name in ("session.json", "events.tsv", REVIEW_FILE)]
            if stamps != self._stamps:
                session.info = read_info(self._folder)  # before the events, so that no seizure falls between the two
                self._seizure_since_s = session.info.get("seizure_since_s", math.inf)
                self._read_new_rows()
                self._review(session)
                self._read_runs(session, cleaned_s)
            self._stamps, self.cleaned_s = stamps, cleaned_s
        return self.runs != runs

    def marks(self, until_s: float) -> Stimuli:
        """The stimuli that a live session would have known by `until_s`, so that a finished one gives the same."""
        spikes, counts = {}, {}
        for number, marked in self._spikes.items():
            if len(seen := marked[marked[:, 0] < min(until_s, self._seizure_since_s)]):
                lasted_s = seen[:, 1] * (seen.sum(axis=1) < until_s)
                spikes[number] = Stimulus.of_events(np.column_stack([seen[:, 0], lasted_s + SPIKE_S])).joined()
                counts[number] = len(seen)
        seizures = np.vstack([self._seizures, [self._seizure_since_s, math.inf]])
        seizures = seizures[seizures[:, 0] < until_s]
        seizures[:, 1] = np.minimum(seizures[:, 1], until_s - seizures[:, 0])
        # Stretches that were apart may overlap once each is as long as a spike, so they are joined again.
        spans = {"bad": self._bad[self._bad.sum(axis=1) < until_s], "seizure": seizures}
        return Stimuli(
            spikes, counts, {name: Stimulus.of_events(each).joined() for name, each in spans.items() if len(each)}
        )

    def _duration_s(self, name: str) -> float:
        if self._session is None or not (self._folder / name).exists():
            return 0.0
        layout = self._session.layout
        return (self._folder / name).stat().st_size / (BYTES_PER_VALUE * len(layout.channels) * layout.rate_hz)

    def _read_runs(self, session: Session, cleaned_s: float) -> None:
        listed = session.info.get("runs") or []
        listed = [run | {"duration_s": self.ended_runs.get(run["run"], run["duration_s"])} for run in listed]
        known = {run: run for run in self.runs}  # which have worked out their volumes already
        self.runs = [known.get(run, run) for run in eeg_runs({"runs": listed}, self._volumes, cleaned_s)]

    def _read_new_rows(self) -> None:
        """Parse only the rows added to events.tsv: an hour's table takes longer than a volume lasts."""
        table = (self._folder / "events.tsv").read_bytes()
        table = table[: table.rfind(b"\n") + 1]
        if table == self._table:
            return
        added = bool(self._table) and table.startswith(self._table)
        with tempfile.TemporaryDirectory(dir=self._work) as scratch:
            path = Path(scratch) / "rows.tsv"
            path.write_bytes(table[: table.find(b"\n") + 1] + table[len(self._table) :] if added else table)
            events = read_events(path)
        if not added:
            self._volumes, self._events, self._markers, self._reviewed = [], [], Counter(), None
        self._table = table
        for event in events:
            self._keep(event)

    def _keep(self, event: Event) -> None:
        if event.kind == "volume":
            self._volumes.append(event)
        elif event.kind == "run":
            self.ended_runs[event.run] = event.duration_s
        elif event.kind == "marker":
            self._markers[event.value] += 1
            self._events += [event] * (self._markers[event.value] <= MOST_ALIKE_MARKERS)
        elif event.kind not in ("heartbeat", "focal"):
            self._events.append(event)

    def _review(self, session: Session) -> None:
        log = self._folder / REVIEW_FILE
        state = (len(self._events), log.stat().st_size if log.exists() else 0)
        if state == self._reviewed:
            return
        session.events = in_order(self._events)
        by_type = defaultdict(list)
        for spike in modelled_spikes(session):
            by_type[spike.cluster or 0].append((spike.onset_s, spike.duration_s))
        self._bad = np.reshape([(start_s, stop_s - start_s) for start_s, stop_s in session.bad_spans()], (-1, 2))
        self._seizures = np.reshape([(seizure.onset_s, seizure.duration_s) for seizure in session.seizures()], (-1, 2))
        self._spikes = {number: np.array(spans) for number, spans in sorted(by_type.items()) if number}
        self._reviewed = state
