"""Signal processing for the screen alone. Nothing here touches what is stored or published."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from inbore.core.types import Array, Layout
from inbore.dsp.iir import Sos, butterworth, zero_phase

DISPLAY_RATE_HZ = 500.0  # about three samples to a pixel on a page of 10 s
ALIAS_CORNER = 0.35  # of the display rate
ALIAS_SETTLING_S = 0.1  # many times that filter's ringing
NOTCH_WIDTH_HZ = 3.0  # takes in a wandering mains, and rings for only 0.1 s
SHORTEST_SETTLING_S = 0.7  # six time constants of the notch
SPIKE_BAND_HZ = (5.0, 45.0)  # above slow waves and below the mains
READING_BAND_HZ = (1.0, 70.0)  # the usual filters of clinical EEG
SEGMENT_S = 1.0  # of the spectrum, whose bins are then 1 Hz apart
_ABSURD = 1e30
_TINY = 1e-9


def decimation(rate_hz: float) -> int:
    """How many input samples make one on the screen."""
    return max(int(rate_hz // DISPLAY_RATE_HZ), 1)


def display_rate_hz(layout: Layout) -> float:
    return layout.rate_hz / decimation(layout.rate_hz)


def round_up(value: float) -> float:
    """The next of 1, 2, 5, 10, 20 and so on; 1 for a value that gives no scale."""
    if not 1 / _ABSURD < value < _ABSURD:
        return 1.0
    decade = math.pow(10, math.floor(math.log10(value)))
    return decade * next(step for step in (1, 2, 5, 10) if step * decade >= value * (1 - _TINY))


def amplitude_percentile(values: Array, percentile: float) -> float:
    """The size that this percentage of the known values stays under; 0 if none is known."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.percentile(sizes, percentile)) if sizes.size else 0.0


class Decimator:
    """Keeps the samples whose index is a multiple of `decimation`, low-passed. NaN stays where it was."""

    def __init__(self, rate_hz: float) -> None:
        self._step = decimation(rate_hz)
        self._filter = Sos(butterworth(4, rate_hz, high_hz=ALIAS_CORNER * rate_hz / self._step))
        self._next = 0

    def __call__(self, start: int, data: Array) -> tuple[int, Array]:
        """Take (samples, channels) from sample `start` on; return the same at the display rate, with its start."""
        skip = -start % self._step
        first = (start + skip) // self._step
        missing = ~np.isfinite(data)
        gaps = missing.any()
        if start != self._next:
            self._filter.reset()
        self._next = start + len(data)
        smooth = data if self._step == 1 else self._filter(_forward_filled(data, missing) if gaps else data)
        kept = np.array(smooth[skip :: self._step], np.float32)
        if gaps:
            kept[missing[skip :: self._step]] = np.nan
        if gaps and missing[-1].all():
            self._filter.reset()
        return first, kept


def decimated(read: Callable[[int, int], Array], rate_hz: float, start: int, stop: int) -> Array:
    """A stretch of a stored signal at the display rate, at which `start` and `stop` count too."""
    step = decimation(rate_hz)
    lead = min(round(ALIAS_SETTLING_S * rate_hz / step), start)
    first = (start - lead) * step
    return Decimator(rate_hz)(first, read(first, stop * step))[1][lead:]


@dataclass(frozen=True)
class DisplayFilters:
    """The filters of a clinical reader: causal, with a first-order low filter as its time constant implies."""

    low_hz: float | None = READING_BAND_HZ[0]
    high_hz: float | None = READING_BAND_HZ[1]
    notch_hz: float | None = None

    @property
    def settling_s(self) -> float:
        """How much signal before a page the filters need, for the page to look the same wherever it starts."""
        time_constant_s = 1 / (2 * np.pi * self.low_hz) if self.low_hz else 0.0
        return max(6 * time_constant_s, SHORTEST_SETTLING_S)


