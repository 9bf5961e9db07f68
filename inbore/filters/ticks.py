"""A slow time base on which to study slow artifacts, and the way back to the amplifier's rate.

A stride is a whole number of samples, by default about 8 ms. Tick `j` is a smooth mean over strides `j - 1` to `j + 1`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inbore.core.block import GAP, INPUT, WARMUP, Block
from inbore.core.types import Array
from inbore.dsp.compiled import in_place, kernel
from inbore.dsp.ring import Ring

LOWEST_TICK_HZ = 120.0  # holds the pulse artifact, which has next to nothing above 40 Hz
_SPOILT_TICKS = 4  # by one bad sample: the three ticks that hold it, and the step after them
_SECOND_ORDER_GAIN = 0.85  # the second coefficient in the series of 1 / sinc^6 in sin^2


class Ticks(NamedTuple):
    """Consecutive ticks. They hold changes, not levels, so that offsets and lost stretches leave no trace."""

    start: int
    steps: Array
    """(ticks, channels) float32: µV since the tick before; zero where `bad` or not `usable`."""
    bad: Array
    """(ticks, channels) bool."""
    usable: Array
    """(ticks,) bool: not lost, under gradient artifact, or marked bad in the input."""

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
        self.stride = max(1, int(rate_hz // lowest_tick_hz))
        self.rate_hz, self.tick_hz = rate_hz, rate_hz / self.stride
        place = (np.arange(self.stride) + 0.5) / self.stride
        # A quadratic B-spline: the share of each sample of a stride in the tick before, its own, and the next.
        self.spline = np.stack([0.5 * (1 - place) ** 2, 0.5 + place * (1 - place), 0.5 * place**2], 1)

    def ticks(self, seconds: float) -> int:
        return round(seconds * self.tick_hz)

    def seconds(self, tick: Array | float) -> Array:
        return (np.asarray(tick) * self.stride + (self.stride - 1) / 2) / self.rate_hz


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
    return waves + once + _SECOND_ORDER_GAIN * curvature(once)


class TickHistory:
    """Turns samples into ticks, and keeps the latest."""

    def __init__(self, clock: Clock, channels: int, keep: int) -> None:
        self._clock, self._channels = clock, channels
        self._shares = (clock.spline / clock.stride).astype(np.float32)
        self._open = _Open(np.zeros((5, channels), np.float32), np.zeros(channels + 1, np.int64))
        self._open.spoilt_for[-1] = _SPOILT_TICKS - 1
        self._rings = Ring(keep, (channels,)), Ring(keep, (channels,), bool), Ring(keep, (), bool)
        self.stop = 0

    def add(self, block: Block) -> None:
        count = max(block.stop // self._clock.stride - 1, 0) - self.stop
        shape = (count, self._channels)
        new = Ticks(self.stop, np.empty(shape, np.float32), np.empty(shape, bool), np.empty(count, bool))
        _decimate(block.data, block.bad, block.flags, block.start, self._shares, self._open, new)
        for ring, rows in zip(self._rings, new[1:], strict=True):
            ring.append(rows)
        self.stop += count

    def since(self, start: int) -> Ticks:
        """The ticks from `start` on, as far as they are kept. It may be a view, good until the next `add`."""
        start = min(max(start, self._rings[0].start), self.stop)
        return Ticks(start, *(ring.read(start, self.stop) for ring in self._rings))

    def last(self, count: int) -> Ticks:
        return self.since(self.stop - count)


class _Open(NamedTuple):
    """The ticks that are still being summed."""

    sums: Array
    """(5, channels): the three open ticks, the last finished one, and the very first sample."""
    spoilt_for: Array
    """(channels + 1,): how many more ticks a bad sample spoils in each channel, and lastly in all."""


@in_place
def _decimate(data: Array, bad: Array, flags: Array, start: int, shares: Array, state: _Open, out: Ticks) -> None:
    (sums, bad_for), (_, steps, bad_ticks, usable) = state, out
    stride, channels, done = len(shares), data.shape[1], 0
    before, own, after, last, offset = sums[0], sums[1], sums[2], sums[3], sums[4]
    for i in range(len(data)):
        row, faults, place = data[i], bad[i], (start + i) % stride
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
                    bad_for[c] = _SPOILT_TICKS
        if flags[i] & (WARMUP | GAP | INPUT):
            bad_for[channels] = _SPOILT_TICKS
        if place < stride - 1:
            continue
        if start + i >= stride:
            usable[done] = bad_for[channels] <= 0
            for c in range(channels):
                bad_ticks[done, c] = bad_for[c] > 0
                steps[done, c] = before[c] - last[c] if usable[done] and bad_for[c] <= 0 else 0.0
            done += 1
        for c in range(channels):
            last[c], before[c], own[c], after[c] = before[c], own[c], after[c], 0.0
        for c in range(channels + 1):
            bad_for[c] -= 1


@kernel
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
