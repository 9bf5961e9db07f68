"""Regressors for patients with few marks: one measure of the EEG for each volume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from inbore.analysis.glm.eeg import Eeg, good_channels, read_eeg
from inbore.analysis.glm.options import Options
from inbore.analysis.glm.pairing import Pair
from inbore.analysis.glm.paradigms import Paradigm
from inbore.analysis.glm.regression import TINY
from inbore.analysis.glm.responses import SPIKE_S, Stimulus
from inbore.core.errors import InputError
from inbore.core.labels import canonical, find_channel
from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.session.averages import Averager, spike_types
from inbore.session.reader import Session, read_session

MAP_BAND_HZ = (1.0, 30.0)  # holds a spike and its slow wave, without drift and most muscle
EPOCH_REACH_S = 1.0  # around a marked spike; it takes in the slow wave
FEWEST_SHARED_CHANNELS = 8  # over fewer, any two maps correlate by chance
LEAST_GOOD_SHARE = 0.5  # of a volume's EEG, for its mean to stand for the volume
SHORTEST_GOOD_S = 20.0  # of EEG in all: less than one response lasts


@dataclass(frozen=True)
class Measure:
    """A value for each sample of the EEG."""

    values: Array
    eeg: Eeg
    description: str

    def per_volume(self, edges_s: Array) -> Array:
        """Average the values between each two edges; NaN where less than half of that EEG is good."""
        edges = np.clip(np.round(edges_s * self.eeg.rate_hz), 0, len(self.values)).astype(int)
        sums = np.diff(np.r_[0, np.cumsum(self.values * self.eeg.good, dtype=float)][edges])
        counts = np.diff(np.r_[0, np.cumsum(self.eeg.good)][edges])
        enough = counts >= LEAST_GOOD_SHARE * np.diff(edges_s) * self.eeg.rate_hz
        return np.where(enough, sums / np.maximum(counts, 1), np.nan)


def from_eeg(
    kind: str, session: Session, pairs: Sequence[Pair], bad: Sequence[Stimulus], options: Options, progress: Progress
) -> tuple[list[Paradigm], str]:
    """Build each run's paradigm for one kind of EEG regressor, and a sentence on how it was made."""
    measure = {"ica": _ica_power, "band": _band_power, "map": _map_correlation}[kind](session, pairs, options, progress)
    edges_s = [np.arange(pair.bold.volumes + 1) * pair.bold.tr_s for pair in pairs]
    values = [measure.per_volume(pair.to_eeg_s(edges)) for pair, edges in zip(pairs, edges_s, strict=True)]
    # Centred, a volume without a value and the time before the run count as ordinary ones.
    centred = [np.nan_to_num(run - np.nanmean(run)) if np.isfinite(run).any() else np.zeros(len(run)) for run in values]
    spread = np.concatenate(centred).std() or 1
    paradigms = []
    for edges, run, stretches in zip(edges_s, centred, bad, strict=True):
        heights = run / spread * SPIKE_S / np.diff(edges)  # one standard deviation for one volume weighs as one spike
        paradigms.append(Paradigm({kind: Stimulus(edges[:-1], np.diff(edges), heights)}, stretches, continuous=True))
    return paradigms, measure.description


def _scanned(session: Session, pairs: Sequence[Pair], band_hz: tuple[float, float], progress: Progress) -> Eeg:
    """Read the band-passed EEG, with only the samples during the images marked good."""
    eeg = read_eeg(session, band_hz, progress)
    during = [eeg.near([float(p.to_eeg_s(p.bold.duration_s / 2))], p.bold.duration_s / 2) for p in pairs]
    eeg = replace(eeg, good=np.logical_or.reduce(during))
    if eeg.good.sum() < SHORTEST_GOOD_S * eeg.rate_hz:
        raise InputError(
            f"Less than {SHORTEST_GOOD_S:g} s of the EEG during the images can be trusted. See its report."
        )
    return eeg


def _ica_power(session: Session, pairs: Sequence[Pair], options: Options, progress: Progress) -> Measure:
    from inbore.analysis.glm import components

    eeg = _scanned(session, pairs, components.BAND_HZ, progress)
    marked = eeg.near([spike.onset_s for spike in session.spikes()], EPOCH_REACH_S)
    progress("Separating components", 0, 1)
    selection = components.select_components(eeg, marked if marked.any() else eeg.good)
    progress("Separating components", 1, 1)
    description = (
        f"The power of {eeg.labels[selection.channel]}, rebuilt from the {len(selection.chosen)} of "
        f"{len(selection.powers)} independent components with most wavelet power "
        f"{'around the marked spikes' if marked.any() else 'during the runs'}. "
        f"It correlates with the original channel at {selection.correlation:.2f}."
    )
    return Measure(selection.signal**2, eeg, description)


def _band_power(session: Session, pairs: Sequence[Pair], options: Options, progress: Progress) -> Measure:
    labels = [session.layout.labels[find_channel(session.layout, label, "--channels")] for label in options.channels]
    eeg = _scanned(session, pairs, options.band_hz, progress)
    if unusable := [label for label in labels if label not in eeg.labels]:
        raise InputError(f"{unusable[0]} is bad or no EEG channel. Give --channels from: {', '.join(eeg.labels)}.")
    data = eeg.data[:, [eeg.labels.index(label) for label in labels]] if labels else eeg.data
    low_hz, high_hz = options.band_hz
    description = f"The mean power from {low_hz:g} to {high_hz:g} Hz of {', '.join(labels) or 'all channels'}."
    return Measure(np.mean(data**2, axis=1), eeg, description)


def _map_correlation(session: Session, pairs: Sequence[Pair], options: Options, progress: Progress) -> Measure:
    source = read_session(options.map_from) if options.map_from else session
    scalp_map, origin = _spike_map(source)
    eeg = _scanned(session, pairs, MAP_BAND_HZ, progress)
    shared = [i for i, label in enumerate(eeg.labels) if canonical(label) in scalp_map]
    if len(shared) < FEWEST_SHARED_CHANNELS:
        raise InputError(
            f"The EEG shares {len(shared)} channel(s) with the spike's map, and {FEWEST_SHARED_CHANNELS} are needed. "
            "Give --map-from a session with the same electrodes, or use --regressor band."
        )
    template = np.array([scalp_map[canonical(eeg.labels[i])] for i in shared])
    template -= template.mean()
    data = eeg.data[:, shared]
    scale = np.var(data, axis=1) * len(shared) * (template @ template)
    description = f"The squared correlation of the EEG's scalp map with that of {origin}, over {len(shared)} channels."
    return Measure((data @ template) ** 2 / np.maximum(scale, TINY), eeg, description)


def _spike_map(session: Session) -> tuple[dict[str, float], str]:
    """The scalp map of the commonest type of spike (µV by label, at its mean's peak), and its description."""
    columns = good_channels(session)
    average = Averager(session, columns).spikes(next(iter(spike_types(session).values()), []))
    if average is None:
        raise InputError(
            f"{session.folder} has no spike in good EEG to take a scalp map from. Mark one with `inbore review`, or "
            "give --map-from a session of this patient that has spikes."
        )
    labels = [canonical(session.layout.labels[i]) for i in columns]
    origin = f"the commonest type of spike in {session.folder.name} (a mean of {average.count})"
    return dict(zip(labels, average.data[average.peak], strict=True)), origin
