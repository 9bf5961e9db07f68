"""The waveforms of discharges, as sums of phases. A pair of numbers is a range that each focus draws from."""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.simulate.scenario import Shape
from inbore.simulate.signals import gaussian

RISE, FALL = 0.2, 0.26  # of the width from foot to foot: a spike rises faster than it falls
SLOW_WAVE = (0.25, 0.45)  # of a plain spike, relative to its peak
SLOW_WAVE_AFTER_S, SLOW_WAVE_WIDTH_S = 0.14, 0.055
TROUGH, TROUGH_WIDTH = 0.35, 0.33  # between a plain spike and its slow wave; relative to its peak and its width

LEADING_PHASE = (0.0, 0.7)  # the dip before the peak, relative to it
TRAILING_PHASE = (0.2, 1.2)  # the dip after it, which in a triphasic wave is the largest phase
PHASE_SPACING = (0.55, 1.0)  # of the width
BROADENING = (1.0, 2.2)  # of each phase after the peak
LATE_WAVE = (0.1, 0.9)
LATE_WAVE_WIDTH_S = (0.04, 0.09)
BENEATH, BENEATH_AT_S = (-0.6, 1.0), (-0.03, 0.15)  # a slower wave on which the sharp phases ride
NOTCH_SHARE = 0.5  # of polyphasic discharges, which have a second peak
SECOND_PEAK = (0.4, 0.9)
POLYSPIKES = (2, 6)
POLYSPIKE_INTERVAL_S = (0.05, 0.1)
DOME = (0.6, 1.5)  # the wave of spike-and-wave, relative to the spike
DOME_AT_S, DOME_WIDTH_S = (0.15, 0.19), (0.045, 0.065)
FAST_HZ = (13.0, 25.0)  # paroxysmal fast activity
FAST_S = (0.4, 2.0)


class Phase(NamedTuple):
    """One deflection. Positive sizes are negative at the scalp, as the peak is."""

    at_s: float
    size: float
    rise_s: float
    fall_s: float

    def wave(self, times_s: Array) -> Array:
        return self.size * gaussian(times_s, self.at_s, np.where(times_s < self.at_s, self.rise_s, self.fall_s))


def plain_spike(rng: np.random.Generator, width_s: float) -> list[Phase]:
    """A steep rise, a slower fall through the baseline, then a slow wave."""
    trough = Phase(width_s, -TROUGH, TROUGH_WIDTH * width_s, TROUGH_WIDTH * width_s)
    slow = Phase(width_s + SLOW_WAVE_AFTER_S, rng.uniform(*SLOW_WAVE), SLOW_WAVE_WIDTH_S, SLOW_WAVE_WIDTH_S)
    return [_peak(0, 1, width_s), trough, slow]


def draw_phases(rng: np.random.Generator, shape: Shape, width_s: float) -> list[Phase]:
    """Draw the phases of a discharge at random. The first is the peak, at time zero."""
    makers = {
        "spike": plain_spike,
        "polyphasic": _polyphasic,
        "polyspike": _polyspike,
        "spike_wave": _spike_wave,
        "fast": _fast,
    }
    return makers[shape](rng, width_s)


def _peak(at_s: float, size: float, width_s: float) -> Phase:
    return Phase(at_s, size, RISE * width_s, FALL * width_s)


def _late_wave(rng: np.random.Generator, after_s: float) -> Phase:
    width_s = rng.uniform(*LATE_WAVE_WIDTH_S)
    return Phase(after_s + 2 * width_s, rng.uniform(*LATE_WAVE), width_s, width_s)


def _polyphasic(rng: np.random.Generator, width_s: float) -> list[Phase]:
    phases = [_peak(0, 1, width_s)]
    phases.append(_peak(-rng.uniform(*PHASE_SPACING) * width_s, -rng.uniform(*LEADING_PHASE), width_s))
    if rng.random() < NOTCH_SHARE:
        phases.append(
            _peak(-(1 + rng.random()) * min(width_s, POLYSPIKE_INTERVAL_S[0]), rng.uniform(*SECOND_PEAK), width_s)
        )
    broad_s = width_s * rng.uniform(*BROADENING)
    trough = _peak(rng.uniform(*PHASE_SPACING) * (width_s + broad_s) / 2, -rng.uniform(*TRAILING_PHASE), broad_s)
    slow_s = rng.uniform(*LATE_WAVE_WIDTH_S)
    beneath = Phase(rng.uniform(*BENEATH_AT_S), rng.uniform(*BENEATH), slow_s, slow_s)
    echo = _peak(trough.at_s + rng.uniform(*PHASE_SPACING) * broad_s, rng.uniform(*LEADING_PHASE), broad_s)
    return [*phases, trough, echo, beneath, _late_wave(rng, trough.at_s + trough.fall_s)]


def _polyspike(rng: np.random.Generator, width_s: float) -> list[Phase]:
    interval_s, phases = rng.uniform(*POLYSPIKE_INTERVAL_S), []
    width_s = min(width_s, interval_s)
    for number in range(rng.integers(*POLYSPIKES)):
        size = rng.uniform(*SECOND_PEAK) if number else 1
        phases += [
            _peak(number * interval_s, size, width_s),
            _peak((2 * number + 1) * interval_s / 2, -TROUGH, width_s),
        ]
    return [*phases, _late_wave(rng, phases[-1].at_s)]


def _spike_wave(rng: np.random.Generator, width_s: float) -> list[Phase]:
    dome_s = rng.uniform(*DOME_WIDTH_S)
    trough = _peak(rng.uniform(*PHASE_SPACING) * width_s, -rng.uniform(*TRAILING_PHASE), width_s)
    before = _peak(-width_s, -rng.uniform(*LEADING_PHASE), width_s)
    return [_peak(0, 1, width_s), before, trough, Phase(rng.uniform(*DOME_AT_S), rng.uniform(*DOME), dome_s, dome_s)]


def _fast(rng: np.random.Generator, width_s: float) -> list[Phase]:
    """Paroxysmal fast activity, whose rate sets the width of its waves."""
    period_s = 1 / rng.uniform(*FAST_HZ)
    halves = 2 * round(rng.uniform(*FAST_S) / period_s)
    sizes = np.r_[1, rng.uniform(*SECOND_PEAK, halves - 1)] * (-1) ** np.arange(halves)
    return [_peak(number * period_s / 2, size, period_s) for number, size in enumerate(sizes)]
