"""Subtracts a sine wave for each line, and corrects it 50 times a second from what is left.

A line's source swells and drifts for all channels alike. That common part is followed quickly. Each channel's own
size and phase are followed slowly, so that the notch in the EEG stays narrow.
"""

import math
from typing import NamedTuple

import numpy as np

from inbore.core.block import GAP, WARMUP
from inbore.core.types import Array
from inbore.dsp.compiled import in_place, part

SPAN_S = 0.02  # between corrections: about one cycle of the lines, the least that shows their error
# Per span: the expected relative change of a line, and the limits of the share of the error that is corrected.
# Wider steps follow a real pump no better, and take more of the EEG beside the lines.
OWN_CHANGE, OWN_STEPS = 0.012, (0.001, 0.009)
COMMON_CHANGE, COMMON_STEP = 0.01, 0.06
OUTLIER = 9.0  # times the usual power: a span with a spike or a movement counts for no more than this
OWN_NOISE_STEP, COMMON_NOISE_STEP = 0.02, 0.01  # the error's usual power is that of the last one or two seconds
SETTLING_SPANS = 12  # before which the channels' sizes are too rough to show a common change
LARGEST_CHANGE = 10.0  # relative: more is a line that has just begun, and would throw the phase
PULL_IN = 8.0  # over the spans so far: a young tone's larger step, which mends the finder's error of frequency
CRITICAL_DAMPING = 0.25  # of the loop that follows the frequency
_TINY = 1e-12  # keeps a flat channel from dividing by zero


class Tones(NamedTuple):
    """The oscillators and their amplitudes, with one row for each line."""

    turns: Array
    """Radians per sample."""
    phasors: Array
    spans: Array
    """How many it has been followed for."""
    common_noise: Array
    amplitudes: Array
    """(lines, 2, channels) float32: of the cosine and the sine."""
    sums: Array
    """The same shape: the present span's error."""
    noise: Array
    """(lines, channels): the usual power of a span's error."""

    @classmethod
    def fresh(cls, turns: Array, channels: int) -> "Tones":
        count = len(turns)
        pairs = np.zeros((count, 2, channels), np.float32)
        return cls(
            np.array(turns, float),
            np.ones(count, complex),
            np.zeros(count),
            np.zeros(count),
            pairs,
            pairs.copy(),
            np.zeros((count, channels)),
        )


class CancellerState(NamedTuple):
    """What one call of `cancel` leaves for the next."""

    span: int
    """Samples between corrections."""
    wanted: Array
    """The channels to clean."""
    last: Array
    spoilt: Array
    """The channels from which the present span teaches nothing."""


def cancel(data: Array, bad: Array, flags: Array, start: int, state: CancellerState, tones: Tones) -> Array:
    """`data`, (samples, channels) µV, without the lines."""
    out, room = np.empty_like(data), np.empty((2, data.shape[1]), np.float32)
    _cancel(data, bad, flags, start, state, tones, np.empty(len(tones.turns), complex), room, out)
    return out


