"""`inbore streams`"""

import click

from inbore.cli import attend
from inbore.cli.terminal import say

LOOK_S = 1.0  # longer than `live` looks, so that a slow sender is listed too


@click.command("streams")
@attend.network_option
def command(network: bool) -> None:
    """List the LSL streams in reach.

    Give a name from this list to `inbore live --stream`.
    """
    from inbore.stream.lsl.discovery import NETWORK_HINT, SESSION_HINT, resolve_streams
    from inbore.stream.lsl.network import set_scope

    set_scope(network)
    headers = [found.header for found in resolve_streams(LOOK_S)]
    if not headers:
        place, hint = ("in reach", "") if network else ("on this computer", f" {NETWORK_HINT}")
        say(f"There is no LSL stream {place}. Start the amplifier's LSL connector.{hint} {SESSION_HINT}")
        return
    rows = [("Name", "Type", "Channels", "Rate", "Format", "Computer", "Source id")]
    for header in headers:
        rate = f"{header.rate_hz:g} Hz" if header.rate_hz else "irregular"
        cells = (header.name, header.type, str(header.channel_count), rate, header.format, header.hostname)
        rows.append((*cells, header.source_id))
    attend.say_table(rows)
