"""How head movement and breathing change the way the few gradient waveforms mix into the channels."""

import numpy as np

from inbore.stream.types import Array

SOURCES = 8
PRIOR_CHANGE = 0.05  # of a channel's coupling, in a head movement
MEMORY_S = 0.12


class Mixing:
    """A small linear map from the template's strongest spatial components to what the template now lacks.

    It is fitted above the EEG's band, where the EEG cannot bias it, and applied to every frequency.
    """

    def __init__(self, template: Array, precision: Array, band: slice, slice_s: float) -> None:
        self._band = band
        self._keep = np.exp(-slice_s / MEMORY_S)
        channels = template.shape[1]
        scale = self._scale(precision)
        trust = np.minimum(precision[band] / scale**2, 1).mean(0) if len(scale) else np.ones(channels)
        weighted = _real(template[band] * scale * trust)
        directions = np.linalg.eigh(weighted.T @ weighted)[1][:, ::-1][:, :SOURCES]
        self._basis = (directions * trust[:, None]).astype(np.complex64)
        self._ridge = np.eye(self._basis.shape[1]) * channels / PRIOR_CHANGE**2
        self.reset()

    def reset(self) -> None:
        channels, sources = self._basis.shape
        self._gram = np.zeros((sources, sources))
        self._cross = np.zeros((sources, channels))
        self._map = np.zeros((sources, channels), np.complex64)

    def sources(self, template: Array) -> Array:
        return template @ self._basis

    def correction(self, sources: Array) -> Array:
        return sources @ self._map

    def learn(self, sources: Array, lacking: Array, precision: Array) -> None:
        """`lacking` is a slice's spectrum less the uncorrected template."""
        scale = self._scale(precision)
        x, y = _real(sources[self._band] * scale), _real(lacking[self._band] * scale)
        self._gram = self._keep * self._gram + x.T @ x
        self._cross = self._keep * self._cross + x.T @ y
        self._map = np.linalg.solve(self._gram + self._ridge, self._cross).astype(np.complex64)

    def _scale(self, precision: Array) -> Array:
        """Per bin, one over the noise of a typical channel."""
        return np.exp(0.5 * np.log(precision[self._band]).mean(1, keepdims=True))


def _real(spectrum: Array) -> Array:
    return np.concatenate((spectrum.real, spectrum.imag), dtype=float)
