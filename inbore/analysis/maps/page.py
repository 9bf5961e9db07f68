"""The page of `inbore maps`."""

from pathlib import Path

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from matplotlib.figure import Figure, SubFigure
from scipy.spatial import KDTree

from inbore.analysis.maps.analysis import Result, TaskMaps
from inbore.analysis.maps.cortex import Cortex
from inbore.analysis.maps.files import summarise
from inbore.analysis.maps.laplacian import realistic_laplacian
from inbore.analysis.maps.spikes import Mapper, SpikeMaps
from inbore.head import Head
from inbore.head.electrodes import FEWEST
from inbore.head.meshing import hull_triangles
from inbore.head.surfaces import spread_directions
from inbore.report.page import embed, new_figure, write_page
from inbore.report.scalp import draw_average, draw_scalp_map
from inbore.report.surface import VIEWS, draw_surface
from inbore.session.averages import type_title

_HEAT = LinearSegmentedColormap.from_list(
    "heat", [(0, "#dcdcdc"), (0.5, "#dcdcdc"), (0.6, "#ffe066"), (0.8, "#f07b1d"), (1, "#a30015")]
)
_BARE_SCALP, _RESECTED = "#bfbfbf", "#597399"
_SCALP_POINTS = 6000  # about 4 mm apart
_CAP_REACH = 1.1  # times the electrodes' spacing: the map closes between them, and ends soon beyond the last
_SEEN_BEHIND_MM = 20.0  # a peak this far behind the brain's middle is still marked in a view
_MOST_CHANNELS_NAMED = 8  # one line of text


def verdicts(result: Result) -> list[str]:
    """Sum up each type of spike and each band in a sentence, for the page and the terminal."""
    summary, sentences = summarise(result), []
    for maps, about in zip(result.spikes, summary["clusters"], strict=True):
        start = f"{type_title(maps.cluster)}, {maps.average.count} averaged."
        if maps.generalised:
            sentences.append(f"{start} They are generalised: the maps show their spread, and no peak is a focus.")
        elif result.mapper:
            density = result.mapper.placement.in_words(maps.peak_mm)
            sentences.append(f"{start} Laplacian peak at {about['laplacian_peak']}; current density {density}.")
    for name, band in summary["erd"]["bands"].items() if summary["erd"] else ():
        changes = [f"{label} {band['percent'][label]:+.0f}%" for label in band["significant"][:_MOST_CHANNELS_NAMED]]
        start = f"{name.capitalize()}: {len(band['significant'])} channel(s) change significantly."
        sentences.append(f"{start} {', '.join(changes)}".strip())
    return sentences


def write_report(result: Result, path: Path) -> None:
    summary, mapper = summarise(result), result.mapper
    types = [
        {
            "name": type_title(maps.cluster),
            "scalp": embed(_scalp_figure(mapper, maps)),
            "cortex": embed(_cortex_figure(mapper, maps)),
            **about,
        }
        for maps, about in zip(result.spikes, summary["clusters"], strict=True)
        if mapper
    ]
    drawable = result.task is not None and len(result.electrodes) >= FEWEST
    write_page(
        path,
        "maps.html",
        f"Maps of {result.session.folder.resolve().name}",
        result.warnings,
        summary=summary,
        verdicts=verdicts(result),
        types=types,
        cortex=mapper and mapper.cortex.description,
        task_figure=embed(_task_figure(result, result.task)) if result.task and drawable else None,
    )


def _scalp_figure(mapper: Mapper, maps: SpikeMaps) -> Figure:
    figure = new_figure(10, 2.9)
    traces, *panels = figure.subplots(1, 4, width_ratios=(1.1, 1, 1, 1))
    electrodes = mapper.head.electrodes
    draw_average(traces, maps.average, electrodes.labels)
    for axes, title, unit, values in (
        (panels[0], "Potential", "µV", maps.potential_uv),
        (panels[1], "Spherical-spline Laplacian", "µV/cm²", maps.spherical_laplacian),
        (panels[2], "Realistic Laplacian", "µV/cm²", maps.realistic_laplacian),
    ):
        image = draw_scalp_map(axes, electrodes, values)
        figure.colorbar(image, ax=axes, location="bottom", shrink=0.8, label=unit)
        axes.set_title(title)
    return figure


