"""The t-maps of all types of spike, kept up to date at a cost that does not grow with the session.

The fits are least squares on `Residuals`. Their variance comes from the noise in the band that a response occupies,
at each point, so no shape of the noise's spectrum is assumed. Each type is fitted with four delays, and each of those
with and without `Networks`: a response as wide as a network would otherwise be removed with it.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from inbore.analysis.glm.responses import DELAYS_S, PEAKS_S, STEP_S
from inbore.analysis.growing import evidence
from inbore.analysis.growing.eeg import Stimuli
from inbore.analysis.growing.networks import Networks
from inbore.analysis.growing.products import Products
from inbore.analysis.growing.regressors import SHAPES, predicted
from inbore.analysis.growing.residuals import Residuals
from inbore.core.types import Array

FEWEST_SPIKES = 3  # one stretch is always set aside, and one more spike alone proves nothing
MOST_TYPES = 8  # the most frequent; every further one would slow each step
FEWEST_DOF = 6.0  # below this the noise is as good as unknown
BAND_REACH_S = 12.0  # a response no longer resembles itself after this long
RIDGE = 1e-4  # of a column's energy: columns that are alike then get large variances, not infinite ones
NEAR_MM = 16.0  # points this close to a peak show the same response, and add to its evidence
FITS = 2 * len(PEAKS_S)
_TYPICAL_SHAPE = SHAPES[1]


class TypeMap(NamedTuple):
    t: Array
    """The t at each point, of the fit that gives most evidence."""
    peak: int
    evidence: float
    """1 at the threshold where a response is established."""
    delay_s: float


class _DesignFit(NamedTuple):
    """The least-squares fit of all conditions of one design."""

    columns: Array
    inverse: Array
    """The inverse of the columns' Gram matrix."""
    effects: Array
    t: Array
    dof: float
    delay_s: float


class _Sums(NamedTuple):
    """The sufficient statistics of the fits. The columns are followed by their convolutions with the lag window."""

    images: int
    columns: Array
    """The Gram matrix of the columns."""
    points: Array
    """The columns times each point's residuals."""
    band_power: Array
    band_squares: float


