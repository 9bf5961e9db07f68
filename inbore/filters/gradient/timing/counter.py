"""Groups the slices of a locked run into volumes. A run may span several locks, with losses between."""

import math
from array import array
from dataclasses import dataclass, field

import numpy as np

from inbore.core.settings import Settings
from inbore.core.types import Array, Marker
from inbore.filters.gradient.contract import SHORTEST_TR_S, Epoch
from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.timing.markers import (
    CONSULT_EVERY_S,
    MARKER_DELAY_S,
    MARKER_WINDOW_S,
    MarkedSlices,
    RecentMarkers,
    is_named,
    regular_markers,
)
from inbore.filters.gradient.timing.run import Run
from inbore.filters.gradient.timing.volumes import Grouping, choose, repeats, slices_in

DUMMIES_S = 10.0  # a scanner that sends markers has sent one by then
MARKER_WAIT_VOLUMES = 12  # before --tr is used in place of markers
EARLY_MARKER_VOLUMES = 0.2  # a first marker this far into a volume still belongs to it


@dataclass
class _Slices:
    """The confirmed slices of one lock."""

    cycle: Cycle
    onsets: array = field(default_factory=lambda: array("d"))
    pauses: Grouping | None = None
    """As the artifact itself shows it."""
    grouping: Grouping | None = None
    """As it was decided. Its `first` begins the next volume to be recorded."""
    consult_at: float = -math.inf


