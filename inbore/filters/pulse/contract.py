"""What `beats` and `model` tell each other. Times without a unit are in ticks."""

from typing import Literal, NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.filters.ticks import TickHistory

SHORTEST_BEAT_S = 0.27  # a premature beat at 150 a minute
LONGEST_BEAT_S = 2.2  # the pause after one at 40 a minute
OVERDUE_S = LONGEST_BEAT_S + 0.2  # and the time it takes to notice a beat
SAME_BEAT_S = 0.8 * SHORTEST_BEAT_S  # two sightings closer than this are of one beat
LEAST_BEATS = 6  # a mean of fewer is mostly EEG

Origin = Literal["ecg", "eeg"]


class Beats(NamedTuple):
    """New beats, in order. The model is told those of the ECG, and answers with those that it saw in the EEG."""

    r_waves: Array
    known_at: Array
    """int64: the tick from which each may be acted on, so that chunking changes nothing."""


NO_BEATS = Beats(np.empty(0), np.empty(0, np.int64))


class Rhythm(NamedTuple):
    """The heartbeats and channels that a published method is given every second."""

    history: TickHistory
    r_waves: Array
    has_artifact: bool
    since: int
    """The tick since which the artifact has had its present form."""
    late: float
    """How far past an R wave the artifact has been predicted by the time that beat is known."""
    training_channels: Array
    """(channels,) bool: those to learn from."""
    targets: Array
    """(channels,) bool: those to clean."""
    outlying: Array
    """(channels,) bool: those that have gone wrong since they were learnt from."""
