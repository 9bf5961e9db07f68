"""The simulated patient's head and the channels on it."""

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array, Channel, Layout
from inbore.head.caps import read_cap, standard_sites
from inbore.head.sphere import Sphere
from inbore.simulate.scenario import Scenario
from inbore.simulate.signals import random_stream

PATIENT_HEAD = Sphere((78.0, 84.0, 90.0), (0.36, 0.36 / 24, 0.40))
"""Unlike the sphere that dipoles are fitted in, as any real head is."""
REFERENCE = "FCz"
PLACEMENT_ERROR = 0.02
"""In radians: about 2 mm."""
MOST_CHANNELS = 256

_CAP_19 = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz"
_CAP_32 = f"{_CAP_19} Oz FC1 FC2 CP1 CP2 FC5 FC6 CP5 CP6 TP9 TP10 FT9 FT10"
_CAP_64 = (
    f"{_CAP_32} F1 F2 C1 C2 P1 P2 AF3 AF4 FC3 FC4 CP3 CP4 PO3 PO4 F5 F6 C5 C6 P5 P6 AF7 AF8 FT7 FT8 TP7 TP8 PO7 PO8"
    " Fpz CPz POz AFz"
)


def cap_labels(count: int) -> list[str]:
    """The usual caps of 19, 32 and 64 electrodes; beyond those, each further site fills the widest gap."""
    if not 1 <= count <= MOST_CHANNELS:
        raise InputError(f"A cap of {count} channels cannot be simulated. Give 1 to {MOST_CHANNELS}.")
    labels = _CAP_64.split()[:count]
    if count > len(labels):
        names = [name for name in read_cap("spherical_1005") or () if name[0] not in "NLR" and name != REFERENCE]
        sites = _sites(names)
        nearness = (sites @ _sites(labels).T).max(axis=1)
        while len(labels) < count:
            best = int(nearness.round(6).argmin())
            labels.append(names[best])
            nearness = np.maximum(nearness, sites @ sites[best])
    return labels


def _sites(labels: list[str]) -> Array:
    if unknown := [label for label in labels if label.upper() not in standard_sites()]:
        raise InputError(f"No electrode site is called {', '.join(unknown)}. Give labels of the 10-05 system.")
    return np.array([standard_sites()[label.upper()] for label in labels])


class Cap:
    """The EEG channels, then the ECG, then the wire loops."""

    def __init__(self, scenario: Scenario) -> None:
        rng = random_stream(scenario, "cap")
        labels = cap_labels(scenario.channels) if isinstance(scenario.channels, int) else list(scenario.channels)
        channels = [Channel(label, rail_uv=scenario.rail_uv) for label in labels]
        if scenario.heart and scenario.heart.ecg_uv is not None:
            channels.append(Channel("ECG", "ecg", rail_uv=scenario.rail_uv))
        channels += [Channel(f"CWL{n + 1}", "reference", rail_uv=scenario.rail_uv) for n in range(scenario.loops)]
        self.layout = Layout(tuple(channels), float(scenario.rate_hz))
        self._eeg = len(labels)

        placed = _sites(labels) + rng.normal(0, PLACEMENT_ERROR, (len(labels), 3))
        directions = np.vstack([placed, rng.normal(size=(len(channels) - len(labels), 3))])
        self.directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        """(channels, 3) unit vectors: to each electrode; for the ECG and the loops, normal to the area they enclose."""

    def potentials(self, points_mm: Array, moments: Array) -> Array:
        """(channels, dipoles) against the reference electrode; zero in channels that are not EEG."""
        if np.linalg.norm(points_mm, axis=1).max() >= PATIENT_HEAD.radii_mm[0] or not moments.any(axis=1).all():
            raise InputError(f"A source needs a direction and a place within {PATIENT_HEAD.radii_mm[0]:g} mm.")
        electrodes = np.vstack([self.directions[: self._eeg], _sites([REFERENCE])])
        fields = np.einsum("epk,pk->ep", PATIENT_HEAD.lead_field(electrodes, points_mm), moments)
        return np.pad(fields[:-1] - fields[-1], ((0, len(self.directions) - self._eeg), (0, 0)))

    def patch(self, centre: tuple[float, float, float], radius: float) -> Array:
        """(channels,) a potential of 1 at a place on the scalp, fading over `radius` radians; zero outside the EEG."""
        angles = np.arccos(np.clip(self.directions @ centre / np.linalg.norm(centre), -1, 1))
        return np.where(np.arange(len(angles)) < self._eeg, 1 / (1 + (angles / radius) ** 2) ** 2, 0.0)
