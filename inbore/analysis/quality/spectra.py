"""Power in segments and in bands, and narrow lines."""

from typing import Literal, NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.mains import is_mains

# Bénar's thesis, 6.2.4: 100 s in segments of 2.048 s. In its table 6.2, "all" weighs every bin from 1 to 35 Hz alike.
DURATION_S = 100.0
SEGMENT_S = 2.048
BANDS_HZ = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 35), "all": (1, 35)}

LINES_FROM_HZ = 15.0
"""Below this, narrow peaks are rhythms of the brain or harmonics of the pulse."""
LINE_HEIGHT_DB = 6.0  # four times the background, far beyond the scatter of a mean over many segments
SMALLEST_LINE_UV = 0.1  # one step of the finest usual amplifier
FLOOR_HALF_WIDTH = 8  # bins; a line takes up less than a third of them
_LEAST_POWER_UV2 = 1e-20  # a flat recording has no logarithm
MAINS_TOLERANCE_HZ = 0.25  # half a bin of a segment's spectrum


class Line(NamedTuple):
    frequency_hz: float
    kind: Literal["mains", "vibration"]
    height_db: float
    amplitude_uv: float
    """The sine's amplitude in the worst channel."""
    channel: str


def bin_power(segment: Array) -> Array:
    """(bins, channels) µV²: twice the squared amplitude of the transform, with no window, as in the thesis."""
    return 2 * np.abs(np.fft.rfft(segment, axis=0) / len(segment)) ** 2


def windowed_power(segment: Array) -> Array:
    """`bin_power` under a Hann window, which keeps a line from spreading. Noise has the same level in both."""
    window = np.hanning(len(segment))[:, None].astype(np.float32)
    return bin_power((segment - segment.mean(0)) * window) / np.mean(window**2)


def band_power(power: Array, frequencies_hz: Array) -> Array:
    """(bands, channels): the mean of each band's bins."""
    return np.array(
        [power[(low <= frequencies_hz) & (frequencies_hz < high)].mean(0) for low, high in BANDS_HZ.values()]
    )


def find_lines(spectrum: Array, frequencies_hz: Array, labels: list[str]) -> list[Line]:
    """The lines in a mean `windowed_power`, strongest first."""
    padded = np.pad(spectrum, ((FLOOR_HALF_WIDTH, FLOOR_HALF_WIDTH), (0, 0)), "reflect")
    floor = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * FLOOR_HALF_WIDTH + 1, axis=0), axis=-1)
    mean, excess = spectrum.mean(1), np.maximum(spectrum - floor, 0)
    height_db = 10 * np.log10(np.maximum(mean, _LEAST_POWER_UV2) / np.maximum(floor.mean(1), _LEAST_POWER_UV2))
    lines = []
    for peak in np.flatnonzero((height_db > LINE_HEIGHT_DB) & (frequencies_hz >= LINES_FROM_HZ)):
        near = slice(peak - 2, peak + 3)
        if mean[peak] < mean[near].max():
            continue
        frequency_hz = float(np.average(frequencies_hz[near], weights=excess[near].sum(1)))
        amplitudes_uv = np.sqrt(2 * excess[near].sum(0))
        worst = int(amplitudes_uv.argmax())
        kind: Literal["mains", "vibration"] = "mains" if is_mains(frequency_hz, MAINS_TOLERANCE_HZ) else "vibration"
        lines.append(Line(frequency_hz, kind, float(height_db[peak]), float(amplitudes_uv[worst]), labels[worst]))
    return sorted(
        (line for line in lines if line.amplitude_uv >= SMALLEST_LINE_UV), key=lambda line: -line.amplitude_uv
    )
