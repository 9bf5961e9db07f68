"""When each image was taken, on the EEG's clock, while both the images and the EEG are still coming."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inbore.analysis.glm.eeg_runs import EegRun
from inbore.analysis.glm.matching import MOST_DUMMIES, MOST_UNSEEN, Extent, best_matchings, fits_length
from inbore.analysis.growing.eeg import GrowingSession
from inbore.analysis.growing.series import ImageSeries
from inbore.core.types import Array

START_SEEN_S = 1.0  # a run that begins sooner after the first sample was already going
USUAL_DELAY_S = 15.0  # from a volume's end to its file, at most
STALE_S = 12.0  # a live session reports the length of its run this often
EEG_DELAY_S = 0.2  # by which the recording may lag the present
CLOCK_TOLERANCE = 0.25  # of a volume: clocks that agree worse than this do not single one out


class Timing(NamedTuple):
    """A series with its run. `dummies` is None while it is unsure which volume the first image is."""

    run: EegRun
    tr_s: float
    dummies: int | None = None
    known_from: str = ""

    def onsets_s(self, images: Array) -> Array:
        """The EEG times of images counted from 0. Those beyond what the EEG has shown follow at the same pace."""
        known_s, volumes = self.run.volume_onsets_s(self.tr_s), images + (self.dummies or 0)
        nearest = np.clip(volumes, 0, len(known_s) - 1)
        return known_s[nearest] + (volumes - nearest) * (self.run.tr_s or self.tr_s)


@dataclass(frozen=True)
class _Arriving(Extent):
    arrivals: dict[int, float]
    """When each image's file came, on the EEG's clock. Images count from 0."""

    @classmethod
    def of(cls, series: ImageSeries) -> "_Arriving":
        first = series.first_volume
        arrivals = {volume - first: at_s for volume, at_s in series.arrivals.items()}
        return cls(series.images, series.first.tr_s, series.start_s, arrivals)

    def wait_s(self, run: EegRun, tr_s: float) -> float:
        """How long the promptest file came after the end of its volume, if there are no dummies. NaN if unknown."""
        waits_s = (at_s - run.onset_s - (image + 1) * tr_s for image, at_s in self.arrivals.items())
        return min(waits_s, default=np.nan) + EEG_DELAY_S

    def came_with(self, run: EegRun, tr_s: float) -> bool:
        latest_s = min(MOST_DUMMIES * tr_s, run.duration_s + STALE_S) + USUAL_DELAY_S
        return -tr_s / 2 < self.wait_s(run, tr_s) < latest_s


def match_runs(
    series: Sequence[ImageSeries], eeg: GrowingSession, earlier: dict[ImageSeries, Timing]
) -> dict[ImageSeries, Timing]:
    """The run of each series, where only one choice fits.

    Where several do, as when a series has begun whose run the EEG has yet to report, the `earlier` pairs stand.
    """

    def fits(run: EegRun, extent: _Arriving) -> bool:
        tr_s = extent.tr_in(run)
        if tr_s is None or extent.wait_s(run, tr_s) < -tr_s / 2:
            return False
        if extent.arrivals and run.number not in eeg.ended_runs:
            unreported = (eeg.recorded_s - run.onset_s - run.duration_s) / tr_s
            return extent.spare_volumes(run, tr_s) + unreported >= -MOST_UNSEEN
        spare = extent.spare_volumes(run, tr_s)
        cut = run.cut_short and spare < 0 and run.onset_s > START_SEEN_S
        return fits_length(run, extent) or cut or (spare > 0 and extent.came_with(run, tr_s))

    runs, extents = [run for run in eeg.runs if run.cleaned], [_Arriving.of(one) for one in series]
    found = best_matchings(runs, extents, fits)
    pairs = found[0]
    if len(found) > 1:
        numbers = [earlier[one].run.number if one in earlier else None for one in series]
        kept = ((i, j) for i, number in enumerate(numbers) for j, run in enumerate(runs) if run.number == number)
        pairs = tuple((i, j) for i, j in kept if fits(runs[j], extents[i]))
    return {series[i]: Timing(runs[j], extents[i].tr_in(runs[j]) or 0) for i, j in pairs}


def find_dummies(
    series: Sequence[ImageSeries],
    matched: dict[ImageSeries, Timing],
    eeg: GrowingSession,
    over: Collection[ImageSeries],
    given: int | None,
) -> dict[ImageSeries, Timing]:
    """Find each series' dummy volumes, if need be by another's clock. `over` holds the series that are complete."""
    timings = {
        one: _by_itself(one, timing, one in over and timing.run.number in eeg.ended_runs, given)
        for one, timing in matched.items()
    }
    sure = [(one, timing) for one, timing in timings.items() if timing.dummies is not None and one.start_s is not None]
    if not sure:
        return timings
    reference, timing = sure[-1]
    offset_s = timing.onsets_s(np.zeros(1, int))[0] - (reference.start_s or 0)
    for one in series:
        if (one not in timings or timings[one].dummies is None) and (found := _by_clock(one, offset_s, eeg.runs)):
            timings[one] = found
    return timings


def came_promptly(series: ImageSeries, timing: Timing) -> bool:
    return _Arriving.of(series).came_with(timing.run, timing.tr_s)


def _by_itself(series: ImageSeries, timing: Timing, over: bool, given: int | None) -> Timing:
    """Find a series' dummies from its own run. Markers on every volume say nothing: some scanners mark dummies too."""
    run, extent = timing.run, _Arriving.of(series)
    spare = extent.spare_volumes(run, timing.tr_s)
    if run.onset_s > START_SEEN_S:
        if given is not None:
            return timing._replace(dummies=given, known_from="--dummies")
        lost_first_marker = over and spare == 0 and not run.cut_short
        if run.first_marked_volume and not lost_first_marker:
            return timing._replace(dummies=run.first_marked_volume, known_from="markers")
        if extent.wait_s(run, timing.tr_s) < timing.tr_s:
            return timing._replace(dummies=0, known_from="the files' arrival")
    spare -= run.ends_inside_a_volume()
    finished_alike = not extent.arrivals and spare == 0  # live, the files' arrival shows this from the start
    if (over or finished_alike) and 0 <= spare <= MOST_DUMMIES and not run.cut_short:
        return timing._replace(dummies=spare, known_from="the counts at its end")
    return timing


def _by_clock(series: ImageSeries, offset_s: float, runs: Sequence[EegRun]) -> Timing | None:
    extent = _Arriving.of(series)
    for run in runs:
        if extent.start_s is None or not run.cleaned or (tr_s := extent.tr_in(run)) is None:
            continue
        dummies = (extent.start_s + offset_s - run.volume_onsets_s(tr_s)[0]) / tr_s
        fewest = 0 if run.onset_s > START_SEEN_S else 1 - extent.images
        if fewest <= round(dummies) <= MOST_DUMMIES and abs(dummies - round(dummies)) < CLOCK_TOLERANCE:
            return Timing(run, tr_s, round(dummies), "the scanner's clock")
    return None
