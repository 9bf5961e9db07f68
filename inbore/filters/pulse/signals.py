"""Small tools for stretches of ticks, shared by everything that learns from the history."""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.iir import butterworth, zero_phase
from inbore.dsp.peaks import find_peaks, refine

TINY = 1e-9  # added to a divisor that a flat signal makes zero
ARTIFACT_BAND_HZ = (2.0, 20.0)  # where the artifact stands highest above the EEG
SWING_S = 0.15  # one swing of the artifact, or of a blink
HOLDS_A_BEAT_S = 1.5  # at 40 a minute
EMPTY = 1e-4  # of the largest value: a stretch below this was lost or flat
CALM_QUANTILE, CALM_TIMES = 0.4, 3  # ordinary ticks have at most this many times the power at this quantile


def band(steps: Array, tick_hz: float, low_hz: float, high_hz: float | None = None) -> Array:
    """The signal whose changes are `steps`, between two frequencies and without delay."""
    return np.ascontiguousarray(zero_phase(butterworth(2, tick_hz, low_hz, high_hz), np.cumsum(steps, 0)))


def smooth(values: Array, width: int) -> Array:
    """A centred, bell-shaped mean of a series over about `width` values."""
    bell = np.hanning(2 * width + 1)
    return np.convolve(values, bell / bell.sum())[width : width + len(values)]


def power(data: Array, width: int) -> Array:
    """The power of all channels together, smoothed over about `width` ticks."""
    return smooth(np.einsum("tc,tc->t", data, data), width)


def peaks(values: Array, height: float, reach: float) -> Array:
    """`find_peaks`, to a fraction of a tick."""
    return refine(values, find_peaks(values, height, int(reach)))


def typical_peak(values: Array, tick_hz: float) -> float:
    """The median of the maxima of stretches that each hold a heartbeat; empty stretches do not count."""
    length = min(round(HOLDS_A_BEAT_S * tick_hz), len(values))
    maxima = values[len(values) % length :].reshape(-1, length).max(1)
    maxima = maxima[maxima > EMPTY * maxima.max()]
    return float(np.median(maxima)) if len(maxima) else 0.0


def covariance(data: Array, weight: Array) -> Array:
    scaled = data * np.sqrt(weight / weight.sum()).astype(data.dtype)[:, None]
    return (scaled.T @ scaled).astype(float)


def whitening(covariance: Array, floor: float) -> tuple[Array, Array]:
    """`whiten`, such that `data @ whiten` is white, and its inverse. `floor` is a share of the mean variance."""
    variances, axes = np.linalg.eigh(covariance)
    sizes = np.sqrt(np.maximum(variances, 0) + floor * variances.mean() + TINY)
    return axes / sizes, (axes * sizes).T


def robust_weight(data: Array, trusted: Array, tick_hz: float) -> Array:
    """1 for ordinary ticks, falling to 0 for movements, blinks and large discharges."""
    level = power(data, round(SWING_S * tick_hz)) + TINY
    return trusted * np.minimum(1, CALM_TIMES * np.quantile(level[trusted], CALM_QUANTILE) / level) ** 2
