"""What timing and model know of each other: the timing names an `Epoch`, and the model answers with an `EpochFit`."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from inbore.core.types import Array

SHORTEST_SLICE_S = 0.012  # no EPI readout is faster
SHORTEST_TR_S = 0.29  # and no slice slower, so what repeats at this is a volume


class Epoch(NamedTuple):
    """A slice, or a piece of a pause. Times are in samples, and fractional."""

    onset: float
    length: float
    slot: int = 0
    """Its place in the cycle."""
    is_slice: bool = True


class EpochFit(NamedTuple):
    """How an epoch compared with its prediction."""

    late: float
    """Samples by which it came after its onset."""
    unexplained: float
    """The share of the artifact's fast power that is left in the median channel."""
    in_step: bool
    """Whether that share is no more than the EEG explains."""
    band_power: float
    """What is left in the EEG's upper band."""


class Clock(Protocol):
    """The numbered epochs of one lock."""

    def epoch(self, number: int) -> Epoch: ...
    def first_after(self, sample: float) -> int:
        """The number of the first epoch that begins at or after this sample."""

    def is_certain(self, number: int) -> bool:
        """Whether this epoch is known to take place in full."""

    def update(self, number: int, epoch: Epoch, fit: EpochFit | None) -> bool:
        """Take an epoch's fit, which is None if its samples were lost. False ends the lock."""


class Rows(Protocol):
    """Rows addressed by sample number. Those before the first or after the last repeat these."""

    @property
    def stop(self) -> int: ...
    def read(self, start: int, stop: int) -> Array: ...


@dataclass(frozen=True)
class Stretch:
    """`Rows` of raw signal, (samples, channels), that begin at sample `start`."""

    data: Array
    start: int
    rate_hz: float

    @property
    def stop(self) -> int:
        return self.start + len(self.data)

    def read(self, start: int, stop: int) -> Array:
        if self.start <= start and stop <= self.stop:
            return self.data[start - self.start : stop - self.start]
        return self.data[np.clip(np.arange(start, stop) - self.start, 0, len(self.data) - 1)]

    def of(self, usable: Array) -> "Stretch":
        """Only the channels that are true in `usable`."""
        return self if usable.all() else Stretch(self.data.compress(usable, 1), self.start, self.rate_hz)

    def since(self, start: int) -> "Stretch":
        start = max(start, self.start)
        return Stretch(self.data[start - self.start :], start, self.rate_hz)
