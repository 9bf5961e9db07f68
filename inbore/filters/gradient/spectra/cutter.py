"""Cuts an epoch out by a window that is laid in continuous time.

The windows of neighbouring epochs cross-fade and sum to one, so predicted epochs add up to the whole artifact.
"""

import cmath
import math

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place
from inbore.filters.gradient.contract import Epoch

FADE_S = 0.005  # most of the stage's delay; a shorter fade leaks more between the bins
HIGHEST_HZ = 2400.0  # readout harmonics above this do not pass an EEG amplifier's filter
MOST_ALIASES = 11  # a bin's cost grows with the cube of these
SPARE_SAMPLES = 4  # for the rounding of the origin and the drift of the length
LEAST_OVERLAP = 0.05  # a window's overlap with itself is not divided by where it is smaller


def lead_samples(rate_hz: float) -> int:
    """The samples from an epoch's origin until the epoch before it has faded out."""
    return math.ceil(FADE_S * rate_hz) + 2


def alias_orders(count: int) -> Array:
    """0, -1, 1, -2, 2 and so on."""
    return np.array([(i + 1) // 2 * (-1) ** i for i in range(count)], float)


def alias_phases(orders: Array, offset: float) -> Array:
    """How each alias turns where the first sample lies `offset` samples after the onset."""
    return np.array([cmath.exp(2j * math.pi * offset * order) for order in orders.tolist()])


class Cutter:
    """Takes epochs to spectra and back. In a spectrum, time zero is the epoch's exact onset."""

    def __init__(self, rate_hz: float, slice_length: float) -> None:
        self.rate_hz, self.fade = rate_hz, FADE_S * rate_hz
        self.size = fast_size(math.ceil(slice_length + self.fade) + SPARE_SAMPLES)
        self.cycles = np.fft.rfftfreq(self.size)
        self.hertz = self.cycles * rate_hz
        count = min(max(math.ceil(2 * HIGHEST_HZ / rate_hz), 2), MOST_ALIASES)
        self.orders = alias_orders(count)
        """Frequency f + order * rate folds onto f."""

    def origin(self, epoch: Epoch) -> int:
        """The first sample to cut."""
        return math.floor(epoch.onset - self.fade) - 1

    def band(self, low_hz: float, high_hz: float) -> slice:
        first, last = np.searchsorted(self.hertz, (low_hz, high_hz))
        return slice(int(first), int(last))

    def window(self, epoch: Epoch, origin: int) -> Array:
        window = np.empty(self.size, np.float32)
        _raised_cosines(window, origin - epoch.onset, epoch.length, self.fade)
        return window

    def phases(self, epoch: Epoch, origin: int) -> Array:
        return alias_phases(self.orders, origin - epoch.onset)

    def rotation(self, epoch: Epoch, origin: int) -> Array:
        """For each bin, the factor that moves a spectrum's time zero from the onset to the origin."""
        rotation = np.empty(len(self.cycles), np.complex64)
        _powers(cmath.exp(2j * math.pi * (origin - epoch.onset) / self.size), rotation)
        return rotation

    def analyse(self, windowed: Array, rotation: Array) -> Array:
        shape = len(rotation), windowed.shape[1]
        unturned: Array = np.empty(shape, np.complex64)
        spectrum = np.empty(shape, np.complex64)
        _turn(np.fft.rfft(windowed, self.size, 0, "ortho", unturned), rotation.conj(), spectrum)
        return spectrum

    def synthesise(self, spectrum: Array, rotation: Array) -> Array:
        samples: Array = np.empty((self.size, spectrum.shape[1]), np.float32)
        _turn(spectrum, rotation, turned := np.empty(spectrum.shape, np.complex64))
        return np.fft.irfft(turned, self.size, 0, "ortho", samples)

    def noise_through(self, noise: Array, slice_epoch: Epoch, epoch: Epoch) -> Array:
        """The power spectrum that an epoch's window gives to noise which has the spectrum `noise` in a slice."""
        own, other = (self._self_overlap(f) for f in (slice_epoch, epoch))
        ratio = other / np.maximum(own, LEAST_OVERLAP * own[0])
        spectrum = np.fft.rfft(np.fft.irfft(noise, self.size, axis=0) * ratio[:, None], axis=0).real
        return np.ascontiguousarray(np.maximum(spectrum, noise * ratio[0]), np.float32)

    def _self_overlap(self, epoch: Epoch) -> Array:
        return np.fft.irfft(np.abs(np.fft.rfft(self.window(epoch, self.origin(epoch)))) ** 2, self.size)


def fast_size(least: int) -> int:
    """The next even length with no prime factor above 5."""
    odd_parts = (3**a * 5**b for a in range(4) for b in range(3))
    return min(odd << max((-(-least // odd) - 1).bit_length(), 1) for odd in odd_parts)


@in_place
def _powers(base: complex, powers: Array) -> None:
    power = 1 + 0j
    for k in range(len(powers)):
        powers[k] = power
        power *= base


@in_place(fastmath=True)
def _turn(spectrum: Array, rotation: Array, out: Array) -> None:
    for k in range(len(spectrum)):
        factor = rotation[k]
        for c in range(spectrum.shape[1]):
            out[k, c] = spectrum[k, c] * factor


@in_place
def _raised_cosines(window: Array, first: float, length: float, fade: float) -> None:
    """Raised cosines, which end where the epoch begins and where it ends."""
    for i in range(len(window)):
        window[i] = -first <= i < length - first
    for edge, sign in ((-first, 1), (length - first, -1)):
        for i in range(max(math.ceil(edge - fade), 0), min(math.ceil(edge), len(window))):
            window[i] += sign * (1 + math.cos(math.pi * (i - edge) / fade)) / 2
