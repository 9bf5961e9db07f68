"""The chance that a smooth t field passes a level anywhere in a region (Worsley and others, 1996)."""

import itertools

import numpy as np
from scipy import special, stats

from inbore.analysis.glm.regression import TINY
from inbore.analysis.glm.study import Study
from inbore.core.types import Array

ROUGHNESS = 4 * np.log(2)  # the variance of the slope of a field whose FWHM is one
LOWEST_T = 2.0  # below, the Euler characteristic no longer counts peaks
MOST_PAIRS = 5000  # of neighbours along each axis; they give the smoothness to about 1%
CORRELATION_LIMITS = (0.01, 0.9999)  # keep the logarithm finite


def peak_p(t: Array, dof: float, resels: Array) -> Array:
    """One-sided p of the field's maximum, by the expected Euler characteristic. `resels` is for 0 to 3 dimensions."""
    decay = (1 + t**2 / dof) ** (-(dof - 1) / 2)
    gamma_ratio = np.exp(special.gammaln((dof + 1) / 2) - special.gammaln(dof / 2)) / np.sqrt(dof / 2)
    densities = (
        stats.t.sf(t, dof),
        np.sqrt(ROUGHNESS) / (2 * np.pi) * decay,
        ROUGHNESS / np.sqrt(2 * np.pi) ** 3 * gamma_ratio * t * decay,
        np.sqrt(ROUGHNESS) ** 3 / (2 * np.pi) ** 2 * ((dof - 1) / dof * t**2 - 1) * decay,
    )
    expected_peaks = np.tensordot(resels, densities, 1)
    return np.where(t < LOWEST_T, 1, np.clip(expected_peaks, densities[0], 1))


def mask_resels(mask: Array, steps: Array) -> Array:
    """Count resels in 0 to 3 dimensions from a mask's points, edges, faces and cubes. `steps` is a voxel in FWHMs."""
    directions = [axes for size in range(4) for axes in itertools.combinations(range(3), size)]
    cells = {}
    for axes in directions:
        inside = mask
        for axis in axes:
            inside = np.logical_and(*_neighbouring(inside, axis))
        cells[axes] = int(inside.sum())
    resels = np.zeros(4)
    for axes in directions:
        count = sum((-1) ** (len(wider) - len(axes)) * cells[wider] for wider in directions if set(axes) <= set(wider))
        resels[len(axes)] += count * np.prod(steps[list(axes)])
    return resels


def smoothness_mm(study: Study) -> Array:
    """The noise's FWHM along each axis, from how neighbouring voxels correlate; infinite along a single slice."""
    rows = study.volume(np.arange(len(study.voxels)))
    pairs = []
    for axis in range(3):
        both = np.logical_and(*_neighbouring(study.mask, axis))
        pairs.append([side[both][:: 1 + both.sum() // MOST_PAIRS] for side in _neighbouring(rows, axis)])
    correlation = np.zeros(3)
    for series in study.runs:
        noise = series.read(study.voxels)
        basis = np.linalg.qr(series.nuisance_matrix)[0].astype(noise.dtype)
        noise -= noise @ basis @ basis.T
        noise /= np.maximum(np.linalg.norm(noise, axis=1, keepdims=True), TINY)
        correlation += [np.sum(noise[a] * noise[b]) / max(len(a), 1) / len(study.runs) for a, b in pairs]
    fwhm_voxels = np.sqrt(-ROUGHNESS / 2 / np.log(np.clip(correlation, *CORRELATION_LIMITS)))
    return np.where([len(a) > 0 for a, _ in pairs], fwhm_voxels * study.mean.voxel_mm, np.inf)


def _neighbouring(volume: Array, axis: int) -> tuple[Array, Array]:
    return np.delete(volume, -1, axis), np.delete(volume, 0, axis)
