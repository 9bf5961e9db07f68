"""What every head model offers, and the spherical one."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.head.cache import cached
from inbore.head.caps import cap_files, standard_sites
from inbore.head.electrodes import Electrodes
from inbore.head.kernel import LeadKernel, sphere_kernel, table_kernel
from inbore.head.position_files import read_positions
from inbore.head.sphere import Sphere
from inbore.head.surfaces import Ball, Surface

_TABLE_SPACING_MM = 5.0  # interpolating then moves a dipole by under 1 mm
_TABLE_DEPTH_MM = 2.0  # nearer to the skull and beyond it, a table repeats its last value
_GRID_DEPTH_MM = 5.0  # nearer to the skull, boundary elements are coarse


class Frame(NamedTuple):
    """What a head's coordinates mean."""

    space: Literal["sphere", "mni", "mri"]
    """Round the sphere's centre, in the MNI template, or in the patient's own MRI."""
    anatomy_affine: Array
    """(4, 4) to MNI space or, for "mri", to the world coordinates of the patient's images."""
    template_affine: Array | None = None
    """(4, 4) from MNI space to the patient's images, where that is known."""
    image: Path | None = None
    """The patient's T1, where that is known."""


class Head(ABC):
    """A volume conductor with electrodes on it. Points are (n, 3) in mm."""

    def __init__(self, name: str, frame: Frame, electrodes: Electrodes, brain: Surface, scalp: Surface) -> None:
        self.name = name
        self.frame, self.space, self.anatomy_affine = frame, frame.space, frame.anatomy_affine
        self.electrodes = electrodes
        self.brain = brain
        """The inner skull."""
        self.scalp = scalp
        self.electrode_mm: Array = scalp.at(electrodes.directions)
        self.cortex: tuple[Array, Array] | None = None
        """Vertices and triangles of the patient's own cortex, where the model has one."""
        self.warnings: list[str] = []

    @abstractmethod
    def lead_field(self, points_mm: Array) -> Array:
        """The lead field (electrodes, points, 3) in µV per nA·m, against no particular reference."""

    @abstractmethod
    def kernel(self) -> LeadKernel:
        """The lead field in the form that the compiled `lead_at` and `eccentricity_at` take."""

    def to_anatomy(self, points_mm: Array) -> Array:
        return transform(self.anatomy_affine, points_mm)

    def from_anatomy(self, points_mm: Array) -> Array:
        return transform(np.linalg.inv(self.anatomy_affine), points_mm)

    def eccentricity(self, points_mm: Array) -> Array:
        """Each point's eccentricity: 0 at the brain's centre, 1 on the inner skull."""
        return self.brain.eccentricity(points_mm)

    def inside(self, points_mm: Array, margin_mm: float = 0.0) -> Array:
        """Which points can hold a source: in the brain, at least `margin_mm` under the skull."""
        return self.brain.depth_mm(points_mm) >= margin_mm

    def out_of_cavities(self, points_mm: Array) -> Array:
        """These points, with any in a resection moved to its wall, whose lead field the kernel gives there."""
        return points_mm

    def grid(self, spacing_mm: float, margin_mm: float = _GRID_DEPTH_MM) -> Array:
        """The points inside whose coordinates are whole multiples of the spacing."""
        points = lattice(self.brain, spacing_mm).reshape(-1, 3)
        return points[self.inside(points, margin_mm)]


class SphereHead(Head):
    def __init__(self, electrodes: Electrodes, sphere: Sphere | None = None, name: str = "sphere") -> None:
        self.sphere = sphere or Sphere()
        brain_mm, scalp_mm = self.sphere.radii_mm[0], self.sphere.radii_mm[-1]
        super().__init__(name, sphere_frame(scalp_mm), electrodes, Ball(brain_mm), Ball(scalp_mm))

    def lead_field(self, points_mm: Array) -> Array:
        return self.sphere.lead_field(self.electrodes.directions, points_mm)

    def kernel(self) -> LeadKernel:
        return sphere_kernel(self.sphere, self.electrodes.directions)


class TabulatedHead(Head):
    """A head with no closed form, whose kernel is a table."""

    _key: str
    """Of the table in the cache. It changes whenever the lead field does."""
    _progress: Progress

    def kernel(self) -> LeadKernel:
        table, eccentricities, corner_mm = cached("table", self._key, self._tabulate)
        return table_kernel(table, eccentricities, corner_mm, _TABLE_SPACING_MM)

    def nearest_source(self, points_mm: Array) -> Array:
        """These points, with those that cannot hold a source moved to where one can be."""
        return self.out_of_cavities(self.brain.pull_in(points_mm, _TABLE_DEPTH_MM))

    def _tabulate(self) -> tuple[Array, Array, Array]:
        points = lattice(self.brain, _TABLE_SPACING_MM)
        table = np.empty((*points.shape[:3], len(self.electrodes), 3), np.float32)
        for index, plane in enumerate(points):
            leads = self.lead_field(self.nearest_source(plane.reshape(-1, 3)))
            table[index] = leads.swapaxes(0, 1).reshape(table.shape[1:])
            self._progress("Tabulating lead fields (once)", index + 1, len(points))
        return table, self.eccentricity(points).reshape(points.shape[:3]), points[0, 0, 0]


def transform(affine: Array, points: Array) -> Array:
    return np.asarray(points, float) @ affine[:3, :3].T + affine[:3, 3]


def lattice(surface: Surface, spacing_mm: float) -> Array:
    """(x, y, z, 3): whole multiples of the spacing, over a box that holds the surface."""
    low, high = surface.bounds_mm
    steps = [np.arange(np.floor(a / spacing_mm), np.ceil(b / spacing_mm) + 1) for a, b in zip(low, high, strict=True)]
    return spacing_mm * np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1)


def template_sites() -> tuple[Array, Array]:
    """The 10-05 sites: their directions on the sphere, and their places on the template's scalp in mm."""
    places = {name.upper(): xyz for name, xyz in read_positions(cap_files()["fsaverage_1005"]).items()}
    names = sorted(places.keys() & standard_sites().keys() - {"NAS", "LPA", "RPA"})
    return np.array([standard_sites()[name] for name in names]), 1e3 * np.array([places[name] for name in names])


def sphere_frame(radius_mm: float) -> Frame:
    """A sphere's frame, with the affine map to MNI space that brings its 10-05 sites nearest to the template's."""
    directions, places = template_sites()
    affine = np.eye(4)
    affine[:3] = np.linalg.lstsq(np.c_[radius_mm * directions, np.ones(len(places))], places)[0].T
    return Frame("sphere", affine)
