"""The four maps of each spike type, at the peak of its average."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import linalg

from inbore.analysis.eloreta import dipole_moments
from inbore.analysis.maps.cortex import Cortex, cortex_of
from inbore.analysis.maps.fmri import map_for, read_activation
from inbore.analysis.maps.laplacian import realistic_laplacian, spherical_laplacian
from inbore.analysis.placing import Placement
from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.session.averages import Average, type_title

FEWEST_ELECTRODES = 16  # the realistic spline spends nine on its polynomial
_BASELINE_BEFORE_S = 0.08  # even a sharp wave has not begun by then
_LOWEST_SNR = 3.0  # below it a tenth of the map's power is noise
_QUIETEST_UV = 1e-6  # keeps ratios finite for an average that is noise-free or flat
_SOURCES_FOR_WEIGHTS = 2000  # eLORETA's weights are smooth, so a sample of the cortex settles them
_NOISE_SHARES = (0.02, 0.5)  # the head model's own error is noise too, however many spikes are averaged


@dataclass(frozen=True)
class SpikeMaps:
    cluster: int | None
    average: Average
    snr: float
    """RMS over the electrodes at the peak, against that before the spike."""
    spherical_laplacian: Array
    realistic_laplacian: Array
    density: Array
    """At each of the cortex's sources, in nA·m per mm²."""
    peak_mm: Array
    fmri: Path | None
    """The map that weighted the density, if one did."""
    unweighted_peak_mm: Array
    generalised: bool
    """If so, the density's peak stands for no source, and is not reported."""

    @property
    def potential_uv(self) -> Array:
        return self.average.data[self.average.peak]


class Mapper:
    """Maps the average of each spike type, with the lead fields and Laplacians that all types share."""

    def __init__(self, placement: Placement, fmri: Path | None, progress: Progress) -> None:
        head = self.head = placement.head
        self.placement, self._fmri = placement, fmri
        self.cortex: Cortex = cortex_of(head)
        self.warnings: list[str] = []
        self._spherical = spherical_laplacian(head.electrodes.directions, head.scalp.radius_mm)
        self._realistic = realistic_laplacian(head.scalp, head.electrode_mm, head.electrode_mm)
        pieces = np.array_split(self.cortex.sources_mm, 10)
        leads = []
        for done, piece in enumerate(pieces, 1):
            leads.append(head.lead_field(piece))
            progress("Lead field of the cortex", done, len(pieces))
        self._unreferenced = linalg.helmert(len(head.electrodes))  # orthonormal rows that each add up to zero
        self._fields = self._unreferenced @ np.concatenate(leads, axis=1).swapaxes(0, 1)

    def __call__(self, cluster: int | None, average: Average, generalised: bool = False) -> SpikeMaps:
        potential = average.data[average.peak]
        noise_uv = float(np.sqrt(np.mean(average.data[average.times_s < -_BASELINE_BEFORE_S] ** 2)))
        snr = float(potential.std() / max(noise_uv, _QUIETEST_UV))
        if snr < _LOWEST_SNR:
            self.warnings.append(
                f"{type_title(cluster)}: the average of {average.count} is only {snr:.1f} times its background, so its "
                "maps show much noise."
            )
        path, prior = self._prior(cluster)
        plain = self._density(potential, noise_uv, None)
        density = plain if prior is None else self._density(potential, noise_uv, prior)
        peak_mm, plain_peak_mm = self.cortex.sources_mm[[density.argmax(), plain.argmax()]]
        laplacians = self._spherical @ potential, self._realistic @ potential
        return SpikeMaps(cluster, average, snr, *laplacians, density, peak_mm, path, plain_peak_mm, generalised)

    def _density(self, potential: Array, noise_uv: float, prior: Array | None) -> Array:
        data = self._unreferenced @ potential
        noise_share = float(np.clip(noise_uv**2 / max(np.mean(data**2), _QUIETEST_UV**2), *_NOISE_SHARES))
        stride = max(1, len(self._fields) // _SOURCES_FOR_WEIGHTS)
        moments = dipole_moments(self._fields, data, noise_share, stride, prior)
        return np.linalg.norm(moments, axis=1) / self.cortex.vertex_area_mm2

    def _prior(self, cluster: int | None) -> tuple[Path | None, Array | None]:
        if self._fmri is None or self.placement.bold_affine is None:
            return None, None
        if (path := map_for(self._fmri, cluster)) is not None:
            activation = read_activation(path, self.placement.bold_affine)
            prior = activation.prior(self.head.to_anatomy(self.cortex.sources_mm))
            if prior.max() > 1:
                return path, prior
        reason = f"{path.name} has no significant region near the cortex" if path else f"{self._fmri} has no map of it"
        self.warnings.append(f"{type_title(cluster)}: {reason}, so its current density is not weighted.")
        return None, None
