"""The restraint check's page."""

from pathlib import Path

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from inbore.analysis.quality import tables
from inbore.analysis.quality.comparison import BANDS, Comparison, SetUp
from inbore.analysis.quality.spectra import BANDS_HZ
from inbore.analysis.quality.verdict import ALPHA, verdict
from inbore.report.page import embed, new_figure, write_page
from inbore.report.scalp import draw_scalp_map

MIN_ELECTRODES = 6  # fewer make no map
SPECTRUM_FROM_HZ, SPECTRUM_TO_HZ = 0.9, 100.0  # from the first bin of delta to beyond the mains
RATIOS_SHOWN = (0.6, 2.1)  # at the least, so that a small difference looks small
LEAST_LOG2_RATIO = 0.5  # the same, for the maps' colours
SPECTRA_IN, POWER_MAPS_IN, MAPS_IN = (10, 5.6), (10, 2.3), (10, 2.0)
CURVE_PT, BAR_SHARE, ABOVE_AXES = 1.1, 0.8, 1.01


def write_report(comparison: Comparison, folder: Path) -> None:
    mapped = len(comparison.electrodes) >= MIN_ELECTRODES
    others = comparison.set_ups[1:]
    with_pulse = [set_up for set_up in comparison.set_ups if set_up.pulse_uv is not None]
    write_page(
        folder / "report.html",
        "qc.html",
        "Restraint check",
        comparison.warnings,
        verdict=verdict(comparison),
        bands=tables.band_rows(comparison),
        legend=tables.BAND_LEGEND,
        health=tables.health_rows(comparison),
        reference=comparison.set_ups[0].name,
        spectra=_spectra(comparison),
        power_maps=_power_maps(comparison) if mapped else None,
        ratio_maps=[(set_up.name, _ratio_maps(comparison, set_up)) for set_up in others] if mapped else [],
        pulse_maps=_pulse_maps(comparison, with_pulse) if mapped and with_pulse else None,
    )


def _spectra(comparison: Comparison) -> str:
    figure = new_figure(*SPECTRA_IN)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    reference = comparison.set_ups[0]
    top_hz = min(SPECTRUM_TO_HZ, *(set_up.frequencies_hz[-1] for set_up in comparison.set_ups))
    curves = []
    for number, set_up in enumerate(comparison.set_ups):
        shown = (set_up.frequencies_hz >= SPECTRUM_FROM_HZ) & (set_up.frequencies_hz <= top_hz)
        hz, power = set_up.frequencies_hz[shown], set_up.spectrum.mean(1)[shown]
        colour = f"C{number - 1}" if number else "#1c2430"
        curves += above.semilogy(hz, np.sqrt(power), color=colour, linewidth=CURVE_PT)
        ratio = np.sqrt(power / np.interp(hz, reference.frequencies_hz, reference.spectrum.mean(1)))
        below.plot(hz, ratio, color=colour, linewidth=CURVE_PT)
    for number, (band, (low_hz, high_hz)) in enumerate(list(BANDS_HZ.items())[:-1]):
        for axes in (above, below):
            axes.axvspan(low_hz, high_hz, color="#eef2f7" if number % 2 else "#dfe6ef", zorder=0)
        above.text(np.sqrt(low_hz * high_hz), ABOVE_AXES, band, transform=above.get_xaxis_transform(), ha="center")
    above.legend(curves, [f" {set_up.name}" for set_up in comparison.set_ups], frameon=False, loc="lower left")
    above.set(ylabel="Root power (µV)", xscale="log", xlim=(1, top_hz))
    ticks_hz = [hz for hz in (1, 2, 4, 8, 13, 20, 35, 50, 70, 100) if hz <= top_hz]
    below.set(xlabel="Frequency (Hz)", ylabel="Ratio to the reference", yscale="log")
    below.set_ylim(min(below.get_ylim()[0], RATIOS_SHOWN[0]), max(below.get_ylim()[1], RATIOS_SHOWN[1]))
    below.set_xticks(ticks_hz, [str(hz) for hz in ticks_hz])
    for axis in (above.yaxis, below.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter("{x:g}")
    for axis in (above.yaxis, below.yaxis, below.xaxis):
        axis.set_minor_formatter(NullFormatter())
    return embed(figure)


def _power_maps(comparison: Comparison) -> str:
    figure = new_figure(*POWER_MAPS_IN)
    power = comparison.set_ups[0].by_channel.root_power[:, comparison.electrodes.columns]
    for axes, band, values in zip(figure.subplots(1, len(BANDS)), BANDS, power, strict=True):
        image = draw_scalp_map(axes, comparison.electrodes, values)
        image.set(cmap="YlOrRd", clim=(0, values.max()))
        axes.set_title(band)
        figure.colorbar(image, ax=axes, location="bottom", shrink=BAR_SHARE, label="µV")
    return embed(figure)


def _ratio_maps(comparison: Comparison, set_up: SetUp) -> str:
    """Draw a set-up's ratios as scalp maps, on a scale that all set-ups share so that they can be compared by eye."""
    figure, columns = new_figure(*MAPS_IN), comparison.electrodes.columns
    limit = max(LEAST_LOG2_RATIO, *(np.abs(np.log2(other.by_channel.ratio)).max() for other in comparison.set_ups))
    row, power = figure.subplots(1, len(BANDS)), set_up.by_channel
    for band, axes in enumerate(row):
        significant = power.p_holm[band, columns] < ALPHA
        image = draw_scalp_map(axes, comparison.electrodes, np.log2(power.ratio[band, columns]), limit, significant)
        axes.set_title(BANDS[band])
    ticks = np.linspace(-limit, limit, 5).tolist()
    figure.colorbar(image, ax=row, shrink=BAR_SHARE, label="Ratio").set_ticks(
        ticks, labels=[f"{2**x:.2f}" for x in ticks]
    )
    return embed(figure)


def _pulse_maps(comparison: Comparison, set_ups: list[SetUp]) -> str:
    rows = -(-len(set_ups) // len(BANDS))
    figure = new_figure(MAPS_IN[0], MAPS_IN[1] * rows)
    grid = figure.subplots(rows, len(BANDS), squeeze=False).ravel()
    pulses_uv = [np.asarray(set_up.pulse_uv)[comparison.electrodes.columns] for set_up in set_ups]
    for axes in grid:
        axes.set_axis_off()
    for axes, set_up, values in zip(grid, set_ups, pulses_uv, strict=False):
        image = draw_scalp_map(axes, comparison.electrodes, values)
        image.set(cmap="YlOrRd", clim=(0, np.max(pulses_uv)))
        axes.set_title(set_up.name[:24])
    figure.colorbar(image, ax=grid[: len(set_ups)], shrink=BAR_SHARE, label="µV")
    return embed(figure)
