"""The last minutes of a live recording, in a fixed amount of memory."""

from collections import deque
from itertools import takewhile

import numpy as np

from inbore.core.block import BAD_KINDS
from inbore.core.types import Array, Layout
from inbore.dsp.display import Decimator, display_rate_hz
from inbore.dsp.ring import Ring
from inbore.monitor.packets import SIGNALS, Piece, Signal
from inbore.monitor.viewable import BAD_NAMES, Span

HISTORY_BYTES = 192 * 2**20  # over 8 minutes of 64 channels, and little beside the cleaner
MAX_HISTORY_S = 1200.0  # longer than any run; older signal is for the review
MAX_SPANS = 5000  # of each kind: more than that time can hold
SKIPPED = "not displayed"
RAW_LEAD_S = 1.0  # the clean signal is never this far behind while the cleaning keeps up


class History:
    """A `Viewable` that grows at one end and forgets at the other."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._rate_hz = display_rate_hz(layout)
        affordable = HISTORY_BYTES // (len(SIGNALS) * len(layout.channels) * np.float32().itemsize)
        self._samples = min(affordable, round(MAX_HISTORY_S * self._rate_hz))
        self._rings = {signal: Ring(self._samples, (len(layout.channels),), fill=np.nan) for signal in SIGNALS}
        self._decimators = {signal: Decimator(layout.rate_hz) for signal in SIGNALS}
        self._spans: dict[str, deque[Span]] = {name: deque(maxlen=MAX_SPANS) for name in (*BAD_NAMES.values(), SKIPPED)}
        self._clean_stop = 0

    @property
    def extent_s(self) -> tuple[float, float]:
        """The times that can be shown. They end with the clean signal or, should cleaning stop, with the raw one."""
        stop_s = max(self._rings["clean"].stop / self._rate_hz, self._rings["raw"].stop / self._rate_hz - RAW_LEAD_S)
        return max(stop_s + RAW_LEAD_S - self._samples / self._rate_hz, 0), stop_s

    def add(self, piece: Piece) -> None:
        ring, (start, data) = self._rings[piece.signal], self._decimators[piece.signal](piece.start, piece.data)
        ring.skip_to(start)
        ring.append(data)
        if piece.flags is None:
            return
        if piece.start > self._clean_stop:
            self._extend(self._clean_stop, piece.start, SKIPPED)
        self._clean_stop = piece.stop
        for kind, name in BAD_NAMES.items():
            for start, stop in piece.flagged(BAD_KINDS[kind]):
                self._extend(start, stop, name)

    def read(self, signal: Signal, start: int, stop: int) -> Array:
        return self._rings[signal].read(start, stop).copy()

    def bad_spans(self, start_s: float, stop_s: float) -> list[Span]:
        recent = (takewhile(lambda span: span.stop_s > start_s, reversed(spans)) for spans in self._spans.values())
        return [span for spans in recent for span in spans if span.start_s < stop_s]

    def caption(self, signal: Signal) -> str:
        behind = signal != "raw" and self._rings[signal].stop / self._rate_hz < self.extent_s[1]
        return "Cleaning is behind; R shows the raw signal." if behind else ""

    def _extend(self, start: int, stop: int, name: str) -> None:
        spans = self._spans[name]
        start_s, stop_s = start / self.layout.rate_hz, stop / self.layout.rate_hz
        if spans and start_s - spans[-1].stop_s < 1 / self._rate_hz:
            start_s = spans.pop().start_s
        spans.append(Span(start_s, stop_s, name))
