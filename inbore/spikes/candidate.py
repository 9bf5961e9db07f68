"""A moment that stands out of the background, and the source that best explains it."""

from functools import cached_property

import numpy as np

from inbore.core.types import Array
from inbore.spikes.background import Model
from inbore.spikes.dipole import Dipole, DipoleFit
from inbore.spikes.montage import TINY
from inbore.spikes.resampling import RATE_HZ, samples_in
from inbore.spikes.templates import LENGTH, PEAK
from inbore.spikes.wavelets import REACH, WAVELETS

BEFORE = samples_in(1.0)  # takes in the two waves before, in a run of spike-and-wave
AFTER = samples_in(0.316)  # takes in the slow wave, and sets the delay of a mark
FOOT = samples_in(0.06)  # a spike has not begun this long before its peak
NEGATIVE_POLE = 0.6  # of the positive one: at least this large, it names the spike


class Candidate:
    """A transient. `window` is (`BEFORE` + 1 + `AFTER` samples round `centre`, the montage's channels) in µV."""

    def __init__(self, window: Array, centre: int, width: int, model: Model) -> None:
        self.window, self.centre, self.width = window, centre, width
        self.model, self.montage, self.noise = model, model.montage, model.noise[width]
        self.values = WAVELETS[width] @ window[BEFORE - REACH : BEFORE + REACH + 1]
        """Its map, in µV."""
        self.white = self.noise.whitener @ self.values
        patterns = model.patterns[width].take(self.montage.channels, axis=1)
        weights = patterns @ self.values
        self.snr = float(np.sqrt(weights @ weights)) + TINY
        """Its size in standard deviations of the background."""
        self.excess_energy = self.snr**2 - len(weights)
        """Over what the background gives, in any number of channels."""
        self.spatial_filter = weights @ patterns / self.snr
        self.course = window @ self.spatial_filter
        """What its source does, with the peak upwards."""
        near = self.course[BEFORE - 3 - width : BEFORE + 4 + width]
        self.peak = BEFORE - 2 - width + int((near[:-2] + 2 * near[1:-1] + near[2:]).argmax())
        """The row of the window."""

    @property
    def sample(self) -> int:
        """That of the peak."""
        return self.centre + self.peak - BEFORE

    @property
    def rows(self) -> slice:
        """The rows of the window that an average holds."""
        return slice(self.peak - PEAK, self.peak - PEAK + LENGTH)

    @property
    def channel(self) -> int:
        """Its main channel, as an index into the montage."""
        return main_channel(self.values)

    @property
    def size_uv(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def amplitude_uv(self) -> float:
        trace = self.window[:, self.channel]
        return float(trace[self.peak] - trace[self.peak - 2 * FOOT : self.peak - FOOT].mean())

    @property
    def width_ms(self) -> float:
        """Its full width at half height."""
        drops = [self.course[self.peak] - self.course[self.peak :: side][: 2 * FOOT] for side in (-1, 1)]
        half = min(drop.max() for drop in drops) / 2
        samples = sum(np.interp(half, np.maximum.accumulate(drop), np.arange(len(drop))) for drop in drops)
        return float(1000 * samples / RATE_HZ)

    @cached_property
    def dipole(self) -> Dipole | None:
        """Its best dipole in the sphere model."""
        return self.noise.fit.fit(self.values[: len(self.montage.placed)]) if self.noise.fit else None

    @cached_property
    def _head_fit(self) -> tuple[DipoleFit, Array] | None:
        montage, noise = self.montage, self.noise
        if montage.cap.head is not montage.cap.sphere:
            return montage.head_fit(noise.whitener)
        return (noise.fit, np.arange(len(montage.placed))) if noise.fit else None

    def head_dipole(self, values: Array | None = None) -> Dipole | None:
        """Its dipole, or that of another map of the montage's channels, in the head that the user chose."""
        if self._head_fit is None:
            return None
        fit, channels = self._head_fit
        if values is None and fit is self.noise.fit:
            return self.dipole
        return fit.fit((self.values if values is None else values)[channels])


def main_channel(values: Array) -> int:
    """The negative pole, as a reader would name it, unless the positive one is far larger."""
    return int(values.argmin() if -values.min() > NEGATIVE_POLE * values.max() else values.argmax())
