"""Cuts, adds and fits waves at beats that overlap and fall between ticks.

Times are in ticks. A wave's row `j` lies `j` ticks after an `onset`, which need not be a whole number.
"""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place, kernel, part


@part
def cubic_weights(fraction: float) -> tuple[float, float, float, float]:
    """Catmull-Rom weights of rows -1, 0, 1 and 2 for a point `fraction` past row 0."""
    f, g = fraction, 1 - fraction
    return -f * g * g / 2, g * (1 + f - 3 * f * f / 2), f * (1 + g - 3 * g * g / 2), -g * f * f / 2


@in_place
def add_waves(out: Array, waves: Array, onsets: Array, gain: float) -> None:
    """Add one of `waves` (beats, rows, channels) to `out` at each onset; a single wave serves all."""
    for b in range(len(onsets)):
        wave = waves[min(b, len(waves) - 1)]
        first = int(np.ceil(onsets[b]))
        weights = cubic_weights(first - onsets[b])
        for j in range(max(1, -first), min(len(wave) - 2, len(out) - first)):
            for tap in range(4):
                weight = gain * weights[tap]
                for c in range(out.shape[1]):
                    out[first + j, c] += weight * wave[j + tap - 1, c]


@kernel
def cut_epochs(data: Array, onsets: Array, rows: int) -> Array:
    """(beats, rows, channels) of `data` from each onset on; zero beyond the data's ends."""
    out = np.zeros((len(onsets), rows, data.shape[1]), data.dtype)
    for b in range(len(onsets)):
        first = int(np.floor(onsets[b]))
        weights = cubic_weights(onsets[b] - first)
        for j in range(max(0, 1 - first), min(rows, len(data) - 2 - first)):
            for tap in range(4):
                weight = weights[tap]
                for c in range(data.shape[1]):
                    out[b, j, c] += weight * data[first + j + tap - 1, c]
    return out


@kernel
def normal_equations(data: Array, weight: Array, onsets: Array, rows: int) -> tuple[Array, Array]:
    """The normal equations of the weighted least-squares fit of `data` by one wave at each ascending onset."""
    gram, moments = np.zeros((rows, rows)), np.zeros((rows, data.shape[1]))
    index, value = np.empty(4 * len(onsets), np.int64), np.empty(4 * len(onsets))
    oldest = 0
    for t in range(len(data)):
        while oldest < len(onsets) and t - onsets[oldest] >= rows - 2:
            oldest += 1
        count = 0
        for b in range(oldest, len(onsets)):
            age = t - onsets[b]
            if age < 1:
                break
            weights = cubic_weights(age - int(age))
            for tap in range(4):
                index[count], value[count] = int(age) + tap - 1, weights[tap]
                count += 1
        for i in range(count):
            scaled = weight[t] * value[i]
            for k in range(count):
                gram[index[i], index[k]] += scaled * value[k]
            row = moments[index[i]]
            for c in range(data.shape[1]):
                row[c] += scaled * data[t, c]
    return gram, moments
