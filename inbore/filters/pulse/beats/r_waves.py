"""Picks R waves from the ECG as ticks arrive."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import kernel
from inbore.dsp.products import fir
from inbore.filters.pulse.contract import SHORTEST_BEAT_S, Beats
from inbore.filters.ticks import Ticks

ANSWER_S = 0.05  # how long the answer to one beat rings
KNOWN_AFTER_S = 0.04  # from the answer until its peak has been seen, with room for error
THRESHOLD = 0.45  # of an ordinary beat's answer; breathing moves that by a fifth
CEILING = 2.5  # of the same: larger answers are taps on the lead
NOISE_LIMIT = 0.2  # of the same: beyond it the lead is off, or the filter out of date
LOUDEST = 2.5  # times its size at an ordinary beat: a lead that has come loose picks up more mains than that
NOISE_CLIP = 0.5  # of the same, so that one tap does not count as lasting noise
NOISE_MEMORY_S = 0.25  # a lead that falls off is noticed before the next beat
T_WAVE_S, T_WAVE_TIMES = 0.36, 1.5  # this soon after a beat, an answer must be this much higher not to be its T wave
REFRACTORY_S = SHORTEST_BEAT_S - 0.03  # less the error in timing two beats
HEIGHT_GAIN = 0.1  # the ordinary answer follows the last ten beats


@dataclass(frozen=True)
class Lead:
    column: int
    taps: Array
    """Applied to the lead's steps, they answer an ordinary R wave with 1."""
    delay_s: float
    """Of that answer after the R wave."""
    size_uv: float
    """The sum of the steps' sizes under the filter, at an ordinary beat."""
    quality: float
    """The share of the wanted pulses' power that the filter reproduces."""

    @property
    def known_after_s(self) -> float:
        return self.delay_s + KNOWN_AFTER_S


class _Picker(NamedTuple):
    last: float
    """The tick of the last beat's answer."""
    height: float
    noise: float


class RWaveDetector:
    """Runs a lead's filter along the ticks from `start` on."""

    def __init__(self, lead: Lead, tick_hz: float, start: int, last_beat: float = -np.inf) -> None:
        self._lead, self._tick_hz, self._next = lead, tick_hz, start
        self._state = _Picker(float(last_beat) + lead.delay_s * tick_hz, 1.0, 0.0)

    @property
    def needs_from(self) -> int:
        return self._next - len(self._lead.taps) - 2

    def detect(self, ticks: Ticks) -> Beats:
        """The new R waves in `ticks`, which begin at `needs_from`."""
        lead, steps = self._lead, ticks.steps.take([self._lead.column], 1)
        answer, size_uv = fir(lead.taps, steps)[:, 0], fir(np.ones(len(lead.taps)), np.abs(steps))[:, 0]
        good = ticks.usable & (size_uv < LOUDEST * lead.size_uv)
        found, self._state = _pick(answer, good, ticks.start, self._next, self._tick_hz, self._state)
        self._next = ticks.stop
        return Beats(found[:, 0] - lead.delay_s * self._tick_hz, found[:, 1].astype(np.int64))


@kernel
def _pick(answer: Array, good: Array, start: int, first: int, tick_hz: float, state: _Picker) -> tuple[Array, _Picker]:
    found, count = np.empty((len(answer), 2)), 0
    last, height, noise = state
    for i in range(max(first - start, 2), len(answer)):
        before, top, after = answer[i - 2], answer[i - 1], answer[i]
        if not (good[i] and good[i - 2]):
            continue
        waited_s = (start + i - 1 - last) / tick_hz
        needed = THRESHOLD * height * (T_WAVE_TIMES if waited_s < T_WAVE_S else 1)
        clear = noise < NOISE_LIMIT * height and needed < top < CEILING * height
        if clear and waited_s >= REFRACTORY_S and before < top >= after:
            last = start + i - 1 + (before - after) / (before - 2 * top + after) / 2
            height += HEIGHT_GAIN * (top - height)
            found[count, 0], found[count, 1] = last, start + i
            count += 1
        elif waited_s > ANSWER_S:
            noise += (2 * min(max(before, 0.0), NOISE_CLIP * height) - noise) / (NOISE_MEMORY_S * tick_hz)
    return found[:count], _Picker(last, height, noise)
