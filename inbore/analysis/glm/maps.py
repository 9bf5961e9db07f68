"""Each condition's map over all responses, and its significant clusters."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from nibabel.affines import apply_affine
from scipy import ndimage

from inbore.analysis.glm.model import GlmFit, check_room, designs_for, fit
from inbore.analysis.glm.options import CORRECTION_NAMES, Options
from inbore.analysis.glm.paradigms import Paradigm
from inbore.analysis.glm.randomisation import random_timing_p
from inbore.analysis.glm.responses import GLOVER, RESPONSES
from inbore.analysis.glm.study import Study
from inbore.analysis.glm.thresholds import Family
from inbore.core.progress import Progress, silent
from inbore.core.types import Array

RANDOM_TIMING_LEVEL = 0.05  # 200 permutations cannot resolve a much smaller one


@dataclass(frozen=True)
class Cluster:
    """Voxels of one sign that pass the threshold and share faces."""

    voxels: Array
    peak_voxel: int
    position_mm: Array
    peak_t: float
    p: float
    random_timing_p: float
    response: str
    effect_percent: float

    def __str__(self) -> str:
        x, y, z = self.position_mm
        return f"t = {self.peak_t:.1f} at ({x:.0f}, {y:.0f}, {z:.0f}) mm"


@dataclass(frozen=True)
class ConditionMap:
    name: str
    paradigms: Sequence[Paradigm]
    """Each run's paradigm in the model that the condition is part of."""
    t_by_response: dict[str, Array]
    t: Array
    """For each voxel of the mask, the t of greatest size, with its sign."""
    dof: float
    thresholds: dict[str, float]
    clusters: list[Cluster]
    """The strongest first."""
    withheld: list[Cluster]
    """Clusters that pass the threshold, but that events at random times would give as well."""

    @property
    def events(self) -> int:
        return sum(len(paradigm.conditions[self.name]) for paradigm in self.paradigms)


def map_conditions(
    study: Study, paradigms: Sequence[Paradigm], resels: Array, options: Options, progress: Progress = silent
) -> list[ConditionMap]:
    """Fit one model with each response. Conditions that cannot be estimated get no map."""
    for design in designs_for(study.runs, paradigms, GLOVER):
        check_room(design)
    conditions = list(paradigms[0].conditions)
    responses = {"glover": GLOVER} if options.glover_only else RESPONSES
    fits = {}
    for name, response in responses.items():
        fits[name] = fit(designs_for(study.runs, paradigms, response), study.voxels)
        progress(f"Fitting {', '.join(conditions)[:40]}", len(fits), len(responses))
    maps = []
    for row, condition in enumerate(conditions):
        own = {name: GlmFit(both.t[row], both.effect[row], both.dof[row]) for name, both in fits.items()}
        if dofs := [float(result.dof) for result in own.values() if result.dof > 0]:
            maps.append(_map(study, paradigms, condition, own, Family(min(dofs), 2 * len(fits), resels), options))
    return maps


def _map(
    study: Study, paradigms: Sequence[Paradigm], name: str, fits: dict[str, GlmFit], family: Family, options: Options
) -> ConditionMap:
    stacked = np.array([result.t for result in fits.values()], np.float32)
    best = np.abs(stacked).argmax(axis=0)
    t = np.choose(best, stacked)
    p = family.corrected_p(t, options.correction)
    groups = _connected(study, t, p <= options.alpha)
    responses = [RESPONSES[response] for response in fits]
    timing_p = random_timing_p(study, paradigms, name, responses, groups) if groups else np.empty(0)
    confirmed = timing_p <= max(RANDOM_TIMING_LEVEL, options.alpha)
    if options.correction == "fdr":  # which allows some false clusters, once there is a true one
        confirmed[:] = confirmed.any()
    clusters = []
    for members, own_timing_p in zip(groups, timing_p, strict=True):
        peak = members[np.abs(t[members]).argmax()]
        response = list(fits)[best[peak]]
        index = np.unravel_index(study.voxels[peak], study.mask.shape)
        cluster = Cluster(
            voxels=study.voxels[members],
            peak_voxel=int(study.voxels[peak]),
            position_mm=apply_affine(study.mean.affine, index),
            peak_t=float(t[peak]),
            p=float(p[peak]),
            random_timing_p=float(own_timing_p),
            response=response,
            effect_percent=float(fits[response].effect[peak]),
        )
        clusters.append(cluster)
    return ConditionMap(
        name,
        paradigms,
        dict(zip(fits, stacked, strict=True)),
        t,
        family.dof,
        thresholds={method: family.threshold(t, method, options.alpha) for method in CORRECTION_NAMES},
        clusters=list(compress(clusters, confirmed)),
        withheld=list(compress(clusters, ~confirmed)),
    )


def _connected(study: Study, t: Array, significant: Array) -> list[Array]:
    """The connected components of each sign, as indices into the mask's voxels, the strongest first."""
    groups = []
    for sign in (1, -1):
        labels = ndimage.label(study.volume(significant & (sign * t > 0)))[0][study.mask]
        groups += [members for (members,) in ndimage.value_indices(labels, ignore_value=0).values()]
    return sorted(groups, key=lambda members: -np.abs(t[members]).max())
