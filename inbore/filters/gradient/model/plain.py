"""The safety net: the plain mean of past volumes (AAS), used in any channel where the template leaves more."""

import cmath
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import kernel, part
from inbore.filters.gradient.contract import Epoch
from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.spectra.cutter import Cutter
from inbore.filters.gradient.spectra.residuals import power_of

VOLUMES = 25  # in the mean, as is usual for this method
LEAST_VOLUMES = 5  # a mean of fewer holds too much EEG to be worth comparing
VOLUME_S = 2.0  # where the cycle is a slice, it is averaged for as long as volumes of this length would be
REACH_HZ = 125.0  # covers what is read; above it the mean fails by its jitter
COMPARED_FROM_HZ = 20.0  # below it, the mean could win by removing a rhythm of the patient's
MEMORY_S = 4.0  # of the comparison; a template that diverges loses far sooner
MARGIN = 1.1  # in power; the mean holds more EEG, so it must win by more than chance


class _Comparison(NamedTuple):
    weights: Array
    """Of each bin: frequency squared, which flattens the EEG."""
    turn: complex
    """Lays a Hann taper with its zero on the epoch's edges, whose leak of slow EEG would else decide."""
    model_power: Array
    plain_power: Array


class PlainMean:
    def __init__(self, cutter: Cutter, cycle: Cycle, channels: int) -> None:
        self._rate_hz, bins = cutter.rate_hz, cutter.band(COMPARED_FROM_HZ, REACH_HZ)
        self._means = np.zeros((cycle.slots, bins.stop, channels), np.complex64)
        self._counts = [0] * cycle.slots
        self._longest = VOLUMES * max(VOLUME_S * cutter.rate_hz / cycle.period, 1)
        hertz = cutter.hertz[: bins.stop].astype(np.float32)
        weights = hertz**2 * (hertz >= COMPARED_FROM_HZ)
        edge = (1 + (cutter.fade - cycle.slice_length) / cutter.size) / 2
        self._comparison = _Comparison(weights, cmath.exp(2j * cmath.pi * edge), *np.zeros((2, channels), np.float32))
        self.in_use = 0
        """In how many channels."""

    def better(self, epoch: Epoch, spectrum: Array) -> Array:
        """The template's `spectrum`, but for the channels where the mean has lately done better."""
        if not self.in_use or not self._counts[epoch.slot]:
            return spectrum
        chosen, mean = self._comparison.model_power > MARGIN * self._comparison.plain_power, self._means[epoch.slot]
        spectrum = spectrum.copy()
        spectrum[: len(mean), chosen] = mean[:, chosen]
        return spectrum

    def learn(self, epoch: Epoch, spectrum: Array, residual: Array) -> None:
        """Update the mean and the comparison. `residual` is what the template's `spectrum` left."""
        self._counts[epoch.slot] += 1
        count = self._counts[epoch.slot]
        steps = 1 / min(count, self._longest), min(epoch.length / self._rate_hz / MEMORY_S, 1) * (count > LEAST_VOLUMES)
        self.in_use = _learn(self._comparison, self._means[epoch.slot], spectrum, residual, steps)


@kernel(fastmath=True)
def _learn(comparison: _Comparison, mean: Array, spectrum: Array, residual: Array, steps: tuple[float, float]) -> int:
    weights, turn, model_power, plain_power = comparison
    share, step, in_use = np.float32(steps[0]), np.float32(steps[1]), 0
    left = np.empty(mean.shape, np.complex64)
    for k in range(len(mean)):
        for c in range(mean.shape[1]):
            left[k, c] = spectrum[k, c] + residual[k, c] - mean[k, c]
            mean[k, c] += share * left[k, c]
    for c in range(len(model_power)):
        model_power[c] -= step * model_power[c]
        plain_power[c] -= step * plain_power[c]
    _add_power(residual, weights, turn, step, model_power)
    _add_power(left, weights, turn, step, plain_power)
    for c in range(len(model_power)):
        in_use += model_power[c] > MARGIN * plain_power[c]
    return in_use


@part(fastmath=True)
def _add_power(spectrum: Array, weights: Array, turn: complex, step: float, power: Array) -> None:
    """Add each channel's weighted power under the Hann taper to `power`."""
    earlier, later = np.complex64(turn), np.complex64(turn.conjugate())
    for k in range(1, len(weights) - 1):
        weight = step * weights[k]
        for c in range(len(power)):
            value = spectrum[k, c] + spectrum[k, c] - earlier * spectrum[k - 1, c] - later * spectrum[k + 1, c]
            power[c] += weight * power_of(value)
