"""The signal that marks predict in each image."""

import numpy as np

from inbore.analysis.glm.responses import DELAYS_S, LENGTH_S, PEAKS_S, RESPONSES, SPIKE_S, STEP_S, Stimulus
from inbore.core.types import Array

SHAPES = np.array([RESPONSES[f"peak{peak}s"] for peak in PEAKS_S])
_AREAS = np.cumsum(SHAPES, axis=1) * STEP_S / SPIKE_S


def predicted(stimulus: Stimulus, times_s: Array) -> Array:
    """Convolve the stimulus with each response: (images, delays), and zero for an image whose time is NaN.

    Each event is added to the images within its reach alone. So the cost does not grow with the session's length, and
    an image's value stays the same to the last bit until a mark near it changes.
    """
    order = np.argsort(times_s)
    first, stop = np.searchsorted(times_s[order], [stimulus.onsets_s, stimulus.ends_s + LENGTH_S])
    event = np.repeat(np.arange(len(stimulus)), stop - first)
    image = order[np.arange(len(event)) + (stop - np.cumsum(stop - first))[event]]
    since_s = times_s[image] - stimulus.onsets_s[event]
    columns = []
    for area in _AREAS:
        values = np.interp(since_s, DELAYS_S, area) - np.interp(since_s - stimulus.durations_s[event], DELAYS_S, area)
        columns.append(np.bincount(image, values, len(times_s)))
    return np.column_stack(columns).astype(float)
