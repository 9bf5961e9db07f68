"""Checks the size of a stream's first samples against the unit it states."""

import numpy as np

from inbore.core.types import Array, Layout
from inbore.core.units import MICROVOLTS, VOLTS_RANGE, eeg_size_uv, scale_warning, slow_size_uv, thousandfold_warning
from inbore.stream.source import Gap, Notice, Samples

PROBE_S = 0.3
"""Long enough to tell a size, and short enough to be held back."""
WATCH_S = 3.0
"""Slow waves that are too large in every probe for this long are no movement."""


class ScaleCheck:
    """Holds samples back until their amplitude is checked. Volts that pass for µV, as from an eego, are converted."""

    def __init__(self, layout: Layout, may_convert: bool, unit: str = MICROVOLTS) -> None:
        self._layout, self._may_convert = layout, may_convert
        self._held: list[Samples | Gap] | None = []
        self._gains = np.ones(len(layout.channels), np.float32)
        self._unit = unit
        self._watched: list[Array] | None = []

    def push(self, items: list[Samples | Gap], last: bool = False) -> list[Samples | Gap | Notice]:
        if self._held is None:
            return [*self._watch(items), *self._scaled(items)]
        self._held += items
        pieces = [item.data for item in self._held if isinstance(item, Samples)]
        size = eeg_size_uv(np.concatenate(pieces)[:, self._layout.indices("eeg")]) if pieces else None
        warning = scale_warning(size)
        if (size is None or warning) and not last and sum(map(len, pieces)) < self._layout.samples(PROBE_S):
            return []
        items, self._held = self._held, [] if size is None else None  # a flat start tells nothing yet
        if size and self._may_convert and VOLTS_RANGE[0] < size < VOLTS_RANGE[1]:
            self._gains[self._layout.electrical] = 1e6
            warning = f"The stream's values vary by only {size:.2g}, so they are read as volts. If not, give --unit."
        if warning:
            self._watched = None
        return [*([Notice(warning)] if warning else []), *self._scaled(items)]

    def _watch(self, items: list[Samples | Gap]) -> list[Notice]:
        if self._watched is None:
            return []
        self._watched += [item.data[:, self._layout.indices("eeg")] for item in items if isinstance(item, Samples)]
        if sum(map(len, self._watched)) < self._layout.samples(WATCH_S):
            return []
        probes, self._watched = np.array_split(np.concatenate(self._watched), round(WATCH_S / PROBE_S)), None
        warning = thousandfold_warning(
            min(slow_size_uv(probe, self._layout.rate_hz) or 0 for probe in probes), self._unit
        )
        return [Notice(warning)] if warning else []

    def _scaled(self, items: list[Samples | Gap]) -> list[Samples | Gap | Notice]:
        if self._gains.max() == 1:
            return list(items)
        return [item._replace(data=item.data * self._gains) if isinstance(item, Samples) else item for item in items]
