"""Where the epochs of a repeating sequence lie, and the loop that keeps them there as the clocks drift."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

from inbore.core.types import Array
from inbore.filters.gradient.contract import Epoch

PHASE_GAIN = 0.15  # share of each slice's timing error that is corrected at once
PERIOD_GAIN = PHASE_GAIN**2 / 6  # a little under critical damping, which is at a quarter
MOST_GAIN_SLICES = 8  # a long cycle's period is corrected no faster than this one's, or the loop would ring
SHORTEST_PAUSE = 0.5  # samples; a shorter pause stays in the epoch of the slice before it


class Cycle:
    """The epochs that repeat: a volume with its pauses, or, where slices are evenly spaced, one or more slices.

    Epochs are numbered from the first slot of the cycle that begins at `anchor`. Times are in samples.
    """

    def __init__(self, anchor: float, period: float, onsets: Array, slice_length: float, paused: bool) -> None:
        """`onsets` are those of the cycle's slices, from its start. `paused`: the first follows a pause."""
        # Python's own numbers throughout: sums with NumPy's take several times as long.
        self.period, self.slice_length, self.paused, self.slices = float(period), slice_length, paused, len(onsets)
        self.restart(anchor)
        offsets, is_slice = [], []
        for onset, following in zip(onsets, [*onsets[1:], period], strict=True):
            pause = following - onset - slice_length
            pieces = math.ceil(pause / slice_length) if pause > SHORTEST_PAUSE else 0
            offsets += [onset, *(onset + slice_length + pause * i / pieces for i in range(pieces))]
            is_slice += [True] + [False] * pieces
        self._fractions = [float(offset / period) for offset in (*offsets, period)]
        self.is_slice = is_slice
        self.slots = len(offsets)

    def epoch(self, number: int) -> Epoch:
        cycle, slot = divmod(number, self.slots)
        first, last = self._fractions[slot : slot + 2]
        onset = self._anchor + (cycle - self._anchor_cycle + first) * self.period
        return Epoch(onset, (last - first) * self.period, slot, self.is_slice[slot])

    def first_after(self, sample: float) -> int:
        """The number of the first epoch that begins at or after this sample."""
        cycle, fraction = divmod((sample - self._anchor) / self.period, 1)
        return (int(cycle) + self._anchor_cycle) * self.slots + bisect_left(self._fractions, fraction)

    def epochs(self, first: int, before: float) -> list[Epoch]:
        """The epochs from the number `first` on that begin before a sample."""
        return [self.epoch(number) for number in range(first, self.first_after(before))]

    def restart(self, anchor: float) -> None:
        self._anchor, self._anchor_cycle = float(anchor), 0

    def shift(self, samples: float) -> None:
        self._anchor += samples

    def correct(self, number: int, late: float) -> None:
        """The slice `number` came `late` samples after its prediction."""
        cycle, slot = divmod(number, self.slots)
        change = PERIOD_GAIN * late * min(self.slices, MOST_GAIN_SLICES)
        self._anchor += (cycle - self._anchor_cycle) * self.period + PHASE_GAIN * late - change * self._fractions[slot]
        self._anchor_cycle = cycle
        self.period += change


@dataclass
class Lock:
    """A sequence that was found: its timing, and the model of its artifact."""

    model: Any
    """The `Template`, of which the timing knows nothing."""
    cycle: Cycle
    first: int
    """The number of the first epoch that was found."""
    last_onset: float
    quiet_power: float | None = None
    """`EpochFit.band_power` of the EEG before the scanner began."""
    mixing: Any = None
    """Where a known template was found again: the `Mixing` that replaces its own once the lock takes effect."""
    from_silence: bool = False
    """It begins with its run's first slice. The tracker sets this."""

    @property
    def onset(self) -> float:
        return self.cycle.epoch(self.first).onset

    def found_epochs(self) -> list[Epoch]:
        """The epochs that the search found."""
        return self.cycle.epochs(self.first, self.last_onset + 1)
