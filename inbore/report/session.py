"""A session's `report.html`."""

from pathlib import Path

from inbore.replay.session import read_session
from inbore.report.page import write_page


def write_report(folder: Path) -> None:
    write_page(folder / "report.html", "base.html", folder.name, read_session(folder).info["warnings"])
