"""Which series of images goes with which run of the EEG, by their lengths and the gaps between them."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

from inbore.analysis.glm.eeg_runs import EegRun

MOST_DUMMIES = 20  # multiband sequences run about this many reference and dummy volumes
MOST_UNSEEN = 2  # volumes at a run's two ends that the EEG may miss
CLOCK_SLACK_S = 5.0  # some scanners give whole seconds, and stamp a series while it is being prepared

Matching = tuple[tuple[int, int], ...]
"""(index of a series, index of its run), both rising."""


@dataclass(frozen=True)
class Extent:
    """The length, TR and start of a series of images."""

    images: int
    tr_s: float | None
    start_s: float | None
    """On the scanner's clock, whose zero the EEG does not know."""

    def tr_in(self, run: EegRun) -> float | None:
        """The TR of this series if it is that run; None if the two disagree, or neither knows it."""
        if self.tr_s is None:
            return run.tr_s
        return self.tr_s if run.has_tr(self.tr_s) else None

    def spare_volumes(self, run: EegRun, tr_s: float) -> int:
        return len(run.volume_onsets_s(tr_s)) - self.images


AnyExtent = TypeVar("AnyExtent", bound=Extent)


def fits_length(run: EegRun, extent: Extent) -> bool:
    tr_s = extent.tr_in(run)
    return tr_s is not None and -MOST_UNSEEN <= extent.spare_volumes(run, tr_s) <= MOST_DUMMIES


def best_matchings(
    runs: Sequence[EegRun], extents: Sequence[AnyExtent], fits: Callable[[EegRun, AnyExtent], bool]
) -> list[Matching]:
    """Find the matchings with most pairs that keep the order and the gaps. More than one means it is ambiguous."""
    offsets = {
        (i, j): _clock_offsets_s(run, extent)
        for (i, extent), (j, run) in itertools.product(enumerate(extents), enumerate(runs))
        if fits(run, extent)
    }
    agreeing = (
        {pair for pair, (low_s, high_s) in offsets.items() if low_s <= offset_s <= high_s}
        for offset_s in {low_s for low_s, _ in offsets.values()}
    )
    found: list[Matching] = [()]
    for pairs in sorted(agreeing, key=len, reverse=True):
        if len(pairs) >= len(found[0]):
            found = _longest([*found, *_in_order(pairs, len(extents), len(runs))])
    return found


def _clock_offsets_s(run: EegRun, extent: Extent) -> tuple[float, float]:
    """The least and the greatest lead of the EEG's clock over the scanner's, if these two are a pair."""
    tr_s = extent.tr_in(run)
    if extent.start_s is None or tr_s is None:
        return -float("inf"), float("inf")
    spare = extent.spare_volumes(run, tr_s)
    dummies = min(max(spare, run.first_marked_volume or 0), MOST_DUMMIES)
    offset_s = run.onset_s - extent.start_s
    return offset_s - MOST_UNSEEN * tr_s * (spare < 0) - CLOCK_SLACK_S, offset_s + dummies * tr_s + CLOCK_SLACK_S


def _in_order(allowed: set[tuple[int, int]], series: int, runs: int) -> list[Matching]:
    @cache
    def onwards(i: int, j: int) -> list[Matching]:
        if i == series or j == runs:
            return [()]
        taken = [((i, j), *rest) for rest in onwards(i + 1, j + 1)] if (i, j) in allowed else []
        return _longest([*taken, *onwards(i + 1, j), *onwards(i, j + 1)])

    return onwards(0, 0)


def _longest(matchings: list[Matching]) -> list[Matching]:
    """Up to two of the longest matchings, which is enough to show that there are several."""
    most = max(map(len, matchings))
    return sorted({matching for matching in matchings if len(matching) == most})[:2]
