"""`inbore clean`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from inbore.cli.attend import images_option
from inbore.cli.options import pipeline_options
from inbore.cli.terminal import progress_bars, say, warn
from inbore.core.clock import clock
from inbore.core.errors import InputError
from inbore.core.settings import Settings

if TYPE_CHECKING:
    from inbore.cohort.job import Outcome
    from inbore.session.reader import Session


@click.command("clean")
@click.argument("files", nargs=-1, required=True, type=Path, metavar="FILE...")
@click.option("--out", required=True, type=Path, metavar="DIR", help="A new folder for the results.")
@click.option("--offline", is_flag=True, help="Look ahead, and so clean the first seconds of each run too.")
@click.option("--jobs", type=click.IntRange(1), default=1, metavar="N", help="Clean this many recordings at once.")
@click.option("--cluster", metavar="ADDRESS", help="Clean them on a Dask cluster, such as tcp://HOST:8786.")
@images_option
@click.option(
    "--dummies",
    type=click.IntRange(0),
    metavar="N",
    help="With --images: volumes before each run's first image, where no marker shows it.",
)
@pipeline_options
def command(
    files: tuple[Path, ...],
    out: Path,
    offline: bool,
    jobs: int,
    cluster: str | None,
    images: Path | None,
    dummies: int | None,
    settings: Settings,
) -> int:
    """Remove the gradient and pulse artifacts from recordings, and mark their spikes.

    FILE is BrainVision (.vhdr), EDF, BDF, FIF, EEGLAB (.set), XDF or Micromed (.trc); or a BIDS folder, or any folder
    of recordings. An ordinary recording needs no option but --out.

    With one recording, DIR becomes its session folder: open report.html there. With several, a folder or --cluster,
    each gets a session inside DIR and summary.tsv sums them up; run the same command again to resume.
    """
    from inbore.cohort.finding import find_recordings, is_collection
    from inbore.cohort.job import Job, clean_file

    recordings = find_recordings(files)
    single = len(recordings) == 1 and cluster is None and not any(map(is_collection, files))
    _check_images(images, dummies, single)
    if single:
        with progress_bars() as progress:
            session = clean_file(Job(recordings[0], out, settings, offline), progress)
        from inbore.report.session import FILE_NAME

        _tell_session(session)
        if images:
            _grow_map(out, images, dummies)
        say(f"Report: {out / FILE_NAME}")
        return 0
    from inbore.cohort.running import TABLE_NAME, clean_cohort

    with progress_bars() as progress:
        outcomes = clean_cohort(recordings, out, settings, offline, jobs, cluster, progress)
    return _tell_cohort(outcomes, out / TABLE_NAME)


def _check_images(images: Path | None, dummies: int | None, single: bool) -> None:
    from inbore.analysis.growing.needs import check_images_ready

    if images is None:
        if dummies is not None:
            raise InputError("--dummies has no effect by itself. Add --images FOLDER, or leave it out.")
        return
    if not single:
        raise InputError("--images goes with one recording. Clean each with its own images.")
    check_images_ready(images)


def _grow_map(folder: Path, images: Path, dummies: int | None) -> None:
    from inbore.analysis.growing.grower import GrowingMap
    from inbore.report.session import write_report

    with progress_bars() as progress:
        summary = GrowingMap(folder, images, dummies).finish(progress)
    write_report(folder)
    if not summary.images:
        warn(f"There is no BOLD run in {images}. Give --images a folder of DICOM or NIfTI files.")
        return
    for text in summary.notices:
        warn(text)
    say(f"BOLD map: {summary.images} images; largest head movement {summary.largest_displacement_mm:.1f} mm.")
    for text in (*summary.pairing, *summary.sentences):
        say(text)


def _tell_session(session: "Session") -> None:
    from inbore.cohort.job import figures

    found = figures(session)
    for text in session.info["warnings"]:
        warn(text)
    size = f"{clock(found['duration_s'])} of {found['channels']} channels at {found['rate_hz']:g} Hz"
    say(f"Cleaned {size}; {1 - found['trusted_share']:.1%} of it is marked bad.")
    for run in session.info["runs"]:
        timing = f", {run['volumes']} volumes, TR {run['tr_s']:.6f} s" if run.get("volumes") and run.get("tr_s") else ""
        span = f"{run['onset_s']:.1f} to {run['onset_s'] + run['duration_s']:.1f} s"
        share = run.get("cleaned_share", 1) if run.get("cleaned") else 0
        say(f"Run {run['run']}: {span}{timing}, {f'{share:.0%} cleaned' if share else 'NOT cleaned'}")
    if found["heart_bpm"]:
        say(f"Heart: {found['heart_bpm']:.0f} a minute")
    if found["spikes"] is not None:
        say(f"Spikes: {found['spikes']}" + (f" (types: {found['spike_types']})" if found["spikes"] else ""))


def _tell_cohort(outcomes: list["Outcome"], table: Path) -> int:
    """Returns the exit status."""
    for outcome in outcomes:
        if outcome.status in ("refused", "failed"):
            warn(f"{outcome.job.folder.name} was not cleaned. {outcome.message}")
    statuses = [outcome.status for outcome in outcomes]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in dict.fromkeys(statuses))
    say(f"Recordings: {counts}. See {table}")
    return 1 if "failed" in statuses else 2 if "refused" in statuses else 0
