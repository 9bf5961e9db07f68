"""`inbore glm`."""

import glob
import re
from pathlib import Path
from typing import Any

import click

from inbore.analysis.glm.options import CORRECTION_NAMES, REGRESSORS, Options
from inbore.cli.terminal import progress_bars, say, warn
from inbore.core.errors import InputError
from inbore.session.info import FILE_NAME as SESSION_FILE

_LISTS = ("--bold", "--events")
_REGRESSOR_OF = {"band_hz": ("--band", "band"), "channels": ("--channels", "band"), "map_from": ("--map-from", "map")}
_PATH = click.Path(path_type=Path)


class _ListCommand(click.Command):
    """Lets `--bold` and `--events` take all the words that follow them but a session, where click takes one."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spread: list[str] = []
        listing = None
        for word in args:
            if word.startswith("-"):
                listing = word.partition("=")[0] if word.partition("=")[0] in _LISTS else None
            elif listing and spread[-1] != listing and not (Path(word) / SESSION_FILE).is_file():
                spread.append(listing)
            spread.append(word)
        return super().parse_args(ctx, spread)


def _files(ctx: click.Context, param: click.Parameter, words: tuple[str, ...]) -> list[Path]:
    """Expand patterns such as run-*.nii.gz, which Windows' shells leave to the program."""
    matches = (sorted(glob.glob(word)) if not Path(word).exists() else [] for word in words)  # noqa: PTH207
    return [Path(name) for word, found in zip(words, matches, strict=True) for name in found or [word]]


def whole_numbers(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in text.split(",")) if text else ()
    except ValueError:
        raise click.BadParameter(f"give whole numbers with commas between them, not {text!r}.") from None


def _band(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    found = re.fullmatch(r"(\d*\.?\d+)\s*[-,:]\s*(\d*\.?\d+)", text.strip())
    if not found or not 0 < float(found[1]) < float(found[2]):
        raise click.BadParameter(f"give two rising frequencies in Hz, as in 8-12, not {text!r}.")
    return float(found[1]), float(found[2])


def _labels(ctx: click.Context, param: click.Parameter, text: str | None) -> tuple[str, ...]:
    return tuple(label.strip() for label in (text or "").split(",") if label.strip())


def _a_number(ctx: click.Context, param: click.Parameter, value: float | None) -> float | None:
    if value != value:
        raise click.BadParameter("give a number.")
    return value


@click.command(cls=_ListCommand)
@click.argument("session", required=False, type=_PATH)
@click.option(
    "--bold",
    multiple=True,
    required=True,
    metavar="IMAGES...",
    callback=_files,
    help="The runs in the order of scanning, as NIfTI (raw, or from fMRIPrep), or a folder of DICOM or NIfTI.",
)
@click.option(
    "--events",
    multiple=True,
    metavar="TSV...",
    callback=_files,
    help="Instead of a session: one BIDS events file for each run.",
)
@click.option(
    "--condition-column", metavar="NAME", help="The events files' column of conditions.  [default: trial_type]"
)
@click.option("--out", required=True, type=_PATH, metavar="DIR", help="A new folder for the maps and the report.")
@click.option(
    "--runs",
    metavar="N,N",
    callback=whole_numbers,
    help="The session's run for each file, if they do not pair by themselves.",
)
@click.option(
    "--dummies",
    metavar="N[,N]",
    callback=whole_numbers,
    help="Volumes in the EEG before the first image, for all runs or for each.",
)
@click.option(
    "--tr",
    "tr_s",
    type=click.FloatRange(0.05, 60),
    metavar="SECONDS",
    callback=_a_number,
    help="Repetition time, where the sidecar and the header lack it or are wrong.",
)
@click.option("--no-realign", is_flag=True, help="The images are realigned already. fMRIPrep's are known as such.")
@click.option(
    "--fwhm",
    "fwhm_mm",
    type=click.FloatRange(0, 30),
    default=Options.fwhm_mm,
    metavar="MM",
    show_default=True,
    callback=_a_number,
    help="Smoothing.",
)
@click.option("--mask", type=_PATH, metavar="NIFTI", help="Search here only, instead of in the whole head.")
@click.option("--anatomy", type=_PATH, metavar="NIFTI", help="A T1 to draw the maps on. It is registered to the runs.")
@click.option(
    "--response",
    type=click.Choice(["all", "glover"]),
    default="all",
    show_default=True,
    help="Glover's response alone, or also those that peak at 3, 5, 7 and 9 s.",
)
@click.option(
    "--correction",
    type=click.Choice(list(CORRECTION_NAMES)),
    default=Options.correction,
    show_default=True,
    help="For the number of voxels; rft is random field theory.",
)
@click.option(
    "--alpha",
    type=click.FloatRange(1e-12, 0.5),
    default=Options.alpha,
    metavar="P",
    show_default=True,
    callback=_a_number,
    help="The error rate of each map.",
)
@click.option(
    "--regressor",
    "regressors",
    type=click.Choice(REGRESSORS),
    multiple=True,
    help="The marked spikes (default), or for a patient with few marks: the power of the strongest "
    "independent components, band power, or likeness to a spike's scalp map. May be repeated.",
)
@click.option("--band", "band_hz", metavar="LOW-HIGH", callback=_band, help="Hz for band power.  [default: 8-12]")
@click.option("--channels", metavar="LABEL,LABEL", callback=_labels, help="Channels for band power.  [default: all]")
@click.option(
    "--map-from",
    type=_PATH,
    metavar="SESSION",
    help="Take the spike's scalp map from another session, such as one outside the scanner.",
)
def command(
    session: Path | None, bold: list[Path], events: list[Path], out: Path, no_realign: bool, response: str, **rest: Any
) -> None:
    """Find where the BOLD signal follows the spikes of SESSION.

    \b
    inbore glm session --bold run-1_bold.nii.gz run-2_bold.nii.gz --out maps

    Open report.html in the output folder to see the result.
    """
    given = {name: value for name, value in rest.items() if value not in (None, ())}
    _check_together(session, events, given)
    options = Options(realign=not no_realign, glover_only=response == "glover", **given)

    from inbore.analysis.glm.analysis import analyse

    with progress_bars() as progress:
        results = analyse(session, bold, events, out, options, progress)
    for warning in results.warnings:
        warn(warning)
    for pair in results.inputs.pairs:
        say(str(pair))
    for result in results.maps:
        strongest = f"; the strongest has {result.clusters[0]}" if result.clusters else ""
        say(f"{result.name}: {len(result.clusters)} significant cluster(s){strongest}")
    say(f"Report: {out / 'report.html'}")


def _check_together(session: Path | None, events: list[Path], given: dict[str, Any]) -> None:
    if bool(session) == bool(events):
        raise InputError("The model needs one source of events. Give either a SESSION folder or --events files.")
    if events and given.keys() & {"runs", "dummies", "regressors"}:
        raise InputError("--runs, --dummies and --regressor need a session. Leave them out, or give a SESSION.")
    if session and "condition_column" in given:
        raise InputError("--condition-column is for --events files. Leave it out with a SESSION.")
    for name, (flag, regressor) in _REGRESSOR_OF.items():
        if name in given and regressor not in given.get("regressors", ()):
            raise InputError(f"{flag} has no effect by itself. Add --regressor {regressor}.")
