"""What is known of one run of the scanner."""

import math
from dataclasses import dataclass, field
from typing import Literal

RESIDUE_MEMORY_S = 4.0  # steady enough to be read on the monitor
BRIEF_LOCK = 3.5  # volumes, or seconds of even slices; a run with no longer lock has no steady TR

RunKind = Literal["locked", "unrepeating", "marked"]


@dataclass
class Residue:
    """The power left in the EEG's upper band, as its logarithm's mean over the run and over the last seconds."""

    quiet_power: float | None = None
    count: int = 0
    mean: float = 0
    recent: float = 0

    def add(self, power: float, seconds: float) -> None:
        self.count += 1
        self.mean += (math.log(power) - self.mean) / self.count
        self.recent += (math.log(power) - self.recent) * max(min(seconds / RESIDUE_MEMORY_S, 1), 1 / self.count)

    def ratio(self, recent: bool = False) -> float | None:
        """The amplitude that is left, over that of the EEG before the run."""
        if not self.quiet_power or not self.count:
            return None
        return round(math.sqrt(math.exp(self.recent if recent else self.mean) / self.quiet_power), 2)


@dataclass
class Run:
    """One run of the scanner. Times are in samples."""

    number: int
    start: float
    stop: float
    kind: RunKind
    slice_length: float | None = None
    slices: int | None = None
    period: float | None = None
    volumes_from: str | None = None
    volumes: int = 0
    first_volume: float = math.nan
    last_volume: float = math.nan
    first_marked_volume: int | None = None
    marked_period: float | None = None
    """The spacing of the volume markers, where it is not `period`."""
    longest_lock: float = 0
    """In cycles of the artifact, or in seconds where it shows no volumes."""
    residue: Residue = field(default_factory=Residue)
    new_volumes: list[float] = field(default_factory=list)
    """The onsets that have no event yet."""

    @property
    def is_unsteady(self) -> bool:
        """Whether its locks were all brief, so that silences and uncleaned activity belong to it."""
        return self.longest_lock < BRIEF_LOCK

    def add_volume(self, onset: float) -> None:
        if not self.volumes:
            self.first_volume = onset
        self.volumes, self.last_volume = self.volumes + 1, onset
        self.new_volumes.append(onset)
