"""What a second of activity is, before anything is known to repeat. Size alone proves no scanner."""

from enum import Enum, auto

import numpy as np

from inbore.core.types import Array
from inbore.dsp.mains import MAINS_HZ
from inbore.dsp.peaks import find_peaks
from inbore.filters.gradient.spectra.cutter import fast_size
from inbore.filters.gradient.spectra.waveform import TINY

CLASSIFIED_S = 0.8  # resolves the mains' harmonics from a slice rate's; shorter activity is a knock or a shim pulse
MAINS_HARMONICS = 15  # those above are too weak to matter, even where they fold
LINE_HZ = 3.0  # half the width of a line in that time
PURE_HUM = 0.95  # of the fast power; a low-passed artifact with a harmonic at the mains has others too
SLOW_HZ, FAST_HZ = 2.0, 25.0  # drift lies below the first, and discharges and movement below the second
FAST_SHARE = 0.5  # of the power; a scanner's is nearly all fast
AXES = 4  # patterns over the scalp: three gradients and the RF pulse
COHERENT = 0.9  # of the fast power lies in those; each muscle has a pattern of its own
CLASSIFIED_CHANNELS = 24  # say as much as all would
WEAK_TOP_HZ = 120.0  # an artifact that is too small to notice by its steps is one that was low-passed
WEAK_RATE_HZ = 1000  # is ample for that
SUDDEN = 8.0  # times the fast power of the moments before
WEAK_SLICES_S = (0.035, 0.29)  # a pump or a fan repeats faster than the first
WEAK_REPEAT = 0.8  # correlation a slice apart


class Cause(Enum):
    SCANNER = auto()
    HUM = auto()
    UNKNOWN = auto()  # muscle, a seizure, movement, or a wrong unit


def classified_columns(usable: Array) -> Array:
    columns = np.flatnonzero(usable)
    return columns[:: -(-len(columns) // CLASSIFIED_CHANNELS)]


def cause(data: Array, rate_hz: float) -> Cause:
    """What made this activity: `CLASSIFIED_S` of the `classified_columns`, as (samples, channels) µV."""
    spectrum = np.fft.rfft((data - data.mean(0)) * np.hanning(len(data))[:, None], axis=0)
    hertz, power = np.fft.rfftfreq(len(data), 1 / rate_hz), np.abs(spectrum) ** 2
    fast = hertz >= FAST_HZ
    fast_power = power[fast].sum(0) + TINY
    for mains_hz in MAINS_HZ:
        if np.median(power[fast & _on_lines(hertz, mains_hz, rate_hz)].sum(0) / fast_power) > PURE_HUM:
            return Cause.HUM
    if np.median(fast_power / (power[hertz >= SLOW_HZ].sum(0) + TINY)) < FAST_SHARE:
        return Cause.UNKNOWN
    scaled = spectrum[fast] / np.sqrt(fast_power)
    strengths = np.linalg.eigvalsh((scaled.conj().T @ scaled).real)
    return Cause.SCANNER if strengths[-AXES:].sum() > COHERENT * strengths.sum() else Cause.UNKNOWN


def weak_scanner(before: Array, data: Array, rate_hz: float) -> bool:
    """Whether something fast has begun since `before` that repeats as slices do. Both are as for `cause`."""
    # Sums of neighbouring samples, so that a high rate costs little more.
    group = max(int(rate_hz // WEAK_RATE_HZ), 1)
    both = np.stack([each[: len(each) // group * group] for each in (before, data)])
    both = np.diff(both.reshape(2, -1, group, both.shape[2]).sum(2), axis=1)
    length = both.shape[1]
    hertz = np.fft.rfftfreq(size := fast_size(2 * length), group / rate_hz)
    power = np.abs(np.fft.rfft(both, size, axis=1)) ** 2 * ((hertz >= FAST_HZ) & (hertz < WEAK_TOP_HZ))[:, None]
    earlier, now = power.sum(1) + TINY
    if np.median(now / earlier) < SUDDEN:
        return False
    dot = np.fft.irfft((power[1] / now).sum(1), size)[: length // 2]
    lags_s = find_peaks(dot / dot[0] / (1 - np.arange(len(dot)) / length), WEAK_REPEAT) * group / rate_hz
    return bool(len(lags_s) and WEAK_SLICES_S[0] < lags_s[0] < WEAK_SLICES_S[1])


def _on_lines(hertz: Array, mains_hz: float, rate_hz: float) -> Array:
    """Which bins lie on the mains' harmonics. Even ones are weak and count only unaliased, or all bins would."""
    orders = np.arange(1, MAINS_HARMONICS + 1)
    lines = mains_hz * orders[(orders % 2 == 1) | (orders * mains_hz < rate_hz / 2)]
    folded = np.abs((lines + rate_hz / 2) % rate_hz - rate_hz / 2)
    return np.abs(hertz[:, None] - folded).min(1) < LINE_HZ
