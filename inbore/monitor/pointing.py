"""From a person's rough aim to the spike that was meant."""

from collections.abc import Iterable

import numpy as np

from inbore.core.types import Event
from inbore.dsp.display import display_rate_hz, sharpest_peak, spike_epoch
from inbore.monitor.viewable import Viewable, excerpt
from inbore.session.marks import OPERATOR
from inbore.session.spike_types import SpikeType, most_similar_type

AIM_S = 0.04  # how far from a peak a click may land: five pixels on a page of 10 s
CONTEXT_S = 2.0  # of background on either side, against which a peak stands out


def pointed_spike(
    recording: Viewable, columns: list[int], start_s: float, stop_s: float, types: Iterable[SpikeType]
) -> Event:
    """The sharpest transient of the clean signal in this stretch, of the type whose scalp map it shares, if any."""
    rate_hz = display_rate_hz(recording.layout)
    first_s, data = excerpt(recording, "clean", start_s - CONTEXT_S, stop_s + CONTEXT_S)
    eeg, labels = data[:, columns], [recording.layout.labels[column] for column in columns]
    rows = slice(max(round((start_s - first_s) * rate_hz), 0), round((stop_s - first_s) * rate_hz))
    if not np.isfinite(eeg[rows]).any():
        return Event("spike", max((start_s + stop_s) / 2, 0), value=OPERATOR)
    row, column = sharpest_peak(eeg, rate_hz, rows)
    peak_uv = dict(zip(labels, spike_epoch(eeg, rate_hz)[row], strict=True))
    typed = most_similar_type(peak_uv, types)
    return Event("spike", first_s + row / rate_hz, value=OPERATOR, channel=labels[column], cluster=typed)
