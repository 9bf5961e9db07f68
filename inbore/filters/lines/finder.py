"""Finds lines: peaks that are narrow, that last, and that are no overtone of a rhythm of the body."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inbore.core.types import Array
from inbore.dsp.mains import is_mains
from inbore.dsp.peaks import find_peaks, refine
from inbore.filters.ticks import Ticks

SEGMENT_S = 4.0  # tells lines 0.5 Hz apart, and a pump's wander stays within one bin
SEGMENTS = 15  # a minute, which shows a line that is 4 dB high
RECENT_SEGMENTS = (3, 7, SEGMENTS)  # all show the weak lines, and the last few show sooner one that has just begun
LOWEST_HZ = 15.0  # below it a narrow peak may be alpha, a spindle or a seizure
ABOVE_RHYTHMS_HZ = 30.0  # from here on the brain holds no steady frequency
HIGHEST_HZ, HIGHEST_MAINS_HZ = 100.0, 200.0  # of what a machine shakes, and of the mains' harmonics that matter
BACKGROUND_BINS = 16  # 4 Hz, of which lines fill less than half
MIDDLE_OVER_MEAN = 0.75  # of that many exponential values
FLANK_BINS = (3, 6)  # a line stands above what lies this far to either side
MOST_LINES = 24  # bounds the canceller's time
USABLE_SHARE = 0.99  # of a segment; the edges of a longer hole smear its spectrum
# The height over the background that chance does not reach, by the number of segments seen.
NEEDED_HEIGHTS = {1: 30.0, 3: 9.0, 7: 4.0, 15: 2.6}
BESIDE_MACHINE = 6.0  # enough above the rhythms once one machine's line is known, since a machine has many
RHYTHM_HEIGHT = 3.5  # of a rhythm whose overtones are to be spared
SLOWEST_RHYTHM_HZ = 1.6  # a slower one has overtones too close to each other to pass for lines
OVERTONE_POWER = 3.0  # times its fundamental's, at most
OVERTONE_OFF_HZ, OFF_PER_ORDER_HZ = 0.05, 0.015  # how exactly a peak is placed, and how that error grows
KEPT_HEIGHT = 1.6  # of a line already known
_TINY = 1e-12  # keeps a flat channel from dividing by zero


class Line(NamedTuple):
    frequency_hz: float
    height: float
    """Power over that of the background, in the mean of the channels."""


class LineFinder:
    def __init__(self, tick_hz: float, columns: Array, segment_s: float = SEGMENT_S) -> None:
        self._columns = columns
        self.length = round(segment_s * tick_hz)
        self._bin_hz = tick_hz / self.length
        self._bins = min(int(HIGHEST_MAINS_HZ / self._bin_hz) + FLANK_BINS[1] + 1, self.length // 2)
        self._window = np.hanning(self.length).astype(np.float32)
        self._segments: deque[Array] = deque(maxlen=SEGMENTS)

    def find(self, ticks: Ticks, known_hz: Array) -> list[Line] | None:
        """The lines, given the next one and a half segments; None if there is nothing to judge by."""
        before = self._segments[-1] if self._segments else None
        # Overlapping segments give a first answer sooner; after that they are not worth their cost.
        for stop in (ticks.stop - self.length // 2, ticks.stop)[len(self._segments) >= SEGMENTS :]:
            if stop - self.length >= ticks.start:
                self._add(ticks.between(stop - self.length, stop))
        if not self._segments or self._segments[-1] is before:
            return None
        segments, lines = np.array(self._segments), list[Line]()
        machine = any(hz > ABOVE_RHYTHMS_HZ and not is_mains(hz) for hz in known_hz)
        for count in sorted({min(len(segments), count) for count in RECENT_SEGMENTS}):
            found = self._lines(segments[-count:], known_hz if count == len(segments) else known_hz[:0], machine)
            lines += [a for a in found if all(abs(a.frequency_hz - b.frequency_hz) > 2 * self._bin_hz for b in lines)]
        return sorted(lines, key=lambda line: -line.height)[:MOST_LINES]

    def _lines(self, segments: Array, known_hz: Array, machine: bool) -> list[Line]:
        heights, power = np.sort(segments, axis=0)[(len(segments) - 1) // 2]
        sure = np.exp(np.interp(len(segments), list(NEEDED_HEIGHTS), np.log(list(NEEDED_HEIGHTS.values()))))
        needed = np.full(len(heights), sure)
        if machine:
            needed[int(ABOVE_RHYTHMS_HZ / self._bin_hz) :] = min(sure, BESIDE_MACHINE)
        if not (heights >= needed)[int(LOWEST_HZ / self._bin_hz) :].any() and not len(known_hz):
            return []
        peaks = self._narrow_peaks(heights, needed, known_hz)
        faint = self._narrow_peaks(heights, np.minimum(needed, RHYTHM_HEIGHT), known_hz)
        rhythms = [(hz, power[at]) for at, hz in faint if SLOWEST_RHYTHM_HZ < hz < LOWEST_HZ]
        # A train of brief spikes may lack its fundamental, which then shows as the spacing of its overtones.
        spacings = [(b - a, max(p, q)) for (a, p), (b, q) in pairwise(rhythms) if b - a > SLOWEST_RHYTHM_HZ]
        rhythms += spacings
        return [
            Line(hz, float(heights[at]))
            for at, hz in peaks
            if is_mains(hz) or (LOWEST_HZ <= hz <= HIGHEST_HZ and not _is_overtone(hz, power[at], rhythms))
        ]

    def _add(self, ticks: Ticks) -> None:
        columns = self._columns[~ticks.faulty[self._columns]]
        if ticks.usable.mean() < USABLE_SHARE or not len(columns):
            return
        spectrum = np.fft.rfft(ticks.steps.T[columns] * self._window)[:, : self._bins]
        power = spectrum.real**2 + spectrum.imag**2
        blocks = np.sort(sliding_window_view(power, BACKGROUND_BINS, 1)[:, :: BACKGROUND_BINS // 2])
        levels = blocks[:, :, BACKGROUND_BINS // 2] / MIDDLE_OVER_MEAN
        place = np.clip(np.arange(self._bins) * 2 / BACKGROUND_BINS - 1, 0, levels.shape[1] - 1)
        below, share = place.astype(np.intp), (place % 1).astype(np.float32)
        background = levels[:, below] * (1 - share) + levels[:, np.minimum(below + 1, levels.shape[1] - 1)] * share
        of_steps = np.sin(np.pi * np.arange(self._bins).clip(1) / self.length) ** 2
        self._segments.append(np.stack([(power / (background + _TINY)).mean(0), power.mean(0) / of_steps]))

    def _narrow_peaks(self, heights: Array, needed: Array, known_hz: Array) -> list[tuple[int, float]]:
        near, far = FLANK_BINS
        tops = find_peaks(heights[:-1], KEPT_HEIGHT, near - 1)
        around = sliding_window_view(np.pad(heights, far, constant_values=1.0), 2 * far + 1)[tops]
        # Each side counts by its median, so that a neighbouring line does not hide this one.
        flanks = np.sort([around[:, : far - near + 1], around[:, far + near :]])[:, :, 1:3].mean(2).max(0).clip(1)
        hz = refine(np.log(heights + _TINY), tops) * self._bin_hz
        is_known = (np.abs(hz[:, None] - known_hz) < self._bin_hz).any(1)
        narrow = heights[tops] > flanks * np.where(is_known, KEPT_HEIGHT, needed[tops])
        return list(zip(tops[narrow].tolist(), hz[narrow].tolist(), strict=True))


def strong_lines(ticks: Ticks, tick_hz: float, columns: Array, known_hz: Array) -> list[Line]:
    """The new lines that one short stretch shows beyond doubt, and far above any rhythm of the brain."""
    resolution_hz = tick_hz / len(ticks.usable)
    lines = LineFinder(tick_hz, columns, 1 / resolution_hz).find(ticks, known_hz) or []
    return [
        line
        for line in lines
        if line.frequency_hz > ABOVE_RHYTHMS_HZ and np.all(np.abs(known_hz - line.frequency_hz) > resolution_hz)
    ]


def _is_overtone(hz: float, power: float, rhythms: list[tuple[float, float]]) -> bool:
    """Whether a peak is a weaker harmonic of one of the rhythms, as periodic discharges have."""
    return any(
        power < OVERTONE_POWER * strength
        and abs(hz - round(hz / base) * base) < OVERTONE_OFF_HZ + OFF_PER_ORDER_HZ * hz / base
        for base, strength in rhythms
    )
