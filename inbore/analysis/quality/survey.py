"""Collects the usable segments of one set-up's recording, as it is read or as it arrives."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inbore.analysis.quality import spectra
from inbore.core import block as flags
from inbore.core.block import Block
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Array, Chunk, Layout
from inbore.dsp.iir import Sos, butterworth
from inbore.pipeline.processor import Output, Processor

MIN_SEGMENTS = 8  # with fewer, the t-test tells little
DRIFT_HZ = 0.1
"""Without a window, the drift of a DC amplifier would leak into every band. AC amplifiers have this built in."""
SPECTRUM_TO_HZ = 150.0  # takes in the mains' first harmonics
GRADIENT_ABOVE_HZ, GRADIENT_UV = 70.0, 100.0
"""No scalp, pump or mains puts this much above that frequency into most channels."""
FLAT_UV = 0.1  # an amplifier's own noise is larger
PULSE_RATE_HZ = 200.0  # the pulse artifact is slow
BEAT_S = (-0.1, 0.7)  # around the R wave; the artifact has died down by then
MIN_BEATS = 10  # the mean of fewer is mostly EEG
PULSE_OVER_NOISE = 2.0
"""A mean beat that is no larger than this, against what alternate beats differ by, is only leftover EEG."""
_ROUNDING_SLACK = 1e-6
SCANNING, GAPS, SATURATED = "scanning", "lost samples", "most channels clipped or flat"


class _Segment(NamedTuple):
    start: int
    band_power: Array
    spectrum: Array
    flat: Array
    bad_share: Array
    slow: Array
    """The signal at about `PULSE_RATE_HZ`."""


@dataclass(frozen=True)
class Measurement:
    """What was measured of one set-up. The last axis of each array is the layout's EEG channels."""

    name: str
    layout: Layout
    band_power: Array
    """(segments, bands, channels) µV² per bin."""
    frequencies_hz: Array
    spectrum: Array
    """(bins, channels) µV² per bin, under a Hann window."""
    flat: Array
    """Flat or missing in over half of the segments."""
    clipped_share: Array
    pulse_uv: Array | None
    """Peak to peak of the mean beat; None where none was found."""
    warnings: list[str]

    @property
    def labels(self) -> list[str]:
        return [self.layout.labels[column] for column in self.layout.indices("eeg")]


