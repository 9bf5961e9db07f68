"""Which channels detection can use."""

import numpy as np

from inbore.core.labels import find_channel
from inbore.core.types import Array, Layout
from inbore.spikes.montage import TINY
from inbore.spikes.resampling import Samples

FLAT_UV = 0.05  # less than any amplifier's noise
LOUD = 4.0  # times the median channel, for one that resembles no other
VERY_LOUD = 25.0  # times the median channel, for any: more than a focal seizure reaches
LEAST_CORRELATION = 0.6  # with some other channel, which the brain's own activity has
_AVERAGED = 8  # samples: this keeps the band of spikes, and little of the muscle that comes with a seizure
_MEMORY_S = 5
_BAD_SECONDS = 3  # of the last _MEMORY_S: fewer are a passing artifact, which detection copes with
_FEWEST_TO_COMPARE = 6


def named_channels(layout: Layout, names: tuple[str, ...]) -> Array:
    """Which of the EEG channels the user named as bad, in any spelling."""
    return np.isin(layout.indices("eeg"), [find_channel(layout, name, "--bad-channels") for name in names])


class BadChannels:
    """Finds bad channels each second. One is dropped when it is flat, clipped or noisy, and returns when it mends."""

    def __init__(self, excluded: Array) -> None:
        self.excluded = excluded
        self._noisy = np.zeros((_MEMORY_S, len(excluded)), bool)
        self._faulty = np.zeros((_MEMORY_S, len(excluded)), bool)
        self._row = 0
        self.bad = excluded.copy()
        self.lasting = excluded.copy()
        """Those worth naming to the user: bad for seconds on end."""

    def update(self, second: Samples) -> None:
        """Update the bad channels from a second of EEG. An untrusted stretch says nothing about any one channel."""
        faults = second.bad[second.trusted].any(axis=0)
        if not second.trusted.all():
            self._faulty[self._row] |= faults
        else:
            self._row = (self._row + 1) % _MEMORY_S
            self._faulty[self._row] = faults = faults | (np.ptp(second.data, axis=0) < FLAT_UV)
            self._noisy[self._row] = _noisy(second.data, ~(faults | self.excluded))
        strikes = (self._noisy | self._faulty).sum(axis=0)
        self.lasting = self.excluded | (strikes >= _BAD_SECONDS) | (self.lasting & (strikes > 0))
        self.bad = self.lasting | self._faulty.any(axis=0)


def _noisy(data: Array, compared: Array) -> Array:
    """Which channels are far louder than the rest. A median over time spares those full of spikes or blinks."""
    if compared.sum() < _FEWEST_TO_COMPARE:
        return np.zeros_like(compared)
    changes = np.diff(data.reshape(-1, _AVERAGED, data.shape[1]).sum(axis=1), axis=0) / _AVERAGED
    changes -= np.sort(changes[:, compared], axis=1)[:, compared.sum() // 2, None]
    level = np.sort(np.abs(changes), axis=0)[len(changes) // 2]
    loudness = level / max(np.sort(level[compared])[compared.sum() // 2], FLAT_UV)
    suspects = np.flatnonzero(loudness > LOUD)
    noisy = loudness > VERY_LOUD
    if len(suspects):
        unit = changes / (np.linalg.norm(changes, axis=0) + TINY)
        correlation = unit[:, suspects].T @ unit
        correlation[np.arange(len(suspects)), suspects] = 0
        noisy[suspects] |= correlation[:, compared].max(axis=1) < LEAST_CORRELATION
    return noisy
