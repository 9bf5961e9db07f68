"""Tells lost samples from uneven timestamps, as the samples arrive.

LSL has no sample counter. A sample's *lag* is its stamp less its count over the rate. Delays only ever add to the
lag and pass, so its floor is steady; a loss lifts the floor for good. Late samples are therefore held for a moment,
until the lag has either come down again or settled. Arrival times are a second check: they rise after a loss, and
not after a step of the sender's clock.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.stream.source import MAX_GAP_S, Gap, Samples

HOLD_S = 0.4
"""How long late samples wait for a verdict: well inside the second that a crash may cost."""
HISTORY = 200
"""Deliveries from which the floor and its jitter are taken."""
MIN_HISTORY = 20
"""With fewer deliveries, the jitter is not yet known."""
MIN_LATE_DELIVERIES = 4
"""Late deliveries in a row before any is taken for a loss."""
EARLY_THRESHOLD_S = 0.1
"""The smallest loss that counts while the jitter is still unknown."""
MIN_THRESHOLD_S = 0.004
"""With stamps read off a computer's clock, a change of load moves the floor by less than this."""
MIN_THRESHOLD_SAMPLES = 1.5
"""With jitter, a step of one sample may be a rounding."""
SETTLED_S = 0.02
"""A sender that is still emptying its buffer gains more than this in half a hold."""
JITTER_FACTOR = 4.0
"""Jitter alone does not lift the floor by this many times its median."""
EXACT_SAMPLES = 0.1
"""Stamps that are steady to this part of a sample come from a counter, and show a single lost sample."""
ARRIVAL_NOISE_S = 0.002
"""Arrival times cannot confirm a smaller step: scheduling moves them as much."""
CLOCKS_AGREE_S = 0.25
"""After a restart, stamps this close to the arrival times are still on the old clock."""


class _Delivery(NamedTuple):
    data: Array
    stamps: Array
    arrival_s: float


