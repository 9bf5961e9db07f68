"""The page's plots of designs, time courses and responses."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inbore.analysis.glm.details import Detail, running_correlations
from inbore.analysis.glm.mean_response import Course, MeanResponse
from inbore.analysis.glm.model import Design
from inbore.analysis.glm.responses import DELAYS_S, GLOVER
from inbore.core.types import Array
from inbore.report.page import new_figure

SIGNAL, MODEL, EVENT, BAD = "#1f6fb5", "#d1342b", "#1c2430", "#f3d9a4"
RUN_GAP_S = 20.0  # drawn between runs
WIDTH_IN = 10
DESIGN_MARGIN_IN, DESIGN_ROW_IN = 0.9, 0.2
PLOT_IN, TWO_PLOTS_IN = 2.4, 5.2
BELOW_IN, ABOVE_IN = 0.5, 0.3  # room for an axis label, and for a legend
NUMBERS_SHARE, NAMES_SHARE = 0.07, 0.14  # of the width, left of the axes
SPACING = {"right": 0.98, "wspace": 0.2, "hspace": 0.45}
LINE_PT = 0.8
CELL_EDGE = 0.5  # from the centre of a cell of the design
CORRELATION_AXIS = (-1.15, 1.05)  # with room for the events below
EVENT_HEIGHT, ERROR_OPACITY, TIME_MARGIN = 0.06, 0.25, 0.01


def design_figure(designs: Sequence[Design]) -> Figure:
    """Draw the runs' designs side by side, a row for each regressor; those that leave out single volumes share one."""
    rows: dict[str, Array] = {}
    starts = np.cumsum([0, *(len(design.series.volume_times_s) for design in designs)])
    for design, start in zip(designs, starts, strict=False):
        for name, column in zip(design.names, design.matrix().T, strict=True):
            single = name not in design.conditions and np.count_nonzero(column) == 1
            row = rows.setdefault("volumes left out" if single else name, np.zeros(starts[-1]))
            row[start : start + len(column)] += column
    rows = dict(sorted(rows.items(), key=lambda row: row[0].startswith(("drift_", "constant"))))
    figure = _figure(DESIGN_MARGIN_IN + DESIGN_ROW_IN * len(rows), NAMES_SHARE)
    axes = figure.subplots()
    scaled = [row / (np.abs(row).max() or 1) for row in rows.values()]
    axes.imshow(scaled, "RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    axes.vlines(starts[1:-1] - CELL_EDGE, -CELL_EDGE, len(rows) - CELL_EDGE, EVENT)
    axes.set_yticks(range(len(rows)), [name[:18] for name in rows])
    axes.set_xticks((starts[:-1] + starts[1:]) / 2, [f"run {number}" for number in range(1, len(starts))])
    return figure


def cluster_figure(detail: Detail) -> Figure:
    lower = "re" if detail.energies is not None and len(detail.energies) else "rr"
    figure = _figure(TWO_PLOTS_IN if detail.response else PLOT_IN)
    panels = figure.subplot_mosaic(f"cc;{lower}" if detail.response else "c")  # course, response, energy
    axes, courses = panels["c"], detail.courses
    axes.plot(*_in_a_row(courses, [c.signal for c in courses]), SIGNAL, linewidth=LINE_PT, label="measured")
    axes.plot(*_in_a_row(courses, [c.model for c in courses]), MODEL, linewidth=LINE_PT, label="model")
    _mark_runs(axes, courses)
    axes.set_ylabel("BOLD change (%)")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    if detail.response:
        _draw_response(panels["r"], detail.response, detail.courses, np.sign(detail.cluster.peak_t))
    if detail.energies is not None and "e" in panels:
        r = detail.energy_correlation
        panels["e"].plot(*detail.energies[:, 2:].T, "o", color=SIGNAL, markersize=4)
        panels["e"].set(xlabel="EEG root energy (µV√s)", ylabel="BOLD root energy (%√s)")
        panels["e"].set_title("Single events" + ("" if r is None else f", r = {r:.2f}"), fontsize=9)
    return figure


def correlation_figure(details: Sequence[Detail]) -> Figure:
    figure = _figure(PLOT_IN)
    axes = figure.subplots()
    for (first, second), runs in running_correlations(details).items():
        axes.plot(*_in_a_row(details[0].courses, runs), linewidth=LINE_PT, label=f"{first} with {second}")
    axes.set(ylim=CORRELATION_AXIS, ylabel="Correlation")
    _mark_runs(axes, details[0].courses)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    return figure


def _figure(height_in: float, left: float = NUMBERS_SHARE) -> Figure:
    """A figure with fixed margins: automatic layout takes as long as the drawing, and a page may hold dozens."""
    figure = new_figure(WIDTH_IN, height_in, layout=None)
    figure.subplots_adjust(left, bottom=BELOW_IN / height_in, top=1 - ABOVE_IN / height_in, **SPACING)
    return figure


def _draw_response(axes: Axes, response: MeanResponse, courses: Sequence[Course], sign: float) -> None:
    lags_s, mean = response.lags_s, response.mean
    axes.axhline(0, color="#c8ced6", linewidth=LINE_PT)
    axes.fill_between(
        lags_s, mean - response.error, mean + response.error, color=SIGNAL, alpha=ERROR_OPACITY, linewidth=0
    )
    axes.plot(lags_s, mean, SIGNAL, label="measured ± standard error")
    usual_s = np.median(np.concatenate([course.stimulus.durations_s for course in courses]))
    glover = np.convolve(GLOVER, usual_s > DELAYS_S)[: len(DELAYS_S)]
    scaled = glover / glover.max() * sign * np.max(sign * mean)
    axes.plot(DELAYS_S, scaled, MODEL, linestyle=":", label="Glover's, scaled")
    axes.set(xlabel="Time after the event (s)", ylabel="BOLD change (%)", xlim=lags_s[[0, -1]])
    axes.set_title(f"Mean response to {response.events} events, {response.method}", fontsize=9)
    axes.legend(frameon=False)


def _starts_s(courses: Sequence[Course]) -> Array:
    return np.cumsum([0, *(course.times_s[-1] + RUN_GAP_S for course in courses[:-1])])


def _in_a_row(courses: Sequence[Course], values: Sequence[Array]) -> tuple[Array, Array]:
    """Times and values of the runs one after another, with a NaN between them to break the line."""
    times_s = [np.r_[c.times_s + start_s, np.nan] for c, start_s in zip(courses, _starts_s(courses), strict=True)]
    return np.concatenate(times_s), np.concatenate([np.r_[run, np.nan] for run in values])


def _mark_runs(axes: Axes, courses: Sequence[Course]) -> None:
    """Draw events as marks along the bottom, and bad stretches as shade."""
    at_height = axes.get_xaxis_transform()
    for course, start_s in zip(courses, _starts_s(courses), strict=True):
        bad = course.paradigm.bad
        onsets_s, ends_s = np.clip([bad.onsets_s, bad.ends_s], 0, course.times_s[-1])
        spans = list(zip(start_s + onsets_s, ends_s - onsets_s, strict=True))
        axes.broken_barh(spans, (0, 1), transform=at_height, color=BAD, linewidth=0)
        if not course.paradigm.continuous:
            spans = list(zip(start_s + course.stimulus.onsets_s, course.stimulus.durations_s, strict=True))
            axes.broken_barh(spans, (0, EVENT_HEIGHT), transform=at_height, color=EVENT, linewidth=LINE_PT)
    axes.set_xlabel("Time (s), the runs one after another" if len(courses) > 1 else "Time (s)")
    axes.margins(x=TIME_MARGIN)
