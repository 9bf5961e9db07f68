"""Whether a mean beat is a pulse artifact at all.

Disease repeats too, so repetition proves nothing. A head that rocks in the field shows several signs at once, of
which periodic discharges, rhythmic delta, seizures and the heart's own electric field each lack some. A sign is
scored from 0 at the first of its two limits to 1 at the second. The limits lie between what real patients
and real pulse artifacts gave.
"""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.iir import Sos
from inbore.filters.pulse.model.fit import PulseModel
from inbore.filters.pulse.model.mean_beat import LEAD_S, MeanBeat
from inbore.filters.pulse.signals import TINY

SWING_BAND_HZ = (4.0, 16.0)  # the head rocks here; delta lies below, and spikes and muscle above
WHOLE_BAND_HZ = (0.7, 20.0)
PADDED_S = 4  # so that filtering does not wrap the wave's end round to its start

SIZE_UV = (1.5, 3.0)  # RMS of the swings. Outside the magnet the heart leaves about 1 µV
QUICK = (0.2, 0.4)  # the swings' share of the power: a discharge's lies mostly in its slow wave
LONG_S = (0.12, 0.24)  # how long the swings last: a spike or a QRS complex is soon over
WIDE = (0.25, 0.5)  # the share of the electrodes that carry them: the whole head moves, but a focus is local
MANIFOLD = (0.003, 0.01)  # of the swings' power, beyond two scalp patterns: a focus has no more
FAITHFUL = (0.12, 0.4)  # the third pattern's strength for each beat: the finer parts of a discharge do not repeat
OPPOSED = (-0.85, -0.15)  # minus the correlation of left with right: generalised discharges are alike on both sides
STEADY = (0.7, 0.85)  # 1 less the usual change from one wait to the next: discharges keep worse time than a heart

CONVINCING = 0.3  # the product of the signs: one may be weak, but not two
FEW_CHANNELS = 6  # with fewer, the field's patterns cannot be counted
FEW_PAIRS = 3  # and with fewer, its sides cannot be compared
MIRROR_COSINE = 0.98  # an electrode within 11° of another's mirror image is its partner
# Of the EEG's power: below this, subtracting would add as much error as it removes.
LEAST_SHARE, LEAST_SHARE_IN_MAGNET = 0.05, 0.02
DOUBLED_AT_BEATS = 4  # a mean of few beats holds EEG too, and must be larger
LASTING = 0.4  # the correlation between the means of the earlier and the later beats
QRS_HALF_S, MOST_AT_QRS = 0.08, 0.3  # blood needs 0.1 s to leave the heart, so little power lies this near the R wave


class Signs(NamedTuple):
    """The scores for a pulse artifact, each from 0 to 1; 1 too where the cap cannot tell."""

    size: float
    quick: float
    long: float
    wide: float
    manifold: float
    opposed: float
    faithful: float = 1.0
    steady: float = 1.0

    @property
    def product(self) -> float:
        return float(np.prod(self))


def mirror_pairs(columns: Array, directions: Array) -> Array:
    """(pairs, 2): the columns of electrodes on the left, and of their partners on the right."""
    cosines = (directions * (-1, 1, 1)) @ directions.T
    left, right = np.nonzero((cosines > MIRROR_COSINE) & (directions[:, :1] < 0) & (directions[:, 0] > 0))
    apart = cosines.diagonal()[left] < MIRROR_COSINE
    return np.c_[columns[left[apart]], columns[right[apart]]]


def signs(mean: MeanBeat, pairs: Array) -> Signs:
    unrest = np.median(np.abs(np.diff(mean.onsets, 2))) / mean.interval
    found = wave_signs(mean.artifact, mean, pairs)._replace(steady=_score(1 - unrest, STEADY))
    if mean.channels.sum() < FEW_CHANNELS:
        return found
    return found._replace(faithful=_score(mean.strengths[2] / mean.beats, FAITHFUL))


