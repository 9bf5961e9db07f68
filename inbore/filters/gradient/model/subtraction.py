"""Subtracting a predicted artifact, while watching that it is really there and really fits."""

import math
from typing import NamedTuple

import numpy as np

from inbore.core.block import GAP, SCANNING, WARMUP, Block
from inbore.core.types import Array
from inbore.dsp.compiled import in_place
from inbore.filters.gradient.contract import Epoch, Rows

CHECK_S = 0.004  # how far back a decision still changes the output
SMOOTHING_S = 0.004  # of the residual's power, which must rise within `CHECK_S`
MISFIT = 0.03  # a channel's residual power, as a share of its artifact's mean power, from which it is doubtful
NOISY_MISFIT = 15.0  # times the share that the EEG usually leaves, if that is more: it peaks this high within a second
STEEPEST_UV_S = 50_000.0  # of a large discharge; a residual that is no steeper is no misfit
LONE_MISFIT = 0.6  # the same, where most other channels fit, and muscle is the likelier cause
LARGEST_MISFIT = 4.0  # capped, so that a pop is soon forgotten
FLAG_HOLD_S = 0.1  # stays flagged after a misfit: about a slice
ABSENT = 0.002  # of a slice's energy: by this much subtraction must have made things worse
NOISY_ABSENT = 8.0  # times the share that the EEG usually leaves, besides: a burst of muscle can do that much harm
CLIPPED_S = 0.02  # a value that is bad for longer, and still moves, is not at a rail
USUAL_SLICE_S = 0.06  # a shorter slice has too little energy to go by
LARGEST_HARM = 1.5  # of an absent artifact's; with more, one electrode's pop could end the run
LEAST_POWER = 1e-12  # keeps weights finite, and decaying powers out of the slow subnormal numbers
NO_LIMIT = 1e30  # finite, as the kernel's fast arithmetic needs
HARM, HARM_SINCE, FLAGGED_UNTIL, STARTED = range(4)


def check_samples(rate_hz: float) -> int:
    return max(round(CHECK_S * rate_hz), 1)


class _State(NamedTuple):
    """The kernel's state, per channel. Powers are those of first differences, in which the EEG hardly shows."""

    rate_hz: float
    check: int
    weights: Array
    misfit_weights: Array
    last_artifact: Array
    last_output: Array
    power: Array
    bad_for: Array
    """Samples in a row."""
    totals: Array
    """Indexed by `HARM`, `HARM_SINCE`, `FLAGGED_UNTIL` and `STARTED`."""


class _Samples(NamedTuple):
    """The columns of a `Block`."""

    start: int
    data: Array
    bad: Array
    flags: Array
    slice_age_s: Array


class _Slice(NamedTuple):
    """The onsets and limits that hold until the next epoch."""

    earlier_onset: float
    onset: float
    most_misfit: float
    most_harm: float


class Subtraction:
    def __init__(self, typical_slice: Array, slice_length: float, rate_hz: float) -> None:
        power = (np.diff(typical_slice, axis=0) ** 2).sum(0) / slice_length
        weights = (1 / np.maximum(power, np.median(power) + LEAST_POWER)).astype(np.float32)
        self._energy = max(slice_length, USUAL_SLICE_S * rate_hz) * float(power @ weights)
        misfit_weights = np.minimum(weights, np.float32(MISFIT / (STEEPEST_UV_S / rate_hz) ** 2))
        artifact, output, left, bad_for = np.zeros((4, len(power)), np.float32)
        totals = np.array([0, 0, -1, 0], float)
        self._state = _State(
            float(rate_hz), check_samples(rate_hz), weights, misfit_weights, artifact, output, left, bad_for, totals
        )
        self._slice = _Slice(math.nan, math.nan, MISFIT, NO_LIMIT)

    def expect(self, epoch: Epoch, usual_unexplained: float, certain: bool) -> None:
        """Set the limits for the next epoch. If it is `certain` to come, no harm ends the subtraction."""
        onsets = (self._slice.onset, epoch.onset) if epoch.is_slice else self._slice[:2]
        most_harm = self._energy * (ABSENT + NOISY_ABSENT * usual_unexplained)
        self._slice = _Slice(*onsets, max(MISFIT, NOISY_MISFIT * usual_unexplained), NO_LIMIT if certain else most_harm)

    def apply(self, raw: Rows, artifact: Array, out: Block, start: int) -> range | None:
        """Subtract from `out` in place, from `start` on.

        If the artifact proves absent, the last samples get their raw values back and are returned; it goes no further.
        """
        samples = _Samples(out.start, out.data, out.bad, out.flags, out.slice_age_s)
        absent = _subtract(
            self._state, self._slice, raw.read(start - 1, start + len(artifact)), artifact, samples, start
        )
        if absent < 0:
            return None
        since = max(int(self._state.totals[HARM_SINCE]), absent - self._state.check, 0)
        rows = slice(since - out.start, absent + 1 - out.start)
        out.data[rows] = raw.read(since, absent + 1)
        out.flags[rows] |= WARMUP
        return range(since, absent + 1)


