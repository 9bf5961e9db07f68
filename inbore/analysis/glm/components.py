"""Formaggio's method (her thesis, 4.3): the EEG rebuilt from its independent components of greatest wavelet power."""

import warnings
from dataclasses import dataclass

import numpy as np
from mne.time_frequency import morlet
from scipy.signal import oaconvolve
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from inbore.analysis.glm.eeg import Eeg
from inbore.core.errors import InputError
from inbore.core.types import Array

BAND_HZ = (1.0, 20.0)  # 5.5, as are the wavelets
WAVELET_HZ = np.arange(1.0, 21.0)
WAVELET_CYCLES = 8  # as for the patients of the thesis
MOST_COMPONENTS = 32  # the strongest are wanted, and more would only slow the fit
MOST_SAMPLES = 60_000  # about 60 for each weight of the unmixing
FEWEST_COMPONENTS = 3  # of fewer, none can stand a standard deviation above their mean
RANK_TOLERANCE = 1e-4  # of the largest direction; the average reference leaves one that is only rounding
MOST_ITERATIONS = 300  # the spiky components have settled long before


@dataclass(frozen=True)
class Selection:
    sources: Array
    """(samples, components), each as large as it is on the scalp."""
    powers: Array
    chosen: Array
    channel: int
    correlation: float
    """Between that channel as rebuilt and as recorded."""
    signal: Array
    """That channel, rebuilt from the chosen components."""


def select_components(eeg: Eeg, of_interest: Array) -> Selection:
    """Run ICA, and rebuild the EEG from the components of most wavelet power in the samples `of_interest`."""
    sources, maps = _decompose(eeg)
    powers = _wavelet_powers(sources, eeg.rate_hz, of_interest)
    chosen = np.flatnonzero(powers >= min(powers.mean() + powers.std(ddof=1), powers.max()))
    rebuilt = sources[:, chosen] @ maps[:, chosen].T
    channel, correlation = best_channel(rebuilt[eeg.good], eeg.data[eeg.good])
    return Selection(sources, powers, chosen, channel, correlation, rebuilt[:, channel])


def best_channel(rebuilt: Array, original: Array) -> tuple[int, float]:
    """The channel that the chosen components explain best, and its correlation."""
    with np.errstate(invalid="ignore", divide="ignore"):  # a flat channel
        correlations = np.nan_to_num([np.corrcoef(a, b)[0, 1] for a, b in zip(rebuilt.T, original.T, strict=True)])
    return int(correlations.argmax()), float(correlations.max())


def _decompose(eeg: Eeg) -> tuple[Array, Array]:
    """FastICA's sources (samples, n) and maps (channels, n). Maps have unit length, so power is as on the scalp."""
    good = np.flatnonzero(eeg.good)
    sample = eeg.data[good[:: 1 + len(good) // MOST_SAMPLES]].astype(float)
    count = min(MOST_COMPONENTS, np.linalg.matrix_rank(sample - sample.mean(axis=0), rtol=RANK_TOLERANCE))
    if count < FEWEST_COMPONENTS:
        raise InputError(f"The EEG has {count} independent channel(s), too few for ICA. Use --regressor band.")
    ica = FastICA(count, fun="exp", whiten="unit-variance", max_iter=MOST_ITERATIONS, random_state=0)
    # Background that is nearly Gaussian has no best unmixing and never settles; the spiky components do, early.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        ica.fit(sample)
    sizes = np.linalg.norm(ica.mixing_, axis=0)
    unmixing = (ica.components_.T * sizes).astype(np.float32)
    return eeg.data @ unmixing, (ica.mixing_ / sizes).astype(np.float32)


def _wavelet_powers(sources: Array, rate_hz: float, of_interest: Array) -> Array:
    """For each component, the mean power at the frequency where it has most."""
    wavelets = [wavelet.astype(np.complex64) for wavelet in morlet(rate_hz, WAVELET_HZ, WAVELET_CYCLES)]
    return np.array(
        [
            max(np.mean(np.abs(oaconvolve(source, wavelet, "same")[of_interest]) ** 2) for wavelet in wavelets)
            for source in sources.T
        ]
    )
