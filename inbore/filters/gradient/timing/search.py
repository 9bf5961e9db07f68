"""Finding the slices in a stretch of signal, to a fraction of a sample, with no trigger and no TR."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.peaks import find_peaks, refine
from inbore.filters.gradient.contract import SHORTEST_SLICE_S, SHORTEST_TR_S
from inbore.filters.gradient.spectra.cutter import fast_size
from inbore.filters.gradient.spectra.waveform import TINY
from inbore.filters.gradient.timing.whitening import Whitener

RECENT_S = 2.5  # holds a volume of most sequences, and nothing of the one before
TOLERANCE_S, TOLERANCE_SAMPLES = 0.0004, 0.4  # the matched filter's scatter; aliases widen it at low rates
GATED_CYCLES = 3  # must repeat after pauses of varying length, since two heartbeats are often equally long
WIDEST_SCATTER = 1.5  # samples; an interval that is further off than this is a pause
SCATTER_PERCENTILE, SCATTER_REACH = 80, 2.5  # the largest error lies within this multiple of that percentile
EVEN_VOLUMES = 0.8  # whole volumes need only this share of the time that even slices do
# Two stretches' correlation is normalised by their mean energy, and so is lower where their sizes differ.
SAME_SLICE = 0.72  # from which two stretches count as the same slice: a reference scan's stay below it
LEAST_CORRELATION = 0.3  # the same, under the worst aliasing
OF_PROVEN = 0.8  # of the correlation of slices that are known to be such
LEAST_REPEAT = 0.25  # correlation at a lag worth trying as the period
OF_BEST_REPEAT = 0.45  # a pause in each volume weakens the slices' lag this much against the volume's
NEAR_REPEAT = 1.3  # the side peaks of a lag lie within this factor
EXACT_REPEAT = 0.95  # correlation of whole volumes, which only synchronised clocks give where there are aliases
SHORT_OVERLAP = 0.01  # of the energy, added so that a lag with little overlap cannot win
APART = 0.9  # of their length, between two slices
IN_STEP, USUAL = 0.03, 0.02  # how far an interval may be from the rough period, and from the refined one
BESIDE, OF_SURE = 0.01, 0.6  # a slice this close to a period from a sure one needs only this share of its correlation
UNMATCHED_STRENGTH = 0.5  # a slice that did not match must still have this share of the others' energy
REPEATING = 0.7  # within a train, a slice differs from the next by less than this share of its energy
SILENT = 0.03  # of a train's energy; less is a pause
FALLEN = 0.25  # of a slice's energy: a longer dip ends the train
QUIETEST_S = 0.01  # without a pause, a slice begins after its quietest stretch of this length


def find_waveform(data: Array, rate_hz: float, waveform: Array, length: float) -> Array:
    """The samples at which `waveform`, of which `length` samples count, begins again."""
    whitener = Whitener(data[-round(RECENT_S * rate_hz) :], rate_hz)
    whitener.favour_repeats(length)
    signal, step = whitener(data)
    reference = whitener(np.vstack([0 * waveform[:1], waveform]), len(data))[0]
    first = len(signal) - round(RECENT_S * rate_hz / step)
    return match(signal, reference[: round(length / step)], length / step, first) * step + 1


class Pattern(NamedTuple):
    onsets: Array
    """Of consecutive slices, up to the last one found."""
    slices: int
    """In a cycle; 1 where they are evenly spaced."""
    first_slot: int
    """Which slice of its cycle the first is. A cycle begins after its longest pause."""


def find_slices(data: Array, rate_hz: float) -> Iterator[Array]:
    """Candidates for the onsets, in samples, of the slices like the latest: first by the last seconds, then by all."""
    for seconds in (RECENT_S, math.inf):
        recent = data[-int(min(seconds * rate_hz, len(data))) :]
        whitener = Whitener(recent, rate_hz)
        signal, step = whitener(recent)
        if period := _slice_period(signal, rate_hz / step):
            whitener.favour_repeats(period := period * step)
            signal, step = whitener(data)
            period, first = period / step, max(len(signal) - round(len(recent) / step), 0)
            start = _slice_start(signal, period, first, rate_hz / step)
            onsets = match(signal, signal[start : start + int(period)], period, first)
            yield _with_unmatched(onsets, signal, period, 2 * tolerance(rate_hz) / step) * step
        if len(recent) == len(data):
            return


def find_volumes(data: Array, rate_hz: float) -> Array:
    """The onsets of whole volumes, each to be taken as one slice, where they are alike and their slices are not."""
    signal, step = Whitener(data, rate_hz)(data)
    correlation = _autocorrelation(signal)
    lags = find_peaks(correlation, EXACT_REPEAT)
    if not len(lags) or lags[0] * step < SHORTEST_TR_S * rate_hz:
        return np.empty(0)
    period, energy = float(refine(correlation, lags[:1])[0]), (signal**2).sum(1)
    start = int((energy > energy.mean()).argmax())
    return match(signal, signal[start : start + int(period)], period, 0) * step


def tolerance(rate_hz: float) -> float:
    """How far, in samples, a found onset may lie from the true one."""
    return max(TOLERANCE_S * rate_hz, TOLERANCE_SAMPLES)


def scatter(intervals: Array) -> float:
    """How far, in samples, aliases may move an interval. They repeat with the phase, and would pass for pauses."""
    errors = np.abs(intervals - np.sort(intervals)[len(intervals) // 2])
    return min(SCATTER_REACH * np.percentile(errors[errors < WIDEST_SCATTER], SCATTER_PERCENTILE), WIDEST_SCATTER)


def find_pattern(onsets: Array, rate_hz: float, shortest_even_s: float) -> Pattern | None:
    """The pattern of the latest slices: evenly spaced for long enough, or twice the same with pauses."""
    if len(intervals := np.diff(onsets)) < 2:
        return None
    usual, slack = np.median(intervals), max(tolerance(rate_hz), scatter(intervals))
    even = _trailing(np.abs(intervals - usual) < slack)
    whole_volumes = usual > SHORTEST_TR_S * rate_hz and (even + 2) * usual >= EVEN_VOLUMES * shortest_even_s * rate_hz
    if even >= 2 and ((even + 1) * usual >= shortest_even_s * rate_hz or whole_volumes):
        return Pattern(onsets[-even - 1 :], 1, 0)
    for slices in range(max(even + 1, 2), len(intervals) // 2 + 1):
        repeats = _trailing(np.abs(intervals[slices:] - intervals[:-slices]) < slack)
        cycle = intervals[-slices - repeats :][:slices]
        if repeats >= slices and np.ptp(cycle) > slack:
            earlier = intervals[: -slices - repeats]
            waits = earlier[earlier > usual + slack]
            if len(waits) > 1 and np.ptp(waits) > 2 * slack and repeats < GATED_CYCLES * slices:
                return None
            onsets, first_slot = onsets[-slices - repeats - 1 :], slices - 1 - int(cycle.argmax())
            if cycle.sum() < SHORTEST_TR_S * rate_hz:  # too short for a volume: these are like parts of one slice
                return find_pattern(onsets[-first_slot % slices :: slices], rate_hz, shortest_even_s)
            return Pattern(onsets, slices, first_slot)
    return None


def match(signal: Array, reference: Array, period: float, recent: int) -> Array:
    """The fractional positions at which `reference` occurs in `signal`.

    Aliasing makes slices less alike, so the slices a `period` apart from `recent` on show how alike to expect.
    """
    length = len(reference)
    if not 2 < length < len(signal) - 2:
        return np.empty(0)
    size = fast_size(len(signal))
    product = np.fft.rfft(signal, size, axis=0) * np.fft.rfft(reference, size, axis=0).conj()
    dot = np.fft.irfft(product.sum(1), size)[: len(signal) - length + 1]
    correlation = 2 * dot / (_running_sum((signal**2).sum(1), length) + (reference**2).sum() + TINY)
    peaks = find_peaks(correlation, LEAST_CORRELATION, int(APART * length))
    in_step = np.abs(np.diff(peaks) / period - 1) < IN_STEP
    proven = peaks[1:-1][in_step[1:] & in_step[:-1] & (peaks[1:-1] >= recent)]
    expected = min(SAME_SLICE, OF_PROVEN * correlation[proven].min()) if len(proven) else SAME_SLICE
    sure = correlation[peaks] > expected
    # A poorer match counts right beside a sure one, as where a pause cuts the slice before it short.
    next_to = np.abs(np.diff(peaks) / period - 1) < BESIDE
    beside = np.append(next_to & sure[1:], False) | np.insert(next_to & sure[:-1], 0, False) if len(peaks) else sure
    return refine(dot, peaks[sure | (beside & (correlation[peaks] > OF_SURE * expected))])


def _with_unmatched(onsets: Array, signal: Array, period: float, slack: float) -> Array:
    """Add the slices that did not match although they must have been there: a whole number fits, and is as strong."""
    energy = np.concatenate(([0], np.cumsum((signal**2).sum(1), dtype=float)))
    intervals = np.diff(onsets)
    if not (usual := np.abs(intervals / period - 1) < USUAL).any():
        return onsets
    period = float(intervals[usual].mean())

    def strength(starts: Array) -> Array:
        return np.interp(starts + period, np.arange(len(energy)), energy) - energy[starts.astype(int)]

    found, least = [onsets], UNMATCHED_STRENGTH * np.median(strength(onsets))
    for onset, interval in zip(onsets[:-1][~usual], intervals[~usual], strict=True):
        count = round(interval / period)
        between = onset + interval * np.arange(1, count) / count
        if count > 1 and abs(interval - count * period) < slack and strength(between).min() > least:
            found.append(between)
    return np.sort(np.concatenate(found))


def _autocorrelation(signal: Array) -> Array:
    """The signal's normalised autocorrelation, at each lag up to half its length."""
    size = fast_size(2 * len(signal))
    dot = np.fft.irfft((np.abs(np.fft.rfft(signal, size, axis=0)) ** 2).sum(1), size)[: len(signal) // 2]
    energy = np.cumsum((signal**2).sum(1), dtype=float)
    lags = np.arange(len(dot))
    return 2 * dot / (energy[-1 - lags] + energy[-1] - energy[lags] + SHORT_OVERLAP * energy[-1] + TINY)


def _slice_period(signal: Array, rate_hz: float) -> float | None:
    """The shortest lag at which the signal nearly repeats."""
    correlation = _autocorrelation(signal)
    peaks = find_peaks(correlation, LEAST_REPEAT)
    peaks = peaks[peaks > SHORTEST_SLICE_S * rate_hz]
    if not len(peaks):
        return None
    strong = peaks[correlation[peaks] > OF_BEST_REPEAT * correlation[peaks].max()]
    # Two like lobes within a slice also give a peak, but none at twice their lag.
    twice = correlation[np.minimum(2 * strong[:, None] + np.arange(-1, 2), len(correlation) - 1)].max(1)
    first = strong[((twice > OF_BEST_REPEAT * correlation[strong]) | (2 * strong >= len(correlation))).argmax()]
    near = peaks[(peaks >= first) & (peaks < NEAR_REPEAT * first)]
    return float(refine(correlation, near[[correlation[near].argmax()]])[0])


def _slice_start(signal: Array, period: float, first: int, rate_hz: float) -> int:
    """Where a slice begins that its successor repeats well: at the place in the period where its train began."""
    lag = round(period)
    times = np.arange(len(signal))
    now = signal[:-lag]
    later = np.column_stack([np.interp(times[:-lag] + period, times, column) for column in signal.T])
    energy, difference = (now**2 + later**2).sum(1) / 2, ((now - later) ** 2).sum(1)
    gain = REPEATING * energy - difference
    first = min(first, len(gain) - lag)
    best = first + int(_running_sum(gain, lag)[first:].argmax())
    level = energy[best : best + lag].mean()
    # Going back, the running gain rises through the train, and falls in the pause or silence before it.
    back = np.cumsum((gain - SILENT * level)[: best + lag][::-1])
    fallen = np.flatnonzero(np.maximum.accumulate(back) - back > FALLEN * level * lag)
    if len(fallen):
        start = best + lag - 1 - int(back[: fallen[0] + 1].argmax())
    else:
        quiet = max(min(round(QUIETEST_S * rate_hz), lag // 4), 1)
        start = best + quiet + int(_running_sum(np.tile(energy[best : best + lag], 2), quiet)[:lag].argmin())
    # The period is too rough to count on over many slices, so go by the repeat that lies nearest.
    repeats = np.append(match(signal, signal[best : best + int(period)], period, first), best)
    offset = round((start - repeats[np.abs(repeats - start).argmin()]) % period)
    return best + offset if gain[best + offset :][:lag].sum() > 0 or offset == 0 else max(best + offset - lag, 0)


def _trailing(holds: Array) -> int:
    return len(holds) if holds.all() else int(holds[::-1].argmin())


def _running_sum(values: Array, length: int) -> Array:
    total = np.concatenate(([0], np.cumsum(values, dtype=float)))
    return total[length:] - total[:-length]