def wave_signs(wave: Array, mean: MeanBeat, pairs: Array) -> Signs:
    """The scores of a `wave` (rows, all channels) that comes with each of the beats of `mean`."""
    channels, length = mean.channels, round(PADDED_S * mean.tick_hz)
    spatial = channels.sum() >= FEW_CHANNELS
    wave = wave - wave[:, channels].mean(1, keepdims=True) if spatial else wave
    spectrum, hz = np.fft.rfft(wave * channels, length, axis=0), np.fft.rfftfreq(length, 1 / mean.tick_hz)
    power = (np.abs(spectrum) ** 2).sum(1)
    quick = power[(hz > SWING_BAND_HZ[0]) & (hz < WHOLE_BAND_HZ[1])].sum()
    whole = power[(hz > WHOLE_BAND_HZ[0]) & (hz < WHOLE_BAND_HZ[1])].sum()

    gain = 2 * hz**4 / (hz**4 + SWING_BAND_HZ[0] ** 4) / (1 + (hz / SWING_BAND_HZ[1]) ** 8)
    analytic = np.fft.ifft(spectrum * gain[:, None], length, axis=0)
    swings, envelope = analytic.real, (np.abs(analytic) ** 2).sum(1)
    variances = np.linalg.eigvalsh(swings.T @ swings)
    spread = np.sum((swings[:, channels] - np.median(swings[:, channels], axis=1, keepdims=True)) ** 2, axis=0)
    left, right = swings.T[pairs[channels[pairs].all(1)].T]
    opposed = -2 * np.sum(left * right) / (np.sum(left**2 + right**2) + TINY)
    return Signs(
        size=_score(np.sqrt(np.sum(swings**2) / channels.sum() / mean.interval), SIZE_UV),
        quick=_score(quick / (whole + TINY), QUICK),
        long=_score(envelope.sum() ** 2 / (np.sum(envelope**2) + TINY) / mean.tick_hz, LONG_S),
        wide=_score(spread.mean() ** 2 / (np.mean(spread**2) + TINY), WIDE) if spatial else 1,
        manifold=_score(variances[:-2].sum() / (variances.sum() + TINY), MANIFOLD) if spatial else 1,
        opposed=_score(opposed, OPPOSED) if len(left) >= FEW_PAIRS else 1,
    )


def _score(value: float, limits: tuple[float, float]) -> float:
    return float(np.interp(value, limits, (0, 1)))


def is_large(mean: MeanBeat, in_magnet: bool) -> bool:
    return mean.share > (LEAST_SHARE_IN_MAGNET if in_magnet else LEAST_SHARE) * (1 + DOUBLED_AT_BEATS / mean.beats)


def is_lasting(mean: MeanBeat) -> bool:
    """Whether the earlier and the later beats share their mean, as a rhythm near the heart's rate does not."""
    white = Sos(mean.sections)(mean.data) @ mean.whiten * mean.weight[:, None]
    early, late = (half.mean(0) for half in np.array_split(mean.cycles(white.astype(np.float32), mean.onsets), 2))
    return bool(early @ late > LASTING * np.linalg.norm(early) * np.linalg.norm(late))


def follows_r_wave(mean: MeanBeat) -> bool:
    """Whether it comes after the R wave. The heart's field comes with it, as does a discharge in the lead."""
    power = (np.diff(mean.artifact, axis=0) ** 2).sum(1)
    near = np.abs(np.arange(len(power)) / mean.tick_hz - LEAD_S) < QRS_HALF_S
    return bool(power[near].sum() < MOST_AT_QRS * power.sum())


def still_holds(mean: MeanBeat, model: PulseModel) -> bool:
    """Whether over half of the model's wave is in the mean beat, so that subtracting it does more good than harm."""
    old, new = np.diff(model.waves[:, :, 0] @ model.maps[:, mean.channels], axis=0), np.diff(mean.wave, axis=0)
    return bool(2 * np.sum(old * new) > np.sum(old**2))
