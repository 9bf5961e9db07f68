"""What is known of the scanner's activity while no sequence is locked."""

import math
from dataclasses import dataclass, field

from inbore.filters.gradient.timing.activity import LONG_AGO

SILENCE_S = 1.0  # separates one burst of activity from the next
OPENING_S = 0.15  # activity this early in a recording began before it

Span = tuple[int, float]
"""The first and the last sample of a burst."""


@dataclass
class Episode:
    """Activity since a long silence, or since a lock was lost. Times are in samples."""

    start: int
    """Where the activity came out of a long silence; that may be several locks ago."""
    last_active: int = LONG_AGO
    losses: list[int] = field(default_factory=list)
    """Where the last two locks since `start` ended."""
    unbroken_since_loss: bool = False
    """No new burst has begun since the lock was lost, so the same run may be going on."""
    bursts: list[tuple[int, int]] = field(default_factory=list)
    began: int | None = None
    """Where the latest burst came out of silence, if that was seen."""
    classified_at: int = LONG_AGO
    """The end of the last stretch whose cause was looked for."""
    scanner_at: list[int] = field(default_factory=list)
    """The ends of those stretches whose cause was a scanner."""
    unexplained: bool = False
    """The latest burst is neither hum nor a scanner's."""

    @property
    def had_scanner(self) -> bool:
        return bool(self.scanner_at or self.losses)

    def add(self, first: int, last: int, rate_hz: float) -> None:
        """Take activity from `first` to `last`, which begins a burst or prolongs the latest."""
        if first - self.last_active > SILENCE_S * rate_hz:
            self.unexplained = self.unbroken_since_loss = False
            self.began = first if first > OPENING_S * rate_hz else None
        elif self.bursts:
            first = self.bursts.pop()[0]
        self.bursts.append((first, last))
        self.last_active = last

    def scanner_span(self, before: float = math.inf, shortest: float = 0) -> Span | None:
        """The span from the first scanner's burst to the last, of those that begin over `shortest` samples `before`."""
        bursts = [(first, min(last, before)) for first, last in self.bursts if first < before - shortest]
        sure = [(first, last) for first, last in bursts if any(first < at <= last for at in self.scanner_at)]
        return (sure[0][0], sure[-1][1]) if sure else None
