"""The running background, against which a transient is measured, at three widths of wave."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from inbore.core.types import Array
from inbore.dsp.deferred import Deferred
from inbore.spikes.dipole import DipoleFit
from inbore.spikes.montage import TINY, Montage, without
from inbore.spikes.resampling import RATE_HZ
from inbore.spikes.wavelets import WIDTHS_S

STRIDE = 4  # samples between the samples that are learnt from
MEMORY_S = 30  # long enough for a covariance of 256 channels, short enough to follow drowsiness
FIRST_FIT_S = 2.25  # so that the search can start in the fifth second
REFIT_S = 8  # a fit is the costliest step, and the background changes slowly
SMOOTH_PATTERNS = 20  # the skull blurs away any finer maps
_KNOWN_S = 10  # a channel that has been good this long is modelled, however much longer the others have
_ORDINARY_SHARE = 0.25  # discharges may fill the rest of the time without being learnt
_OUTLYING, _OUTLYING_FEW = 1.6, 8  # times that share's energy, and more over few channels: beyond normal noise
_SAMPLES_PER_CHANNEL, _MOST_ORDINARY = 8, 0.7  # but a covariance needs so many samples, up to this share
_STRETCH = 7  # samples that are learnt from: about 0.1 s
_FEW_SAMPLES_SHRINKAGE = 0.3  # more of it, for each channel per sample
_UNBOUNDED = 1e7
_SHRINKAGE = 0.02  # of the median channel's variance: whitening must not trust the head model beyond this
_FLOOR_UV = 0.3  # an amplifier's own noise


@dataclass(frozen=True)
class Noise:
    """The background at one width, in the channels of a montage."""

    whitener: Array
    """Lower triangular: its first rows use only the first channels, which are those with positions."""
    spread_uv: Array
    """Each channel's standard deviation, in the average reference."""
    fit: DipoleFit | None
    learnt_s: float
    template_whitener: Array
    """Blind to the channels that the templates lack."""

    @cached_property
    def electrode_energy(self) -> Array:
        """The whitened energy of 1 µV in each channel alone."""
        return np.einsum("ij,ij->j", self.whitener, self.whitener) + TINY

    def matched_filter(self, values: Array) -> Array:
        """Finds a template's map, in standard deviations of the background."""
        pattern = self.template_whitener @ np.nan_to_num(values)
        return pattern @ self.template_whitener / np.sqrt(pattern @ pattern + TINY)


@dataclass(frozen=True)
class Model:
    montage: Montage
    noise: tuple[Noise, ...]
    patterns: Array
    """(widths, patterns, all channels): whitened maps that brain sources can make, where positions tell which."""
    matched: Array
    """(widths, templates, all channels): the filter for each template's map."""


class Background:
    """Keeps the latest trusted wavelet coefficients, and refits a `Model` to them every few seconds."""

    def __init__(self, template_maps: Array) -> None:
        """`template_maps` is (templates, channels)."""
        self._template_maps = template_maps
        self.channels = channels = template_maps.shape[1]
        rows = MEMORY_S * RATE_HZ // STRIDE
        self._values = np.zeros((len(WIDTHS_S), rows, channels), np.float32)
        self._valid = np.zeros((rows, channels), bool)
        self._count = 0
        self._fitted_count = 0
        self._pending: Deferred[Model] | None = None
        self.model: Model | None = None

    def learn(self, values: Array, good: Array) -> None:
        """Store wavelet coefficients, (widths, samples, channels), of which the channels `good` hold EEG."""
        rows = (self._count + np.arange(values.shape[1])) % len(self._valid)
        self._values[:, rows] = values
        self._valid[rows] = good
        self._count += len(rows)

    def known(self, good: Array) -> Array:
        """Which of these channels have been good long enough to be modelled beside the others."""
        counts = self._valid.sum(axis=0)
        return good & (counts >= min(counts.max() / 2, _KNOWN_S * RATE_HZ / STRIDE))

    def update(self, montage: Montage, sample: int) -> None:
        """Adopt the last fit, and start another if it is due. Call it once a second."""
        if self._pending:
            self.model, self._pending = self._pending.result(), None
        fresh = self._count - self._fitted_count
        due = fresh >= min(self._fitted_count / 3, REFIT_S * RATE_HZ / STRIDE)
        if not len(montage.channels) or not (due or self.model is None or self.model.montage is not montage):
            return
        rows = np.flatnonzero(self._valid[:, montage.channels].all(axis=1))
        if len(rows) >= FIRST_FIT_S * RATE_HZ / STRIDE:
            self._fitted_count = self._count
            work = partial(_fit, self._values.take(rows, axis=1), montage, self._template_maps)
            self._pending = Deferred(work, sample + RATE_HZ)


