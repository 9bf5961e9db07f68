"""`inbore qc`"""

import math
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from inbore.cli import attend
from inbore.cli.operator import TerminalOperator
from inbore.cli.terminal import progress_bars, say, warn
from inbore.core.errors import InputError
from inbore.core.settings import Settings

if TYPE_CHECKING:
    from inbore.analysis.quality.survey import Measurement
    from inbore.stream.source import Source

USUAL_SET_UPS = ("all-restraints", "no-sandbags", "no-vacuum", "no-bandage")
"""Tests A to D of Bénar's table 6.1."""
SHORTEST_S, LONGEST_S = 17, 1800  # the fewest segments that the comparison takes, and more than anybody lies still
CHUNK_S = 2.0  # little is read beyond what is needed
LOGGED_EVERY_S = 10  # the countdown, where each step is a line in a file


@click.command("qc")
@click.argument("inputs", nargs=-1, metavar="FILE...|NAME...")
@click.option("--out", type=Path, metavar="DIR", help="A new folder for the results.  [default: qc-DATE-TIME]")
@click.option("--live", is_flag=True, help="Record the set-ups in turn. The arguments are then their names.")
@click.option(
    "--seconds",
    type=attend.Number(SHORTEST_S, LONGEST_S),
    default=100,
    metavar="N",
    help="EEG used of each set-up.  [default: 100]",
)
@attend.stream_option
@attend.rda_option
@attend.network_option
@click.option("--ecg", metavar="LABEL", help="The ECG channel, or 'none' to take heartbeats from the EEG.")
@click.option("--electrodes", metavar="CAP|FILE", help="Electrode positions, where the labels do not give them.")
@click.option("--bad-channels", metavar="LABEL,LABEL", default="", help="Channels to leave out.")
@click.option("--unit", metavar="UNIT", help="Unit of the input where it is missing or wrong: V, mV, uV, µV per count.")
def command(
    inputs: tuple[str, ...],
    out: Path | None,
    live: bool,
    seconds: float,
    stream: str | None,
    rda: str | None,
    network: bool,
    **chosen: str,
) -> None:
    """Compare head and lead restraint set-ups. The first is the reference.

    Each needs two minutes of EEG with the eyes closed and the scanner not scanning. Change one thing at a time.

    \b
    inbore qc usual.vhdr no-sandbags.vhdr --out check
    inbore qc --live usual no-sandbags --out check
    """
    settings = Settings(**chosen)  # type: ignore[arg-type]
    folder = attend.unused_folder(out, "qc")
    if live:
        _walk(
            inputs or USUAL_SET_UPS,
            folder,
            settings,
            seconds,
            lambda: attend.open_source(stream, rda, network, settings),
        )
    elif stream or rda or network:
        raise InputError("--stream, --rda and --network are for recording. Add --live, or leave them out.")
    elif not inputs:
        raise InputError("No recording was given. Give one FILE for each set-up, the reference first, or use --live.")
    else:
        _present(_measure_files([Path(text) for text in inputs], settings, seconds), settings, folder, first=True)
    say(f"Report: {folder / 'report.html'}")


def _measure_files(paths: list[Path], settings: Settings, seconds: float) -> list["Measurement"]:
    from inbore.analysis.quality.survey import PowerSurvey
    from inbore.replay.raw import open_raw

    recordings, measurements = [open_raw(path, settings) for path in paths], []
    with progress_bars() as progress:
        for name, recording in zip(_names(paths), recordings, strict=True):
            survey = PowerSurvey(recording.layout, settings, seconds)
            for chunk in recording.chunks(recording.layout.samples(CHUNK_S)):
                survey.add(chunk)
                progress(name, seconds - survey.left_s, seconds)
                if survey.complete:
                    break
            measurements.append(survey.result(name))
            measurements[-1].warnings.extend(f"{name}: {note}" for note in recording.notes)
    return measurements


