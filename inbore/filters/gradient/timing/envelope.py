"""Slices by the rhythm of their energy, where aliases make no two slices alike."""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.peaks import find_peaks, refine
from inbore.filters.gradient.contract import SHORTEST_SLICE_S, SHORTEST_TR_S
from inbore.filters.gradient.spectra.cutter import fast_size
from inbore.filters.gradient.spectra.waveform import TINY
from inbore.filters.gradient.timing.whitening import Whitener

ALIASED_BELOW_HZ = 1100.0  # faster rates leave the waveform enough of a band without aliases
SMOOTHING_S = 0.012  # of the energy: a period of the slowest alias that matters
LEAST_REPEAT = 0.5  # correlation of the energy a slice apart
OF_BEST_REPEAT = 0.75  # the shortest lag that repeats this well is the slice
STEADY = 0.8  # of the period's multiples must repeat too; after a pause they no longer do
LAG_GROWTH = 3  # the period is refined at ever longer lags, each near enough to what the last one gave


def _energy(signal: Array, rate_hz: float) -> tuple[Array, Array]:
    """Smoothed, and its correlation with itself at each lag."""
    energy = np.convolve((signal**2).sum(1), np.hanning(round(2 * SMOOTHING_S * rate_hz)), "same")
    size, length = fast_size(2 * len(energy)), len(energy)
    dot = np.fft.irfft(np.abs(np.fft.rfft(energy - energy.mean(), size)) ** 2, size)[: length // 2]
    return energy, dot / (dot[0] + TINY) / (1 - np.arange(len(dot)) / length)


def _shortest_repeat(correlation: Array, rate_hz: float) -> float | None:
    peaks = find_peaks(correlation, LEAST_REPEAT)
    peaks = peaks[(peaks > SHORTEST_SLICE_S * rate_hz) & (peaks < SHORTEST_TR_S * rate_hz)]
    if not len(peaks):
        return None
    return float(refine(correlation, peaks)[(correlation[peaks] > OF_BEST_REPEAT * correlation[peaks].max()).argmax()])


def even_slices(data: Array, rate_hz: float, seconds: float) -> Array:
    """The onsets of the slices in the last `seconds`, if their energy has one steady rhythm; else none."""
    skipped = len(data) - round(seconds * rate_hz)
    if rate_hz >= ALIASED_BELOW_HZ or skipped < 0:
        return np.empty(0)
    signal, step = Whitener(data[skipped:], rate_hz)(data[skipped:])
    energy, correlation = _energy(signal, rate_hz / step)
    if not (period := _shortest_repeat(correlation, rate_hz / step)):
        return np.empty(0)
    lags, count = refine(correlation, find_peaks(correlation, LEAST_REPEAT)), 1
    while count * period < len(correlation) - period:
        if abs((lag := lags[np.abs(lags - count * period).argmin()]) - count * period) > period / 2:
            return np.empty(0)
        period, count = lag / count, count * LAG_GROWTH
    counts = np.rint(lags / period)
    counts[np.abs(lags - counts * period) > 1 / step] = 0  # a sample off
    if np.count_nonzero(counts) < STEADY * len(correlation) / period:
        return np.empty(0)
    period = counts @ lags / (counts @ counts)
    onsets = np.arange(0, len(energy) - 2 * period, period)
    folded = energy[(onsets[:, None] + np.arange(int(period))).astype(int)].mean(0)
    return skipped + (onsets + folded.argmin()) * step