def derive(data: Array, weights: Array, rate_hz: float, filters: DisplayFilters) -> Array:
    """The filtered (samples, traces) of a montage's (channels, traces) weights; NaN where a channel is missing."""
    missing = ~np.isfinite(data)
    gaps = missing.any()
    traces = Sos(_sections(filters, rate_hz))((_forward_filled(data, missing) if gaps else data) @ weights)
    if filters.low_hz is None and len(traces):
        traces -= traces.mean(axis=0)  # a DC amplifier's offset would put the trace off the page
    if gaps:
        traces[missing.astype(np.float32) @ np.abs(weights) > 0] = np.nan
    return traces


@lru_cache(maxsize=16)
def _sections(filters: DisplayFilters, rate_hz: float) -> Array:
    sections = [butterworth(1, rate_hz, low_hz=filters.low_hz), butterworth(2, rate_hz, high_hz=filters.high_hz)]
    if filters.notch_hz and filters.notch_hz < rate_hz / 2:
        gain = 1 / (1 + np.tan(np.pi * NOTCH_WIDTH_HZ / rate_hz))
        middle = -2 * gain * np.cos(2 * np.pi * filters.notch_hz / rate_hz)
        sections.append(np.array([[gain, middle, gain, 1, middle, 2 * gain - 1]]))
    return np.vstack(sections)


def _forward_filled(data: Array, missing: Array) -> Array:
    """Missing values replaced by the one before, or at the start by the first there is."""
    rows = np.where(missing, missing.argmin(axis=0), np.arange(len(data))[:, None])
    held = np.take_along_axis(data, np.maximum.accumulate(rows, axis=0), axis=0)
    return np.nan_to_num(held, nan=0, posinf=0, neginf=0)


def spectrum(data: Array, rate_hz: float) -> tuple[Array, Array] | None:
    """Frequencies and Welch's power density in µV²/Hz, averaged over channels; None without one whole segment."""
    length = round(SEGMENT_S * rate_hz)
    if len(data) < length or not data.shape[1]:
        return None
    segments = np.lib.stride_tricks.sliding_window_view(data, length, axis=0)[:: length // 2].reshape(-1, length)
    segments = segments[np.isfinite(segments).all(axis=1)]
    if not len(segments):
        return None
    window = np.hanning(length)
    power = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * window)) ** 2
    return np.fft.rfftfreq(length, 1 / rate_hz), 2 * power.mean(axis=0) / (rate_hz * np.sum(window**2))


def largest_traces(epochs: Sequence[Array], rows: slice, count: int) -> list[int]:
    """The columns, in order, in which the median of (samples, traces) epochs swings most within these rows."""
    swings = np.ptp(np.median([np.nan_to_num(epoch[rows]) for epoch in epochs], axis=0), axis=0)
    return sorted(np.argsort(-swings)[:count].tolist())


def sharpest_peak(eeg: Array, rate_hz: float, rows: slice) -> tuple[int, int]:
    """The row, among `rows`, and the column of the sharp transient that stands out most from its channel."""
    sharp = np.abs(zero_phase(butterworth(2, rate_hz, *SPIKE_BAND_HZ), average_referenced(eeg)))
    background = np.median(sharp, axis=0)
    height = (sharp / (background + np.median(background) + _TINY))[rows]
    row, column = np.unravel_index(height.argmax(), height.shape)
    return (rows.start or 0) + int(row), int(column)


def spike_epoch(eeg: Array, rate_hz: float) -> Array:
    """(samples, channels) as the average of a spike type wants it: 1-70 Hz without delay, average reference."""
    return zero_phase(butterworth(2, rate_hz, *READING_BAND_HZ), average_referenced(eeg))


def average_referenced(eeg: Array) -> Array:
    """(samples, channels) against the average of the channels, with missing values filled forward."""
    eeg = _forward_filled(eeg, ~np.isfinite(eeg))
    return eeg - eeg.mean(axis=1, keepdims=True) if eeg.shape[1] > 2 else eeg
