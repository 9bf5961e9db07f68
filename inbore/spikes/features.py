"""What is measured of a candidate, to tell a discharge from everything else that stands out of the EEG.

The measures follow what readers look for: the wave's shape and its slow wave, how it differs from the activity round
it, and whether its map could come from the brain. Change any of them, and `tools/fit_spikes.py` must be run again.
"""

from itertools import pairwise

import numpy as np

from inbore.core.types import Array
from inbore.spikes.candidate import AFTER, BEFORE, Candidate
from inbore.spikes.montage import TINY
from inbore.spikes.resampling import RATE_HZ, samples_in
from inbore.spikes.scalp import Scalp
from inbore.spikes.wavelets import PROBES, REACH, WAVELETS, transform

# The edges, from the candidate, of the spans over which the waveform is averaged; and those for the activity round it.
_WAVE_EDGES_MS = (-260, -180, -120, -85, -60, -40, -25, -14, -6, 6, 14, 25, 40, 60, 85, 120, 160, 205, 255, 315)
_ACTIVITY_EDGES_MS = (-890, -450, -220, -100, -40, 40, 100, 205)
_OWN_SPAN = 4  # the one of those that holds the candidate
_CORE = slice(BEFORE - samples_in(0.1), BEFORE + samples_in(0.1))
_LATE = slice(BEFORE + samples_in(0.1), None)
_EARLIER = slice(0, BEFORE - samples_in(0.15))
_FLOOR = 0.01  # of a ratio whose logarithm is taken: below it, nothing more is to be learnt
_MOST_SNR = 60.0  # however large a transient, its size must not outweigh its shape
_MOST_UV = 300.0
_RANKS = (1, 2, 3)  # the channels after the largest: a pop leaves them small
_PLACED_MEASURES = 19


def _span_starts(edges_ms: tuple[int, ...], centre: int) -> Array:
    return centre + np.rint(np.array(edges_ms) * RATE_HZ / 1000).astype(np.intp)


def _span_means(starts: Array, rows: int) -> Array:
    means = np.zeros((len(starts) - 1, rows), np.float32)
    for span, (start, stop) in enumerate(pairwise(starts)):
        means[span, start:stop] = 1 / (stop - start)
    return means


_WAVE_MEANS = _span_means(_span_starts(_WAVE_EDGES_MS, BEFORE), BEFORE + AFTER + 1)
_WAVE_MEANS -= _WAVE_MEANS[:3].mean(axis=0)  # from the level before
_ACTIVITY_STARTS = _span_starts(_ACTIVITY_EDGES_MS, BEFORE - REACH)
_ACTIVITY_MEANS = _span_means(_ACTIVITY_STARTS, BEFORE + AFTER + 1 - 2 * REACH)
_WIDTH_CODES = np.eye(len(WAVELETS))


def measure(candidate: Candidate) -> Array:
    """One row of numbers, most of them logarithms of ratios."""
    ratios = np.concatenate([_sizes(candidate), _electrodes(candidate)])
    return np.concatenate(
        [np.log(ratios + _FLOOR), _WIDTH_CODES[candidate.width], *_waves(candidate), _place(candidate)]
    )


def _sizes(candidate: Candidate) -> Array:
    """Its size against the background, with and without whitening, and how much background there is."""
    sizes_uv, noise = np.abs(candidate.values), candidate.noise
    visibility = ((sizes_uv >= sizes_uv.max() / 2) * sizes_uv / noise.spread_uv).max()
    smooth_share = candidate.snr**2 / (candidate.white @ candidate.white + TINY)
    bounded = np.minimum([candidate.snr, visibility, sizes_uv.max()], [_MOST_SNR, _MOST_SNR, _MOST_UV])
    return np.array([*bounded, smooth_share, len(sizes_uv), noise.learnt_s])


