"""The study's page, for a surgical conference."""

import os
from pathlib import Path
from typing import Any
from urllib.parse import quote

from matplotlib.figure import Figure

from inbore.analysis.placing import position_text
from inbore.analysis.scan.dipoles import REGION_SHARE
from inbore.analysis.study import figures, words
from inbore.analysis.study.analysis import Examination
from inbore.analysis.study.files import summarise
from inbore.analysis.study.findings import Localisation
from inbore.analysis.study.viewer import slice_viewer
from inbore.core.progress import Progress
from inbore.report.page import embed, write_page

NOTHING = "The session has no spikes and no seizures, so there is nothing to map."
_MOST_LISTED = 10  # clusters in a table; study.json has them all
_REPORTS = {"bold": "BOLD maps", "scan": "dipole scan", "maps": "Laplacians and current density"}


def verdicts(exam: Examination) -> list[dict[str, str]]:
    """The sentences that sum up each finding, for the page and the terminal."""
    return [
        {
            "title": f"{finding.title}: {words.count_text(finding)}.",
            "agreement": "" if finding.is_seizure or finding.generalised else words.agreement(finding).sentence,
            "bold": words.bold_sentence(finding),
            "eeg": words.eeg_sentence(finding),
        }
        for finding in exam.findings
    ]


def write_report(exam: Examination, folder: Path, progress: Progress) -> None:
    summary = summarise(exam)
    sections: list[dict[str, Any]] = []
    abouts = [*summary["types"], *filter(None, [summary["seizures"]])]
    for finding, about, verdict in zip(exam.findings, abouts, verdicts(exam), strict=True):
        progress("Drawing the page", len(sections), len(exam.findings))
        sections.append(_section(exam, finding) | {"about": about, "verdict": verdict})
    write_page(
        folder / "report.html",
        "study.html",
        f"EEG-fMRI study of {summary['patient'] or exam.session.folder.resolve().name}",
        [],
        study=summary,
        sections=sections,
        nothing=NOTHING,
        registrations=_embedded(figures.registrations(exam)),
        reports={f"{part}/report.html": text for part, text in _REPORTS.items() if (folder / part).is_dir()},
        session_report=_link(exam.session.folder / "report.html", folder),
        position=position_text,
        most_listed=_MOST_LISTED,
        region_share=REGION_SHARE,
        agreeing_mm=words.AGREEING_MM,
    )
    progress("Drawing the page", 1, 1)


def _section(exam: Examination, finding: Localisation) -> dict[str, Any]:
    weaker = figures.weaker_clusters(exam, finding.bold) if finding.bold and len(finding.clusters) > 1 else None
    return {
        "title": finding.title,
        "anatomy": _embedded(figures.on_anatomy(exam, finding)),
        "signals": _embedded(figures.signals(exam, finding)),
        "weaker": _embedded(weaker),
        "viewer": slice_viewer(exam.space, finding),
    }


def _embedded(figure: Figure | None) -> str | None:
    return embed(figure) if figure else None


def _link(path: Path, start: Path) -> str | None:
    """A relative URL from `start` to `path`; None for a file that is missing, or on another drive."""
    try:
        return quote(Path(os.path.relpath(path.resolve(strict=True), start.resolve())).as_posix())
    except (OSError, ValueError):
        return None