class VolumeCounter:
    """Fills in a `Run`. No volume is recorded until the grouping of a lock's slices is decided."""

    def __init__(self, run: Run, cycle: Cycle, start_seen: bool, markers: RecentMarkers, settings: Settings) -> None:
        self._run, self._start_seen, self._markers, self._settings = run, start_seen, markers, settings
        self._rate_hz = markers.rate_hz
        self._slices, run.slice_length = _Slices(cycle), cycle.slice_length
        self._undecided: list[_Slices] = []  # of earlier locks that were too brief
        self._measured_over = 0  # volumes, for the run's period

    def begin_next_lock(self, cycle: Cycle, onset: float) -> None:
        if self._slices.onsets:
            self._undecided.append(self._slices)
        if not self._run.volumes:
            self._run.start = min(self._run.start, max(onset, 0))
        self._slices, self._run.slice_length = _Slices(cycle), cycle.slice_length

    def add_slice(self, epoch: Epoch) -> None:
        run, slices, cycle = self._run, self._slices, self._slices.cycle
        # A pause shows volumes, and so does a single slice as long as a volume.
        shows_volumes = cycle.period > SHORTEST_TR_S * self._rate_hz and (cycle.paused or cycle.slices == 1)
        if shows_volumes and epoch.slot == 0 and not slices.pauses:
            slices.pauses = Grouping(len(slices.onsets), cycle.slices, "artifact")
        slices.onsets.append(epoch.onset)
        run.stop = max(run.stop, epoch.onset + epoch.length)
        lasted = (run.stop - slices.onsets[0]) / (cycle.period if shows_volumes else self._rate_hz)
        run.longest_lock = max(run.longest_lock, lasted)
        if epoch.onset >= slices.consult_at:
            slices.consult_at = epoch.onset + CONSULT_EVERY_S * self._rate_hz
            self._consult_markers(slices, final=False)
        self._record_volumes(slices)

    def conclude_lock(self) -> None:
        """Decide the grouping with what is known, since no more slices will come."""
        if onsets := self._slices.onsets:
            self._consult_markers(self._slices, final=True)
            if not self._slices.cycle.paused and len(onsets) > 1:
                self._run.slice_length = (onsets[-1] - onsets[0]) / (len(onsets) - 1)
            self._slices = _Slices(self._slices.cycle)

    def by_pauses(self) -> tuple[float, int] | None:
        """The period in samples and the number of volumes so far, if the artifact shows them."""
        slices, pauses = self._slices, self._slices.pauses
        return pauses and (slices.cycle.period, len(slices.onsets[pauses.first :: pauses.slices]))

    def _consult_markers(self, slices: _Slices, final: bool) -> None:
        """Try to decide the grouping, and to find the first marked volume, while either is open."""
        run, length, rate = self._run, slices.cycle.slice_length, self._rate_hz
        if slices.grouping and (run.first_marked_volume is not None or self._age_s(slices) > MARKER_WINDOW_S):
            return
        skipped = max(len(slices.onsets) - round(MARKER_WINDOW_S * rate / length), 0)
        onsets = np.array(slices.onsets[skipped:])
        arrived = self._markers.between(onsets[0] - length, onsets[-1] - MARKER_DELAY_S * rate)
        marked = regular_markers(arrived, onsets, rate, self._settings.volume_marker)
        if not slices.grouping:
            waiting = not final and self._age_s(slices) < self._marker_wait_s(slices, [] if marked else arrived)
            self._decide(slices, onsets, marked and marked._replace(first=skipped + marked.first), waiting)
        self._record_volumes(slices)
        if marked and run.volumes and run.period and run.first_marked_volume is None:
            elapsed = (onsets[marked.first] - run.first_volume) / run.period
            run.first_marked_volume = max(math.ceil(elapsed - EARLY_MARKER_VOLUMES), 0)
            if marked.named and marked.slices not in (1, run.slices):
                run.marked_period = onsets[marked.first + marked.slices] - onsets[marked.first]

    def _age_s(self, slices: _Slices) -> float:
        return (slices.onsets[-1] - slices.onsets[0]) / self._rate_hz

    def _marker_wait_s(self, slices: _Slices, irregular: list[Marker]) -> float:
        """How long to wait for regular markers: longest if some with a volume marker's name have begun to come."""
        if any(is_named(marker.text, self._settings.volume_marker) for marker in irregular):
            return MARKER_WINDOW_S
        return MARKER_WAIT_VOLUMES * self._settings.tr if self._settings.tr and not slices.pauses else DUMMIES_S

    def _decide(self, slices: _Slices, latest: Array, marked: MarkedSlices | None, waiting: bool) -> None:
        """Set the grouping if it can be known. The run's earlier, brief locks then count if they had the same cycle."""
        run, cycle, tr = self._run, slices.cycle, self._settings.tr
        if slices.pauses and (run.volumes_from, run.slices) == ("artifact", slices.pauses.slices):
            slices.grouping = slices.pauses  # as in the run's earlier locks
            return
        marked = marked if marked and repeats(latest, marked.slices, self._rate_hz) else None
        tr_slices = slices_in(tr, latest, cycle.slice_length, self._rate_hz) if tr else None
        run_start = round((run.start - slices.onsets[0]) / cycle.slice_length) if self._start_seen else None
        if chosen := choose(slices.pauses, marked, tr_slices, run_start, waiting):
            slices.grouping = chosen._replace(first=chosen.first % chosen.slices)
            undecided, self._undecided = self._undecided, []
            for earlier in undecided:
                if (earlier.cycle.slices, earlier.cycle.paused) == (cycle.slices, cycle.paused):
                    self._consult_markers(earlier, final=True)

    def _record_volumes(self, slices: _Slices) -> None:
        """Record each volume that has begun, and measure the period over the longest stretch of one lock."""
        if slices.grouping is None:
            return
        run, onsets, (first, count, source) = self._run, slices.onsets, slices.grouping
        run.slices, run.volumes_from = count, source
        if not (starts := range(first, len(onsets), count)):
            return
        if (volumes := starts[-1] // count) > self._measured_over:
            self._measured_over, run.period = volumes, (onsets[starts[-1]] - onsets[first % count]) / volumes
        run.period = run.period or slices.cycle.period * count / slices.cycle.slices
        for index in starts:
            elapsed = round((onsets[index] - run.last_volume) / run.period) if run.volumes else 1
            if elapsed > 1:  # the volumes between two locks took place unseen
                for onset in np.linspace(run.last_volume, onsets[index], elapsed + 1)[1:-1]:
                    run.add_volume(float(onset))
            if elapsed > 0:
                run.add_volume(onsets[index])
        slices.grouping = slices.grouping._replace(first=starts[-1] + count)
