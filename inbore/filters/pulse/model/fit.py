"""What the pulse artifact looks like in this patient, and in which ways it differs from one beat to the next.

The mean beat is reduced to the few components that stand out of the EEG. Each is read through the spatial filter
that lets least EEG pass. The beats' departures from the mean are then summed up as a few modes, each of known
size, which is the prior that keeps the predictor from fitting EEG.
"""

from dataclasses import dataclass

import numpy as np

from inbore.core.types import Array
from inbore.dsp.iir import Sos
from inbore.dsp.products import fir
from inbore.filters.pulse.epochs import add_waves, cut_epochs
from inbore.filters.pulse.model.mean_beat import LEAD_S, MeanBeat
from inbore.filters.pulse.signals import SWING_S, TINY, covariance, smooth, whitening
from inbore.filters.ticks import undo_smoothing

MODES = 16  # a size for each component, and a few changes of timing
SHAPES = 24  # waveforms out of which the modes are built
SHAPE_MEMORY_S = 0.2  # how long a change of size or timing lasts within a beat
MAIN_PART_S = 0.7  # a beat with less than this in the history says nothing of its modes
RAMP_S = 0.3 * LEAD_S  # the wave's ends fade, so that no step is subtracted
EEG_ORDER = 16  # of the EEG's autoregressive model; with fewer, a seizure's rhythm stands out and is learnt as a mode
COARSE_ORDER, COARSE_BELOW_HZ = 4, 4.0  # for delta, which a fine model hides from the predictor but not from the modes
EEG_RIDGE = 1e-4  # keeps that model from raising what a low-pass has emptied
FLOOR = 1e-6  # keeps variances above zero

# What beats are taken to do until enough have been seen, and how many beats that belief is worth.
PRIOR_GAIN = 0.12
PRIOR_DELAY_S = 0.006
PRIOR_BEATS = 25


@dataclass(frozen=True)
class PulseModel:
    filters: Array
    """(channels, components): from the EEG's steps to the components' steps."""
    maps: Array
    """(components, channels): from the components to µV."""
    taps: Array
    """Turn the components' steps into white noise of unit variance where there is no artifact."""
    waves: Array
    """(rows, components, 1 + modes): the mean beat and its modes, as they are to be subtracted."""
    whitened: Array
    """The same, as they appear behind `taps`."""
    precision: Array
    """(channels, channels): the inverse covariance of the steps; zero for channels that are not used."""
    beats: int
    interval: float
    """The usual wait between beats, in ticks."""


def fit_model(mean: MeanBeat, targets: Array) -> PulseModel:
    """The model for the channels that are `targets` (bool)."""
    tick_hz = mean.tick_hz
    wave = _shrunk_wave(mean)
    departures = mean.data @ mean.filters.astype(np.float32)
    artifact = np.zeros_like(departures)
    add_waves(artifact, wave[None].astype(np.float32), mean.onsets, 1.0)
    departures -= artifact
    shapes = _shapes(wave, tick_hz)
    whole = mean.onsets[(mean.onsets > 0) & (mean.onsets < len(departures) - MAIN_PART_S * tick_hz)]

    # The EEG is first taken to be all that the mean leaves, and then what the modes leave of that.
    eeg = departures
    for last in (False, True):
        whiten, colour, taps = _eeg_whitening(eeg, mean)
        white = _whiten_in_time(taps, departures @ whiten) * np.sqrt(mean.weight)[:, None]
        epochs = cut_epochs(white.astype(np.float32), whole, len(wave))
        modes, scores = _modes(epochs, wave @ whiten, shapes, taps, tick_hz)
        if not last:
            eeg = departures.copy()
            fitted = np.tensordot(scores, np.moveaxis(modes, 2, 0) @ colour, 1)
            add_waves(eeg, fitted.astype(np.float32), whole, -1.0)

    waves = np.concatenate([(wave @ whiten)[:, :, None], modes], 2)
    return PulseModel(
        filters=mean.on_all_channels(mean.filters @ whiten).astype(np.float32),
        maps=np.ascontiguousarray((colour @ mean.all_maps(artifact, targets)), np.float32),
        taps=taps,
        waves=np.ascontiguousarray(undo_smoothing(waves)),
        whitened=_whiten_in_time(taps, waves.reshape(len(waves), -1)).reshape(waves.shape),
        precision=mean.precision,
        beats=mean.beats,
        interval=mean.interval,
    )


