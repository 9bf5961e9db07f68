"""How head movement and breathing change the way the few gradient waveforms mix into the channels."""

import math

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place, kernel
from inbore.filters.gradient.spectra.residuals import MOST_CHANNEL_POWER, mean_power, median
from inbore.filters.gradient.spectra.waveform import TINY, invert_in_place

COMPONENTS = 8  # three gradient axes, their slopes, the RF pulse, and one to spare
RESTING_CHANGE = 3e-4  # of a channel's coupling, in one second: breathing
LARGEST_CHANGE = 0.1  # in one slice: a jerk of the head
INNOVATION_GATE = 1.5  # how far a slice's misfit must exceed chance to count as movement
INFLATION_STEP = 0.5  # of its logarithm, for a step that proved wrong: a few such end the chase after noise
INFLATION_FALLS = 0.05  # of its logarithm in a second, so that one wrong step in ten seconds is borne
NOTABLE_EFFECT = 0.01  # of the EEG's power; a step that changed the output by less raises the inflation less


class Mixing:
    """A small linear map from the template's strongest spatial components to what the template now lacks.

    A Kalman filter tracks it above the EEG's band, where the EEG cannot bias it, and it is applied to every
    frequency. The strong components show at once how far the head has moved, which frees the weak ones to follow.

    Muscle, an ECG or few channels make the noise other than the filter assumes, and it would chase that. So each
    step is checked against the next slice, and while steps prove wrong the noise's variance is inflated.
    """

    def __init__(self, template: Array, precision: Array, band: slice, slice_s: float) -> None:
        self._band = band
        channels = template.shape[1]
        typical = np.median(precision[band], 1, keepdims=True)
        trust = np.minimum(precision[band] / typical, 1).mean(0) if len(typical) else np.ones(channels)
        weighted = template[band] * np.sqrt(typical) * trust
        directions = np.linalg.eigh((weighted.conj().T @ weighted).real)[1][:, ::-1][:, :COMPONENTS]
        self._basis = np.kron(directions * trust[:, None], np.eye(2)).astype(np.float32)
        """Like the map and its step, it acts on real and imaginary parts in turn. Complex products are far slower."""
        self._resting = RESTING_CHANGE**2 * slice_s / channels
        self._largest = LARGEST_CHANGE**2 / channels
        self._slice_s, self._log_inflation = slice_s, 0.0
        self.reset()

    def reset(self) -> None:
        channels, components = (size // 2 for size in self._basis.shape)
        self._covariance = np.eye(components) * self._resting
        self._map, self._step = np.zeros((2, 2 * components, 2 * channels), np.float32)
        self._gram, self._cross = np.zeros((components, components)), np.zeros((components, channels))
        self.effect = 0.0
        """The power of the last step in the band that is read, over that of the EEG."""

    def components(self, template: Array) -> Array:
        return _mixed(template, self._basis)

    def correction(self, components: Array) -> Array:
        return _mixed(components, self._map)

    def learn(self, components: Array, residual: Array, precision: Array, read: slice) -> None:
        """Follow a slice's residual, which is left without the step."""
        band, gram, cross = self._band, self._gram, self._cross
        _moments(components[band], residual[band], precision[band], gram, cross)
        wrong = -_benefit(self._step, gram, cross) * min(self.effect / NOTABLE_EFFECT, 1)
        self._log_inflation = max(self._log_inflation + INFLATION_STEP * wrong - INFLATION_FALLS * self._slice_s, 0)
        inflation = math.exp(self._log_inflation)
        change = min(self._resting + _process_noise(gram, cross, inflation), self._largest)
        _update(self._covariance, gram, cross, change, inflation, self._step)
        self._map += self._step
        step = _mixed(components, self._step)
        residual -= step
        self.effect = mean_power(step[read], precision[read])


def _mixed(spectrum: Array, matrix: Array) -> Array:
    return spectrum.view(np.float32).dot(matrix).view(np.complex64)


@in_place(fastmath=True)
def _update(covariance: Array, gram: Array, cross: Array, change: float, inflation: float, step: Array) -> None:
    """One Kalman step in information form. The state's change goes into `step`."""
    count, channels = cross.shape
    for i in range(count):
        covariance[i, i] += change
    invert_in_place(covariance)
    for i in range(count):
        for j in range(count):
            covariance[i, j] += gram[i, j] / inflation
    invert_in_place(covariance)
    for i in range(count):
        for c in range(channels):
            total = 0.0
            for j in range(count):
                total += covariance[i, j] * cross[j, c]
            step[2 * i, 2 * c] = step[2 * i + 1, 2 * c + 1] = total / inflation


@kernel(fastmath=True)
def _moments(components: Array, residual: Array, precision: Array, gram: Array, cross: Array) -> None:
    """Fill in the normal equations, in units of a typical channel's noise."""
    count, channels = cross.shape
    gram.fill(0)
    cross.fill(0)
    levels = np.zeros(channels, np.float32)
    for k in range(len(components)):
        for c in range(channels):
            levels[c] += precision[k, c]
    highest = MOST_CHANNEL_POWER * median(levels) + TINY  # a channel that seems far quieter than the others is flat
    for c in range(channels):
        levels[c] = highest / max(levels[c], highest)
    for k in range(len(components)):
        total = np.float32(0)
        for c in range(channels):
            total += levels[c] * precision[k, c]
        weight = 2 * total / channels
        for i in range(count):
            component = weight * components[k, i].conjugate()
            for j in range(count):
                gram[i, j] += (component * components[k, j]).real
            for c in range(channels):
                cross[i, c] += (component * residual[k, c]).real


@kernel(fastmath=True)
def _benefit(step: Array, gram: Array, cross: Array) -> float:
    """In the median channel: 1 if the slice after a step bears it out, and -1 if it takes it back."""
    count, channels = cross.shape
    benefits = np.zeros(channels, np.float32)
    for c in range(channels):
        size, further = TINY, 0.0
        for i in range(count):
            further += step[2 * i, 2 * c] * cross[i, c]
            for j in range(count):
                size += step[2 * i, 2 * c] * gram[i, j] * step[2 * j, 2 * c]
        benefits[c] = min(max(1 + 2 * further / size, -1), 1) if further else 0
    return median(benefits)


@kernel(fastmath=True)
def _process_noise(gram: Array, cross: Array, inflation: float) -> float:
    """The variance of the change that the normal equations show beyond chance."""
    count, channels = cross.shape
    misfit, chance, scale = np.zeros(channels, np.float32), 0.0, TINY
    for i in range(count):
        chance += gram[i, i]
        for j in range(count):
            scale += gram[i, j] ** 2
        for c in range(channels):
            misfit[c] += cross[i, c] ** 2
    return max(median(misfit) - INNOVATION_GATE * inflation * chance, 0.0) / scale
