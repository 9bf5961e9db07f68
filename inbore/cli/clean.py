"""`inbore clean`."""

from pathlib import Path

import click

from inbore.cli.options import pipeline_options
from inbore.cli.terminal import progress_bars
from inbore.settings import Settings


@click.command("clean")
@click.argument("files", nargs=-1, required=True, type=Path, metavar="FILE...")
@click.option("--out", required=True, type=Path, metavar="DIR")
@click.option("--offline", is_flag=True)
@pipeline_options
def command(files: tuple[Path, ...], out: Path, offline: bool, settings: Settings) -> None:
    """Clean recordings and mark their spikes."""
    from inbore.replay.cleaning import write_session
    from inbore.stream.files import open_recording

    with progress_bars() as progress:
        write_session(open_recording(files[0], settings), out, settings, offline, progress)
