"""A type of spike as people are shown it: its average and its dipole, as detected or after review."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array, Event, Layout
from inbore.dsp.display import display_rate_hz, spike_epoch
from inbore.dsp.whitening import background_whitener
from inbore.head import load_head
from inbore.head.electrodes import Electrodes
from inbore.head.model import Head, SphereHead
from inbore.head.silhouettes import Silhouette, silhouettes, sphere_silhouettes
from inbore.head.sphere import Sphere
from inbore.session.marks import GENERALISED, OPERATOR
from inbore.session.reader import Session
from inbore.session.reviewed import spikes_outside_seizures
from inbore.spikes.candidate import main_channel
from inbore.spikes.dipole import FEWEST_ELECTRODES, DipoleFit, Sources

BEFORE_S, AFTER_S = 0.2, 0.3  # around the peak; the slow wave is included
FILTER_MARGIN_S = 0.4  # lets the low filter settle
MOST_AVERAGED = 200  # more would take longer, and look the same
LEAST_CORRELATION = 0.75  # between the scalp maps of one type
FEWEST_TO_COMPARE = 8  # with fewer channels, any two maps may correlate

Read = Callable[[int, int], Array]
"""(samples, channels) of the clean signal between two samples, counted at the display rate."""


class HeadOutlines(NamedTuple):
    name: str
    views: tuple[Silhouette, ...]


def _sphere() -> HeadOutlines:
    return HeadOutlines("sphere", sphere_silhouettes())


@dataclass(frozen=True)
class SpikeType:
    """What is shown of one type. `average` is (samples, channels) µV, with its peak in row `peak`."""

    cluster: int
    labels: list[str]
    average: Array
    rate_hz: float
    peak: int
    position_mm: tuple[float, float, float] | None
    moment: tuple[float, float, float] | None
    generalised: bool = False
    """Both hemispheres discharge together, which no single dipole stands for."""
    rre: float | None = None
    """The share of the map's energy that the dipole leaves unexplained."""
    head: HeadOutlines = field(default_factory=_sphere)

    @property
    def main_column(self) -> int:
        """The column of the channel by which an EEG reader would name the type."""
        return main_channel(self.average[self.peak])

    def dipole_line_mm(self, length_mm: float) -> Array:
        """(2, 3): from its position towards the positive pole."""
        position, moment = np.array(self.position_mm), np.array(self.moment or (0, 0, 0))
        return np.array([position, position + length_mm * moment / (np.linalg.norm(moment) or 1)])


class TypeMembers(NamedTuple):
    """The spikes of one type after review."""

    times_s: list[float]
    generalised: bool
    bad_labels: list[str]
    stored: Mapping[str, Any] | None
    """The type's entry in `session.json`, unless the review has outdated it."""


def spike_type_from(description: Mapping[str, Any]) -> SpikeType:
    """A type from an entry of the pipeline's status, or of `session.json`."""
    fields = {name: description[name] for name in ("cluster", "labels", "rate_hz", "peak")}
    fields |= {name: description.get(name) for name in ("position_mm", "moment", "rre")}
    average = np.nan_to_num(np.asarray(description["average"], np.float32))
    return SpikeType(**fields, average=average, generalised=bool(description.get(GENERALISED)))


def type_members(session: Session, reviewed: list[Event], bad_labels: list[str]) -> dict[int, TypeMembers]:
    """The members of each type that has spikes outside seizures, by its number, largest first."""
    stored = {kind["cluster"]: kind for kind in (session.info.get("spikes") or {}).get("types") or []}
    detected = by_type(spikes_outside_seizures([event for event in session.events if event.value != OPERATOR]))
    same_channels = set(bad_labels) == set(session.info.get("bad_channels") or ())
    members = {}
    for cluster, spikes in by_type(spikes_outside_seizures(reviewed)).items():
        if not cluster:
            continue
        times_s = [spike.onset_s for spike in spikes]
        untouched = same_channels and times_s == [spike.onset_s for spike in detected.get(cluster, ())]
        judged = [spike.extra.get("extent") == GENERALISED for spike in spikes if spike.value != OPERATOR]
        members[cluster] = TypeMembers(
            times_s, 2 * sum(judged) > len(judged), bad_labels, stored.get(cluster) if untouched else None
        )
    return members


def by_type(spikes: Iterable[Event]) -> dict[int | None, list[Event]]:
    """The spikes of each type, largest type first. Those without a type are under None."""
    types: dict[int | None, list[Event]] = {}
    for spike in spikes:
        types.setdefault(spike.cluster, []).append(spike)
    return dict(sorted(types.items(), key=lambda item: -len(item[1])))


