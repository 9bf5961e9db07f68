"""The comparison as tables: for the terminal and the page, and as files."""

from pathlib import Path

import numpy as np

from inbore.analysis.quality.comparison import BANDS, Comparison, Power, SetUp
from inbore.analysis.quality.verdict import ALPHA
from inbore.session.events import write_table

NAMED_LINES = 4  # in one cell; lines.tsv has all
BAND_LEGEND = (
    f"Root mean power in µV ± its SD over segments (ratio to the first set-up). * p < {ALPHA:g}; "
    "** also after Holm's correction."
)
_FIGURES = ("root_power", "ratio", "p", "p_holm", "sd")


def band_rows(comparison: Comparison) -> list[list[str]]:
    """The table of band powers, laid out as Bénar's table 6.2. The first row is the heading."""
    rows = [[set_up.name, *(_band_cell(set_up.overall, i) for i in range(len(BANDS)))] for set_up in comparison.set_ups]
    return [["Set-up", *(band.capitalize() for band in BANDS)], *rows]


def health_rows(comparison: Comparison) -> list[list[str]]:
    heading = ["Set-up", "Pulse", "Mains", "Vibration", "Flat", "Noisy", "Clipped"]
    return [heading, *(_health(set_up, comparison.labels) for set_up in comparison.set_ups)]


def write_tables(comparison: Comparison, folder: Path) -> None:
    bands, channels, health = [], [], []
    for set_up in comparison.set_ups:
        for row, band in enumerate(BANDS):
            bands.append([set_up.name, band, *_figures(set_up.overall, row), set_up.segments])
            for column, label in enumerate(comparison.labels):
                channels.append([set_up.name, band, label, *_figures(set_up.by_channel, (row, column))])
        pulse_uv = {} if set_up.pulse_uv is None else dict(zip(comparison.labels, set_up.pulse_uv, strict=True))
        for label in dict.fromkeys(comparison.labels + set_up.flat):
            faults = (int(label in named) for named in (set_up.flat, set_up.noisy, set_up.clipped))
            health.append([set_up.name, label, pulse_uv.get(label), *faults])
    lines = [(set_up.name, *line) for set_up in comparison.set_ups for line in set_up.lines]
    write_table(folder / "bands.tsv", ("recording", "band", *_FIGURES, "segments"), bands)
    write_table(folder / "channels.tsv", ("recording", "band", "channel", *_FIGURES), channels)
    write_table(folder / "health.tsv", ("recording", "channel", "pulse", "flat", "noisy", "clipped"), health)
    write_table(folder / "lines.tsv", ("recording", "frequency", "kind", "height", "amplitude", "channel"), lines)


def _figures(power: Power, index: int | tuple[int, int]) -> list[float]:
    return [getattr(power, name)[index] for name in _FIGURES]


def _band_cell(power: Power, band: int) -> str:
    stars = "*" * (int(power.p[band] < ALPHA) + int(power.p_holm[band] < ALPHA))
    return f"{power.root_power[band]:.2f} ± {power.sd[band]:.2f} ({power.ratio[band]:.2f}{stars})"


def _health(set_up: SetUp, labels: list[str]) -> list[str]:
    pulse = "none found"
    if set_up.pulse_uv is not None:
        pulse = f"{set_up.pulse_uv.max():.0f} µV at {labels[int(np.argmax(set_up.pulse_uv))]}"
    lines = []
    for kind in ("mains", "vibration"):
        found = [f"{x.frequency_hz:.1f} Hz ({x.amplitude_uv:.1f} µV)" for x in set_up.lines if x.kind == kind]
        lines.append(found[:NAMED_LINES] + [f"{len(found) - NAMED_LINES} more"] * (len(found) > NAMED_LINES))
    return [set_up.name, pulse, *(", ".join(x) or "none" for x in (*lines, set_up.flat, set_up.noisy, set_up.clipped))]
