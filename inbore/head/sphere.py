"""Concentric spheres: the head model that needs no anatomy. Lead fields are in µV per nA·m."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, pairwise

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array

RADII_MM = (80.0, 85.0, 92.0)  # brain, skull and scalp of Vanrumste's detector
SOFT_TISSUE_S_PER_M = 0.33  # Geddes and Baker 1967, as in Bénar's thesis, 5.4.2
CONDUCTIVITIES = (SOFT_TISSUE_S_PER_M, SOFT_TISSUE_S_PER_M / 16, SOFT_TISSUE_S_PER_M)  # Vanrumste: 16 : 1 : 16
UV_PER_NAM = 1e3 / (4 * np.pi)
"""Turns a dipole's 1 / (S/m · mm²) into µV per nA·m."""

_HARMONICS = 120  # for a dipole at the skull, later ones are under 1e-7 of the first
_BERG_DIPOLES = 4  # they follow the series to 0.02%
_INNERMOST = 0.1  # of the scales tried, as an angle whose sine is taken
_RIDGE = 1e-11  # neighbouring scales are nearly dependent


@dataclass(frozen=True)
class Sphere:
    """Any number of shells, innermost first, with conductivities in S/m. The origin is the centre."""

    radii_mm: tuple[float, ...] = RADII_MM
    conductivities: tuple[float, ...] = CONDUCTIVITIES

    def __post_init__(self) -> None:
        if len(self.radii_mm) != len(self.conductivities) or not all(value > 0 for value in self.conductivities):
            raise InputError("A sphere model needs one conductivity above zero for each radius.")
        if not all(inner < outer for inner, outer in pairwise((0.0, *self.radii_mm))):
            raise InputError(f"The radii {list(self.radii_mm)} do not grow. List them from the brain to the scalp.")

    def damping(self, harmonics: int) -> Array:
        """Scalp potential of harmonics 1, 2, ... of a source, relative to a uniform sphere of 1 S/m."""
        n = np.arange(1.0, harmonics + 1)
        # From the scalp, where no current leaves, inwards: the parts that grow and fall with the radius.
        growing, falling = (n + 1) / (2 * n + 1), n / (2 * n + 1)
        for shell in range(len(self.radii_mm) - 1, 0, -1):
            growing = growing * (self.radii_mm[shell - 1] / self.radii_mm[shell]) ** (2 * n + 1)
            potential = growing + falling
            slope = (n * growing - (n + 1) * falling) * self.conductivities[shell] / self.conductivities[shell - 1]
            falling = (n * potential - slope) / (2 * n + 1)
            growing = potential - falling
        return n / ((2 * n + 1) * falling * self.conductivities[0])

    def lead_field(self, directions: Array, points_mm: Array) -> Array:
        """The lead field (electrodes, points, 3) against infinity, for electrodes in these unit directions."""
        points = np.asarray(points_mm, float).reshape(-1, 3)
        radius = self.radii_mm[-1]
        along = directions @ points.T
        squared = (points**2).sum(axis=1)
        outward, inward = np.zeros_like(along), np.zeros_like(along)
        for scale, gain in zip(*berg_parameters(self), strict=True):
            distance = np.sqrt(radius**2 - 2 * radius * scale * along + scale**2 * squared)
            boundary = gain / (radius * (radius - scale * along + distance))
            direct = 2 * gain / distance**3 + boundary / distance
            outward += radius * direct + boundary
            inward += scale * direct
        return outward[..., None] * directions[:, None] - inward[..., None] * points


@cache
def berg_parameters(sphere: Sphere) -> tuple[Array, Array]:
    """Fit Berg and Scherg's approximation: a few dipoles in a uniform sphere stand in for one under the shells.

    Returns how far out each lies, as a share of the true dipole's radius, and its gain.
    """
    order = np.arange(_HARMONICS)
    weight = (sphere.radii_mm[0] / sphere.radii_mm[-1]) ** order
    target = weight * sphere.damping(_HARMONICS)
    scales = np.sin(np.linspace(_INNERMOST, np.pi / 2, 20))  # denser towards 1, where the fit is sensitive
    basis = weight * scales[:, None] ** order
    choices = np.array(list(combinations(range(len(scales)), _BERG_DIPOLES)))
    gram = (basis @ basis.T)[choices[:, :, None], choices[:, None, :]]
    overlap = (basis @ target)[choices]
    gains = np.linalg.solve(gram + _RIDGE * np.eye(_BERG_DIPOLES), overlap[..., None])[..., 0]
    best = np.argmax((gains * overlap).sum(axis=1))
    return scales[choices[best]], UV_PER_NAM * gains[best]
