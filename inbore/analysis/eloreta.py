"""eLORETA (Pascual-Marqui 2007): a weighted minimum-norm estimate of the dipole moment at every source."""

import numpy as np

from inbore.core.types import Array

_ITERATIONS = 12  # the weights settle geometrically; the map then matches MNE's to about a millionth
_WEAKEST_AXIS = 1e-6  # of the strongest: a direction that no electrode sees gets no boundless weight


def dipole_moments(
    fields: Array, data: Array, regularisation: float, stride: int = 1, prior: Array | None = None
) -> Array:
    """Estimate moments (sources, ..., 3) from lead fields (sources, channels, 3) and data (..., channels).

    Both must be free of the reference, with white noise. `regularisation` is the noise's variance over the signal's.
    The weights are iterated on every `stride`th source. `prior` multiplies the variance allowed at each source.
    """
    sample = fields[::stride]
    precision = _precision(sample, sample, regularisation)
    for _ in range(_ITERATIONS):
        precision = _precision(sample, sample @ _variances(sample, precision), regularisation)
    weighted = fields @ _variances(fields, precision)
    if prior is not None:
        weighted *= prior[:, None, None]
    return data @ _precision(fields, weighted, regularisation) @ weighted


def _precision(fields: Array, weighted: Array, regularisation: float) -> Array:
    """The inverse of the covariance that sources and noise together give the electrodes."""
    covariance = np.tensordot(weighted, fields, ((0, 2), (0, 2)))
    return np.linalg.inv(covariance + regularisation * covariance.diagonal().mean() * np.eye(len(covariance)))


def _variances(fields: Array, precision: Array) -> Array:
    """eLORETA's weights (sources, 3, 3): larger for poorly seen sources, which removes the bias to the surface."""
    strengths, axes = np.linalg.eigh(fields.swapaxes(1, 2) @ (precision @ fields))
    strengths = np.maximum(strengths, _WEAKEST_AXIS * strengths[:, -1:])
    return axes / np.sqrt(strengths)[:, None] @ axes.swapaxes(1, 2)
