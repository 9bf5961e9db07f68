"""The predictor's kernels: each beat under way has a Kalman filter for its share of the model's modes."""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import kernel, part
from inbore.filters.pulse.contract import SAME_BEAT_S
from inbore.filters.pulse.epochs import cubic_weights
from inbore.filters.pulse.model.mean_beat import LEAD_S
from inbore.filters.pulse.model.onset_probabilities import (
    DECIDED_S,
    EARLIEST_S,
    LATEST_S,
    NEGLIGIBLE,
    Pattern,
    age_probabilities,
    decided_age,
    update_probabilities,
)

SLOTS = 4  # beats that can overlap
SEEN_S = 0.1  # after a bad stretch, no beat is decided on less
ECG_MISSES = 1e-4  # the odds that a working ECG overlooks a beat
INTERVAL_GAIN, INTERVAL_STEP = 0.3, 0.1  # the usual interval follows three beats, and one odd wait moves it little
INNOVATION_GATE = 2.0  # errors beyond this many times their expected power are spikes or movement, and are played down
LEVEL_GAIN = 0.4  # for each tick: a spike must be noticed on its way up
LARGEST_ERROR = 1e4  # a limit on squared errors, so that one wild tick is soon forgotten
LONG_AGO = -1e8  # the onset of a slot that has had no beat
MISFIT_S, MOST_MISFIT = 4, 6.0  # the misfit follows the level over a few beats, a spike counting for little
# A beat whose modes have more than the first power adds to the misfit.
OUTLYING_BEAT, MOST_OUTLYING, OUTLYING_GAIN = 1.5, 3.0, 0.2

TICK, PREDICTED, NEWEST, UNSOUND = range(4)  # entries of `State.counts`
LEVEL, INTERVAL, MISFIT = range(3)  # entries of `State.levels`


class Waves(NamedTuple):
    predicted: Array
    whitened: Array
    pattern: Pattern
    tick_hz: float


class Observations(NamedTuple):
    data: Array
    """(ticks, components), whitened, from the tick `start` on."""
    sound: Array
    start: int
    onsets: Array
    known_at: Array
    ahead: int
    ecg_age: int
    """At which an ECG has told of a beat; 0 without one."""


class State(NamedTuple):
    onsets: Array
    seen: Array
    """For each slot, the last tick that it has learnt from."""
    learning: Array
    means: Array
    covariances: Array
    probabilities: Array
    """That no further beat has begun (entry 0), or that one is so many ticks old."""
    counts: Array
    levels: Array


def waves_of(predicted: Array, whitened: Array, tick_hz: float) -> Waves:
    ages = (round((LEAD_S + after_s) * tick_hz) for after_s in (EARLIEST_S, DECIDED_S))
    return Waves(predicted, whitened, Pattern(np.ascontiguousarray(whitened[:, :, 0]), *ages), tick_hz)


def first_state(waves: Waves, interval: float, start: int, predicted: int) -> State:
    modes = waves.predicted.shape[2] - 1
    probabilities = np.zeros(round((LEAD_S + LATEST_S) * waves.tick_hz))
    probabilities[0] = 1
    slots = np.full(SLOTS, LONG_AGO), np.zeros(SLOTS, np.int64), np.zeros(SLOTS, bool)
    posteriors = np.zeros((SLOTS, modes)), np.zeros((SLOTS, modes, modes))
    counts = np.array([start, predicted, 0, start], np.int64)
    return State(*slots, *posteriors, probabilities, counts, np.array([1, interval, 1], float))


@kernel
def follow(given: Observations, waves: Waves, state: State) -> tuple[Array, Array]:
    """The components' courses, and for each beat found in the EEG its onset and the tick of the decision."""
    data, start, ahead, tick_hz = given.data, given.start, given.ahead, waves.tick_hz
    stop, components = start + len(data), data.shape[1]
    first_predicted = predicted = state.counts[PREDICTED]
    courses = np.zeros((max(stop + ahead - predicted, 0), components))
    found, found_count, given_count = np.empty((len(data), 2)), 0, 0
    slopes, error = np.zeros((SLOTS, components, waves.predicted.shape[2])), np.empty(components)
    gains = np.zeros(state.means.shape)
    tick = front = state.counts[TICK]
    while tick < stop:
        if given_count < len(given.onsets) and given.known_at[given_count] <= tick:
            onset, given_count = given.onsets[given_count], given_count + 1
            if onset < state.onsets[state.counts[NEWEST]] + SAME_BEAT_S * tick_hz:
                continue
        else:
            age_probabilities(
                state.probabilities, tick - state.onsets[state.counts[NEWEST]], state.levels[INTERVAL], tick_hz
            )
            if given.sound[tick - start]:
                if given.ecg_age and tick - state.counts[UNSOUND] > given.ecg_age:
                    state.probabilities[given.ecg_age] *= ECG_MISSES
                _predict(data[tick - start], tick, waves.whitened, state, slopes, error)
                update_probabilities(state.probabilities, error, waves.pattern)
                _learn(error, slopes, gains, state)
            else:
                state.counts[UNSOUND] = max(state.counts[UNSOUND], tick)
            tick += 1
            if tick <= front:
                continue
            front = tick
            state.levels[MISFIT] += (min(state.levels[LEVEL], MOST_MISFIT) - state.levels[MISFIT]) / (
                MISFIT_S * tick_hz
            )
            while predicted < tick + ahead:
                _add_prediction(courses[predicted - first_predicted], predicted, tick - 1, waves.predicted, state)
                predicted += 1
            onset = tick - 1 - decided_age(state.probabilities, waves.pattern)
            if np.isnan(onset) or tick - state.counts[UNSOUND] < SEEN_S * tick_hz:
                continue
            found[found_count, 0], found[found_count, 1] = onset, tick - 1
            found_count += 1
        _begin_beat(onset, state)
        tick = min(tick, max(int(onset) + 1, front - len(state.probabilities), start))  # go over its start once more
    state.counts[TICK], state.counts[PREDICTED] = tick, predicted
    return courses, found[:found_count]


