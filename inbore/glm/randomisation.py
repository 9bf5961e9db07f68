"""How often events at random times would do as well as the real ones.

Real BOLD noise has bursts that AR(1) does not describe. With few events, one of them after one event passes any
threshold made for t, so a map must also beat the same events placed at random in the same images. Such a test is
exact for any statistic that is computed alike for all placings. This one is a score test, which takes the noise from
the model without the condition and needs only one matrix product for all placings and responses.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from inbore.glm.model import BATCH_VOXELS, Design
from inbore.glm.regression import orthonormal_basis
from inbore.glm.responses import DELAYS_S, LENGTH_S, Stimulus
from inbore.glm.study import Series
from inbore.stream.types import Array

PLACINGS = 200  # the real one and 199 others
BIN_S = 0.25


class _Run(NamedTuple):
    series: Series
    basis: Array
    """Of the design without the condition."""
    regressors: Array
    """(placings × responses, frames), without what that design explains."""


def random_timing_p(designs: Sequence[Design], condition: str, responses: Sequence[Array], voxels: Array) -> Array:
    """For each voxel, the share of placings whose best score anywhere is as high as this voxel's real one."""
    rng = np.random.default_rng(0)
    runs = [_run(design, condition, responses, rng) for design in designs if len(design.conditions[condition][0])]
    regressors = np.hstack([run.regressors for run in runs])
    lags = np.hstack([_lag_products(run.regressors) for run in runs])
    real, best = [], np.zeros(PLACINGS, np.float32)
    for batch in np.array_split(voxels, -(-len(voxels) // BATCH_VOXELS)):
        weighted, lag_weights = (np.hstack(parts) for parts in zip(*(_noise(run, batch) for run in runs), strict=True))
        squared = (regressors @ weighted.T) ** 2 / (lags @ lag_weights.T + 1e-12)
        scores = squared.reshape(PLACINGS, len(responses), -1)
        real.append(scores[0].max(axis=0))
        best = np.maximum(best, scores.max(axis=(1, 2)))
    return (PLACINGS - np.searchsorted(np.sort(best), np.concatenate(real))) / PLACINGS


def _run(design: Design, condition: str, responses: Sequence[Array], rng: np.random.Generator) -> _Run:
    series = design.series
    basis = orthonormal_basis(np.delete(design.matrix(), list(design.conditions).index(condition), axis=1))
    edges_s = np.arange(-LENGTH_S, series.bold.duration_s + BIN_S, BIN_S)
    placings = _placings(design.conditions[condition][0], series.bold.duration_s, rng)
    spikes = np.diff([placing.area_until(edges_s) for placing in placings])
    delays_s = series.middle_times_s - (edges_s[1:, None] - BIN_S / 2)
    signals = np.stack([spikes @ np.interp(delays_s, DELAYS_S, response, 0, 0) for response in responses], axis=1)
    signals = signals.reshape(-1, len(basis))
    return _Run(series, basis.astype(np.float32), (signals - signals @ basis @ basis.T).astype(np.float32))


def _placings(real: Stimulus, duration_s: float, rng: np.random.Generator) -> Iterable[Stimulus]:
    yield real
    for _ in range(PLACINGS - 1):
        onsets_s = rng.uniform(0, duration_s, len(real)) - real.durations_s / 2
        yield Stimulus(onsets_s, real.durations_s, real.heights)


def _lag_products(rows: Array) -> Array:
    """(rows, 2): each row times itself, and times itself one frame later."""
    return np.column_stack([np.einsum("vt,vt->v", rows, rows), np.einsum("vt,vt->v", rows[:, 1:], rows[:, :-1])])


def _noise(run: _Run, voxels: Array) -> tuple[Array, Array]:
    """The residuals times their inverse covariance, and the weights that turn lag products into a score's variance."""
    residuals = run.series.read(voxels)
    residuals -= residuals @ run.basis @ run.basis.T
    lag0, lag1 = _lag_products(residuals).T[..., None]
    rho = lag1 / (lag0 + 1e-6)
    precision = (len(run.basis) - run.basis.shape[1]) / (lag0 * (1 - rho**2) + 1e-6)
    weighted = (1 + rho**2) * residuals
    weighted[:, 1:] -= rho * residuals[:, :-1]
    weighted[:, :-1] -= rho * residuals[:, 1:]
    return precision * weighted, precision * np.hstack([1 + rho**2, -2 * rho])
