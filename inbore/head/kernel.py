"""The lead field at one point, for dipole fits that run in compiled code. One kernel serves every head."""

import math
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import part
from inbore.head.sphere import Sphere, berg_parameters

_TINY_MM2 = 1e-6  # keeps the field finite for a dipole on an electrode
_BELOW_LAST = 1.000001  # cells from the table's end, so that the point above still exists


class LeadKernel(NamedTuple):
    """A sphere's closed form or, where `table` is not empty, a lead field sampled on a cubic lattice."""

    directions: Array
    radius_mm: float
    scales: Array
    gains: Array
    table: Array
    """(x, y, z, electrodes, 3), float32."""
    eccentricities: Array
    """(x, y, z), float32."""
    corner_mm: Array
    spacing_mm: float
    brain_radius_mm: float


def sphere_kernel(sphere: Sphere, directions: Array) -> LeadKernel:
    scales, gains = berg_parameters(sphere)
    return LeadKernel(
        np.array(directions, float, order="C"),
        float(sphere.radii_mm[-1]),
        scales,
        gains,
        np.zeros((0, 0, 0, 0, 3), np.float32),
        np.zeros((0, 0, 0), np.float32),
        np.zeros(3),
        1.0,
        float(sphere.radii_mm[0]),
    )


def table_kernel(table: Array, eccentricities: Array, corner_mm: Array, spacing_mm: float) -> LeadKernel:
    return sphere_kernel(Sphere(), np.zeros((table.shape[3], 3)))._replace(
        table=np.ascontiguousarray(table, np.float32),
        eccentricities=np.ascontiguousarray(eccentricities, np.float32),
        corner_mm=np.array(corner_mm, float),
        spacing_mm=float(spacing_mm),
    )


@part
def lead_at(kernel: LeadKernel, x: float, y: float, z: float, out: Array) -> None:
    """Fill `out`, (electrodes, 3), with the lead field at a point inside the head, in µV per nA·m."""
    if kernel.table.size:
        _from_table(kernel, x, y, z, out)
    else:
        _from_sphere(kernel, x, y, z, out)


@part
def eccentricity_at(kernel: LeadKernel, x: float, y: float, z: float) -> float:
    """A point's eccentricity: 0 at the brain's centre, 1 at its surface, more beyond."""
    if not kernel.table.size:
        return math.sqrt(x * x + y * y + z * z) / kernel.brain_radius_mm
    total = 0.0
    for corner in range(8):
        i, j, k, share = _corner(kernel, x, y, z, corner)
        total += share * kernel.eccentricities[i, j, k]
    return total


@part(fastmath=True)
def _from_sphere(kernel: LeadKernel, x: float, y: float, z: float, out: Array) -> None:
    radius, directions, scales, gains = kernel.radius_mm, kernel.directions, kernel.scales, kernel.gains
    squared = x * x + y * y + z * z
    for e in range(len(directions)):
        along = directions[e, 0] * x + directions[e, 1] * y + directions[e, 2] * z
        outward = inward = 0.0
        for k in range(len(scales)):
            scale = scales[k]
            square = max(radius * radius - 2 * radius * scale * along + scale * scale * squared, _TINY_MM2)
            distance = math.sqrt(square)
            reach = max(radius * (radius - scale * along + distance), _TINY_MM2)
            shared = gains[k] / (reach * square * distance)  # one division for both terms
            direct = shared * (2 * reach + square)
            outward += radius * direct + shared * square * distance
            inward += scale * direct
        out[e, 0] = outward * directions[e, 0] - inward * x
        out[e, 1] = outward * directions[e, 1] - inward * y
        out[e, 2] = outward * directions[e, 2] - inward * z


@part
def _from_table(kernel: LeadKernel, x: float, y: float, z: float, out: Array) -> None:
    table = kernel.table
    for e in range(len(out)):
        out[e, 0] = out[e, 1] = out[e, 2] = 0.0
    for corner in range(8):
        i, j, k, share = _corner(kernel, x, y, z, corner)
        for e in range(table.shape[3]):
            for axis in range(3):
                out[e, axis] += share * table[i, j, k, e, axis]


@part
def _corner(kernel: LeadKernel, x: float, y: float, z: float, corner: int) -> tuple[int, int, int, float]:
    """One of the eight lattice points round a point, and its share in trilinear interpolation."""
    shape, origin, spacing = kernel.eccentricities.shape, kernel.corner_mm, kernel.spacing_mm
    i, share_x = _neighbour((x - origin[0]) / spacing, shape[0], corner & 1)
    j, share_y = _neighbour((y - origin[1]) / spacing, shape[1], corner >> 1 & 1)
    k, share_z = _neighbour((z - origin[2]) / spacing, shape[2], corner >> 2)
    return i, j, k, share_x * share_y * share_z


@part
def _neighbour(position: float, count: int, above: int) -> tuple[int, float]:
    position = min(position, count - _BELOW_LAST) if position > 0 else 0.0  # NaN too stays inside the table
    below = int(position)
    return below + above, position - below if above else 1 - (position - below)
