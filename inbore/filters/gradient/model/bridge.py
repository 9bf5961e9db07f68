"""Bridging the instant in each slice at which an amplifier saturates.

The corners of a clipped peak are sharper than any template, and what they leave looks like a spike once filtered.
A filter after the clipping hides the rail from the guard, so the evidence is a flat top, and a large residual there.
"""

import math
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place, part
from inbore.filters.gradient.model.template import Template

LOWEST_RAIL_UV = 3000.0  # 16 bits of 0.1 µV
NEAR_PEAK = 0.8  # the filter rounds a clipped top from about here
FINE_HZ = 15_000  # resolves the top of a 1 ms lobe
TOP, FLAT_TOP = 0.88, 0.56  # the width at `TOP` of the height over that at half of it; a sine has 0.47
MARGIN_S = 0.0007  # the filter's spread of a corner
LARGEST_SHARE = 0.05  # of a slice that may be bridged
SMOOTHING_S = 0.002  # of the level that is held
MEMORY_SLICES = 30  # about a volume
EVIDENCE = 6.0  # the residual's power at the peak over that elsewhere


class _Peaks(NamedTuple):
    """The bridge's state, with an entry for each channel that may saturate."""

    columns: Array
    levels: Array
    margin: int
    smoothed: Array
    """The output; NaN before the first sample."""
    power_at_peak: Array
    power_elsewhere: Array


class Bridge:
    def __init__(self, template: Template) -> None:
        rate_hz = template.rate_hz
        steps = math.ceil(FINE_HZ / rate_hz)
        sizes = np.abs(template.fine_slice(steps))
        peaks, length = sizes.max(0), len(sizes) / steps
        margin = max(round(MARGIN_S * rate_hz), 1)
        brief = (sizes > NEAR_PEAK * peaks).sum(0) / steps + 2 * margin < LARGEST_SHARE * length
        large = np.flatnonzero(brief & (peaks > max(NEAR_PEAK * peaks.max(), LOWEST_RAIL_UV)))
        columns = large[[_width(sizes[:, c], TOP) > FLAT_TOP * _width(sizes[:, c], 0.5) for c in large]]
        smoothed = np.full(len(columns), np.nan)
        self._peaks = _Peaks(columns, NEAR_PEAK * peaks[columns], margin, smoothed, *np.zeros((2, len(columns))))
        lengths = [SMOOTHING_S * rate_hz, MEMORY_SLICES * (2 * margin + 1), MEMORY_SLICES * length]
        self._gains = np.minimum(1 / np.array(lengths), 1)
        self.bridged = np.zeros(template.channels, int)
        """Samples so far, in each channel."""

    @property
    def in_use(self) -> Array:
        """The channels that are being bridged."""
        return self._peaks.columns[self._peaks.power_at_peak > EVIDENCE * self._peaks.power_elsewhere]

    def apply(self, artifact: Array, first: int, cleaned: Array) -> None:
        """Bridge `cleaned` in place. It belongs to the rows of `artifact` from `first` on."""
        if len(self._peaks.columns):
            _bridge(self._peaks, self._gains, artifact, first, cleaned, self.bridged)

    def hide(self, windowed: Array, predicted: Array) -> None:
        """Put the prediction in place of an epoch's saturated samples, so that nothing is learnt from them."""
        if len(self._peaks.columns):
            _hide(self._peaks, windowed, predicted)


def warm_up() -> None:
    """Load the kernels, which only a saturating amplifier needs."""
    peaks, nothing = (
        _Peaks(np.empty(0, np.intp), np.empty(0, np.float32), 1, *np.empty((3, 0))),
        np.empty((0, 1), np.float32),
    )
    _bridge(peaks, np.ones(3), nothing, 0, nothing, np.zeros(1, int))
    _hide(peaks, nothing, nothing)


def _width(sizes: Array, share: float) -> int:
    """The width in rows of the highest peak, at this share of its height."""
    peak = sizes.argmax()
    below = np.flatnonzero(np.concatenate(([True], sizes < share * sizes[peak], [True]))) - 1
    return int(below[below > peak][0] - below[below < peak][-1] - 1)


@in_place
def _bridge(peaks: _Peaks, gains: Array, artifact: Array, first: int, cleaned: Array, bridged: Array) -> None:
    columns, levels, margin, smoothed, at_peak, elsewhere = peaks
    for j, c in enumerate(columns):
        for i in range(len(cleaned)):
            if math.isnan(smoothed[j]):
                smoothed[j] = cleaned[i, c]
            change = cleaned[i, c] - smoothed[j]
            if not _at_peak(artifact, first + i, c, levels[j], margin):
                smoothed[j] += gains[0] * change
                elsewhere[j] += gains[2] * (change * change - elsewhere[j])
                continue
            at_peak[j] += gains[1] * (change * change - at_peak[j])
            if at_peak[j] > EVIDENCE * elsewhere[j]:
                cleaned[i, c] = smoothed[j]
                bridged[c] += 1


@in_place
def _hide(peaks: _Peaks, windowed: Array, predicted: Array) -> None:
    for j, c in enumerate(peaks.columns):
        if peaks.power_at_peak[j] > EVIDENCE * peaks.power_elsewhere[j]:
            for i in range(len(predicted)):
                if _at_peak(predicted, i, c, peaks.levels[j], peaks.margin):
                    windowed[i, c] = predicted[i, c]


@part
def _at_peak(artifact: Array, row: int, column: int, level: float, margin: int) -> bool:
    near = False
    for i in range(max(row - margin, 0), min(row + margin + 1, len(artifact))):
        near |= abs(artifact[i, column]) > level
    return near