class PowerSurvey:
    """Measures the uncleaned signal's power in segments. The pipeline finds the scanner's runs and the heartbeats."""

    def __init__(self, layout: Layout, settings: Settings, seconds: float) -> None:
        self.skipping: str | None = None
        """Why the latest segment was of no use."""
        self._layout, self._eeg = layout, layout.indices("eeg")
        self._processor = Processor(layout, replace(settings, spikes="off"))
        self._size, self._wanted = layout.samples(spectra.SEGMENT_S), int(seconds / spectra.SEGMENT_S + _ROUNDING_SLACK)
        self._frequencies_hz = np.fft.rfftfreq(self._size, 1 / layout.rate_hz)
        self._step = max(1, int(layout.rate_hz / PULSE_RATE_HZ))
        self._highpass = Sos(butterworth(2, layout.rate_hz, low_hz=DRIFT_HZ))
        self._waiting: list[Block] = []
        self._segments: list[_Segment] = []
        self._skipped: Counter[str] = Counter()
        self._beats_s: list[float] = []

    @property
    def left_s(self) -> float:
        """The seconds of usable signal that are still wanted."""
        waiting = 0 if self.skipping else sum(map(len, self._waiting))
        return max(0.0, ((self._wanted - len(self._segments)) * self._size - waiting) / self._layout.rate_hz)

    @property
    def complete(self) -> bool:
        return len(self._segments) >= self._wanted

    def add(self, chunk: Chunk) -> None:
        self._take(self._processor.process(chunk))

    def result(self, name: str) -> Measurement:
        self._take(self._processor.finish())
        segments = self._segments
        usable = f"{name} has {len(segments) * spectra.SEGMENT_S:.0f} s of usable EEG"
        causes = ", ".join(f"{count * spectra.SEGMENT_S:.0f} s for {cause}" for cause, count in self._skipped.items())
        usable += f" (left out: {causes})" if causes else ""
        if len(segments) < MIN_SEGMENTS:
            raise InputError(
                f"{usable}, which is too short: at least {MIN_SEGMENTS * spectra.SEGMENT_S:.1f} s are needed. "
                f"Record {spectra.DURATION_S:g} s with the scanner not scanning."
            )
        short = "" if self.complete else f", short of the {self._wanted * spectra.SEGMENT_S:.0f} s wanted"
        flat = np.array([segment.flat for segment in segments])
        return Measurement(
            name,
            self._layout,
            np.array([segment.band_power for segment in segments]),
            self._frequencies_hz[: len(segments[0].spectrum)],
            np.mean([segment.spectrum for segment in segments], axis=0),
            2 * flat.mean(0) > 1,
            np.mean([segment.bad_share for segment in segments], axis=0),
            self._pulse_uv(),
            [f"{usable}{short}."] if causes or short else [],
        )

    def _take(self, output: Output) -> None:
        self._beats_s += [event.onset_s for event in output.events if event.kind == "heartbeat"]
        self._waiting.append(output.gradient_corrected)
        while sum(map(len, self._waiting)) >= self._size and not self.complete:
            segment, rest = Block.join(self._waiting).split(self._size)
            self._waiting = [rest]
            self._measure(segment)

    def _measure(self, block: Block) -> None:
        raw = block.data[:, self._eeg]
        data = self._highpass(raw)
        spectrum = spectra.windowed_power(data)
        after_scanning = self.skipping == SCANNING
        self.skipping = self._fault(block, spectrum)
        if self.skipping == SCANNING and self._segments and self._segments[-1].start == block.start - self._size:
            self._segments.pop()  # the first milliseconds of a scan may lie in it
            self._skipped[SCANNING] += 1
        if self.skipping or after_scanning:
            self._skipped[self.skipping or SCANNING] += 1
            self._highpass.reset()
            return
        whole = len(data) // self._step * self._step
        self._segments.append(
            _Segment(
                block.start,
                spectra.band_power(spectra.bin_power(data), self._frequencies_hz),
                spectrum[self._frequencies_hz <= SPECTRUM_TO_HZ],
                raw.std(0, dtype=float) < FLAT_UV,
                block.bad[:, self._eeg].mean(0),
                data[:whole].reshape(-1, self._step, len(self._eeg)).mean(1),
            )
        )

    def _fault(self, block: Block, spectrum: Array) -> str | None:
        fast_uv = np.sqrt(spectrum[self._frequencies_hz > GRADIENT_ABOVE_HZ].sum(0))
        found = np.bitwise_or.reduce(block.flags)
        if found & flags.GAP:
            return GAPS
        if found & (flags.SCANNING | flags.WARMUP) or np.median(fast_uv) > GRADIENT_UV:
            return SCANNING
        return SATURATED if found & flags.CLIPPED else None

    def _pulse_uv(self) -> Array | None:
        rate_hz = self._layout.rate_hz / self._step
        before, after = (round(abs(edge_s) * rate_hz) for edge_s in BEAT_S)
        beats = []
        for segment in self._segments:
            rows = np.rint((np.array(self._beats_s) - segment.start / self._layout.rate_hz) * rate_hz).astype(int)
            inside = rows[(rows >= before) & (rows + after <= len(segment.slow))]
            beats += [segment.slow[row - before : row + after] for row in inside]
        if len(beats) < MIN_BEATS:
            return None
        even, odd = np.mean(beats[::2], axis=0), np.mean(beats[1::2], axis=0)
        stands_out = (even + odd).std(0).max() > PULSE_OVER_NOISE * (even - odd).std(0).max()
        return np.ptp(np.mean(beats, axis=0), axis=0) if stands_out else None
