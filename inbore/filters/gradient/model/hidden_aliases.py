"""What a software low-pass hides from the template: high harmonics that folded onto the EEG's band before it.

A recording program filters, and may thin out, what was sampled faster. A clipped peak's harmonics then lie at many
times the stored rate. They are faint and change slowly, so they need more aliases and a longer memory.
"""

import numpy as np

from inbore.core.types import Array
from inbore.filters.gradient.spectra.cutter import Cutter, alias_orders, alias_phases
from inbore.filters.gradient.spectra.waveform import ALIAS_EVIDENCE, Waveform

LOW_PASSED_HZ = 200.0  # an artifact that ends below this has passed a filter that is no amplifier's own
LOW_PASSED_SHARE = 0.3  # of the rate; nearer to half of it, the artifact may end only because the spectrum does
ALIASES = 13  # more took nothing further from a real clipped channel
MEMORY_S = 14.0  # about a hundred slices, which show every phase; the timing's slow errors spoil a longer one
REVISE_EVERY = 8  # slices


def is_low_passed(top_hz: float, rate_hz: float) -> bool:
    return top_hz < min(LOW_PASSED_HZ, LOW_PASSED_SHARE * rate_hz)


class HiddenAliases:
    """Learns from what the template leaves of each slice, up to `top_hz`."""

    def __init__(self, cutter: Cutter, top_hz: float, channels: int, slice_s: float) -> None:
        bins = cutter.band(0, top_hz).stop
        self._cycles, self._orders = cutter.cycles, alias_orders(ALIASES)
        self._waveform = Waveform(bins, ALIASES, channels, ALIAS_EVIDENCE)
        self._forgetting, self._shape = np.full(bins, np.exp(-slice_s / MEMORY_S)), (len(cutter.cycles), channels)

    def predict(self, offset: float) -> Array:
        """The spectrum for a slice whose origin lies `offset` samples after its onset."""
        value, slope = np.zeros((2, *self._shape), np.complex64)
        self._waveform.predict(alias_phases(self._orders, offset), self._orders, self._cycles, value, slope)
        return value

    def learn(self, offset: float, left: Array, precision: Array) -> None:
        """Learn from `left`, the (bins, channels) residual of a slice without this prediction."""
        self._waveform.add(left, alias_phases(self._orders, offset), np.ones(len(self._forgetting)), self._forgetting)
        self._waveform.solve(None if self._waveform.count % REVISE_EVERY else precision)