def most_similar_type(peak_uv: Mapping[str, float], types: Iterable[SpikeType]) -> int | None:
    """The type whose scalp map this one shares, if any."""
    similarity, cluster = max(((_correlation(peak_uv, kind), kind.cluster) for kind in types), default=(0, 0))
    return cluster if similarity >= LEAST_CORRELATION else None


def _correlation(peak_uv: Mapping[str, float], kind: SpikeType) -> float:
    theirs_uv = dict(zip(kind.labels, kind.average[kind.peak], strict=True))
    pairs = [(peak_uv[label], uv) for label, uv in theirs_uv.items() if label in peak_uv]
    if len(pairs) < FEWEST_TO_COMPARE:
        return 0.0
    ours, theirs = (pairs - np.mean(pairs, axis=0)).T
    size = np.linalg.norm(ours) * np.linalg.norm(theirs)
    return float(ours @ theirs / size) if size else 0.0


class SpikeTypeBuilder:
    """Makes averages and dipoles. Dipoles lie in the head that `head` names; should that be gone, in the sphere."""

    def __init__(self, layout: Layout, electrodes: Electrodes, head: str) -> None:
        self._layout, self._electrodes, self._head_name = layout, electrodes, head
        self.in_sphere = head.lower() == "sphere"

    def make(self, cluster: int, members: TypeMembers, read: Read) -> SpikeType | None:
        """The stored type, or else a new average; None if no spike has its whole epoch."""
        return self.placed(spike_type_from(members.stored)) if members.stored else self._average(cluster, members, read)

    def placed(self, spike_type: SpikeType) -> SpikeType:
        """A type as the detector gave it, with the outlines of its head."""
        if self.in_sphere or spike_type.position_mm is None:
            return spike_type
        return replace(spike_type, head=self._outlines) if self._given else self._with_dipole(spike_type, None)

    def _average(self, cluster: int, members: TypeMembers, read: Read) -> SpikeType | None:
        labels, rate_hz, times_s = self._layout.labels, display_rate_hz(self._layout), members.times_s
        columns = [column for column in self._layout.indices("eeg") if labels[column] not in members.bad_labels]
        before, after, margin = (round(seconds * rate_hz) for seconds in (BEFORE_S, AFTER_S, FILTER_MARGIN_S))
        total, backgrounds = np.zeros((before + after, len(columns))), []
        for time_s in times_s[:: len(times_s) // (MOST_AVERAGED + 1) + 1] if columns else ():
            first = round(time_s * rate_hz) - before
            lead = min(margin, first)
            data = read(first - lead, first + len(total) + margin) if first >= 0 else np.empty(0)
            if len(data) >= max(lead, 0) + len(total):
                epoch = spike_epoch(data[:, columns], rate_hz)
                total += epoch[lead : lead + len(total)]
                backgrounds.append(epoch[: lead + before // 2 : 2].copy())
        if not backgrounds:
            return None
        average = (total - total[: before // 2].mean(axis=0)) / len(backgrounds)
        names = [labels[column] for column in columns]
        spike_type = SpikeType(cluster, names, average, rate_hz, before, None, None, members.generalised)
        return self._with_dipole(spike_type, np.concatenate(backgrounds))

    def _with_dipole(self, spike_type: SpikeType, background: Array | None) -> SpikeType:
        """The type with its dipole fitted. The fit is whitened by the background, as the detector's is."""
        electrodes = self._given.electrodes if self._given else self._electrodes
        rows = np.flatnonzero(np.isin(electrodes.labels, spike_type.labels))
        if spike_type.generalised or len(rows) < FEWEST_ELECTRODES:
            return replace(spike_type, position_mm=None, moment=None)
        columns = [spike_type.labels.index(electrodes.labels[row]) for row in rows]
        whitener = None
        if background is not None:
            average_reference = np.eye(len(rows)) - 1 / len(rows)
            whitener = background_whitener(background[:, columns] @ average_reference).T @ average_reference
        dipole = DipoleFit(self._sources, rows, whitener).fit(spike_type.average[spike_type.peak, columns])
        position_mm, moment = tuple(dipole.position_mm), tuple(dipole.moment)
        return replace(spike_type, position_mm=position_mm, moment=moment, rre=dipole.rre, head=self._outlines)

    @cached_property
    def _given(self) -> Head | None:
        try:
            return None if self.in_sphere or not len(self._electrodes) else load_head(self._head_name, self._electrodes)
        except (InputError, ImportError):
            return None

    @cached_property
    def _outlines(self) -> HeadOutlines:
        head = self._given
        return HeadOutlines(head.name, silhouettes(head.scalp, head.brain)) if head else _sphere()

    @cached_property
    def _sources(self) -> Sources:
        return Sources(self._given or SphereHead(self._electrodes, Sphere()))
