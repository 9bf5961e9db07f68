"""Scores the candidates, and decides which of them are discharges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inbore.dsp.peaks import find_peaks
from inbore.spikes import locking
from inbore.spikes.background import Background
from inbore.spikes.candidate import Candidate
from inbore.spikes.dipole import FEWEST_ELECTRODES
from inbore.spikes.features import measure
from inbore.spikes.finder import LARGE_UV, CandidateFinder
from inbore.spikes.matching import match
from inbore.spikes.montage import TINY
from inbore.spikes.network import log_odds
from inbore.spikes.recurrence import Recurrence
from inbore.spikes.resampling import Samples, samples_in
from inbore.spikes.score import beyond_residue, less_residue, score, threshold
from inbore.spikes.templates import Template
from inbore.spikes.trains import train_log_odds
from inbore.spikes.wavelets import REACH, WAVELETS

LEAST_SCORE = 0.1  # of a candidate that a reviewer might want to see
_LEAST_LOG_ODDS = -3.0  # no support makes a mark of less
# With less to go by, the network is never as sure, and would mark next to nothing.
_UNPLACED_LOG_ODDS, _FEW_CHANNELS_LOG_ODDS = 3.0, 4.5
_FAINT_ENERGY, _FAINT_WITH_EXEMPLAR = 48.0, 34.0  # nothing fainter is measured: it is mostly background, and costs time
_SAME_DISCHARGE = samples_in(0.16)  # waves closer than this are a polyspike, or a fast burst
_PHASES = samples_in(0.27)  # a discharge's later phases lie within this, whatever their maps
_AFTER_WAVE = samples_in(0.4)  # and its slow wave within this
_LIKE_MAP = 0.6  # the correlation of two waves of one train
_LIKE_SIZE = 0.45  # of the spike before
_SHORTEST_WAVE, _WAVES_APART = samples_in(0.02), samples_in(0.12)  # between the peaks of a polyspike or a fast burst
_LIKE_WAVE, _LEAST_WAVE_SNR = 0.3, 3.5  # of the first of those peaks, and more than the background gives
_LONGEST_BURST = samples_in(10)  # of such waves, lest a new rhythm hide every later spike


class ScoredCandidate(NamedTuple):
    candidate: Candidate
    score: float
    marked: bool
    template: int | None
    wave_before: int
    """The sample of the last peak of the spike before."""


class Detector:
    def __init__(self, background: Background, templates: Sequence[Template], sensitivity: float) -> None:
        self.finder = CandidateFinder(background)
        self._templates = [(template.map_uv, template.waveform) for template in templates]
        self._threshold = threshold(sensitivity)
        self._recurrence = Recurrence(background.channels)
        self._last: Candidate | None = None
        self._following = False
        self.last_wave = 0
        """The sample of the last spike's last peak so far."""

    def push(self, samples: Samples) -> list[ScoredCandidate]:
        """Score the candidates that these samples complete. Give a second's worth at most."""
        all_scored = []
        for candidate in self.finder.push(samples):
            self._follow(candidate.centre)
            own, (matched, template) = self._own_score(candidate), self._template_score(candidate)
            best = max(own, matched)
            if best < LEAST_SCORE or self._is_after_wave(candidate):
                continue
            template = template if matched >= self._threshold else None
            all_scored.append(ScoredCandidate(candidate, best, best >= self._threshold, template, self.last_wave))
            if best >= self._threshold:
                self._last, self.last_wave, self._following = candidate, candidate.sample, True
        self._follow(self.finder.decided)
        return all_scored

    def _own_score(self, candidate: Candidate) -> float:
        faint = _FAINT_WITH_EXEMPLAR if self._recurrence.has_exemplar else _FAINT_ENERGY
        if candidate.excess_energy < faint * min(2 * self._threshold, 1) and candidate.size_uv < LARGE_UV:
            return 0
        odds = log_odds(measure(candidate))
        if candidate.montage.scalp is None:
            odds += _UNPLACED_LOG_ODDS if len(candidate.values) >= FEWEST_ELECTRODES else _FEW_CHANNELS_LOG_ODDS
        if odds < _LEAST_LOG_ODDS:
            return 0
        odds += train_log_odds(candidate)
        if past := self.finder.past(candidate, candidate.spatial_filter):
            odds = less_residue(odds, locking.excess(past))
        return score(odds + self._recurrence.support(candidate, odds))

    def _template_score(self, candidate: Candidate) -> tuple[float, int | None]:
        """The score and number of the matching template whose map explains most of the candidate."""
        matches = {index: found for index, known in enumerate(self._templates) if (found := match(candidate, *known))}
        if not matches:
            return 0, None
        index = max(matches, key=lambda index: (min(matches[index].score, self._threshold), matches[index].snr))
        best = matches[index]
        past = self.finder.past(candidate, best.spatial_filter) if best.score >= LEAST_SCORE else None
        return best.score * (beyond_residue(locking.excess(past)) if past else 1), index

    def _follow(self, stop: int) -> None:
        """Lengthen the last spike by the like waves that follow it closely before this sample, as in a polyspike."""
        last = self._last
        while last and self._following and self.last_wave + _WAVES_APART < stop:
            start = self.last_wave + _SHORTEST_WAVE
            course = self.finder.course(last, last.spatial_filter, start - REACH, self.last_wave + _WAVES_APART + REACH)
            waves = np.convolve(course, WAVELETS[last.width], "valid")
            peaks = find_peaks(waves, max(_LIKE_WAVE * last.snr, _LEAST_WAVE_SNR))
            self._following = bool(len(peaks)) and self.last_wave < last.sample + _LONGEST_BURST
            self.last_wave = start + int(peaks[-1]) if len(peaks) else self.last_wave

    def _is_after_wave(self, candidate: Candidate) -> bool:
        """Whether it is a further wave of the last spike, a later phase of it, or its slow wave."""
        last, since = self._last, candidate.sample - self.last_wave
        if last is None or since >= _AFTER_WAVE:
            return False
        if since < _SAME_DISCHARGE or (since < _PHASES and last.width < candidate.width == len(WAVELETS) - 1):
            return True
        like = candidate.size_uv > _LIKE_SIZE * last.size_uv and candidate.width <= last.width + 1
        return candidate.snr < last.snr and not (like and (since > _PHASES or _agreement(last, candidate) > _LIKE_MAP))


def _agreement(first: Candidate, second: Candidate) -> float:
    """The correlation of their maps."""
    if first.montage is not second.montage:
        return 1
    return float(first.values @ second.values / (np.linalg.norm(first.values) * np.linalg.norm(second.values) + TINY))
