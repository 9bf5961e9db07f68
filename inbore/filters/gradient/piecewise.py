"""Runs a published method on the timing that the adaptive stage finds."""

from typing import Any

import numpy as np

from inbore.core.block import GAP, SCANNING, WARMUP, Block, Stage
from inbore.core.types import Event
from inbore.filters.gradient.contract import Epoch
from inbore.filters.gradient.published import PAGE_S, Fourier, Method, method
from inbore.filters.gradient.stage import GradientStage
from inbore.filters.gradient.summary import RawStretches


def with_method(stage: GradientStage, name: str) -> Stage:
    """The adaptive stage itself, or the published method of this name on that stage's timing."""
    return stage if name == "adaptive" else PiecewiseStage(stage, method(name, stage.layout.rate_hz))


class PiecewiseStage(Stage):
    """Holds scanning back until a volume or a page is complete, so its delay is seconds."""

    def __init__(self, timing: GradientStage, method: Method) -> None:
        self._timing, self._method = timing, method
        self._epochs: list[Epoch] = []
        timing.on_predict = self._epochs.append
        self._raw = self._timed = Block.plain(0, np.empty((0, len(timing.layout.channels))))
        self._flagged = RawStretches()
        self._longest = 2 * timing.layout.samples(PAGE_S)

    @property
    def lookahead(self) -> int:
        return self._timing.lookahead + self._longest

    def warm_up(self) -> None:
        self._timing.warm_up()

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        self._raw = self._raw.extended(block)
        timed, events = self._timing.process(block)
        return self._drain(timed, last=False), events

    def finish(self) -> tuple[Block, list[Event]]:
        timed, events = self._timing.finish()
        return self._drain(timed, last=True), events

    def _drain(self, timed: Block, last: bool) -> Block:
        self._timed = self._timed.extended(timed)
        ready = [self._timed.split(0)[0]]
        while len(self._timed) and (count := self._next_piece(last)):
            piece, self._timed = self._timed.split(count)
            raw, self._raw = self._raw.split(count)
            ready.append(self._clean(piece, raw))
            self._epochs[:] = [epoch for epoch in self._epochs if epoch.onset >= piece.stop - 1]
        return self._flagged.add(Block.join(ready))

    def _next_piece(self, last: bool) -> int:
        """The length of the next stretch that is all scanning or all not; 0 if its end has not come."""
        scanning = self._timed.flags & SCANNING > 0
        changes = np.flatnonzero(scanning != scanning[0])
        known = int(changes[0]) if len(changes) else len(scanning)
        if not scanning[0]:
            return known
        boundary = self._method.boundary(self._timed.start, self._epochs)
        wanted = min(boundary - self._timed.start, self._longest) if boundary else self._longest
        return min(wanted, known) if wanted <= known or len(changes) or last else 0

    def _clean(self, piece: Block, raw: Block) -> Block:
        if not piece.flags[0] & SCANNING:
            if isinstance(self._method, Fourier):
                self._method.quiet(raw.data[piece.flags & (WARMUP | GAP) == 0])
            return piece
        cleaned = self._method.clean(raw.data, piece.start, self._epochs)
        if cleaned is None:
            return piece.replace(data=raw.data, flags=piece.flags | WARMUP)
        return piece.replace(data=np.ascontiguousarray(cleaned, np.float32))

    def status(self) -> dict[str, Any]:
        return self._timing.status()

    def summary(self) -> dict[str, Any]:
        """The timing's summary without the residue, which is the adaptive template's."""
        summary = self._timing.summary(self._flagged)
        return summary | {"runs": [run | {"residue": None} for run in summary["runs"]]}
