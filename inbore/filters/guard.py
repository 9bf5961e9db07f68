"""The first stage: makes the signal finite, and marks the samples and the channels that nothing may learn from."""

from typing import Any

import numpy as np

from inbore.core.block import CLIPPED, GAP, Block, Stage
from inbore.core.types import Array, Event, Layout
from inbore.filters.clipping import Inspected, Levels, inspect
from inbore.filters.inputs import EXPLANATIONS, Fault, InputClassifier
from inbore.filters.ticks import pieces

JOIN_S = 1.0  # a channel that clips in every volume's slices gets one event, not one for each
WORTH_NAMING_S = 0.05  # of faults in one channel
MOSTLY = 0.5  # of the recording: a channel that is left out for longer is bad as a whole


class Guard(Stage):
    """Marks faults: those of a few channels as `BAD_clipped` events that name them, those of many as flags."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._levels, self._inputs = layout, Levels.fresh(layout), InputClassifier(layout)
        self._spans: dict[int, list[int]] = {}
        self._bad_samples = np.zeros(len(layout.channels), int)
        self._fault_seconds = np.zeros((len(layout.channels), len(Fault)), int)
        self._stop = 0

    def warm_up(self) -> None:
        Guard(self._layout).process(Block.plain(0, np.zeros((1, len(self._layout.channels)))))

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        data, flags, bad = np.empty_like(block.data), block.flags.copy(), np.zeros_like(block.bad)
        faulty = False
        for piece, complete in pieces(block, self._inputs.period):
            rows, left_out = slice(piece.start - block.start, piece.stop - block.start), self._inputs.faults > 0
            faulty |= inspect(
                piece.data, piece.start, self._levels, left_out, Inspected(data[rows], flags[rows], bad[rows])
            )
            self._inputs.add(piece.start, data[rows], bad[rows])
            if left_out.any():
                bad[rows, left_out] = faulty = True
            if complete:
                self._inputs.classify()
                self._fault_seconds[np.arange(len(left_out)), self._inputs.faults] += 1
        self._stop, events = block.stop, []
        if faulty:
            own = bad & (flags & (GAP | CLIPPED) == 0)[:, None]
            for column in np.flatnonzero(own.any(0)):
                events += self._extend(int(column), block.start + np.flatnonzero(own[:, column]))
        over = [c for c, (_, last) in self._spans.items() if block.stop - last > self._layout.samples(JOIN_S)]
        return block.replace(data=data, flags=flags, bad=bad), events + [self._close(column) for column in over]

    def _extend(self, column: int, samples: Array) -> list[Event]:
        self._bad_samples[column] += len(samples)
        samples, events = samples[samples >= self._levels.alive_from[column]], []
        join = self._layout.samples(JOIN_S)
        for part in np.split(samples, np.flatnonzero(np.diff(samples) > join) + 1) if len(samples) else ():
            if column in self._spans and part[0] - self._spans[column][1] > join:
                events.append(self._close(column))
            self._spans.setdefault(column, [int(part[0]), 0])[1] = int(part[-1])
        return events

    def _close(self, column: int) -> Event:
        (first, last), rate = self._spans.pop(column), self._layout.rate_hz
        return Event("BAD_clipped", first / rate, (last + 1 - first) / rate, channel=self._layout.labels[column])

    def finish(self) -> tuple[None, list[Event]]:
        return None, [self._close(column) for column in list(self._spans)]

    def status(self) -> dict[str, Any]:
        dead = (self._bad_samples > 0) & (self._levels.alive_from > self._stop)
        return {"bad_channels": [label for i, label in enumerate(self._layout.labels) if dead[i] or i in self._spans]}

    def summary(self) -> dict[str, Any]:
        labels, seconds = np.array(self._layout.labels), self._fault_seconds
        left_out_s = seconds.sum(1) - seconds[:, Fault.NONE]
        lasting = left_out_s > MOSTLY * seconds.sum(1)
        warnings = [
            f"Left out as {explanation}: {', '.join(labels[named])}. Connect those inputs, or switch them off."
            for fault, explanation in EXPLANATIONS.items()
            if (named := lasting & (seconds[:, 1:].argmax(1) + 1 == fault)).any()
        ]
        faulty_s = self._bad_samples / self._layout.rate_hz
        passing = [
            f"{labels[i]} ({faulty_s[i]:.1f} s)" for i in np.flatnonzero(~lasting & (faulty_s >= WORTH_NAMING_S))
        ]
        if passing:
            warnings.append(
                f"Clipped, flat, open or missing for a time: {', '.join(passing)}. Check those electrodes and leads."
            )
        return {"bad_channels": labels[lasting].tolist(), "warnings": warnings}
