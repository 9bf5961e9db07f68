"""Finds lines: peaks that are narrow, that last, and that are no overtone of a rhythm of the body."""

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inbore.filters.ticks import Ticks
from inbore.stream.types import Array

SEGMENT_S = 4.0
SEGMENTS = 15
LOWEST_HZ = 15.0  # below it a narrow peak may be alpha, a spindle or a seizure
HIGHEST_HZ = 200.0
MAINS_HZ = (50.0, 60.0)
BACKGROUND_BINS = 16
FLANK_BINS = (3, 6)  # a line stands above what lies this far to either side
MOST_LINES = 24
# The height over the background that chance does not reach, by the number of segments seen.
NEEDED_HEIGHTS = {1: 30.0, 3: 9.0, 7: 4.0, 15: 2.6}
KEPT_HEIGHT = 1.6  # of a line already known


class Line(NamedTuple):
    frequency_hz: float
    height: float
    """Power over that of the background, in the mean of the channels."""


def is_mains(frequency_hz: float) -> bool:
    return any((k := round(frequency_hz / hz)) > 0 and abs(frequency_hz - k * hz) < 0.15 * k for hz in MAINS_HZ)


class LineFinder:
    def __init__(self, tick_hz: float, columns: Array, segment_s: float = SEGMENT_S) -> None:
        self._columns = columns
        self.length = round(segment_s * tick_hz)
        self._bin_hz = tick_hz / self.length
        self._bins = min(int(HIGHEST_HZ / self._bin_hz) + FLANK_BINS[1] + 1, self.length // 2)
        self._window = np.hanning(self.length).astype(np.float32)
        self._segments: deque[Array] = deque(maxlen=SEGMENTS)

    def look(self, ticks: Ticks, known_hz: Array) -> list[Line] | None:
        """The lines, given further overlapping segments; None if there is nothing to judge by."""
        before = self._segments[-1] if self._segments else None
        for start in range(ticks.start, ticks.stop - self.length + 1, self.length // 2):
            self._add(ticks.between(start, start + self.length))
        if not self._segments or self._segments[-1] is before:
            return None
        heights, power = np.median(self._segments, axis=0)
        peaks = self._narrow_peaks(heights, known_hz)
        rhythms = [(hz, power[at]) for at, hz in peaks if 1.6 < hz < LOWEST_HZ]
        lines = [
            Line(hz, float(heights[at]))
            for at, hz in peaks
            if hz >= LOWEST_HZ and (is_mains(hz) or not _is_overtone(hz, power[at], rhythms))
        ]
        return sorted(lines, key=lambda line: -line.height)[:MOST_LINES]

    def _add(self, ticks: Ticks) -> None:
        columns = self._columns[~ticks.bad.any(0)[self._columns]]
        if ticks.usable.mean() < 0.99 or not len(columns):
            return
        spectrum = np.fft.rfft(ticks.steps.T[columns] * self._window)[:, : self._bins]
        power = spectrum.real**2 + spectrum.imag**2
        blocks = np.sort(sliding_window_view(power, BACKGROUND_BINS, 1)[:, :: BACKGROUND_BINS // 2])
        levels = blocks[:, :, BACKGROUND_BINS // 2] / 0.75  # the middle one of exponential values, as their mean
        place = np.clip(np.arange(self._bins) * 2 / BACKGROUND_BINS - 1, 0, levels.shape[1] - 1)
        below, share = place.astype(np.intp), (place % 1).astype(np.float32)
        background = levels[:, below] * (1 - share) + levels[:, np.minimum(below + 1, levels.shape[1] - 1)] * share
        of_steps = np.maximum(np.sin(np.pi * np.arange(self._bins) / self.length), 1e-3) ** 2
        self._segments.append(np.stack([(power / (background + 1e-6)).mean(0), power.mean(0) / of_steps]))

    def _narrow_peaks(self, heights: Array, known_hz: Array) -> list[tuple[int, float]]:
        near, far = FLANK_BINS
        needed = np.exp(np.interp(len(self._segments), list(NEEDED_HEIGHTS), np.log(list(NEEDED_HEIGHTS.values()))))
        found = []
        for at in np.flatnonzero(heights[far:-2] > KEPT_HEIGHT) + far:
            around = heights[at - far : at + far + 1]
            if heights[at] < around[far - 2 : far + 3].max():
                continue
            # Each side counts by its median, so that a neighbouring line does not hide this one.
            flank = max(np.median(around[: far - near + 1]), np.median(np.r_[around[far + near :], 1.0]), 1.0)
            rise, fall = np.log(heights[at] / (heights[[at - 1, at + 1]] + 1e-12))
            hz = float((at + 0.5 * (rise - fall) / (rise + fall + 1e-12)) * self._bin_hz)
            is_known = np.any(np.abs(known_hz - hz) < self._bin_hz)
            if heights[at] > flank * (KEPT_HEIGHT if is_known else needed):
                found.append((int(at), hz))
        return found


def glaring_lines(ticks: Ticks, tick_hz: float, columns: Array) -> list[Line]:
    """The lines that one short stretch shows beyond doubt, and far above any rhythm of the brain."""
    lines = LineFinder(tick_hz, columns, len(ticks.usable) / tick_hz).look(ticks, np.empty(0))
    return [line for line in lines or [] if line.frequency_hz > 2 * LOWEST_HZ]


def _is_overtone(hz: float, power: float, rhythms: list[tuple[float, float]]) -> bool:
    """Periodic discharges have narrow overtones too, but weaker than their lowest ones."""
    return any(
        power < 3 * strength and abs(hz - round(hz / base) * base) < 0.05 + 0.015 * hz / base
        for base, strength in rhythms
    )
