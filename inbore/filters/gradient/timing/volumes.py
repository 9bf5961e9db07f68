"""Which slices begin a volume, by the artifact's pauses, the markers and `--tr`."""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.filters.gradient.timing.markers import MarkedSlices

WHOLE_SLICES = 0.1  # how far --tr may be from a whole number of slices
REPEATS_S = 0.001  # volumes that differ by less are equally long


class Grouping(NamedTuple):
    """How the slices of one lock make volumes."""

    first: int
    """The index of a slice that begins a volume."""
    slices: int
    source: str
    """`artifact`, `markers` or `tr`."""


def repeats(onsets: Array, slices: int, rate_hz: float) -> bool:
    """Whether every so many slices take the same time."""
    return len(onsets) > slices and bool(np.ptp(onsets[slices:] - onsets[:-slices]) < REPEATS_S * rate_hz)


def slices_in(tr_s: float, onsets: Array, slice_length: float, rate_hz: float) -> int | None:
    misses = np.abs(onsets - onsets[0] - tr_s * rate_hz)
    slices = int(misses.argmin())
    return (
        slices if slices and misses[slices] < WHOLE_SLICES * slice_length and repeats(onsets, slices, rate_hz) else None
    )


def choose(
    pauses: Grouping | None, marked: MarkedSlices | None, tr_slices: int | None, run_start: int | None, waiting: bool
) -> Grouping | None:
    """The grouping by `--tr`, else by markers, else by pauses; or None, since it is never guessed.

    `tr_slices` is how many slices `--tr` spans, if the artifact repeats with it. `run_start` is the index (0 or less)
    of the run's first slice, if that was recorded. While `waiting`, markers may yet come.
    """
    if pauses and tr_slices == pauses.slices:
        return pauses
    if marked and marked.slices > 1 and (marked.named or not pauses):
        if tr_slices and marked.slices % tr_slices == 0:  # only every so many volumes were marked
            return Grouping(marked.first, tr_slices, "markers")
        return pauses if pauses and pauses.slices == marked.slices else Grouping(marked.first, marked.slices, "markers")
    if waiting:
        return None
    if tr_slices and run_start is not None:
        return Grouping(run_start, tr_slices, "tr")
    return pauses
