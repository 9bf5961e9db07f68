"""Turns what the detectors find into events, and keeps the totals."""

from collections import deque
from dataclasses import replace
from math import floor

from inbore.core.types import Event
from inbore.spikes.bursts import Bursts
from inbore.spikes.clusters import SpikeTypes
from inbore.spikes.detector import ScoredCandidate
from inbore.spikes.dipole import rounded
from inbore.spikes.focal import EPOCH, Detection
from inbore.spikes.montage import Montage
from inbore.spikes.region import Regions
from inbore.spikes.resampling import RATE_HZ, Samples
from inbore.spikes.seizures import Seizures

MOST_CANDIDATES = 30  # in any minute
_BEST_CANDIDATES = 15  # once a minute has this many, a further one must beat one of them


class EventBuilder:
    def __init__(self, labels: list[str]) -> None:
        self._labels = labels
        self._waiting: deque[Detection] = deque()
        self._recent: deque[tuple[int, int]] = deque(maxlen=64)
        self._candidates: deque[Event] = deque(maxlen=MOST_CANDIDATES)
        self.types = SpikeTypes(labels)
        self.bursts = Bursts()
        self.seizures = Seizures(labels)
        self.regions = Regions()
        self.focal_count = 0

    def add_scored(self, all_scored: list[ScoredCandidate], last_wave: int) -> list[Event]:
        """The events for scored candidates. `last_wave` is the sample of the last spike's last peak so far."""
        events = []
        for scored in all_scored:
            self.bursts.prolong(scored.wave_before / RATE_HZ)
            if scored.marked:
                spike = self._spike(scored)
                events += [*self.bursts.add(spike), spike]
            else:
                events += self._candidate(scored)
        self.bursts.prolong(last_wave / RATE_HZ)
        return events

    def add_focal(self, detections: list[Detection], decided: float) -> list[Event]:
        """The events for focal detections. Each waits for the spikes up to the sample `decided`, to name its type."""
        events = self.bursts.close(decided / RATE_HZ)
        self._waiting.extend(detections)
        while self._waiting and self._waiting[0].stop <= decided:
            events.append(self._focal(self._waiting.popleft()))
        return events

    def add_second(self, samples: Samples, second: int, montage: Montage) -> list[Event]:
        return self._after_seizure(self.seizures.add_second(samples, second, montage))

    def finish(self, detections: list[Detection], end_s: float) -> list[Event]:
        return self.add_focal(detections, float("inf")) + self._after_seizure(self.seizures.finish(end_s))

    def _after_seizure(self, ended: list[Event]) -> list[Event]:
        """Count the spikes up to a seizure's onset and from its end, which are both known only later."""
        if ongoing := self.seizures.ongoing:
            self.types.exclude(round(ongoing.onset_s * RATE_HZ))
        for seizure in ended:
            self.types.include(round((seizure.onset_s + seizure.duration_s) * RATE_HZ))
        return ended

    def _spike(self, scored: ScoredCandidate) -> Event:
        candidate = scored.candidate
        kind = self.types.add(candidate, scored.template)
        self.seizures.add_discharge(candidate, kind.generalised)
        self._after_seizure([])
        self._recent.append((candidate.sample, kind.number))
        event = self._event("spike", scored, kind.number)
        extra = {"snr": round(candidate.snr, 1), "width_ms": round(candidate.width_ms, 1)}
        if kind.generalised:
            return replace(event, extra=extra | {"extent": "generalised"})
        if candidate.dipole and not self.seizures.ongoing:
            self.regions.add_spike(kind.number, candidate.dipole.position_mm)
        if dipole := candidate.head_dipole():
            return replace(event, position_mm=rounded(dipole.position_mm), extra=extra | {"rre": round(dipole.rre, 4)})
        return replace(event, extra=extra)

    def _candidate(self, scored: ScoredCandidate) -> list[Event]:
        minute = [event for event in self._candidates if scored.candidate.sample / RATE_HZ - event.onset_s < 60]
        if (
            len(minute) >= MOST_CANDIDATES
            or sum((event.score or 0) > scored.score for event in minute) >= _BEST_CANDIDATES
        ):
            return []
        kind = self.types.nearest(scored.candidate)
        self._candidates.append(self._event("candidate", scored, kind.number if kind else None))
        return [self._candidates[-1]]

    def _event(self, kind: str, scored: ScoredCandidate, cluster: int | None) -> Event:
        candidate = scored.candidate
        return Event(
            kind,
            candidate.sample / RATE_HZ,
            channel=self._labels[candidate.montage.channels[candidate.channel]],
            amplitude_uv=round(candidate.amplitude_uv, 1),
            score=floor(1000 * scored.score) / 1000,
            cluster=cluster,
        )

    def _focal(self, detection: Detection) -> Event:
        dipole = detection.dipole
        # An event that starts just after a peak is that spike's slow wave.
        held = (cluster for sample, cluster in self._recent if detection.start - EPOCH <= sample < detection.stop)
        cluster = next(held, None)
        self.focal_count += 1
        if cluster is None:
            self.regions.add_other(dipole.position_mm)
        return Event(
            "focal",
            detection.start / RATE_HZ,
            (detection.stop - detection.start) / RATE_HZ,
            channel=self._labels[detection.channel],
            amplitude_uv=round(float(detection.amplitude_uv), 1),
            score=round(detection.dominance, 3),
            cluster=cluster,
            position_mm=rounded(dipole.position_mm),
            extra={"rre": round(dipole.rre, 4)},
        )
