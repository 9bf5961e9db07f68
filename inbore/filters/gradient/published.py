"""The methods of the source papers. Each cleans one finished piece of scanning at a time."""

import math
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from inbore.core.types import Array
from inbore.filters.gradient.contract import Epoch

BINS = 10  # Bénar's thesis, 6.2.6: the sampling period in ten parts
PAGE_S = 10.0  # Hoffmann's filter as in Bénar's thesis, 6.2.6: pages of 10 s,
FOURIER_FACTOR = 3.0  # and coefficients over 2 or 3 times the baseline's amplitude set to zero
BASELINE_PAGES = 3  # the baseline is of the last half minute without scanning
LEAST_BASELINE_S = 2.0  # resolves it to 0.5 Hz
INTERPOLATION = 5  # Formaggio's thesis, 2.3
MOST_ITERATIONS = 4  # later ones take EEG
LEAST_SLICES = 8  # a mean of fewer holds too much EEG
ODD_FRACTION = 0.137  # no usual slice length ends near one less this
LEAST_UV2 = 1e-6  # keeps a flat channel's weight finite


class Method(Protocol):
    def boundary(self, start: int, epochs: Sequence[Epoch]) -> int | None:
        """Where the piece that begins at `start` ends, if the epochs predicted since then tell."""

    def clean(self, raw: Array, start: int, epochs: Sequence[Epoch]) -> Array | None:
        """The cleaned piece, or None if the method cannot clean it yet."""


class Bins:
    """Bénar: subtract the mean of the volumes whose onset fell into the same tenth of a sample."""

    def __init__(self) -> None:
        self._sums: dict[tuple[int, int], Array] = {}
        self._counts: dict[tuple[int, int], Array] = {}
        self._complete = False

    def boundary(self, start: int, epochs: Sequence[Epoch]) -> int | None:
        return next((math.floor(f.onset) for f in epochs if f.slot == 0 and f.onset >= start + 1), None)

    def learn_all(self, pieces: Iterable[tuple[Array, Epoch]]) -> None:
        """Average all volumes beforehand, as the published offline method does."""
        for raw, epoch in pieces:
            self._add(raw, epoch)
        self._complete = True

    def clean(self, raw: Array, start: int, epochs: Sequence[Epoch]) -> Array | None:
        first = next((f for f in epochs if f.slot == 0 and math.floor(f.onset) == start), None)
        if first is None:
            return None
        key, cleaned = self._key(first), None
        if key in self._sums and self._counts[key][0] > self._complete:
            known = min(len(raw), len(self._sums[key]))
            mean = self._sums[key][:known] / self._counts[key][:known]
            cleaned = raw.copy()
            cleaned[:known] -= mean
        if not self._complete:
            self._add(raw, first)
        return cleaned

    def _add(self, raw: Array, epoch: Epoch) -> None:
        key = self._key(epoch)
        sums, counts = self._sums.get(key, np.zeros((0, raw.shape[1]))), self._counts.get(key, np.zeros((0, 1)))
        growth = ((0, max(len(raw) - len(sums), 0)), (0, 0))
        self._sums[key], self._counts[key] = np.pad(sums, growth), np.pad(counts, growth)
        self._sums[key][: len(raw)] += raw - raw.mean(0)
        self._counts[key][: len(raw)] += 1

    @staticmethod
    def _key(epoch: Epoch) -> tuple[int, int]:
        """Sequences are told apart by their slices' length, rounded away from the usual fractions of a sample."""
        return math.floor(epoch.length + ODD_FRACTION), int(epoch.onset % 1 * BINS)


