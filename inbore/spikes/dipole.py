"""The single dipole that best explains a scalp map, in any head."""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place, part
from inbore.head.kernel import eccentricity_at, lead_at
from inbore.head.model import Head

FEWEST_ELECTRODES = 12  # a dipole has six parameters; with fewer electrodes than this, nearly any map fits one
_AVERAGE_REFERENCE = np.empty((0, 0))
_SHELLS = ((0.22, 8), (0.5, 40), (0.71, 100), (0.875, 180))  # radius and points: about 2 cm apart, closer outside
_LOWEST = -0.65  # of the radius: there is no brain below
_NUDGE_MM = 0.01  # for slopes
_LONGEST_STEP_MM, _SHORTEST_STEP_MM = 15.0, 0.03  # about the grid's spacing, and far finer than positions are given
_MOST_STEPS = 30
_SETTLED = 0.9999  # of the misfit before a step
_RIDGE = 1e-10  # at the centre of a sphere, or with few electrodes, a direction may leave no map
_TINY = 1e-30


class Dipole(NamedTuple):
    position_mm: Array
    moment: Array
    """In nA·m, for a map in µV."""
    rre: float
    """Relative residual energy: the share of the map, whitened if the fit was, that the dipole leaves unexplained."""


def rounded(vector: Array) -> tuple[float, float, float]:
    x, y, z = (round(float(value), 1) for value in vector)
    return x, y, z


class Sources:
    """A head, with its lead field on the coarse grid from which fits start."""

    def __init__(self, head: Head) -> None:
        self.head = head
        self.kernel = head.kernel()
        self.centre_mm = np.array(head.brain.centre_mm, float)
        offsets = _shells()
        surface = np.linalg.norm(offsets, axis=1) / head.eccentricity(self.centre_mm + offsets)
        self.grid_mm = np.ascontiguousarray(self.centre_mm + offsets * surface[:, None])
        self.field = head.lead_field(self.grid_mm).reshape(len(head.electrodes), -1).T.astype(np.float32)
        """(3 * points, electrodes)."""


class DipoleFit:
    """Scans the grid, then moves the best point freely. Maps hold the head's electrodes number `rows`.

    `whitener` (any, rows) weights the fit by the noise, and must remove the reference. Without one, maps are fitted in
    the average reference.
    """

    def __init__(self, sources: Sources, rows: Array, whitener: Array | None = None) -> None:
        self._sources = sources
        self._rows = np.ascontiguousarray(rows, np.intp)
        self._whitener = _AVERAGE_REFERENCE if whitener is None else np.ascontiguousarray(whitener, float)
        field = sources.field.take(rows, axis=1)
        field = field - field.mean(axis=1, keepdims=True) if whitener is None else field @ whitener.T.astype(np.float32)
        self.bases = np.ascontiguousarray(field)
        """Three orthonormal rows for each grid point, which span the maps that a dipole there can make."""
        _orthonormalise(self.bases)

    def fit(self, values: Array, give_up_rre: float = np.inf) -> Dipole:
        """The best dipole for a map. One that the grid fits worse than `give_up_rre` is left at its best grid point."""
        sources = self._sources
        size, found = self.bases.shape[1], np.empty((5, 3))
        field, column = np.empty((len(sources.kernel.directions), 3)), np.empty(len(self._rows))
        model = sources.kernel, sources.centre_mm, self._rows, self._whitener, field, column, np.empty((3, size))
        room = found, np.empty((5, size)), np.empty(size), np.empty(size, np.float32)
        rre = _fit(np.ascontiguousarray(values, float), sources.grid_mm, self.bases, model, room, give_up_rre)
        return Dipole(sources.head.out_of_cavities(found[0]), found[1], rre)

    def grid_share(self, target: Array) -> float:
        """The share of a map, already whitened or referenced, that the best point of the grid explains."""
        along = (self.bases @ target).reshape(-1, 3)
        return float(np.einsum("ij,ij->i", along, along).max() / (target @ target + _TINY))


def _shells() -> Array:
    """Points in the unit ball, denser towards its surface, where maps change fastest."""
    shells = []
    for radius, count in _SHELLS:
        height = 1 - (2 * np.arange(count) + 1) / count
        turn = np.pi * (3 - np.sqrt(5)) * np.arange(count)
        across = np.sqrt(1 - height**2)
        shells.append(radius * np.stack([across * np.cos(turn), across * np.sin(turn), height], axis=1))
    points = np.concatenate(shells)
    return points[points[:, 2] > _LOWEST]


@part(fastmath=True)
def _dot(a: Array, b: Array) -> float:
    total = a[0] * b[0]
    for i in range(1, len(a)):
        total += a[i] * b[i]
    return total


@in_place
def _orthonormalise(out: Array) -> None:
    """Gram-Schmidt on each point's three rows."""
    for row in range(len(out)):
        for earlier in range(row - row % 3, row):
            overlap = _dot(out[row], out[earlier])
            for c in range(out.shape[1]):
                out[row, c] -= overlap * out[earlier, c]
        scale = 1 / np.sqrt(_dot(out[row], out[row]) + _TINY)
        for c in range(out.shape[1]):
            out[row, c] *= scale


