"""Finds the moments that stand out of the background, and updates the background with the rest."""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import kernel, part
from inbore.dsp.peaks import find_peaks
from inbore.dsp.ring import Ring
from inbore.spikes import locking
from inbore.spikes.background import STRIDE, Background, Model
from inbore.spikes.candidate import AFTER, BEFORE, Candidate
from inbore.spikes.resampling import RATE_HZ, Samples, samples_in
from inbore.spikes.templates import highpass
from inbore.spikes.wavelets import REACH, WAVELETS, transform

_APART = samples_in(0.07)  # closer peaks are phases of one wave
_TRUSTED_AROUND = samples_in(0.3)  # a bad stretch is seldom flagged to its very edge
_LEARNING_LAG = samples_in(0.5)
_EXCESS_ENERGY = 25.0  # over the background's, to be looked at: five standard deviations in one direction
LARGE_UV = 65.0  # a negative wave is looked at from this size on: discharges that never pause are the background
_TEMPLATE_SNR = 3.5  # the same for a known map, which noise has fewer ways to match
_NEGATIVE_WEIGHT = 2.0  # a reader takes the phase that is negative at the scalp for the peak
_NARROW_WEIGHT = (2.5, 1.6, 1.0)  # by width: a spike must not be lost beside its own, larger slow wave
_USUAL_ROWS = slice(REACH, BEFORE - _APART)
_LEAST_CONTRAST = 2.5  # times the lower quartile of the second before


class CandidateFinder:
    """Takes samples, a second's worth at most, and returns each candidate `AFTER` samples after it."""

    def __init__(self, background: Background) -> None:
        channels = background.channels
        self._background = background
        self._highpass = highpass()
        self._data = Ring(locking.MEMORY + 2 * RATE_HZ, (channels,), fill=0)
        self._ages_s = Ring(locking.MEMORY + 2 * RATE_HZ, (2,))
        self._usable = Ring(3 * RATE_HZ, dtype=bool, fill=False)
        self._trusted = Ring(2 * RATE_HZ, dtype=bool, fill=False)
        # These two run REACH samples behind the others.
        self._salience = Ring(3 * RATE_HZ, (len(WAVELETS),), fill=0)
        self._coefficients = Ring(2 * RATE_HZ // STRIDE, (len(WAVELETS), channels), fill=0)
        self.searched = 0
        """How many samples could have held a mark."""

    @property
    def decided(self) -> int:
        """The sample before which every candidate has been returned."""
        return self._data.stop - AFTER - STRIDE

    def push(self, samples: Samples) -> list[Candidate]:
        start, model = self._data.stop, self._background.model
        self._data.append(self._highpass(samples.data))
        self._ages_s.append(samples.ages_s)
        self._trusted.append(samples.trusted)
        coefficients = transform(self._data.read(start - 2 * REACH, self._data.stop), WAVELETS)
        self._coefficients.append(coefficients[:, ::STRIDE].transpose(1, 0, 2))
        if model is None:
            self._usable.skip_to(self._data.stop)
            self._salience.skip_to(self._data.stop)
            return []
        usable = samples.usable(model.montage.channels)
        self._usable.append(usable)
        self.searched += int(usable.sum())
        self._salience.append(_salience(coefficients, model.patterns, model.matched, model.montage.channels))
        first = start - AFTER - _APART
        salience = self._salience.read(first + REACH, self._data.stop - AFTER + _APART + REACH)
        found = (self._cut(first + row, int(salience[row].argmax()), model) for row in _peaks(salience.max(axis=1)))
        return [candidate for candidate in found if candidate]

    def update_background(self, good: Array) -> None:
        """Hand the background a second that has been searched."""
        stop = self._data.stop - _LEARNING_LAG
        untrusted = np.cumsum(~self._trusted.read(stop - RATE_HZ - REACH, stop + REACH))
        plain = (untrusted[2 * REACH :] == untrusted[: -2 * REACH])[::STRIDE]
        values = self._coefficients.read((stop - RATE_HZ + REACH) // STRIDE, (stop + REACH) // STRIDE)
        self._background.learn(values[plain].transpose(1, 0, 2), good)

    def past(self, candidate: Candidate, spatial_filter: Array) -> locking.Past | None:
        """What a source did before this candidate, which must be a new one; None without a scanner or a heart."""
        start, stop = max(candidate.centre - locking.MEMORY, 0), candidate.centre + AFTER
        ages_s = self._ages_s.read(start, stop)
        if np.isnan(ages_s).all():
            return None
        waves = np.convolve(self.course(candidate, spatial_filter, start, stop), WAVELETS[candidate.width], "same")
        return locking.Past(waves, ages_s, candidate.centre - start)

    def course(self, candidate: Candidate, spatial_filter: Array, start: int, stop: int) -> Array:
        """What a source of this candidate's montage did between these samples."""
        return self._data.read(start, stop) @ candidate.montage.in_cap(spatial_filter).astype(np.float32)

    def _cut(self, centre: int, width: int, model: Model) -> Candidate | None:
        if not self._usable.read(centre - _TRUSTED_AROUND, centre + _TRUSTED_AROUND).all():
            return None
        salience = self._salience.read(centre + REACH - BEFORE, centre + REACH + 1)[:, width]
        usual = np.sort(salience[_USUAL_ROWS])
        if salience[-1] < _LEAST_CONTRAST * usual[len(usual) // 4]:
            return None
        window = self._data.read(centre - BEFORE, centre + AFTER + 1).take(model.montage.channels, axis=1)
        return Candidate(model.montage.referenced(window), centre, width, model)


def _peaks(salience: Array) -> list[int]:
    """The rows that are over 1, and the highest nearby."""
    rows = [row for row in find_peaks(salience, 1).tolist() if _APART <= row < len(salience) - _APART]
    return [row for row in rows if salience[row - _APART : row + _APART + 1].argmax() == _APART]


@kernel(fastmath=True)
def _salience(coefficients: Array, smooth: Array, matched: Array, channels: Array) -> Array:
    """(samples, widths): over 1 where any brain source, or a template, stands out enough to be looked at.

    Unlike BLAS, it rounds alike however many samples come at once.
    """
    out = np.empty((coefficients.shape[1], len(coefficients)), np.float32)
    for width in range(len(coefficients)):
        for i in range(len(out)):
            row, best = coefficients[width, i], 0.0
            for k in range(smooth.shape[1]):
                best += (_dot(smooth[width, k], row) ** 2 - 1) / _EXCESS_ENERGY
            lowest, highest, total = row[channels[0]], row[channels[0]], np.float32(0)
            for c in channels:
                lowest, highest, total = min(lowest, row[c]), max(highest, row[c]), total + row[c]
            mean = total / len(channels)
            best = max(best, ((mean - lowest) / LARGE_UV) ** 2)
            if best > 1:
                best *= _NARROW_WEIGHT[width] * (_NEGATIVE_WEIGHT if mean - lowest > highest - mean else 1)
            for k in range(matched.shape[1]):
                size = _dot(matched[width, k], row)
                best = max(best, size * abs(size) / _TEMPLATE_SNR**2)
            out[i, width] = best
    return out


@part(fastmath=True)
def _dot(first: Array, second: Array) -> float:
    total = np.float32(0)
    for c in range(len(first)):
        total += first[c] * second[c]
    return float(total)
