"""A session's spikes aligned and averaged, and its spike-free background averaged to match.

Everything here is filtered without delay, thinned to about 200 Hz and referenced to the average of its channels.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from inbore.core.progress import Progress, silent
from inbore.core.types import Array
from inbore.dsp.iir import butterworth, zero_phase
from inbore.head.electrodes import Electrodes, locate
from inbore.session.reader import Session
from inbore.session.spike_types import by_type, type_members

BAND_HZ = (1.6, 35.0)  # Bénar 2005, IV.D
RATE_HZ = 200.0  # the same
BEFORE_S, AFTER_S = 0.2, 0.4  # some baseline, and the slow wave
PIECE_S = 0.5  # fits between frequent spikes, and holds five of the bootstrap's blocks

_SETTLING_S = 0.8  # over a period of the lowest frequency kept
_COMPARED_S = 0.06  # on either side of the peak
_LARGEST_LAG_S = 0.04  # how far a mark may lie from the peak: half a spike
_CLEAR_BEFORE_S, _CLEAR_AFTER_S = 0.3, 0.6  # a spike with its slow wave
_LONGEST_READ_PIECES = 20  # 10 s, so that the pieces come from many places
_MOST_PIECES = 600  # five minutes: ample for the covariance of 256 channels
_TINY = 1e-12  # for a match with no curvature


@dataclass(frozen=True)
class Average:
    data: Array
    """(samples, channels) in µV."""
    rate_hz: float
    peak: int
    """The row at which the field is strongest."""
    count: int
    """The number of spikes averaged."""

    @property
    def times_s(self) -> Array:
        return (np.arange(len(self.data)) - self.peak) / self.rate_hz


def spike_types(session: Session) -> dict[int | None, list[float]]:
    """The reviewed spikes' times by type, largest type first. Those without a type are under None."""
    return {cluster: [spike.onset_s for spike in spikes] for cluster, spikes in by_type(session.spikes()).items()}


def generalised_types(session: Session) -> set[int | None]:
    """The types in which both hemispheres discharge together, which no single dipole stands for."""
    members = type_members(session, session.reviewed_events(), session.bad_channels())
    return {cluster for cluster, spikes in members.items() if spikes.generalised}


def type_title(cluster: int | None) -> str:
    return "Spikes without a type" if cluster is None else f"Spike type {cluster}"


def good_electrodes(session: Session, positions: str | None = None) -> Electrodes:
    """The electrodes with a position that were never found or declared bad. `positions` overrides the setting."""
    electrodes = locate(session.layout, positions or session.settings.electrodes)
    bad = {*session.bad_channels(), *session.settings.bad_channels}
    return electrodes.subset(np.array([label not in bad for label in electrodes.labels], bool))


def decimation_factor(rate_hz: float) -> int:
    """The decimation factor that brings a rate to about `RATE_HZ`."""
    return max(1, round(rate_hz / RATE_HZ))


def band_limited(data: Array, rate_hz: float) -> Array:
    """(samples, channels) at the same rate, filtered and average-referenced."""
    sections = np.vstack([butterworth(2, rate_hz, low_hz=BAND_HZ[0]), butterworth(4, rate_hz, high_hz=BAND_HZ[1])])
    filtered = zero_phase(sections, data).astype(np.float64)
    return filtered - filtered.mean(axis=1, keepdims=True)


