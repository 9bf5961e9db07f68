"""Finding transients that look like one example, by a matched filter over the whole cleaned signal."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.dsp.display import average_referenced
from inbore.dsp.iir import butterworth, zero_phase
from inbore.dsp.peaks import find_peaks
from inbore.dsp.whitening import background_whitener
from inbore.session.spike_types import Read

BAND_HZ = (3.0, 35.0)  # the spike and the start of its slow wave, without delta and muscle
RATE_HZ = 125.0  # enough for that band
BEFORE_S, AFTER_S = 0.08, 0.16  # of the example that are compared
PIECE_S = 30.0  # read at a time; the background is judged afresh in each
MARGIN_S = 1.0  # lets the filter settle
LEAST_DEVIATIONS = 4.0  # of the filter's output, which the background alone seldom reaches
SIZES = (0.4, 2.5)  # a match's size over the example's; one focus varies about this much
_MEDIAN_TO_DEVIATION = 1.48  # for normal noise


class SimilarSpike(NamedTuple):
    onset_s: float
    similarity: float
    """The cosine between it and the example after whitening, up to 1."""


class MatchedFilter:
    """Searches these `columns` of a signal of `samples` samples at `rate_hz`, which `read` gives."""

    def __init__(self, read: Read, rate_hz: float, samples: int, columns: Sequence[int]) -> None:
        self._read, self._rate_hz, self._samples, self._columns = read, rate_hz, samples, list(columns)
        self._step = max(round(rate_hz / RATE_HZ), 1)
        self._before, self._after = (round(seconds * rate_hz / self._step) for seconds in (BEFORE_S, AFTER_S))

    def like(self, example_s: float) -> Iterator[tuple[float, list[SimilarSpike]]]:
        """For each piece in turn, the share that is done and the matches, among which is the example itself."""
        size, example = round(PIECE_S * self._rate_hz), round(example_s * self._rate_hz)
        first, data = self._piece(example - size // 2, example + size // 2, aligned_to=example)
        row = (example - first) // self._step
        if not self._before <= row < len(data) - self._after:
            return
        whitener = background_whitener(data)
        # One example is noisy; its strongest product of a waveform and a map is much less so.
        waves, sizes, maps = np.linalg.svd(data[row - self._before : row + self._after + 1] @ whitener, False)
        for start in range(0, self._samples if sizes[0] else 0, size):
            first, data = self._piece(start, start + size, aligned_to=0)
            rows, similarity = self._matches(data @ whitener, waves[:, 0], maps[0], sizes[0])
            found = zip((first + rows * self._step).tolist(), similarity.tolist(), strict=True)
            matches = [SimilarSpike(at / self._rate_hz, value) for at, value in found if start <= at < start + size]
            yield min((start + size) / self._samples, 1), matches

    def _piece(self, start: int, stop: int, aligned_to: int) -> tuple[int, Array]:
        """The first sample of a piece with margins, and its (rows, columns) µV, filtered and decimated."""
        margin = round(MARGIN_S * self._rate_hz)
        first = max(start - margin, 0)
        first += (aligned_to - first) % self._step
        eeg = self._read(first, stop + margin)[:, self._columns]
        if not len(eeg):
            return first, eeg
        return first, zero_phase(butterworth(2, self._rate_hz, *BAND_HZ), average_referenced(eeg))[:: self._step]

    def _matches(self, white: Array, wave: Array, scalp_map: Array, size: float) -> tuple[Array, Array]:
        if len(white) <= len(wave):
            return np.empty(0, int), np.empty(0)
        output = np.correlate(white @ scalp_map, wave)
        energy = np.convolve(np.square(white).sum(axis=1), np.ones(len(wave)), "valid")
        deviation = _MEDIAN_TO_DEVIATION * np.median(np.abs(output))
        peaks = find_peaks(output, max(LEAST_DEVIATIONS * deviation, SIZES[0] * size), len(wave))
        peaks = peaks[output[peaks] < SIZES[1] * size]
        return peaks + self._before, output[peaks] / np.sqrt(energy[peaks])