class Timeline:
    """Takes deliveries with their arrival times; gives the same samples back, with the gaps between them."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._count = 0
        self._held: list[_Delivery] = []
        self._lags: deque[float] = deque(maxlen=HISTORY)
        self._arrival_lags: deque[float] = deque(maxlen=HISTORY)
        self._steady = 0
        """Deliveries in a row whose stamps followed the count exactly."""
        self._undecided = 0
        self._restarted = False

    def push(self, data: Array, stamps: Array, arrival_s: float) -> list[Samples | Gap]:
        """Take the next samples. Call it without samples too, so that what is held comes out in time."""
        ready: list[Samples | Gap] = []
        if len(data):
            if not math.isfinite(stamps.sum()):  # a faulty sender's samples are still worth having
                stamps = arrival_s - np.arange(len(data))[::-1] / self._rate_hz
            self._held.append(_Delivery(data, stamps, arrival_s))
            ready += self._release_punctual(first=len(self._held) - 1)
        while self._held and arrival_s - self._held[0].arrival_s >= HOLD_S:
            ready += self._classify_step()
        return ready

    def flush(self) -> list[Samples | Gap]:
        ready: list[Samples | Gap] = []
        while self._held:
            ready += self._classify_step()
        return ready

    def restart(self) -> list[Samples | Gap]:
        """Flush, and expect a new connection: there is a gap, and the sender's clock may be another."""
        ready = self.flush()
        self._restarted = self._count > 0
        return ready

    def _release_punctual(self, first: int = 0) -> list[Samples | Gap]:
        """Release everything up to the last sample whose lag is on the floor: nothing was lost before that one.

        The deliveries before `first` are known to be late.
        """
        if not self._held or self._restarted:
            return []
        held = self._samples_before(len(self._held))
        newest_lag = float(self._held[-1].stamps[-1]) - (self._count + held - 1) / self._rate_hz
        if not self._lags or newest_lag <= sum(self._floor()):  # the usual case, which needs no arrays
            return self._release(held)
        punctual = np.flatnonzero(np.concatenate(self._held_lags(first)) <= sum(self._floor()))
        return self._release(self._samples_before(first) + int(punctual[-1]) + 1) if len(punctual) else []

    def _floor(self) -> tuple[float, float]:
        """The lag of a punctual sample, and how far above it a sample is late."""
        if len(self._lags) < MIN_HISTORY:
            return min(self._lags), EARLY_THRESHOLD_S
        if self._exact():
            return self._lags[-1], 1 / (2 * self._rate_hz)
        ordered = sorted(self._lags)
        jitter = ordered[len(ordered) // 2] - ordered[0]
        return ordered[0], max(MIN_THRESHOLD_S, MIN_THRESHOLD_SAMPLES / self._rate_hz, JITTER_FACTOR * jitter)

    def _exact(self) -> bool:
        return self._steady >= len(self._lags) >= MIN_HISTORY

    def _classify_step(self) -> list[Samples | Gap]:
        """Decide what lies before the held samples, and release at least one of them."""
        lags = np.array([lag.min() for lag in self._held_lags()])
        ends = self._count + np.cumsum([len(delivery.data) for delivery in self._held])
        arrival_lags = np.array([delivery.arrival_s for delivery in self._held]) - ends / self._rate_hz
        floor, threshold = self._floor()
        step = float(lags.min()) - floor
        arrival_step = float(arrival_lags.min()) - min(self._arrival_lags)
        if self._restarted:
            self._restarted = False
            lost_s = step if abs(step - arrival_step) < CLOCKS_AGREE_S else arrival_step
            return self._step_over(lost_s, step, arrival_step, "the sender restarted")
        if not self._settled(threshold):
            self._undecided += len(self._held)
            return self._release(int(ends[-1]) - self._count, learn=False)
        # The median difference, so that a second loss within the hold does not pass for jitter.
        jitter = float(np.median(np.abs(np.diff(lags)))) if len(lags) > 2 else 0.0
        if step < JITTER_FACTOR * jitter:
            return self._release(int(ends[-1]) - self._count)
        if self._is_loss(step, arrival_step):
            return self._step_over(step, step, arrival_step, "lost before reaching inbore")
        self._shift(step, 0.0)
        return self._release_punctual()

    def _settled(self, threshold: float) -> bool:
        """Whether the lag has come to rest. It falls while a stalled sender empties its buffer."""
        lags = np.concatenate(self._held_lags())
        if self._exact():
            return bool(lags[0] - lags.min() < threshold)
        if self._undecided + len(self._held) < MIN_LATE_DELIVERIES or len(lags) < self._rate_hz * HOLD_S / 2:
            return False
        earlier, later = np.array_split(lags, 2)
        return bool(earlier.min() - later.min() < min(threshold, SETTLED_S))

    def _is_loss(self, step: float, arrival_step: float) -> bool:
        if step < ARRIVAL_NOISE_S:
            samples = step * self._rate_hz
            return abs(samples - round(samples)) < EXACT_SAMPLES
        # Arrival times say nothing about a sender that does not keep to real time.
        recent = np.array(self._arrival_lags)
        half = len(recent) // 2
        paced = half == 0 or abs(recent[:half].min() - recent[half:].min()) < EARLY_THRESHOLD_S
        return arrival_step > step / 2 if paced else step < MAX_GAP_S

    def _step_over(self, lost_s: float, step: float, arrival_step: float, cause: str) -> list[Samples | Gap]:
        lost = max(1, round(lost_s * self._rate_hz))
        self._count += lost
        self._shift(step - lost / self._rate_hz, arrival_step - lost / self._rate_hz)
        return [Gap(lost, cause), *self._release_punctual()]

    def _shift(self, lag_s: float, arrival_lag_s: float) -> None:
        self._lags = deque((lag + lag_s for lag in self._lags), HISTORY)
        self._arrival_lags = deque((lag + arrival_lag_s for lag in self._arrival_lags), HISTORY)

    def _samples_before(self, first: int) -> int:
        return sum(len(delivery.data) for delivery in self._held[:first])

    def _held_lags(self, first: int = 0) -> list[Array]:
        lags, count = [], self._count + self._samples_before(first)
        for delivery in self._held[first:]:
            lags.append(delivery.stamps - np.arange(count, count + len(delivery.stamps)) / self._rate_hz)
            count += len(delivery.stamps)
        return lags

    def _release(self, samples: int, learn: bool = True) -> list[Samples | Gap]:
        ready: list[Samples | Gap] = []
        while samples:
            data, stamps, arrival_s = self._held[0]
            taken = min(samples, len(data))
            if learn:
                lag = float(stamps[taken - 1]) - (self._count + taken - 1) / self._rate_hz
                self._record_lag(lag, arrival_s - (self._count + len(data)) / self._rate_hz)
            ready.append(Samples(data[:taken], stamps[:taken]))
            self._held[:1] = [_Delivery(data[taken:], stamps[taken:], arrival_s)] if taken < len(data) else []
            self._count += taken
            samples -= taken
        return ready

    def _record_lag(self, lag: float, arrival_lag: float) -> None:
        steady = not self._lags or abs(lag - self._lags[-1]) < EXACT_SAMPLES / self._rate_hz
        self._steady, self._undecided = self._steady + 1 if steady else 0, 0
        self._lags.append(lag)
        self._arrival_lags.append(arrival_lag)
