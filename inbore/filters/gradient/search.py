"""Finding the slices in a stretch of signal, to a fraction of a sample, with no trigger and no TR."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inbore.filters.gradient.frames import fast_size
from inbore.stream.types import Array

COMPONENTS = 3
BAND_HZ = (25.0, 700.0)
SMOOTHING_HZ = 50.0
WHITENING_FLOOR = 1e-3
FINE_HZ = 4000.0  # rate of the whitened signal
SHORTEST_SLICE_S = 0.012
RECENT_S = 2.5
LIKENESS = 0.6  # correlation from which two stretches count as the same slice
TOLERANCE_S = 0.0004


class Whitened:
    """The strongest spatial components of a signal, with a flat spectrum, on a fine time grid.

    Whitening takes away the dominance of the readout, which repeats every millisecond and may be aliased.
    """

    def __init__(self, data: Array, rate_hz: float, example: Array) -> None:
        """`example` is a piece of signal that holds the artifact to look for."""
        self._rate_hz = rate_hz
        steps = np.diff(example, axis=0)
        gains = 1 / np.maximum(spread := steps.std(0), np.median(spread) + 1e-6)
        directions = np.linalg.eigh((steps * gains).T @ (steps * gains))[1][:, ::-1][:, :COMPONENTS]
        self._projection = (directions * gains[:, None]).astype(np.float32)
        size = fast_size(max(len(steps), math.ceil(rate_hz / 5)))
        power = (np.abs(np.fft.rfft(steps @ self._projection, size, axis=0)) ** 2).sum(1)
        kernel = np.hanning(2 * round(SMOOTHING_HZ * size / rate_hz / 2) + 3)
        self._hertz = np.fft.rfftfreq(size, 1 / rate_hz)
        self._power = _smooth(power, kernel / kernel.sum())
        self.signal, self.step = self.transform(data)
        """`step` is the number of input samples to each of `signal`."""

    def transform(self, data: Array, size: int = 0) -> tuple[Array, float]:
        steps = np.diff(data @ self._projection, axis=0, prepend=data[:1] @ self._projection)
        size = size or fast_size(len(steps) + math.ceil(0.05 * self._rate_hz))
        self._size = size
        fine = fast_size(math.ceil(size * FINE_HZ / self._rate_hz))
        hertz = np.fft.rfftfreq(size, 1 / self._rate_hz)
        low, high = min(BAND_HZ[0], self._rate_hz / 16), min(BAND_HZ[1], 0.28 * self._rate_hz)
        band = np.clip(hertz / low - 0.6, 0, 1) * np.clip(2 * (1 - hertz / high), 0, 1)
        power = np.interp(hertz, self._hertz, self._power)
        weight = band / np.sqrt(power + WHITENING_FLOOR * np.percentile(power[band > 0], 95) + 1e-12)
        spectrum = np.fft.rfft(steps, size, axis=0) * weight[:, None].astype(np.float32)
        return np.fft.irfft(spectrum, fine, axis=0)[: int(len(steps) * fine / size)], size / fine

    def occurrences_of(self, waveform: Array, length: float) -> Array:
        """Input samples at which `waveform` (samples, channels), of which `length` samples count, begins."""
        reference = self.transform(np.vstack([0 * waveform[:1], waveform]), self._size)[0]
        return match(self.signal, reference[: round(length / self.step)]) * self.step + 1


class Pattern(NamedTuple):
    onsets: Array
    """Of consecutive slices, up to the last one found."""
    slices: int
    """In a cycle; 1 where they are evenly spaced."""
    first_slot: int
    """Which slice of its cycle the first is. A cycle begins after its longest pause."""


def find_slices(data: Array, rate_hz: float) -> Iterator[Array]:
    """Candidates for the onsets, in samples, of the slices like the latest: first by the last seconds, then by all."""
    for seconds in (RECENT_S, math.inf):
        recent = data[-int(min(seconds * rate_hz, len(data))) :]
        whitened = Whitened(data, rate_hz, recent)
        signal, fine_hz = whitened.signal, rate_hz / whitened.step
        first = max(len(signal) - round(len(recent) / whitened.step), 0)
        if period := _slice_period(signal[first:], fine_hz):
            start = _slice_start(signal, period, first, fine_hz)
            yield match(signal, signal[start : start + int(period)]) * whitened.step
        if len(recent) == len(data):
            return


def find_pattern(onsets: Array, tolerance: float, shortest_even: float) -> Pattern | None:
    """The pattern of the latest slices: evenly spaced for `shortest_even` samples, or twice the same with pauses."""
    intervals = np.diff(onsets)
    if len(intervals) < 2:
        return None
    usual = np.median(intervals)
    even = _trailing(np.abs(intervals - usual) < tolerance)
    if even >= 2 and (even + 1) * usual >= shortest_even:
        return Pattern(onsets[-even - 1 :], 1, 0)
    for slices in range(max(even + 1, 2), len(intervals) // 2 + 1):
        repeats = _trailing(np.abs(intervals[slices:] - intervals[:-slices]) < tolerance)
        cycle = intervals[-slices - repeats :][:slices]
        if repeats >= slices and np.ptp(cycle) > tolerance:
            return Pattern(onsets[-slices - repeats - 1 :], slices, slices - 1 - int(cycle.argmax()))
    return None


def match(signal: Array, reference: Array) -> Array:
    """The fractional positions at which `reference` occurs in `signal`."""
    length = len(reference)
    if not 2 < length < len(signal) - 2:
        return np.empty(0)
    size = fast_size(len(signal))
    product = np.fft.rfft(signal, size, axis=0) * np.fft.rfft(reference, size, axis=0).conj()
    dot = np.fft.irfft(product.sum(1), size)[: len(signal) - length + 1]
    likeness = 2 * dot / (_running_sum((signal**2).sum(1), length) + (reference**2).sum() + 1e-30)
    taken: list[int] = []
    free = np.ones(len(dot), bool)
    peaks = _peaks(likeness, LIKENESS)
    for peak in peaks[np.argsort(-likeness[peaks])]:
        if free[peak]:
            taken.append(peak)
            free[max(peak - int(0.9 * length), 0) : peak + int(0.9 * length)] = False
    return _vertex(dot, np.sort(np.array(taken, int)))


def _slice_period(signal: Array, rate_hz: float) -> float | None:
    """The shortest lag at which the signal nearly repeats."""
    size = fast_size(2 * len(signal))
    dot = np.fft.irfft((np.abs(np.fft.rfft(signal, size, axis=0)) ** 2).sum(1), size)[: len(signal) // 2]
    energy = np.cumsum((signal**2).sum(1), dtype=float)
    lags = np.arange(len(dot))
    likeness = 2 * dot / (energy[-1 - lags] + energy[-1] - energy[lags] + 0.01 * energy[-1] + 1e-30)
    peaks = _peaks(likeness, 0.4)
    peaks = peaks[peaks > SHORTEST_SLICE_S * rate_hz]
    if not len(peaks):
        return None
    first = peaks[likeness[peaks] > 0.7 * likeness[peaks].max()][0]
    near = peaks[(peaks >= first) & (peaks < 1.3 * first)]
    return float(_vertex(likeness, near[[likeness[near].argmax()]])[0])


def _slice_start(signal: Array, period: float, first: int, rate_hz: float) -> int:
    """Where a slice begins that its successor repeats well: at the place in the period where its train began."""
    lag = round(period)
    times = np.arange(len(signal))
    now = signal[:-lag]
    later = np.column_stack([np.interp(times[:-lag] + period, times, column) for column in signal.T])
    energy, difference = (now**2 + later**2).sum(1) / 2, ((now - later) ** 2).sum(1)
    gain = 0.7 * energy - difference
    first = min(first, len(gain) - lag)
    best = first + int(_running_sum(gain, lag)[first:].argmax())
    level = energy[best : best + lag].mean()
    # Going back, the running gain rises through the train, and falls in the pause or silence before it.
    back = np.cumsum((gain - 0.03 * level)[: best + lag][::-1])
    fallen = np.flatnonzero(np.maximum.accumulate(back) - back > 0.25 * level * lag)
    if len(fallen):
        start = best + lag - 1 - int(back[: fallen[0] + 1].argmax())
    else:
        quiet = max(min(round(0.01 * rate_hz), lag // 4), 1)
        start = best + quiet + int(_running_sum(np.tile(energy[best : best + lag], 2), quiet)[:lag].argmin())
    return start + round(math.ceil((best - start) / period) * period)


def _trailing(holds: Array) -> int:
    return len(holds) if holds.all() else int(holds[::-1].argmin())


def _running_sum(values: Array, length: int) -> Array:
    total = np.concatenate(([0], np.cumsum(values, dtype=float)))
    return total[length:] - total[:-length]


def _smooth(values: Array, kernel: Array) -> Array:
    padded = np.pad(values.astype(float), len(kernel) // 2, "reflect")
    size = fast_size(len(padded) + len(kernel))
    full = np.fft.irfft(np.fft.rfft(padded, size) * np.fft.rfft(kernel, size), size)
    return np.maximum(full[len(kernel) - 1 : len(padded)], 0)


def _peaks(values: Array, height: float) -> Array:
    middle = values[1:-1]
    return 1 + np.flatnonzero((middle > height) & (middle >= values[:-2]) & (middle > values[2:]))


def _vertex(values: Array, peaks: Array) -> Array:
    """Refine peaks by a parabola through their neighbours."""
    before, at, after = values[peaks - 1], values[peaks], values[peaks + 1]
    return peaks + np.clip(0.5 * (after - before) / np.maximum(2 * at - before - after, 1e-30), -1, 1)