def _cortex_figure(mapper: Mapper, maps: SpikeMaps) -> Figure:
    figure = new_figure(10, 5.2)
    rows = figure.add_gridspec(2, 1)
    _draw_scalp(figure.add_subfigure(rows[0]), mapper.head, maps)
    _draw_cortex(figure.add_subfigure(rows[1]), mapper.head, mapper.cortex, maps)
    return figure


def _draw_scalp(row: SubFigure, head: Head, maps: SpikeMaps) -> None:
    directions = spread_directions(_SCALP_POINTS)
    vertices, triangles = head.scalp.at(directions), hull_triangles(directions)
    cap = KDTree(head.electrode_mm)
    covered = cap.query(vertices)[0] < _CAP_REACH * np.median(cap.query(head.electrode_mm, 3)[0][:, 2])
    laplacian = realistic_laplacian(head.scalp, head.electrode_mm, vertices[covered]) @ maps.potential_uv
    limit = float(np.abs(laplacian).max()) or 1.0
    scale = ScalarMappable(Normalize(-limit, limit), "RdBu_r")
    colours = np.full((len(vertices), 4), to_rgba(_BARE_SCALP))
    colours[covered] = scale.to_rgba(laplacian)
    panels = row.subplots(1, 3)
    for axes, view in zip(panels, VIEWS, strict=False):
        draw_surface(axes, vertices, triangles, colours, view)
        seen = (head.electrode_mm - head.scalp.centre_mm) @ VIEWS[view][2] > 0
        axes.plot(*(VIEWS[view][:2] @ head.electrode_mm[seen].T), ".", color="#1c2430", markersize=2.5)
    row.colorbar(scale, ax=panels, shrink=0.8, label="Realistic Laplacian, µV/cm²")


def _draw_cortex(row: SubFigure, head: Head, cortex: Cortex, maps: SpikeMaps) -> None:
    scale = ScalarMappable(Normalize(0, 1000 * float(maps.density.max())), _HEAT)
    colours = np.full((len(cortex.alive), 4), to_rgba(_RESECTED))
    colours[cortex.alive] = scale.to_rgba(1000 * maps.density)
    panels = row.subplots(1, len(VIEWS))
    for axes, view in zip(panels, VIEWS, strict=True):
        draw_surface(axes, *cortex.mesh, colours, view)
        if not maps.generalised and (maps.peak_mm - head.brain.centre_mm) @ VIEWS[view][2] > -_SEEN_BEHIND_MM:
            axes.plot(*VIEWS[view][:2] @ maps.peak_mm, "P", color="white", markeredgecolor="black", markersize=8)
    row.colorbar(scale, ax=panels, shrink=0.8, label="Current density, pA·m/mm²")


def _task_figure(result: Result, task: TaskMaps) -> Figure:
    figure = new_figure(10, 3.0)
    panels = figure.subplots(1, 2 * len(task.changes.bands)).reshape(-1, 2)
    placed = np.searchsorted(task.columns, result.electrodes.columns)
    for pair, (name, band) in zip(panels, task.changes.bands.items(), strict=True):
        title = f"{name.capitalize()}, {band.band_hz[0]:g}-{band.band_hz[1]:g} Hz"
        # The least limits keep mere noise pale.
        for axes, unit, values, least in zip(pair, ("% change", "t"), (band.percent, band.t), (30, 5), strict=True):
            limit = max(least, float(np.abs(np.nan_to_num(values[placed])).max()))
            image = draw_scalp_map(axes, result.electrodes, values[placed], limit, band.significant[placed])
            figure.colorbar(image, ax=axes, location="bottom", shrink=0.8, label=unit)
            axes.set_title(title)
    return figure
