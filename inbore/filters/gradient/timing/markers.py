"""What markers say about volumes. They never affect the cleaning."""

import re
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array, Marker

NEVER_VOLUMES = re.compile(r"sync\s*(on|off|status)|new segment|^bad", re.IGNORECASE)
# As amplifiers and scanners spell their volume trigger, after `plain`. Only these can stand against the artifact.
USUAL_NAMES = re.compile(r"[rs]?128|[vt]1|tr(ev)?_?|vol(ume)?|scan(start)?|f?mri?(_?(pulse|trigger))?")
LEVEL = re.compile(r"_?(on|off)$")  # of a trigger line that toggles
LEAST_MARKERS = 4  # three equal steps do not come by chance
AGREEMENT = 0.7  # of the markers must keep step; the rest may be doubled or stray
CONSECUTIVE = 0.5  # of their steps must be single; the rest may skip a missing marker
USUAL_DELAY_S = 0.005  # a marker may come some ms before its slice's first gradient, or up to 20 ms after it
LONGEST_TR_S = 12.0  # sparse scans reach 10 s
MARKER_DELAY_S = 1.5  # younger markers may still be on their way, so they are never consulted
MARKER_WINDOW_S = LONGEST_TR_S * (LEAST_MARKERS + 1)  # holds enough markers at any TR
CONSULT_EVERY_S = 1.0  # less than most volumes


class RecentMarkers:
    """The input's markers, for as long as they may be consulted."""

    def __init__(self, rate_hz: float) -> None:
        self.rate_hz, self._markers = rate_hz, deque[Marker]()

    def add(self, markers: Iterable[Marker], now: int = 0) -> None:
        """Take new markers, and forget those that are too old at the sample `now`."""
        while self._markers and self._markers[0].sample < now - 2 * MARKER_WINDOW_S * self.rate_hz:
            self._markers.popleft()
        self._markers.extend(markers)

    def between(self, start: float, stop: float) -> list[Marker]:
        return [marker for marker in self._markers if start <= marker.sample < stop]


class MarkedSlices(NamedTuple):
    """The slices that one kind of marker falls on."""

    slices: int
    """Between markers; 1 for slice markers."""
    first: int
    """The index of the first marked slice."""
    named: bool = False
    """The markers are called as volume markers are."""


def plain(text: str) -> str:
    """The marker's bare name, so that `mk17=R128`, `Response/R128` and `r 128` are the same."""
    return re.sub(r"^mk\d+=|^.*/|\s+", "", text.strip().lower())


def is_named(text: str, wanted: str | None) -> bool:
    """Whether its name alone makes it a volume marker. `wanted` is the name that the user gave."""
    name = LEVEL.sub("", plain(text))
    return plain(wanted) in (plain(text), name) if wanted else bool(USUAL_NAMES.fullmatch(name))


def kinds(markers: Iterable[Marker], wanted: str | None) -> dict[str, list[int]]:
    """The samples of each kind that may mark volumes. A line's two levels are a kind each, and one together."""
    groups = defaultdict(list)
    for marker in markers:
        if is_named(marker.text, wanted) if wanted else not NEVER_VOLUMES.search(marker.text):
            for name in {plain(marker.text), LEVEL.sub("", plain(marker.text))}:
                groups[name].append(marker.sample)
    return groups


def regular_markers(
    markers: Iterable[Marker], onsets: Array, rate_hz: float, wanted: str | None
) -> MarkedSlices | None:
    """The kind of marker that keeps step with these consecutive slices: the most frequent one, slice markers aside."""
    found = [
        marked._replace(named=is_named(name, wanted))
        for name, samples in kinds(markers, wanted).items()
        if (marked := _marked_slices(np.sort(samples) - USUAL_DELAY_S * rate_hz, onsets, rate_hz))
    ]
    return min(found, key=lambda marked: (marked.slices == 1, not marked.named, marked), default=None)


def _marked_slices(samples: Array, onsets: Array, rate_hz: float) -> MarkedSlices | None:
    if len(onsets) < 2:
        return None
    length = float(np.median(np.diff(onsets)))
    samples = samples[(samples > onsets[0] - length / 2) & (samples < onsets[-1] + length / 2)]
    if len(samples) < LEAST_MARKERS:
        return None
    places = np.interp(samples, onsets, np.arange(len(onsets)))
    delay = np.angle(np.exp(2j * np.pi * places).sum()) / (2 * np.pi)
    marked = np.unique(np.rint(places - delay).astype(int))
    if len(marked) < LEAST_MARKERS:
        return None
    steps, counts = np.unique(np.diff(marked), return_counts=True)
    slices = int(steps[counts.argmax()])
    phase = np.bincount(marked % slices).argmax()
    fitting = marked[marked % slices == phase]
    if len(fitting) < max(AGREEMENT * len(marked), LEAST_MARKERS) or slices * length > LONGEST_TR_S * rate_hz:
        return None
    return MarkedSlices(slices, int(fitting[0])) if (np.diff(fitting) == slices).mean() >= CONSECUTIVE else None
