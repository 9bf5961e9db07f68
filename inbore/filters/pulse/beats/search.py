"""Finds heartbeats in EEG about which nothing is known: one pattern that comes back at a heart's pace."""

import numpy as np

from inbore.core.types import Array
from inbore.filters.pulse.contract import LEAST_BEATS
from inbore.filters.pulse.epochs import add_waves, cut_epochs
from inbore.filters.pulse.signals import (
    ARTIFACT_BAND_HZ,
    SWING_S,
    TINY,
    band,
    covariance,
    peaks,
    power,
    smooth,
    typical_peak,
    whitening,
)
from inbore.filters.ticks import Ticks

LEAST_S = 5  # six beats at 72 a minute
MOVEMENT = 1.5  # times the typical peak; only movements are played down, not the artifact's own peaks
FIRST_FLOOR, FLOOR = 0.03, 0.01  # in whitening; the first is milder, since the artifact is still in the data
PATTERN_S = 0.4  # the artifact's large swings, and a whole cycle at 150 a minute
SEEDS = (0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6)  # ranks among the strong stretches, the first of which may be discharges
DIMENSIONS = 16  # more than the artifact has, and cheap for any cap
LEAST_MATCH, REACH_S = 0.55, 0.33  # a match counts from this share of the typical one, and this far from a higher
MAD_TO_SD = 1.48
# A beat's match over the spread of the match at all times, by the wait between beats: fast ones leave no quiet.
LEAST_CONTRAST = {0.4: 1.6, 0.7: 3.0}
USUAL_WAITS_S = (0.35, 1.75)  # 170 to 35 a minute
STEADY, LEAST_STEADY = 0.2, 0.6  # this near the usual wait lies this share of waits, even with premature beats
MISSED, LEAST_FILLED = 1.6, 0.7  # a wait this many times the usual has missed a beat; the others fill this share
QUIET_S = 0.1  # the least pause between two beats' artifacts
RISE_S, RISEN = 0.2, 0.25  # from the R wave until this share of the power is spent; Allen et al. 1998 allow 0.21 s


def search_beats(ticks: Ticks, tick_hz: float) -> list[Array]:
    """Trains of recurring patterns, the clearest first, in ticks and timed as R waves would be."""
    trusted = ticks.usable
    if trusted.sum() < LEAST_S * tick_hz:
        return []
    data = band(ticks.steps, tick_hz, *ARTIFACT_BAND_HZ) * trusted[:, None]
    if not data.any():
        return []
    size = np.sqrt(power(data, round(SWING_S * tick_hz))) + TINY
    data *= np.minimum(1, MOVEMENT * typical_peak(size, tick_hz) / size).astype(np.float32)[:, None] ** 2
    whiten, _ = whitening(covariance(data, trusted), FIRST_FLOOR)
    data = np.ascontiguousarray(data @ whiten[:, -DIMENSIONS:], np.float32)
    matcher = _Matcher(data, trusted, tick_hz)
    trains: list[tuple[float, Array]] = []
    for seed in matcher.seeds():
        contrast, onsets = matcher.grow(seed)
        if not contrast or not _paced(onsets, trusted, tick_hz):
            continue
        wait_s = np.median(np.diff(onsets)) / tick_hz
        if contrast > np.interp(wait_s, list(LEAST_CONTRAST), list(LEAST_CONTRAST.values())):
            trains.append((contrast, onsets))
    trains.sort(key=lambda train: -train[0])
    distinct: list[Array] = []
    for _, onsets in trains:
        if not any(_same_rhythm(onsets, other) for other in distinct):
            distinct.append(onsets)
    return [ticks.start + _as_r_waves(matcher.whitened(onsets), onsets, tick_hz) for onsets in distinct]


class _Matcher:
    def __init__(self, data: Array, trusted: Array, tick_hz: float) -> None:
        self._data, self._trusted, self._tick_hz = data, trusted, tick_hz
        self._rows = round(PATTERN_S * tick_hz)

    def seeds(self) -> Array:
        """Onsets of strong stretches, short of the very strongest, which are rarely typical."""
        level = power(self._data, self._rows // 2)
        tops = peaks(level, 0, self._rows)
        tops = tops[np.argsort(-level[tops.astype(int)])]
        return tops[np.unique(np.multiply(SEEDS, len(tops)).astype(int))[: len(tops)]] - self._rows / 2

    def grow(self, seed: float) -> tuple[float, Array]:
        """The onsets of all that resembles the stretch at `seed`, and how far they stand out."""
        onsets, data = np.array([seed]), self._data
        for turn in range(4):
            match = self._match(data, cut_epochs(data, onsets, self._rows).mean(0))
            onsets = peaks(match, LEAST_MATCH * typical_peak(match, self._tick_hz), REACH_S * self._tick_hz)
            if len(onsets) < LEAST_BEATS or (turn == 2 and not _paced(onsets, self._trusted, self._tick_hz)):
                return 0.0, onsets
            if turn == 1:
                data = self.whitened(onsets)
        spread = MAD_TO_SD * np.median(np.abs(match[self._trusted[: len(match)]])) + TINY
        return float(np.median(match[np.rint(onsets).astype(int)]) / spread), onsets

    def whitened(self, onsets: Array) -> Array:
        """The data, whitened by what is left when the pattern is taken out."""
        rest = self._data.copy()
        add_waves(rest, cut_epochs(rest, onsets, self._rows).mean(0)[None], onsets, -1.0)
        whiten, _ = whitening(covariance(rest, self._trusted), FLOOR)
        return self._data @ whiten.astype(np.float32)

    def _match(self, data: Array, pattern: Array) -> Array:
        products = pattern @ data.T
        length = len(data) - self._rows + 1
        return np.sum([row[lag : lag + length] for lag, row in enumerate(products)], axis=0)


def _paced(onsets: Array, trusted: Array, tick_hz: float) -> bool:
    """Whether the train is as steady as a pulse, irregular ones included, and fills the stretch."""
    waits = np.diff(onsets)
    usual = np.median(waits)
    steady = np.mean(np.abs(waits / usual - 1) < STEADY)
    filled = waits[waits < MISSED * usual].sum() / trusted.sum()
    return bool(
        USUAL_WAITS_S[0] < usual / tick_hz < USUAL_WAITS_S[1] and steady >= LEAST_STEADY and filled > LEAST_FILLED
    )


def _same_rhythm(onsets: Array, others: Array) -> bool:
    lags = onsets - others[np.maximum(np.searchsorted(others, onsets + 5) - 1, 0)]
    return bool(np.median(np.abs(lags - np.median(lags))) < 2)


def _as_r_waves(data: Array, onsets: Array, tick_hz: float) -> Array:
    """Shift the train to `RISE_S` before the mean cycle, begun at its quietest, has spent a quarter of its power."""
    cycle = round(np.median(np.diff(onsets)))
    level = (cut_epochs(data, onsets - cycle, 3 * cycle).mean(0) ** 2).sum(1)
    middle = cycle + round(PATTERN_S * tick_hz / 2)
    earliest = max(middle - cycle, round(QUIET_S * tick_hz))
    quietest = earliest + int(np.argmin(smooth(level, round(QUIET_S * tick_hz))[earliest:middle]))
    spent = np.cumsum(level[quietest : quietest + cycle])
    return onsets - cycle + quietest + np.searchsorted(spent, RISEN * spent[-1]) - RISE_S * tick_hz
