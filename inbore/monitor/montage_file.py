"""A laboratory's own montages, from a table with one row for each trace."""

import re
from pathlib import Path

from inbore.core.errors import InputError
from inbore.core.strings import one_line
from inbore.files.text import read_table
from inbore.head.montages import AVERAGE, Derivation

MOST_TRACES = 2000  # many montages of the largest nets
_AVERAGE_NAMES = (AVERAGE, "avg", "av", "car", "mean")
_AS_RECORDED = ("", "ref", "n/a", "na", "none", "null", "nan", "#n/a", "-")
_MONTAGE_COLUMN = ("montage", "name")
_CHANNEL_COLUMN = ("channel", "active", "electrode", "trace", "derivation", "input_1", "g1", "anode")
_REFERENCE_COLUMN = ("reference", "ref", "input_2", "g2", "cathode")
_EXAMPLE = "The first row names the columns montage, channel and reference; each further row is one trace."


def read_montages(path: Path) -> dict[str, list[Derivation]]:
    """The montages by name. An empty montage cell continues the one above; without that column, the file's name."""
    table = read_table(path, _CHANNEL_COLUMN)
    channel_column, reference_column = table.find(*_CHANNEL_COLUMN), table.find(*_REFERENCE_COLUMN)
    if channel_column is None or not 0 < len(table.rows) <= MOST_TRACES:
        raise InputError(f"{path} is no table of montages with 1 to {MOST_TRACES} traces. {_EXAMPLE}")
    wanted = (table.find(*_MONTAGE_COLUMN), channel_column, reference_column)
    columns = ([one_line(text or "").strip() for text in table.texts(column)] for column in wanted)
    montages: dict[str, list[Derivation]] = {}
    name = path.stem
    for row, named, channel, reference in zip(table.rows, *columns, strict=True):
        name = named or name
        if reference and not channel:
            raise InputError(f"{path}, line {row.line}: a reference without a channel. {_EXAMPLE}")
        if channel:
            montages.setdefault(name, []).append(_derivation(channel, reference))
    return montages


def _derivation(channel: str, reference: str) -> Derivation:
    """One trace from its cells. Without a reference, the channel's cell may hold both, as in `Fp1-F7`."""
    if not reference and len(pair := re.split(r"\s*[-‐–—−]\s*", channel)) == 2:
        channel, reference = pair
    if reference.lower() in _AVERAGE_NAMES:
        return Derivation(channel, (AVERAGE,))
    labels = () if reference.lower() in _AS_RECORDED else reference.split("+")
    return Derivation(channel, tuple(label.strip() for label in labels))
