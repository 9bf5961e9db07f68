"""Finds the inputs that carry no EEG at all, second by second, from the raw signal."""

from enum import IntEnum

import numpy as np

from inbore.core.types import Array, Layout
from inbore.dsp.mains import MAINS_HZ

LOOK_HZ = 250.0  # samples a second that are looked at; enough to tell mains from the rest
DEAD_SHARE = 0.9  # of a second's samples, clipped, flat or missing; clipping in every slice stays well below
OPEN_UV = 600.0  # of mains; an electrode with poor contact has less, and its EEG comes back when the line is removed
OPEN_OVER_OTHERS = 15.0  # times the lower quartile, so that heavy mains on the whole cap is no open input
OPEN_SHARE = 0.3  # of the channel's power; one harmonic of the gradient artifact has less
TWIN_UV = 5.0  # between two inputs: a few times an amplifier's own noise
TWIN_SHARE = 0.05  # of their size; neighbours on the densest cap differ by more
PARTED_SHARE = 0.15  # twins have parted only once they differ this much, since the gradients reach them unequally
FAINT_WAVE = 0.3  # of the strongest; a fainter one is not fitted, since mains at half the rate has no sine
FEWEST_TO_AVERAGE = 4
SECONDS_TO_CHANGE = 2  # a fault must last this long to count, and be gone this long to be forgiven


class Fault(IntEnum):
    NONE = 0
    DEAD = 1
    OPEN = 2
    TWIN = 3


EXPLANATIONS = {
    Fault.DEAD: "flat, missing or at the rail",
    Fault.OPEN: "open or loose, and swamped by mains",
    Fault.TWIN: "floating or bridged, being the twin of another input",
}


class InputClassifier:
    """Classifies each input as sound, dead, open or a twin. A change holds from the end of its second."""

    def __init__(self, layout: Layout) -> None:
        count, self.period = len(layout.channels), layout.samples(1.0)
        self._stride = max(int(layout.rate_hz // LOOK_HZ), 1)
        self._columns, self._is_eeg = layout.electrical, np.isin(layout.electrical, layout.indices("eeg"))
        angles = 2 * np.pi * np.outer(np.arange(0, self.period, self._stride) / layout.rate_hz, MAINS_HZ)
        self._waves = np.hstack([np.cos(angles), np.sin(angles)])
        self._fit = np.linalg.pinv(self._waves, rcond=FAINT_WAVE)
        self._data, self._bad = np.zeros((len(angles), count)), np.zeros((len(angles), count), bool)
        self._against = np.zeros(len(self._columns), int)
        """For how many seconds on end each channel has contradicted its class."""
        self.faults = np.zeros(count, np.int8)

    def add(self, start: int, data: Array, bad: Array) -> None:
        """Take (samples, channels) µV that lie within one period."""
        within = start % self.period
        first, skipped = -(-within // self._stride), -within % self._stride
        taken = data[skipped :: self._stride]
        self._data[first : first + len(taken)] = taken
        self._bad[first : first + len(taken)] = bad[skipped :: self._stride]

    def classify(self) -> None:
        """Update `faults` at the end of a period. Where every input is dead, the fault is no one channel's."""
        data, before = self._data[:, self._columns], self.faults[self._columns]
        dead = self._bad[:, self._columns].mean(0) > DEAD_SHARE
        if dead.all():
            return
        data -= data.mean(0)
        mains = self._fit @ data
        is_open = self._open(data, mains, ~dead, before == Fault.OPEN)
        twins = self._twins(data - self._waves @ mains, ~dead & ~is_open, before == Fault.TWIN)
        seen = np.select([dead, is_open, twins], [Fault.DEAD, Fault.OPEN, Fault.TWIN], Fault.NONE)
        self._against = np.where(seen != before, self._against + 1, 0)
        self.faults[self._columns] = np.where(self._against >= SECONDS_TO_CHANGE, seen, before)

    def _open(self, data: Array, mains: Array, alive: Array, known: Array) -> Array:
        sizes_uv = np.hypot(*np.split(mains, 2)).max(0)
        loud = self._is_eeg & (sizes_uv > OPEN_UV)
        if not loud.any():
            return loud
        others_uv = np.sort(sizes_uv[alive])[alive.sum() // 4]
        alone = (sizes_uv > OPEN_OVER_OTHERS * others_uv) & (sizes_uv**2 / 2 > OPEN_SHARE * data.var(0))
        return np.asarray(loud & (alone | known))

    def _twins(self, data: Array, compared: Array, known: Array) -> Array:
        """Which EEG inputs equal another input. An ECG or other lead is not blamed for one that floats with it."""
        eeg = compared & self._is_eeg
        if eeg.sum() < FEWEST_TO_AVERAGE:
            return np.zeros_like(eeg)
        data = data - (data @ (eeg / eeg.sum()))[:, None]  # a noisy reference makes all channels look alike
        products = data.T @ data / len(data)
        powers = np.diag(products)
        apart = powers[:, None] + powers - 2 * products
        np.fill_diagonal(apart, np.inf)
        nearest = apart[:, compared].min(1)
        alike = (nearest < TWIN_UV**2) & (nearest < TWIN_SHARE**2 * powers)
        return np.asarray(eeg & (alike | (known & (nearest < PARTED_SHARE**2 * powers))))
