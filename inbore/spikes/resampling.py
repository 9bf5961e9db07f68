"""The EEG at the rate that detection works at, whatever the amplifier's."""

from typing import NamedTuple

import numpy as np

from inbore.core.block import UNTRUSTED, Block
from inbore.core.types import Array
from inbore.dsp.compiled import in_place, kernel

RATE_HZ = 256  # Vanrumste et al., section II
HOP = 8  # 31.25 ms: the step of their epochs
_LOBES = 3
_LOBE_WIDTH = 1.25  # in our samples: cuts at 100 Hz, so that muscle does not alias
_TABLE_STEPS = 512
_LOBE_GRID = np.arange(_LOBES * _TABLE_STEPS + 2) / _TABLE_STEPS
_LANCZOS = np.sinc(_LOBE_GRID) * np.sinc(_LOBE_GRID / _LOBES)


def samples_in(seconds: float) -> int:
    return round(seconds * RATE_HZ)


class Samples(NamedTuple):
    """Samples at `RATE_HZ`. Sample k lies exactly k / RATE_HZ seconds after the first of the input."""

    data: Array
    bad: Array
    trusted: Array
    ages_s: Array
    """(samples, 2): time since the last slice began, and since the last heartbeat."""

    @classmethod
    def join(cls, pieces: list["Samples"]) -> "Samples":
        return pieces[0] if len(pieces) == 1 else cls(*map(np.concatenate, zip(*pieces, strict=True)))

    def split(self, count: int) -> tuple["Samples", "Samples"]:
        return Samples(*(column[:count] for column in self)), Samples(*(column[count:] for column in self))

    def usable(self, channels: Array) -> Array:
        """Which samples are trusted, and good in all these channels."""
        return self.trusted & ~self.bad[:, channels].any(axis=1) if self.bad.any() else self.trusted


class Resampler:
    """Turns blocks into whole hops of samples, by windowed-sinc interpolation."""

    def __init__(self, rate_hz: float, columns: Array) -> None:
        self._rate_hz = rate_hz
        self._columns = columns
        self._step = rate_hz / RATE_HZ
        self._lobe = max(1.0, _LOBE_WIDTH * self._step)  # in input samples
        self._held: list[Block] = []
        self._next = 0

    def push(self, block: Block) -> Samples | None:
        """The samples that this block completes."""
        self._held.append(block)
        ready = int((block.stop - 1 - _LOBES * self._lobe) / self._step) + 1
        samples = self._make(ready // HOP * HOP)
        if samples is None:  # the caller may use its arrays again
            self._held[-1] = block.copy()
        return samples

    def flush(self) -> Samples | None:
        """The last samples, up to the last whole hop."""
        return self._make(int(self._held[-1].stop / self._step) // HOP * HOP) if self._held else None

    def _make(self, stop: int) -> Samples | None:
        if stop <= self._next:
            return None
        block = Block.join(self._held)
        centres = np.arange(self._next, stop) * self._step
        data = np.empty((len(centres), block.data.shape[1]), np.float32)
        bad, trusted = np.zeros(data.shape, bool), np.ones(len(centres), bool)
        _interpolate(block.data, block.start, centres, self._lobe, _LANCZOS, data)
        untrusted = block.flags & UNTRUSTED
        if untrusted.any() or block.bad.any():
            _spread(untrusted, block.bad, block.start, centres, self._step / 2 + 1, trusted, bad)
        rows = centres.astype(np.intp) - block.start
        ages_s = np.stack([block.slice_age_s[rows], block.beat_age_s[rows]], axis=1)
        ages_s += (centres[:, None] % 1 / self._rate_hz).astype(np.float32)
        self._next = stop
        self._held = [block.split(int(stop * self._step - _LOBES * self._lobe) - 1 - block.start)[1].copy()]
        return Samples(data.take(self._columns, axis=1), bad.take(self._columns, axis=1), trusted, ages_s)


def resample(data: Array, rate_hz: float) -> Array:
    """A whole piece of (samples, channels) at `RATE_HZ`."""
    step = rate_hz / RATE_HZ
    centres = np.arange(int(len(data) / step)) * step
    out = np.empty((len(centres), data.shape[1]), np.float32)
    _interpolate(np.ascontiguousarray(data, np.float32), 0, centres, max(1.0, _LOBE_WIDTH * step), _LANCZOS, out)
    return out


@kernel
def _interpolate(data: Array, start: int, centres: Array, lobe: float, table: Array, out: Array) -> None:
    weights = np.empty(int(2 * _LOBES * lobe) + 6, np.float32)
    for k in range(len(centres)):
        first = max(int(np.ceil(centres[k] - _LOBES * lobe)) - start, 0)
        last = min(int(centres[k] + _LOBES * lobe) - start, len(data) - 1)
        whole = 0.0
        for i in range(len(weights)):
            place = np.uint32(abs(i + first + start - centres[k]) * (_TABLE_STEPS / lobe) + 1 / 2)
            weights[i] = table[place] if i <= last - first else 0
            whole += weights[i]
        level, total = data[first], out[k]  # the level is taken off, or an offset would use up float32's digits
        for j in range(len(total)):
            total[j] = 0
        for i in range(first, last + 1, 4):  # four rows at a time, since rows are short
            a, b, c, d = data[i], data[min(i + 1, last)], data[min(i + 2, last)], data[min(i + 3, last)]
            wa, wb, wc, wd = weights[i - first], weights[i - first + 1], weights[i - first + 2], weights[i - first + 3]
            for j in range(len(total)):
                base = level[j]
                total[j] += wa * (a[j] - base) + wb * (b[j] - base) + wc * (c[j] - base) + wd * (d[j] - base)
        scale = np.float32(1 / whole)
        for j in range(len(total)):
            total[j] = level[j] + total[j] * scale


@in_place
def _spread(flags: Array, bad: Array, start: int, centres: Array, reach: float, trusted: Array, out: Array) -> None:
    """Mark each output sample as bad as the worst input sample that it stands for."""
    for k in range(len(centres)):
        first = max(int(np.ceil(centres[k] - reach)) - start, 0)
        last = min(int(centres[k] + reach) - start, len(flags) - 1)
        marks = out[k]
        for i in range(first, last + 1):
            if flags[i]:
                trusted[k] = False
            row = bad[i]
            for c in range(len(marks)):
                marks[c] |= row[c]
