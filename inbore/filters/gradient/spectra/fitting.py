"""Fitting one waveform to many epochs at once."""

from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from inbore.core.types import Array
from inbore.filters.gradient.spectra.cutter import Cutter
from inbore.filters.gradient.spectra.residuals import NOISE_FLOOR, robust_weights
from inbore.filters.gradient.spectra.waveform import Waveform

SHARED_EVIDENCE = 1.5  # low, since the slices are sure to share something
FLAT = 1e-3  # no channel's noise counts as less than this share of the median channel's
FITS = 2  # the second knows the noise and the outliers that the first left
REVISIONS = 4  # in which the priors settle
CAPPED_POWER = 4  # times the mean; noise exceeds it once in 55


def evaluate(waveform: Waveform, cutter: Cutter, phases: Array, both: Array | None = None) -> Array:
    """(2, bins, channels): an epoch's spectrum, and its change for each sample of delay; in `both` if given."""
    both = np.empty((2, len(cutter.cycles), waveform.channels), np.complex64) if both is None else both
    both.fill(0)
    waveform.predict(phases, cutter.orders[: len(phases)], cutter.cycles, both[0], both[1])
    return both


def fit_waveform(cutter: Cutter, spectra: Array, phases: Sequence[Array]) -> tuple[Waveform, Array, Array]:
    """What the epochs share, the noise left in each bin and channel, and `evaluate` of each epoch."""
    count, bins, channels = spectra.shape
    fitted = np.zeros((count, 2, bins, channels), np.complex64)
    fitted[:, 0] = spectra.mean(0)
    noise = _typical_power(spectra, fitted[:, 0])
    for _ in range(FITS):
        waveform = Waveform(bins, len(phases[0]), channels, SHARED_EVIDENCE)
        precision, everything = 1 / noise, np.ones(bins)
        for spectrum, expected, turn in zip(spectra, fitted[:, 0], phases, strict=True):
            weights = robust_weights(residual := spectrum - expected, precision)
            waveform.add(expected + residual, turn, weights, everything)
        for _ in range(REVISIONS):
            waveform.solve(precision)
        for both, turn in zip(fitted, phases, strict=True):
            evaluate(waveform, cutter, turn, both)
        noise = _typical_power(spectra, fitted[:, 0]) * np.float32(count / max(count - 1, 1))
    return waveform, noise, fitted


def _typical_power(spectra: Array, expected: Array) -> Array:
    """The residual's power, (bins, channels), averaged over epochs with outliers capped. One at a time is quicker."""
    powers = [np.square(np.abs(spectrum - other)) for spectrum, other in zip(spectra, expected, strict=True)]
    mean = reduce(np.add, powers) / len(powers)
    for _ in range(2):
        mean = reduce(np.add, map(partial(np.minimum, CAPPED_POWER * mean), powers)) / len(powers)
    # A channel that is flat now must be able to learn when it comes back.
    return np.maximum(mean, np.maximum(FLAT * np.median(mean, 1, keepdims=True), NOISE_FLOOR))


def epoch_median(spectra: Array) -> Array:
    """The median over epochs, of real and imaginary parts. For so few, swapping is far quicker than `np.median`."""
    rows = list(spectra.view(np.float32))
    for sweep in range(len(rows)):
        for i in range(sweep % 2, len(rows) - 1, 2):
            rows[i : i + 2] = np.minimum(rows[i], rows[i + 1]), np.maximum(rows[i], rows[i + 1])
    return ((rows[(len(rows) - 1) // 2] + rows[len(rows) // 2]) / 2).view(np.complex64)
