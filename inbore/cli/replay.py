"""`inbore replay`"""

from pathlib import Path

import click

from inbore.cli import attend
from inbore.cli.operator import TerminalOperator
from inbore.core.clock import clock
from inbore.core.errors import InputError
from inbore.core.settings import Settings

RECEIVER_TIMEOUT_S = 10.0  # time to start `inbore live` in another terminal


@click.command("replay")
@click.argument("path", type=Path, metavar="FILE|SESSION")
@click.option(
    "--speed", type=attend.Number(0.01, 1000), default=1.0, metavar="X", help="Times real time.  [default: 1]"
)
@click.option("--name", default="inbore-replay", show_default=True, metavar="NAME", help="The stream's name.")
@click.option(
    "--unit", metavar="UNIT", help="Unit of the file where it is missing or wrong: V, mV, uV, or µV per count."
)
@attend.network_option
def command(path: Path, speed: float, name: str, unit: str | None, network: bool) -> None:
    """Play a raw recording as an amplifier would, markers included.

    It waits up to 10 s for a receiver, such as `inbore live` in another terminal, so that none of it is missed.
    """
    from inbore.replay.player import Player, wait_for_receiver
    from inbore.replay.raw import open_raw
    from inbore.stream.lsl.network import set_scope
    from inbore.stream.lsl.outlets import Amplifier

    if not name.strip() or not name.isprintable():
        raise InputError(f"--name cannot be {name!r}. Give the stream a name of printable characters.")
    recording = open_raw(path, Settings(unit=unit))
    layout = recording.layout
    set_scope(network)
    with TerminalOperator() as operator:
        for note in recording.notes:
            operator.notice(note)
        amplifier = Amplifier(layout, name)
        length = clock(recording.samples / layout.rate_hz)
        operator.say(
            f"Offering {name}: {len(layout.channels)} channels, {layout.rate_hz:g} Hz, {length}. Ctrl-C ends it."
        )
        wait_for_receiver(amplifier, RECEIVER_TIMEOUT_S, lambda: operator.stop_requests > 0)
        player = Player(recording.read, recording.samples, layout.rate_hz, recording.markers)
        sent = player.play(amplifier, speed, lambda: operator.stop_requests > 0, operator.progress)
        operator.show_line("")
        amplifier.close()
        operator.say(f"Played {clock(sent / layout.rate_hz)}.")
