"""Kernels on an epoch's residual spectrum, (bins, channels). `precision` is one over the usual power of each."""

import math

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place, kernel, part
from inbore.filters.gradient.spectra.waveform import TINY

NOISE_FLOOR = 1e-4  # µV², below any amplifier's noise
OUTLIER_POWER = 2.5  # an epoch with more than this many times the usual power counts for less
OUTLIER_CHANNEL = 9.0  # three standard deviations
MOST_CHANNEL_POWER = 4.0  # times the median channel's power; no channel counts for more in an estimate that all share
LARGEST_CORRELATION = 0.25  # of one bin, so that a mains or pump line cannot decide


@part
def median(values: Array) -> float:
    """The median of the non-zero values; zero stands for a channel that is left out. Counting compiles fast."""
    best, count = np.inf, 0
    for value in values:
        count += value != 0
    for value in values:
        below = 0
        for other in values:
            below += (other <= value) & (other != 0)
        if 2 * below > count:
            best = min(best, value)
    return best if count else 0.0


@kernel(fastmath=True)
def take_delay(residual: Array, slope: Array, precision: Array, bins: int) -> float:
    """The delay, in samples, that best explains the residual's first `bins`. The residual is left without it."""
    channels = residual.shape[1]
    alongs, norms = np.zeros(channels, np.float32), np.zeros(channels, np.float32)
    powers = np.zeros(channels, np.float32)
    for k in range(bins):
        for c in range(channels):
            alongs[c] += precision[k, c] * (residual[k, c] * slope[k, c].conjugate()).real
            norms[c] += precision[k, c] * power_of(slope[k, c])
            powers[c] += precision[k, c] * power_of(residual[k, c])
    along, norm, most = 0.0, TINY, MOST_CHANNEL_POWER * median(powers)
    for c in range(channels):
        trust = min(most / powers[c], 1.0) if powers[c] else 0.0
        along += trust * alongs[c]
        norm += trust * norms[c]
    late = np.float32(along / norm)
    for k in range(residual.shape[0]):
        for c in range(residual.shape[1]):
            residual[k, c] -= late * slope[k, c]
    return along / norm


@part(fastmath=True)
def power_of(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel(fastmath=True)
def mean_power(spectrum: Array, precision: Array) -> float:
    """The spectrum's mean power in units of the usual, with no channel counting as more than `MOST_CHANNEL_POWER`."""
    powers = np.zeros(spectrum.shape[1], np.float32)
    for k in range(spectrum.shape[0]):
        for c in range(spectrum.shape[1]):
            powers[c] += precision[k, c] * power_of(spectrum[k, c])
    total, most = 0.0, MOST_CHANNEL_POWER * median(powers)
    for power in powers:
        total += min(float(power), most)
    return total / max(spectrum.size, 1)


@kernel(fastmath=True)
def robust_weights(residual: Array, precision: Array) -> Array:
    """Cap, in place, channels that stand far out of the rest; return each bin's weight, low in a burst."""
    bins, channels = residual.shape
    weights = np.empty(bins)
    for k in range(bins):
        mean, outliers = np.float32(0), np.float32(0)
        for c in range(channels):
            power = precision[k, c] * power_of(residual[k, c])
            mean += power
            outliers += np.float32(power > np.float32(OUTLIER_CHANNEL))
        if outliers:
            mean = np.float32(0)
            for c in range(channels):
                mean += np.log1p(precision[k, c] * power_of(residual[k, c]))
            cap = OUTLIER_CHANNEL * max(np.expm1(mean / channels), 1.0)
            mean = np.float32(0)
            for c in range(channels):
                power = precision[k, c] * power_of(residual[k, c])
                if power > cap:
                    residual[k, c] *= np.float32(math.sqrt(cap / power))
                mean += np.float32(min(power, cap))
        weights[k] = OUTLIER_POWER / max(mean / channels, OUTLIER_POWER)
    return weights


@kernel(fastmath=True)
def forgetting_factors(template: Array, precision: Array, drift: float, fastest: float) -> Array:
    """Per bin, the share of the past to keep: one less a Kalman filter's steady gain, for this relative drift."""
    bins, channels = template.shape
    forgetting = np.empty(bins)
    for k in range(bins):
        strength = np.float32(0)
        for c in range(channels):
            strength += precision[k, c] * power_of(template[k, c])
        forgetting[k] = 1 - min(math.sqrt(drift * strength / channels), fastest)
    return forgetting


@in_place(fastmath=True)
def follow_noise(noise: Array, precision: Array, residual: Array, weights: Array, step: float) -> None:
    for k in range(noise.shape[0]):
        gain, weight = np.float32(step), np.float32(weights[k])
        for c in range(noise.shape[1]):
            power = max(weight * power_of(residual[k, c]), np.float32(NOISE_FLOOR))
            noise[k, c] += gain * (power - noise[k, c])
            precision[k, c] = np.float32(1) / noise[k, c]


@in_place(fastmath=True)
def correlation_with_trend(residual: Array, trend: Array, precision: Array, weights: Array, step: float) -> float:
    """How much of the residual lies along its own recent mean, which is then updated. No one bin can decide."""
    bins, channels = residual.shape
    total = 0.0
    for k in range(bins):
        along, scale = 0.0, math.sqrt(weights[k])
        for c in range(channels):
            value = scale * residual[k, c]
            along += precision[k, c] * (value * trend[k, c].conjugate()).real
            trend[k, c] += step * (value - trend[k, c])
        total += min(max(along / channels, -LARGEST_CORRELATION), LARGEST_CORRELATION)
    return total / max(bins, 1)