class Averager:
    """Averages these columns of a session's cleaned signal. No filter runs across an untrusted stretch."""

    def __init__(self, session: Session, columns: Array, progress: Progress = silent) -> None:
        self._session, self._columns, self._progress = session, columns, progress
        self._step = decimation_factor(session.layout.rate_hz)
        self.rate_hz = session.layout.rate_hz / self._step
        self._trusted = self._outside(session.bad_spans())
        self._pieces: Array | None = None

    def spikes(self, times_s: Iterable[float]) -> Average | None:
        """The average from BEFORE_S to AFTER_S around the aligned peaks; None if every spike touches a bad stretch."""
        reach, lags = self._rows(_COMPARED_S), self._rows(_LARGEST_LAG_S)
        marks = [self._session.layout.samples(time_s) for time_s in times_s]
        nearby = {mark: near for mark in marks if (near := self._around(mark, reach + lags, reach + lags)) is not None}
        if not nearby:
            return None
        peaks = np.array(list(nearby)) + np.round(self._step * align(np.array(list(nearby.values())), lags)).astype(int)
        before, after = self._rows(BEFORE_S), self._rows(AFTER_S)
        total, count = np.zeros((before + after + 1, len(self._columns))), 0
        for done, peak in enumerate(peaks, 1):
            if (epoch := self._around(peak, before, after)) is not None:
                total, count = total + epoch, count + 1
            self._progress("Averaging spikes", done, len(peaks))
        strongest = np.linalg.norm(total[before - lags : before + lags + 1], axis=1).argmax()
        return Average(total / count, self.rate_hz, before - lags + int(strongest), count) if count else None

    def spike_free(self) -> Array:
        """(pieces, samples, channels) of trusted signal away from spikes and seizures, from all over the session."""
        if self._pieces is None:
            discharges = [*self._session.spikes(), *self._session.seizures()]
            spans = [(e.onset_s - _CLEAR_BEFORE_S, e.onset_s + e.duration_s + _CLEAR_AFTER_S) for e in discharges]
            rows = self._rows(PIECE_S)
            size = rows * self._step
            reads = [
                (first, min((stop - first) // size, _LONGEST_READ_PIECES))
                for start, stop in self._outside([*spans, *self._session.bad_spans()])
                for first in range(start, stop - size + 1, size * _LONGEST_READ_PIECES)
            ]
            reads = reads[:: 1 + sum(count for _, count in reads) // _MOST_PIECES]
            pieces = [np.empty((0, rows, len(self._columns)))]
            for done, (first, count) in enumerate(reads, 1):
                if (stretch := self._around(first, 0, count * rows - 1)) is not None:
                    pieces.append(stretch.reshape(count, rows, -1))
                self._progress("Reading the background", done, len(reads))
            self._pieces = np.concatenate(pieces)
        return self._pieces

    def _rows(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)

    def _outside(self, spans: list[tuple[float, float]]) -> list[tuple[int, int]]:
        """The stretches of samples that none of these spans touches."""
        layout, start, stretches = self._session.layout, 0, []
        for first_s, last_s in sorted(spans):
            stretches.append((start, min(layout.samples(first_s), self._session.samples)))
            start = max(start, layout.samples(last_s))
        return [(start, stop) for start, stop in [*stretches, (start, self._session.samples)] if stop > start]

    def _around(self, sample: int, before: int, after: int) -> Array | None:
        """The thinned rows on either side of a sample, if all are trusted."""
        first, last = sample - before * self._step, sample + after * self._step
        stretch = next((stretch for stretch in self._trusted if stretch[0] <= first and last < stretch[1]), None)
        if stretch is None:
            return None
        settling = self._session.layout.samples(_SETTLING_S)
        start, stop = max(stretch[0], first - settling), min(stretch[1], last + settling)
        data = self._session.clean.read(start, stop)[:, self._columns]
        if not np.isfinite(data).all():
            return None
        return band_limited(data, self._session.layout.rate_hz)[first - start : last - start + 1 : self._step].copy()


def align(epochs: Array, lags: int) -> Array:
    """The shift in rows, to a fraction, at which each of (epochs, samples, channels) best matches the others' mean."""
    views = np.lib.stride_tricks.sliding_window_view(epochs, epochs.shape[1] - 2 * lags, axis=1)
    each = np.arange(len(epochs))
    best = np.full(len(epochs), lags)
    total = views[:, lags].sum(axis=0)
    match = np.zeros(views.shape[:2])
    for _ in range(4):
        for index in each:
            # Left in its own template, an epoch's noise would hold it where it is.
            total = total - views[index, best[index]]
            match[index] = np.einsum("lct,ct->l", views[index], total)
            best[index] = match[index].argmax() if match[index].max() > 0 else lags
            total = total + views[index, best[index]]
    left, middle, right = (match[each, np.clip(best + side, 0, 2 * lags)] for side in (-1, 0, 1))
    curvature = np.minimum(left - 2 * middle + right, -_TINY)
    shifts = best - lags + np.clip((left - right) / (2 * curvature), -1 / 2, 1 / 2)
    return shifts - np.median(shifts)


def average_to_match(pieces: Array, count: int, rng: np.random.Generator) -> Array:
    """(pieces, samples, channels) of averaged background, each with the noise of an average of `count` spikes.

    Frequent spikes leave too little background to spend each piece once, so every average draws its own pieces, with
    random signs that keep it uncorrelated with the others. Where there are fewer than `count`, it is scaled down.
    """
    drawn = min(count, len(pieces))
    weights = np.zeros((len(pieces), len(pieces)))
    for row in weights:
        row[rng.choice(len(pieces), drawn, replace=False)] = rng.choice([-1, 1], drawn)
    return np.tensordot(weights / np.sqrt(drawn * count), pieces, 1)
