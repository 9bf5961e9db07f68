"""The session report's EEG: as the monitor shows it, and every channel before and after cleaning."""

import math

import numpy as np

from inbore.core.clock import clock
from inbore.core.types import Array, Event
from inbore.dsp.display import READING_BAND_HZ, round_up
from inbore.files import Recording
from inbore.head.electrodes import Electrodes
from inbore.head.montages import Montages, Trace, weight_matrix
from inbore.report.excerpts import ExcerptStarts, read_centred, spread
from inbore.report.svg import AMBER, GREEN, GREY, INK, LEFT, RED, WIDTH, Drawing, Figure, x_axis
from inbore.session.marks import SEIZURE
from inbore.session.reader import Session

TRACE_S = 5.0  # single slices can still be told apart
PAGE_S = 10.0  # as the monitor opens
BEFORE_SEIZURE_S = 2.0  # of the page show the EEG that it arose from
MOST_ROWS = 68  # a cap of 64 with its ECG and EOG; a larger one would not fit on a screen
DRAWN_RATE_HZ = 250  # more than one point to a pixel
_FILTERED_RATE_HZ = 1200  # means of neighbours down to this rate change nothing that is drawn, and save time
_ROW, _TOP = 24, 20
_SWING_ROWS = 2  # the farthest that a pen goes
_ECG_ROWS = 0.8  # the height of its R wave
_SIZE_PERCENT = 99  # of a trace's values set its scale; a spike may exceed it
_MARGIN_S = 1.0  # takes up the filter's edge effects
_CENTRAL = 0.4  # of a page: how far from its middle the spike may lie
_MOST_TRIED = 200  # spikes, in search of one that a telling stretch holds
_SHADE = 0.13
_PEN_PX = 0.7
_BAND = "{:g} to {:g} Hz".format(*READING_BAND_HZ)
_COLOURS = {"left": "#123a94", "right": "#9c1c1c", "middle": INK, "ecg": GREEN}


def clearest_page(session: Session, electrodes: Electrodes) -> Figure:
    excerpts = ExcerptStarts(session, PAGE_S)
    starts_s, words = excerpts.most_informative()
    start_s = _best_start(starts_s, excerpts.length_s, session.spikes())
    return _page(session, electrodes, start_s, f"The cleaned EEG {words}")


def seizure_page(session: Session, electrodes: Electrodes, seizure: Event) -> Figure:
    start_s = max(min(seizure.onset_s - BEFORE_SEIZURE_S, session.clean.duration_s - PAGE_S), 0)
    return _page(session, electrodes, start_s, f"The start of the seizure at {clock(seizure.onset_s)}")


def _page(session: Session, electrodes: Electrodes, start_s: float, subject: str) -> Figure:
    """A page of cleaned EEG in the montage, polarity and colours with which the monitor opens."""
    layout, montages = session.layout, Montages(session.layout, electrodes)
    traces = _fitting(montages.traces(montages.names[0], session.bad_channels()))
    span_s = (start_s, min(start_s + PAGE_S, session.clean.duration_s))
    drawing = _labelled(traces, subject)
    _cleaned_panel(drawing, session, traces, LEFT, span_s, "")
    used = {column for trace in traces for column in trace.electrodes}
    eeg = layout.indices("eeg")
    share = f", which shows {len(used & set(eeg))} of the {len(eeg)} EEG channels" if set(eeg) - used else ""
    montage = f"in the {montages.names[0].lower()} montage{share}"
    legend = "Spikes are shaded grey, and seizures red. Green ticks are heartbeats."
    return Figure(drawing, f"{subject}, as the monitor shows it: {montage}; {_BAND}, negative up. {legend}")


def before_and_after(session: Session, electrodes: Electrodes) -> Figure:
    """The same seconds before and after cleaning, around a spike if one lies in an informative stretch."""
    excerpts, layout = ExcerptStarts(session, TRACE_S), session.layout
    starts_s, words = excerpts.most_informative()
    start_s = _best_start(starts_s, excerpts.length_s, session.spikes())
    span_s = (start_s, start_s + excerpts.length_s)
    traces = _fitting(Montages(layout, electrodes).traces("Referential", session.bad_channels()))
    columns = np.array([trace.electrodes[0] for trace in traces], int)
    drawing, left = _labelled(traces, "EEG before and after cleaning"), LEFT
    if session.raw:
        before = _envelope(read_centred(session.raw, start_s, excerpts.length_s, columns), 300)
        _panel(drawing, (left, left + 300), "Before: ", before, traces, span_s)
        left += 330
    _cleaned_panel(drawing, session, traces, left, span_s, "After: ")
    omitted = [label for column, label in enumerate(layout.labels) if column not in columns]
    shown = f"Not shown: {', '.join(omitted)}." if omitted else "Every channel is shown."
    return Figure(drawing, f"EEG {words}, in the reference of the recording; afterwards {_BAND}. Negative up. {shown}")


def _fitting(traces: list[Trace]) -> list[Trace]:
    return [traces[index] for index in spread(np.arange(len(traces)), min(len(traces), MOST_ROWS))]


def _zeros(traces: list[Trace]) -> Array:
    """Each trace's zero line, with half a row between groups."""
    groups = [trace.group for trace in traces]
    return _TOP + _ROW * (1 + np.arange(len(traces)) + np.cumsum(np.diff(groups, prepend=groups[:1]) != 0) / 2)


