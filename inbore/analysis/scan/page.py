"""The scan's report."""

from pathlib import Path
from typing import Any

from inbore.analysis.scan import figures
from inbore.analysis.scan.analysis import Scan, TypeScan
from inbore.analysis.scan.dipoles import MODEL_ERROR_SHARE
from inbore.analysis.scan.files import summarise
from inbore.analysis.scan.noise import ALPHA, DRAWS
from inbore.report.page import embed, write_page


def verdicts(scan: Scan) -> list[str]:
    """Sum up each type in a sentence or two, for the page and the terminal."""
    found = [(kind.spikes, _verdict(scan, kind)) for kind in scan.types]
    found += [(kind, "They are generalised, so no dipole is fitted: one would mislead.") for kind in scan.generalised]
    return [f"{kind.title}, {kind.average.count} spikes. {text}" for kind, text in found]


def _verdict(scan: Scan, kind: TypeScan) -> str:
    first = kind.orders[0]
    if not kind.dipoles:
        return f"No source stands out of the noise (F = {first.f:.1f}, threshold {first.threshold:.1f})."
    single, best = kind.dipoles[0], kind.dipoles[-1]
    text = f"One dipole explains {single.explained:.0%}: {scan.placement.in_words(single.positions_mm[0])}."
    if best is not single:
        places = "; ".join(map(scan.placement.in_words, best.positions_mm))
        count = ("Two", "Three")[len(best.positions_mm) - 2]
        text += f" {count} explain clearly more, {best.explained:.0%}: {places}."
        return f"{text} A head model that fits poorly can cause that too."
    return f"{text} There is no sign of a second source." if len(kind.orders) > 1 else text


def write_report(scan: Scan, folder: Path) -> None:
    summary = summarise(scan)
    write_page(
        folder / "report.html",
        "scan.html",
        f"Dipole scan of {scan.source.resolve().name}",
        scan.warnings,
        scan=summary,
        verdicts=verdicts(scan),
        types=[_section(scan, kind) | about for kind, about in zip(scan.types, summary["clusters"], strict=True)],
        generalised={kind.title: embed(figures.average_spike(kind, scan.head.electrodes)) for kind in scan.generalised},
        registered=scan.placement.bold_affine is not None,
        draws=DRAWS,
        alpha=ALPHA,
        model_error=MODEL_ERROR_SHARE,
    )


def _section(scan: Scan, kind: TypeScan) -> dict[str, Any]:
    return {
        "title": kind.spikes.title,
        "bold_clusters": len(kind.bold),
        "average_figure": embed(figures.average_spike(kind.spikes, scan.head.electrodes, kind.problem.window)),
        "maps_figure": embed(figures.maps_on_anatomy(scan, kind)),
        "null_figure": embed(figures.null_distributions(kind.orders)),
        "courses_figure": embed(figures.time_courses(kind)) if kind.sources_supported else None,
    }
