"""An anytime-valid sequential test, which may be made after every image.

The measure is a Bayes factor for t: how much likelier the data are with a response than without, averaged over sizes
of response. Where there is none, such a ratio ever reaches N with a chance of at most 1/N, however often it is looked
at (Ville's inequality). The same holds for the mean of such ratios, so the test is on their mean over all points and
fits, of which it counts only the peak's neighbours. The types share `ALPHA`. That is exact for Gaussian noise of
known colour; `benchmarks/growing_null.py` measures how it holds for real noise.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from inbore.core.types import Array

ALPHA = 0.05  # the share of sessions with no response that may ever reach the threshold
EFFECT_SIZES = np.array([0.3, 1.0, 3.0])  # one spike's response over the noise: from barely useful to plain at once
SPAN = 12.0  # the natural logarithms below the threshold at which evidence is shown as zero; noise stays near there
STRETCH_S = 20.0  # about as long as one response, or one burst of noise
OWN_REACH_S = 60.0  # over which the spikes' own clustering is compared with the noise's


def log_bayes_factor(t: ArrayLike, dof: float, spikes: float) -> float:
    """The log of the Bayes factors' sum over the points in `t`. `spikes` is the design's efficiency in lone spikes."""
    variance, squared = 1 + EFFECT_SIZES[:, None] ** 2 * spikes, np.square(t, dtype=float) / dof
    each = (dof + 1) / 2 * (np.log1p(squared) - np.log1p(squared / variance)) - np.log(variance) / 2
    return float(np.logaddexp.reduce(each, axis=None) - np.log(len(EFFECT_SIZES)))


def share_of_threshold(log_factor: float, tests: int, type_number: int) -> float:
    """Scale evidence to 1 at the threshold. Type k gets 1/(k(k+1)) of `ALPHA`, which sums to one over all types."""
    threshold = np.log(tests * type_number * (type_number + 1) / ALPHA)
    return max(0, 1 + float(log_factor - threshold) / SPAN)


def robust_share(regressor: Array, residual: Array, effect: float, lag_window: Array, tr_s: float) -> float:
    """The share of a peak's t that is left after allowing for one burst of noise, and for slow noise.

    `regressor` has the other columns regressed out, and `lag_window` holds the weights of the lags that gave t.
    """
    kept = _without_best_stretch(regressor, residual, effect, round(STRETCH_S / tr_s))
    return kept / math.sqrt(_variance_inflation(regressor, residual, lag_window, round(OWN_REACH_S / tr_s)))


def _without_best_stretch(regressor: Array, residual: Array, effect: float, images: int) -> float:
    """The share of t that is left without the stretch that helps most. One burst of noise must not be enough."""
    sums = np.cumsum([regressor * residual, regressor**2], axis=1)
    before = np.pad(sums, ((0, 0), (images, 0)))[:, : sums.shape[1]]
    excess, energy = sums - before
    left = np.clip(1 - energy / sums[1, -1], np.finfo(float).eps, 1)
    return float(np.clip(np.min((left - excess / (effect * sums[1, -1])) / np.sqrt(left)), 0, 1))


def _variance_inflation(regressor: Array, residual: Array, lag_window: Array, reach: int) -> float:
    """The factor by which the variance is larger for these spikes, if they come in waves, than for scattered ones."""
    length = fft.next_fast_len(len(regressor) + max(reach, len(lag_window)))
    own, noise = fft.irfft(np.abs(fft.rfft([regressor, residual], length)) ** 2, length)
    lags = np.arange(1, reach)
    tapered = own[lags] / own[0] * np.cos(np.pi / 2 * lags / reach) ** 2
    assumed = noise[0] + 2 * lag_window[1:] @ noise[1 : len(lag_window)]
    return max(1, float((noise[0] + 2 * tapered @ noise[lags]) / assumed))
