"""Spike types: online clustering by map and waveform."""

from typing import Any

import numpy as np

from inbore.spikes.detector import Spike
from inbore.spikes.dipole import Dipole
from inbore.spikes.features import Candidate
from inbore.spikes.frames import RATE_HZ
from inbore.spikes.templates import LENGTH, PEAK, likeness
from inbore.stream.types import Array

MOST_TYPES = 32
MOST_MISFIT = 0.25  # of the whitened map's energy, beyond what noise accounts for
LEAST_LIKENESS = 0.5


class SpikeType:
    """Running sums over the spikes of one type. A channel counts only the spikes at which it was good."""

    def __init__(self, number: int, labels: list[str], template: int | None) -> None:
        self.number = number
        self.template = template
        self.count = 0
        self._labels = labels
        self._counts = np.zeros(len(labels))
        self._sum = np.zeros((LENGTH, len(labels)))
        self._map_sum = np.zeros(len(labels))
        self._waveform = np.zeros(LENGTH)
        self._snr_sum = 0.0
        self._description: dict[str, Any] = {}

    def distance(self, spike: Spike) -> float:
        """Under 1 where the spike may be of this type."""
        candidate = spike.candidate
        channels, white = candidate.montage.channels, candidate.white
        pattern = candidate.noise.whitener @ (self._map_sum / np.maximum(self._counts, 1))[channels]
        along, energy = pattern @ white / (np.linalg.norm(pattern) + 1e-30), white @ white
        # The type's own map is noisy while it holds few spikes, and a busy second is noisier than the background.
        noise = len(white) * (spike.transient.snr / spike.transient.contrast + energy * self.count / self._snr_sum**2)
        misfit = 1.0 if along <= 0 else max(energy - along**2 - min(noise, energy / 2), 0) / energy
        unlike = 1 - likeness(spike.transient.course[spike.cut], self._waveform)
        nearness = 0.1 * (1 - along**2 / energy)  # decides between types that both fit within the noise
        return float(max(misfit / MOST_MISFIT, unlike > 1 - LEAST_LIKENESS) + nearness)

    def add(self, spike: Spike) -> None:
        candidate, channels = spike.candidate, spike.candidate.montage.channels
        epoch = candidate.montage.referenced(candidate.window[spike.cut])
        self.count += 1
        self._counts[channels] += 1
        self._sum[:, channels] += epoch - epoch[: PEAK // 2].mean(axis=0)
        self._map_sum[channels] += candidate.values
        self._waveform += spike.transient.course[spike.cut]
        self._snr_sum += float(np.linalg.norm(candidate.white))
        self._description = self._describe(candidate)

    def describe(self, searched_s: float) -> dict[str, Any]:
        return {**self._description, "rate_per_min": 60 * self.count / max(searched_s, 1.0)}

    def _describe(self, latest: Candidate) -> dict[str, Any]:
        average = self._sum / np.maximum(self._counts, 1)
        seen = np.flatnonzero(self._counts)
        dipole = head_dipole(latest, average[PEAK, latest.montage.channels])
        peak_uv = average[PEAK]
        largest = peak_uv.argmin() if -peak_uv.min() > 0.6 * peak_uv.max() else peak_uv.argmax()
        return {
            "cluster": self.number,
            "count": self.count,
            "channel": self._labels[largest],
            "labels": [self._labels[channel] for channel in seen],
            "average": average[:, seen].astype(np.float32),
            "rate_hz": float(RATE_HZ),
            "peak": PEAK,
            "position_mm": triple(dipole.position_mm) if dipole else None,
            "moment": triple(dipole.moment) if dipole else None,
            "rre": round(dipole.rre, 4) if dipole else None,
        }


class SpikeTypes:
    """A spike joins the nearest type that fits it, or founds one. Numbers never change once given."""

    def __init__(self, labels: list[str]) -> None:
        self._labels = labels
        self._types: list[SpikeType] = []

    def add(self, spike: Spike) -> int:
        """The number of the spike's type."""
        chosen = self._choose(spike)
        if chosen is None:
            chosen = SpikeType(len(self._types) + 1, self._labels, spike.template)
            self._types.append(chosen)
        chosen.add(spike)
        return chosen.number

    def describe(self, searched_s: float) -> list[dict[str, Any]]:
        return [kind.describe(searched_s) for kind in sorted(self._types, key=lambda kind: -kind.count)]

    def _choose(self, spike: Spike) -> SpikeType | None:
        if spike.template is not None:
            return next((kind for kind in self._types if kind.template == spike.template), None)
        distances = [kind.distance(spike) for kind in self._types]
        fitting = [kind for kind, distance in zip(self._types, distances, strict=True) if distance < 1]
        if fitting:  # an established type is preferred, so that one odd spike does not split it for good
            return min(fitting, key=lambda kind: distances[kind.number - 1] + 0.3 / kind.count)
        return self._types[int(np.argmin(distances))] if len(self._types) >= MOST_TYPES else None


def head_dipole(candidate: Candidate, values: Array) -> Dipole | None:
    """The dipole of a map of the candidate's channels, in the head that the user chose."""
    montage, noise = candidate.montage, candidate.noise
    if montage.cap.head is montage.cap.sphere:
        return noise.fit.fit(values[: len(montage.placed)]) if noise.fit else None
    return montage.head_dipole(values, noise.whitener)


def triple(values: Array) -> tuple[float, float, float]:
    x, y, z = (round(float(value), 1) for value in values)
    return x, y, z
