"""The scan's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from inbore.analysis.scan.analysis import Scan, TypeScan
from inbore.analysis.scan.inputs import SpikeType
from inbore.analysis.scan.statistics import OrderMap
from inbore.core.types import Array
from inbore.head.electrodes import Electrodes
from inbore.head.model import Head
from inbore.images.overlay import Cut, Heat, Mark, Outline, axial, draw_slices, through
from inbore.images.volume import Volume, box
from inbore.report.page import new_figure
from inbore.report.scalp import draw_average, draw_scalp_map

_GREY, _BLUE, _RED = "#8793a3", "#1f6fb5", "#c8321e"
_BOLD_COLOURS = {1: "#3dff6e", -1: "#4dc9ff"}
_AXIAL_SLICES, _ROW_IN = 4, 1.7  # six square panels fill the page's width
_PLAIN_VOXEL_MM = 4.0  # enough for a bare outline


def order_title(order: int) -> str:
    return ("One source", "Two sources", "Three sources")[order - 1]


def average_spike(kind: SpikeType, electrodes: Electrodes, window: slice | None = None) -> Figure:
    average, figure = kind.average, new_figure(10, 2.8)
    noise, spike, scalp = figure.subplots(1, 3, width_ratios=(2, 3, 2))
    piece = kind.background[0][0]
    noise.plot(1000 * np.arange(len(piece)) / average.rate_hz, piece, color=_GREY, linewidth=0.6)
    noise.set(title="Background, averaged to match", xlabel="ms", ylabel="µV")
    spike.sharey(noise)
    draw_average(spike, average, electrodes.labels)
    if window:
        _show_window(spike, average.times_s[window])
    figure.colorbar(draw_scalp_map(scalp, electrodes, average.data[average.peak]), label="µV", shrink=0.7)
    scalp.set_title("At the peak")
    return figure


def maps_on_anatomy(scan: Scan, kind: TypeScan) -> Figure:
    """Draw a row of slices for each map, in planes of the head model's own axes."""
    grid, to_head = scan.grid, np.linalg.inv(scan.head.anatomy_affine)
    anatomy = scan.placement.anatomy.moved(to_head) if scan.placement.anatomy else _plain_brain(scan.head)
    titles = [*(order_title(result.order) for result in kind.orders), "MUSIC", "eLORETA"]
    units = [*(["mean F"] * len(kind.orders)), "r²", "nA·m"]
    bold = [
        Outline(Volume(sign * t.values, to_head @ t.affine), colour)
        for t in {cluster.condition: cluster.t for cluster in kind.bold}.values()
        for sign, colour in _BOLD_COLOURS.items()
    ]
    cuts, figure = _cuts(scan, kind), new_figure(11, _ROW_IN * len(titles))
    for row, title, unit, values in zip(
        figure.subfigures(len(titles), squeeze=False).flat, titles, units, kind.maps.values(), strict=True
    ):
        peaks = [Mark(grid.points_mm[point], "white", str(n)) for n, point in enumerate(grid.peaks(values), 1)]
        heat = Heat(grid.volume(values), unit, signed=False)
        draw_slices(row, anatomy, cuts, [heat, *bold, *peaks], beside=title if values.any() else f"{title}: blank")
    return figure


def _cuts(scan: Scan, kind: TypeScan) -> list[Cut]:
    """Two upright planes through the best dipole; then axial ones through the peaks, and above and below."""
    grid = scan.grid
    best_mm = grid.points_mm[kind.orders[0].best[0]]
    peaks_mm = [best_mm, *(scan.head.from_anatomy(cluster.peak_mm) for cluster in kind.bold[:1])]
    peaks_mm += [grid.points_mm[peak.point] for result in kind.orders for peak in result.peaks[: result.order]]
    wanted_mm = [*(peak[2] for peak in peaks_mm), *(best_mm[2] + grid.spacing_mm * np.array([2, -2, 4, -4]))]
    heights_mm = dict.fromkeys(grid.spacing_mm * round(height_mm / grid.spacing_mm) for height_mm in wanted_mm)
    return [*through(best_mm)[:2], *axial(sorted(list(heights_mm)[:_AXIAL_SLICES]))]


def _plain_brain(head: Head) -> Volume:
    grid = box(*head.brain.bounds_mm, _PLAIN_VOXEL_MM)
    grid.values.flat[:] = head.inside(grid.points_mm())
    return grid


def null_distributions(orders: list[OrderMap]) -> Figure:
    figure = new_figure(3.4 * len(orders), 2.6)
    for axes, result in zip(figure.subplots(1, len(orders), squeeze=False)[0], orders, strict=True):
        null = result.null
        axes.hist(null.draws, 50, density=True, color="#c9d2dd", label="bootstrap")
        f = np.linspace(0, 1.1 * max(result.threshold, null.draws.max()), 600)
        axes.plot(f, _density(f, null.dof, null.scale), color=_BLUE, label="fitted")
        axes.plot(f, _density(f, null.white_dof, 1.0), "--", color=_GREY, linewidth=1, label="white noise")
        axes.axvline(result.threshold, color=_RED, linewidth=1, label=f"threshold {result.threshold:.1f}")
        axes.set(title=f"{order_title(result.order)}: best F = {result.f:.1f}", xlabel="F", yticks=[])
        axes.legend(frameon=True, edgecolor="none", framealpha=0.9, loc="upper center")
    return figure


def _density(f: Array, dof: tuple[float, float], scale: float) -> Array:
    return np.gradient(special.fdtr(*dof, f / scale), f)


def time_courses(kind: TypeScan) -> Figure:
    """Draw the peaks' moments over time, in one panel for each map that is not blank."""
    orders = [result for result in kind.orders if result.peaks]
    figure, times_ms = new_figure(3.4 * len(orders), 2.6), 1e3 * kind.spikes.average.times_s
    for axes, result in zip(figure.subplots(1, len(orders), squeeze=False)[0], orders, strict=True):
        for index, peak in enumerate(result.peaks):
            axes.plot(times_ms, peak.moments_nam[0], color=f"C{index}", label=f"peak {index + 1}")
            axes.plot(times_ms, peak.moments_nam[1:].T, color=f"C{index}", linewidth=0.5, alpha=0.6)
        axes.set(title=order_title(result.order), ylabel="nA·m")
        axes.legend(frameon=False)
        _show_window(axes, kind.spikes.average.times_s[kind.problem.window])
    return figure


def _show_window(axes: Axes, scanned_s: Array) -> None:
    axes.axvspan(1000 * scanned_s[0], 1000 * scanned_s[-1], color="#eef5fc", zorder=0)
    axes.set_xlabel("ms from the peak")
