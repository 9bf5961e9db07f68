"""Spatial whitening, and the F statistic of model order with its distribution when a source explains only noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from inbore.analysis.scan.search import orthonormal
from inbore.core.types import Array

DRAWS = 5000  # Bénar 2005, III.D
BLOCK_S = 0.1  # the same
ALPHA = 0.05  # the same
FOLDS = 5  # each is whitened by the other four fifths, nearly as well as by all

_EMPTY_DIRECTION = 1e-9
"""Of the largest variance: the reference, or an interpolated channel."""
_FAINT_DIRECTION = 0.01
"""Of the median variance: what an earlier cleaning left of a component. Whitening would make it outweigh the EEG."""
_MOST_SAMPLES_PER_DOF = 10
"""No EEG is smoother at 200 Hz. Left free, one odd stretch of background gives the fit a tail without end."""
_FITTED_QUANTILES = np.array([0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.998])  # dense in the tail

Background = Sequence[Array]
"""Averaged spike-free EEG in FOLDS independent parts, each (pieces, samples, channels)."""
_LOWEST_EDGE = 0.1  # of the edges' range: an F distribution has nothing at or below zero
_TINY = 1e-300  # keeps the logarithm of an empty bin finite
_START_BELOW, _FIRST_STEP = 1.2, 0.3  # in logarithms: EEG has about a third of white noise's degrees of freedom


def covariance(background: Background) -> Array:
    samples = np.concatenate([fold.reshape(-1, fold.shape[-1]) for fold in background])
    return samples.T @ samples / len(samples)


def whitener(noise_covariance: Array, rank: int | None = None) -> Array:
    """The whitening matrix (rank, channels) of eq. 10. It omits what the noise lacks, and so removes the reference."""
    variances, directions = np.linalg.eigh(noise_covariance)
    filled = variances[variances > _EMPTY_DIRECTION * variances[-1]]
    if rank is None:
        rank = int(np.sum(filled > _FAINT_DIRECTION * np.median(filled))) if len(filled) else 0
    first = len(variances) - rank
    return (directions[:, first:] / np.sqrt(np.maximum(variances[first:], _EMPTY_DIRECTION * variances[-1]))).T


def held_out(background: Background, rank: int) -> Iterator[tuple[Array, Array]]:
    """Yield each fold whitened by the covariance of the others, and that whitening matrix.

    The paper whitens the background with its own covariance, which fits it better than it will the noise in the spike.
    Thresholds found that way are too low when the background is short.
    """
    for index, fold in enumerate(background):
        whiten = whitener(covariance([*background[:index], *background[index + 1 :]]), rank)
        yield fold @ whiten.T, whiten


def f_per_gain(rank: int, order: int) -> float:
    """The factor of eq. 6: F is this times (smaller model's residual - residual) / residual."""
    return (rank - 3 * order) / 3


@dataclass(frozen=True)
class Null:
    """The null distribution: the bootstrap's F values, and `scale` × F(`dof`) fitted to their upper half."""

    draws: Array
    dof: tuple[float, float]
    scale: float
    white_dof: tuple[int, int]
    """The degrees of freedom that F has in white noise."""

    def threshold(self, combinations: int) -> float:
        """The F that is significant after Bonferroni's correction for this many combinations."""
        numerator, denominator = self.dof
        share = special.betaincinv(denominator / 2, numerator / 2, ALPHA / combinations)  # exact far into the tail
        return float(self.scale * denominator / numerator * (1 / share - 1))


def bootstrap(
    background: Background, models: Sequence[Array], samples: int, block: int, rank: int, rng: np.random.Generator
) -> list[Null]:
    """Block-bootstrap the null F of the best models of 1, 2, ... sources: (channels, 3 × sources) lead fields."""
    residuals = np.concatenate([_block_residuals(*fold, models, block) for fold in held_out(background, rank)])
    whole, part = divmod(samples, block)
    picks = rng.integers(len(residuals), size=(DRAWS, whole + 1))
    sums = residuals[picks[:, :whole], block].sum(axis=1) + residuals[picks[:, whole], part]
    nulls = []
    for order in range(1, len(models) + 1):
        draws = f_per_gain(rank, order) * (sums[:, order - 1] / sums[:, order] - 1)
        nulls.append(fit_null(draws, white_dof=(3 * samples, (rank - 3 * order) * samples)))
    return nulls


def _block_residuals(noise: Array, whiten: Array, models: Sequence[Array], block: int) -> Array:
    """(blocks, block + 1, models + 1): what no source and each model leave of a block's first 0, 1, ... samples."""
    explained = [np.sum((noise @ orthonormal(whiten @ model)) ** 2, axis=-1) for model in models]
    left = np.sum(noise**2, axis=-1)[..., None] - np.stack([np.zeros(noise.shape[:2]), *explained], axis=-1)
    blocks = np.lib.stride_tricks.sliding_window_view(left, block, axis=1).reshape(-1, len(models) + 1, block)
    return np.pad(blocks.cumsum(axis=2), ((0, 0), (0, 0), (1, 0))).swapaxes(1, 2)


def fit_null(draws: Array, white_dof: tuple[int, int]) -> Null:
    """Fit a scaled F distribution by the simplex method, to a histogram whose first bin is the whole lower half.

    Only the upper tail sets a threshold, and the best models are not nested, so the lower one can fall below zero.
    Correlated noise can only lose degrees of freedom, which bounds the search.
    """
    edges = np.quantile(draws, _FITTED_QUANTILES)
    edges = np.maximum(edges, _LOWEST_EDGE * np.ptp(edges))
    shares = np.diff(np.r_[0, _FITTED_QUANTILES, 1])

    def cost(logs: Array) -> float:
        numerator, denominator, scale = np.exp(logs)
        fitted = np.diff(np.r_[0, special.fdtr(numerator, denominator, edges / scale), 1])
        return float(-DRAWS * shares @ np.log(np.maximum(fitted, _TINY) / shares))

    most = np.log(white_dof)
    bounds = [(0, most[0]), (most[1] - np.log(_MOST_SAMPLES_PER_DOF), most[1]), (None, None)]
    start = np.r_[most - _START_BELOW, np.log(edges[0])]
    simplex = start + np.vstack([np.zeros(3), _FIRST_STEP * np.eye(3)])
    found = optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds, options={"initial_simplex": simplex})
    numerator, denominator, scale = np.exp(found.x).tolist()
    return Null(draws, (numerator, denominator), scale, white_dof)
