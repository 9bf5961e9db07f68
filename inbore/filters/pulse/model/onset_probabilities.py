"""The probabilities that a further beat began so many ticks ago; entry 0 is that none has.

They remove the start of a beat before the ECG has told of it, and where no ECG tells, they are the detector.
"""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import part
from inbore.filters.pulse.contract import SHORTEST_BEAT_S

# Times after its R wave. The EEG decides on a beat early if it is certain, and late if it began in a bad stretch.
EARLIEST_S, DECIDED_S, LATEST_S = 0.24, 0.36, 0.75
CERTAIN, NEAR = 0.99, 2  # the probability needed early, and how many ticks to either side count for one beat
DEGREES_OF_FREEDOM = 12  # of the Student distribution that weighs a possible beat
# Beats per usual interval: a few premature ones, most when they are due, and an even rate once one is overdue.
PREMATURE_RATE, DUE_RATE, DUE, DUE_WITHIN, OVERDUE = 0.1, 10, 0.97, 0.04, 1.4
FILLED_S = 0.45  # a heart that beats again before this, and before half its usual wait, has no blood to eject
# Probabilities: not subtracted; dropped; kept for "no further beat".
NEGLIGIBLE, IMPOSSIBLE, REVIVED = 1e-4, 1e-150, 1e-100
FARTHEST = 1e8  # a limit on squared errors, so that no probability underflows in one tick


class Pattern(NamedTuple):
    mean_beat: Array
    """(ages, components), whitened."""
    earliest: int
    decided: int


@part
def age_probabilities(probabilities: Array, waited: float, usual: float, tick_hz: float) -> None:
    """Let a tick pass, `waited` ticks after the last beat, in which a further one may begin."""
    rate = PREMATURE_RATE + DUE_RATE / (1 + np.exp((DUE - waited / usual) / DUE_WITHIN))
    filled = max(SHORTEST_BEAT_S * tick_hz, min(usual / 2, FILLED_S * tick_hz))
    hazard = (rate if waited < OVERDUE * usual else 1) / usual if waited > filled else 0
    over = probabilities[-1]
    for age in range(len(probabilities) - 1, 1, -1):
        probabilities[age] = probabilities[age - 1]
    probabilities[1] = probabilities[0] * hazard
    probabilities[0] = probabilities[0] * (1 - hazard) + over + REVIVED


@part(fastmath=True)
def update_probabilities(probabilities: Array, error: Array, pattern: Pattern) -> None:
    """Update the probabilities of a further beat, and take its expected share out of `error`."""
    mean_beat = pattern.mean_beat
    total, power = 0.0, (DEGREES_OF_FREEDOM + len(error)) // 2
    for age in range(len(probabilities)):
        if probabilities[age] > (IMPOSSIBLE if age <= pattern.decided + 2 * NEAR else NEGLIGIBLE):
            distance = 0.0
            for k in range(len(error)):
                distance += (error[k] - mean_beat[age, k] * (age > 0)) ** 2
            probabilities[age] *= (DEGREES_OF_FREEDOM / (DEGREES_OF_FREEDOM + min(distance, FARTHEST))) ** power
            total += probabilities[age]
        else:
            probabilities[age] = 0.0
    for age in range(len(probabilities)):
        probabilities[age] /= total
        if age > 0 and probabilities[age] > NEGLIGIBLE:
            for k in range(len(error)):
                error[k] -= probabilities[age] * mean_beat[age, k]


@part
def decided_age(probabilities: Array, pattern: Pattern) -> float:
    """The age of a further beat that is now old and likely enough to be decided on, or NaN."""
    age = 1
    for later in range(2, len(probabilities) - NEAR):
        age = later if probabilities[later] > probabilities[age] else age
    if age < pattern.earliest:
        return np.nan
    likely = 0.0
    for near in range(age - NEAR, age + NEAR + 1):
        likely += probabilities[near]
    if likely < (CERTAIN if age < pattern.decided else 1 / 2):
        return np.nan
    younger, middle, older = probabilities[age - 1], probabilities[age], min(probabilities[age + 1], probabilities[age])
    rise, fall = np.log(middle / (younger + IMPOSSIBLE)), np.log(middle / (older + IMPOSSIBLE))
    return age + (rise - fall) / (rise + fall + IMPOSSIBLE) / 2
