"""Every combination of one, two or three grid points, fitted to whitened data on all cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from math import comb
from typing import NamedTuple, TypeVar

import numpy as np

from inbore.analysis.scan.kernel import LANES, add_scores, fill_residuals
from inbore.core.progress import Progress, silent
from inbore.core.types import Array

_FIRSTS = 12
"""First points that share one pass over a tile: their state, 35 kB each, must stay in the second-level cache."""
_MOST_THREADS = 8  # bounds the memory that waiting blocks take
_SMALLEST_RESIDUAL = 1e-24
"""Of the data's energy. It keeps the F of noise-free data finite."""

_Result = TypeVar("_Result")
_DEPENDENT = 1e-12  # of the largest singular value: mere rounding


class Combination(NamedTuple):
    residual: float
    """The sum of squared errors."""
    points: tuple[int, ...]


class Block(NamedTuple):
    """`residuals[j, i, k]` is that of the points `first + i` < `first + 1 + j` < `third + k`, else infinite.

    Points count from 1 here. Point 0 has no field, which makes a pair one more kind of triple.
    """

    first: int
    third: int
    residuals: Array


class Search:
    """An exhaustive search. `lead_fields` is (channels, points, 3) and `data` (samples, channels), both whitened."""

    def __init__(self, lead_fields: Array, data: Array, progress: Progress = silent) -> None:
        self.points = lead_fields.shape[1]
        self.total = float(np.sum(data**2))
        self._progress = progress
        self._bases = np.zeros((self.points + 1, 3, len(lead_fields)))
        self._bases[1:] = orthonormal(lead_fields.swapaxes(0, 1)).swapaxes(1, 2)
        self._data = np.ascontiguousarray(np.linalg.qr(data, mode="r"))  # the same YY' from no more rows than channels
        self._seen = self._bases @ self._data.T
        self._own = (self._seen @ self._seen.swapaxes(1, 2)).reshape(-1, 9)
        singles = self.total - self._own[1:, ::4].sum(axis=1)
        self._singles = np.maximum(singles, _SMALLEST_RESIDUAL * self.total)
        self._lowest: dict[tuple[int, int], float] = {}

    def best(self, order: int) -> Combination:
        if order == 1:
            return Combination(float(self._singles.min()), (int(self._singles.argmin()),))

        def note(block: Block) -> Combination:
            fit = _lowest(block)
            self._lowest[block.first, block.third] = fit.residual
            return fit

        residual, points = min(self.blocks(order, note, f"Fitting {order} sources"))
        return Combination(max(residual, _SMALLEST_RESIDUAL * self.total), points[-order:])

    def summed_gains(self, order: int, smaller: float, least_gain: float) -> Array:
        """For each point, the sum of (smaller - residual) / residual over its combinations that reach `least_gain`."""
        limit = smaller / (1 + least_gain)
        if order == 1:
            return np.where(self._singles <= limit, smaller / self._singles - 1, 0.0)

        def score(block: Block) -> Array:
            sums = np.zeros(self.points + 1)
            floor = _SMALLEST_RESIDUAL * self.total
            add_scores(block.residuals, smaller, (floor, limit), block.first, block.third, sums)
            return sums[1:]

        return sum(self.blocks(order, score, f"Mapping {order} sources", limit), np.zeros(self.points))

    def blocks(
        self, order: int, reduce: Callable[[Block], _Result], task: str, limit: float = np.inf
    ) -> Iterator[_Result]:
        """What `reduce` makes of each block of pairs or triples, in one order however many threads there are.

        A block is left out if `best` has found nothing in it within `limit`.
        """
        threads = min(os.cpu_count() or 1, _MOST_THREADS)
        pending: deque[tuple[Future[_Result], int]] = deque()

        def oldest() -> _Result:
            future, done = pending.popleft()
            result = future.result()
            self._progress(task, done, comb(self.points, order))
            return result

        with ThreadPoolExecutor(threads) as pool:
            # The tiles end at the last point: a part-filled one is then the first, which has few combinations.
            for stop in range(self.points % LANES + 1, self.points + 2, LANES):
                if stop <= order:
                    continue
                third = max(stop - LANES, 1)
                tile = self._tile(third, stop)
                for firsts in [range(1)] if order == 2 else _batches(1, stop - 2):
                    if self._lowest.get((firsts.start, third), 0.0) > limit:
                        continue
                    done = comb(stop - 1, order) - _later(third, stop, firsts.stop) * (order == 3)
                    pending.append((pool.submit(self._block, reduce, tile, firsts, third, stop), done))
                    if len(pending) > 4 * threads:
                        yield oldest()
            while pending:
                yield oldest()
        self._progress(task, comb(self.points, order), comb(self.points, order))

    def _tile(self, third: int, stop: int) -> tuple[Array, Array, Array]:
        def in_lanes(values: Array) -> Array:
            lanes = np.zeros((*values.shape[:0:-1], LANES))
            lanes[..., : stop - third] = values[third:stop].T
            return lanes.reshape(len(lanes), -1)

        gram, cross = ((_rows(x[:stop]) @ in_lanes(x)).reshape(stop, -1) for x in (self._bases, self._seen))
        return gram, cross, in_lanes(self._own).ravel()

    def _block(
        self, reduce: Callable[[Block], _Result], tile: tuple[Array, Array, Array], firsts: range, third: int, stop: int
    ) -> _Result:
        first, seconds = firsts.start, slice(firsts.start + 1, stop - 1)
        gram, cross = (
            (_rows(x[seconds]) @ _rows(x[first : firsts.stop]).T).reshape(-1, 3, len(firsts), 3)
            for x in (self._bases, self._seen)
        )
        residuals = np.empty((len(gram), len(firsts), LANES))
        fill_residuals((self._bases[:stop], self._own, self._data), tile, (gram, cross), first, third, residuals)
        return reduce(Block(first, third, residuals))


def orthonormal(fields: Array) -> Array:
    """A basis for the columns of each (..., channels, columns) matrix, with zeros for those that add nothing."""
    bases, sizes, _ = np.linalg.svd(fields, full_matrices=False)
    return bases * (sizes > _DEPENDENT * sizes[..., :1])[..., None, :]


def _rows(blocks: Array) -> Array:
    return blocks.reshape(-1, blocks.shape[-1])


def _batches(start: int, stop: int) -> list[range]:
    return [range(first, min(first + _FIRSTS, stop)) for first in range(start, stop, _FIRSTS)]


def _later(third: int, stop: int, first: int) -> int:
    """Count the triples of a tile whose first point is `first` or beyond."""
    return comb(stop - first, 3) - comb(max(third - first, 0), 3)


def _lowest(block: Block) -> Combination:
    j, i, k = (int(index) for index in np.unravel_index(block.residuals.argmin(), block.residuals.shape))
    return Combination(float(block.residuals[j, i, k]), (block.first + i - 1, block.first + j, block.third + k - 1))
