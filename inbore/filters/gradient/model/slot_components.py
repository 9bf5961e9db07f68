"""The few ways in which a volume's slices differ from each other, such as in the size of their RF pulse."""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place
from inbore.filters.gradient.spectra.waveform import TINY

MOST_COMPONENTS = 3  # one for each gradient axis
LEAST_SLOTS = 4  # fewer have no rank to spare
EVIDENCE = 3.0  # times the agreement that chance gives
WEAKEST = 1e-3  # of the strongest component; below it lies rounding
MEMORY_VOLUMES = 100  # minutes, since these differences belong to the sequence
FIRST_WEIGHT = 1e-6  # of a mean that holds nothing yet


class SlotComponents:
    """A low-rank model of the slots' mean residuals.

    How much each slot has of a component shows above the EEG's band within a volume or two. Its shape is
    then learnt from every slice, so it holds far less EEG than a mean over one slot's few volumes would.
    """

    def __init__(self, slots: list[int], band: slice, channels: int) -> None:
        """`band` is where the slots are compared; the model reaches from 0 Hz to its top."""
        self._rows = {slot: row for row, slot in enumerate(slots)} if len(slots) >= LEAST_SLOTS else {}
        self._band = band
        # Even and odd volumes apart: only what both halves show is no EEG.
        self._means = np.zeros((2, len(self._rows), band.stop, channels), np.complex64)
        self._weights = np.full((2, len(self._rows), band.stop, 1), FIRST_WEIGHT, np.float32)
        self._halves = [0] * len(self._rows)
        self._model = np.zeros_like(self._means[0])

    def predict(self, slot: int) -> Array | None:
        """The lowest bins of this slot's difference from the shared waveform."""
        return self._model[self._rows[slot]] if slot in self._rows else None

    def add(self, slot: int, difference: Array, weights: Array) -> None:
        if (row := self._rows.get(slot)) is not None:
            half = self._halves[row] = 1 - self._halves[row]
            _average(self._means[half, row], self._weights[half, row], difference, weights)

    def solve(self, precision: Array) -> None:
        if not self._rows or self._band.start >= self._band.stop:
            return
        count, precision = len(self._rows), precision[: self._band.stop]
        centred = self._means - self._means.mean(1, keepdims=True)
        even, odd = (centred[:, :, self._band] * np.sqrt(precision[self._band])).reshape(2, count, -1).view(np.float32)
        agreement = even @ odd.T
        strengths, amounts = np.linalg.eigh(agreement + agreement.T)
        # Chance agreement is as often negative as positive, so the most negative shows its size.
        chance = max(-strengths[0], WEAKEST * strengths[-1], float(np.linalg.norm(even - odd)) ** 2 / count / 8)
        amounts = amounts[:, strengths > EVIDENCE * chance][:, -MOST_COMPONENTS:]
        shapes = (amounts.T @ centred.mean(0).reshape(count, -1).view(np.float32)).view(np.complex64)
        shapes = shapes.reshape(-1, *self._model.shape[1:])
        power = (np.abs(shapes) ** 2 * precision * self._weights.sum(0).mean(0)).mean(2, keepdims=True)
        shapes *= np.maximum(1 - 1 / (power + TINY), 0)
        model = amounts @ shapes.reshape(len(shapes), self._model[0].size).view(np.float32)
        self._model = model.view(np.complex64).reshape(self._model.shape)


@in_place(fastmath=True)
def _average(mean: Array, total: Array, difference: Array, weights: Array) -> None:
    for k in range(len(mean)):
        total[k, 0] = min(total[k, 0] + weights[k], MEMORY_VOLUMES / 2)
        share = np.float32(weights[k] / total[k, 0])
        for c in range(mean.shape[1]):
            mean[k, c] += share * (difference[k, c] - mean[k, c])
