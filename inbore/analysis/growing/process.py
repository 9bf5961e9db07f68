"""The growing map's own process, beside a live session."""

import contextlib
import json
import traceback
from pathlib import Path

from inbore.analysis.growing.folder import ExportFolder
from inbore.analysis.growing.summary import FOLDER_NAME, LOG_NAME
from inbore.core.children import Pipe
from inbore.files.durable import replace_file

BEFORE_NAME = ".before.json"


def main(pipe: Pipe, session: Path, images: Path, dummies: int | None) -> None:
    """Grow the map until any message on the pipe says that the session has ended. Failures go to the log."""
    out = session / FOLDER_NAME
    try:
        out.mkdir(exist_ok=True)
        if not (out / BEFORE_NAME).exists():
            replace_file(out / BEFORE_NAME, json.dumps(ExportFolder(images).names()))

        from inbore.analysis.growing.following import follow  # takes seconds, in which the first images may come

        follow(pipe, session, images, dummies, json.loads((out / BEFORE_NAME).read_bytes()))
        (out / BEFORE_NAME).unlink()
    except Exception:
        with contextlib.suppress(OSError):
            (out / LOG_NAME).write_text(traceback.format_exc(), "utf-8")
        raise SystemExit(1) from None
