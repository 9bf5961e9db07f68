"""Finds the sample that each marker of a separate stream belongs to, as both arrive."""

from typing import NamedTuple

import numpy as np

from inbore.core.bad_marks import marker_from_text
from inbore.core.triggers import TriggerDecoder
from inbore.core.types import Layout, Marker
from inbore.stream.dialects import MARKER_NUMBERS, split_marker_number
from inbore.stream.source import Gap, Samples
from inbore.stream.stamps import StampRing

OVERLAP_S = 0.05
"""Stamps may step back by this much from block to block, so the nearest may be yet to come."""
SAME_STAMP_S = 2e-6
"""Stamps worked out from one reading of the clock differ only by rounding."""
NEAR_S = 0.5
"""No block is longer, so a rightly stamped marker has a sample this near."""
TIMEOUT_S = 2.0
"""A marker stamped far from every sample has a wrong stamp: after this long, it goes where it arrived."""
KEPT_NUMBERS = 4096
"""Minutes of slice markers; a marker follows its number within a second."""
MAX_WAITING = 20_000
"""Bounds the memory that a flood of markers can take while the signal is silent."""


class _Waiting(NamedTuple):
    text: str
    number: int | None
    stamp: float
    arrival_sample: int
    arrival_s: float


class MarkerJoin:
    def __init__(self, layout: Layout) -> None:
        self._rate_hz = layout.rate_hz
        self._stamps = StampRing(layout.rate_hz)
        self._waiting: list[_Waiting] = []
        self._number_column = layout.labels.index(MARKER_NUMBERS) if MARKER_NUMBERS in layout.labels else None
        self._numbered_samples: dict[int, int] = {}
        self._triggers = {
            int(column): TriggerDecoder() for column in layout.indices("trigger") if column != self._number_column
        }
        self._received_s = -np.inf

    def add_signal(self, item: Samples | Gap, now_s: float) -> list[Marker]:
        """Record the stamps of new samples, and return the markers in their trigger channels."""
        if isinstance(item, Gap):
            self._stamps.skip(item.samples)
            return []
        start, self._received_s = self._stamps.count, now_s
        self._stamps.add(item.stamps)
        if self._number_column is not None:
            numbers = item.data[:, self._number_column]
            for row in np.flatnonzero(np.isfinite(numbers) & (numbers > 0)):
                self._numbered_samples[int(numbers[row])] = start + int(row)
            while len(self._numbered_samples) > KEPT_NUMBERS:
                del self._numbered_samples[next(iter(self._numbered_samples))]
        return [m for column, decoder in self._triggers.items() for m in decoder.decode(start, item.data[:, column])]

    def add_marker(self, text: str, stamp: float, now_s: float) -> None:
        number, text = (None, text) if self._number_column is None else split_marker_number(text)
        if len(self._waiting) < MAX_WAITING:
            self._waiting.append(_Waiting(text, number, stamp, self._stamps.count, now_s))

    def restart(self) -> None:
        """Forget the sender's marker numbers, which begin again."""
        self._numbered_samples.clear()

    def placed(self, last: bool = False) -> list[Marker]:
        """The markers whose sample is now known; with `last`, all."""
        if not self._stamps.count:
            return []
        found = [(waiting, self._sample(waiting, last)) for waiting in self._waiting]
        self._waiting = [waiting for waiting, sample in found if sample is None]
        return [
            marker_from_text(sample, waiting.text, self._rate_hz) for waiting, sample in found if sample is not None
        ]

    def _sample(self, waiting: _Waiting, last: bool) -> int | None:
        if waiting.number in self._numbered_samples:
            return self._numbered_samples.pop(waiting.number)
        ahead_s = waiting.stamp - self._stamps.newest
        may_wait = not last and self._received_s - waiting.arrival_s < TIMEOUT_S
        if ahead_s > SAME_STAMP_S and may_wait:
            return None
        sample, distance_s = self._stamps.nearest(waiting.stamp)
        if distance_s > SAME_STAMP_S and ahead_s > -OVERLAP_S and may_wait:
            return None
        return sample if distance_s < NEAR_S else min(waiting.arrival_sample, self._stamps.count - 1)
