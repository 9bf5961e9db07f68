"""Saves all that the stages have learnt, so that another process can go on with exactly the same results."""

import pickle
from multiprocessing.heap import Arena
from typing import Any

import numpy as np

from inbore.core.types import Layout

# The largest part of the state is the gradient stage's last 27 s of signal, with five bytes for each value.
BYTES_PER_VALUE_AND_HZ = 5 * 40
BYTES_BESIDES = 128 << 20  # templates, and the tables of a realistic head


class Checkpoints:
    """Two places in memory that outlive a child process. They are written in turn, so that one is always whole.

    Only the pages that are written take up memory. It can be handed to a child as that is started.
    """

    def __init__(self, layout: Layout) -> None:
        size = BYTES_BESIDES + round(BYTES_PER_VALUE_AND_HZ * len(layout.channels) * layout.rate_hz)
        self._places = Arena(size), Arena(size)

    def save(self, number: int, state: object) -> None:
        """Overwrites the checkpoint before the last. No thread may change `state` meanwhile."""
        memory = self._places[number % 2].buffer
        memory.seek(0)
        _ExactPickler(memory, pickle.HIGHEST_PROTOCOL).dump(state)

    def load(self, number: int) -> Any:
        return pickle.loads(self._places[number % 2].buffer)


class _ExactPickler(pickle.Pickler):
    """Keeps the strides of views. Their contiguous copies would round differently in NumPy, and be new to numba."""

    def reducer_override(self, value: Any) -> Any:
        if type(value) is not np.ndarray or value.flags.forc or not isinstance(value.base, np.ndarray):
            return NotImplemented
        base = value.base
        return _view, (base, value.shape, value.dtype, value.ctypes.data - base.ctypes.data, value.strides)


def _view(base: np.ndarray, shape: tuple[int, ...], dtype: np.dtype, offset: int, strides: tuple[int, ...]) -> Any:
    return np.ndarray(shape, dtype, base.ravel("K"), offset, strides)
