"""The baseline: subtract the mean of the last beats, as it is."""

import numpy as np

from inbore.core.types import Array
from inbore.filters.pulse.contract import LONGEST_BEAT_S, Rhythm
from inbore.filters.pulse.epochs import cut_epochs
from inbore.filters.pulse.model.mean_beat import DRIFT_HZ
from inbore.filters.pulse.signals import band
from inbore.filters.ticks import undo_smoothing

BEATS = 25  # as many as the baseline for the gradient artifact takes volumes
WHOLLY = 0.99  # a value between ticks is sound if all its neighbours are


class AverageBeat:
    def __init__(self, channels: int, tick_hz: float) -> None:
        self._tick_hz, self._rows = tick_hz, round(LONGEST_BEAT_S * tick_hz)
        self._wave = np.zeros((self._rows + 2, channels), np.float32)
        self._beats = 0

    def review(self, rhythm: Rhythm) -> None:
        beats, tick_hz = rhythm.r_waves[-BEATS - 2 :], self._tick_hz
        if not rhythm.has_artifact:
            self._wave[:], self._beats = 0, 0
            return
        if len(beats) < 3:
            return
        ticks = rhythm.history.since(int(beats[0] - tick_hz))
        onsets, lengths = beats[:-2] - ticks.start, np.diff(beats)[:-1] + rhythm.late
        sound = cut_epochs((ticks.usable[:, None] & ~ticks.bad).astype(np.float32), onsets, self._rows) > WHOLLY
        counted = sound & (np.arange(self._rows) < lengths[:, None])[:, :, None]
        if len(onsets) >= self._beats:  # after a rewind, keep the mean of more beats
            epochs = cut_epochs(band(ticks.steps, tick_hz, DRIFT_HZ), onsets, self._rows)
            # Late rows, which few cycles reach, fade out.
            mean = (epochs * counted).sum(0) / np.maximum(counted.sum(0), len(onsets) / 3)
            self._wave[: self._rows] = undo_smoothing(mean) * rhythm.targets
            self._beats = len(onsets)

    def predict(self, ages: Array) -> Array:
        """The artifact at ticks that lie this far past an R wave."""
        ages = np.clip(ages, 0, self._rows)
        rows = ages.astype(np.intp)
        fraction = (ages - rows).astype(np.float32)[:, None]
        return self._wave[rows] * (1 - fraction) + self._wave[rows + 1] * fraction
