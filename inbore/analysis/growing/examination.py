"""One patient's images on their way into the map: realigned as they come, and fitted once the EEG has caught up."""

from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inbore.analysis.glm.study import DROPPED_VOLUMES
from inbore.analysis.growing.eeg import EVENT_LATENCY_S, GrowingSession
from inbore.analysis.growing.lattice import Lattice, Sample
from inbore.analysis.growing.model import GrowingModel, TypeMap
from inbore.analysis.growing.reading import read_image
from inbore.analysis.growing.series import ImageSeries
from inbore.analysis.growing.table import EvidenceTable, Row
from inbore.analysis.growing.timing import USUAL_DELAY_S, Timing, came_promptly, find_dummies
from inbore.core.errors import InputError
from inbore.core.types import Array

LOCK_TIMEOUT_S = 25.0  # after a series' first file: the EEG needs this long to lock on, read the markers and report it
USUAL_TR_S = 2.0  # stands in for a TR that neither the files nor the EEG give; such images are never paired


class Image(NamedTuple):
    series: ImageSeries
    volume: int
    sample: Sample
    displacement_mm: float | None


class Examination:
    """Queues, times and fits one patient's images. `live` is whether the images and the EEG may still grow."""

    def __init__(self, eeg: GrowingSession, table: EvidenceTable, dummies: int | None, live: bool) -> None:
        self.live, self.table = live, table
        self.series: list[ImageSeries] = []
        self.matched: dict[ImageSeries, Timing] = {}
        self.timings: dict[ImageSeries, Timing] = {}
        self.lattice: Lattice | None = None
        self.queue: deque[Image] = deque()
        self.displacements_mm: list[float] = []
        self.images, self.scanned_s = 0, 0.0
        self.maps: dict[int, TypeMap] = {}
        self.counts: dict[int, int] = {}
        self._eeg, self._dummies = eeg, dummies
        self._model: GrowingModel | None = None
        self._matrices: dict[ImageSeries, dict[int, Array]] = {}
        self._latest_matrix = np.eye(4)
        self._modelled: dict[ImageSeries, list[tuple[int, int]]] = {}  # (row of the model, volume)
        self.fitted: dict[ImageSeries, set[int]] = {}
        self._known_until_s = 0.0

    @property
    def catching_up(self) -> bool:
        """Whether the table has rows from an earlier process for images that this one has not reached."""
        return self.images < len(self.table.images)

    def realign_next(self, unusable: Callable[[Path], None]) -> bool:
        """Take in the earliest whole image that waits. Returns whether there was one."""
        waiting = ((series, volume) for series in self.series for volume in sorted(series.waiting))
        series, volume = next(((series, volume) for series, volume in waiting if series.whole(volume)), (None, 0))
        if series is None:
            return False
        headers = series.whole(volume)
        series.waiting.remove(volume)
        try:
            image = read_image(headers)
            self.lattice = self.lattice or Lattice(image)
            sample = self.lattice.sample(image)
        except InputError:
            for header in headers:
                unusable(header.path)
            return True
        series.taken.add(volume)
        matrices = self._matrices.setdefault(series, {})
        before = next((matrices[one] for one in range(volume, min(series.files) - 1, -1) if one in matrices), None)
        step_mm = None
        if sample.motion is not None:
            step_mm = self.lattice.displacement_mm(sample.matrix, self._latest_matrix if before is None else before)
            self.displacements_mm.append(step_mm)
        matrices[volume] = self._latest_matrix = sample.matrix
        self.queue.append(Image(series, volume, sample, step_mm))
        return True

    def fit_next(self) -> bool:
        """Put the next realigned image into the map, and write its rows. Returns whether one was ready."""
        if not self.queue:
            return False
        series, volume, sample, step_mm = self.queue[0]
        self._update_timings(series, volume)
        timing, index = self.timings.get(series), volume - series.first_volume
        onset_s = float(timing.onsets_s(np.array([index]))[0]) if timing else None
        if self.live and self._must_wait(series, volume, onset_s):
            return False
        self.queue.popleft()
        tr_s = timing.tr_s if timing else series.first.tr_s or USUAL_TR_S
        self.fitted.setdefault(series, set()).add(volume)
        self.images, self.scanned_s = self.images + 1, self.scanned_s + tr_s
        self._known_until_s = max(self._known_until_s, onset_s or 0)
        if index >= DROPPED_VOLUMES:
            self._add_to_model(series, volume, sample, tr_s)
        run = list(self.fitted).index(series) + 1
        if (run, index + 1) not in self.table.images:
            sure = self._is_timed(series)
            image = Row(round(onset_s or 0, 3) if sure else None, run, index + 1, scanned=round(self.scanned_s, 3))
            image = image._replace(displacement=step_mm and round(step_mm, 3))
            self.table.append(self._rows(image, sure))
        return True

    def refit(self) -> None:
        """Update the maps without adding a row: between images, marks may change and a run may end."""
        if self.fitted and not (self.live and self.catching_up):
            last = list(self.fitted)[-1]
            self._update_timings(last, max(self.fitted[last]))
            self._rows(Row(None, 0, 0), self._is_timed(last))

    def prune(self) -> list[ImageSeries]:
        """Drop and return the series of a finished folder that fit no run. Live, these predate the session."""
        timings = find_dummies(self.series, self.matched, self._eeg, self.series, self._dummies)
        dropped = [series for series in self.series if series not in timings]
        self.series = [series for series in self.series if series in timings]
        return dropped

    def _update_timings(self, series: ImageSeries, volume: int) -> None:
        """Time every series as things stood when this image came. A series is over once a later one has begun."""
        begun = [index for index, one in enumerate(self.series) if one is series or one in self.fitted]
        over = self.series[: max(begun, default=0)]
        if volume == max(series.files) and self._has_ended(series):
            over.append(series)
        self.timings = find_dummies(self.series, self.matched, self._eeg, over, self._dummies)

    def _is_timed(self, series: ImageSeries) -> bool:
        return series in self.timings and self.timings[series].dummies is not None

    def _has_ended(self, series: ImageSeries) -> bool:
        if not self.live or series is not self.series[-1]:
            return True
        return self._eeg.recorded_s > series.latest_arrival_s + USUAL_DELAY_S and (
            series not in self.matched or self.matched[series].run.number in self._eeg.ended_runs
        )

    def _must_wait(self, series: ImageSeries, volume: int, onset_s: float | None) -> bool:
        sure, cleaned_s = self._is_timed(series), self._eeg.cleaned_s
        young = cleaned_s < min(series.arrivals.values(), default=0) + LOCK_TIMEOUT_S
        if young and not (sure and came_promptly(series, self.timings[series])):
            return True
        if not sure and volume == max(series.files) and not self._has_ended(series):
            return True  # if it is the last, the counts will settle it
        return onset_s is not None and cleaned_s < onset_s + EVENT_LATENCY_S

    def _add_to_model(self, series: ImageSeries, volume: int, sample: Sample, tr_s: float) -> None:
        assert self.lattice is not None
        self._model = self._model or GrowingModel(self.lattice.points_mm, tr_s)
        row, own = sum(map(len, self._modelled.values())), self._modelled.setdefault(series, [])
        self._model.add(sample.percent, sample.motion, new_run=not own or own[-1][0] != row - 1)
        own.append((row, volume))

    def _times_s(self) -> Array:
        """The middle of each image in the model, on the EEG's clock; NaN where that is unsure."""
        times_s = np.full(sum(map(len, self._modelled.values())), np.nan)
        for series, own in self._modelled.items():
            if (timing := self.timings.get(series)) and timing.dummies is not None:
                rows, volumes = np.transpose(own)
                times_s[rows] = (timing.onsets_s(volumes - series.first_volume) + timing.tr_s / 2).round(2)
        return times_s

    def _rows(self, image: Row, sure: bool) -> list[Row]:
        times_s = self._times_s()
        marks = self._eeg.marks(self._known_until_s)
        self.counts = marks.counts
        self.maps = self._model.t_maps(marks, times_s) if self._model else {}
        rows = []
        for number in sorted({*marks.counts, *self.table.established_s}):
            row = image._replace(type=number, spikes=marks.counts.get(number, 0))
            if (found := self.maps.get(number)) and self.lattice:
                x, y, z = self.lattice.points_mm[found.peak].round(1).tolist()
                peak_t = round(float(found.t[found.peak]), 2)
                row = row._replace(peak_t=peak_t, x=x, y=y, z=z, evidence=round(found.evidence, 3))
            rows.append(row._replace(state=self.table.state(number, row.evidence, sure)))
            self.table.note(number, rows[-1].state, row.evidence, self.scanned_s)
        return rows or [image]
