"""A closer look at each cluster: its time course, its own response, a refit with that, and its ties to the EEG."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inbore.analysis.glm.maps import Cluster, ConditionMap
from inbore.analysis.glm.mean_response import Course, MeanResponse, mean_response
from inbore.analysis.glm.model import Design, designs_for, fit
from inbore.analysis.glm.paradigms import SEIZURE, Paradigm
from inbore.analysis.glm.regression import RANK_TOLERANCE, TINY
from inbore.analysis.glm.responses import RESPONSES, Stimulus
from inbore.analysis.glm.study import Study
from inbore.core.types import Array

CORRELATION_VOLUMES = 10  # Bénar's thesis, 7.2.7
CORRELATED_CLUSTERS = 5  # their ten pairs are as many as one plot can show

EegEnergy = Callable[[str, int, Stimulus], Array]
"""Given a condition, a run's index and events in it: the root energy of each event's spikes, summed."""


@dataclass(frozen=True)
class Detail:
    cluster: Cluster
    courses: list[Course]
    response: MeanResponse | None = None
    circular_t: float | None = None
    """The cluster's peak t when refitted with its own response, which was measured on the same data."""
    held_out_t: float | None = None
    """The same, with each run's response measured on the other runs."""
    refit_map: Array | None = None
    """The refit's t over the whole mask, for the strongest cluster only: held out if that is possible."""
    energies: Array | None = None
    """(events, 4): run index, onset in s, the EEG's root energy in µV√s, the BOLD response's in %√s."""

    @property
    def energy_correlation(self) -> float | None:
        if self.energies is None or len(self.energies) < 3 or not np.ptp(self.energies[:, 2:], axis=0).all():
            return None
        return float(np.corrcoef(self.energies[:, 2:].T)[0, 1])


def describe(study: Study, result: ConditionMap, cluster: Cluster, eeg_energy: EegEnergy | None) -> Detail:
    designs = designs_for(study.runs, result.paradigms, RESPONSES[cluster.response])
    courses = [_course(d, p, result.name, cluster) for d, p in zip(designs, result.paradigms, strict=True)]
    heights = np.concatenate([course.stimulus.heights for course in courses])
    response = None if result.paradigms[0].continuous or heights.min() <= 0 else mean_response(courses)
    if response is None:
        return Detail(cluster, courses)

    def refit(responses: Sequence[MeanResponse], voxels: Array) -> Array:
        sign = np.sign(cluster.peak_t)
        changed = [
            design.with_condition(result.name, own.impulses(course.stimulus), sign * own.shape)
            for design, course, own in zip(designs, courses, responses, strict=True)
        ]
        return fit(changed, voxels).t[list(designs[0].conditions).index(result.name)]

    def peak(responses: Sequence[MeanResponse]) -> float:
        t = refit(responses, cluster.voxels)
        return float(t.max() if cluster.peak_t > 0 else t.min())

    circular, held_out = [response] * len(courses), _held_out(courses)
    return Detail(
        cluster,
        courses,
        response,
        peak(circular),
        peak(held_out) if held_out else None,
        refit(held_out or circular, study.voxels) if cluster is result.clusters[0] else None,
        _energies(result.name, response, eeg_energy) if eeg_energy and result.name != SEIZURE else None,
    )


def running_correlations(details: Sequence[Detail]) -> dict[tuple[int, int], list[Array]]:
    """Correlate each pair of the strongest clusters (from 1) in a sliding window: by run, NaN at the ends."""
    numbered = enumerate(details[:CORRELATED_CLUSTERS], 1)
    return {
        (i, j): [_running(a.signal, b.signal) for a, b in zip(first.courses, second.courses, strict=True)]
        for (i, first), (j, second) in itertools.combinations(numbered, 2)
    }


def _running(first: Array, second: Array) -> Array:
    windows = sliding_window_view(np.stack([first, second]), CORRELATION_VOLUMES, axis=1)
    a, b = windows - windows.mean(axis=2, keepdims=True)
    r = np.sum(a * b, axis=1) / np.maximum(np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1), TINY)
    return np.pad(r, (CORRELATION_VOLUMES // 2, (CORRELATION_VOLUMES - 1) // 2), constant_values=np.nan)


def _course(design: Design, paradigm: Paradigm, condition: str, cluster: Cluster) -> Course:
    """Fit a cluster's mean signal in one run. Drift is fitted with the events, or it would absorb part of them."""
    offset_s = design.series.offsets_s(np.array([cluster.peak_voxel]))[0]
    matrix, signal = design.matrix(offset_s), design.series.read(cluster.voxels).mean(axis=0, dtype=float)
    parts = matrix * np.linalg.lstsq(matrix, signal, rcond=RANK_TOLERANCE)[0]
    column = list(design.conditions).index(condition)
    nuisance = parts[:, -len(design.series.nuisance) :].sum(axis=1)
    times_s = design.series.volume_times_s + offset_s
    return Course(times_s, signal - nuisance, parts[:, column], np.delete(matrix, column, axis=1), paradigm, condition)


def _held_out(courses: list[Course]) -> list[MeanResponse] | None:
    if len(courses) < 2:
        return None
    responses = [mean_response(courses[:run] + courses[run + 1 :]) for run in range(len(courses))]
    return [response for response in responses if response] if all(responses) else None


def _energies(condition: str, response: MeanResponse, eeg_energy: EegEnergy) -> Array:
    rows = []
    for run, (events, epochs) in enumerate(response.singles):
        bold = np.linalg.norm(epochs[:, response.lags_s >= 0], axis=1)  # the lags are 1 s apart
        rows.append(
            np.column_stack([np.full(len(events), run), events.onsets_s, eeg_energy(condition, run, events), bold])
        )
    return np.vstack(rows)
