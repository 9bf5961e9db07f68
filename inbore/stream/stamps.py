"""The timestamps of the latest samples, looked up by sample or by time."""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.ring import Ring

KEPT_S = 30.0
"""Far longer than a marker or a cleaned sample trails its input."""


class StampRing:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._ring = Ring(round(KEPT_S * rate_hz), dtype=np.float64)

    @property
    def count(self) -> int:
        return self._ring.stop

    @property
    def newest(self) -> float:
        return float(self._ring.read(self.count - 1, self.count)[0]) if self.count else -np.inf

    def add(self, stamps: Array) -> None:
        self._ring.append(stamps)

    def skip(self, samples: int) -> None:
        """Give lost samples the stamps they would have had."""
        self.add(self.newest + np.arange(1, samples + 1) / self._rate_hz)

    def between(self, start: int, stop: int) -> Array:
        """(stop - start,) stamps in seconds. Those too old to be kept are counted back from the oldest that is."""
        too_old_by = (self._ring.start - np.arange(start, stop)).clip(0)
        return self._ring.read(start, stop) - too_old_by / self._rate_hz

    def nearest(self, stamp: float) -> tuple[int, float]:
        """The sample stamped closest to this time, and how many seconds lie between them."""
        distances = np.abs(self._ring.read(self._ring.start, self.count) - stamp)
        row = int(distances.argmin())
        return self._ring.start + row, float(distances[row])
