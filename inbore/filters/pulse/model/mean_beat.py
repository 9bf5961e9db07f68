"""The EEG's mean course around a heartbeat, and its components."""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.iir import Sos, butterworth
from inbore.filters.pulse.contract import LEAST_BEATS
from inbore.filters.pulse.epochs import add_waves, cut_epochs, normal_equations
from inbore.filters.pulse.signals import ARTIFACT_BAND_HZ, TINY, band, covariance, robust_weight, whitening
from inbore.filters.ticks import Ticks

LEAD_S = 0.13  # a beat's wave begins this long before its R wave
LENGTH_S = 1.28  # the head has stopped rocking by then
DRIFT_HZ = 0.4  # below the slowest heart's rate
# A steady heart leaves open whether a wave is late in one beat or early in the next: favour 0.1 to 0.6 s.
LIKELY_AT_S, LIKELY_WITHIN_S, UNLIKELY, PRIOR_BEATS = 0.35, 0.22, 1e-3, 0.3
MOST_COMPONENTS = 10  # further ones never stood out of the EEG
FLOOR = 1e-3  # of the mean variance: an average reference leaves one direction empty
FREE_VALUES = 30  # independent values in a beat of one channel
LEAST_STRENGTH = 1.5  # of a component's power, over what chance gives
ORDINARY = 0.3  # the least weight of a tick that holds no movement
RECENT_BEATS = 8  # enough to show a change, and to learn from afterwards
CHANGED = 0.2  # the mean correlation between the recent beats' departures


class MeanBeat:
    """The least-squares mean beat of `channels` (bool) at the `trusted` ticks, and its components."""

    def __init__(self, ticks: Ticks, beats: Array, channels: Array, trusted: Array, tick_hz: float) -> None:
        self.tick_hz, self._ticks, self.channels = tick_hz, ticks, channels
        self.onsets = beats - ticks.start - LEAD_S * tick_hz
        self.interval = float(np.median(np.diff(beats)))
        self.sections = butterworth(1, tick_hz, *ARTIFACT_BAND_HZ)
        self.data = band(ticks.steps.compress(channels, 1), tick_hz, DRIFT_HZ)
        # A first mean, with only the wildest ticks left out, shows which others are not ordinary.
        self._average(np.sqrt(robust_weight(self.data, trusted, tick_hz)))
        self.rest = self.data.copy()
        add_waves(self.rest, self.wave[None].astype(np.float32), self.onsets, -1.0)
        self._rest_in_band = Sos(self.sections)(self.rest)
        self.weight = robust_weight(self._rest_in_band, trusted, tick_hz)
        self._average(self.weight)
        self.beats = round(trusted.sum() / self.interval)
        self._find_components()

    def _average(self, weight: Array) -> None:
        rows = round(LENGTH_S * self.tick_hz)
        self.gram, self.moments = normal_equations(self.data, weight, self.onsets, rows)
        likely = np.exp(-(((np.arange(rows) / self.tick_hz - LEAD_S - LIKELY_AT_S) / LIKELY_WITHIN_S) ** 2)) + UNLIKELY
        self.wave = np.linalg.solve(self.gram + np.diag(PRIOR_BEATS / likely), self.moments)

    def _find_components(self) -> None:
        eeg = covariance(self._rest_in_band, self.weight)
        self.whiten, colour = whitening(eeg, FLOOR)
        in_band = Sos(self.sections)(self.wave).astype(float)
        _, sizes, axes = np.linalg.svd(in_band @ self.whiten, full_matrices=False)
        # The largest component that averaging alone would leave.
        chance = self.tick_hz * self.interval / self.weight.sum() * (1 + np.sqrt(len(eeg) / FREE_VALUES)) ** 2
        self.strengths = sizes[:MOST_COMPONENTS] ** 2 / chance
        count = int(np.sum(self.strengths > LEAST_STRENGTH))
        self.filters, self.maps = self.whiten @ axes[:count].T, axes[:count] @ colour
        self.share = float(np.sum((in_band @ self.filters @ self.maps) ** 2) / self.interval / (np.trace(eeg) + TINY))
        self.artifact = self.wave @ self.filters @ self.on_all_channels(self.maps.T).T
        """(rows, all channels): the part of the mean beat that stands out of the EEG."""

    @property
    def precision(self) -> Array:
        steps = self._ticks.steps.compress(self.channels, 1)
        whiten = self.on_all_channels(whitening(covariance(steps, self.weight), FLOOR)[0])
        return whiten @ whiten.T

    def on_all_channels(self, rows: Array) -> Array:
        out = np.zeros((len(self.channels), rows.shape[1]))
        out[self.channels] = rows
        return out

    def all_maps(self, courses: Array, targets: Array) -> Array:
        """The components' maps. Any of `targets` (bool) that was left out is fitted to their `courses`."""
        maps = self.on_all_channels(self.maps.T).T
        steps = np.diff(courses, axis=0, prepend=courses[:1]).astype(float)
        for channel in np.flatnonzero(targets & ~self.channels):
            sound = (self.weight > ORDINARY) & ~self._ticks.bad[:, channel]
            if sound.sum() > LEAST_BEATS * self.interval:
                maps[:, channel] = np.linalg.lstsq(steps[sound], self._ticks.steps[sound, channel], rcond=None)[0]
        return maps

    def cycles(self, data: Array, onsets: Array) -> Array:
        return cut_epochs(data, onsets, min(round(self.interval), len(self.wave))).reshape(len(onsets), -1)

    def changed_at(self) -> int | None:
        """The tick from which the latest beats all depart from the mean alike, as after a turn of the head."""
        if len(self.onsets) < 2 * RECENT_BEATS:
            return None
        onsets = self.onsets[-3 * RECENT_BEATS : -1]
        departures = self.cycles(self._rest_in_band, onsets)
        departures /= np.linalg.norm(departures, axis=1, keepdims=True) + TINY
        recent = departures[-RECENT_BEATS:].sum(0)
        own = np.arange(len(onsets)) >= len(onsets) - RECENT_BEATS
        alike = (departures @ recent - own) / (RECENT_BEATS - own)  # with the recent beats but for itself
        if np.sort(alike[own])[1] < CHANGED or alike[-RECENT_BEATS] < CHANGED:
            return None
        # The change came where the beats begin to be half as alike as the recent ones.
        first = np.argmin(np.cumsum(np.r_[0, alike - alike[own].mean() / 2]))
        return self._ticks.start + int(onsets[first])
