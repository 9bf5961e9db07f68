"""The ringing that outlasts a run's last slice.

It is exactly what the run's first slices lacked, since no slice came before them.
"""

import numpy as np

from inbore.core.block import Block
from inbore.filters.gradient.contract import Epoch, Rows
from inbore.filters.gradient.model.template import Template

RINGING_S = 0.13  # by then a recording filter has rung out
EXPLAINED = 0.5  # of the power after the last slice, for the ringing to count as there
LATEST_S = 0.04  # after the last slice; later, the ringing fell into a pause, whose epochs know it


class Ringing:
    """The predicted ringing after the slice `last`."""

    def __init__(self, template: Template, last: Epoch) -> None:
        cutter, lacking, self._latest = template.cutter, template.ringing_spectra, LATEST_S * template.rate_hz
        epochs = [last._replace(onset=last.onset + (i + 1) * last.length) for i in range(len(lacking))]
        self._onset, self._origin = epochs[0].onset, cutter.origin(epochs[0])
        length = cutter.origin(epochs[-1]) + cutter.size - self._origin
        self._samples = np.zeros((length, template.channels), np.float32)
        for epoch, spectrum in zip(epochs, lacking, strict=True):
            origin = cutter.origin(epoch)
            mixed = spectrum + template.mixing.correction(template.mixing.components(spectrum))
            self._samples[origin - self._origin :][: cutter.size] += cutter.synthesise(
                mixed, cutter.rotation(epoch, origin)
            )

    def is_there(self, raw: Rows, known: int) -> bool:
        """Whether the samples before `known` show it. A scan that is cut short may end otherwise."""
        first = int(self._onset) + 1
        if not first + 3 < known <= min(raw.stop, first + self._latest, self._origin + len(self._samples)):
            return False
        steps = np.diff(raw.read(first, known), axis=0)
        expected = np.diff(self._samples[first - self._origin : known - self._origin], axis=0)
        return bool(((steps - expected) ** 2).sum() < EXPLAINED * (steps**2).sum())

    def subtract(self, out: Block, start: int, stop: int) -> None:
        start, stop = max(start, self._origin), min(stop, self._origin + len(self._samples))
        if start < stop:
            out.data[start - out.start : stop - out.start] -= self._samples[start - self._origin : stop - self._origin]