@part
def _weigh(values: Array, whitener: Array, out: Array) -> None:
    if len(whitener):
        for row in range(len(out)):
            out[row] = _dot(whitener[row], values)
    else:
        mean = 0.0
        for value in values:
            mean += value / len(values)
        for row in range(len(out)):
            out[row] = values[row] - mean


@part
def _regress(rows: Array, target: Array, weights: Array, residual: Array) -> float:
    """Least squares on three rows. Fills `weights` and `residual`, and returns the residual's energy."""
    aa = ab = ac = bb = bc = cc = ta = tb = tc = 0.0
    for i in range(len(target)):
        a, b, c, t = rows[0, i], rows[1, i], rows[2, i], target[i]
        aa, ab, ac, bb, bc, cc = aa + a * a, ab + a * b, ac + a * c, bb + b * b, bc + b * c, cc + c * c
        ta, tb, tc = ta + t * a, tb + t * b, tc + t * c
    ridge = _RIDGE * (aa + bb + cc) + _TINY * _TINY
    aa, bb, cc = aa + ridge, bb + ridge, cc + ridge
    b_on_a, c_on_a = ab / aa, ac / aa
    bb, bc, tb = bb - b_on_a * ab, bc - b_on_a * ac, tb - b_on_a * ta
    weights[2] = (tc - c_on_a * ta - bc / bb * tb) / (cc - c_on_a * ac - bc / bb * bc)
    weights[1] = (tb - bc * weights[2]) / bb
    weights[0] = (ta - ab * weights[1] - ac * weights[2]) / aa
    energy = 0.0
    for i in range(len(target)):
        residual[i] = target[i] - weights[0] * rows[0, i] - weights[1] * rows[1, i] - weights[2] * rows[2, i]
        energy += residual[i] * residual[i]
    return energy


@part
def _misfit(point: Array, target: Array, model: tuple, moment: Array, residual: Array) -> float:
    kernel, _, rows, whitener, field, column, weighed = model
    lead_at(kernel, point[0], point[1], point[2], field)
    for axis in range(3):
        for c in range(len(rows)):
            column[c] = field[rows[c], axis]
        _weigh(column, whitener, weighed[axis])
    return _regress(weighed, target, moment, residual)


@part
def _best_point(bases: Array, target: Array, single: Array) -> int:
    """The grid point that explains the target best. `single` is room for the target in float32."""
    for i in range(len(target)):
        single[i] = target[i]
    best, most = 0, -1.0
    for point in range(len(bases) // 3):
        explained = 0.0
        for row in range(3 * point, 3 * point + 3):
            along = _dot(bases[row], single)
            explained += along * along
        if explained > most:
            best, most = point, explained
    return best


@part
def _descend(target: Array, model: tuple, found: Array, room: Array, hopeless: float) -> float:
    """Gauss-Newton steps on the position, halved until they help; the dipole stays within the brain.

    The rows of `found` are the position, the moment, and room for three more. `room` has five like the target.
    """
    kernel, centre = model[0], model[1]
    point, moment, trial, trial_moment, step = found[0], found[1], found[2], found[3], found[4]
    slopes, residual, spare = room[:3], room[3], room[4]
    cost = _misfit(point, target, model, moment, residual)
    for _ in range(_MOST_STEPS if cost < hopeless else 0):
        for axis in range(3):
            for other in range(3):
                trial[other] = point[other] + _NUDGE_MM * (other == axis)
            _misfit(trial, target, model, trial_moment, spare)
            for i in range(len(target)):
                slopes[axis, i] = (residual[i] - spare[i]) / _NUDGE_MM
        _regress(slopes, residual, step, spare)
        full_mm = np.sqrt(_dot(step, step)) + _TINY
        length_mm, before = min(full_mm, _LONGEST_STEP_MM), cost
        while length_mm > _SHORTEST_STEP_MM and cost == before:
            for axis in range(3):
                trial[axis] = point[axis] + step[axis] * length_mm / full_mm
            beyond = max(1.0, eccentricity_at(kernel, trial[0], trial[1], trial[2]))
            for axis in range(3):
                trial[axis] = centre[axis] + (trial[axis] - centre[axis]) / beyond
            tried = _misfit(trial, target, model, trial_moment, spare)
            if tried < cost:
                for axis in range(3):
                    point[axis] = trial[axis]
                    moment[axis] = trial_moment[axis]
                for i in range(len(target)):
                    residual[i] = spare[i]
                cost = tried
            length_mm /= 2
        if cost > _SETTLED * before:
            break
    return cost


@in_place
def _fit(values: Array, grid: Array, bases: Array, model: tuple, room: tuple, give_up_rre: float) -> float:
    """The relative residual energy. Position and moment are left in the first rows of `found`."""
    found, rows, target, single = room
    _weigh(values, model[3], target)
    energy, best = _dot(target, target) + _TINY, _best_point(bases, target, single)
    for axis in range(3):
        found[0, axis] = grid[best, axis]
    return _descend(target, model, found, rows, give_up_rre * energy) / energy
