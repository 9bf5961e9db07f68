"""What passes from stage to stage, and what a stage must offer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from inbore.core.types import Array, Event, Marker

# Bits of `Block.flags`.
WARMUP = 1  # gradient artifact that could not be removed, or not yet
GAP = 2
CLIPPED = 4
MOVEMENT = 8
PULSE_WARMUP = 16  # a pulse artifact that is still being learnt
SCANNING = 32
INPUT = 64  # marked bad in the input
UNTRUSTED = WARMUP | GAP | CLIPPED | MOVEMENT | PULSE_WARMUP | INPUT
BAD_KINDS = {
    "BAD_warmup": WARMUP | PULSE_WARMUP,
    "BAD_gap": GAP,
    "BAD_clipped": CLIPPED,
    "BAD_movement": MOVEMENT,
    "BAD_input": INPUT,
}


@dataclass(frozen=True)
class Block:
    """Consecutive samples, with what earlier stages know about each.

    That knowledge travels with the samples so that no stage's result can depend on how the input was chunked.
    """

    start: int
    data: Array
    """(samples, channels) float32 µV, C-contiguous and finite; every channel of the layout."""
    flags: Array
    """(samples,) uint8."""
    bad: Array
    """(samples, channels) bool: this value is clipped, flat, missing or from a bad channel: nothing learns from it."""
    slice_age_s: Array
    """(samples,) float32: time since the current slice began; NaN with the scanner off or not locked."""
    beat_age_s: Array
    """(samples,) float32: time since the last heartbeat; NaN where none is known."""
    markers: tuple[Marker, ...] = field(default=(), kw_only=True)
    """Those that arrived with it, for any sample. They go no further than the first stage that cuts or joins blocks."""

    @classmethod
    def plain(cls, start: int, data: Array, markers: tuple[Marker, ...] = ()) -> Self:
        """Samples about which nothing is known yet."""
        n = len(data)
        return cls(
            start,
            np.ascontiguousarray(data, np.float32),
            np.zeros(n, np.uint8),
            np.zeros(data.shape, bool),
            np.full(n, np.nan, np.float32),
            np.full(n, np.nan, np.float32),
            markers=markers,
        )

    @classmethod
    def join(cls, blocks: Sequence[Self]) -> Self:
        """One block out of one or more that follow each other."""
        filled = [block for block in blocks if len(block)] or blocks[:1]
        if len(filled) == 1:
            return filled[0]
        return cls(filled[0].start, *map(np.concatenate, zip(*(block.columns for block in filled), strict=True)))

    @property
    def columns(self) -> tuple[Array, ...]:
        """Every array that has a row for each sample."""
        return self.data, self.flags, self.bad, self.slice_age_s, self.beat_age_s

    def extended(self, block: Self) -> Self:
        """This block and the one after it, in new arrays that a stage may write into."""
        return type(self)(self.start, *map(np.concatenate, zip(self.columns, block.columns, strict=True)))

    def copy(self) -> Self:
        return type(self)(self.start, *[column.copy() for column in self.columns])

    def __len__(self) -> int:
        return len(self.flags)

    @property
    def stop(self) -> int:
        return self.start + len(self.flags)

    def split(self, count: int) -> tuple[Self, Self]:
        """The first `count` samples and the rest, as views."""
        count, columns, kind = min(max(count, 0), len(self.flags)), self.columns, type(self)
        return kind(self.start, *[c[:count] for c in columns]), kind(self.start + count, *[c[count:] for c in columns])

    def replace(self, **columns: Array) -> Self:
        fields: dict[str, Any] = vars(self) | columns
        return type(self)(**fields)


class Stage:
    """A causal step of the pipeline. Only `process` must be implemented.

    It counts samples, never wall time: any chunking of its input, empty blocks included, gives the same output and
    events. It returns every sample once and in order, and never writes into the arrays it is given. All its state is in
    its attributes and can be pickled, which is how it is saved, and moved to another process.
    """

    backlog = 0
    """By how many calls of `process` its results come late. Empty blocks fetch them, and so does `finish`."""

    @property
    def lookahead(self) -> int:
        """The most samples it holds back at present."""
        return 0

    def warm_up(self) -> None:
        """Load or compile its kernels, and leave its state as it is."""

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        """Take the next samples; return those that are ready, and new events, which may lie further back."""
        raise NotImplementedError

    def finish(self) -> tuple[Block | None, list[Event]]:
        """Return the samples, if any, and the events that are still held back at the end of the input."""
        return None, []

    def rewind(self) -> None:
        """Start again at sample 0 with what was learnt so far, and with counts and totals cleared."""
        raise NotImplementedError

    def status(self) -> dict[str, Any]:
        """The present state, for the display. Cheap to call."""
        return {}

    def summary(self) -> dict[str, Any]:
        """What was found so far, as JSON values for `session.json`; sentences for the user go under `warnings`."""
        return {}