def _fit(values: Array, montage: Montage, template_maps: Array) -> Model:
    unknown = np.flatnonzero(np.isnan(template_maps[:, montage.channels]).any(axis=0))
    noise = tuple(_fit_noise(montage.referenced(part[:, montage.channels]), montage, unknown) for part in values)
    directions = [_smooth_patterns(part) for part in noise]
    patterns = np.zeros((len(noise), len(directions[0]), values.shape[2]), np.float32)
    patterns[:, :, montage.channels[: directions[0].shape[1]]] = directions
    matched = np.zeros((len(noise), *template_maps.shape), np.float32)
    for index, known in enumerate(template_maps[:, montage.channels]):
        matched[:, index, montage.channels] = [part.matched_filter(known) for part in noise]
    return Model(montage, noise, patterns, matched)


def _fit_noise(values: Array, montage: Montage, unknown: Array) -> Noise:
    """The covariance of the EEG between the transients, since frequent discharges would otherwise hide each other.

    Each step keeps the stretches that the step before found most ordinary.
    """
    energy = _energy(values)
    enough = min(max(_ORDINARY_SHARE, _SAMPLES_PER_CHANNEL * values.shape[1] / len(values)), _MOST_ORDINARY)
    for _ in range(2):
        whitener = _whitener(values[energy <= _ranked(energy, enough)], montage).astype(np.float32)
        energy = _energy(values @ whitener.T)
    values = values[energy <= _ranked(energy, enough) * (_OUTLYING + _OUTLYING_FEW / values.shape[1])]
    whitener = _whitener(values, montage)
    spread_uv = np.sqrt(np.einsum("ij,ij->j", values, values) / len(values) + _FLOOR_UV**2)
    learnt_s = len(values) * STRIDE / RATE_HZ
    return Noise(whitener, spread_uv, montage.sphere_fit(whitener), learnt_s, without(whitener, unknown))


def _energy(values: Array) -> Array:
    """The energy of a short stretch round each sample, since a discharge passes through zero too."""
    return np.convolve(np.einsum("ij,ij->i", values, values), np.ones(_STRETCH), "same")


def _ranked(values: Array, share: float) -> float:
    rank = int(share * len(values))
    return np.partition(values, rank)[rank]


def _whitener(values: Array, montage: Montage) -> Array:
    samples, channels = values.shape
    covariance = (values.T @ values).astype(float) / samples
    typical = np.sort(covariance.diagonal())[channels // 2]
    covariance += np.eye(channels) * (
        typical * (_SHRINKAGE + _FEW_SAMPLES_SHRINKAGE * channels / samples) + _FLOOR_UV**2
    )
    if montage.averaged:
        covariance += _UNBOUNDED * (typical + 1)  # unbounded noise in the reference, so that whitening removes it
    return np.tril(np.linalg.inv(np.linalg.cholesky(covariance)))


def _smooth_patterns(noise: Noise) -> Array:
    if noise.fit is None:
        return noise.whitener
    bases = noise.fit.bases
    strongest = np.linalg.eigh(bases.T @ bases)[1][:, -SMOOTH_PATTERNS:]
    return strongest.T @ noise.whitener[: len(strongest), : len(strongest)]
