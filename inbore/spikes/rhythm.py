"""Follows new rhythms from second to second, and tells whether one evolves as a seizure does."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from inbore.core.types import Array
from inbore.dsp.peaks import find_peaks, refine
from inbore.dsp.ring import Ring
from inbore.spikes.montage import TINY, Montage
from inbore.spikes.resampling import RATE_HZ, Samples

WINDOW_S = 2  # short enough for a rate that changes, long enough for four waves at 2 Hz
_DECIMATION = 4
_RATE_HZ = RATE_HZ // _DECIMATION
_ROWS = WINDOW_S * _RATE_HZ
_BIN_HZ = 1 / WINDOW_S
_HZ = np.arange(0, 24, _BIN_HZ)
_BAND_HZ = (1.5, 20.0)  # sweat and eyes lie below, and muscle above
_FLANKS = np.array([-5, -4, -3, -2, 2, 3, 4, 5])  # the bins beside a peak, beyond the window's own blur
_BASELINE_START_S = 10  # for so long the baseline is a plain mean
_BASELINE_STEP = 0.02  # of the logarithm of power, each second: too slow to absorb a seizure as it grows
_LEADING = 2  # channels: a rhythm in one alone is its electrode's
LEAST_NOVELTY = 6.0  # times the baseline's power
LEAST_PROMINENCE = 6.0  # times the power beside it
LEAST_UV = 10.0  # nothing smaller shows on a page
_WEAKEST = 0.15  # of the power of the strongest new peak
_GLIDE, _GLIDE_HZ = 0.2, 0.3  # a share of its rate and a little more, by which a rhythm may change in a second
_LONGEST_GAP_S = 3  # a burst of muscle can hide a rhythm for so long
SPANS_S = (10, 15, 21, 30)  # over which evolution is judged; a seizure lasts 10 s by definition
LEAST_RATE_CHANGE, LEAST_RATE_CHANGE_HZ = 1.2, 1.0  # more than alpha or delta wander by
ALPHA_HZ = (7.5, 13.5)  # within which alpha and mu may wander as they like
THETA_HZ = (3.8, 7.5)  # a new rhythm here is suspect enough for its rate to count whichever way it wanders
_USUAL_RANGE = (20, 80)  # percentiles
FEWEST_WINDOWS = 8  # in which it was seen
_OVERSHOOT = 0.3  # of the whole change, by which the rate may stray on its way
CLOCKED_HZ = 0.02  # a rate that changes less in most seconds is a machine's, such as a photic stimulator's
LEAST_GROWTH = 2.2  # more than steady rhythmic delta waxes by
GROWING_HZ = (2.5, 7.5)  # delta below and alpha above wax and wane of themselves
_LEAST_STEP = 0.2  # of the whole growth, in each half: a single jump is no evolution
LEAST_DIPOLE_SHARE = 0.75  # a movement induces its own voltage in each lead
MOST_BLINK_CORRELATION = 0.9  # eyelids flutter in rhythm too


def _transform() -> Array:
    """Gives a sine its amplitude, and ignores a level and a slope."""
    taper, times_s = np.hanning(_ROWS + 2)[1:-1], (np.arange(_ROWS) - (_ROWS - 1) / 2) / _RATE_HZ
    waves = np.exp(-2j * np.pi * np.outer(_HZ, times_s)) * taper * 2 / taper.sum()
    waves -= waves.mean(axis=1, keepdims=True) + np.outer(waves @ times_s, times_s) / (times_s @ times_s)
    return np.vstack([waves.real, waves.imag]).astype(np.float32)


_TRANSFORM = _transform()
_DECIMATE = np.repeat(np.eye(_RATE_HZ, dtype=np.float32), _DECIMATION, axis=1) / _DECIMATION
_SMOOTH = (np.abs(_HZ[:, None] - _HZ) <= _BIN_HZ).astype(np.float32) / 3


@dataclass(frozen=True, eq=False)
class Wave:
    """A rhythm, in the window that ends at `second`."""

    second: int
    rate_hz: float
    size_uv: float
    """Over the whole head, so that spreading counts as growth."""
    parts: Array
    """(2, channels of the montage): its cosine and its sine."""
    montage: Montage

    @cached_property
    def values(self) -> Array:
        """Its map at its largest, with either sign."""
        return np.linalg.svd(self.parts, full_matrices=False)[0][:, 0] @ self.parts

    @cached_property
    def cerebral(self) -> bool:
        montage = self.montage
        if montage.fit is None or montage.scalp is None:
            return True
        placed = self.values[: len(montage.placed)] - self.values[: len(montage.placed)].mean()
        like_blink = abs(montage.scalp.patterns[0] @ placed) > MOST_BLINK_CORRELATION * np.linalg.norm(placed)
        return not like_blink and montage.fit.grid_share(placed) > LEAST_DIPOLE_SHARE


class Rhythms:
    def __init__(self, channels: int) -> None:
        self._data = Ring(_ROWS, (channels,))
        self._baseline = np.zeros((len(_HZ), channels), np.float32)
        self._learnt_s = np.zeros(channels)
        self._usable_s = 0
        self._tracks: list[list[Wave]] = []

    def push(self, samples: Samples, second: int, montage: Montage) -> list[list[Wave]]:
        """Take the second that ends now; return the course of each rhythm in it that the baseline lacks."""
        self._data.append(_DECIMATE @ samples.data)
        self._tracks = [track for track in self._tracks if second - track[-1].second <= _LONGEST_GAP_S]
        channels = montage.channels
        self._usable_s = self._usable_s + 1 if len(channels) and samples.usable(channels).all() else 0
        if self._usable_s < WINDOW_S:
            return []
        window = self._data.read(self._data.stop - _ROWS, self._data.stop).take(channels, axis=1)
        parts = montage.referenced(_TRANSFORM @ (window - window[0])).reshape(2, len(_HZ), -1)
        power = parts[0] ** 2 + parts[1] ** 2
        novel = self._novel(power, channels)
        waves = [
            Wave(second, rate_hz, float(np.sqrt(power[peak].mean())), parts[:, peak], montage)
            for peak, rate_hz in _peaks(power, novel).items()
        ]
        return [self._follow(wave) for wave in waves]

    def forget(self) -> None:
        self._tracks = []

    def _novel(self, power: Array, channels: Array) -> Array:
        """The power where it is well above the baseline, which learns from it meanwhile."""
        self._learnt_s[channels] += 1
        learnt_s, baseline = self._learnt_s[channels], self._baseline.take(channels, axis=1)
        error = np.log(_SMOOTH @ power + TINY) - baseline
        slow = _BASELINE_STEP * np.minimum(error, 1)
        self._baseline[:, channels] = baseline + np.where(learnt_s <= _BASELINE_START_S, error / learnt_s, slow)
        return power * (power > LEAST_NOVELTY * np.exp(baseline)) * (learnt_s > 1)

    def _follow(self, wave: Wave) -> list[Wave]:
        """The longest track that it can continue, or a new one."""
        fitting = [
            track
            for track in self._tracks
            if track[-1].second < wave.second
            and abs(wave.rate_hz - track[-1].rate_hz) <= _GLIDE * track[-1].rate_hz + _GLIDE_HZ
        ]
        if not fitting:
            self._tracks.append([wave])
            return self._tracks[-1]
        track = max(fitting, key=len)
        track[:] = [*track[1 - SPANS_S[-1] :], wave]
        return track


def _peaks(power: Array, novel: Array) -> dict[int, float]:
    """The bin and the rate of each sharp new peak, strongest first, without the harmonics of stronger ones."""
    strength = np.sort(novel, axis=1)[:, -min(_LEADING, power.shape[1])]
    peaks, found = find_peaks(strength, (LEAST_UV / 2) ** 2), dict[int, float]()
    for peak in peaks[np.argsort(-strength[peaks])].tolist():
        harmonic = any(
            peak > lower and abs(_HZ[peak] - hz * round(_HZ[peak] / hz)) < _BIN_HZ for lower, hz in found.items()
        )
        if harmonic or not _BAND_HZ[0] <= _HZ[peak] <= _BAND_HZ[1] or strength[peak] < _WEAKEST * strength.max():
            continue
        spectrum = power[:, np.argsort(novel[peak])[-_LEADING:]].mean(axis=1)
        beside = np.sort(spectrum[np.abs(peak + _FLANKS)])[len(_FLANKS) // 2]
        if spectrum[peak] > max(LEAST_PROMINENCE * beside, LEAST_UV**2):
            found[peak] = float(refine(np.log(spectrum + TINY), np.array(peak))) * _BIN_HZ
    return found


def evolves(track: list[Wave]) -> bool:
    """Whether its rate has moved on, or it has grown steadily, over any of the latest spans."""
    for span_s in SPANS_S:
        latest = [wave for wave in track if wave.second > track[-1].second - span_s]
        if len(latest) >= max(FEWEST_WINDOWS, span_s / 2) and lasted_s(latest) >= SPANS_S[0] and _has_evolved(latest):
            return True
    return False


def lasted_s(track: list[Wave]) -> int:
    return track[-1].second - track[0].second + 1


def _has_evolved(track: list[Wave]) -> bool:
    course = np.array([(wave.rate_hz, wave.size_uv) for wave in track])
    rates_hz, sizes_uv = np.transpose([np.median(third, axis=0) for third in np.array_split(course, 3)])
    theta = THETA_HZ[0] < rates_hz[1] < THETA_HZ[1]
    slowest, fastest = np.percentile(course[:, 0], _USUAL_RANGE) if theta else sorted(rates_hz[::2])
    changed = (
        fastest > max(LEAST_RATE_CHANGE * slowest, slowest + LEAST_RATE_CHANGE_HZ)
        and not ALPHA_HZ[0] < slowest < fastest < ALPHA_HZ[1]
        and (theta or _lies_between(rates_hz, -_OVERSHOOT))
    )
    grown = (
        sizes_uv[2] > LEAST_GROWTH * sizes_uv[0]
        and GROWING_HZ[0] < rates_hz[1] < GROWING_HZ[1]
        and _lies_between(sizes_uv, _LEAST_STEP)
    )
    if not (changed or grown):
        return False
    clocked = np.median(np.abs(np.diff(course[:, 0]))) < CLOCKED_HZ
    return not (changed and clocked) and sum(wave.cerebral for wave in track) >= len(track) / 2


def _lies_between(values: Array, margin: float) -> bool:
    """Whether the second of three values lies between the others, by this share of their difference."""
    return bool(margin < (values[1] - values[0]) / (values[2] - values[0]) < 1 - margin)
