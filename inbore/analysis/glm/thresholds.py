"""Corrected p values and thresholds for a map that holds, at each voxel, the largest of several t values."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from inbore.analysis.corrections import CORRECTIONS
from inbore.analysis.glm import random_field
from inbore.core.types import Array

HIGHEST_T = 1000.0  # the search for a threshold ends here
T_PRECISION = 1e-6  # far finer than a threshold is printed


@dataclass(frozen=True)
class Family:
    """The tests behind one map."""

    dof: float
    tests_per_voxel: int
    """Signs times responses. They multiply p, which holds however the responses correlate."""
    resels: Array

    def corrected_p(self, t: Array, method: str) -> Array:
        """The p of each voxel's t, corrected for the whole family by `method`."""
        if method == "rft":
            return np.minimum(self.tests_per_voxel * random_field.peak_p(np.abs(t), self.dof, self.resels), 1)
        return CORRECTIONS[method](np.minimum(self.tests_per_voxel * stats.t.sf(np.abs(t), self.dof), 1))

    def threshold(self, t: Array, method: str, alpha: float) -> float:
        """The size that t must reach. Holm's and FDR's depend on the map; in an empty one they are Bonferroni's."""
        if method == "rft":
            return self._random_field_threshold(alpha)
        found = 0 if method == "bonferroni" else np.count_nonzero(self.corrected_p(t, method) <= alpha)
        level = alpha * max(found, 1) / len(t) if method == "fdr" else alpha / (len(t) - max(found - 1, 0))
        return float(stats.t.isf(level / self.tests_per_voxel, self.dof))

    def _random_field_threshold(self, alpha: float) -> float:
        def excess(level: float) -> float:
            return float(self.corrected_p(np.array(level), "rft")) - alpha

        return np.inf if excess(HIGHEST_T) > 0 else optimize.brentq(excess, 0, HIGHEST_T, xtol=T_PRECISION)
