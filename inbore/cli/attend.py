"""What `live`, `demo` and `qc --live` share: their options, opening the source, and ending a session."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from inbore.cli.operator import TerminalOperator
from inbore.cli.terminal import progress_bars, say
from inbore.core.clock import clock
from inbore.core.errors import InputError
from inbore.core.settings import Settings

if TYPE_CHECKING:
    from inbore.core.types import Layout
    from inbore.head.montages import Derivation
    from inbore.live.part import Plan
    from inbore.live.runner import Runner
    from inbore.pipeline.processor import Processor
    from inbore.stream.lsl.discovery import Found
    from inbore.stream.source import Source


class Number(click.FloatRange):
    """A range that also keeps out "nan"."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        return self.fail(f"{value!r} is not a number.", param, ctx) if math.isnan(number) else number


SECONDS = Number(0.1, 7 * 24 * 3600)  # a week is beyond any disk
network_option = click.option(
    "--network",
    is_flag=True,
    help="Reach other computers, by the laboratory's own LSL settings. LSL has no password: use a closed network.",
)
stream_option = click.option("--stream", metavar="NAME", help="The LSL stream, if several are in reach.")
rda_option = click.option("--rda", metavar="HOST[:PORT]", help="Read from BrainVision Recorder, without LSL.")
headless_option = click.option("--headless", is_flag=True, help="Open no window.")
publish_option = click.option("--publish", is_flag=True, help="Offer the LSL streams NAME-clean and NAME-events.")
images_option = click.option(
    "--images", type=Path, metavar="FOLDER", help="Where the scanner exports its images, for a BOLD map that grows."
)


def say_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        say("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def unused_folder(out: Path | None, prefix: str) -> Path:
    from inbore.session.folder import check_unused

    return check_unused(out or Path(f"{prefix}-{datetime.now():%Y%m%d-%H%M%S}"))


def choose_stream(name: str | None, window: bool) -> "Found":
    from inbore.stream.lsl import discovery

    if window and name is None:
        from inbore.monitor.link import pick_stream

        found = discovery.eeg_streams(discovery.resolve_streams())
        chosen = found[0] if len(found) == 1 else None
        chosen = chosen or pick_stream(
            lambda: discovery.eeg_streams(discovery.resolve_streams()),
            lambda stream: stream.header.summary(),
            f"Start the amplifier's LSL connector. {discovery.NETWORK_HINT}",
        )
        if chosen is None:
            raise InputError(f"No stream was chosen. Start the amplifier's LSL connector. {discovery.NETWORK_HINT}")
        return chosen
    return discovery.find_stream(name, lambda: say(f"Looking for the stream, for up to {discovery.TIMEOUT_S:g} s..."))


def open_source(
    stream: str | None,
    rda: str | None,
    network: bool,
    settings: Settings,
    *,
    markers: Sequence[str] = (),
    window: bool = False,
    publish: bool = False,
) -> "Source":
    if rda is not None and (stream is not None or markers):
        raise InputError("--rda is a source of its own, markers included. Leave out --stream and --markers, or --rda.")
    if rda is not None and not publish:
        from inbore.stream.rda import RdaSource

        return RdaSource(rda, settings)
    from inbore.stream.lsl.inlet import LslSource
    from inbore.stream.lsl.network import set_scope
    from inbore.stream.lsl.outlets import clock
    from inbore.stream.rda import RdaSource

    set_scope(network)
    if rda is not None:
        return RdaSource(rda, settings, clock)
    return LslSource(choose_stream(stream, window), settings, markers)


def try_settings(layout: "Layout", settings: Settings) -> "Processor":
    """Build the pipeline, to refuse bad settings. That also solves a head model, which would stall a recording."""
    from inbore.head.choice import prepare_head
    from inbore.live.cleaner import new_processor

    with progress_bars() as progress:
        prepare_head(layout, settings, progress)
    return new_processor(layout, settings)


def warm_up(layout: "Layout", settings: Settings) -> "Processor":
    """Load the kernels, with a progress bar, since a first start compiles them."""
    processor = try_settings(layout, settings)
    with progress_bars() as progress:
        processor.warm_up(progress)
    return processor


def prepare(source: "Source", folder: Path, settings: Settings, seconds: float | None) -> str | None:
    """Refuse what would fail later, then make the folder. Returns a warning about the free space, if one is due."""
    from inbore.live.disk import check_space
    from inbore.session.folder import create_folder

    try:
        warning = check_space(folder, source.layout, seconds)
        if settings != Settings():  # the defaults cannot be wrong, and need not delay the recording
            try_settings(source.layout, settings)
        create_folder(folder)
    except BaseException:
        source.close()
        raise
    return warning


def plan_for(
    source: "Source",
    settings: Settings,
    window: bool,
    publish: bool,
    *,
    patient: str | None = None,
    images: Path | None = None,
    dummies: int | None = None,
    montages: "Mapping[str, Sequence[Derivation]] | None" = None,
) -> "Plan":
    from inbore.live.part import Plan
    from inbore.monitor.link import MonitorLink, Setup

    def open_monitor(layout: "Layout", folder: Path) -> MonitorLink:
        return MonitorLink(Setup(layout, source.name, settings, folder if images else None, montages))

    open_publisher: Callable | None = None
    if publish:
        from inbore.stream.lsl.outlets import Publisher

        open_publisher = functools.partial(Publisher, name=source.name)
    return Plan(
        settings, open_monitor if window else None, open_publisher, patient=patient, images=images, dummies=dummies
    )


def conclude(runner: "Runner", operator: TerminalOperator) -> int:
    """Close the session, write its reports, and return the exit status."""
    outcomes = runner.finish(operator.progress)
    operator.show_line("")
    failed = False
    for outcome in outcomes:
        faults = list(outcome.faults)
        if outcome.recorded_s:
            operator.say(f"Recorded {clock(outcome.recorded_s)} with {outcome.spikes} spikes in {outcome.folder}")
            faults += _write_report(outcome.folder, operator)
        elif len(outcomes) == 1:
            faults.append(
                f"No sample arrived, so {outcome.folder} holds no signal. Check that the amplifier is sending."
            )
        for fault in faults:
            operator.alarm(fault)
        failed |= bool(faults)
    return int(failed)


def _write_report(folder: Path, operator: TerminalOperator) -> list[str]:
    try:
        from inbore.report.session import write_report

        write_report(folder)
    except Exception as error:  # the session itself is safe, and the next part's report may yet work
        return [f"The report could not be written ({type(error).__name__}: {error})."]
    operator.say(f"Report: {folder / 'report.html'}")
    return []
