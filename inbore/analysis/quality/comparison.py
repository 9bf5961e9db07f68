"""Set-ups against the first: ratios of root mean power, and t-tests on the segments' log power."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from inbore.analysis.corrections import holm
from inbore.analysis.quality.spectra import BANDS_HZ, Line, find_lines
from inbore.analysis.quality.survey import Measurement
from inbore.core.errors import InputError
from inbore.core.labels import canonical, find_channel
from inbore.core.settings import Settings
from inbore.core.types import Array, Layout
from inbore.head.electrodes import Electrodes, locate

BANDS = list(BANDS_HZ)
NOISY_FACTOR = 3.0
"""A channel is noisy at this many times the middle channel's root power."""
CLIPPED_SHARE = 1e-3  # of a channel's samples; a single pop at the rail stays under it
_LEAST_POWER_UV2 = 1e-12  # a flat channel has no logarithm
_LEAST_SPREAD = 1e-6  # nor a t value


@dataclass(frozen=True)
class Power:
    """Band power: each array is (bands,) over all channels, or (bands, channels). The reference's p is NaN."""

    root_power: Array
    sd: Array
    """The standard deviation of the root power, from segment to segment."""
    ratio: Array
    p: Array
    p_holm: Array


@dataclass(frozen=True)
class SetUp:
    """The results for one set-up. Arrays over channels hold those of `Comparison.labels`."""

    name: str
    segments: int
    overall: Power
    by_channel: Power
    frequencies_hz: Array
    spectrum: Array
    lines: list[Line]
    pulse_uv: Array | None
    flat: list[str]
    noisy: list[str]
    clipped: list[str]


@dataclass(frozen=True)
class Comparison:
    set_ups: list[SetUp]
    labels: list[str]
    """The EEG channels that work in every set-up."""
    electrodes: Electrodes
    """Its columns index `labels`."""
    warnings: list[str]


def compare(measurements: Sequence[Measurement], settings: Settings) -> Comparison:
    reference = measurements[0]
    columns, warnings = _common_channels(measurements, settings)
    labels = [reference.labels[column] for column in columns[0]]
    powers = [m.band_power[:, :, own].astype(float) for m, own in zip(measurements, columns, strict=True)]
    overall, by_channel = _against_first([power.mean(2) for power in powers]), _against_first(powers)
    set_ups = [_set_up(*parts, labels) for parts in zip(measurements, columns, overall, by_channel, strict=True)]
    eeg = reference.layout.indices("eeg")
    channels = tuple(reference.layout.channels[eeg[column]] for column in columns[0])
    electrodes = locate(Layout(channels, reference.layout.rate_hz), settings.electrodes)
    warnings = [text for m in measurements for text in m.warnings] + warnings + list(electrodes.warnings)
    if len({m.layout.rate_hz for m in measurements}) > 1:
        warnings.append(
            "The sampling rates differ, and so may the amplifier's filters: part of a difference may be theirs."
        )
    return Comparison(set_ups, labels, electrodes, warnings)


def _common_channels(measurements: Sequence[Measurement], settings: Settings) -> tuple[list[Array], list[str]]:
    """For each measurement, its columns of the same sites. A channel that one lacks would bias the ratios."""
    reference = measurements[0]
    left_out = {
        reference.layout.labels[find_channel(reference.layout, x, "--bad-channels")] for x in settings.bad_channels
    }
    working = [{site: i for i, site in enumerate(_sites(m.labels)) if not m.flat[i]} for m in measurements]
    shared = [
        site
        for site, column in working[0].items()
        if all(site in other for other in working) and reference.labels[column] not in left_out
    ]
    if not shared:
        raise InputError("The recordings have no working EEG channel in common. Give recordings made with one cap.")
    unused = {
        site: label
        for m in measurements
        for site, label in zip(_sites(m.labels), m.labels, strict=True)
        if site not in shared
    }
    note = f"Left out of every set-up, being flat, absent or named as bad in one: {', '.join(unused.values())}."
    return [np.array([own[site] for site in shared]) for own in working], [note] if unused else []


def _sites(labels: list[str]) -> list[str]:
    sites = [canonical(label).casefold() for label in labels]
    return [site if sites.count(site) == 1 else label for site, label in zip(sites, labels, strict=True)]


def _against_first(powers: list[Array]) -> list[Power]:
    """Test each set-up's powers (segments, ...) against the first's, with Holm's correction over all these tests."""
    logs = [np.log(np.maximum(power, _LEAST_POWER_UV2)) for power in powers]
    p = np.full((len(powers), *powers[0].shape[1:]), np.nan)
    for row, log in enumerate(logs[1:], 1):
        p[row] = _student_p(log, logs[0])
    roots = [np.sqrt(power.mean(0)) for power in powers]
    return [
        Power(root, np.sqrt(power).std(0, ddof=1), root / roots[0], *tests)
        for root, power, *tests in zip(roots, powers, p, holm(p), strict=True)
    ]


def _student_p(first: Array, second: Array) -> Array:
    """The two-sided p of Student's t test. The floor under the SD is for test signals, whose segments may be alike."""
    described = [(x.mean(0), np.maximum(x.std(0, ddof=1), _LEAST_SPREAD), len(x)) for x in (first, second)]
    return stats.ttest_ind_from_stats(*described[0], *described[1]).pvalue


def _set_up(measurement: Measurement, columns: Array, overall: Power, by_channel: Power, labels: list[str]) -> SetUp:
    own = np.array(measurement.labels)
    root_power = np.sqrt(measurement.band_power.mean(0))[[BANDS.index("beta"), BANDS.index("all")]]
    usual = np.median(root_power[:, ~measurement.flat], axis=1, keepdims=True)
    spectrum = measurement.spectrum[:, columns]
    return SetUp(
        measurement.name,
        len(measurement.band_power),
        overall,
        by_channel,
        measurement.frequencies_hz,
        spectrum,
        find_lines(spectrum, measurement.frequencies_hz, labels),
        None if measurement.pulse_uv is None else measurement.pulse_uv[columns],
        own[measurement.flat].tolist(),
        own[(root_power > NOISY_FACTOR * usual).any(0)].tolist(),
        own[(measurement.clipped_share > CLIPPED_SHARE) & ~measurement.flat].tolist(),
    )
