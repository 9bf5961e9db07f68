"""Least squares with AR(1) noise, each voxel with a coefficient of its own.

nilearn solves this model once for each rounded coefficient, which is too slow with a design for every slice and
response. Whitening by ρ weighs the volumes with Ω = (1 + ρ²) I - ρ K - ρ² e e', where K adds up a volume's two
neighbours and e picks the last volume. In an orthonormal basis of the design that makes K diagonal, the normal
equations are diagonal but for one outer product, so Sherman and Morrison's formula solves them for every ρ at once.
"""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array

TINY = 1e-20  # stands for zero under a division
RANK_TOLERANCE = 1e-7  # the precision of the images' float32
ESTIMABLE_TOLERANCE = 1e-6  # of a column's length, that may lie outside the design's span by rounding
LARGEST_AUTOCORRELATION = 0.99  # at one, whitening would remove the constant altogether


class Estimate(NamedTuple):
    effect: Array
    """(columns of interest, voxels); NaN for a column that the design cannot tell from the others."""
    variance: Array
    dof: int


def regress(design: Array, data: Array, interest: int) -> Estimate:
    """Fit `design` (volumes, columns), whose first `interest` columns matter, to `data` (voxels, volumes)."""
    basis, contrasts = _orthonormal(design, interest)
    eigenvalues, rotation = np.linalg.eigh(basis.T @ _neighbours(basis))
    basis, contrasts = basis @ rotation, contrasts @ rotation
    dof = len(basis) - basis.shape[1]

    ordinary = data @ basis
    residuals = data - ordinary @ basis.T
    lag0 = np.einsum("vt,vt->v", residuals, residuals)
    lag1 = np.einsum("vt,vt->v", residuals[:, 1:], residuals[:, :-1])
    yule_walker = (lag1 / (len(basis) - 1)) / (np.maximum(lag0, TINY) / len(basis))
    rho = np.clip(yule_walker, -LARGEST_AUTOCORRELATION, LARGEST_AUTOCORRELATION)[:, None]

    diagonal = 1 + rho**2 - rho * eigenvalues
    last = rho * basis[-1] / diagonal
    denominator = 1 - np.sum(last**2 * diagonal, axis=1, keepdims=True)
    gradient = -rho * (residuals @ _neighbours(basis)) - rho**2 * residuals[:, -1:] * basis[-1]
    step = gradient / diagonal + last * np.sum(last * gradient, axis=1, keepdims=True) / denominator

    r = rho[:, 0]
    squares = (1 + r**2) * lag0 - 2 * r * lag1 - (r * residuals[:, -1]) ** 2 - np.sum(gradient * step, axis=1)
    unit_variance = contrasts**2 @ (1 / diagonal).T + (contrasts @ last.T) ** 2 / denominator.T
    return Estimate(contrasts @ (ordinary + step).T, unit_variance * np.maximum(squares, TINY) / dof, dof)


def efficiency(design: Array, interest: int) -> Array:
    """The design's efficiency for each effect: one over its variance in white noise, or zero if not estimable."""
    return np.nan_to_num(1 / np.sum(_orthonormal(design, interest)[1] ** 2, axis=1))


def orthonormal_basis(design: Array) -> Array:
    return _orthonormal(design, 0)[0]


def _orthonormal(design: Array, interest: int) -> tuple[Array, Array]:
    """A basis of the design's span, and the weights on its coefficients that give each effect of interest."""
    norms = np.linalg.norm(design, axis=0)
    norms[norms < RANK_TOLERANCE] = np.inf
    left, singular, right = np.linalg.svd(design / norms, full_matrices=False)
    kept = singular > RANK_TOLERANCE
    loadings = right[kept, :interest].T
    contrasts = loadings / singular[kept] / norms[:interest, None]
    contrasts[np.sum(loadings**2, axis=1) < 1 - ESTIMABLE_TOLERANCE] = np.nan
    return left[:, kept], contrasts


def _neighbours(columns: Array) -> Array:
    total = np.zeros_like(columns)
    total[1:] += columns[:-1]
    total[:-1] += columns[1:]
    return total
