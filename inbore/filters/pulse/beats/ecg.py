"""R waves from an ECG in the magnet.

A short filter is fitted to this patient's lead so as to answer each R wave with a narrow pulse, and all else with
nothing. That takes care of polarity, tall T waves and periodic gradient residue in one step.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from inbore.core.types import Array
from inbore.dsp.products import fir
from inbore.filters.pulse.beats.r_waves import THRESHOLD, Lead
from inbore.filters.pulse.contract import LONGEST_BEAT_S, SHORTEST_BEAT_S
from inbore.filters.pulse.epochs import cut_epochs
from inbore.filters.pulse.signals import TINY, band, peaks, smooth, typical_peak
from inbore.filters.ticks import Ticks

BEFORE_S = 0.25  # that the filter sees before the R wave: several slices, so that it can cancel their residue
# And after it. A sharp R wave is soon known; at 7 T only the whole train of flow waves tells a beat.
DELAYS_S = (0.05, 0.12, 0.2)
PULSE_WIDTH_S = 0.015  # that of an R wave
PULSE_TOP = 0.85  # the nearest tick to a pulse's centre is at least this high
RIDGE = 0.02  # stands for noise yet to come, such as the residue of a scan that has not started
LEAST_QUALITY, GOOD_QUALITY = 0.45, 0.75  # noise reaches the first; with the second no other band or delay is tried
QRS_BAND_HZ, WIDE_BAND_HZ = (10.0, 35.0), (3.0, 40.0)  # the second keeps the R wave's shape
FIRST_GUESS_BANDS_HZ = (QRS_BAND_HZ, (5.0, 15.0), (1.5, 7.0))  # lower ones for when residue covers the QRS band
BURST_S, BURST_HEIGHT, BURST_REACH_S = 0.05, 0.6, 0.35  # a first guess takes only the clearest beats
SHAPE_S, LEAST_MATCH = 0.12, 0.55  # and then all that resembles their middle, this long to either side
USUAL_WAIT_S = 0.33  # at least: 180 a minute
QRS_SOUGHT_S = (0.45, 0.15)  # before and after a guess, which may lie on the T wave
QRS_HALF_S = 0.04
LEAST_S = 3.5  # three beats at 50 a minute
LEAST_COVERED = 0.75  # of the stretch, by beats that follow each other
WILD = 3  # a lead this many times its usual size is being handled
ALONE_OVER_NEXT, ALONE_OVER_MEDIAN = 2.5, 6  # a source in the head spreads further than that


def learn_filter(ticks: Ticks, columns: Array, tick_hz: float) -> Lead | None:
    """The filter for the clearest ECG among `columns`, if any of them holds one."""
    found = [_learn_lead(ticks, int(column), tick_hz) for column in columns]
    return max(filter(None, found), key=lambda lead: lead.quality, default=None)


def refresh_filter(lead: Lead, ticks: Ticks, beats: Array, tick_hz: float) -> Lead:
    """The filter fitted again to later ticks, whose R waves are known."""
    within = beats[beats > ticks.start] - ticks.start
    return _fit_lead(lead.column, ticks.steps[:, lead.column], ticks.usable, within, tick_hz, LEAST_QUALITY) or lead


def unlabelled_lead(ticks: Ticks, columns: Array, tick_hz: float) -> Array:
    """The one of `columns`, or none, whose sharp waves dwarf all others': no source in the head does that."""
    if len(columns) < 4:
        return columns[:0]
    sharp = np.abs(band(ticks.steps[:, columns], tick_hz, *QRS_BAND_HZ))
    heights = np.array([typical_peak(lead, tick_hz) for lead in sharp.T])
    order = np.argsort(heights)
    alone = heights[order[-1]] > max(ALONE_OVER_NEXT * heights[order[-2]], ALONE_OVER_MEDIAN * np.median(heights))
    return columns[order[-1:]] if alone else columns[:0]


def _learn_lead(ticks: Ticks, column: int, tick_hz: float) -> Lead | None:
    good = ticks.usable  # a lead that clips still serves
    steps = ticks.steps.take([column], 1) * good[:, None]
    if good.sum() < LEAST_S * tick_hz or not steps.any():
        return None
    best = None
    for edges_hz in FIRST_GUESS_BANDS_HZ:
        beats = _first_guess(band(steps, tick_hz, *edges_hz), tick_hz)
        for least in (0, best.quality if best else LEAST_QUALITY):
            on_r_waves = _onto_r_waves(steps, beats, tick_hz) if len(beats) else beats
            lead = _fit_lead(column, steps[:, 0], good, on_r_waves, tick_hz, least)
            if not lead:
                break
            beats = peaks(fir(lead.taps, steps)[:, 0], THRESHOLD, SHORTEST_BEAT_S * tick_hz) - lead.delay_s * tick_hz
        if lead and _plausible(beats, good, tick_hz):
            best = lead
        if best and best.quality > GOOD_QUALITY:
            break
    return best


