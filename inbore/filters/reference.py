"""Regression on channels that pick up artifact alone, such as carbon-wire loops.

Each EEG channel is predicted from every reference at a few delays. The weights are renewed once a second from the
last minute, and count only as far as they proved right on data that they had not yet seen.
"""

from typing import Any

import numpy as np

from inbore.core.block import GAP, INPUT, WARMUP, Block, Stage
from inbore.core.types import Array, Event, Layout
from inbore.dsp.iir import Sos, butterworth
from inbore.dsp.products import mix
from inbore.filters.ticks import pieces

DELAY_STEP_S = 0.008  # fine enough for an artifact below 40 Hz
DELAYS = (-1, 0, 1, 2, 3)  # in such steps; the first sets the look-ahead
MEMORY_S = 60.0  # the coupling changes only when the head settles anew
VALIDATION_MEMORY_S = 10.0  # weights that have stopped helping fade this fast
LEARNING_RATE_HZ = 250.0  # more samples would cost time and tell nothing new
LEARNING_LOW_HZ = 1.5  # slower EEG is large, and would only make the weights noisy
OFFSET_HZ = 0.02  # takes out electrode offsets, and turns no phase in the EEG band
RIDGE = 1e-4  # loops and their delayed copies are nearly alike
TINY = 1e-9  # added to a divisor that a flat loop makes zero
NOTED_AFTER_S = 5  # shorter faults of a loop are not worth a warning


class ReferenceStage(Stage):
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._references, self._eeg = layout.indices("reference"), layout.indices("eeg")
        self._second = layout.samples(1)
        self._stride = max(1, int(layout.rate_hz / LEARNING_RATE_HZ))
        features = len(DELAYS) * len(self._references)
        self._gram, self._moments = np.zeros((features, features)), np.zeros((features, len(self._eeg)))
        self._fitted = np.zeros_like(self._moments)
        self._validation = np.zeros((2, len(self._eeg)))  # prediction times truth, and prediction squared
        self._weights = np.zeros((features, len(layout.channels)), np.float32)
        self.rewind()

    @property
    def lookahead(self) -> int:
        return max(1, int(DELAY_STEP_S * self._layout.rate_hz))

    def rewind(self) -> None:
        rate_hz, count = self._layout.rate_hz, len(self._references)
        self._held = Block.plain(0, np.empty((0, len(self._layout.channels)), np.float32))
        self._without_offsets = Sos(butterworth(1, rate_hz, OFFSET_HZ))
        self._past = np.zeros((DELAYS[-1] * self.lookahead, count), np.float32)
        self._for_learning = Sos(butterworth(2, rate_hz / self._stride, LEARNING_LOW_HZ))
        self._rows: list[tuple[Array, Array, Array]] = []
        self._removed_power, self._seconds, self._failed = 0.0, 0, np.zeros(count, int)

    def warm_up(self) -> None:
        ReferenceStage(self._layout).process(Block.plain(0, np.zeros((2 * self.lookahead, len(self._layout.channels)))))

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        signals = self._without_offsets(block.data[:, self._references]) * ~block.bad[:, self._references]
        self._past, self._held = np.concatenate([self._past, signals]), self._held.extended(block)
        return self._release(len(self._held) - self.lookahead), []

    def finish(self) -> tuple[Block, list[Event]]:
        self._past = np.concatenate([self._past, self._past[-1:].repeat(self.lookahead, 0)])
        return self._release(len(self._held)), []

    def _release(self, count: int) -> Block:
        block, self._held = self._held.split(count)
        parts = [block.data[:0]]
        for piece, review in pieces(block, self._second):
            starts = [(DELAYS[-1] - delay) * self.lookahead for delay in DELAYS]
            features = np.hstack([self._past[start : start + len(piece)] for start in starts])
            self._past = self._past[len(piece) :]
            unreadable, untrusted = piece.flags & (WARMUP | GAP) != 0, piece.flags & (WARMUP | GAP | INPUT) != 0
            parts.append(piece.data - mix(features, self._weights) * ~(piece.bad | unreadable[:, None]))
            rows = slice(-piece.start % self._stride, None, self._stride)
            self._rows.append(
                (np.hstack([features[rows], piece.data[rows][:, self._eeg]]), piece.bad[rows], untrusted[rows])
            )
            if review:
                self._learn(*(np.concatenate(column) for column in zip(*self._rows, strict=True)))
                self._rows = []
        return block.replace(data=np.concatenate(parts))

    def _learn(self, rows: Array, bad: Array, untrusted: Array) -> None:
        self._seconds += 1
        working = ~bad[:, self._references].any(0)
        if untrusted.any():
            self._for_learning.reset()  # or it would ring with the gradient artifact
            return
        self._failed += ~working
        used = np.tile(working, len(DELAYS))
        features, eeg = np.split(self._for_learning(rows).astype(float), [len(used)], axis=1)
        features *= used
        predicted = features @ self._fitted
        eeg = np.where(bad[:, self._eeg].any(0), predicted, eeg)  # a faulty channel keeps its weights
        self._removed_power += float(np.mean((features @ self._weights[:, self._eeg]) ** 2))
        # One wild second, as when a loop's plug is touched, must not outweigh the minutes around it.
        weight = min(1.0, np.sqrt(np.trace(self._gram) / (np.sum(features**2) + TINY))) if self._gram.any() else 1.0
        features, eeg, predicted = weight * features, weight * eeg, weight * predicted
        self._validation = self._validation * (1 - 1 / VALIDATION_MEMORY_S) + [
            (predicted * eeg).sum(0),
            (predicted**2).sum(0),
        ]
        self._gram = self._gram * (1 - 1 / MEMORY_S) + features.T @ features
        self._moments = self._moments * (1 - 1 / MEMORY_S) + features.T @ eeg
        gram = self._gram[np.ix_(used, used)]
        self._fitted[:] = 0
        self._fitted[used] = np.linalg.solve(gram + np.diag(RIDGE * np.diag(gram) + TINY), self._moments[used])
        self._weights[:, self._eeg] = self._fitted * np.clip(self._validation[0] / (self._validation[1] + TINY), 0, 1)

    def summary(self) -> dict[str, Any]:
        labels = [self._layout.labels[column] for column in self._references]
        warnings = [
            f"Reference channel {label} was flat, clipped or missing for {seconds} s, and was left out meanwhile."
            for label, seconds in zip(labels, self._failed, strict=True)
            if seconds >= NOTED_AFTER_S
        ]
        removed_uv = round(float(np.sqrt(self._removed_power / max(self._seconds, 1))), 1)
        return {"reference": {"channels": labels, "removed_uv": removed_uv}, "warnings": warnings}
