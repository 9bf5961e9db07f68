"""The slow step, which runs beside the stream: from a copy of the history to an ECG filter, beats and a model."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from inbore.core.settings import Settings
from inbore.core.types import Array, Layout
from inbore.filters.pulse.beats.ecg import learn_filter, refresh_filter, unlabelled_lead
from inbore.filters.pulse.beats.r_waves import Lead, RWaveDetector
from inbore.filters.pulse.beats.search import search_beats
from inbore.filters.pulse.beats.states import BeatSource
from inbore.filters.pulse.contract import LEAST_BEATS, SHORTEST_BEAT_S, Origin
from inbore.filters.pulse.model import evidence
from inbore.filters.pulse.model.channels import ordinary_channels, trusted_ticks
from inbore.filters.pulse.model.fit import PulseModel, fit_model
from inbore.filters.pulse.model.mean_beat import MeanBeat
from inbore.filters.ticks import Ticks
from inbore.head.electrodes import locate

ECG_SEARCH_S = 6.0  # short, so that a lead that has just been put on fills it
ECG_REFRESH_S = 15.0  # enough beats for the filter's taps
EEG_SEARCH_S = (8.0, 20.0)  # from six slow beats to as much as can be searched in a second
DECIDING_S, DECIDING_BEATS = 11, LEAST_BEATS + 2  # either is enough to show an artifact, even at 40 a minute
LASTING_BEATS = 24  # a rhythm of the brain does not keep step with the heart for so long
AGREED_S, AGREED_SHARE = 0.05, 0.75  # a lead agrees with the artifact if so many beats keep their lag to within this
AGREED_BEATS = 4  # at least: three may agree by chance
PLAIN_SHARE = 0.5  # of the EEG's power: a recurring pattern this large is plain to see, and its staying needs a word


@dataclass(frozen=True)
class Estimate:
    lead: Lead | None = None
    model: PulseModel | None = None
    since: int = 0
    """The tick since which the artifact has had its present form."""
    decided: bool = False
    """Whether there has been enough to tell if there is an artifact."""
    refused_bpm: float | None = None
    """The rate of a plain recurring pattern that the last search left in, for want of signs of a pulse."""


class Update(NamedTuple):
    estimate: Estimate
    afresh: tuple[Array, Origin] | None = None
    """All beats of the history and their origin, if they were found afresh."""


class Tasks(NamedTuple):
    """What the slow step is to do, and the state that it needs for that."""

    find_ecg: bool
    fit: bool
    source: BeatSource
    outdated: bool
    """The present model may be out of date."""
    in_magnet: bool
    last_lead_beat: int


class PulseFitter:
    def __init__(self, layout: Layout, settings: Settings, tick_hz: float) -> None:
        self._tick_hz = tick_hz
        self._eeg = np.array([channel.kind == "eeg" for channel in layout.channels])
        distrusted = {label.casefold() for label in settings.bad_channels}
        self._eligible = self._eeg & [label.casefold() not in distrusted for label in layout.labels]
        self.has_references = len(layout.indices("reference")) > 0  # such a cap is only worn in the magnet
        self.uses_ecg = (settings.ecg or "").casefold() != "none"
        self.labelled_leads = layout.indices("ecg") if self.uses_ecg else np.empty(0, np.intp)
        self._possible_leads = np.intersect1d(layout.indices("eeg", "other"), layout.electrical)
        electrodes = locate(layout, settings.electrodes)
        self._pairs = evidence.mirror_pairs(electrodes.columns, electrodes.directions)

    def targets(self, lead: Lead | None) -> Array:
        """The channels to clean (bool): the EEG, but for an ECG that was labelled as such."""
        return self._eeg & (np.arange(len(self._eeg)) != (lead.column if lead else -1))

    def training_channels(self, lead: Lead | None) -> Array:
        """The channels to learn from (bool)."""
        return self._eligible & self.targets(lead)

    def learn(self, ticks: Ticks, estimate: Estimate, beats: Array, tasks: Tasks) -> Update:
        update = self._try_lead(ticks, estimate, beats, tasks) if tasks.find_ecg else None
        if not update:
            update = self._fit(ticks, estimate, beats, tasks) if tasks.fit else Update(estimate)
        if ticks.usable.sum() > DECIDING_S * self._tick_hz:
            return update._replace(estimate=replace(update.estimate, decided=True))
        return update

    def _try_lead(self, ticks: Ticks, estimate: Estimate, beats: Array, tasks: Tasks) -> Update | None:
        """Look for an ECG in the time since it failed. It must agree with a known artifact, or show its own."""
        since_failure = ticks.between(tasks.last_lead_beat, ticks.stop) if estimate.model else ticks
        latest = self._latest(since_failure, ECG_SEARCH_S)
        if not (lead := self._find_lead(latest, estimate.lead)):
            return None
        r_waves = RWaveDetector(lead, self._tick_hz, ticks.start).detect(ticks).r_waves
        estimate, tasks = replace(estimate, lead=lead, refused_bpm=None), tasks._replace(source=BeatSource.ECG)
        if not estimate.model:
            return Update(self._refit(ticks, estimate, r_waves, tasks), (r_waves, "ecg"))
        lag = _steady_lag(beats[beats > latest.start], r_waves[r_waves > latest.start], self._tick_hz)
        if lag is not None:
            joint = r_waves[r_waves > latest.start]
            beats = np.r_[beats[beats + lag < joint[0] - SHORTEST_BEAT_S * self._tick_hz] + lag, joint]
            return Update(self._refit(ticks, estimate, beats, tasks._replace(outdated=abs(lag) > 1)), (beats, "ecg"))
        estimate = replace(estimate, model=None, since=self._latest(since_failure, ECG_REFRESH_S).start)
        estimate = self._refit(ticks, estimate, r_waves, tasks)
        return Update(estimate, (r_waves, "ecg")) if estimate.model else None

    def _fit(self, ticks: Ticks, estimate: Estimate, beats: Array, tasks: Tasks) -> Update:
        if tasks.source is BeatSource.EEG:
            return Update(self._refit(ticks, estimate, beats, tasks))
        if tasks.source is BeatSource.ECG and estimate.lead:
            lead = refresh_filter(estimate.lead, self._latest(ticks, ECG_REFRESH_S), beats, self._tick_hz)
            estimate = self._refit(ticks, replace(estimate, lead=lead), beats, tasks)
            if estimate.model or not tasks.in_magnet or len(beats) < LASTING_BEATS:
                return Update(estimate)
            # The magnet always gives an artifact, so what this lead shows may be no heart.
            found = self._search(self._latest(ticks, EEG_SEARCH_S[1]), estimate, tasks)
            return found if found.afresh else Update(estimate)
        # What came before the last beat of a lost artifact would only lead back to it.
        silent_s = (ticks.stop - beats.max(initial=-np.inf)) / self._tick_hz
        return self._search(self._latest(ticks, np.clip(silent_s, *EEG_SEARCH_S)), estimate, tasks)

    def _latest(self, ticks: Ticks, seconds: float) -> Ticks:
        """As many of the last ticks as hold this many usable seconds."""
        count = np.searchsorted(np.cumsum(ticks.usable[::-1]), seconds * self._tick_hz)
        return ticks.between(ticks.stop - int(count), ticks.stop)

    def _find_lead(self, ticks: Ticks, before: Lead | None) -> Lead | None:
        columns = self.labelled_leads
        if not len(columns):
            columns = (
                np.array([before.column]) if before else unlabelled_lead(ticks, self._possible_leads, self._tick_hz)
            )
        return learn_filter(ticks, columns, self._tick_hz)

    def _mean_beat(self, ticks: Ticks, beats: Array, lead: Lead | None) -> MeanBeat | None:
        beats = beats[beats > ticks.start - 2 * self._tick_hz]
        channels, trusted = trusted_ticks(ticks, beats, self.training_channels(lead), self._tick_hz)
        if not channels.any() or not trusted.any() or trusted.sum() < (LEAST_BEATS - 1) * np.median(np.diff(beats)):
            return None
        return MeanBeat(ticks, beats, channels, trusted, self._tick_hz)

    def _refit(self, ticks: Ticks, estimate: Estimate, beats: Array, tasks: Tasks) -> Estimate:
        mean = self._mean_beat(ticks.between(estimate.since, ticks.stop), beats, estimate.lead)
        if mean is None:
            return estimate
        if estimate.model and mean.beats < min(estimate.model.beats, LASTING_BEATS) and not tasks.outdated:
            return estimate  # a long scan that could not be cleaned has pushed most beats out of the history
        since = mean.changed_at()
        fresh = None if since is None else self._mean_beat(ticks.between(since, ticks.stop), beats, estimate.lead)
        if since is not None and fresh and self._is_change_of_pulse(mean, fresh):
            mean, estimate = fresh, replace(estimate, since=since)
        if self._is_pulse(mean, tasks, known_already=estimate.model is not None):
            return replace(estimate, model=fit_model(mean, self.targets(estimate.lead)), decided=True)
        if estimate.model and evidence.still_holds(mean, estimate.model):
            return estimate  # a seizure hides the artifact, or is mixed into the mean: nothing is learnt from that
        return replace(estimate, model=None, decided=estimate.decided or mean.beats > DECIDING_BEATS)

    def _is_change_of_pulse(self, mean: MeanBeat, fresh: MeanBeat) -> bool:
        """The latest beats also depart from the mean alike while discharges happen to keep step with them."""
        change = (fresh.artifact - mean.artifact) * mean.channels
        return evidence.wave_signs(change, fresh, self._pairs).product > evidence.CONVINCING

    def _is_pulse(self, mean: MeanBeat, tasks: Tasks, known_already: bool) -> bool:
        """Whether the mean beat is a pulse artifact. Every model that is subtracted has passed this test."""
        if not evidence.is_large(mean, tasks.in_magnet or known_already):
            return False
        signs = evidence.signs(mean, self._pairs)
        if known_already:  # large EEG may hide its finer patterns by now, and the heart may have lost its rhythm
            signs = signs._replace(faithful=1, steady=1)
        if tasks.source is not BeatSource.ECG:
            return signs.product > evidence.CONVINCING
        if evidence.follows_r_wave(mean):
            if tasks.in_magnet and signs.size and (known_already or mean.beats >= LASTING_BEATS):
                return known_already or evidence.is_lasting(mean)  # whatever it looks like, it is the heart's doing
            signs = signs._replace(opposed=1, steady=1)
        return signs.product > evidence.CONVINCING and (known_already or evidence.is_lasting(mean))

    def _search(self, ticks: Ticks, estimate: Estimate, tasks: Tasks) -> Update:
        channels, refused_bpm = ordinary_channels(ticks, self.training_channels(estimate.lead)), None
        if channels.sum() < evidence.FEW_CHANNELS:
            return Update(estimate)
        eeg = Ticks(ticks.start, ticks.steps.compress(channels, 1), ticks.bad.compress(channels, 1), ticks.usable)
        for beats in search_beats(eeg, self._tick_hz):
            mean = self._mean_beat(ticks, beats, estimate.lead)
            if mean and self._is_pulse(mean, tasks._replace(source=BeatSource.SEARCHING), known_already=False):
                model = fit_model(mean, self.targets(estimate.lead))
                return Update(Estimate(estimate.lead, model, ticks.start, decided=True), (beats, "eeg"))
            if mean and mean.share > PLAIN_SHARE:
                refused_bpm = refused_bpm or 60 * self._tick_hz / mean.interval
        return Update(replace(estimate, refused_bpm=refused_bpm))


def _steady_lag(beats: Array, r_waves: Array, tick_hz: float) -> float | None:
    """The lag in ticks from `beats` to `r_waves`, if most of both come in pairs with one lag."""
    if min(len(beats), len(r_waves)) < AGREED_BEATS:
        return None
    lags = r_waves - beats[np.abs(r_waves[:, None] - beats).argmin(1)]
    agreed = np.sum(np.abs(lags - np.median(lags)) < AGREED_S * tick_hz)
    return float(np.median(lags)) if agreed >= max(AGREED_SHARE * max(len(beats), len(r_waves)), AGREED_BEATS) else None
