"""Samples that a file lacks: found from timestamps, and put back as NaN rows so that times stay right."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array, Marker
from inbore.files.recording import Stored

LONGEST_GAP_S = 600.0
"""A longer gap is shortened to this: a wrong clock must not fill the disk."""
_ALL_GAPS_S = 3600.0  # nor must many gaps: together they may last this long, or as long as the signal
_SHORTEST_GAP_S = 0.004  # with stamps read off a computer's clock, less may be a change of load
RATE_TOLERANCE = 0.01
"""No crystal is this far off its rate: such a sender is paced by software, and its stamps wander."""
_SHORTEST_UNCLOCKED_GAP_S = 0.1  # such a sender's stamps wander by less
_CATCH_UP_S = 30.0  # a stalled sender has emptied its buffer by then
_BLOCK_S = 0.005  # a sender's chunk is longer, so each block holds at most one step
_JITTER_S = 1.0  # long enough to hold a punctual stamp
_JITTER_FACTOR = 4.0  # jitter alone does not lift the floor by this many times its median
_LEAST_JITTERED_SAMPLES = 1.5  # with jitter, one sample's step may be a rounding
_MOST_PERCENT = 90  # of the steps between stamps: all but those at losses
_SPANS = 8  # the fewest from which a median period can be had
_EXACT_SAMPLES = 0.1  # stamps this steady come from a counter, and show a single lost sample


class Gap(NamedTuple):
    before: int
    """The stored sample that follows it."""
    samples: int


def find_gaps(stamps: Array, rate_hz: float) -> list[Gap]:
    """Find lost samples from (samples,) timestamps in seconds.

    A sample's lag is its stamp less its index times the period. A delay raises it for a while, and a loss for good.
    """
    from scipy.ndimage import minimum_filter1d

    block, span = max(1, round(_BLOCK_S * rate_hz)), min(round(rate_hz), len(stamps) // _SPANS)
    period_s = _period_s(stamps, span) if span and np.isfinite(stamps).all() else 0.0
    if not 1 / 2 < period_s * rate_hz < 2:  # the stamps follow no sampling clock
        return []
    lags = _lags(stamps, period_s)
    lowest = np.minimum.reduceat(lags, np.arange(0, len(lags), block))

    def floor_ahead(seconds: float) -> Array:
        size = round(seconds * rate_hz / block)
        return minimum_filter1d(lowest, size, mode="nearest", origin=-(size // 2))

    jitter_s = float(np.median(lowest - floor_ahead(_JITTER_S)))
    exact = np.percentile(np.abs(np.diff(lowest)), _MOST_PERCENT) < _EXACT_SAMPLES * period_s
    jittered_s = max(_SHORTEST_GAP_S, _LEAST_JITTERED_SAMPLES * period_s, _JITTER_FACTOR * jitter_s)
    threshold_s = period_s / 2 if exact else jittered_s
    if abs(period_s * rate_hz - 1) > RATE_TOLERANCE:
        threshold_s = max(threshold_s, _SHORTEST_UNCLOCKED_GAP_S)
    floor = floor_ahead(_CATCH_UP_S)
    gaps: list[Gap] = []
    for index in np.flatnonzero(np.diff(floor) > threshold_s / 2).tolist():
        since = gaps[-1].before if gaps else 0
        first = max(index * block, since)
        rises = np.diff(lags[first : first + block + span]) > (floor[index + 1] - floor[index]) / 2
        if not rises.any():
            continue
        before = first + int(rises.argmax()) + 1
        lost_s = floor[index + 1] - lags[max(before - span, since) : before].min()
        # Lateness that the file's end cuts off may be a stall; after a loss the stamps keep their pace.
        after = lags[before : before + span]
        paced = len(after) >= span / 4 and after[0] - after[-1] < len(after) * period_s / 2
        if lost_s > threshold_s and (paced or (exact and np.ptp(after) < threshold_s)):
            gaps.append(Gap(int(before), round(lost_s / period_s)))
    return gaps


def _lags(stamps: Array, period_s: float) -> Array:
    lags = np.arange(len(stamps), dtype=np.float64)
    lags *= -period_s
    lags += stamps
    return lags


def _period_s(stamps: Array, span: int) -> float:
    """The amplifier's period on the computer's clock: roughly from any stamps, then from the punctual ones."""
    rough_s = float(np.median(np.diff(stamps[::span]))) / span
    floors = np.minimum.reduceat(_lags(stamps, rough_s), np.arange(0, len(stamps), span))
    return rough_s + float(np.median(np.diff(floors))) / span


def with_gaps(stored: Stored, gaps: Sequence[Gap]) -> Stored:
    """The recording with NaN rows in these gaps, which are in order. Its markers move along with the samples."""
    gaps = [gap for gap in gaps if gap.samples > 0 and 0 < gap.before < stored.samples]
    if not gaps:
        return stored
    longest = round(LONGEST_GAP_S * stored.rate_hz)
    room = max(stored.samples, round(_ALL_GAPS_S * stored.rate_hz))
    if sum(min(gap.samples, longest) for gap in gaps) > room:
        longest = max(room // len(gaps), 1)
    edges = np.array([0, *(gap.before for gap in gaps), stored.samples])
    shifts = np.cumsum([0, *(min(gap.samples, longest) for gap in gaps)])
    ends = edges[1:] + shifts

    def read(start: int, stop: int) -> Array:
        values = np.full((stop - start, len(stored.channels)), np.nan, np.float32)
        for part in range(ends.searchsorted(start, "right"), min(ends.searchsorted(stop) + 1, len(ends))):
            shift = int(shifts[part])
            first, last = max(start, int(edges[part]) + shift), min(stop, int(ends[part]))
            if first < last:
                values[first - start : last - start] = stored.read(first - shift, last - shift)
        return values

    def moved(sample: int) -> int:
        return sample + int(shifts[edges[1:-1].searchsorted(sample, "right")])

    markers = [
        Marker(moved(first), text, bad and moved(first + bad - 1) + 1 - moved(first))
        for first, text, bad in stored.markers
    ]
    notes = [*stored.notes, f"The recording lacks {shifts[-1] / stored.rate_hz:.6g} s (gaps: {len(gaps)})."]
    if any(gap.samples > longest for gap in gaps):
        notes.append(f"Gaps over {longest / stored.rate_hz:g} s are shortened to that, so later times are early.")
    return replace(stored, samples=int(ends[-1]), read=read, markers=markers, notes=notes)
