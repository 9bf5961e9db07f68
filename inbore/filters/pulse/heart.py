"""Joins the beat tracker to the model, and has both learn again beside the stream."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from inbore.core.block import SCANNING, Block
from inbore.core.types import Array
from inbore.dsp.deferred import Deferred
from inbore.filters.pulse.beats.states import BeatSource
from inbore.filters.pulse.beats.tracker import MEMORY_S, BeatTracker
from inbore.filters.pulse.contract import NO_BEATS, OVERDUE_S, Beats, Origin, Rhythm
from inbore.filters.pulse.learning import Estimate, PulseFitter, Tasks, Update
from inbore.filters.pulse.model.mean_beat import LEAD_S, LENGTH_S
from inbore.filters.pulse.model.onset_probabilities import DECIDED_S
from inbore.filters.pulse.model.predictor import Predictor
from inbore.filters.pulse.schedule import Schedule
from inbore.filters.ticks import Clock, TickHistory

AHEAD = 3  # ticks that must be predicted for no sample to be held back


class Predicted(NamedTuple):
    """Consecutive ticks of the result."""

    artifact: Array
    """(ticks, channels) float32 µV."""
    last_beat: Array
    """The tick of the latest R wave known, or -inf."""
    untrusted: Array
    """Whether an artifact may be there that is not in `artifact`."""


class Heart:
    """Tracks beats and predicts their artifact. No block may cross a whole second of ticks, when `review` is due."""

    def __init__(self, clock: Clock, channels: int, fitter: PulseFitter, eeg_delay_s: float) -> None:
        self._clock, self._channels, self.fitter = clock, channels, fitter
        self._second, self._eeg_delay = clock.ticks(1), int(eeg_delay_s * clock.tick_hz)
        self.estimate = Estimate()
        self._job: Deferred[Update] | None = None
        self._predictor: Predictor | None = None
        self.in_magnet = fitter.has_references
        self._start(Schedule())

    def _start(self, schedule: Schedule) -> None:
        self._history = TickHistory(self._clock, self._channels, self._clock.ticks(MEMORY_S))
        self.estimate = replace(self.estimate, since=0)
        self.beats = BeatTracker(self._history, self._clock.tick_hz, self.estimate.lead)
        self._predicted, self._predictions = AHEAD, list[Predicted]()
        self._schedule, self._fit_started_at, self._fitting = schedule, 0, False
        self._predict_from(0)

    def rewind(self) -> None:
        """Start again at tick 0. What was learnt holds until as much has been seen again."""
        if self._job:
            self.estimate, self._job = self._job.result().estimate, None
        self._start(Schedule(self._now_s if self.estimate.model else 0))

    @property
    def _now_s(self) -> int:
        return (self._history.stop + 1) // self._second

    @property
    def ahead(self) -> int:
        """How far the predicted artifact reaches beyond the last tick."""
        return AHEAD - (self._eeg_delay if self._predictor and self.beats.source is not BeatSource.ECG else 0)

    @property
    def _ecg_delay_s(self) -> float | None:
        return self.estimate.lead.known_after_s if self.estimate.lead and self.beats.source is BeatSource.ECG else None

    def rhythm(self) -> Rhythm:
        estimate, fitter = self.estimate, self.fitter
        late = (self._ecg_delay_s or DECIDED_S) * self._clock.tick_hz + self.ahead
        outlying = self._predictor.lost if self._predictor else np.zeros(self._channels, bool)
        channels = fitter.training_channels(estimate.lead), fitter.targets(estimate.lead), outlying
        return Rhythm(self._history, self.beats.r_waves, estimate.model is not None, estimate.since, late, *channels)

    def take(self) -> list[Predicted]:
        """The predictions since the last call."""
        predictions, self._predictions = self._predictions, []
        return predictions

    def add(self, block: Block) -> None:
        before = self._history.stop
        self.in_magnet = self.in_magnet or bool((block.flags & SCANNING).any())
        self._history.add(block)
        if self._history.stop > before:
            self._advance(self.beats.detect_r_waves(), "ecg")

    def _advance(self, ecg_beats: Beats, origin: Origin) -> None:
        count = max(self._history.stop + self.ahead - self._predicted, 0)
        if self._predictor:
            ticks = self._history.since(self._predictor.needs_from)
            artifact, seen = self._predictor.follow(ticks, ecg_beats, self.ahead, self._ecg_delay_s)
        else:
            artifact, seen = np.zeros((count, self._channels), np.float32), NO_BEATS
        found: list[tuple[int, float, Origin]] = [
            (tick, r_wave, origin) for r_wave, tick in zip(*ecg_beats, strict=True)
        ]
        found += [(tick, r_wave, "eeg") for r_wave, tick in zip(*seen, strict=True)]
        for tick, r_wave, seen_in in sorted(found):
            self.beats.note(r_wave, tick + self.ahead, seen_in)
        if count:
            predicted = np.arange(self._predicted, self._predicted + count)
            last_beat = self.beats.latest(predicted)
            overdue = predicted - np.maximum(last_beat, 0) > OVERDUE_S * self._second
            untrusted = overdue if self._predictor else np.full(count, not self.estimate.decided)
            self._predictions.append(Predicted(artifact, last_beat, untrusted))
            self._predicted += count

    def review(self) -> None:
        """Take up what was learnt in the last second, and set the next task."""
        if self._job:
            update, self._job = self._job.result(), None
            self._adopt(update)
        self.beats.review(has_artifact=self._predictor is not None)
        if self.beats.source is BeatSource.SEARCHING:
            self.estimate, self._predictor = replace(self.estimate, model=None), None
        self._check_channels()
        if self._history.last(self._second).usable.any():
            self._start_fit()

    def _predict_from(self, start: int) -> None:
        model = self.estimate.model
        self._predictor = Predictor(model, self._clock.tick_hz, start, self._predicted) if model else None
        self._check_channels()

    def _check_channels(self) -> None:
        if self._predictor:
            self._predictor.check_channels(self._history.last(self._second))

    def _start_fit(self) -> None:
        schedule, now_s, fitter, source = self._schedule, self._now_s, self.fitter, self.beats.source
        outdated = self._predictor is not None and (
            schedule.has_worsened(self._predictor.misfit) or source is BeatSource.LOST
        )
        expected = len(fitter.labelled_leads) > 0 or self.estimate.lead is not None
        find_ecg = fitter.uses_ecg and schedule.is_ecg_due(now_s, source is BeatSource.ECG, expected)
        fit = schedule.is_fit_due(now_s, outdated)
        if fit or find_ecg:
            tasks = Tasks(find_ecg, fit, source, outdated, self.in_magnet, int(self.beats.last_lead_beat))
            work = partial(fitter.learn, self._history.since(0).copy(), self.estimate, self.beats.r_waves, tasks)
            self._fit_started_at, self._fitting = self._history.stop, fit
            self._job = Deferred(work, self._history.stop + self._second)

    def _adopt(self, update: Update) -> None:
        old, new, retimed = self.estimate, update.estimate, update.afresh is not None
        self.estimate = new
        if update.afresh:
            self.beats.retime(*update.afresh)
        if self._fitting or new.model is not old.model:
            learnt_s = (self._history.stop - new.since) / self._second
            self._schedule.fitted(self._now_s, learnt_s, new.decided, new.model is not None)
        if new.lead and new.lead is not old.lead and self.beats.source is BeatSource.ECG:
            self._catch_up(self.beats.use_lead(new.lead, self._fit_started_at))
        elif retimed or new.model is not old.model:
            self._catch_up(self.beats.r_waves)

    def _catch_up(self, r_waves: Array) -> None:
        """Run a new predictor over the last seconds again, so that it knows the beats that are under way."""
        length = self._clock.ticks(LENGTH_S)
        start = max(self._fit_started_at - length, 0)
        self._predict_from(start)
        origin: Origin = "ecg" if self.beats.source is BeatSource.ECG else "eeg"
        earlier, under_way = np.split(r_waves, [np.searchsorted(r_waves, start - length)])
        for r_wave in earlier.tolist():
            self.beats.note(r_wave, start + self.ahead, origin)
        known_at = np.clip(under_way - LEAD_S * self._second, start, self._history.stop - 1).astype(np.int64)
        self._advance(Beats(under_way, known_at), origin)
