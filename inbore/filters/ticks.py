"""A slow time base on which to study slow artifacts, and the way back to the amplifier's rate.

A frame is a whole number of samples, by default about 8 ms. Tick `j` is a smooth mean over frames `j - 1` to `j + 1`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numba
import numpy as np

from inbore.stream.block import GAP, WARMUP, Block
from inbore.stream.types import Array

LOWEST_TICK_HZ = 120.0


class Ticks(NamedTuple):
    """Consecutive ticks. They hold changes, not levels, so that offsets and lost stretches leave no trace."""

    start: int
    steps: Array
    """(ticks, channels) float32: µV since the tick before; zero where `bad` or not `usable`."""
    bad: Array
    """(ticks, channels) bool."""
    usable: Array
    """(ticks,) bool: neither lost nor under gradient artifact."""

    @property
    def stop(self) -> int:
        return self.start + len(self.usable)

    def between(self, start: int, stop: int) -> "Ticks":
        start = min(max(start, self.start), self.start + len(self.usable))
        rows = slice(start - self.start, max(start, stop) - self.start)
        return Ticks(start, self.steps[rows], self.bad[rows], self.usable[rows])

    @property
    def faulty(self) -> Array:
        """(channels,) bool: bad at any of these ticks."""
        return np.asarray(self.bad.any(0))

    def copy(self) -> "Ticks":
        return Ticks(self.start, self.steps.copy(), self.bad.copy(), self.usable.copy())


class Clock:
    """Converts between samples, ticks and seconds."""

    def __init__(self, rate_hz: float, lowest_tick_hz: float = LOWEST_TICK_HZ) -> None:
        self.frame = max(1, int(rate_hz // lowest_tick_hz))
        self.rate_hz, self.tick_hz = rate_hz, rate_hz / self.frame
        place = (np.arange(self.frame) + 0.5) / self.frame
        # A quadratic B-spline: the share of each sample of a frame in the tick before, its own, and the next.
        self.spline = np.stack([0.5 * (1 - place) ** 2, 0.5 + place * (1 - place), 0.5 * place**2], 1)

    def ticks(self, seconds: float) -> int:
        return round(seconds * self.tick_hz)

    def seconds(self, tick: Array | float) -> Array:
        return (np.asarray(tick) * self.frame + (self.frame - 1) / 2) / self.rate_hz


def pieces(block: Block, period: int) -> Iterator[tuple[Block, bool]]:
    """The block cut at every multiple of `period`, each piece with whether it ends at one."""
    while len(block):
        room = period - block.start % period
        if len(block) <= room:
            yield block, len(block) == room
            return
        piece, block = block.split(room)
        yield piece, True


def undo_smoothing(waves: Array) -> Array:
    """Restore along axis 0 what the spline takes from upper frequencies, on the way down and on the way back."""

    def curvature(x: Array) -> Array:
        return -0.25 * np.diff(x, 2, axis=0, prepend=0.0, append=0.0)

    once = curvature(waves)
    return waves + once + 0.85 * curvature(once)  # the series of 1 / sinc^6 in sin^2


class History:
    """Turns samples into ticks, and keeps the latest."""

    def __init__(self, clock: Clock, channels: int, keep: int) -> None:
        self._clock, self._keep = clock, keep
        self._shares = (clock.spline / clock.frame).astype(np.float32)
        self._sums = np.zeros((5, channels), np.float32)  # three open ticks, the last finished one, the first sample
        self._bad_for = np.zeros(channels + 1, np.int64)  # ticks still to be spoilt; last: all channels
        self._bad_for[-1] = 3
        size = keep + keep // 2
        self._store = Ticks(0, np.zeros((size, channels), np.float32), np.zeros((size, channels), bool),
                            np.zeros(size, bool))  # fmt: skip
        self.stop = 0

    def add(self, block: Block) -> None:
        """`block` may be as long as half of what is kept."""
        stop = max(block.stop // self._clock.frame - 1, 0)
        if stop > self._store.stop:
            kept = self.last(self._keep)
            for target, source in zip(self._store[1:], kept[1:], strict=True):
                target[: len(source)] = source
            self._store = self._store._replace(start=kept.start)
        _, *new = self._store.between(self.stop, stop)
        _decimate(block.data, block.bad, block.flags, block.start, self._shares, self._sums, self._bad_for, *new)
        self.stop = stop

    def since(self, start: int) -> Ticks:
        """A view, good until the next `add`."""
        return self._store.between(max(start, self.stop - self._keep), self.stop)

    def last(self, count: int) -> Ticks:
        return self.since(self.stop - count)


@numba.njit(cache=True, nogil=True)
def _decimate(
    data: Array, bad: Array, flags: Array, start: int, shares: Array, sums: Array, bad_for: Array,
    steps: Array, bad_ticks: Array, usable: Array,
) -> None:  # fmt: skip
    frame, channels, done = len(shares), data.shape[1], 0
    before, own, after, last, offset = sums[0], sums[1], sums[2], sums[3], sums[4]
    for i in range(len(data)):
        row, faults, place = data[i], bad[i], (start + i) % frame
        if start + i == 0:
            for c in range(channels):
                offset[c] = row[c]
        a, b, d, spoilt = shares[place, 0], shares[place, 1], shares[place, 2], False
        for c in range(channels):
            value = row[c] - offset[c]
            before[c] += a * value
            own[c] += b * value
            after[c] += d * value
        for c in range(channels):
            spoilt |= faults[c]
        if spoilt:
            for c in range(channels):
                if faults[c]:
                    bad_for[c] = 4  # the three ticks that hold this sample, and the step after them
        if flags[i] & (WARMUP | GAP):
            bad_for[channels] = 4
        if place < frame - 1:
            continue
        if start + i >= frame:
            usable[done] = bad_for[channels] <= 0
            for c in range(channels):
                bad_ticks[done, c] = bad_for[c] > 0
                steps[done, c] = before[c] - last[c] if usable[done] and bad_for[c] <= 0 else 0.0
            done += 1
        for c in range(channels):
            last[c], before[c], own[c], after[c] = before[c], own[c], after[c], 0.0
        for c in range(channels + 1):
            bad_for[c] -= 1


@numba.njit(cache=True, nogil=True)
def subtract_ticks(data: Array, bad: Array, start: int, artifact: Array, first_tick: int, spline: Array) -> Array:
    """`data`, from sample `start` on, less `artifact` (ticks, channels). Bad values stay as they are."""
    out = np.empty_like(data)
    for i in range(len(data)):
        tick, place = (start + i) // len(spline) - first_tick, (start + i) % len(spline)
        a, b, d = np.float32(spline[place, 0]), np.float32(spline[place, 1]), np.float32(spline[place, 2])
        before, own, after = artifact[tick - 1], artifact[tick], artifact[tick + 1]
        row, faults, result = data[i], bad[i], out[i]
        for c in range(data.shape[1]):
            result[c] = row[c] - np.float32(not faults[c]) * (a * before[c] + b * own[c] + d * after[c])
    return out
