"""Which few seconds of a session its report shows, however long it is."""

from collections.abc import Sequence

import numpy as np

from inbore.core.types import Array
from inbore.files import Recording
from inbore.session.reader import Session

_MOST_STARTS = 20_000  # bounds the work on a session of days
_ABSURD_UV = 1e9  # a damaged value, which would overflow a sum
_SLACK_S = 1e-6


class ExcerptStarts:
    """Where a piece of a given length can begin so that it lies wholly in a run, or wholly outside, and is trusted."""

    def __init__(self, session: Session, length_s: float) -> None:
        self.length_s = min(length_s, session.clean.duration_s)
        count = min(int(session.clean.duration_s / self.length_s * 2) - 1, _MOST_STARTS)
        self._starts_s = np.linspace(0, session.clean.duration_s - self.length_s, max(count, 1))
        self._runs = [(e.onset_s, e.onset_s + e.duration_s) for e in session.events if e.kind == "run"]
        self._trusted = ~self._touching(session.bad_spans())
        self._calm = ~self._touching([(each.onset_s, each.onset_s + each.duration_s) for each in session.seizures()])

    def _touching(self, spans: Sequence[tuple[float, float]]) -> Array:
        touching = np.zeros(len(self._starts_s), bool)
        for start_s, stop_s in spans:
            touching[slice(*self._starts_s.searchsorted((start_s - self.length_s + _SLACK_S, stop_s)))] = True
        return touching

    def _scanning(self) -> Array:
        inside = np.zeros(len(self._starts_s), bool)
        for start_s, stop_s in self._runs:
            inside |= (self._starts_s >= start_s) & (self._starts_s + self.length_s <= stop_s)
        return inside

    def quiet(self) -> Array:
        return self._starts_s[self._trusted & ~self._touching(self._runs)]

    def most_informative(self) -> tuple[Array, str]:
        """The start times, in seconds, that show the cleaning best, and words that describe them."""
        choices = (
            (self._scanning() & self._trusted & self._calm, "during scanning"),
            (self._scanning() & self._trusted, "during scanning"),
            (self._scanning(), "during scanning, where it is marked as not to be trusted"),
            (self._trusted, "with the scanner off" if not self._runs else "around a short run"),
        )
        mask, words = next(((m, words) for m, words in choices if m.any()), (None, "marked as not to be trusted"))
        return self._starts_s if mask is None else self._starts_s[mask], words


def spread(items: Array, count: int) -> Array:
    return items[np.unique(np.linspace(0, len(items) - 1, count).round().astype(int))] if len(items) else items


def read_centred(recording: Recording, start_s: float, length_s: float, columns: Array) -> Array:
    start = recording.layout.samples(start_s)
    values = recording.read(start, start + recording.layout.samples(length_s))[:, columns]
    values = np.where(np.abs(values) < _ABSURD_UV, values, np.float32(np.nan))
    return values - np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0, dtype=np.float32), 1)
