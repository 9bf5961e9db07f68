"""The model of a whole study: a design for each run and slice time, and fixed effects across runs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inbore.analysis.glm.paradigms import Paradigm
from inbore.analysis.glm.regression import TINY, Estimate, efficiency, regress
from inbore.analysis.glm.responses import Stimulus
from inbore.analysis.glm.study import Series
from inbore.core.errors import InputError
from inbore.core.types import Array

BAD_COLUMN = "bad_eeg"
FEWEST_DOF = 8  # with fewer, the noise and its autocorrelation cannot be estimated
BATCH_VOXELS = 2000  # keeps the temporary arrays to some tens of MB
# A run counts fully if it has at least this share of the best run's efficiency, and below that in proportion.
# Similar runs then count alike, as in nilearn, and a run with one spike at its very end cannot spoil the rest.
FULL_WEIGHT_SHARE = 0.5


@dataclass(frozen=True)
class Design:
    """One run's columns: the conditions, then the bad stretches, then the run's nuisance."""

    series: Series
    conditions: dict[str, tuple[Stimulus, Array]]
    """Each stimulus with its haemodynamic response. `bad` is alike, with one entry or none."""
    bad: dict[str, tuple[Stimulus, Array]]

    @classmethod
    def of(cls, series: Series, paradigm: Paradigm, response: Array) -> "Design":
        conditions = {name: (stimulus, response) for name, stimulus in paradigm.conditions.items()}
        return cls(series, conditions, {BAD_COLUMN: (paradigm.bad, response)} if len(paradigm.bad) else {})

    @property
    def names(self) -> list[str]:
        return [*self.conditions, *self.bad, *self.series.nuisance]

    def with_condition(self, name: str, stimulus: Stimulus, response: Array) -> "Design":
        return replace(self, conditions=self.conditions | {name: (stimulus, response)})

    def matrices(self, offsets_s: Array) -> Array:
        """The design matrix for each slice time: (offsets, volumes, columns)."""
        times_s = offsets_s[:, None] + self.series.volume_times_s
        terms = [*self.conditions.values(), *self.bad.values()]
        signals = np.stack([stimulus.predict(response, times_s) for stimulus, response in terms], axis=-1)
        fixed = self.series.nuisance_matrix
        return np.concatenate([signals, np.broadcast_to(fixed, (len(offsets_s), *fixed.shape))], axis=-1)

    def matrix(self, offset_s: float | None = None) -> Array:
        """The design matrix (volumes, columns) at one slice time, by default their mean."""
        return self.matrices(np.array([self.series.bold.offsets_s.mean() if offset_s is None else offset_s]))[0]


class GlmFit(NamedTuple):
    """Fixed effects across runs. A condition that no run can estimate has zeros throughout."""

    t: Array
    """(conditions, voxels)."""
    effect: Array
    """(conditions, voxels), in percent for one spike."""
    dof: Array
    """(conditions,)."""


def designs_for(runs: Iterable[Series], paradigms: Iterable[Paradigm], response: Array) -> list[Design]:
    return [Design.of(series, paradigm, response) for series, paradigm in zip(runs, paradigms, strict=True)]


def run_weights(designs: Sequence[Design]) -> Array:
    """Weights (runs, conditions) from each run's efficiency. They depend on the design alone, so cannot bias t."""
    efficiencies = np.array([efficiency(design.matrix(), len(design.conditions)) for design in designs])
    return np.minimum(efficiencies / np.maximum(FULL_WEIGHT_SHARE * efficiencies.max(axis=0), TINY), 1)


def check_room(design: Design) -> None:
    volumes, columns = design.matrix().shape
    if volumes - columns < FEWEST_DOF:
        raise InputError(
            f"{design.series.bold.path.name} has {volumes} usable images for {columns} regressors, counting drift, "
            "motion and each sudden movement. Leave this run out, or merge conditions."
        )


def fit(designs: Sequence[Design], voxels: Array) -> GlmFit:
    weights = run_weights(designs)
    effect, variance, total = np.zeros((3, weights.shape[1], len(voxels)))
    shares = np.zeros((len(designs), weights.shape[1]))
    dofs = np.ones((len(designs), 1))
    for run, design in enumerate(designs):
        if not weights[run].any():
            continue
        estimate = _fit_run(design, voxels)
        weight = weights[run, :, None] * np.isfinite(estimate.effect)
        weighted_variance = weight**2 * np.nan_to_num(estimate.variance)
        effect += weight * np.nan_to_num(estimate.effect)
        variance += weighted_variance
        total += weight
        shares[run], dofs[run] = np.median(weighted_variance, axis=1), max(estimate.dof, 1)
    dof = _ratio(shares.sum(axis=0) ** 2, np.sum(shares**2 / dofs, axis=0))  # Satterthwaite's
    return GlmFit(_ratio(effect, np.sqrt(variance)), _ratio(effect, total), dof)


def _fit_run(design: Design, voxels: Array) -> Estimate:
    """Fit one run, each slice with the design at its own time, so that the images need no interpolation in time."""
    interest = len(design.conditions)
    data = design.series.read(voxels)
    offsets_s, slice_of = np.unique(design.series.offsets_s(voxels), return_inverse=True)
    effect, variance = np.empty((2, interest, len(voxels)))
    dof = data.shape[1]
    for index, matrix in enumerate(design.matrices(offsets_s)):
        members = np.flatnonzero(slice_of == index)
        for batch in np.array_split(members, -(-len(members) // BATCH_VOXELS)):
            estimate = regress(matrix, data[batch].astype(float), interest)
            effect[:, batch], variance[:, batch], dof = estimate.effect, estimate.variance, min(dof, estimate.dof)
    return Estimate(effect, variance, dof)


def _ratio(numerator: Array, denominator: Array) -> Array:
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)
