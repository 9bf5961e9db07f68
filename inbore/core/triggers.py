"""Markers out of a trigger channel."""

import numpy as np

from inbore.core.types import Array, Marker

UNCHANGED = -1
"""What the Brain Products connectors send while the port keeps its value. Version 1.17.0 of BrainAmp's sends the
port's level instead, and then this is one level like any other."""
_PORT_VALUES = 2**16  # with its top bit set, a 16-bit port reads as negative in a stream of 16-bit counts


class TriggerDecoder:
    """A marker, the code as a decimal, wherever the channel takes a new value other than its resting one.

    Inputs that are pulled up do not rest at 0, so the resting value is the first seen, until a 0 is.
    """

    def __init__(self) -> None:
        self._resting: float | None = None
        self._recent: Array = np.full(2, np.nan)

    def decode(self, start: int, values: Array) -> list[Marker]:
        """The markers in a trigger channel's `values`: (samples,), NaN where lost, from the sample `start` on."""
        known = np.flatnonzero(np.isfinite(values))
        if not len(known):
            return []
        codes = np.rint(values[known], dtype=np.float64)
        codes[(codes < UNCHANGED) & (codes >= -_PORT_VALUES // 2)] += _PORT_VALUES
        if self._resting is None:
            self._resting = float(codes[0])
        history = np.concatenate((self._recent, codes))
        before, earlier, self._recent = history[1:-1], history[:-2], history[-2:]
        resting = np.where(np.logical_or.accumulate(codes == 0), 0.0, self._resting)
        self._resting = float(resting[-1])
        is_level = (before == resting) & (earlier == resting)
        rows = np.flatnonzero((codes != before) & (codes != resting) & (codes != 0) & ((codes != UNCHANGED) | is_level))
        return [Marker(start + int(known[row]), str(int(codes[row]))) for row in rows]
