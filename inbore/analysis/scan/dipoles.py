"""Dipole fits off the grid, started from the scan's best combinations, and how many sources they support.

The F test asks only whether an added source explains more than noise would. In a clear average it nearly always does,
by making up for the grid's coarseness and for the errors of the head model. So that test alone counts no sources.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist

from inbore.analysis.scan.search import orthonormal
from inbore.analysis.scan.statistics import OrderMap, Problem
from inbore.core.types import Array
from inbore.head.model import Head
from inbore.images.volume import Volume, box

MODEL_ERROR_SHARE = 0.05  # electrodes 2 mm off and a wrong skull leave up to 1.5% of a simulated dipole unexplained
_APART_MM = 25.0  # nearer dipoles describe one patch of cortex
REGION_SHARE = 0.9  # of what the best dipole explains; about 10 mm round a clear, shallow one
_REGION_REACH_MM, _REGION_STEP_MM = 42.0, 3.5  # 15,000 points
_UNDER_SKULL_MM = 5.0  # as the grid: nearer than this, boundary elements are coarse
_DELTA_MM = 0.05  # for the Jacobian: far above rounding, far below the fit's precision
_MOST_STEPS = 20  # from the best grid points a fit settles in under ten


@dataclass(frozen=True)
class Dipoles:
    positions_mm: Array
    """(dipoles, 3)."""
    explained: float
    """Their share of the whitened data's energy."""


class DipoleFitter:
    def __init__(self, problem: Problem, head: Head) -> None:
        self._head, self._whiten = head, problem.whiten
        data = self._whiten @ problem.data[problem.window].T
        self._data = data / np.linalg.norm(data)

    def supported(self, orders: list[OrderMap], grid_mm: Array) -> list[Dipoles]:
        """The best single dipole, and then each larger model that explains clearly more than the one before it."""
        models: list[Dipoles] = []
        for result in (result for result in orders if result.significant):
            if models and models[-1].explained > 1 - MODEL_ERROR_SHARE:
                break
            if not models and result.order > 1:
                models.append(self.refine(grid_mm[list(orders[0].best)]))
            found = self.refine(grid_mm[list(result.best)])
            distinct = pdist(found.positions_mm).min(initial=np.inf) >= _APART_MM
            if not models or (distinct and found.explained - models[-1].explained >= MODEL_ERROR_SHARE):
                models.append(found)
        return models

    def refine(self, start_mm: Array) -> Dipoles:
        def residual(flat_mm: Array) -> Array:
            fields = self._head.lead_field(self._allowed(flat_mm)).reshape(self._whiten.shape[1], -1)
            basis = orthonormal(self._whiten @ fields)
            return (self._data - basis @ (basis.T @ self._data)).ravel()

        def jacobian(flat_mm: Array) -> Array:
            return optimize.approx_fprime(flat_mm, residual, _DELTA_MM)

        found = optimize.least_squares(residual, start_mm.ravel(), jacobian, max_nfev=_MOST_STEPS, xtol=_DELTA_MM**2)
        return Dipoles(self._allowed(found.x), 1 - 2 * float(found.cost))

    def region(self, best: Dipoles) -> Volume:
        """The share that one dipole explains, wherever that is nearly as much as at its best place; else zero."""
        grid = box(best.positions_mm[0] - _REGION_REACH_MM, best.positions_mm[0] + _REGION_REACH_MM, _REGION_STEP_MM)
        points_mm = grid.points_mm()
        inside = np.flatnonzero(self._head.inside(points_mm, _UNDER_SKULL_MM - _DELTA_MM))
        bases = orthonormal(self._whiten @ self._head.lead_field(points_mm[inside]).swapaxes(0, 1))
        explained = ((self._data.T @ bases) ** 2).sum(axis=(1, 2))
        grid.values.flat[inside] = explained * (explained >= REGION_SHARE * best.explained)
        return grid

    def _allowed(self, flat_mm: Array) -> Array:
        return self._head.out_of_cavities(self._head.brain.pull_in(flat_mm.reshape(-1, 3), _UNDER_SKULL_MM))