def _waves(candidate: Candidate) -> list[Array]:
    """The shape of the wave and the activity round it, relative to its peak: in its source, and as the eye sees it."""
    values = candidate.values
    seen = candidate.window @ (values / (values @ values + TINY))
    courses = np.stack([candidate.course / candidate.snr, seen], axis=1).astype(np.float32)
    waves = transform(courses, PROBES)
    own = waves[candidate.width, :, 0]
    highest = np.maximum.reduceat(own, _ACTIVITY_STARTS[:-1])
    usual = np.sort(np.abs(own[: _ACTIVITY_STARTS[_OWN_SPAN]]))[_ACTIVITY_STARTS[_OWN_SPAN] // 2]
    steps = courses[_CORE, 0][1:] - courses[_CORE, 0][:-1]
    activity = np.concatenate([(_ACTIVITY_MEANS @ np.abs(waves)).ravel(), [usual, abs(steps.max()), abs(steps.min())]])
    return [np.arcsinh((_WAVE_MEANS @ courses).ravel()), np.arcsinh(highest), np.log(activity + _FLOOR)]


def _electrodes(candidate: Candidate) -> Array:
    """How much of it lies in one or two electrodes, its polarity, and what the other channels do meanwhile."""
    window, values, whitener = candidate.window, candidate.values, candidate.noise.whitener
    ordered = np.sort(values)
    ordered -= ordered[len(ordered) // 2] * candidate.montage.averaged
    sizes = np.sort(np.abs(ordered))[::-1] + TINY
    white, energy = candidate.white, candidate.white @ candidate.white + TINY
    lengths, shares_left = candidate.noise.electrode_energy, []
    for _ in range(2):
        along = white @ whitener
        worst = int((along**2 / lengths).argmax())
        white = white - whitener[:, worst] * along[worst] / lengths[worst]
        shares_left.append(white @ white / energy)
    bends = window[2:] - 2 * window[1:-1] + window[:-2]
    map_power = values @ values / len(values) + TINY
    powers = [_power(part) for part in (window[_EARLIER], window[_CORE], window[_LATE])]
    powers += [np.vdot(part, part) / part.size for part in (bends[_EARLIER], bends[_CORE], bends[_LATE])]
    ranked = [
        *sizes.take(_RANKS, mode="clip"),
        sizes[len(sizes) // 4],
        sizes[len(sizes) // 2],
        abs(ordered[0]),
        abs(ordered[-1]),
    ]
    return np.concatenate([np.array(ranked) / sizes[0], shares_left, np.sqrt(np.array(powers) / map_power)])


def _power(part: Array) -> float:
    changes = part - part.sum(axis=0) / len(part)
    return np.vdot(changes, changes) / part.size


def _place(candidate: Candidate) -> Array:
    """Where the map lies, how smooth it is, and how well a dipole explains it. All zero without positions."""
    scalp, fit, count = candidate.montage.scalp, candidate.noise.fit, len(candidate.montage.placed)
    plain_fit = candidate.montage.fit
    if scalp is None or fit is None or plain_fit is None:
        return np.zeros(_PLACED_MEASURES)
    values = candidate.values[:count] - candidate.values[:count].sum() / count
    length, largest = np.sqrt(values @ values) + TINY, int(np.abs(values).argmax())
    blink, glance, sideways, forwards, upwards = scalp.patterns @ values / length
    x, y, z = scalp.directions[largest]
    expected = scalp.from_neighbours @ values
    whole = candidate.window[_CORE.start :, :count]
    whole = whole - whole.sum(axis=0) / len(whole)
    rough = whole - whole @ scalp.from_neighbours.T
    white = candidate.white[:count].astype(np.float32)
    unexplained = [
        np.vdot(rough, rough) / (np.vdot(whole, whole) + TINY),
        abs(1 - fit.grid_share(white)),
        abs(1 - plain_fit.grid_share(values.astype(np.float32))),
        *_unevenness(values[None], scalp),
        *_unevenness(whole, scalp),
    ]
    agreement = [expected[largest] / (values[largest] + TINY), expected @ values / length**2, scalp.symmetry(values)]
    lie = [blink, abs(glance), abs(sideways), forwards, upwards, abs(x), y, z]
    return np.concatenate([[1], lie, agreement, np.log(np.array(unexplained) + _FLOOR)])


def _unevenness(maps: Array, scalp: Scalp) -> list[float]:
    """The share of the maps' energy that varies within each side, lesser first. A reference on one ear leaves none."""
    within = maps @ scalp.within_sides
    return sorted(np.einsum("sij,sij->s", within, within) / (np.vdot(maps, maps) + TINY))
