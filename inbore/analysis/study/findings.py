"""What a study finds for one type of spike, or for the seizures."""

from dataclasses import dataclass

import numpy as np

from inbore.analysis.glm.mean_response import MeanResponse
from inbore.core.types import Array, Event
from inbore.images.atlas import Region
from inbore.images.volume import Volume
from inbore.session.averages import Average
from inbore.session.marks import OPERATOR


@dataclass(frozen=True)
class Place:
    position_mm: Array
    region: Region | None
    """None in BOLD images that could not be registered."""

    def distance_mm(self, points_mm: Array) -> float:
        """The distance to the nearest of these (n, 3) points."""
        return float(np.linalg.norm(np.reshape(points_mm, (-1, 3)) - self.position_mm, axis=1).min())


@dataclass(frozen=True)
class BoldCluster(Place):
    t: float
    voxels_mm: Array
    volume_ml: float
    percent: float
    """The signal's change for one event."""


@dataclass(frozen=True)
class Bold:
    events: int
    """The number of events that fell in the runs."""
    t: Volume
    significant: Volume
    clusters: list[BoldCluster]
    """Of both signs, the strongest first."""
    response: MeanResponse | None
    """The mean response in the strongest cluster."""


@dataclass(frozen=True)
class Dipole(Place):
    explained: float
    extent: Volume
    """Where one dipole fits nearly as well."""
    several: list[Place]
    """Two dipoles that together explain clearly more; else empty."""


@dataclass
class Localisation:
    name: str
    """The name of the GLM's condition, and the start of its files' names."""
    title: str
    events: list[Event]
    generalised: bool = False
    average: Average | None = None
    bold: Bold | None = None
    dipole: Dipole | None = None
    density: Volume | None = None
    density_peak: Place | None = None
    no_dipole: str = ""
    """Why there is no dipole."""

    @property
    def clusters(self) -> list[BoldCluster]:
        return self.bold.clusters if self.bold else []

    @property
    def is_seizure(self) -> bool:
        return self.name == "seizure"

    @property
    def reviewed(self) -> int:
        return sum(bool(event.extra.get("review")) or event.value == OPERATOR for event in self.events)
