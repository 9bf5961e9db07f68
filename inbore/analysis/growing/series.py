"""Files gathered into series and volumes, in whatever order and however often they come."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from inbore.analysis.glm.matching import MOST_DUMMIES
from inbore.images.dicom import Header
from inbore.images.series import natural_order

FEWEST_IMAGES = 4  # reference scans and field maps have up to three
BEST_ECHO_S = 0.03  # of several echoes, the one nearest to this has most BOLD contrast at 3 T
SAME_START_S = 1.0  # no two runs start as close together: the second series is a copy, or another echo
ARRIVALS_KEPT = 30  # the earliest of this many shows how promptly the scanner exports


@dataclass(eq=False)
class ImageSeries:
    first: Header
    fresh: bool = False
    """A file of it has come since the session began."""
    arrivals: dict[int, float] = field(default_factory=dict)
    """For its first volumes, the time on the EEG's clock by which each was there. Empty for a finished folder."""
    latest_arrival_s: float = 0.0
    files: dict[int, dict[str, Header]] = field(default_factory=lambda: defaultdict(dict))
    """By volume and instance."""
    waiting: set[int] = field(default_factory=set)
    taken: set[int] = field(default_factory=set)
    _echoes_s: set[float] = field(default_factory=set)

    def __str__(self) -> str:
        number, text = self.first.series_number, self.first.description
        return f"Series {number} ({text})" if number and text else f"Series {number or text}"

    def add(self, header: Header, arrived_s: float | None) -> None:
        self.files[header.volume][header.instance] = header
        self._echoes_s.add(header.echo_s or 0)
        if header.volume not in self.taken:
            self.waiting.add(header.volume)
        if arrived_s is not None:
            self.latest_arrival_s = arrived_s
            if len(self.arrivals) < ARRIVALS_KEPT and self.whole(header.volume):
                self.arrivals.setdefault(header.volume, arrived_s)

    @property
    def first_volume(self) -> int:
        """Its first volume's number. DICOM counts from 1; NIfTI names may count from 0, or on from the last run."""
        lowest = min(self.files)
        return lowest if not self.first.series_number and lowest > MOST_DUMMIES else min(lowest, 1)

    @property
    def images(self) -> int:
        """The number of images, including those that are missing in between."""
        return max(self.files) - self.first_volume + 1

    @property
    def start_s(self) -> float | None:
        """The time of its first image, on the scanner's clock."""
        lowest, highest = min(self.files), max(self.files)
        early_s, late_s = (next(iter(self.files[volume].values())).acquired_s for volume in (lowest, highest))
        if early_s is None or early_s == late_s:
            return early_s
        return early_s - (lowest - self.first_volume) * (self.first.tr_s or 0)

    def whole(self, volume: int) -> list[Header]:
        """The volume's files, of one echo; none until all are there."""
        echo_s = min(self._echoes_s, key=lambda echo_s: abs(echo_s - BEST_ECHO_S))
        own = [header for header in self.files[volume].values() if (header.echo_s or 0) == echo_s]
        if not own or own[0].slices > 1:
            return own[-1:]
        if own[0].slices_in_volume:
            return own if len(own) >= own[0].slices_in_volume else []
        usual = max(map(len, self.files.values()))
        return own if len(self.files[volume]) == usual and len(self.files) > 1 else []


class Exports:
    """Every series in the folder."""

    def __init__(self) -> None:
        self.series: dict[str, ImageSeries] = {}

    def add(self, header: Header, fresh: bool, arrived_s: float | None) -> None:
        key = f"{header.patient} {header.series} {header.kind}"
        series = self.series.setdefault(key, ImageSeries(header))
        series.add(header, arrived_s if fresh else None)
        series.fresh |= fresh

    def runs_by_patient(self) -> dict[str, list[ImageSeries]]:
        """The fresh BOLD series in their order, and the patients in the order of their last."""
        bold = [one for one in self.series.values() if one.first.kind == "bold" and len(one.files) >= FEWEST_IMAGES]
        patients: dict[str, list[ImageSeries]] = {}
        for series in sorted((series for series in bold if series.fresh), key=_order):
            own = patients[series.first.patient] = patients.pop(series.first.patient, [])
            if not any(_same_signal(series, other) for other in own):
                own.append(series)
        return patients

    def anatomy(self, patient: str) -> ImageSeries | None:
        """The patient's latest T1."""
        own = (one for one in self.series.values() if one.first.kind == "t1" and one.first.patient == patient)
        return max(own, key=_order, default=None)

    def earlier_runs(self) -> int:
        return sum(series.first.kind == "bold" and not series.fresh for series in self.series.values())


def _order(series: ImageSeries) -> tuple[float, int, float, list[str | int]]:
    """The key that sorts series by their start. Seconds are rounded, so that a run comes before its copy."""
    arrived_s = min(series.arrivals.values(), default=0)
    return round(series.start_s or 0), series.first.series_number, arrived_s, natural_order(Path(series.first.series))


def _same_signal(one: ImageSeries, other: ImageSeries) -> bool:
    """Whether two series start together. A time that all volumes share is an anonymiser's, and does not count."""
    if one.start_s is None or other.start_s is None or abs(one.start_s - other.start_s) >= SAME_START_S:
        return False
    times_s = {
        header.acquired_s for volume in (min(one.files), max(one.files)) for header in one.files[volume].values()
    }
    return len(times_s) > 1
