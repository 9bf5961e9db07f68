"""Telling gradient switching from EEG before anything is known about the sequence."""

import math
from typing import NamedTuple

import numpy as np

from inbore.core.block import WARMUP, Block
from inbore.core.types import Array
from inbore.dsp.compiled import in_place
from inbore.filters.gradient.contract import Rows

STEP_S = 0.001  # about as long as a gradient lobe
STEP_LIMITS_UV = (25.0, 120.0)  # a step below the first is never the scanner's, and one above the second always is
BEND_UV, BEND_HZ = 120.0, 55.0  # it must also bend as sharply as this sine: the largest spikes do not
ABOVE_HUM = 1.5  # times the largest step of mains hum
OF_WEAK = 0.4  # of a weak artifact's largest step, which most channels then pass at once
USABLE_S, USABLE = 0.5, 0.5  # a channel is of no use if it was bad for more than this share of the last moments
ABOVE_QUIET = 12.0  # times the mean step; a spike stays below it on most channels
QUIET_MEMORY_S = 1.0  # follows muscle tone
HOLD_S = (0.2, 0.7)  # flagged after the last step: at least, and after long activity
BURST_GAP_S = 0.25  # longer than any slice
FEWEST_VOTERS = 4  # one in this many channels; the few that come back first after a fault decide nothing
LONG_AGO = -(2**40)


class _Levels(NamedTuple):
    rate_hz: float
    least_bend: float
    quiet: Array
    """Each channel's mean step."""
    ceiling: Array
    """A step above this always counts."""
    burst: Array
    """The first and last active sample of the latest."""


def usable(bad: Rows, stop: int, rate_hz: float) -> Array:
    """Which channels may be learnt from, by the samples before `stop`. If none may, the samples were lost on all."""
    latest = bad.read(stop - round(USABLE_S * rate_hz), stop)
    good = latest.mean(0) <= USABLE if latest.any() else np.ones(latest.shape[1], bool)
    return good if good.any() else ~good


class ActivityDetector:
    """The scanner is active when most channels at once take steps far larger than in quiet, and bend sharply."""

    def __init__(self, channels: int, rate_hz: float, check: int) -> None:
        """A flag may be set `check` samples back."""
        self._lag, self._check = max(round(STEP_S * rate_hz), 1), check
        quiet = np.full(channels, STEP_LIMITS_UV[1] / ABOVE_QUIET, np.float32)
        ceiling = np.full(channels, STEP_LIMITS_UV[1], np.float32)
        least_bend = BEND_UV * (2 * math.sin(math.pi * min(BEND_HZ * self._lag / rate_hz, 1 / 2))) ** 2
        self._levels = self._usual = _Levels(float(rate_hz), least_bend, quiet, ceiling, np.full(2, LONG_AGO))

    @property
    def last(self) -> int:
        """The last active sample."""
        return int(self._levels.burst[1])

    @property
    def unbroken_s(self) -> float:
        """How long the latest activity went on with no gap longer than a slice."""
        return float(self._levels.burst[1] - self._levels.burst[0]) / self._levels.rate_hz

    def seen_at(self, sample: int) -> None:
        """The scanner was active until this sample, whatever was seen of it."""
        self._levels.burst[:] = sample

    def ignore(self, hum: Array) -> None:
        """Raise the thresholds so that this mains hum, (samples, channels) µV, counts as quiet from now on."""
        steps = np.abs(hum[self._lag :] - hum[: -self._lag])
        self._levels.quiet[:] = steps.mean(0)
        self._levels.ceiling[:] = np.maximum(ABOVE_HUM * steps.max(0), STEP_LIMITS_UV[1])
        self.seen_at(LONG_AGO)

    def expect(self, artifact: Array | None) -> None:
        """Steps like this weak artifact's are to count as activity, until None is given."""
        self._levels = self._usual
        if artifact is not None:
            ceiling = OF_WEAK * np.abs(artifact[self._lag :] - artifact[: -self._lag]).max(0)
            self._levels = self._usual._replace(least_bend=0.0, ceiling=np.minimum(ceiling, self._usual.ceiling))

    def flag(self, raw: Rows, bad: Rows, out: Block, start: int, stop: int) -> Array:
        """Flag the samples that are active or just were. Returns the numbers of the active ones."""
        active, held = np.zeros((2, stop - start), bool)
        _advance(self._levels, raw.read(start - 2 * self._lag, stop), bad.read(start, stop), start, active, held)
        first, marks = start - out.start, np.flatnonzero(active)
        out.flags[first : stop - out.start][held] |= WARMUP
        if len(marks):  # from its first on, a burst is held
            for rise in (first + marks[(marks == marks[0]) | ~held[np.maximum(marks - 1, 0)]]).tolist():
                out.flags[max(rise - self._check, 0) : rise] |= WARMUP
        return start + marks


@in_place(fastmath=True)
def _advance(levels: _Levels, raw: Array, bad: Array, start: int, active: Array, held: Array) -> None:
    rate_hz, least_bend, quiet, ceiling, burst = levels
    lag, channels = (len(raw) - len(active)) // 2, raw.shape[1]
    low, bend = np.float32(STEP_LIMITS_UV[0]), np.float32(least_bend)
    gain = np.float32(1 / (QUIET_MEMORY_S * rate_hz))
    for i in range(len(active)):
        votes, voters = 0, 0
        for c in range(channels):
            step, before = raw[i + 2 * lag, c] - raw[i + lag, c], raw[i + lag, c] - raw[i, c]
            large = abs(step) > min(max(np.float32(ABOVE_QUIET) * quiet[c], low), ceiling[c])
            votes += large & (abs(step - before) > bend) & (not bad[i, c])
            voters += not bad[i, c]
        if 2 * votes > max(voters, channels // FEWEST_VOTERS):
            active[i] = True
            if start + i - burst[1] > BURST_GAP_S * rate_hz:
                burst[0] = start + i
            burst[1] = start + i
        held[i] = start + i - burst[1] < min(HOLD_S[0] * rate_hz + burst[1] - burst[0], HOLD_S[1] * rate_hz)
        if not held[i] and voters:
            for c in range(channels):
                quiet[c] += gain * (min(abs(raw[i + 2 * lag, c] - raw[i + lag, c]), ceiling[c]) - quiet[c])
