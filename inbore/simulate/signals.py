"""Pieces that the simulated signals are made of."""

import zlib

import numpy as np

from inbore.core.types import Array
from inbore.simulate.scenario import Scenario

END_S = 0.5  # nothing starts this close to the end, which would cut it short


def random_stream(scenario: Scenario, part: str) -> np.random.Generator:
    return np.random.default_rng([scenario.seed, zlib.crc32(part.encode())])


def window(scenario: Scenario, time_s: float, before_s: float, after_s: float) -> tuple[slice, Array]:
    """The recording's rows around a moment, and their times from it."""
    start = min(max(int(np.ceil((time_s - before_s) * scenario.rate_hz)), 0), scenario.samples)
    stop = max(min(int(np.ceil((time_s + after_s) * scenario.rate_hz)), scenario.samples), start)
    return slice(start, stop), np.arange(start, stop) / scenario.rate_hz - time_s


def log_uniform(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))


def gaussian(times_s: Array, centre_s: float | Array, width_s: float | Array) -> Array:
    return np.exp(-(((times_s - centre_s) / width_s) ** 2) / 2)


def wander(scenario: Scenario, rng: np.random.Generator, scale_s: float) -> Array:
    """A smooth random curve of unit spread that forgets its past within about `scale_s`."""
    coarse_s = np.arange(0, scenario.duration_s + scale_s, scale_s / 16)
    angles = np.outer(coarse_s, rng.normal(0, 1 / scale_s, 24)) + rng.uniform(0, 2 * np.pi, 24)
    return np.interp(np.arange(scenario.samples) / scenario.rate_hz, coarse_s, np.cos(angles).sum(1) / np.sqrt(12))


def random_times(scenario: Scenario, rng: np.random.Generator, per_min: float, apart_s: float = 1.0) -> Array:
    """A Poisson process with a dead time, clear of the recording's ends."""
    if per_min <= 0:
        return np.empty(0)
    apart_s = min(apart_s, 30 / per_min)
    count = int(scenario.duration_s / apart_s) + 1
    times_s = np.cumsum(apart_s + rng.exponential(60 / per_min - apart_s, count))
    return times_s[times_s < scenario.duration_s - END_S]


def smooth_fields(directions: Array, rng: np.random.Generator, count: int, roughness: float) -> Array:
    """(count, channels) random patterns of unit RMS that vary slowly over the head, but for each lead's own path."""
    x, y, z = directions.T
    harmonics = np.array([x, y, z - 1, x * y, x * z, y * z, x * x - y * y])
    fields = rng.normal(size=(count, len(harmonics))) @ harmonics
    fields /= np.sqrt(np.mean(fields**2, axis=1, keepdims=True))
    return (fields + roughness * rng.normal(size=fields.shape)) / np.hypot(1, roughness)
