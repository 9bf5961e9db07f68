"""Whether a candidate is one wave of an even train: a rhythm up to the alpha band, and a discharge if faster."""

import numpy as np

from inbore.core.types import Array
from inbore.spikes.candidate import AFTER, BEFORE, Candidate
from inbore.spikes.montage import TINY
from inbore.spikes.resampling import RATE_HZ
from inbore.spikes.score import ramp

ALPHA_HZ, FAST_HZ = (7.0, 12.6), (14.0, 28.0)  # sleep spindles lie between, and count neither way
_HZ = np.arange(ALPHA_HZ[0], FAST_HZ[1], 0.5)
_ALPHA_EVENNESS, _FAST_EVENNESS = (0.6, 0.85), (0.4, 0.6)  # the share of the wave that one sine explains
_ALPHA_LOG_ODDS, _FAST_LOG_ODDS = -10.0, 5.0
_FAST_UV, _FAST_SNR = (50.0, 80.0), (10.0, 15.0)  # more than drugs or drowsiness give
_SINES = np.exp(2j * np.pi * np.outer(_HZ, np.arange(AFTER)) / RATE_HZ) * np.sqrt(2 / AFTER)
_SLOW_HZ = np.arange(1.5, ALPHA_HZ[0], 0.125)  # delta and theta need a whole second
_SLOW_EVENNESS = (0.7, 0.85)  # spike-and-wave stays under this, for its spikes
_SLOW_SINES = np.exp(2j * np.pi * np.outer(_SLOW_HZ, np.arange(BEFORE)) / RATE_HZ) * np.sqrt(2 / BEFORE)


def train_log_odds(candidate: Candidate) -> float:
    """The log odds for or against a wave of a train, whose fine shape the network sees too little of."""
    before, after = _evenness(candidate.course[BEFORE - AFTER : BEFORE]), _evenness(candidate.course[BEFORE:-1])
    alpha, fast = ALPHA_HZ[1] >= _HZ, FAST_HZ[0] <= _HZ
    rhythm = ramp(max(before[alpha].max(), after[alpha].max()), _ALPHA_EVENNESS)
    rhythm = max(rhythm, ramp(_evenness(candidate.course[-BEFORE:], _SLOW_SINES).max(), _SLOW_EVENNESS))
    burst = ramp(after[fast].max(), _FAST_EVENNESS) * ramp(candidate.size_uv, _FAST_UV) * ramp(candidate.snr, _FAST_SNR)
    return float(_ALPHA_LOG_ODDS * rhythm + _FAST_LOG_ODDS * burst)


def _evenness(wave: Array, sines: Array = _SINES) -> Array:
    wave = wave - wave.sum() / len(wave)
    return np.abs(sines @ wave) ** 2 / (wave @ wave + TINY)
