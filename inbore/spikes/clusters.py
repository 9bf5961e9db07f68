"""Spike types: online clustering by map and waveform."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.spikes.candidate import Candidate, main_channel
from inbore.spikes.dipole import rounded
from inbore.spikes.montage import TINY
from inbore.spikes.resampling import RATE_HZ, samples_in
from inbore.spikes.templates import LENGTH, PEAK, correlation

MOST_TYPES = 32
MOST_MISFIT = 0.3  # of the whitened map's energy, beyond what noise accounts for
LEAST_CORRELATION = 0.4
_BUSY = 1.5  # the second round a spike is noisier than the background by about this
_MOST_NOISE = 0.5  # of the whitened map's energy: noise excuses no more
_NEARNESS = 0.1  # of the whole misfit counts too, to choose between types that both fit
_LARGE_TYPE_BIAS = 0.3  # so that one odd spike does not split a type for good
_UNLIKE = 5.0  # a distance beyond that of any like waveform
_SHARP_PART = slice(PEAK - samples_in(0.06), PEAK + samples_in(0.2))  # with the slow wave
_REVOCABLE = samples_in(40)  # a seizure is recognised within this of its onset


class _Average:
    """Running sums over epochs. A channel counts only the spikes at which it was good."""

    def __init__(self, channels: int) -> None:
        self.count = 0
        self.counts = np.zeros(channels)
        self._sum = np.zeros((LENGTH, channels))

    def add(self, epoch: Array, channels: Array, times: int = 1) -> None:
        self.count += times
        self.counts[channels] += times
        self._sum[:, channels] += times * epoch

    @property
    def mean(self) -> Array:
        return self._sum / np.maximum(self.counts, 1)


class SpikeType:
    """A cluster of spikes. All help to recognise the next, but only those outside seizures are counted and shown."""

    def __init__(self, number: int, labels: list[str], template: int | None) -> None:
        self.number = number
        self.template = template
        self.generalised = False
        self.all, self.interictal = _Average(len(labels)), _Average(len(labels))
        self._labels = labels
        self._map_sum = np.zeros(len(labels))
        self._waveform = np.zeros(LENGTH)
        self._size_sum = 0.0
        self._description: dict[str, Any] | None = None

    def distance(self, candidate: Candidate) -> float:
        """The candidate's distance from this type; under 1 where it may belong to it."""
        if correlation(candidate.course[candidate.rows], self._waveform) < LEAST_CORRELATION:
            return _UNLIKE
        white, mean = candidate.white, self._map_sum / np.maximum(self.all.counts, 1)
        pattern = candidate.noise.whitener @ mean[candidate.montage.channels]
        along, energy = max(pattern @ white / (np.linalg.norm(pattern) + TINY), 0), white @ white + TINY
        # The type's own map is noisy too, while it holds few spikes.
        noise = len(white) * (_BUSY + energy * self.all.count / self._size_sum**2)
        unexplained = 1 - along**2 / energy
        return float(max(unexplained - min(noise / energy, _MOST_NOISE), 0) / MOST_MISFIT + _NEARNESS * unexplained)

    def learn(self, candidate: Candidate, epoch: Array) -> None:
        montage = candidate.montage
        self._latest = candidate
        self.all.add(epoch, montage.channels)
        self._map_sum[montage.channels] += candidate.values
        self._waveform += candidate.course[candidate.rows]
        self._size_sum += float(np.linalg.norm(candidate.white)) + TINY
        if montage.scalp:
            self.generalised = montage.scalp.is_generalised(self.all.mean[_SHARP_PART, montage.placed])
        self._description = None

    def count(self, epoch: Array, channels: Array, times: int = 1) -> None:
        self.interictal.add(epoch, channels, times)
        self._description = None

    def describe(self, searched_s: float) -> dict[str, Any]:
        self._description = self._description or self._describe()
        return {**self._description, "rate_per_min": 60 * self.interictal.count / max(searched_s, 1)}

    def _describe(self) -> dict[str, Any]:
        average, seen = self.interictal.mean, np.flatnonzero(self.interictal.counts)
        dipole = None if self.generalised else self._latest.head_dipole(average[PEAK, self._latest.montage.channels])
        return {
            "cluster": self.number,
            "count": self.interictal.count,
            "generalised": self.generalised,
            "channel": self._labels[main_channel(average[PEAK])],
            "labels": [self._labels[channel] for channel in seen],
            "average": average[:, seen].astype(np.float32),
            "rate_hz": float(RATE_HZ),
            "peak": PEAK,
            "position_mm": rounded(dipole.position_mm) if dipole else None,
            "moment": rounded(dipole.moment) if dipole else None,
            "rre": round(dipole.rre, 4) if dipole else None,
        }


class _Member(NamedTuple):
    sample: int
    kind: SpikeType
    epoch: Array
    channels: Array


class SpikeTypes:
    """A spike joins the nearest type that fits it, or founds one. Numbers never change once given."""

    def __init__(self, labels: list[str]) -> None:
        self._labels = labels
        self._types: list[SpikeType] = []
        self._counted: deque[_Member] = deque()
        self._excluded: deque[_Member] = deque()

    @property
    def count(self) -> int:
        """The number of spikes outside seizures."""
        return sum(kind.interictal.count for kind in self._types)

    def add(self, candidate: Candidate, template: int | None) -> SpikeType:
        """Put a spike in its type, and return that. The spikes that one template found are one type."""
        if template is None:
            chosen = self.nearest(candidate, forced=len(self._types) >= MOST_TYPES)
        else:
            chosen = next((kind for kind in self._types if kind.template == template), None)
        if chosen is None:
            chosen = SpikeType(len(self._types) + 1, self._labels, template)
            self._types.append(chosen)
        epoch = candidate.window[candidate.rows]
        epoch = epoch - epoch[: PEAK // 2].mean(axis=0)
        chosen.learn(candidate, epoch)
        self._counted.append(_Member(candidate.sample, chosen, epoch, candidate.montage.channels))
        chosen.count(epoch, candidate.montage.channels)
        for members in (self._counted, self._excluded):
            while members and members[0].sample < candidate.sample - _REVOCABLE:
                members.popleft()
        return chosen

    def exclude(self, start: int) -> None:
        """Stop counting the spikes from this sample on, which are part of a seizure."""
        members = []
        while self._counted and self._counted[-1].sample >= start:
            members.append(member := self._counted.pop())
            member.kind.count(member.epoch, member.channels, times=-1)
        self._excluded.extend(reversed(members))

    def include(self, start: int) -> None:
        """Count those from this sample on after all, since the seizure was over by then."""
        for member in self._excluded:
            if member.sample >= start:
                member.kind.count(member.epoch, member.channels)
        self._excluded.clear()

    def describe(self, searched_s: float) -> list[dict[str, Any]]:
        """The types that have spikes outside seizures, largest first."""
        kinds = sorted(self._types, key=lambda kind: -kind.interictal.count)
        return [kind.describe(searched_s) for kind in kinds if kind.interictal.count]

    def nearest(self, candidate: Candidate, forced: bool = False) -> SpikeType | None:
        distances = {kind: kind.distance(candidate) for kind in self._types}
        fitting = [kind for kind in self._types if distances[kind] < 1 or forced]
        return min(fitting, key=lambda kind: distances[kind] + _LARGE_TYPE_BIAS / kind.all.count, default=None)
