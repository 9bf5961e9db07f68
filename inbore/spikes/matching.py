"""How well a candidate matches one of the patient's known spikes."""

from math import prod, sqrt
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.spikes.candidate import BEFORE, FOOT, Candidate
from inbore.spikes.montage import TINY
from inbore.spikes.resampling import samples_in
from inbore.spikes.score import ramp
from inbore.spikes.templates import correlation
from inbore.spikes.wavelets import REACH, WAVELETS

_EVIDENCE = 5.2  # in standard deviations; it scores 0.5
_MOST_EVIDENCE = 30.0  # however large a transient, size must not outweigh a grave doubt
_LEAST_SNR = 2.5  # nothing smaller can be marked at any sensitivity
_OWN = samples_in(0.1)  # on either side of the peak
_MEDIAN_TO_SD = 1.48  # of the magnitudes of normal noise
# Each runs from a value typical of something else, to one that nearly all true matches reach.
_CORRELATION = (0.45, 0.7)
_MISFIT = (0.5, 0.25)  # the share of the whitened map that neither the template nor the background explains
_RELATIVE_SIZE = (0.08, 0.18)
_CONTRAST = (3.0, 4.5)
_JUMP = (0.85, 0.6)  # the largest step on the way up, as a share of the rise: a pop takes one


class Match(NamedTuple):
    score: float
    snr: float
    spatial_filter: Array


def match(candidate: Candidate, map_uv: Array, waveform: Array) -> Match | None:
    """Score a candidate against a template, whose `map_uv` is for every channel of the cap, and NaN where unknown."""
    known = map_uv[candidate.montage.channels]
    spatial_filter = candidate.noise.matched_filter(known)
    snr = float(spatial_filter @ candidate.values)
    if snr < _LEAST_SNR:
        return None
    white = candidate.noise.template_whitener @ candidate.values
    energy = white @ white + TINY
    misfit = max(energy - snr**2 - (np.isfinite(known).sum() - 1), 0) / energy
    course = candidate.window @ spatial_filter
    waves = np.abs(np.convolve(course, WAVELETS[candidate.width], "valid"))
    around = np.delete(waves, slice(BEFORE - REACH - _OWN, BEFORE - REACH + _OWN))
    contrast = snr / max(_MEDIAN_TO_SD * np.sort(around)[len(around) // 2], 1)
    flank = course[candidate.peak - FOOT : candidate.peak + 1]
    factors = (
        ramp(correlation(course[candidate.rows], waveform), _CORRELATION),
        ramp(misfit, _MISFIT),
        ramp(candidate.size_uv / (np.nanmax(np.abs(map_uv)) + TINY), _RELATIVE_SIZE),
        ramp(contrast, _CONTRAST),
        ramp(np.diff(flank).max() / (np.ptp(flank) + TINY), _JUMP),
    )
    ratio = min(sqrt(snr * contrast), _MOST_EVIDENCE) * prod(factors) / _EVIDENCE
    return Match(float(ratio**2 / (1 + ratio**2)), snr, spatial_filter)