def _first_guess(lead: Array, tick_hz: float) -> Array:
    """The places that resemble the lead's typical burst."""
    size = np.sqrt(smooth(lead[:, 0] ** 2, round(BURST_S * tick_hz)))
    bursts = peaks(size, BURST_HEIGHT * typical_peak(size, tick_hz), BURST_REACH_S * tick_hz)
    if len(bursts) < 3:
        return bursts
    half = round(SHAPE_S * tick_hz)
    shape = np.median(cut_epochs(lead, bursts - half, 2 * half + 1)[:, :, 0], axis=0)
    match = np.correlate(lead[:, 0], shape, "same")
    return peaks(match, LEAST_MATCH * typical_peak(match, tick_hz), USUAL_WAIT_S * tick_hz)


def _onto_r_waves(steps: Array, beats: Array, tick_hz: float) -> Array:
    """Shift beats found on any wave of the cycle to the top of its sharpest."""
    before, after = (round(seconds * tick_hz) for seconds in QRS_SOUGHT_S)
    rows = before + after
    lead = np.hstack([band(steps, tick_hz, *QRS_BAND_HZ), band(steps, tick_hz, *WIDE_BAND_HZ)])
    sharp, wide = np.median(cut_epochs(lead, beats - before, rows), axis=0).T
    qrs = np.argmax(smooth(sharp**2, round(QRS_HALF_S * tick_hz)))
    tops = peaks(np.abs(wide) * (np.abs(np.arange(rows) - qrs) <= QRS_HALF_S * tick_hz), 0, rows)
    return beats - before + (tops[0] if len(tops) else qrs)


def _fit_lead(column: int, steps: Array, good: Array, beats: Array, tick_hz: float, least: float) -> Lead | None:
    """The filter with the shortest delay that is good, or else the best one, if its quality is above `least`."""
    best = None
    for delay_s in DELAYS_S:
        lead = _fit_filter(column, steps, good, beats, delay_s, tick_hz)
        if lead and lead.quality > (best.quality if best else least):
            best = lead
        if best and best.quality > GOOD_QUALITY:
            break
    return best


def _fit_filter(column: int, steps: Array, good: Array, beats: Array, delay_s: float, tick_hz: float) -> Lead | None:
    count = round((BEFORE_S + delay_s) * tick_hz)
    if len(beats) < 3:
        return None
    past = sliding_window_view(steps.astype(float), count)[:, ::-1]
    answers = beats + delay_s * tick_hz - (count - 1)
    off = np.abs(np.arange(len(past))[:, None] - answers).min(1) / (PULSE_WIDTH_S * tick_hz)
    wanted = (1 - off**2) * np.exp(-(off**2) / 2)  # without a mean, which the T wave would have to supply
    size = np.abs(past).max(1)
    keep = sliding_window_view(good, count).all(1) & (size < WILD * typical_peak(size, tick_hz))
    past, wanted = past[keep], wanted[keep]
    if np.sum(wanted**2) < 4:
        return None
    gram = past.T @ past
    taps = np.linalg.solve(gram + (RIDGE * gram[0, 0] + TINY) * np.eye(count), past.T @ wanted)
    answer = past @ taps
    quality = 1 - np.sum((answer - wanted) ** 2) / np.sum(wanted**2)
    tops = wanted >= min(PULSE_TOP, wanted.max())
    height = np.median(answer[tops] / wanted[tops])
    size_uv = float(np.median(np.abs(past[tops]).sum(1)))
    return Lead(column, taps / height, delay_s, size_uv, float(quality)) if height > 0 else None


def _plausible(beats: Array, good: Array, tick_hz: float) -> bool:
    """Whether the beats run through the whole stretch at a rate that a heart can have."""
    if len(beats) < 3:
        return False
    waits_s = np.diff(np.interp([0, *beats, len(good)], np.arange(len(good)), np.cumsum(good))) / tick_hz
    covered = waits_s[waits_s < LONGEST_BEAT_S].sum() / waits_s.sum()
    return bool(covered > LEAST_COVERED and waits_s[-1] < LONGEST_BEAT_S and np.median(waits_s[1:-1]) > USUAL_WAIT_S)
