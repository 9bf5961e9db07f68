"""A session's cleaned EEG as the regressors need it: good channels, average reference, band-passed, at a low rate."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import signal

from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.types import Array
from inbore.session.reader import Session

LOWEST_RATE_HZ = 100.0  # three samples a cycle at 30 Hz
PIECE_S = 30.0  # read at a time, which bounds the memory
MARGIN_S = 4.0  # on both sides of a piece, in which a 1 Hz filter settles
RINGING_S = 0.5  # the filter spreads a bad stretch by about this much
SPIKE_AND_WAVE_S = (-0.1, 0.4)  # around the peak
MOST_SPOILT_SHARE = 0.1  # of the session; a channel that is clipped for longer is left out altogether


@dataclass(frozen=True)
class Eeg:
    data: Array
    """(samples, channels) in µV."""
    rate_hz: float
    labels: list[str]
    good: Array
    """False for the samples in or beside a bad stretch."""

    def near(self, times_s: Sequence[float], reach_s: float) -> Array:
        """Mask of the good samples within `reach_s` of any of these times."""
        return self.good & _covered([(t - reach_s, t + reach_s) for t in times_s], len(self.good), self.rate_hz)


def good_channels(session: Session) -> Array:
    """The EEG columns that are neither bad nor often spoilt. A channel's own faults cost the others no time."""
    spoilt_s: defaultdict[str | None, float] = defaultdict(float)
    for event in session.events:
        spoilt_s[event.channel] += event.duration_s * event.kind.startswith("BAD_")
    spoilt = (label for label, total_s in spoilt_s.items() if total_s > MOST_SPOILT_SHARE * session.clean.duration_s)
    bad = {*session.bad_channels(), *session.settings.bad_channels, *spoilt}
    columns = [i for i in session.layout.indices("eeg") if session.layout.labels[i] not in bad]
    return np.array(columns or session.layout.indices("eeg"))


def read_eeg(session: Session, band_hz: tuple[float, float], progress: Progress = silent) -> Eeg:
    layout, columns = session.layout, good_channels(session)
    if band_hz[1] >= layout.rate_hz / 2:
        raise InputError(f"An EEG at {layout.rate_hz:g} Hz ends below {band_hz[1]:g} Hz. Give a lower --band.")
    step = max(1, int(layout.rate_hz / max(LOWEST_RATE_HZ, 3 * band_hz[1])))
    rate_hz = layout.rate_hz / step
    sos = signal.butter(4, band_hz, "bandpass", fs=rate_hz, output="sos")
    piece, margin = round(PIECE_S * rate_hz), round(MARGIN_S * rate_hz)
    data = np.empty((-(-session.samples // step), len(columns)), np.float32)
    for start in range(0, len(data), piece):
        first = max(0, start - margin)
        raw = _referenced(session.clean.read(first * step, (start + piece + margin) * step)[:, columns])
        low = signal.resample_poly(raw, 1, step, padtype="line")
        data[start : start + piece] = signal.sosfiltfilt(sos, low, axis=0)[start - first :][:piece]
        progress("Reading the EEG", min(start + piece, len(data)), len(data))
    bad = [(start_s - RINGING_S, stop_s + RINGING_S) for start_s, stop_s in session.bad_spans()]
    return Eeg(data, rate_hz, [layout.labels[i] for i in columns], ~_covered(bad, len(data), rate_hz))


def _spike_waves(session: Session, peaks_s: Sequence[float]) -> Array:
    """(spikes, samples, good channels) in µV of each spike and its slow wave, at about 200 Hz; 0 at a file's end."""
    layout, columns = session.layout, good_channels(session)
    step = max(1, int(layout.rate_hz / (2 * LOWEST_RATE_HZ)))
    length = layout.samples(SPIKE_AND_WAVE_S[1] - SPIKE_AND_WAVE_S[0]) // step
    waves = np.zeros((len(peaks_s), length, len(columns)), np.float32)
    for wave, peak_s in zip(waves, peaks_s, strict=True):
        start = layout.samples(peak_s + SPIKE_AND_WAVE_S[0])
        if 0 <= start <= session.samples - length * step:
            raw = _referenced(session.clean.read(start, start + length * step)[:, columns])
            wave[:] = raw.reshape(length, step, -1).mean(axis=1)
    return waves


def spike_root_energy(session: Session, peaks_s: Sequence[float]) -> Array:
    """Each spike's root energy in µV√s, on the channel where their mean is largest (Bénar's thesis, 7.2.6)."""
    waves = _spike_waves(session, peaks_s)
    channel = np.ptp(waves.mean(axis=0), axis=0).argmax()
    return np.sqrt(np.mean(waves[..., channel] ** 2, axis=1) * np.ptp(SPIKE_AND_WAVE_S))


def _referenced(data: Array) -> Array:
    """Re-reference to the average, after removing each channel's offset so that a zero-filled gap makes no step."""
    present = np.isfinite(data)
    data = np.where(present, data, 0)
    data = present * (data - data.sum(axis=0) / np.maximum(present.sum(axis=0), 1).astype(data.dtype))
    return data - data.mean(axis=1, keepdims=True) if data.shape[1] > 1 else data


def _covered(spans_s: Sequence[tuple[float, float]], samples: int, rate_hz: float) -> Array:
    covered = np.zeros(samples, bool)
    for start_s, stop_s in spans_s:
        covered[max(0, round(start_s * rate_hz)) : max(0, round(stop_s * rate_hz))] = True
    return covered