@part
def _begin_beat(onset: float, state: State) -> None:
    wait, usual = onset - state.onsets[state.counts[NEWEST]], state.levels[INTERVAL]
    if wait < 3 * usual:
        state.levels[INTERVAL] += INTERVAL_GAIN * min(max(wait - usual, -INTERVAL_STEP * usual), INTERVAL_STEP * usual)
    unusual = 0.0  # 1 or less for a beat such as the model expects
    for mean in state.means[state.counts[NEWEST]]:
        unusual += mean * mean / state.means.shape[1]
    state.levels[MISFIT] += OUTLYING_GAIN * min(max(unusual - OUTLYING_BEAT, 0.0), MOST_OUTLYING)
    slot = state.counts[NEWEST] = (state.counts[NEWEST] + 1) % SLOTS
    state.onsets[slot], state.seen[slot] = onset, -1
    for i in range(state.means.shape[1]):
        state.means[slot, i] = 0.0
        for j in range(state.means.shape[1]):
            state.covariances[slot, i, j] = i == j
    for age in range(len(state.probabilities)):
        state.probabilities[age] = age == 0


@part(fastmath=True)
def _predict(observed: Array, tick: int, whitened: Array, state: State, slopes: Array, error: Array) -> None:
    """Set `error` to what the beats under way do not explain, and `slopes` to their waves at this tick."""
    means = state.means
    for k in range(len(error)):
        error[k] = observed[k]
    for slot in range(SLOTS):
        age = tick - state.onsets[slot]
        under_way = 1 <= age < len(whitened) - 2
        state.learning[slot] = under_way and state.seen[slot] < tick
        state.seen[slot] = max(state.seen[slot], tick)
        if not under_way:
            continue
        row = int(age)
        a, b, c, d = cubic_weights(age - row)
        for k in range(len(error)):
            for m in range(whitened.shape[2]):
                earlier = a * whitened[row - 1, k, m] + b * whitened[row, k, m]
                slopes[slot, k, m] = earlier + c * whitened[row + 1, k, m] + d * whitened[row + 2, k, m]
            expected = slopes[slot, k, 0]
            for m in range(means.shape[1]):
                expected += slopes[slot, k, m + 1] * means[slot, m]
            error[k] -= expected


@part(fastmath=True)
def _learn(error: Array, slopes: Array, gains: Array, state: State) -> None:
    """A Kalman update for one component after the other. Beats are taken to be independent of each other."""
    means, covariances, modes = state.means, state.covariances, state.means.shape[1]
    for k in range(len(error)):
        state_variance = 0.0
        for slot in range(SLOTS):
            if state.learning[slot]:
                for i in range(modes):
                    gain = 0.0
                    for j in range(modes):
                        gain += covariances[slot, i, j] * slopes[slot, k, j + 1]
                    gains[slot, i] = gain
                    state_variance += gain * slopes[slot, k, i + 1]
        innovation = error[k]
        state.levels[LEVEL] += (
            (min(innovation**2 / (1 + state_variance), LARGEST_ERROR) - state.levels[LEVEL]) * LEVEL_GAIN / len(error)
        )
        variance = state_variance + max(1.0, state.levels[LEVEL] / INNOVATION_GATE) ** 2
        for slot in range(SLOTS):
            if state.learning[slot]:
                for i in range(modes):
                    share = gains[slot, i] / variance
                    means[slot, i] += share * innovation
                    for j in range(modes):
                        covariances[slot, i, j] -= share * gains[slot, j]
                for later in range(k + 1, len(error)):
                    explained = 0.0
                    for i in range(modes):
                        explained += slopes[slot, later, i + 1] * gains[slot, i]
                    error[later] -= explained * innovation / variance


@part(fastmath=True)
def _add_prediction(course: Array, predicted: int, tick: int, waves: Array, state: State) -> None:
    """Add to `course` the components at tick `predicted`, as best known at `tick`."""
    means, probabilities = state.means, state.probabilities
    for slot in range(SLOTS):
        age = predicted - state.onsets[slot]
        if 1 <= age < len(waves) - 2:
            weights = cubic_weights(age - int(age))
            for tap in range(4):
                row = int(age) + tap - 1
                for k in range(len(course)):
                    value = waves[row, k, 0]
                    for m in range(means.shape[1]):
                        value += waves[row, k, m + 1] * means[slot, m]
                    course[k] += weights[tap] * value
    for age in range(max(1, 1 + tick - predicted), len(probabilities)):
        if probabilities[age] > NEGLIGIBLE:
            for k in range(len(course)):
                course[k] += probabilities[age] * waves[age + predicted - tick, k, 0]
