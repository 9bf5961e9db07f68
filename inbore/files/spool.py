"""Random access to samples that a format only yields from first to last."""

import tempfile
import threading
import weakref

import numpy as np

from inbore.core.types import Array

_IN_MEMORY_BYTES = 64 * 2**20  # a short recording then needs no disk
_VALUE_TYPE = np.dtype(np.float32)


class Spool:
    """Rows of float32, which move to a temporary file once they are many."""

    def __init__(self, channels: int) -> None:
        self.samples, self._channels = 0, channels
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def add(self, values: Array) -> None:
        try:
            with np.errstate(over="ignore"):
                self._file.write(values.astype(_VALUE_TYPE).tobytes())
        except OSError as error:
            raise OSError(error.errno, error.strerror, tempfile.gettempdir()) from None
        self.samples += len(values)

    def read(self, start: int, stop: int) -> Array:
        row_bytes = self._channels * _VALUE_TYPE.itemsize
        with self._lock:
            self._file.seek(start * row_bytes)
            content = self._file.read((stop - start) * row_bytes)
        return np.frombuffer(content, _VALUE_TYPE).reshape(-1, self._channels)