class Fourier:
    """Hoffmann: zero the Fourier coefficients of a page that exceed those of EEG without scanning."""

    def __init__(self, rate_hz: float) -> None:
        self._page, self._least = round(PAGE_S * rate_hz), round(LEAST_BASELINE_S * rate_hz)
        self._quiet: list[Array] = []
        self._kept = 0

    def boundary(self, start: int, epochs: Sequence[Epoch]) -> int | None:
        return start + self._page

    def quiet(self, raw: Array) -> None:
        """Take samples recorded with the scanner off."""
        self._quiet.append(raw.copy())
        self._kept += len(raw)
        while self._kept - len(self._quiet[0]) >= BASELINE_PAGES * self._page:
            self._kept -= len(self._quiet.pop(0))

    def clean(self, raw: Array, start: int, epochs: Sequence[Epoch]) -> Array | None:
        if self._kept < self._least:
            return None
        quiet = np.concatenate(self._quiet)[-BASELINE_PAGES * self._page :]
        pieces = quiet[len(quiet) % self._least :].reshape(-1, self._least, raw.shape[1])
        window = np.hanning(self._least)[:, None]
        windowed = (pieces - pieces.mean(1, keepdims=True)) * window / np.sqrt(np.mean(window**2))
        baseline = np.abs(np.fft.rfft(windowed, axis=1, norm="ortho")).mean(0)
        spectrum = np.fft.rfft(raw, axis=0, norm="ortho")
        nearest = np.minimum(np.rint(np.fft.rfftfreq(len(raw)) * self._least).astype(int), len(baseline) - 1)
        spectrum[1:][np.abs(spectrum[1:]) > FOURIER_FACTOR * baseline[nearest[1:]]] = 0
        return np.fft.irfft(spectrum, len(raw), axis=0, norm="ortho")


class WeightedSlices:
    """Formaggio: subtract a volume's mean slice, scaled to each slice by weighted least squares, and iterate."""

    def boundary(self, start: int, epochs: Sequence[Epoch]) -> int | None:
        slices = [epoch for epoch in epochs if epoch.is_slice and epoch.onset >= start]
        return next((math.floor(epoch.onset) for epoch in slices[LEAST_SLICES:] if epoch.slot == 0), None)

    def clean(self, raw: Array, start: int, epochs: Sequence[Epoch]) -> Array | None:
        slices = [f for f in epochs if f.is_slice and start <= f.onset <= start + len(raw) - f.length + 1]
        if len(slices) < LEAST_SLICES / 2 or slices[0].onset - start > 1:
            return None
        fine = INTERPOLATION * np.fft.irfft(np.fft.rfft(raw - raw.mean(0), axis=0), INTERPOLATION * len(raw), axis=0)
        firsts = np.rint([(epoch.onset - start) * INTERPOLATION for epoch in slices]).astype(int)
        rows = np.minimum(firsts[:, None] + np.arange(math.ceil(slices[0].length * INTERPOLATION) + 1), len(fine) - 1)
        left = fine[rows]
        for iteration in range(MOST_ITERATIONS):
            if not self._subtract(left, straighten=iteration > 0):
                break
        fine[rows] = left
        return fine[::INTERPOLATION] + raw.mean(0)

    @staticmethod
    def _subtract(slices: Array, straighten: bool) -> bool:
        """One iteration on (slices, samples, channels), in place. False once no channel shows an artifact."""
        signs = np.ones((len(slices), 1, slices.shape[2]), slices.dtype)
        if straighten:  # what is left changes sign from slice to slice, and would cancel in a plain mean
            steps = np.diff(slices, axis=1)
            strongest = np.take_along_axis(steps, (steps**2).sum(1, keepdims=True).argmax(0)[None], 0)
            signs = np.sign((steps * strongest).sum(1, keepdims=True))
        mean = (signs * slices).mean(0)
        weighted = mean / (slices.var(0) + LEAST_UV2)
        sizes = (weighted * slices).sum(1, keepdims=True) / ((weighted * mean).sum(0) + LEAST_UV2**2)
        # The paper stops when the estimate's spectrum resembles EEG; here, when it is no larger than what it leaves.
        present = (mean**2).sum(0) > ((slices - sizes * mean) ** 2).sum(1).mean(0)
        slices -= present * sizes * mean
        return bool(present.any())


def method(name: str, rate_hz: float) -> Method:
    methods: dict[str, Method] = {"bins": Bins(), "fourier": Fourier(rate_hz), "wls": WeightedSlices()}
    return methods[name]
