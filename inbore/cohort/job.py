"""One recording of a cohort, as a worker process or a cluster's node does it."""

import contextlib
import shutil
import uuid
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.settings import Settings
from inbore.files import Recording, open_recording
from inbore.files.durable import rename_patiently
from inbore.files.formats import main_file
from inbore.pipeline.second_core import InProcess, is_worthwhile
from inbore.session.folder import check_unused
from inbore.session.reader import Session, is_session, raw_path, read_session

UNFINISHED = ".unfinished-"
"""A session is made under a name that begins so, and gets its own only when it is whole."""


@dataclass(frozen=True)
class Job:
    recording: Path
    folder: Path
    settings: Settings
    offline: bool

    @property
    def earlier(self) -> Path | None:
        """The session that is cleaned again, if one was given in place of a recording."""
        return self.recording if is_session(self.recording) else None


@dataclass(frozen=True)
class Outcome:
    job: Job
    status: Literal["waiting", "done", "done before", "refused", "failed"]
    """`refused` is bad input, which the user can mend; `failed` is anything else."""
    message: str = ""
    figures: dict[str, Any] = field(default_factory=dict)


def clean_file(job: Job, progress: Progress = silent) -> Session:
    """Make the session with its report, on two cores. Only for the command: a script would be run a second time."""
    check_unused(job.folder)
    recording, settings = _open(job)
    with contextlib.ExitStack() as ending:
        second_core = None
        if not job.offline and is_worthwhile(recording.layout, recording.samples):
            second_core = InProcess(len(recording.layout.channels), recording.chunk_samples)
            ending.callback(second_core.close)
        # Only now, so that both processes load numba at once.
        from inbore.report.session import write_report
        from inbore.session.cleaning import write_session

        wrap = second_core.take_first_half if second_core else list
        write_session(recording, job.folder, settings, job.offline, progress, job.earlier, wrap)
        return write_report(job.folder)


def run(job: Job) -> Outcome:
    """Clean one recording. It never raises, since one bad file must not stop the rest."""
    from inbore.report import session as report

    try:
        recording, settings = _open(job)
        if done_before := is_session(job.folder):
            _check_same(read_session(job.folder), recording, settings, job.offline)
        else:
            _write_whole(recording, settings, job)
        if not (job.folder / report.FILE_NAME).exists():
            report.write_report(job.folder)
        session = read_session(job.folder)
        warnings = " ".join(session.info.get("warnings") or ())
        return Outcome(job, "done before" if done_before else "done", warnings, figures(session))
    except InputError as error:
        return Outcome(job, "refused", str(error))
    except Exception as error:
        return Outcome(job, "failed", f"{type(error).__name__}: {error}")


def _open(job: Job) -> tuple[Recording, Settings]:
    recording = open_recording(raw_path(job.recording) if job.earlier else job.recording, job.settings)
    bad = [*job.settings.bad_channels, *recording.bad_channels]
    return recording, replace(job.settings, bad_channels=tuple(dict.fromkeys(bad)))


def _write_whole(recording: Recording, settings: Settings, job: Job) -> None:
    from inbore.session.cleaning import write_session

    check_unused(job.folder)
    draft = job.folder.with_name(UNFINISHED + uuid.uuid4().hex)
    try:
        write_session(recording, draft, settings, job.offline, earlier=job.earlier)
        if job.folder.is_dir():
            job.folder.rmdir()  # fails unless it is empty
        rename_patiently(draft, job.folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _check_same(session: Session, recording: Recording, settings: Settings, offline: bool) -> None:
    """Refuse an existing session unless this very job would make it again."""
    source, path = session.info.get("source") or {}, main_file(recording.path or Path())
    places = [main_file(session.folder / source[key]) for key in ("relative_path", "path") if key in source]
    present = [place for place in places if place.exists()]
    same_file = any(map(path.samefile, present)) if present else any(place.name == path.name for place in places)
    if not (session.complete and same_file and source.get("samples") == recording.samples):
        difference = "of another recording, or unfinished"
    elif (session.settings, bool(session.info.get("offline"))) != (settings, offline):
        difference = "made with other settings"
    else:
        return
    raise InputError(f"{session.folder} holds a session {difference}. Move it away, or give another --out.")


def figures(session: Session) -> dict[str, Any]:
    """A session in a few numbers; None for what was not looked for."""
    from inbore.report.session_answer import trusted_share

    info, runs = session.info, session.info.get("runs") or []
    spikes = info["spikes"] if (info.get("spikes") or {}).get("enabled") else {}
    return {
        "duration_s": session.clean.duration_s,
        "channels": len(session.layout.channels),
        "rate_hz": session.layout.rate_hz,
        "trusted_share": round(trusted_share(session), 4),
        "runs": len(runs),
        "runs_cleaned": sum(bool(run.get("cleaned")) for run in runs),
        "volumes": sum(run.get("volumes") or 0 for run in runs) or None,
        "worst_residue": max((run["residue"] for run in runs if run.get("residue") is not None), default=None),
        "heart_bpm": (info.get("heart") or {}).get("bpm"),
        "spikes": spikes.get("count"),
        "spike_types": len(spikes["types"]) if spikes else None,
        "bad_channels": ",".join(info.get("bad_channels") or ()),
    }
