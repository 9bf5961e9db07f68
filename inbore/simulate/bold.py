"""A simulated patient's images: a T1, and BOLD runs that move, drift and answer the spikes at their foci."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from nibabel.affines import apply_affine, from_matvec
from scipy.spatial.transform import Rotation

from inbore.core.types import Array
from inbore.head.model import sphere_frame
from inbore.head.sphere import RADII_MM
from inbore.images.volume import Volume, box
from inbore.simulate.head import BOLD_CONTRAST, T1_CONTRAST, head_image
from inbore.simulate.recording import Simulation
from inbore.simulate.signals import random_stream

VOXEL_MM = 5.0  # coarse, so that an examination is made and analysed in seconds
_CORNERS_MM = np.array([[-87.5, -120.5, -69.5], [87.5, 84.5, 85.5]])  # 36 × 42 × 32 voxels round the brain
REGION_SIGMA_MM = 6.0  # a response of a few millilitres
RESPONSE_PERCENT = 1.5  # the largest mean response to one spike in Bénar's thesis, 7.3.2
_PEAK_S, _UNDERSHOOT_S, _UNDERSHOOT, _OVER_S = 6, 15, 0.2, 60  # later and wider than Glover's, as patients' are
_NOISE = 10.0  # 1% of grey matter, as at 3 T
_NOISE_AUTOCORRELATION = 0.3  # from one volume to the next, as is usual at a TR of 2 s
_DRIFT_SHARE = 0.005  # of the signal, for each of four powers of time
_SATURATION_SHARE, _SATURATION_DECAY = 0.1, 1.5  # the first volumes are brighter; the decay is per volume
_MOVEMENT_STEP_MM = 0.02  # from one volume to the next, in a head that is held well

# The head lay differently for the T1, so that nothing agrees unless it is registered.
BOLD_TO_T1 = from_matvec(Rotation.from_euler("xyz", (-9, 3, 5), degrees=True).as_matrix(), (6.0, 24.0, -14.0))
_T1_SHADING_PER_MM = (0.0005, -0.0012, 0.001)  # a head coil's, about 15% each way


@dataclass(frozen=True)
class BoldRun:
    onsets_s: Array
    """Of its images, on the EEG's clock."""
    tr_s: float
    """On the scanner's clock."""
    slice_times_s: Array


class SimulatedImages:
    """A simulation's T1, and BOLD runs in MNI space. Each focus lies where the sphere is drawn on the template."""

    def __init__(self, simulation: Simulation, voxel_mm: float = VOXEL_MM) -> None:
        scenario, truth = simulation.scenario, simulation.truth
        self._scenario = scenario
        self.grid = box(_CORNERS_MM[0], _CORNERS_MM[1], voxel_mm)
        foci_mm = np.reshape([focus.position_mm for focus in scenario.foci], (-1, 3))
        self.regions_mm = apply_affine(sphere_frame(RADII_MM[-1]).anatomy_affine, foci_mm)
        self._spikes_s = [
            np.array([spike.time_s for spike in truth.spikes if spike.focus == index]) for index in range(len(foci_mm))
        ]
        slices = self.grid.values.shape[2]
        interleaved = np.argsort(np.r_[0:slices:2, 1:slices:2])
        self.runs = []
        for run in truth.runs:
            if run.tr_s and len(run.image_onsets_s):
                tr_s = round(run.tr_s / (1 + scenario.drift_ppm / 10**6), 9)
                self.runs.append(BoldRun(run.image_onsets_s, tr_s, interleaved * tr_s / slices))

    def anatomy(self) -> Volume:
        head = head_image(T1_CONTRAST)
        shading = 1 + head.points_mm(np.ones(head.values.shape, bool)) @ _T1_SHADING_PER_MM
        noise = random_stream(self._scenario, "T1").normal(0, _NOISE, head.values.shape)
        return Volume(np.abs(head.values * shading.reshape(noise.shape) + noise), head.affine).moved(BOLD_TO_T1)

    def volumes(self, index: int) -> Iterator[Volume]:
        """The images of one run, each made when it is asked for."""
        run, rng = self.runs[index], random_stream(self._scenario, f"BOLD {index}")
        voxel_mm = self.grid.voxel_mm[0]
        rest = head_image(BOLD_CONTRAST).blurred(voxel_mm / 3).on_grid_of(self.grid, smooth=True).values
        slopes_per_mm = np.moveaxis(np.array(np.gradient(rest, voxel_mm)), 0, -1)
        points_mm = self.grid.points_mm(np.ones(rest.shape, bool)).reshape(*rest.shape, 3)
        regions = [np.exp(-((points_mm - mm) ** 2).sum(axis=-1) / (2 * REGION_SIGMA_MM**2)) for mm in self.regions_mm]
        count = len(run.onsets_s)
        gains = 1 + np.polynomial.polynomial.polyval(np.linspace(-1, 1, count), rng.normal(0, _DRIFT_SHARE, 4))
        gains += _SATURATION_SHARE * np.exp(-_SATURATION_DECAY * np.arange(count))
        shifts_mm = np.cumsum(rng.normal(0, _MOVEMENT_STEP_MM, (count, 3)), axis=0)
        noise = rng.standard_normal(rest.shape, np.float32)
        for onset_s, gain, shift_mm in zip(run.onsets_s, gains, shifts_mm, strict=True):
            fresh = rng.standard_normal(rest.shape, np.float32)
            noise = _NOISE_AUTOCORRELATION * noise + np.sqrt(1 - _NOISE_AUTOCORRELATION**2) * fresh
            values = (rest - slopes_per_mm @ shift_mm) * gain + _NOISE * noise
            for region, spikes_s in zip(regions, self._spikes_s, strict=True):
                response = _response((onset_s + run.slice_times_s)[:, None] - spikes_s).sum(axis=1)
                values += rest * region * response * RESPONSE_PERCENT / 100
            yield Volume(np.abs(values).round().astype(np.int16), self.grid.affine)


def _response(delay_s: Array) -> Array:
    """A peak of one, then an undershoot."""
    t = np.clip(delay_s, 0, _OVER_S)
    peak, undershoot = ((t / at_s) ** at_s * np.exp(at_s - t) for at_s in (_PEAK_S, _UNDERSHOOT_S))
    return peak - _UNDERSHOOT * undershoot
