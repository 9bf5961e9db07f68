"""A patient's known spikes, with which to find smaller ones of the same kind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from inbore.core.types import Array
from inbore.dsp.iir import Sos, butterworth
from inbore.spikes.montage import FEWEST_FOR_AVERAGE, TINY
from inbore.spikes.resampling import RATE_HZ, resample, samples_in
from inbore.spikes.wavelets import REACH, WAVELETS, transform

PEAK = samples_in(0.2)
LENGTH = PEAK + samples_in(0.3)
"""Averages run from 0.2 s before the peak to 0.3 s after."""
EPOCH_S = (1.5, 0.6)
"""The EEG needed before and after a mark, to let the filter settle and to look for the peak."""
_SEARCH = samples_in(0.1)  # a reader's mark is seldom on the peak
_SAME_MAP = 0.75  # the correlation of two spikes of one focus, through a routine EEG's background
_HIGHPASS_HZ = 0.5
_FLOOR_UV = 1e-3
_MANY_MARKS = 5
_COMPARED = slice(PEAK - samples_in(0.1), PEAK + samples_in(0.2))
_SLOPE = np.linspace(-1, 1, _COMPARED.stop - _COMPARED.start)


@dataclass(frozen=True)
class Template:
    """The average of one type of spike."""

    average: Array
    """(LENGTH, EEG channels of the recording to be searched) in µV; NaN for a channel that the source lacked."""
    spikes: int

    @property
    def map_uv(self) -> Array:
        return WAVELETS[1] @ self.average[PEAK - REACH : PEAK + REACH + 1]

    @property
    def waveform(self) -> Array:
        return np.nan_to_num(self.average) @ np.nan_to_num(self.map_uv)


def highpass() -> Sos:
    """Takes off drift, as a clinical reader's time constant of 0.3 s does."""
    return Sos(butterworth(1, RATE_HZ, _HIGHPASS_HZ))


def correlation(first: Array, second: Array) -> float:
    """The correlation of two waveforms of `LENGTH`, from the spike's foot into its slow wave, less their slopes."""
    a, b = (_detrended(wave[_COMPARED]) for wave in (first, second))
    return float(a @ b / (np.sqrt((a @ a) * (b @ b)) + TINY))


def _detrended(wave: Array) -> Array:
    return wave - wave.sum() / len(wave) - _SLOPE * (wave @ _SLOPE) / (_SLOPE @ _SLOPE)


def build_templates(epochs: Sequence[Array], rate_hz: float, types: Sequence[int | None]) -> list[Template]:
    """Templates, largest first, from (samples, channels) pieces that span `EPOCH_S` round each mark.

    Marks with a number in `types` are grouped by it, and those with None by their maps. A lone mark counts only where
    there are few, since it may be a slip.
    """
    spikes = [_aligned(epoch, rate_hz) for epoch in epochs]
    groups: dict[int | str, list[Array]] = {}
    for index in np.argsort([-np.linalg.norm(_map(spike)) for spike in spikes]):
        spike, key = spikes[index], types[index]
        groups.setdefault(_nearest(spike, groups) or f"map {index}" if key is None else key, []).append(spike)
    ordered = sorted(groups.values(), key=len, reverse=True)
    kept = [group for group in ordered if len(group) > 1 or len(ordered[0]) < _MANY_MARKS]
    return [Template(np.mean(group, axis=0), len(group)) for group in kept]


def _map(spike: Array) -> Array:
    return Template(spike, 1).map_uv


def _nearest(spike: Array, groups: dict[int | str, list[Array]]) -> int | str | None:
    own = _map(spike)
    maps = {key: _map(np.mean(group, axis=0)) for key, group in groups.items()}
    cosines = {key: own @ other / (np.linalg.norm(own) * np.linalg.norm(other) + TINY) for key, other in maps.items()}
    best = max(cosines, key=cosines.__getitem__, default=None)
    return best if best is not None and cosines[best] > _SAME_MAP else None


def _aligned(epoch: Array, rate_hz: float) -> Array:
    """The piece round the sharpest moment near the mark."""
    data = highpass()(resample(epoch, rate_hz))
    if data.shape[1] >= FEWEST_FOR_AVERAGE:
        data -= data.mean(axis=1, keepdims=True)
    mark = samples_in(EPOCH_S[0])
    coefficients = transform(data, WAVELETS)[:2].sum(axis=0)
    usual = np.median(np.abs(coefficients), axis=0)
    near = coefficients[mark - REACH - _SEARCH : mark - REACH + _SEARCH + 1] / (usual + np.median(usual) + _FLOOR_UV)
    peak = mark - _SEARCH + int((near**2).sum(axis=1).argmax())
    return data[peak - PEAK : peak - PEAK + LENGTH]
