"""The pictures of a study's page."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from inbore.analysis.study.analysis import Examination
from inbore.analysis.study.findings import Bold, Localisation
from inbore.core.types import Event
from inbore.head.electrodes import FEWEST
from inbore.head.model import Head, transform
from inbore.images.overlay import Heat, Layer, Mark, Outline, axial, draw_slices, through
from inbore.images.preparation import prepare_brain
from inbore.images.volume import Volume, box, mni_template
from inbore.report.page import new_figure
from inbore.report.scalp import draw_average, draw_scalp_map
from inbore.session.averages import band_limited, decimation_factor

_DIPOLE, _FIT, _ELECTRODE, _INK = "#40ff80", "#ff9030", "#40d0ff", "#1c2430"
_WIDTH_IN, _ROW_IN = 10.0, 3.0  # three square slices fill the page
_SAME_PLANES_MM = 10.0  # planes through a peak this near to the dipole cut its region too
_MOST_OTHERS = 6  # weaker clusters that get a slice each
_CHECKED_MNI_MM = (-22.0, -18.0, 14.0)  # the three planes through it all cross a lateral ventricle
_SURFACE_VOXEL_MM = 2.0  # outlines are drawn no finer
_SEIZURE_BEFORE_S, _SEIZURE_SHOWN_S, _SEIZURE_MAPPED_S = 2.0, 8.0, 4.0  # a page of EEG; the map is of the onset
_SEIZURE_CHANNELS = 10  # as many as can be read in this height
_TRACE_SPACING = 5.0  # times the largest trace's RMS, so that its peaks just reach the next


def on_anatomy(exam: Examination, finding: Localisation) -> Figure | None:
    """Three planes through the strongest cluster, and through the dipole if that lies elsewhere."""
    dipole, registered = finding.dipole, exam.space.bold_affine is not None
    bold: list[Layer] = [Heat(finding.bold.significant, "BOLD t")] if finding.bold else []
    eeg: list[Layer] = [Outline(dipole.extent, _DIPOLE, 1.2), Mark(dipole.position_mm, _DIPOLE)] if dipole else []
    rows = []
    if finding.clusters:
        layers = [*bold, *eeg] if registered else bold
        rows.append(("Through the strongest BOLD peak", _under_bold(exam), finding.clusters[0].position_mm, layers))
    if dipole and not (rows and registered and dipole.distance_mm(rows[0][2]) < _SAME_PLANES_MM):
        rows.append(
            ("Through the dipole", exam.space.anatomy, dipole.position_mm, [*bold, *eeg] if registered else eeg)
        )
    if not rows:
        return None
    figure = new_figure(_WIDTH_IN, _ROW_IN * len(rows))
    for row, (title, anatomy, point_mm, layers) in zip(
        figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True
    ):
        draw_slices(row, anatomy, through(point_mm), layers, beside=title)
    return figure


def weaker_clusters(exam: Examination, bold: Bold) -> Figure:
    others = bold.clusters[1 : 1 + _MOST_OTHERS]
    figure = new_figure(_WIDTH_IN, _WIDTH_IN / _MOST_OTHERS)
    numbers = [Mark(cluster.position_mm, "white", str(number)) for number, cluster in enumerate(others, 2)]
    cuts = axial(cluster.position_mm[2] for cluster in others)
    draw_slices(figure, _under_bold(exam), cuts, [Heat(bold.significant, "BOLD t"), *numbers], _MOST_OTHERS)
    return figure


def _under_bold(exam: Examination) -> Volume:
    return exam.mean_bold if exam.space.bold_affine is None else exam.space.anatomy


def signals(exam: Examination, finding: Localisation) -> Figure | None:
    """The EEG, its scalp map, and the BOLD response's time course."""
    seizure = finding.is_seizure and len(exam.electrodes) >= FEWEST
    response = finding.bold.response if finding.bold else None
    if not (seizure or finding.average or response):
        return None
    figure = new_figure(_WIDTH_IN, 2.5)
    traces, scalp, course = figure.subplots(1, 3, width_ratios=(4, 2.6, 3))
    if seizure:
        _draw_seizure(traces, scalp, exam, max(finding.events, key=lambda event: event.duration_s))
    elif finding.average:
        draw_average(traces, finding.average, exam.electrodes.labels)
        picture = draw_scalp_map(scalp, exam.electrodes, finding.average.data[finding.average.peak])
        figure.colorbar(picture, label="µV", shrink=0.7)
        scalp.set_title("At the peak")
    if response:
        course.axhline(0, color=_INK, linewidth=0.5)
        course.fill_between(response.lags_s, response.mean - response.error, response.mean + response.error, alpha=0.25)
        course.plot(response.lags_s, response.mean)
        course.set(title="BOLD in the strongest cluster", xlabel="s from the event", ylabel="%, ± standard error")
    for axes in (traces, scalp, course):
        axes.set_visible(axes.has_data())
    return figure