class GrowingModel:
    def __init__(self, points_mm: Array, tr_s: float) -> None:
        self._tr_s, self._points, self._tree = tr_s, len(points_mm), KDTree(points_mm)
        self._residuals, self._networks = Residuals(self._points), Networks(points_mm)
        self._products = Products(self._residuals, self._points)
        autocorrelation = np.correlate(_TYPICAL_SHAPE, _TYPICAL_SHAPE, "full")[len(DELAYS_S) - 1 :]
        self._lag_window = np.interp(np.arange(0, BAND_REACH_S, tr_s), DELAYS_S, autocorrelation / autocorrelation[0])
        self._spike_energy = autocorrelation[0] * STEP_S / tr_s
        self._band_power = np.zeros(self._points)

    def add(self, percent: Array, motion: Array | None, new_run: bool) -> None:
        row = self._residuals.add(percent, motion, self._tr_s, new_run)
        count = self._residuals.count
        for place, rows in self._residuals.blocks(max(count - len(self._lag_window), 0)):
            lags = count - 1 - np.arange(place.start, place.stop)
            self._band_power += row * ((self._lag_window[lags] * np.where(lags, 2, 1)).astype(np.float32) @ rows)
        self._networks.add(row, count * self._tr_s)

    def t_maps(self, marks: Stimuli, times_s: Array) -> dict[int, TypeMap]:
        """Fit each type's map. `times_s` has the middle of each image so far on the marks' clock, or NaN if unsure."""
        frequent = sorted(marks.counts, key=lambda number: -marks.counts[number])[:MOST_TYPES]
        types = sorted(number for number in frequent if marks.counts[number] >= FEWEST_SPIKES)
        if not types or not len(times_s):
            return {}
        stimuli = {number: marks.spikes[number] for number in types} | marks.others
        signals = np.hstack([predicted(stimulus, times_s) for stimulus in stimuli.values()])
        columns = np.hstack([self._residuals.filtered(signals), self._networks.courses]).astype(np.float32)
        names = [*((name, peak) for name in stimuli for peak in PEAKS_S), *range(self._networks.courses.shape[1])]
        fits = list(self._fits(names, columns, len(stimuli), len(types)))
        maps = {number: self._strongest(fits, row, number) for row, number in enumerate(types)} if fits else {}
        return {number: found for number, found in maps.items() if found.t[found.peak]}

    def _fits(self, names: Sequence[Hashable], columns: Array, stimuli: int, types: int) -> Iterator[_DesignFit]:
        weights = np.r_[self._lag_window[:0:-1], self._lag_window]
        banded = ndimage.convolve1d(columns, weights, axis=0, mode="constant")
        both = np.hstack([columns, banded])
        products = self._products.update([*names, *(("banded", name) for name in names)], both)
        lags = np.abs(np.arange(len(weights)) - len(self._lag_window) + 1)
        band_squares = weights**2 @ np.maximum(len(columns) - lags, 0)
        power = self._band_power.astype(np.float32)
        sums = _Sums(len(columns), both.T.astype(float) @ both, products, power, band_squares)
        networks = np.arange(stimuli * len(PEAKS_S), len(names))
        for delay, delay_s in enumerate(PEAKS_S):
            plain = delay + len(PEAKS_S) * np.arange(stimuli)
            for own in [plain, np.r_[plain, networks]][: 1 + bool(len(networks))]:
                if fit := self._solve(own, own + len(names), sums, types):
                    yield _DesignFit(columns[:, own], *fit, delay_s)

    @staticmethod
    def _solve(own: Array, banded: Array, sums: _Sums, types: int) -> tuple[Array, Array, Array, float] | None:
        """The inverse, effects, t and degrees of freedom of the columns `own`; None if they leave too little noise."""
        gram, in_band = sums.columns[np.ix_(own, own)], sums.columns[np.ix_(own, banded)]
        inverse = np.linalg.inv(gram + RIDGE * np.diag(np.diag(gram) + RIDGE))
        # In white noise, the power left in the band would have this mean and twice this spread.
        taken = inverse @ in_band
        mean = sums.images - np.trace(taken)
        spread = (
            sums.band_squares - 2 * np.sum(inverse * sums.columns[np.ix_(banded, banded)]) + np.sum(taken * taken.T)
        )
        if min(mean, spread) <= 0 or mean**2 / spread < FEWEST_DOF:
            return None
        effects = inverse.astype(np.float32) @ sums.points[own]
        explained = 2 * sums.points[banded] - in_band.astype(np.float32) @ effects
        left = sums.band_power - np.einsum("cp,cp->p", effects, explained)
        noise = np.sqrt(np.where(left > 0, left / np.float32(mean), np.inf))
        t = effects[:types] / noise / np.sqrt(np.diag(inverse)[:types, None], dtype=np.float32)
        return inverse, effects, t, mean**2 / spread

    def _strongest(self, fits: list[_DesignFit], row: int, number: int) -> TypeMap:
        """The map with most evidence. Fits are tried in the order of their evidence before `robust_share` lowers it."""
        peaks = [int(np.abs(fit.t[row]).argmax()) for fit in fits]
        upper_bounds = [self._evidence(fit, row, number, peak) for fit, peak in zip(fits, peaks, strict=True)]
        order = sorted(range(len(fits)), key=lambda i: (upper_bounds[i], abs(fits[i].t[row, peaks[i]])), reverse=True)
        best = TypeMap(fits[order[0]].t[row], peaks[order[0]], 0, fits[order[0]].delay_s)
        for index in order:
            fit, peak = fits[index], peaks[index]
            if upper_bounds[index] <= best.evidence or not fit.t[row, peak]:
                break
            found = self._evidence(fit, row, number, peak, self._robust_share(fit, row, peak))
            if found > best.evidence:
                best = TypeMap(fit.t[row], peak, found, fit.delay_s)
        return best

    def _evidence(self, fit: _DesignFit, row: int, number: int, peak: int, share: float = 1) -> float:
        near = self._tree.query_ball_point(self._tree.data[peak], NEAR_MM)
        spikes = 1 / fit.inverse[row, row] / self._spike_energy
        log_factor = evidence.log_bayes_factor(share * fit.t[row, near], fit.dof, spikes)
        return evidence.share_of_threshold(log_factor, self._points * FITS, number)

    def _robust_share(self, fit: _DesignFit, row: int, peak: int) -> float:
        regressor = fit.columns @ (fit.inverse[row] / fit.inverse[row, row])
        residual = self._residuals.at(peak) - fit.columns @ fit.effects[:, peak]
        return evidence.robust_share(regressor, residual, fit.effects[row, peak], self._lag_window, self._tr_s)
