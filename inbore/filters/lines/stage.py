"""The pipeline's stage that finds and removes lines. Where it finds none, it changes nothing."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np

from inbore.core.block import Block, Stage
from inbore.core.types import Array, Event, Layout
from inbore.dsp.deferred import Deferred
from inbore.dsp.mains import MAINS_HZ, is_mains
from inbore.filters.lines.canceller import SPAN_S, CancellerState, Tones, cancel
from inbore.filters.lines.finder import HIGHEST_HZ, SEGMENT_S, SEGMENTS, Line, LineFinder, strong_lines
from inbore.filters.ticks import Clock, TickHistory, pieces

LOWEST_TICK_HZ = 480.0  # holds the mains' fourth harmonic
SETTLING_TICKS = 3  # the first ticks of a recording are incomplete
SAME_LINE_HZ = 0.4  # the finder cannot tell closer ones apart
OFF_TUNE_HZ = 0.12  # a tone this far from its line has lost it, and starts afresh; more above the mains, in proportion
MOST_CHANNELS = 40  # searched; the lines found are removed from all
ABOVE_RESIDUE = 30.0  # a lower peak that the scanner may have made is the gradient stage's business
SLICE_RATE_ERROR = 0.01  # relative, of a rate taken from the latest slices
SLICES_KEPT = 64  # more than a volume's, so that their median passes over its pause
MOST_MISSES = 3  # looks in which a line may be missing


class LineStage(Stage):
    def __init__(self, layout: Layout) -> None:
        self._layout, self._clock = layout, Clock(layout.rate_hz, LOWEST_TICK_HZ)
        self._span = max(layout.samples(SPAN_S), 2)
        self._wanted = np.isin(np.arange(len(layout.channels)), layout.electrical)
        self._start(np.empty(0), misses_left=MOST_MISSES)

    def _start(self, turns: Array, misses_left: int) -> None:
        channels, eeg = len(self._wanted), self._layout.indices("eeg")
        self._searched = eeg[:: max(1, -(-len(eeg) // MOST_CHANNELS))]
        self._finder = LineFinder(self._clock.tick_hz, self._searched)
        self._history = TickHistory(self._clock, channels, 2 * self._finder.length)
        self._review_every = self._span * round(1 / SPAN_S)
        self._next_search, self._searched_until = self._finder.length + SETTLING_TICKS, 0
        self._job: Deferred[list[Line] | None] | None = None
        self._tones, self._misses_left = Tones.fresh(turns, channels), np.full(len(turns), misses_left)
        self._state = CancellerState(self._span, self._wanted, np.zeros(channels, np.float32), np.ones(channels, bool))
        self._seen: list[Line] = []
        self._slices: deque[float] = deque(maxlen=SLICES_KEPT)  # their latest onsets, in seconds
        self._slice_age_s = np.full(1, np.nan, np.float32)

    def rewind(self) -> None:
        self._start(self._tones.turns, misses_left=2 * MOST_MISSES)

    def warm_up(self) -> None:
        stage = LineStage(self._layout)
        stage._start(np.ones(1), MOST_MISSES)
        stage.process(Block.plain(0, np.zeros((self._span, len(self._wanted)))))

    @property
    def _frequencies_hz(self) -> Array:
        return self._tones.turns * self._layout.rate_hz / (2 * np.pi)

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        parts, changed = [], False
        for piece, review in pieces(block, self._review_every):
            self._history.add(piece)
            self._note_slices(piece)
            data = piece.data
            if len(self._tones.turns):
                changed = True
                data = cancel(data, piece.bad, piece.flags, piece.start, self._state, self._tones)
            parts.append(data)
            if review:
                self._review()
        return block.replace(data=parts[0] if len(parts) == 1 else np.concatenate(parts)) if changed else block, []

    def _note_slices(self, block: Block) -> None:
        ages_s = np.concatenate([self._slice_age_s, block.slice_age_s])
        self._slice_age_s = ages_s[-1:]
        for row in (ages_s[1:] < ages_s[:-1]).nonzero()[0].tolist():
            self._slices.append((block.start + row) / self._layout.rate_hz - float(ages_s[row + 1]))

    def _may_be_residue(self, line: Line) -> bool:
        """Whether a scan ran lately, and the line is at a multiple of its slice rate or where the readout aliases."""
        now_s = self._history.stop / self._clock.tick_hz
        if len(self._slices) < 3 or now_s - self._slices[-1] > SEGMENTS * SEGMENT_S or line.height > ABOVE_RESIDUE:
            return False
        slice_hz = 1 / np.median(np.diff(self._slices))
        off_hz = abs(line.frequency_hz - round(line.frequency_hz / slice_hz) * slice_hz)
        return bool(off_hz < SLICE_RATE_ERROR * line.frequency_hz or line.frequency_hz > HIGHEST_HZ)

    def _review(self) -> None:
        if self._job:
            lines, self._job = self._job.result(), None
            if lines is not None:
                self._misses_left -= 1
                self._retune(lines)
        now, length = self._history.stop, self._finder.length
        if now < self._next_search and not self._searched_until:
            opening = self._history.since(SETTLING_TICKS)
            self._retune(strong_lines(opening, self._clock.tick_hz, self._searched, self._frequencies_hz))
        if now >= self._next_search:
            ticks = self._history.last(length + length // 2 if self._searched_until else length).copy()
            self._job = Deferred(partial(self._finder.find, ticks, self._frequencies_hz), now)
            self._searched_until, self._next_search = now, now + length - 2

    def _retune(self, lines: list[Line]) -> None:
        tuned_hz, new_hz = self._frequencies_hz, []
        for line in lines:
            distances = np.abs(tuned_hz - line.frequency_hz)
            if distances.min(initial=np.inf) < OFF_TUNE_HZ * max(1, line.frequency_hz / MAINS_HZ[0]):
                self._misses_left[distances.argmin()] = MOST_MISSES
            elif distances.min(initial=np.inf) > SAME_LINE_HZ and self._may_be_residue(line):
                continue
            else:
                self._misses_left[distances < SAME_LINE_HZ] = 0
                new_hz.append(line.frequency_hz)
            self._record(line)
        kept = self._misses_left > 0
        if not len(tuned_hz):
            self._state.spoilt[:] = True  # its last values have not been kept up
        fresh = Tones.fresh(2 * np.pi * np.array(new_hz) / self._layout.rate_hz, len(self._wanted))
        self._tones = Tones(*(np.concatenate([old[kept], new]) for old, new in zip(self._tones, fresh, strict=True)))
        self._misses_left = np.r_[self._misses_left[kept], np.full(len(new_hz), MOST_MISSES)]

    def _record(self, line: Line) -> None:
        same = [seen for seen in self._seen if abs(seen.frequency_hz - line.frequency_hz) < SAME_LINE_HZ]
        self._seen = [seen for seen in self._seen if seen not in same]
        self._seen.append(max([line, *same], key=lambda seen: seen.height))

    def status(self) -> dict[str, Any]:
        return {"lines_hz": np.sort(self._frequencies_hz).round(2).tolist()}

    def summary(self) -> dict[str, Any]:
        lines = [
            {
                "frequency_hz": round(line.frequency_hz, 2),
                "height_db": round(10 * float(np.log10(line.height)), 1),
                "kind": "mains" if is_mains(line.frequency_hz) else "other",
            }
            for line in sorted(self._seen)
        ]
        return {"lines": lines, "warnings": []}
