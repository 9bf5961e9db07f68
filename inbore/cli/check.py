"""`inbore check`"""

from collections.abc import Callable
from pathlib import Path

import click

from inbore.cli import attend
from inbore.cli.options import pipeline_options
from inbore.cli.terminal import printable, say
from inbore.core.errors import InputError
from inbore.core.settings import Settings

COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}


@click.command("check")
@attend.stream_option
@attend.rda_option
@click.option("--out", type=Path, metavar="DIR", help="Where the session will be recorded.  [default: this folder]")
@attend.images_option
@click.option("--headless", is_flag=True, help="The session will have no window, so try no display.")
@attend.network_option
@pipeline_options
def command(
    stream: str | None,
    rda: str | None,
    out: Path | None,
    images: Path | None,
    headless: bool,
    network: bool,
    settings: Settings,
) -> int:
    """Before a patient: try the stream, the filters, the disk, the display and the images folder.

    Start the amplifier first, and give the options that you will give to `inbore live`. It compiles the filters if
    that is still to do, plays the alarms, and records nothing. The exit status is 0 if all is ready.
    """
    from inbore.live.readiness import Readiness

    if not headless:
        say("Each of the two alarms will sound once.")
    trial = Readiness(settings)
    checks: dict[str, Callable[[], tuple[str, list[str]]]] = {
        "Stream": lambda: trial.stream(attend.open_source(stream, rda, network, settings)),
        "Filters": lambda: trial.filters(attend.warm_up),
        "Disk": lambda: trial.disk(attend.unused_folder(out, "session")),
    }
    if not headless:
        checks |= {"Display": trial.display, "Sound": trial.sound}
    if images:
        checks["Images"] = lambda: trial.images(images)
    failed = [name for name, check in checks.items() if not _passes(name, check)]
    say(f"Not ready. Mend this, then check again: {', '.join(failed).lower()}." if failed else "Ready.")
    return int(bool(failed))


def _passes(name: str, check: Callable[[], tuple[str, list[str]]]) -> bool:
    try:
        found, warnings = check()
    except (InputError, OSError) as error:
        _say_row(name, "FAILED", str(error))
        return False
    if found:
        _say_row(name, "ok", found)
    for text in warnings:
        _say_row(name, "warning", text)
    return True


def _say_row(name: str, verdict: str, text: str) -> None:
    click.echo(f"{name:<9}{click.style(f'{verdict:<9}', fg=COLOURS[verdict])}{printable(text)}")
