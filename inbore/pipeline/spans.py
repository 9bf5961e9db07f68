"""Between per-sample flags and bad stretches: the input's own, and the `BAD_` events."""

import numpy as np

from inbore.core.block import BAD_KINDS, INPUT, Block, Stage
from inbore.core.types import Event

JOIN_S = {"BAD_warmup": 0.5, "BAD_gap": 0.0, "BAD_clipped": 0.5, "BAD_movement": 0.5, "BAD_input": 0.0}
LEAD_S = {"BAD_movement": 0.2}  # a movement is recognised only once it is under way


class InputMarkers(Stage):
    """Gives an event for each marker, and flags the stretches that the input itself marks as bad."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._spans: list[tuple[int, int]] = []

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        events = [Event("marker", marker.sample / self._rate_hz, value=marker.text) for marker in block.markers]
        self._spans += [(m.sample, m.sample + m.bad_samples) for m in block.markers if m.bad_samples]
        if not self._spans:
            return block, events
        flags = block.flags.copy()
        for start, stop in self._spans:
            flags[max(start - block.start, 0) : max(stop - block.start, 0)] |= INPUT
        self._spans = [span for span in self._spans if span[1] > block.stop]
        return block.replace(flags=flags), events


class BadSpans(Stage):
    """Gives each stretch's event when it has ended. Stretches of one kind with little between them are one."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._open: dict[str, list[int]] = {}

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        events = []
        present = int(np.bitwise_or.reduce(block.flags))
        for kind, bits in BAD_KINDS.items():
            join = JOIN_S[kind] * self._rate_hz
            if present & bits:
                edges = np.flatnonzero(np.diff(block.flags & bits > 0, prepend=False, append=False)) + block.start
                for start, stop in edges.reshape(-1, 2).tolist():
                    if kind in self._open and start - self._open[kind][1] > join:
                        events.append(self._close(kind))
                    self._open.setdefault(kind, [start, stop])[1] = stop
            if kind in self._open and block.stop - self._open[kind][1] > join:
                events.append(self._close(kind))
        return block, events

    def finish(self) -> tuple[None, list[Event]]:
        return None, [self._close(kind) for kind in list(self._open)]

    def rewind(self) -> None:
        self._open.clear()

    def _close(self, kind: str) -> Event:
        start, stop = self._open.pop(kind)
        onset_s = max(start / self._rate_hz - LEAD_S.get(kind, 0), 0)
        return Event(kind, onset_s, stop / self._rate_hz - onset_s)