def _shrunk_wave(mean: MeanBeat) -> Array:
    """Each component's mean beat, shrunk to zero where it is weak. That also assigns an overlap to one beat."""
    wave, moments = mean.wave @ mean.filters, mean.moments @ mean.filters
    noise = np.diag(covariance(mean.rest @ mean.filters.astype(np.float32), mean.weight)) + TINY
    for k in range(wave.shape[1]):
        expected = smooth(wave[:, k] ** 2, round(SWING_S * mean.tick_hz)) / noise[k] + FLOOR
        wave[:, k] = np.linalg.solve(mean.gram + np.diag(1 / expected), moments[:, k])
    ramp = np.minimum(np.arange(len(wave)) / (RAMP_S * mean.tick_hz), 1)
    return wave * (ramp * ramp[::-1])[:, None]


def _shapes(wave: Array, tick_hz: float) -> Array:
    """(rows, shapes): the waveforms that passing changes of size and timing give rise to."""
    slope = np.gradient(wave, axis=0) * tick_hz * PRIOR_DELAY_S / PRIOR_GAIN
    times = np.arange(len(wave)) / tick_hz
    lasting = np.exp(-(((times[:, None] - times) / SHAPE_MEMORY_S) ** 2) / 2)
    return np.linalg.eigh((wave @ wave.T + slope @ slope.T) * lasting)[1][:, -SHAPES:]


def _whiten_in_time(taps: Array, levels: Array) -> Array:
    return fir(np.convolve(taps, [1, -1]), np.ascontiguousarray(levels, np.float32))


def _eeg_whitening(eeg: Array, mean: MeanBeat) -> tuple[Array, Array, Array]:
    """Across components: `whiten` and its inverse. In time: the taps of a prediction error filter for their steps."""
    whiten, colour = whitening(covariance(Sos(mean.sections)(eeg), mean.weight), FLOOR)
    steps = np.diff(eeg @ whiten, axis=0) * np.sqrt(mean.weight[1:] / mean.weight.sum() / len(whiten))[:, None]
    length = 1 << (len(steps) + EEG_ORDER).bit_length()
    spectrum = (np.abs(np.fft.rfft(steps, length, axis=0)) ** 2).sum(1)
    coarse = 1 / np.abs(np.fft.rfft(_prediction_error(spectrum, COARSE_ORDER), length)) ** 2
    slow = np.fft.rfftfreq(length, 1 / mean.tick_hz) < COARSE_BELOW_HZ
    return whiten, colour, _prediction_error(np.where(slow, coarse, spectrum), EEG_ORDER)


def _prediction_error(spectrum: Array, order: int) -> Array:
    """The taps that turn a signal with this power spectrum into white noise of unit variance."""
    products, lags = np.fft.irfft(spectrum), np.arange(order + 1)
    ridge = (EEG_RIDGE * products[0] + TINY) * np.eye(len(lags))
    taps = np.linalg.inv(products[np.abs(lags[:, None] - lags)] + ridge)[0]
    return taps / np.sqrt(taps[0])


def _modes(epochs: Array, wave: Array, shapes: Array, taps: Array, tick_hz: float) -> tuple[Array, Array]:
    """(rows, components, modes), each one standard deviation large, and each epoch's (beats, modes) share of them."""
    basis, sizes, turn = np.linalg.svd(_whiten_in_time(taps, shapes), full_matrices=False)
    seen = (basis.T @ epochs).reshape(len(epochs), -1)
    expected = [PRIOR_GAIN * wave, PRIOR_DELAY_S * tick_hz * np.gradient(wave, axis=0)]
    expected += [PRIOR_GAIN * wave * alone for alone in np.eye(wave.shape[1])]
    prior = np.array([(basis.T @ _whiten_in_time(taps, change)).ravel() for change in expected])
    rows = np.vstack([seen, np.sqrt(PRIOR_BEATS) * prior]) / np.sqrt(len(seen) + PRIOR_BEATS)
    variances, mixtures = (part[..., ::-1][..., :MODES] for part in np.linalg.eigh(rows @ rows.T))
    directions = rows.T @ mixtures / np.sqrt(np.maximum(variances, TINY))
    # The EEG alone would give each direction a variance of 1, and more to those picked for being large.
    variances = np.maximum(variances - 1 - rows.shape[1] / len(rows) / 2, FLOOR)
    modes = np.tensordot(shapes @ turn.T / sizes, directions.reshape(len(sizes), wave.shape[1], -1), 1)
    return modes * np.sqrt(variances), seen @ directions * np.sqrt(variances) ** 3 / (variances + 1) ** 2