def _names(paths: list[Path]) -> list[str]:
    """The files' stems; where two are alike, with their folders'."""
    from inbore.core.labels import unique_labels
    from inbore.files.formats import stem_of
    from inbore.session.reader import is_session

    stems = [path.absolute().name if is_session(path) else stem_of(path) for path in paths]
    folders = [path.absolute().parent.name for path in paths]
    ambiguous = {stem for stem in stems if len({f for s, f in zip(stems, folders, strict=True) if s == stem}) > 1}
    return unique_labels(f"{f}/{s}" if s in ambiguous else s for s, f in zip(stems, folders, strict=True))


def _present(measurements: list["Measurement"], settings: Settings, folder: Path, first: bool) -> None:
    from inbore.analysis.quality import page, tables
    from inbore.analysis.quality.comparison import compare
    from inbore.analysis.quality.verdict import verdict
    from inbore.session.folder import create_folder

    comparison = compare(measurements, settings)
    if first:
        create_folder(folder)
    tables.write_tables(comparison, folder)
    page.write_report(comparison, folder)
    for text in comparison.warnings:
        warn(text)
    attend.say_table(tables.band_rows(comparison))
    say(f"{tables.BAND_LEGEND}\n")
    heading, *rows = tables.health_rows(comparison)
    for name, *cells in rows:
        found = (f"{title.lower()} {text}" for title, text in zip(heading[1:], cells, strict=True) if text != "none")
        say(f"{name}: {'; '.join(found)}")
    say("\n" + "\n".join(verdict(comparison)))


def _walk(
    names: Sequence[str], folder: Path, settings: Settings, seconds: float, open_source: Callable[[], "Source"]
) -> None:
    from inbore.files.text import file_name

    measurements: list[Measurement] = []
    if len(set(names)) < len(names) or not all(name.strip() for name in names):
        raise InputError(
            "Two set-ups have the same name, or one has none. Give each its own, such as usual no-sandbags."
        )
    attempt = 0
    while len(measurements) < len(names):
        name, attempt = names[len(measurements)], attempt + 1
        say(f"\nSet-up {len(measurements) + 1} of {len(names)}: {name}{'' if measurements else ' (the reference)'}")
        if not _ready("Arrange it. Ask for closed eyes and no movement, do not scan, then press Enter."):
            break
        try:
            measurement, stopped = _record(
                open_source(), folder / f"{attempt}-{file_name(name)}", name, settings, seconds
            )
        except InputError as error:
            if not sys.stdin.isatty() or not folder.exists():
                raise
            warn(f"{error} This set-up will be recorded again; Ctrl-C ends the check.")
            continue
        measurements.append(measurement)
        _present(measurements, settings, folder, first=False)
        if stopped:
            break
    if not measurements:
        raise click.Abort


def _ready(instruction: str) -> bool:
    """Show the instruction and wait for Enter; False on Ctrl-C. At the end of piped input, it does not wait."""
    say(instruction)
    try:
        sys.stdin.readline()
    except KeyboardInterrupt:
        return False
    return True


def _record(
    source: "Source", folder: Path, name: str, settings: Settings, seconds: float
) -> tuple["Measurement", bool]:
    """Record one set-up. Returns its measurement, and whether the operator stopped it."""
    from inbore.analysis.quality.survey import PowerSurvey
    from inbore.live.restraint import record_set_up

    attend.prepare(source, folder, settings, seconds)
    survey = PowerSurvey(source.layout, settings, seconds)
    with TerminalOperator() as operator:
        announced = ""

        def count_down(left_s: float, hindrance: str | None) -> None:
            nonlocal announced
            step = 1 if sys.stderr.isatty() else LOGGED_EVERY_S
            text = f"{name}: {math.ceil(left_s / step) * step} s to go" + (
                f" (waiting: {hindrance})" if hindrance else ""
            )
            if text != announced:
                announced = text
                (operator.show_line if sys.stderr.isatty() else operator.say)(text)

        record_set_up(source, folder, survey, operator, count_down)
    return survey.result(name), operator.stop_requests > 0
