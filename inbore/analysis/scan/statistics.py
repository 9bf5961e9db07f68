"""The statistical maps of Bénar et al. (2005), IEEE Transactions on Biomedical Engineering 52(3)."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from inbore.analysis.scan.grid import Grid
from inbore.analysis.scan.noise import BLOCK_S, Background, Null, bootstrap, covariance, f_per_gain, whitener
from inbore.analysis.scan.search import Search
from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.types import Array

MOST_SOURCES = 3  # as in the paper: a fourth would take hours


@dataclass(frozen=True)
class Peak:
    """A local maximum of a map, and the dipole there."""

    point: int
    direction: Array
    """The unit vector along which its moment varies most."""
    moments_nam: Array
    """(3, samples): along that direction, then along the two that remain."""


@dataclass(frozen=True)
class OrderMap:
    """The result under the hypothesis of this many sources."""

    order: int
    best: tuple[int, ...]
    f: float
    """The F of the best combination, against the best with one source fewer."""
    threshold: float
    explained: float
    """The best combination's share of the whitened data's energy."""
    null: Null
    scores: Array
    """(points,), eq. 13."""
    peaks: list[Peak]

    @property
    def significant(self) -> bool:
        return self.f >= self.threshold


@dataclass(frozen=True)
class Problem:
    """One average spike and its noise."""

    data: Array
    """(samples, channels) in µV, average-referenced."""
    window: slice
    """The rows that are scanned."""
    rate_hz: float
    background: Background

    @cached_property
    def whiten(self) -> Array:
        """(rank, channels): the matrix that whitens the background."""
        return whitener(covariance(self.background))

    @property
    def snr(self) -> float:
        """Power in the window over that of the background."""
        return float(np.mean(np.sum(self.data[self.window] ** 2, axis=1)) / np.trace(covariance(self.background)))


def channels_needed(sources: int) -> int:
    """The fewest channels for a scan: three for each source, one for the reference, and one to leave a residual."""
    return 3 * sources + 2


def sources_possible(channels: int) -> int:
    return (channels - channels_needed(0)) // 3


def statistical_maps(
    problem: Problem,
    grid: Grid,
    lead_fields: Array,
    sources: int = MOST_SOURCES,
    seed: int = 0,
    progress: Progress = silent,
) -> list[OrderMap]:
    """Make the map for 1, 2, ... `sources`. `lead_fields` is (channels, points, 3) in µV per nA·m."""
    whiten, rank = problem.whiten, len(problem.whiten)
    if rank + 1 < channels_needed(sources):
        raise InputError(
            f"Only {rank + 1} channels are independent of each other, and {sources} source(s) need "
            f"{channels_needed(sources)}. Check for flat or bridged electrodes, or give fewer --sources."
        )
    fields, data = np.tensordot(whiten, lead_fields, 1), problem.data @ whiten.T
    window = data[problem.window]
    search = Search(fields, window, progress)
    fits = [search.best(order) for order in range(1, sources + 1)]
    models = [lead_fields[:, fit.points].reshape(len(lead_fields), -1) for fit in fits]
    block = round(BLOCK_S * problem.rate_hz)
    nulls = bootstrap(problem.background, models, len(window), block, rank, np.random.default_rng(seed))

    maps, smaller = [], search.total
    for order, (fit, null) in enumerate(zip(fits, nulls, strict=True), 1):
        per_gain, threshold = f_per_gain(rank, order), null.threshold(comb(search.points, order))
        f, scores = per_gain * (smaller / fit.residual - 1), np.zeros(search.points)
        if f >= threshold:
            scores = per_gain * search.summed_gains(order, smaller, threshold / per_gain)
            scores /= comb(search.points - 1, order - 1)
        peaks = _time_courses(grid.peaks(scores), order, fields, data, problem.window)
        maps.append(OrderMap(order, fit.points, f, threshold, 1 - fit.residual / search.total, null, scores, peaks))
        smaller = fit.residual
    return maps


def _time_courses(points: list[int], order: int, fields: Array, data: Array, window: slice) -> list[Peak]:
    """Fit each peak's moments together with the strongest other peaks, `order` sources in all."""
    peaks = []
    for point in points:
        together = [point, *(other for other in points if other != point)][:order]
        moments = np.linalg.lstsq(fields[:, together].reshape(len(fields), -1), data.T)[0][:3]
        axes = np.linalg.svd(moments[:, window])[0]
        main = axes[:, 0] @ moments[:, window]
        axes[:, 0] *= np.sign(main[np.abs(main).argmax()])
        peaks.append(Peak(point, axes[:, 0], axes.T @ moments))
    return peaks
