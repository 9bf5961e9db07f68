"""The analysis on one page."""

from pathlib import Path
from typing import Any

import numpy as np

from inbore.analysis.glm import figures
from inbore.analysis.glm.maps import ConditionMap
from inbore.analysis.glm.model import designs_for
from inbore.analysis.glm.options import CORRECTION_NAMES
from inbore.analysis.glm.responses import GLOVER
from inbore.analysis.glm.results import Results
from inbore.analysis.glm.study import Study
from inbore.core.types import Array
from inbore.images.overlay import Cut, Heat, Layer, Mark, axial, draw_slices, through
from inbore.images.volume import Volume
from inbore.report.page import embed, new_figure, write_page

CLUSTERS_SHOWN = 3  # each adds two figures to the page
CLUSTERS_LISTED = 25  # clusters.tsv has them all
DPI = 96
AXIAL_PERCENTILES = np.linspace(3, 97, 8)  # of the head's height: two rows of slices, without its very ends
SLICES_IN_A_ROW = 4
ROW_IN = 2.6


def write_report(path: Path, results: Results, anatomy: Volume | None) -> None:
    """Write the HTML page. The maps are drawn on `anatomy`, in the space of the runs, or else on their mean."""
    study = results.study
    models = [
        {
            "name": model.name,
            "description": model.description,
            "figure": embed(figures.design_figure(designs_for(study.runs, model.paradigms, GLOVER)), DPI),
        }
        for model in results.inputs.models
    ]
    write_page(
        path,
        "glm.html",
        "BOLD maps",
        results.warnings,
        options=results.options,
        corrections=CORRECTION_NAMES,
        voxels=len(study.voxels),
        smoothness_mm=np.mean([fwhm for fwhm in results.smoothness_mm if np.isfinite(fwhm)] or 0),
        runs=results.run_rows(),
        on_anatomy=anatomy is not None,
        paired=bool(results.inputs.pairs),
        models=models,
        conditions=[_condition(results, result, anatomy or study.mean) for result in results.maps],
    )


def _condition(results: Results, result: ConditionMap, anatomy: Volume) -> dict[str, Any]:
    shown = results.details[result.name][:CLUSTERS_SHOWN]
    heat = Heat(results.significant(result), "t")
    peaks_mm = [detail.cluster.position_mm for detail in shown]
    durations_s = np.concatenate([paradigm.conditions[result.name].durations_s for paradigm in result.paradigms])
    return {
        "map": result,
        "events": None if result.paradigms[0].continuous else result.events,
        "usual_duration_s": float(np.median(durations_s)),
        "largest_t": float(np.abs(result.t).max()),
        "rows": results.cluster_rows(result)[:CLUSTERS_LISTED],
        "overview": _slices(anatomy, _through_the_head(results.study, peaks_mm), [heat]) if shown else None,
        "clusters": [
            {
                "planes": _slices(anatomy, through(peak_mm), [heat, Mark(peak_mm)]),
                "signals": embed(figures.cluster_figure(detail), DPI),
            }
            for detail, peak_mm in zip(shown, peaks_mm, strict=True)
        ],
        "correlation": embed(figures.correlation_figure(shown), DPI) if len(shown) > 1 else None,
    }


def _through_the_head(study: Study, peaks_mm: list[Array]) -> list[Cut]:
    """Axial slices through the head, with the slice nearest to each peak moved onto it."""
    heights_mm = np.unique(np.percentile(study.mean.points_mm(study.mask)[:, 2], AXIAL_PERCENTILES, method="nearest"))
    for peak_mm in reversed(peaks_mm):
        heights_mm[np.abs(heights_mm - peak_mm[2]).argmin()] = peak_mm[2]
    return axial(heights_mm)


def _slices(anatomy: Volume, cuts: list[Cut], layers: list[Layer]) -> str:
    columns = min(len(cuts), SLICES_IN_A_ROW)
    figure = new_figure(figures.WIDTH_IN, ROW_IN * -(-len(cuts) // columns))
    draw_slices(figure, anatomy, cuts, layers, columns)
    return embed(figure, DPI)
