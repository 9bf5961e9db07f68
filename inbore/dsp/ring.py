"""The one ring buffer: the latest rows of anything that is counted from the start of a recording."""

import numpy as np
from numpy.typing import DTypeLike

from inbore.core.types import Array


class Ring:
    """Keeps `capacity` rows of `shape`, addressed by their number.

    A row that is not held, because it is still to come, forgotten or before the first, reads as `fill`. Without a
    `fill` it reads as the nearest row that is held.
    """

    def __init__(
        self, capacity: int, shape: tuple[int, ...] = (), dtype: DTypeLike = np.float32, fill: float | None = None
    ) -> None:
        self._rows: Array = np.zeros((capacity, *shape), dtype)
        self._fill = fill
        self.stop = 0
        """The number of the next row."""

    @property
    def start(self) -> int:
        """The number of the oldest row held."""
        return max(self.stop - len(self._rows), 0)

    def append(self, rows: Array) -> None:
        capacity, stop = len(self._rows), self.stop + len(rows)
        rows = rows[-capacity:]
        at = (stop - len(rows)) % capacity
        head = min(len(rows), capacity - at)
        self._rows[at : at + head] = rows[:head]
        if head < len(rows):
            self._rows[: len(rows) - head] = rows[head:]
        self.stop = stop

    def skip_to(self, stop: int) -> None:
        """Pass over rows that never came, which then read as `fill`."""
        self._rows[np.arange(max(self.stop, stop - len(self._rows)), stop) % len(self._rows)] = self._fill or 0
        self.stop = stop

    def read(self, start: int, stop: int) -> Array:
        """The rows from `start` to `stop`. It may be a view: read-only, and good only until the next `append`."""
        capacity = len(self._rows)
        if start < 0 or start < self.stop - capacity or stop > self.stop:
            wanted = np.arange(start, stop)
            held = np.clip(wanted, self.start, self.stop - 1)
            rows = self._rows[held % capacity]
            if self._fill is not None:
                rows[(held != wanted) | (held < 0)] = self._fill
            return rows
        at = start % capacity
        if at + stop - start <= capacity:
            return self._rows[at : at + stop - start]
        return np.concatenate((self._rows[at:], self._rows[: at + stop - start - capacity]))

    def __getstate__(self) -> tuple[int, Array, float | None, int]:
        """Leaves out the rows that were never written, so that a new ring is quick to send."""
        return len(self._rows), self._rows[: self.stop], self._fill, self.stop

    def __setstate__(self, state: tuple[int, Array, float | None, int]) -> None:
        capacity, rows, self._fill, self.stop = state
        self._rows = np.zeros((capacity, *rows.shape[1:]), rows.dtype)
        self._rows[: len(rows)] = rows
