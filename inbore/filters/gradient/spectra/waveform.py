"""A repeating waveform, learnt from epochs sampled at any sub-sample phase.

Frequency f + k * rate folds onto f, turned by k times the epoch's sub-sample phase. So each bin of an epoch's
spectrum is a sum of a few unknowns with known phases, and least squares over many epochs separates them. This is
jitter binning in the limit of infinitely many bins that share their strength. Each unknown has a prior variance,
estimated from all channels together, that shrinks it to zero unless it stands out of the EEG.
"""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place, kernel, part

PRUNED = 1e-7  # prior variances, in units of one epoch's noise: of an unknown that is left out,
UNCONSTRAINED = 1e10  # and of one that is free
ALIAS_EVIDENCE = 4.0  # aliases are many and mostly empty, so each must stand well out of the noise
LOADING = 1 + 1e-9  # of the diagonal, since with synchronised clocks all phases are alike
UNOBSERVED = 1e-11  # what the data add to an unknown's precision below this is rounding
TINY = 1e-30  # keeps a division finite


class Waveform:
    def __init__(self, bins: int, aliases: int, channels: int, evidence: float) -> None:
        """An unknown is kept only where its power is `evidence` times that which noise alone would give it.

        It may have fewer bins than the spectra it is given.
        """
        self._evidence, self.count, self.bins, self.channels = evidence, 0, bins, channels
        self._information, self._covariance = np.zeros((2, bins, aliases, aliases), complex)
        self._sums = np.zeros((bins, aliases, 2, channels))  # real and imaginary parts apart, which vectorises
        self._priors = np.full((bins, aliases), PRUNED)
        self._priors[:, 0] = UNCONSTRAINED

    def add(self, spectrum: Array, phases: Array, weights: Array, forgetting: Array) -> None:
        """Learn from one epoch. `weights` and `forgetting`, the share of the past that stays, are per bin."""
        self.count += 1
        _add(self._information, self._sums, spectrum, phases, weights, forgetting)

    def solve(self, precision: Array | None = None) -> None:
        """Make what was added count. Given the noise's precision, (bins, channels), revise the priors too."""
        _invert(self._information, self._covariance, self._priors, precision is not None)
        if precision is not None:
            _revise(self._covariance, self._sums, self._priors, precision, self._evidence)

    def predict(self, phases: Array, orders: Array, cycles: Array, value: Array, slope: Array) -> None:
        """Add an epoch's spectrum to `value`, and its change for each sample of delay to `slope`."""
        _predict(self._covariance, self._sums, self._priors, phases, orders, cycles, value, slope)


@in_place(fastmath=True)
def _add(information: Array, sums: Array, spectrum: Array, phases: Array, weights: Array, forgetting: Array) -> None:
    bins, aliases, _, channels = sums.shape
    for k in range(bins):
        stay = forgetting[k]
        for m in range(aliases):
            turn = weights[k] * phases[m].conjugate()
            for n in range(aliases):
                information[k, m, n] = stay * information[k, m, n] + turn * phases[n]
            for c in range(channels):
                value = turn * spectrum[k, c]
                sums[k, m, 0, c] = stay * sums[k, m, 0, c] + value.real
                sums[k, m, 1, c] = stay * sums[k, m, 1, c] + value.imag


@in_place(fastmath=True)
def _invert(information: Array, covariance: Array, priors: Array, pruned_too: bool) -> None:
    bins, aliases = priors.shape
    for k in range(bins):
        if not pruned_too and _pruned(priors, k):
            continue
        a = covariance[k]
        for m in range(aliases):
            for n in range(aliases):
                a[m, n] = information[k, m, n]
            a[m, m] = a[m, m].real * LOADING + 1 / priors[k, m]
        invert_in_place(a)


@part(fastmath=True)
def invert_in_place(a: Array) -> None:
    """Gauss-Jordan for a small positive definite matrix, which needs no pivoting."""
    for m in range(len(a)):
        scale = 1 / max(a[m, m].real, TINY)
        a[m, m] = 1
        for n in range(len(a)):
            a[m, n] *= scale
        for row in range(len(a)):
            if row != m:
                factor = a[row, m]
                a[row, m] = 0
                for n in range(len(a)):
                    a[row, n] -= factor * a[m, n]


@kernel(fastmath=True)
def _revise(covariance: Array, sums: Array, priors: Array, precision: Array, evidence: float) -> None:
    """Set each prior in turn to the power its unknown would have without it, less that estimate's noise."""
    bins, aliases, _, channels = sums.shape
    scatter = np.empty((aliases, aliases), np.complex128)
    row = np.empty(aliases, np.complex128)
    for k in range(bins):
        for m in range(aliases):
            for n in range(m + 1):
                real = imaginary = 0.0
                for c in range(channels):
                    x, y, u, v = sums[k, m, 0, c], sums[k, m, 1, c], sums[k, n, 0, c], sums[k, n, 1, c]
                    real += precision[k, c] * (x * u + y * v)
                    imaginary += precision[k, c] * (y * u - x * v)
                scatter[m, n] = complex(real / channels, imaginary / channels)
                scatter[n, m] = scatter[m, n].conjugate()
        a = covariance[k]
        for m in range(aliases):
            variance = a[m, m].real
            known = 1 / variance - 1 / priors[k, m]
            if known * variance < UNOBSERVED:
                continue
            power = 0.0
            for i in range(aliases):
                row[i] = a[m, i]
            for i in range(aliases):
                for j in range(aliases):
                    power += (row[i] * scatter[i, j] * row[j].conjugate()).real
            prior = power / (known * variance) ** 2 - (max(evidence, ALIAS_EVIDENCE) if m else evidence) / known
            prior = min(max(prior, PRUNED), UNCONSTRAINED)
            shrink = (1 - 1 / (known + 1 / prior) / variance) / variance
            priors[k, m] = prior
            for i in range(aliases):
                for j in range(aliases):
                    a[i, j] -= shrink * row[i].conjugate() * row[j]


@in_place(fastmath=True)
def _predict(
    covariance: Array,
    sums: Array,
    priors: Array,
    phases: Array,
    orders: Array,
    cycles: Array,
    value: Array,
    slope: Array,
) -> None:
    bins, aliases, _, channels = sums.shape
    for k in range(bins):
        if _pruned(priors, k):
            continue
        for n in range(aliases):
            weight, slope_weight = 0j, 0j
            for m in range(aliases):
                term = phases[m] * covariance[k, m, n]
                weight += term
                slope_weight += term * (cycles[k] + orders[m])
            level, change = np.complex64(weight), np.complex64(-2j * np.pi * slope_weight)
            for c in range(channels):
                total = np.complex64(complex(np.float32(sums[k, n, 0, c]), np.float32(sums[k, n, 1, c])))
                value[k, c] += level * total
                slope[k, c] += change * total


@part
def _pruned(priors: Array, k: int) -> bool:
    largest = 0.0
    for m in range(priors.shape[1]):
        largest = max(largest, priors[k, m])
    return largest <= PRUNED
