"""What one shot of a sequence induces at the amplifier's output, in continuous time."""

from dataclasses import dataclass

import numpy as np

from inbore.core.types import Array

STEP_S = 2e-6
"""Fine enough that linear interpolation of a 1 kHz readout errs by 2e-5 of it."""
FILTER_ORDER = 3  # as EEG amplifiers for MRI have
EDDY_SHARE, EDDY_S = 0.03, 0.003  # what a scanner's own compensation leaves of its eddy currents
RAMP_S, RAMP_SHARE = 0.0002, 0.3  # a gradient's rise time, and the most of a short lobe that it takes
LABELLING_EVERY_S = 0.0012  # as in pseudo-continuous labelling
READ, PHASE, SLICE, RF = range(4)
DRIVES = 7
"""The three gradient axes, the RF envelope, and the axes' slopes, through which channels' filters differ."""


@dataclass(frozen=True)
class Lobe:
    """A trapezoid on one axis, in mT/m."""

    axis: int
    start_s: float
    length_s: float
    height: float


def epi_lobes(period_s: float, echo_spacing_s: float, blips: bool = True, multiband: int = 1) -> list[Lobe]:
    """Slice selection, prephasing, the echo train and the spoilers of one slice. The numbers draw a usual EPI shot."""
    unit_s = min(0.001, period_s / 24)
    train_s = 6 * unit_s
    echoes = min(96, int((period_s - 11 * unit_s) / echo_spacing_s))
    end_s = train_s + echoes * echo_spacing_s
    lobes = [
        Lobe(SLICE, 0.0, 3 * unit_s, 12.0),
        Lobe(RF, 0.3 * unit_s, 2.4 * unit_s, 1.0),
        Lobe(SLICE, 3 * unit_s, 1.2 * unit_s, -16.0),
        Lobe(READ, 4.4 * unit_s, 1.2 * unit_s, -6.0),
        Lobe(PHASE, 4.2 * unit_s, 1.6 * unit_s, -9.0),
    ]
    for echo in range(echoes):
        start_s = train_s + echo * echo_spacing_s
        lobes.append(Lobe(READ, start_s, echo_spacing_s, 22.0 * (-1) ** echo))
        if blips:
            lobes.append(Lobe(PHASE, start_s + 0.85 * echo_spacing_s, 0.3 * echo_spacing_s, 2.5))
        if blips and multiband > 1:
            height = 3.0 if (echo + 1) % multiband else -3.0 * (multiband - 1)
            lobes.append(Lobe(SLICE, start_s + 0.85 * echo_spacing_s, 0.3 * echo_spacing_s, height))
    spoilers = ((READ, 8.0), (PHASE, 11.0), (SLICE, 14.0))
    return lobes + [Lobe(axis, end_s + (0.5 + 0.3 * axis) * unit_s, 2.5 * unit_s, height) for axis, height in spoilers]


def labelling_lobes(control: bool) -> list[Lobe]:
    """One pulse of a labelling train. The control's gradients are balanced, and the label's are not."""
    half_s = LABELLING_EVERY_S / 2
    return [Lobe(SLICE, 0, half_s, 7), Lobe(RF, 0, half_s, 1), Lobe(SLICE, half_s, half_s, -7 if control else -6)]


def response(lobes: list[Lobe], cutoff_hz: float) -> Array:
    """(steps, DRIVES) every STEP_S, until the filter has rung out."""
    length_s = max(lobe.start_s + lobe.length_s for lobe in lobes) + max(6 / cutoff_hz, 10 * EDDY_S)
    steps = int(length_s / STEP_S)
    size = 1 << steps.bit_length()
    drive = np.zeros((4, size))
    for lobe in lobes:
        first = int(lobe.start_s / STEP_S)
        times_s = np.arange(first, first + int(lobe.length_s / STEP_S) + 2) * STEP_S - lobe.start_s
        ramp_s = min(RAMP_S, RAMP_SHARE * lobe.length_s)
        shape = np.clip(np.minimum(times_s, lobe.length_s - times_s) / ramp_s, 0, 1)
        drive[lobe.axis, first : first + len(shape)] += lobe.height * shape

    s = 2j * np.pi * np.fft.rfftfreq(size, STEP_S)
    corner = 2 * np.pi * cutoff_hz
    spectra = np.fft.rfft(drive) * _butterworth(s / corner)
    spectra[:RF] *= s / corner * (1 - EDDY_SHARE * s * EDDY_S / (1 + s * EDDY_S))  # Faraday's law, less the eddies
    return np.fft.irfft(np.vstack([spectra, spectra[:RF] * s / corner]), size)[:, :steps].T.copy()


def _butterworth(s: Array) -> Array:
    poles = np.exp(1j * np.pi * (2 * np.arange(FILTER_ORDER) + FILTER_ORDER + 1) / (2 * FILTER_ORDER))
    return 1 / np.prod(s[:, None] - poles, axis=1)
