"""What happened during each run, on the scanner's clock: from a session's spikes and seizures."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from inbore.analysis.glm.pairing import Pair
from inbore.analysis.glm.responses import LENGTH_S, SPIKE_S, Stimulus
from inbore.core.types import Event
from inbore.session.marks import is_within
from inbore.session.reader import Session

BAD_PREFIX = "BAD_"
SEIZURE = "seizure"
Spans = list[tuple[float, float]]


@dataclass(frozen=True)
class Paradigm:
    """The stimuli of one run. All runs of a model have the same conditions, in the same order."""

    conditions: dict[str, Stimulus]
    bad: Stimulus
    """Where events could not be seen."""
    continuous: bool = False
    """The conditions are a measure for each volume, not events."""

    @property
    def scaled(self) -> bool:
        """Whether events differ in height."""
        return any(np.any(stimulus.heights != 1) for stimulus in self.conditions.values())


def condition_name(event: Event) -> str:
    if event.kind == SEIZURE:
        return SEIZURE
    return "spike" if event.cluster is None else f"spike{event.cluster}"


def modelled_spikes(session: Session) -> list[Event]:
    """The spikes that remain after review, outside seizures and bad stretches."""
    bad = session.bad_spans()
    return [spike for spike in session.spikes() if not is_within(bad, spike.onset_s)]


def from_discharges(pairs: Sequence[Pair], events: Sequence[Event], bad: Sequence[Stimulus]) -> list[Paradigm]:
    """Build each run's paradigm: a condition for each type of spike, and one for seizures. A burst is one boxcar."""
    by_type: dict[str, Spans] = defaultdict(list)
    for event in sorted(events, key=lambda event: (event.kind == SEIZURE, event.cluster or np.inf)):
        by_type[condition_name(event)].append((event.onset_s, event.duration_s + SPIKE_S))
    paradigms = [
        Paradigm({name: _on_scanner_clock(pair, spans) for name, spans in by_type.items()}, stretches)
        for pair, stretches in zip(pairs, bad, strict=True)
    ]
    present = [name for name in by_type if any(len(paradigm.conditions[name]) for paradigm in paradigms)]
    return [Paradigm({name: p.conditions[name] for name in present}, p.bad) for p in paradigms]


def bad_stretches(pair: Pair, bad_spans_s: Iterable[tuple[float, float]], recorded_s: float) -> Stimulus:
    """Boxcars on the scanner's clock for the (start, stop) spans of bad EEG, and for images that have no EEG."""
    spans = [(start_s, stop_s - start_s) for start_s, stop_s in bad_spans_s]
    first_s, last_s = pair.to_eeg_s([0, pair.bold.duration_s])
    spans += [(start, stop - start) for start, stop in ((first_s, 0), (recorded_s, last_s)) if stop - start > 1]
    return _on_scanner_clock(pair, spans)


def _on_scanner_clock(pair: Pair, spans: Spans) -> Stimulus:
    eeg = Stimulus.of_events(spans).joined()
    onsets_s, ends_s = pair.to_scanner_s(eeg.onsets_s), pair.to_scanner_s(eeg.ends_s)
    within_reach = (ends_s > -LENGTH_S / 2) & (onsets_s < pair.bold.duration_s)  # a response outlasts its event
    return Stimulus(onsets_s, ends_s - onsets_s, eeg.heights).where(within_reach)
