"""Event-related desynchronisation and synchronisation: the change in band power from rest to a task."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal, stats

from inbore.analysis.corrections import CORRECTIONS
from inbore.analysis.maps.conditions import Block
from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.types import Array
from inbore.files import Recording

EPOCH_S = 2.0  # Formaggio 3.2, as is the taper over a tenth of it at each end
BANDS_HZ = {"alpha": (8.0, 12.0), "beta": (13.0, 30.0)}  # the clinical bands
SIGNIFICANCE = 0.05  # by convention
_TAPER = ("tukey", 0.2)
_FEWEST_EPOCHS = 5  # fewer give no usable variance
_FEWEST_BLOCKS = 5  # below this a test between blocks could hardly find anything
_BROADBAND_HZ = (1.0, 45.0)  # where movement and muscle show, below the mains
_ARTIFACT_POWER = 30.0  # times a channel's median
_JITTER_S = 0.01  # a block that is this much short of a whole epoch still gives it
_ROUNDING_UV2, _FLAT_UV2 = 1e-6, 1e-9  # far below any amplifier's noise


@dataclass(frozen=True)
class BandChange:
    """The change of power in one band. Each array is (channels,), and NaN where the channel is flat."""

    band_hz: tuple[float, float]
    rest_uv2: Array
    task_uv2: Array
    t: Array
    p: Array
    p_corrected: Array

    @property
    def percent(self) -> Array:
        """The change in percent of rest (Formaggio's equation 3.1): negative for desynchronisation."""
        return 100 * (self.task_uv2 - self.rest_uv2) / self.rest_uv2

    @property
    def significant(self) -> Array:
        return self.p_corrected < SIGNIFICANCE


@dataclass(frozen=True)
class Changes:
    bands: dict[str, BandChange]
    onsets_s: tuple[Array, Array]
    """The onsets of the epochs used, at rest and in the task."""
    rejected: int
    tested: str
    """What counts as one observation: "blocks" or "epochs"."""


def band_changes(
    recording: Recording,
    columns: Array,
    blocks: Sequence[Block],
    bad_spans: Sequence[tuple[float, float]],
    bands_hz: Mapping[str, tuple[float, float]] = BANDS_HZ,
    correction: str = "holm",
    progress: Progress = silent,
) -> Changes:
    """Compare task with rest in the recording's reference, by Welch's t test on log power, corrected over channels."""
    epochs = [
        (block.start_s + step * EPOCH_S, block.condition, number)
        for number, block in enumerate(blocks)
        for step in range(int((min(block.stop_s, recording.duration_s) - block.start_s + _JITTER_S) / EPOCH_S))
    ]
    onsets_s, conditions, numbers = np.array(epochs).reshape(-1, 3).T
    power = np.full((len(epochs), len(bands_hz) + 1, len(columns)), np.nan)
    for index, onset_s in enumerate(onsets_s):
        if not any(start_s < onset_s + EPOCH_S and onset_s < stop_s for start_s, stop_s in bad_spans):
            power[index] = _band_power(recording, columns, onset_s, [*bands_hz.values(), _BROADBAND_HZ])
        progress("Band power", index + 1, len(epochs))
    rest, task = (_usable(power[:, -1], conditions == condition) for condition in (0, 1))
    if min(rest.sum(), task.sum()) < _FEWEST_EPOCHS:
        raise InputError(
            f"ERD needs {_FEWEST_EPOCHS} clean epochs of {EPOCH_S:g} s in each condition, and has {rest.sum()} at "
            f"rest and {task.sum()} in the task. Give the markers that begin blocks of {EPOCH_S:g} s or longer."
        )
    # Epochs of one block resemble each other, so blocks are the honest observations where there are enough.
    by_block = min(len(set(numbers[rest])), len(set(numbers[task]))) >= _FEWEST_BLOCKS
    groups = numbers if by_block else np.arange(len(epochs))
    bands = {
        name: _compare(band_hz, power[:, index], groups, rest, task, correction)
        for index, (name, band_hz) in enumerate(bands_hz.items())
    }
    rejected = int((~rest & ~task).sum())
    return Changes(bands, (onsets_s[rest], onsets_s[task]), rejected, "blocks" if by_block else "epochs")


def _band_power(recording: Recording, columns: Array, onset_s: float, bands_hz: list[tuple[float, float]]) -> Array:
    layout = recording.layout
    start = layout.samples(onset_s)
    data = recording.read(start, start + layout.samples(EPOCH_S))[:, columns].astype(float)
    if not np.isfinite(data).all():
        return np.full((len(bands_hz), len(columns)), np.nan)
    hz, density = signal.periodogram(data, layout.rate_hz, _TAPER, detrend="linear", axis=0)
    margin = hz[1] / 4  # at an uneven rate the bins miss the whole numbers by a little
    return np.array([density[(hz > low - margin) & (hz < high + margin)].sum(axis=0) * hz[1] for low, high in bands_hz])


def _usable(broadband: Array, own: Array) -> Array:
    usable = own & np.isfinite(broadband).all(axis=1)
    if usable.any():
        usable &= (broadband <= _ARTIFACT_POWER * np.median(broadband[usable], axis=0) + _ROUNDING_UV2).all(axis=1)
    return usable


def _compare(
    band_hz: tuple[float, float], power: Array, groups: Array, rest: Array, task: Array, correction: str
) -> BandChange:
    power = np.where((power[rest | task] > _FLAT_UV2).all(axis=0), power, np.nan)
    before, during = (
        np.log([power[own & (groups == group)].mean(axis=0) for group in np.unique(groups[own])])
        for own in (rest, task)
    )
    t, p = stats.ttest_ind_from_stats(
        *(part for logs in (during, before) for part in (logs.mean(axis=0), logs.std(axis=0, ddof=1), len(logs))),
        equal_var=False,
    )
    return BandChange(band_hz, power[rest].mean(axis=0), power[task].mean(axis=0), t, p, CORRECTIONS[correction](p))