def _bottom(traces: list[Trace]) -> float:
    return _zeros(traces).max(initial=0) + _ROW


def _labelled(traces: list[Trace], title: str) -> Drawing:
    drawing = Drawing(WIDTH, _bottom(traces) + 40, title)
    for trace, zero in zip(traces, _zeros(traces), strict=True):
        text = f"{trace.label[:7]} (bad)" if trace.bad else trace.label[:13]
        drawing.text(LEFT - 8, zero, text, "end", AMBER if trace.bad else _COLOURS[trace.side])
    return drawing


def _cleaned_panel(
    drawing: Drawing, session: Session, traces: list[Trace], left: float, span_s: tuple[float, float], title: str
) -> None:
    sides, bottom = (left, WIDTH - 20), _bottom(traces)
    for event in session.reviewed_events():
        if event.onset_s > span_s[1] or event.onset_s + event.duration_s < span_s[0]:
            continue
        x, end = np.interp((event.onset_s, event.onset_s + event.duration_s), span_s, sides)
        bad = event.kind.startswith("BAD_") and not event.channel
        if event.kind == "heartbeat":
            drawing.rect(x - 1, bottom - 8, 3, 8, GREEN)
        elif event.kind == "spike":
            drawing.rect(x - 5, _TOP, 10, bottom - _TOP, INK, opacity=_SHADE)
        elif event.kind == SEIZURE or bad:
            drawing.rect(x, _TOP, max(end - x, 4), bottom - _TOP, AMBER if bad else RED, opacity=_SHADE)
    weights = weight_matrix(traces, len(session.layout.channels))
    columns = np.flatnonzero(weights.any(axis=1))
    values = _in_display_band(session.clean, span_s[0], span_s[1] - span_s[0], columns) @ weights[columns]
    _panel(drawing, sides, title, values, traces, span_s)


def _best_start(starts_s: Array, length_s: float, spikes: list[Event]) -> float:
    for spike in sorted(spikes, key=lambda spike: -(spike.score or 0))[:_MOST_TRIED]:
        nearest = starts_s[np.abs(starts_s + length_s / 2 - spike.onset_s).argmin()]
        if abs(nearest + length_s / 2 - spike.onset_s) < length_s * _CENTRAL:
            return float(nearest)
    return float(starts_s[len(starts_s) // 2])


def _envelope(values: Array, pixels: int) -> Array:
    """The lowest and highest value under each pixel in turn, so that no peak of the artifact is left out."""
    if len(values) <= 2 * pixels:
        return values
    edges = np.linspace(0, len(values), pixels, endpoint=False).astype(int)
    return np.stack([np.fmin.reduceat(values, edges), np.fmax.reduceat(values, edges)], 1).reshape(2 * pixels, -1)


def _in_display_band(recording: Recording, start_s: float, length_s: float, columns: Array) -> Array:
    """(samples, columns) µV, band-passed and resampled by one FFT. Margins take up its edge effects."""
    rate_hz, lead_s = recording.layout.rate_hz, min(_MARGIN_S, start_s)
    values = np.nan_to_num(read_centred(recording, start_s - lead_s, lead_s + length_s + _MARGIN_S, columns))
    group = max(min(int(rate_hz // _FILTERED_RATE_HZ), len(values)), 1)
    values = values[: len(values) // group * group].reshape(len(values) // group, group, len(columns)).mean(axis=1)
    rate_hz /= group
    values -= np.linspace(values[0], values[-1], len(values))
    size = 2 ** math.ceil(math.log2(len(values) + 1))
    kept = max(min(size, 2 * round(size * DRAWN_RATE_HZ / 2 / rate_hz)), 2)
    frequencies_hz = np.arange(1, kept // 2 + 1) * rate_hz / size
    low_hz, high_hz = READING_BAND_HZ
    gains = np.append(0, 1 / (1 + (low_hz / frequencies_hz) ** 4) / (1 + (frequencies_hz / high_hz) ** 16))
    slow = np.fft.irfft(np.fft.rfft(values, size, axis=0)[: len(gains)] * gains[:, None], kept, axis=0) * kept / size
    slow_hz = rate_hz * kept / size
    return slow[round(lead_s * slow_hz) :][: max(round(length_s * slow_hz), 1)]


def _panel(
    drawing: Drawing,
    sides: tuple[float, float],
    title: str,
    values: Array,
    traces: list[Trace],
    span_s: tuple[float, float],
) -> None:
    sizes = np.percentile(np.abs(np.nan_to_num(values)), _SIZE_PERCENT, axis=0)
    good = [size for size, trace in zip(sizes, traces, strict=True) if trace.side != "ecg" and not trace.bad]
    row_uv = round_up(2 * float(np.median(good or [0])))
    x = np.linspace(*sides, len(values))
    for trace, microvolts, zero, size in zip(traces, values.T, _zeros(traces), sizes, strict=True):
        scale, reach = (size / _ECG_ROWS or 1, 1) if trace.side == "ecg" else (row_uv, 1 if trace.bad else _SWING_ROWS)
        y = zero + _ROW * np.clip(microvolts / scale, -reach, reach)
        drawing.line(x, y, GREY if trace.bad else _COLOURS[trace.side], stroke_width=_PEN_PX)
    drawing.text(sides[0], 8, f"{title}{row_uv:g} µV between rows", "start", font_weight="bold")
    x_axis(drawing, *sides, _bottom(traces), span_s, "seconds")
