"""The few ways in which a volume's slices differ from each other, such as in the size of their RF pulse."""

import numpy as np

from inbore.stream.types import Array

MOST_VARIANTS = 3
LEAST_SLOTS = 4
EVIDENCE = 3.0
MEMORY_VOLUMES = 100


class Variants:
    """A low-rank model of the slots' mean residuals.

    How much each slot has of a variant shows above the EEG's band within a volume or two. The variant's shape is
    then learnt from every slice, so it holds far less EEG than a mean over one slot's few volumes would.
    """

    def __init__(self, slots: list[int], band: slice, channels: int) -> None:
        """`band` is where the slots are compared; the model reaches from 0 Hz to its top."""
        self._rows = {slot: row for row, slot in enumerate(slots)} if len(slots) >= LEAST_SLOTS else {}
        self._band = band
        self._means = np.zeros((len(self._rows), band.stop, channels), np.complex64)
        self._weights = np.full((len(self._rows), band.stop, 1), 1e-6, np.float32)
        self._model = np.zeros_like(self._means)

    def predict(self, slot: int) -> Array | None:
        """The lowest bins of this slot's difference from the shared waveform."""
        return self._model[self._rows[slot]] if slot in self._rows else None

    def add(self, slot: int, difference: Array, weights: Array) -> None:
        if (row := self._rows.get(slot)) is not None:
            bins, total = self._band.stop, self._weights[row]
            weights = weights[:bins, None].astype(np.float32)
            np.minimum(total + weights, MEMORY_VOLUMES, out=total)
            self._means[row] += weights / total * (difference[:bins] - self._means[row])

    def solve(self, precision: Array) -> None:
        if not self._rows or self._band.start >= self._band.stop:
            return
        count, precision = len(self._rows), precision[: self._band.stop]
        centred = self._means - self._means.mean(0)
        trust = precision * self._weights.mean(0)
        rows = (centred * np.sqrt(trust))[:, self._band].reshape(count, -1).view(np.float32)
        strengths, amounts = np.linalg.eigh(rows @ rows.T)
        amounts = amounts[:, strengths > EVIDENCE * np.median(strengths[1:])][:, -MOST_VARIANTS:]
        shapes = (amounts.T @ centred.reshape(count, -1).view(np.float32)).view(np.complex64)
        shapes = shapes.reshape(-1, *centred.shape[1:])
        power = (np.abs(shapes) ** 2 * trust).mean(2, keepdims=True)
        shapes *= np.maximum(1 - 1 / (power + 1e-12), 0)
        model = amounts @ shapes.reshape(len(shapes), centred[0].size).view(np.float32)
        self._model = model.view(np.complex64).reshape(centred.shape)
