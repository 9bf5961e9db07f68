"""Haemodynamic responses, and the BOLD signal they predict from a stimulus."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from inbore.core.types import Array

STEP_S = 0.1  # half of the shortest event
LENGTH_S = 32.0  # the undershoot has ended by then
DELAYS_S = np.arange(0, LENGTH_S, STEP_S)
"""A response is an array of its values at these delays."""

SPIKE_S = 0.2  # how long one spike lasts (Bénar's thesis, 7.4); no event counts as shorter
# Time to peak and width at half height of Glover's two gamma functions, and the second's weight (7.2.3).
GLOVER_LOBE_S = (5.4, 5.2)
GLOVER_UNDERSHOOT_S = (10.8, 7.35)
GLOVER_UNDERSHOOT_WEIGHT = -0.35
PEAKS_S = (3, 5, 7, 9)  # responses to spikes often peak earlier or later than those to a task


def gamma(peak_s: float, width_s: float) -> Array:
    """A gamma function that reaches one at `peak_s`."""
    shape = 8 * np.log(2) * (peak_s / width_s) ** 2
    return (DELAYS_S / peak_s) ** shape * np.exp(shape * (1 - DELAYS_S / peak_s))


GLOVER = gamma(*GLOVER_LOBE_S) + GLOVER_UNDERSHOOT_WEIGHT * gamma(*GLOVER_UNDERSHOOT_S)
RESPONSES = {"glover": GLOVER} | {f"peak{peak}s": gamma(peak, GLOVER_LOBE_S[1]) for peak in PEAKS_S}


@dataclass(frozen=True)
class Stimulus:
    """Boxcars in time: events, bad stretches, or a power for each volume."""

    onsets_s: Array
    durations_s: Array
    heights: Array

    @classmethod
    def of_events(cls, events: ArrayLike, heights: ArrayLike = 1.0) -> Self:
        """Make a stimulus from (onset, duration) pairs in seconds, in any order."""
        onsets_s, durations_s = np.reshape(np.asarray(events, float), (-1, 2)).T
        order = np.argsort(onsets_s)
        return cls(
            onsets_s[order], np.maximum(durations_s[order], SPIKE_S), np.broadcast_to(heights, len(order))[order]
        )

    def __len__(self) -> int:
        return len(self.onsets_s)

    @property
    def ends_s(self) -> Array:
        return self.onsets_s + self.durations_s

    def where(self, keep: Array) -> Self:
        return type(self)(self.onsets_s[keep], self.durations_s[keep], self.heights[keep])

    def joined(self, gap_s: float = 0.0) -> Self:
        """Merge events no further apart than `gap_s` into one, from the first's onset to the last's end."""
        spans: list[list[float]] = []
        for onset_s, end_s in zip(self.onsets_s, self.ends_s, strict=True):
            if spans and onset_s - spans[-1][1] <= gap_s:
                spans[-1][1] = max(spans[-1][1], end_s)
            else:
                spans.append([onset_s, end_s])
        return self.of_events([(onset_s, end_s - onset_s) for onset_s, end_s in spans])

    def area_until(self, times_s: Array) -> Array:
        """The stimulus's integral up to each time, in spikes."""
        if not len(self):
            return np.zeros(np.shape(times_s))
        corners_s = np.concatenate([self.onsets_s, self.ends_s])
        order = np.argsort(corners_s)
        level = np.cumsum(np.concatenate([self.heights, -self.heights])[order])
        area = np.concatenate([[0.0], np.cumsum(level[:-1] * np.diff(corners_s[order]))])
        return np.interp(times_s, corners_s[order], area) / SPIKE_S

    def share_of(self, duration_s: float) -> float:
        """The share of a run of this duration that the boxcars cover."""
        return float(np.sum(np.clip(self.ends_s, 0, duration_s) - np.clip(self.onsets_s, 0, duration_s))) / duration_s

    def predict(self, response: Array, times_s: Array) -> Array:
        """Convolve with `response`, and sample at `times_s` of any shape. One spike gives the response itself."""
        if not len(self):
            return np.zeros(times_s.shape)
        grid_s = np.arange(times_s.min() - LENGTH_S, times_s.max() + STEP_S, STEP_S)
        spikes = self.area_until(grid_s + STEP_S / 2) - self.area_until(grid_s - STEP_S / 2)
        return np.interp(times_s, grid_s, np.convolve(spikes, response)[: len(grid_s)])
