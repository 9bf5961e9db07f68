"""Removes drift and movement from each image as soon as it comes, once and for all.

A Kalman filter predicts every point from a wandering level, its slope and the six movements. Its innovations
are kept. The filter is the same for all points and knows nothing of the spikes, so a regressor passed through it later
can be fitted to the innovations, as if drift and movement were in the model. Marks may therefore change at any time.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from inbore.analysis.glm.realign import TO_MM
from inbore.core.types import Array

LEVEL_S = 30.0  # the level follows changes slower than this; a response is over in a third of it
SLOPE_S = 120.0  # and the slope those slower than this
# The prior variances at the first image of a run, in units of the noise's.
NEW_LEVEL = 1e8  # anything
NEW_SLOPE = 1e-3  # for each second: a drift of twice the noise in a minute
MOVEMENT_EFFECT = 100.0  # for each mm: 3% of the signal, as at the brain's edge
TYPICAL_OF = 50  # images, whose median noise is the present level of noise
NOISE_POINTS = 2000  # enough to tell an image's noise to 3%
LEAST_NOISE = 1e-4  # percent; only made-up images have less
BLOCK_ROWS = 128  # memory grows by this many images at a time, and nothing is ever copied
SAVED_EVERY = 32  # rows; a regressor is filtered again from the last saved state before its first change
_STATES = 8  # the level, its slope and the effects of six movements


class Residuals:
    """The Kalman filter's innovations (images, points), in units of the noise."""

    def __init__(self, points: int) -> None:
        self.count = 0
        self._blocks: list[Array] = []
        self._state = np.zeros((_STATES, points))
        self._covariance = np.diag([0, 0, *[MOVEMENT_EFFECT] * 6])
        self._noise: deque[float] = deque(maxlen=TYPICAL_OF)
        self._observations, self._gains, self._scales = np.empty((0, _STATES)), np.empty((0, _STATES)), np.empty(0)
        self._columns = self._innovations = np.empty((0, 0))
        self._saved: dict[int, Array] = {}

    def add(self, percent: Array, motion: Array | None, tr_s: float, new_run: bool) -> Array:
        """Filter one image and return its row. One noisier than those before it, as after a jerk, counts for less."""
        observation = np.r_[1, 0, np.zeros(6) if motion is None else motion * TO_MM]
        transition = np.eye(_STATES)
        transition[0, 1] = 1
        covariance = transition @ self._covariance @ transition.T
        covariance[0, 0] += NEW_LEVEL if new_run else (tr_s / LEVEL_S) ** 2
        covariance[1, 1] += NEW_SLOPE * tr_s**2 if new_run else (tr_s / SLOPE_S) ** 4
        self._state[0] += self._state[1]
        innovation = percent - observation @ self._state
        variance, typical = self._variance(innovation, 1 + observation @ covariance @ observation, new_run)
        gain = covariance @ observation / variance
        self._state += gain[:, None] * innovation
        self._covariance = covariance - variance * np.outer(gain, gain)
        scale = 0 if new_run else 1 / np.sqrt(variance)
        self._observations, self._gains = np.vstack([self._observations, observation]), np.vstack([self._gains, gain])
        self._scales = np.append(self._scales, scale)
        return self._keep(innovation * (scale / typical))

    def filtered(self, columns: Array) -> Array:
        """Pass regressors (images, columns) through the same filter as the images."""
        known = len(self._columns) if self._columns.shape[1] == columns.shape[1] else 0
        changed = np.flatnonzero((columns[:known] != self._columns[:known]).any(axis=1)).tolist() if known else []
        first = max(min([*changed[:1], known - 1]), 0) // SAVED_EVERY * SAVED_EVERY
        state, innovations = np.zeros((_STATES, columns.shape[1])), columns.copy()
        if first:
            state, innovations[:first] = self._saved[first].copy(), self._innovations[:first]
        for row in range(first, len(columns)):
            if row % SAVED_EVERY == 0:
                self._saved[row] = state.copy()
            state[0] += state[1]
            innovations[row] -= self._observations[row] @ state
            state += self._gains[row, :, None] * innovations[row]
        self._columns, self._innovations = columns, innovations
        return innovations * self._scales[:, None]

    def blocks(self, first: int = 0) -> Iterator[tuple[slice, Array]]:
        """Yield the rows from `first` on, a block at a time, each with its slice of all rows."""
        for index in range(first // BLOCK_ROWS, len(self._blocks)):
            base = index * BLOCK_ROWS
            start, stop = max(first, base), min(base + BLOCK_ROWS, self.count)
            yield slice(start, stop), self._blocks[index][start - base : stop - base]

    def at(self, point: int) -> Array:
        return np.concatenate([rows[:, point] for _, rows in self.blocks()])

    def _variance(self, innovation: Array, expected: float, new_run: bool) -> tuple[float, float]:
        """This image's innovation variance in units of the typical noise's, and the size of that noise."""
        if new_run:
            self._noise.clear()
            return expected, 1
        size = np.median(np.abs(innovation[:: 1 + len(innovation) // NOISE_POINTS]))
        self._noise.append(max(size / np.sqrt(expected), LEAST_NOISE))
        typical = float(np.median(self._noise))
        return max(expected, (size / typical) ** 2), typical

    def _keep(self, row: Array) -> Array:
        if self.count % BLOCK_ROWS == 0:
            self._blocks.append(np.empty((BLOCK_ROWS, len(row)), np.float32))
        kept = self._blocks[-1][self.count % BLOCK_ROWS]
        kept[:] = row
        self.count += 1
        return kept
