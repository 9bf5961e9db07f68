"""Where heartbeats come from at present, and every change of that."""

from enum import Enum, auto
from typing import NamedTuple

from inbore.filters.pulse.contract import LONGEST_BEAT_S, OVERDUE_S, Origin

LOST_S = 2 * LONGEST_BEAT_S  # one missed beat is an accident; two are not
GIVE_UP_S = 20.0  # long enough for two searches; after that there is taken to be no artifact any more


class BeatSource(Enum):
    SEARCHING = auto()  # no beats are known; samples pass through
    ECG = auto()  # a trusted lead gives the R waves; in no other state is the lead listened to
    EEG = auto()  # the known artifact gives the beats
    LOST = auto()  # the known artifact has stopped coming; another is searched for


class BeatEvidence(NamedTuple):
    """The input of the state machine. Seconds count only where the signal was usable."""

    has_artifact: bool = False
    silent_s: float = 0.0
    """Since the last beat of any origin."""
    lead_silent_s: float = 0.0
    lead_disagrees: bool = False
    """The lead's beats are erratic, while the artifact comes at other times."""
    proven: Origin | None = None
    """Beats have just been found afresh there, and have passed their tests."""


def step(state: BeatSource, seen: BeatEvidence) -> BeatSource:
    if seen.proven:
        return BeatSource.ECG if seen.proven == "ecg" else BeatSource.EEG
    if state is BeatSource.ECG and seen.lead_silent_s < OVERDUE_S and not seen.lead_disagrees:
        return BeatSource.ECG
    if not seen.has_artifact or seen.silent_s > GIVE_UP_S:
        return BeatSource.SEARCHING
    return BeatSource.EEG if seen.silent_s < LOST_S else BeatSource.LOST