@in_place(fastmath=True)
def _subtract(state: _State, now: _Slice, raw: Array, artifact: Array, out: _Samples, start: int) -> int:
    rate_hz, check, weights, misfit_weights, previous, held, power, bad_for, totals = state
    first, data, bad, flags, ages = out
    smoothing, count = np.float32(min(1 / (SMOOTHING_S * rate_hz), 1)), artifact.shape[1]
    clipped, most_misfit, zero = np.float32(CLIPPED_S * rate_hz), np.float32(now.most_misfit), np.float32(0)
    for i in range(len(artifact)):
        sample, row = start + i, start + i - first
        if not totals[STARTED]:
            totals[STARTED] = 1
            for c in range(count):
                previous[c] = artifact[i, c] - (raw[i + 1, c] - raw[i, c])
                held[c] = raw[i + 1, c] - artifact[i, c]
        # Two loops, and float32 throughout, or neither vectorises.
        harm = misfits = voters = zero
        for c in range(count):
            step, expected, sound = raw[i + 1, c] - raw[i, c], artifact[i, c] - previous[c], np.float32(not bad[row, c])
            left = (step - expected) * (step - expected)
            harm += sound * weights[c] * min(left - step * step, np.float32(LARGEST_HARM) * expected * expected)
            misfit = min(sound * misfit_weights[c] * left, np.float32(LARGEST_MISFIT))
            power[c] += smoothing * (misfit - power[c]) + np.float32(LEAST_POWER)
            misfits += np.float32(power[c] > most_misfit)
            voters += sound
        for c in range(count):
            before, value, predicted, lasting = raw[i, c], raw[i + 1, c], artifact[i, c], bad_for[c] + np.float32(1)
            stuck, kept = bad[row, c] & ((value == before) | (lasting <= clipped)), held[c]
            bad_for[c], previous[c] = lasting * np.float32(bad[row, c]), predicted
            data[row, c] = held[c] = kept if stuck else value - predicted
        flags[row] |= SCANNING
        ages[row] = (sample - (now.onset if sample >= now.onset else now.earlier_onset)) / rate_hz
        if flags[row] & GAP:
            totals[STARTED] = 0
        if 2 * misfits > max(voters, count // 2):
            totals[FLAGGED_UNTIL] = sample + FLAG_HOLD_S * rate_hz
            for back in range(max(row - check, 0), row):
                flags[back] |= WARMUP
        elif misfits:
            for c in range(count):
                bad[row, c] |= power[c] > max(LONE_MISFIT, now.most_misfit)
        if sample <= totals[FLAGGED_UNTIL]:
            flags[row] |= WARMUP
        # A cumulative sum that starts afresh whenever subtracting helps: its last start is where the scanner stopped.
        totals[HARM] += harm
        if totals[HARM] <= 0:
            totals[HARM], totals[HARM_SINCE] = 0, sample + 1
        elif totals[HARM] > now.most_harm:
            return sample
    return -1
