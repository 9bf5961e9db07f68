"""The scanner's runs as the EEG shows them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from inbore.core.types import Array, Event

TR_TOLERANCE = 0.01  # headers round the TR, and protocols differ by more than this
LARGEST_DRIFT = 1e-3  # between two clocks; real ones stay ten times below it
WHOLE_VOLUME_SHARE = 0.8  # the end of a run is known only to within a few slices


@dataclass(frozen=True)
class EegRun:
    """A run as the EEG shows it."""

    number: int
    onset_s: float
    duration_s: float
    cleaned: bool = True
    tr_s: float | None = None
    slice_period_s: float | None = None
    slices: int | None = None
    first_marked_volume: int | None = None
    volumes_s: tuple[float, ...] = ()
    cut_short: bool = False
    """The recording ends with this run, so the scanner may have gone on."""

    def __str__(self) -> str:
        size = f"{self.duration_s:.0f} s long"
        if self.tr_s and self.volumes_s:
            size = f"{len(self.volume_onsets_s(self.tr_s))} volumes, TR {self.tr_s:.3f} s"
        return f"run {self.number} ({size}{'' if self.cleaned else ', not cleaned'})"

    def volume_onsets_s(self, tr_s: float) -> Array:
        """Each volume's onset. If the EEG shows none, they are `tr_s` apart, on the EEG's clock if slices give it."""
        if self.tr_s and self.volumes_s:
            return self._shown_onsets_s
        if self.slice_period_s:
            by_slices_s = round(tr_s / self.slice_period_s) * self.slice_period_s
            tr_s = by_slices_s if abs(by_slices_s / tr_s - 1) < LARGEST_DRIFT else tr_s
        return self.onset_s + tr_s * np.arange(max(1, round(self.duration_s / tr_s)))

    @cached_property
    def _shown_onsets_s(self) -> Array:
        """The onsets that the EEG shows, with those lost in a gap interpolated."""
        counts = np.cumsum(np.round(np.diff(self.volumes_s, prepend=self.volumes_s[0]) / self.tr_s))
        return np.interp(np.arange(counts[-1] + 1), counts, self.volumes_s)

    def has_tr(self, tr_s: float) -> bool:
        return self.tr_s is None or abs(self.tr_s / tr_s - 1) <= TR_TOLERANCE

    def ends_inside_a_volume(self) -> bool:
        if not (self.volumes_s and self.slices and self.slice_period_s):
            return False
        return (
            self.onset_s + self.duration_s - self.volumes_s[-1] < WHOLE_VOLUME_SHARE * self.slices * self.slice_period_s
        )


def eeg_runs(info: dict[str, Any], events: Sequence[Event], recorded_s: float) -> list[EegRun]:
    """Build the runs from the content of `session.json` and the session's volume events."""
    volumes_s = defaultdict(list)
    for event in events:
        if event.kind == "volume":
            volumes_s[event.run].append(event.onset_s)
    optional = ("cleaned", "tr_s", "slice_period_s", "slices", "first_marked_volume")
    return [
        EegRun(
            run["run"],
            run["onset_s"],
            run["duration_s"],
            **{key: run[key] for key in optional if key in run},
            volumes_s=tuple(sorted(volumes_s[run["run"]])),
            cut_short=run["onset_s"] + run["duration_s"] > recorded_s - 1,
        )
        for run in info.get("runs", [])
    ]
