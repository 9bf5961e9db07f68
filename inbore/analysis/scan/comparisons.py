"""The two established maps that the statistical ones are read beside."""

import numpy as np

from inbore.analysis.eloreta import dipole_moments
from inbore.analysis.scan.noise import held_out
from inbore.analysis.scan.search import orthonormal
from inbore.analysis.scan.statistics import Problem
from inbore.core.types import Array

_MOST_WINDOWS = 200  # their largest singular value is then exceeded by chance once in 200
_ELORETA_LAMBDA2 = 1 / 9  # MNE's convention for averages


def music(problem: Problem, lead_fields: Array) -> tuple[Array, int]:
    """Mosher's MUSIC: each point's squared correlation with the signal subspace, and that subspace's dimension.

    MNE has only the recursive variant, which gives dipoles and no map.
    """
    whiten = problem.whiten
    window = problem.data[problem.window] @ whiten.T
    _, sizes, patterns = np.linalg.svd(window, full_matrices=False)
    dimension = int(np.clip(np.sum(sizes > _noise_level(problem, *window.shape)), 1, len(whiten) - 3))
    overlaps = patterns[:dimension] @ orthonormal(whiten @ lead_fields.swapaxes(0, 1))
    return np.linalg.svd(overlaps, compute_uv=False)[:, 0] ** 2, dimension


def _noise_level(problem: Problem, samples: int, rank: int) -> float:
    """The largest singular value that windows of background reach."""
    noise = np.concatenate([fold.reshape(-1, rank) for fold, _ in held_out(problem.background, rank)])
    starts = np.linspace(0, len(noise) - samples, _MOST_WINDOWS).astype(int)
    windows = noise[starts[:, None] + np.arange(samples)]
    return float(np.linalg.svd(windows, compute_uv=False).max())


def eloreta(problem: Problem, lead_fields: Array) -> Array:
    """Each point's RMS moment over the window by eLORETA, in nA·m."""
    window = problem.data[problem.window] @ problem.whiten.T
    moments = dipole_moments(problem.whiten @ lead_fields.swapaxes(0, 1), window, _ELORETA_LAMBDA2)
    return np.sqrt(np.sum(moments**2, axis=2).mean(axis=1))