def _draw_seizure(traces: Axes, scalp: Axes, exam: Examination, seizure: Event) -> None:
    """Draw one seizure's traces and RMS map. Seizures line up too poorly to be averaged, so the longest is given."""
    session, layout = exam.session, exam.session.layout
    start = max(layout.samples(seizure.onset_s - _SEIZURE_BEFORE_S), 0)
    stop = min(layout.samples(seizure.onset_s + _SEIZURE_SHOWN_S), session.samples)
    step = decimation_factor(layout.rate_hz)
    recorded = np.nan_to_num(session.clean.read(start, stop)[:, exam.electrodes.columns])
    data = band_limited(recorded, layout.rate_hz)[::step]
    times_s = (start + step * np.arange(len(data))) / layout.rate_hz - seizure.onset_s
    size_uv = data[np.abs(times_s - _SEIZURE_MAPPED_S / 2) <= _SEIZURE_MAPPED_S / 2].std(axis=0)
    shown = np.sort(np.argsort(-size_uv)[:_SEIZURE_CHANNELS])
    offsets_uv = _TRACE_SPACING * size_uv.max() * np.arange(len(shown))
    traces.plot(times_s, data[:, shown] + offsets_uv, color=_INK, linewidth=0.5)
    traces.set_yticks(offsets_uv, [exam.electrodes.labels[channel] for channel in shown])
    traces.yaxis.set_inverted(True)
    title = f"The longest, at {seizure.onset_s:.0f} s: largest channels, {offsets_uv[1]:.0f} µV apart"
    traces.set(title=title, xlabel="s from its onset; negative up")
    picture = draw_scalp_map(scalp, exam.electrodes, size_uv)
    scalp.figure.colorbar(picture, label="µV RMS", shrink=0.7).ax.set_ylim(bottom=0)
    scalp.set_title(f"Its first {_SEIZURE_MAPPED_S:g} s")


def registrations(exam: Examination) -> Figure | None:
    """An outline picture of each fit that is used."""
    space, rows = exam.space, list[tuple[str, list[Layer]]]()
    if "bold" in space.agreements and space.bold_affine is not None:
        brain = prepare_brain(exam.mean_bold)
        edge = Volume(brain.core().blurred(_SURFACE_VOXEL_MM).values - 1 / 2, brain.coarse.affine)
        rows.append(("BOLD brain", [Outline(edge.moved(space.bold_affine), _FIT, smooth=True)]))
    if "template" in space.agreements:
        white = mni_template("wm")
        edge = Volume(white.values - white.values.max() / 2, white.affine)
        rows.append(("Template's white matter", [Outline(edge.moved(space.template_affine), _FIT, 0.6)]))
    if exam.head:
        electrodes = [Mark(point_mm, _ELECTRODE, "•") for point_mm in exam.head.to_anatomy(exam.head.electrode_mm)]
        rows.append(("Head model", [*_surfaces(exam.head), *electrodes]))
    if not rows:
        return None
    figure = new_figure(3 / 4 * _WIDTH_IN, 3 / 4 * _ROW_IN * len(rows))
    cuts = through(transform(space.template_affine, np.array(_CHECKED_MNI_MM)))
    for row, (title, layers) in zip(figure.subfigures(len(rows), squeeze=False).flat, rows, strict=True):
        draw_slices(row, space.anatomy, cuts, layers, beside=title)
    return figure


def _surfaces(head: Head) -> list[Outline]:
    step_mm = 3 * _SURFACE_VOXEL_MM
    low_mm, high_mm = head.scalp.bounds_mm
    grid = box(low_mm - step_mm, high_mm + step_mm, step_mm)
    depths_mm = (surface.depth_mm(grid.points_mm()).reshape(grid.values.shape) for surface in (head.brain, head.scalp))
    return [Outline(Volume(depth_mm, head.anatomy_affine @ grid.affine), _FIT, smooth=True) for depth_mm in depths_mm]