@in_place
def _cancel(
    data: Array,
    bad: Array,
    flags: Array,
    start: int,
    state: CancellerState,
    tones: Tones,
    rotations: Array,
    room: Array,
    out: Array,
) -> None:
    span, wanted, last, spoilt = state
    wave, step, channels = room[0], room[1], data.shape[1]
    for line in range(len(rotations)):
        rotations[line] = _turn(tones.turns[line])
    for i in range(len(data)):
        row, faults, result = data[i], bad[i], out[i]
        for c in range(channels):
            wave[c] = 0.0
        for line in range(len(rotations)):
            tones.phasors[line] *= rotations[line]
            cos, sin = np.float32(tones.phasors[line].real), np.float32(tones.phasors[line].imag)
            first, second = tones.amplitudes[line, 0], tones.amplitudes[line, 1]
            for c in range(channels):
                wave[c] += cos * first[c] - sin * second[c]
        untrusted = flags[i] & (WARMUP | GAP) != 0
        for c in range(channels):
            result[c] = row[c] - wave[c] * np.float32(not faults[c])
        for c in range(channels):
            step[c], last[c] = result[c] - last[c], result[c]  # steps, since offsets would leak into short spans
        for c in range(channels):
            spoilt[c] |= faults[c] | untrusted
        for line in range(len(rotations)):
            cos, sin = np.float32(tones.phasors[line].real), np.float32(tones.phasors[line].imag)
            first, second = tones.sums[line, 0], tones.sums[line, 1]
            for c in range(channels):
                first[c] += cos * step[c]
            for c in range(channels):
                second[c] -= sin * step[c]
        if (start + i + 1) % span == 0:
            for line in range(len(rotations)):
                _correct(line, span, wanted, spoilt, tones)
                rotations[line] = _turn(tones.turns[line])
            for c in range(channels):
                spoilt[c] = faults[c] | untrusted


@part
def _turn(radians: float) -> complex:
    return complex(math.cos(radians), math.sin(radians))


@part
def _correct(line: int, span: int, wanted: Array, spoilt: Array, tones: Tones) -> None:
    amplitudes, sums, noise = tones.amplitudes[line], tones.sums[line], tones.noise[line]
    tones.phasors[line] /= abs(tones.phasors[line])
    to_amplitude = 2 / (span * (1 - _turn(-tones.turns[line])))
    at_first = 1 / (tones.spans[line] + 2)  # a plain mean until the steady steps are larger
    along, weight = 0j, 0.0
    for c in range(len(noise)):
        error = complex(sums[0, c], sums[1, c]) * to_amplitude
        sums[0, c] = sums[1, c] = 0.0
        if spoilt[c] or not wanted[c]:
            continue
        power = error.real**2 + error.imag**2
        if noise[c] > 0 and power > OUTLIER * noise[c]:
            error, power = error * np.sqrt(OUTLIER * noise[c] / power), OUTLIER * noise[c]
        noise[c] += max(at_first, OWN_NOISE_STEP) * (power - noise[c]) + _TINY if noise[c] > 0 else power + _TINY
        amplitude = complex(amplitudes[0, c], amplitudes[1, c])
        strength = (amplitude.real**2 + amplitude.imag**2) / noise[c]
        along, weight = along + amplitude.conjugate() * error / noise[c], weight + strength
        share = max(min(max(OWN_CHANGE * np.sqrt(strength), OWN_STEPS[0]), OWN_STEPS[1]), at_first)
        amplitudes[0, c] += share * error.real
        amplitudes[1, c] += share * error.imag
    if weight > 0 or tones.spans[line] == 0:
        tones.spans[line] += 1
    if weight > _TINY and tones.spans[line] > SETTLING_SPANS:
        _correct_common(line, span, along / weight, tones)


@part
def _correct_common(line: int, span: int, change: complex, tones: Tones) -> None:
    """Correct all channels alike by `change`, the error as a share of the line: size (real) and phase (imaginary)."""
    power = min(abs(change), LARGEST_CHANGE) ** 2
    noise_step = max(COMMON_NOISE_STEP, 1 / (tones.spans[line] - SETTLING_SPANS))
    tones.common_noise[line] += noise_step * (power - tones.common_noise[line])
    steady = COMMON_CHANGE / np.sqrt(tones.common_noise[line] + _TINY)
    share = min(max(steady, PULL_IN / tones.spans[line]), COMMON_STEP)
    change = share * change / max(1.0, abs(change) / LARGEST_CHANGE)
    tones.phasors[line] *= _turn(change.imag)
    tones.turns[line] += CRITICAL_DAMPING * share * change.imag / span
    amplitudes = tones.amplitudes[line]
    for c in range(amplitudes.shape[1]):
        amplitudes[0, c] *= 1 + change.real
        amplitudes[1, c] *= 1 + change.real
