"""Runs that only their markers show, because another program has already removed the artifact."""

import math
from collections.abc import Sequence

import numpy as np

from inbore.core.settings import Settings
from inbore.core.types import Array, Marker
from inbore.filters.gradient.contract import SHORTEST_TR_S
from inbore.filters.gradient.timing.markers import (
    AGREEMENT,
    LEAST_MARKERS,
    LONGEST_TR_S,
    RecentMarkers,
    is_named,
    kinds,
)
from inbore.filters.gradient.timing.run import Run
from inbore.filters.gradient.timing.volumes import WHOLE_SLICES

JITTER_S = 0.025  # between two markers that each come up to 20 ms late
JITTER_SHARE = 0.25  # of their spacing, where that is less
MOST_MISSING = 2  # markers in a row; a longer wait ends the run
COMPARED_MARKERS = 8  # the latest; enough to outvote a missing and a doubled one


class MarkerTrain:
    """Fills in a `Run` from evenly spaced markers of one name. `train` holds their samples so far."""

    def __init__(self, run: Run, name: str, train: list[float], rate_hz: float, settings: Settings) -> None:
        self._run, self._name, self._train, self._rate_hz, self._settings = run, name, train, rate_hz, settings
        self._record_volumes()

    @property
    def _spacing(self) -> float:
        return (self._train[-1] - self._train[0]) / (len(self._train) - 1)

    def follow(self, markers: RecentMarkers, stop: float) -> bool:
        """Take the markers before the sample `stop`, and return whether the run goes on."""
        train, spacing = self._train, self._spacing
        samples = kinds(markers.between(train[-1] + 1, stop), self._settings.volume_marker).get(self._name, [])
        extend(train, np.array(samples), spacing, self._rate_hz)
        self._record_volumes()
        return stop - train[-1] <= (MOST_MISSING + 2) * spacing

    def _record_volumes(self) -> None:
        """Record a volume at each marker. Markers too close for that are those of slices, which only --tr can group."""
        run, spacing, count, tr = self._run, self._spacing, 1, self._settings.tr
        run.stop = self._train[-1] + spacing
        if spacing < SHORTEST_TR_S * self._rate_hz:
            run.slice_length = spacing
            if not run.slices and tr and abs(math.remainder(tr * self._rate_hz / spacing, 1)) < WHOLE_SLICES:
                run.slices = round(tr * self._rate_hz / spacing)
            if not (count := run.slices or 0):
                return
        run.period, run.volumes_from, run.first_marked_volume = count * spacing, "markers", 0
        for onset in self._train[run.volumes * count :: count]:
            run.add_volume(onset)


def regular_train(markers: Sequence[Marker], rate_hz: float, wanted: str | None) -> tuple[str, list[float]] | None:
    """The name and samples of the latest volume markers, if they are evenly spaced. A stimulus's are as well, so
    here the name must say that they are the scanner's.
    """
    named = kinds([marker for marker in markers if is_named(marker.text, wanted)], wanted)
    for name, samples in sorted(named.items(), key=lambda kind: (-len(kind[1]), kind[0])):
        single = np.array(samples, float)[np.diff(samples, prepend=-np.inf) > JITTER_S * rate_hz / 2]
        if len(single) < LEAST_MARKERS:
            continue
        steps = np.diff(single[-COMPARED_MARKERS:])
        spacing = float(np.median(steps))
        if spacing < LONGEST_TR_S * rate_hz and (_spacings(steps, spacing, rate_hz) == 1).mean() >= AGREEMENT:
            train = [-single[-1]]  # backwards from the last
            extend(train, -single[-2::-1], spacing, rate_hz)
            if len(train) >= LEAST_MARKERS:
                return name, [-sample for sample in reversed(train)]
    return None


def extend(train: list[float], samples: Array, spacing: float, rate_hz: float) -> None:
    """Append the samples that keep step with the train, and those that are missing between them."""
    for sample in samples:
        if 1 <= (count := int(_spacings(sample - train[-1], spacing, rate_hz))) <= MOST_MISSING + 1:
            train.extend(np.linspace(train[-1], sample, count + 1)[1:].tolist())


def _spacings(steps: Array, spacing: float, rate_hz: float) -> Array:
    """How many spacings each step is; 0 if no whole number."""
    counts = np.rint(steps / spacing)
    return counts * (np.abs(steps - counts * spacing) <= min(JITTER_S * rate_hz, JITTER_SHARE * spacing) + 1)
