"""Montages: which weighted sums of channels are read, and in which order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from inbore.core.labels import canonical
from inbore.core.types import Array, Layout
from inbore.head.electrodes import Electrodes, from_labels

Side = Literal["left", "right", "middle", "ecg"]

CHAINS = {
    "Double banana": ("Fp1 F7 T7 P7 O1", "Fp2 F8 T8 P8 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz"),
    "Transverse": ("F7 Fp1 Fp2 F8", "F7 F3 Fz F4 F8", "T7 C3 Cz C4 T8", "P7 P3 Pz P4 P8", "P7 O1 O2 P8"),
}
SITES = sorted({site for chain in CHAINS["Double banana"] for site in chain.split()})
AVERAGE = "average"
FEWEST_PAIRS = 3  # fewer are no montage worth offering
STAND_IN_DEG = 12.0  # about half the distance between neighbours of the 10-10 system
ASTRAY_DEG = 30.0  # an electrode this far from the site of its name is numbered, not named
NEIGHBOURS = 4  # Hjorth's source derivation: each electrode against its nearest four
MIDLINE = 0.06  # of the head's radius, about 5 mm
TEMPORAL_HEIGHT = 0.25  # of the radius, between the temporal and the parasagittal chain
CLOSEST = 1e-3  # of the radius; two electrodes may be given one position


class Derivation(NamedTuple):
    channel: str
    references: tuple[str, ...]
    """The channels whose mean is subtracted. Empty is as recorded, and `AVERAGE` stands for all good EEG channels."""


@dataclass(frozen=True)
class Trace:
    label: str
    weights: dict[int, float]
    """By column of the layout."""
    side: Side
    group: int
    """Traces of one group are drawn together."""
    bad: bool = False

    @property
    def electrodes(self) -> list[int]:
        """The columns that its label names, as opposed to those of a common reference."""
        return [column for column, weight in self.weights.items() if abs(weight) >= 1 / 2]


def weight_matrix(traces: list[Trace], channels: int) -> Array:
    """The matrix (channels, traces) that turns channels into these traces."""
    matrix = np.zeros((channels, len(traces)), np.float32)
    for index, trace in enumerate(traces):
        matrix[list(trace.weights), index] = list(trace.weights.values())
    return matrix


class Montages:
    """The montages that a cap allows."""

    def __init__(self, layout: Layout, electrodes: Electrodes) -> None:
        self._layout, self._labels = layout, layout.labels
        self._directions = dict(zip(electrodes.columns.tolist(), electrodes.directions, strict=True))
        self._eeg = sorted(layout.indices("eeg").tolist(), key=self._reading_order)
        self._sites = self._find_sites()
        self._own: dict[str, list[tuple[int, list[int] | None]]] = {}
        """Each trace's column and those of its references; None is the average."""
        self.names = [name for name in CHAINS if len(self._bipolar(name, set())) >= FEWEST_PAIRS]
        self.names += ["Average"] * (len(self._eeg) > 1) + ["Referential"]
        self.names += ["Laplacian"] * (len(self._directions) > NEIGHBOURS)

    def add(self, montages: Mapping[str, Sequence[Derivation]]) -> list[str]:
        """Add the laboratory's own montages, listed first. Returns a sentence for each that the cap cannot complete."""
        columns = {canonical(self._labels[c]).upper(): c for c in reversed(self._layout.electrical.tolist())}
        notices = []
        for name, derivations in montages.items():
            traces, lacking = [], []
            for channel, references in derivations:
                labels = [channel] if references == (AVERAGE,) else [channel, *references]
                absent = [label for label in labels if canonical(label).upper() not in columns]
                lacking += absent
                if not absent:
                    first, *others = (columns[canonical(label).upper()] for label in labels)
                    traces.append((first, None if references == (AVERAGE,) else others))
            if traces:
                self._own[name] = traces
            if lacking:
                lost = "leaves out its traces with" if traces else "is not offered, since it needs"
                notices.append(f"The montage {name} {lost} {', '.join(dict.fromkeys(lacking))}: not in this recording.")
        self.names = list(dict.fromkeys([*self._own, *self.names]))
        return notices

    def traces(self, name: str, bad_labels: Collection[str] = ()) -> list[Trace]:
        """A montage's traces: EEG, further voltages, then ECG. Bad channels are kept out of the others' reference."""
        bad = {column for column, label in enumerate(self._labels) if label in bad_labels}
        if name in self._own:
            eeg = self._own_traces(name, bad)
        elif name in CHAINS:
            eeg = self._bipolar(name, bad)
        else:
            columns = [column for column in self._eeg if name != "Laplacian" or column in self._directions]
            eeg = [self._referred(column, name, bad) for column in columns]
        further = self._layout.indices("other", "reference") if name == "Referential" else self._layout.indices("other")
        further = np.intersect1d(further, [] if name in self._own else self._layout.electrical).astype(int)
        others = [Trace(self._labels[c], {c: 1}, "middle", -1, c in bad) for c in further.tolist()]
        ecg = [Trace(self._labels[c], {c: 1}, "ecg", -2, c in bad) for c in self._layout.indices("ecg").tolist()]
        return eeg + others + ecg

    def _bipolar(self, name: str, bad: set[int]) -> list[Trace]:
        """The traces of a bipolar montage. A chain steps over an electrode that the cap lacks."""
        traces = []
        for group, chain in enumerate(CHAINS[name]):
            for pair in pairwise(site for site in chain.split() if site in self._sites):
                first, second = (self._sites[site] for site in pair)
                sides: set[Side] = {"left" if int(site[-1]) % 2 else "right" for site in pair if site[-1] != "z"}
                side = sides.pop() if len(sides) == 1 else "middle"
                label = f"{self._name(first)}-{self._name(second)}"
                traces.append(Trace(label, {first: 1, second: -1}, side, group, bool(bad & {first, second})))
        return traces

    def _own_traces(self, name: str, bad: set[int]) -> list[Trace]:
        """The traces of a laboratory's montage, with a gap wherever the side changes. The ECG keeps its own row."""
        traces: list[Trace] = []
        for column, references in self._own[name]:
            if self._layout.channels[column].kind == "ecg" and not references:
                continue
            trace = self._referred(column, "Average", bad) if references is None else self._against(column, references)
            group = traces[-1].group + (trace.side != traces[-1].side) if traces else 0
            traces.append(replace(trace, group=group, bad=bool(bad & {column, *(references or ())})))
        return traces

    def _against(self, column: int, references: list[int]) -> Trace:
        weights = {column: 1.0}
        for reference in references:
            weights[reference] = weights.get(reference, 0) - 1 / len(references)
        label = "-".join(filter(None, (self._name(column), "+".join(map(self._name, references)))))
        sides = {self._side(each) for each in (column, *references[: len(references) == 1])} - {"middle"}
        return Trace(label, weights, sides.pop() if len(sides) == 1 else "middle", 0)

    def _referred(self, column: int, name: str, bad: set[int]) -> Trace:
        if name == "Average":
            good = [other for other in self._eeg if other not in bad] or self._eeg
            suffix, weights = "-Avg", dict.fromkeys(good, -1 / len(good))
        else:
            suffix, weights = ("-Lap", self._surround(column, bad)) if name == "Laplacian" else ("", {})
        weights[column] = weights.get(column, 0) + 1
        group = self._reading_order(column)[0]
        return Trace(self._name(column) + suffix, weights, self._side(column), group, column in bad)

    def _surround(self, column: int, bad: set[int]) -> dict[int, float]:
        """The Laplacian's reference weights: minus the mean of the nearest good electrodes, by inverse distance."""
        others = [other for other in self._directions if other != column and other not in bad]
        if not others:
            return {}
        distances = np.linalg.norm(np.array([self._directions[c] for c in others]) - self._directions[column], axis=1)
        nearest = np.argsort(distances)[:NEIGHBOURS]
        closeness = 1 / np.maximum(distances[nearest], CLOSEST)
        return {others[i]: -float(weight) for i, weight in zip(nearest, closeness / closeness.sum(), strict=True)}

    def _find_sites(self) -> dict[str, int]:
        """Each 10-20 site's column: by label, or on a numbered net the electrode nearest to it."""
        standard = from_labels(SITES)
        named = {canonical(self._labels[column]): column for column in sorted(self._eeg, reverse=True)}
        by_label, by_place = {}, {}
        for site, direction in zip(standard.labels, standard.directions, strict=True):
            angles = {c: np.degrees(np.arccos(min(d @ direction, 1))) for c, d in self._directions.items()}
            if site in named and angles.get(named[site], 0) < ASTRAY_DEG:
                by_label[site] = named[site]
            if angles and min(angles.values()) < STAND_IN_DEG:
                by_place[site] = min(angles, key=angles.__getitem__)
        return by_label if 2 * len(by_label) >= len(by_place) else by_place | by_label

    def _name(self, column: int) -> str:
        """The label without what an amplifier adds to it, but in the laboratory's own nomenclature (T3 or T7)."""
        label, short = self._labels[column], canonical(self._labels[column])
        return short if column in self._directions and short.lower() in label.lower() else label

    def _side(self, column: int) -> Side:
        x = self._directions[column][0] if column in self._directions else 0
        return "middle" if abs(x) < MIDLINE else "left" if x < 0 else "right"

    def _reading_order(self, column: int) -> tuple[int, float]:
        """The double banana's sort key: temporal left, right; parasagittal left, right; midline; each front to back."""
        if column not in self._directions:
            return 5, column
        _, y, z = self._directions[column]
        side = self._side(column)
        chain = 4 if side == "middle" else 2 * bool(z > TEMPORAL_HEIGHT) + (side == "right")
        return chain, -float(np.arctan2(y, abs(z) + 1))
