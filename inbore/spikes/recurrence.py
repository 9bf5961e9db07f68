"""One map and one shape coming back is what convinces a reader, so likely discharges raise the score of like ones."""

import numpy as np

from inbore.core.types import Array
from inbore.spikes.candidate import BEFORE, Candidate
from inbore.spikes.montage import TINY
from inbore.spikes.resampling import samples_in
from inbore.spikes.score import ramp
from inbore.spikes.wavelets import REACH, WAVELETS, transform

_REMEMBERED = 48  # some minutes' worth in most patients
_WIDTH = 1  # the middle wavelet shows both spikes and sharp waves
_STEP = 2  # samples
_HALF, _LAGS = samples_in(0.08) // _STEP, samples_in(0.065) // _STEP  # compared on either side, and shifts tried
_SHIFTED = np.arange(2 * _LAGS + 1)[:, None] + np.arange(2 * _HALF + 1)
_EXEMPLARS = 3  # the most that count
_CORRELATION = (0.28, 0.56)  # from what chance gives, to what discharges of one focus reach
_LOG_ODDS_EACH = 4.0  # so that two good exemplars carry a discharge whose shape alone is in doubt
_UNSURE, _SURE = 0.7, 4.0  # log odds on its own evidence, between which an exemplar gains its weight
_EXEMPLAR_UV = (25.0, 55.0)  # what a reader can barely see is no exemplar
_SAME_DISCHARGE = samples_in(0.25)


class Recurrence:
    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._epochs = np.zeros((_REMEMBERED, (2 * _HALF + 1) * channels), np.float32)
        self._weights = np.zeros(_REMEMBERED)
        self._samples = np.zeros(_REMEMBERED, int)
        self._count = 0

    @property
    def has_exemplar(self) -> bool:
        return bool(self._weights.sum() >= 1)

    def support(self, candidate: Candidate, log_odds: float) -> float:
        """The log odds that earlier candidates add. This one is stored without them, or errors would grow."""
        shifted = self._whitened(candidate)[_SHIFTED].reshape(len(_SHIFTED), -1)
        shifted /= np.linalg.norm(shifted, axis=1, keepdims=True) + TINY
        correlation = (self._epochs @ shifted.T).max(axis=1)
        votes = np.interp(correlation, _CORRELATION, (0, 1)) * self._weights
        votes[candidate.sample - self._samples < _SAME_DISCHARGE] = 0
        if log_odds > _UNSURE:
            row = self._count % _REMEMBERED
            self._epochs[row], self._samples[row] = shifted[_LAGS], candidate.sample
            self._weights[row] = ramp(log_odds, (_UNSURE, _SURE)) * ramp(candidate.size_uv, _EXEMPLAR_UV)
            self._count += 1
        return _LOG_ODDS_EACH * float(np.sort(votes)[-_EXEMPLARS:].sum())

    def _whitened(self, candidate: Candidate) -> Array:
        reach = REACH + _STEP * (_HALF + _LAGS)
        waves = transform(candidate.window[BEFORE - reach : BEFORE + reach + 1], WAVELETS[_WIDTH : _WIDTH + 1])[
            0, ::_STEP
        ]
        white = np.zeros((len(waves), self._channels), np.float32)
        white[:, candidate.montage.channels] = waves @ candidate.model.noise[_WIDTH].whitener.T
        return white
