"""A randomisation test: how often events at random times would do as well as the real ones.

Thresholds made for t are too low in two common cases. Real BOLD noise has bursts, and one of them after one of few
events passes any such threshold. And a short run with many regressors makes the noise look whiter than it is. So a
cluster must also beat the same events placed at random in the same images. That test holds for any statistic that is
computed alike for all permutations. This one is a score test, which takes the noise from the model without the
condition and needs only one matrix product for all permutations and responses.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inbore.analysis.glm.model import BATCH_VOXELS, Design
from inbore.analysis.glm.paradigms import Paradigm
from inbore.analysis.glm.regression import orthonormal_basis
from inbore.analysis.glm.responses import DELAYS_S, GLOVER, LENGTH_S, Stimulus
from inbore.analysis.glm.study import Series, Study
from inbore.core.types import Array

PERMUTATIONS = 200  # the real one and 199 others
BIN_S = 0.25  # events are placed to this precision, far finer than a response
LEAST_POWER = 1e-6  # stands for a constant voxel's under a division; in float32 a smaller one would overflow


class _Run(NamedTuple):
    series: Series
    basis: Array
    """(volumes, rank): an orthonormal basis of the design without the condition."""
    regressors: Array
    """(permutations × responses, volumes), with that design regressed out."""


def random_timing_p(
    study: Study, paradigms: Sequence[Paradigm], condition: str, responses: Sequence[Array], clusters: Sequence[Array]
) -> Array:
    """Each cluster's p: the share of permutations that score as high anywhere. Clusters index the mask's voxels.

    A stronger cluster's voxels do not count against a weaker one, as in Westfall and Young's step-down.
    """
    # The same input gives the same p. One seed for all inputs would give them all the luck of the same 199 draws.
    stimuli = [paradigm.conditions[condition] for paradigm in paradigms]
    rng = np.random.default_rng([round(1000 * np.abs(each.onsets_s * each.heights).sum()) for each in stimuli])
    runs = [
        _run(series, paradigm, condition, responses, rng)
        for series, paradigm in zip(study.runs, paradigms, strict=True)
        if len(paradigm.conditions[condition])
    ]
    scores = _scores(runs, study.voxels)
    inside = np.array([scores[:, members].max(axis=1) for members in clusters])
    scores[:, np.concatenate(clusters)] = 0
    weakest_first = np.argsort(inside[:, 0])
    null_maxima = np.maximum(np.maximum.accumulate(inside[weakest_first]), scores.max(axis=1))
    shares = np.mean(null_maxima >= inside[weakest_first, :1], axis=1)
    return np.maximum.accumulate(shares[::-1])[::-1][np.argsort(weakest_first)]


def _scores(runs: Sequence[_Run], voxels: Array) -> Array:
    """(permutations, voxels): the squared score of the best response."""
    regressors = np.hstack([run.regressors for run in runs])
    lags = np.hstack([_lag_products(run.regressors) for run in runs])
    scores = np.empty((PERMUTATIONS, len(voxels)), np.float32)
    for start in range(0, len(voxels), BATCH_VOXELS):
        batch = voxels[start : start + BATCH_VOXELS]
        weighted, lag_weights = (np.hstack(parts) for parts in zip(*(_noise(run, batch) for run in runs), strict=True))
        squared = (regressors @ weighted.T) ** 2 / (lags @ lag_weights.T + LEAST_POWER**2)
        scores[:, start : start + BATCH_VOXELS] = squared.reshape(PERMUTATIONS, -1, len(batch)).max(axis=1)
    return scores


def _run(
    series: Series, paradigm: Paradigm, condition: str, responses: Sequence[Array], rng: np.random.Generator
) -> _Run:
    matrix = Design.of(series, paradigm, GLOVER).matrix()
    basis = orthonormal_basis(np.delete(matrix, list(paradigm.conditions).index(condition), axis=1))
    real, duration_s = paradigm.conditions[condition], series.bold.duration_s
    others = (
        _shuffled(real, rng) if paradigm.continuous else _moved(real, duration_s, rng) for _ in range(PERMUTATIONS - 1)
    )
    edges_s = np.arange(-LENGTH_S, duration_s + BIN_S, BIN_S)
    spikes = np.diff([stimulus.area_until(edges_s) for stimulus in (real, *others)])
    delays_s = series.volume_times_s + series.bold.offsets_s.mean() - (edges_s[1:, None] - BIN_S / 2)
    signals = np.stack([spikes @ np.interp(delays_s, DELAYS_S, response, 0, 0) for response in responses], axis=1)
    signals = signals.reshape(-1, len(basis))
    return _Run(series, basis.astype(np.float32), (signals - signals @ basis @ basis.T).astype(np.float32))


def _moved(events: Stimulus, duration_s: float, rng: np.random.Generator) -> Stimulus:
    return replace(events, onsets_s=rng.uniform(0, duration_s, len(events)) - events.durations_s / 2)


def _shuffled(measure: Stimulus, rng: np.random.Generator) -> Stimulus:
    return replace(measure, heights=rng.permutation(measure.heights))


def _lag_products(rows: Array) -> Array:
    """(rows, 2): each row's unnormalised autocovariance at lags 0 and 1."""
    return np.column_stack([np.einsum("vt,vt->v", rows, rows), np.einsum("vt,vt->v", rows[:, 1:], rows[:, :-1])])


def _noise(run: _Run, voxels: Array) -> tuple[Array, Array]:
    """The residuals times their inverse covariance, and the weights that turn lag products into a score's variance."""
    residuals = run.series.read(voxels)
    residuals -= residuals @ run.basis @ run.basis.T
    lag0, lag1 = _lag_products(residuals).T[..., None]
    rho = lag1 / (lag0 + LEAST_POWER)
    precision = (len(run.basis) - run.basis.shape[1]) / (lag0 * (1 - rho**2) + LEAST_POWER)
    weighted = (1 + rho**2) * residuals
    weighted[:, 1:] -= rho * residuals[:, :-1]
    weighted[:, :-1] -= rho * residuals[:, 1:]
    return precision * weighted, precision * np.hstack([1 + rho**2, -2 * rho])
