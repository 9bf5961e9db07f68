"""Keeps track of the heart: which source tells the beats, when to learn again, and the artifact that results."""

from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from inbore.filters.pulse.ecg import RWaveDetector
from inbore.filters.pulse.follower import Follower
from inbore.filters.pulse.learning import Knowledge, Learner, Tasks
from inbore.filters.pulse.mean_beat import LENGTH_S
from inbore.filters.pulse.signals import LONGEST_BEAT_S, SHORTEST_BEAT_S
from inbore.filters.ticks import Clock, History
from inbore.stream.block import SCANNING, Block
from inbore.stream.deferred import Deferred
from inbore.stream.types import Array

MEMORY_S = 100.0
AHEAD = 3  # ticks that must be predicted for no sample to be held back
FIRST_ECG_S = 4
FIRST_FIT_S = 7
LONGEST_PAUSE_S = 20  # between fits
GIVE_UP_S = 20.0  # without a beat, after which there is taken to be no artifact any more
MISFIT_RISE = 1.6  # over its recent level: the artifact may have changed

Source = Literal["ecg", "eeg"]


class Drawn(NamedTuple):
    """Consecutive ticks of the tracker's result."""

    artifact: Array
    """(ticks, channels) float32 µV."""
    last_beat: Array
    """The tick of the latest R wave known, or -inf."""
    doubtful: Array
    """Whether an artifact may be there that is not in `artifact`."""


class Tracker:
    """Takes blocks that end at or before the next whole `review` period, and is reviewed at each."""

    def __init__(self, clock: Clock, channels: int, learner: Learner, eeg_delay_s: float) -> None:
        self._clock, self._channels, self.learner = clock, channels, learner
        self._second = clock.ticks(1.0)
        self._eeg_delay = int(eeg_delay_s * clock.tick_hz)
        self.known = Knowledge(np.empty(0))
        self._job: Deferred[Knowledge] | None = None
        self.in_magnet = False
        self._start(keep_until=0)

    def _start(self, keep_until: int) -> None:
        self.history = History(self._clock, self._channels, self._clock.ticks(MEMORY_S))
        self.known = replace(self.known, beats=np.empty(0), since=0)
        lead, model, tick_hz = self.known.lead, self.known.model, self._clock.tick_hz
        self._detector = RWaveDetector(lead, tick_hz, 0) if lead else None
        self._follower = Follower(model, tick_hz, 0, AHEAD) if model else None
        self.drawn, self._drawings = AHEAD, list[Drawn]()
        self._shown = np.array([[-np.inf, -np.inf]])  # the latest beats, and the drawn tick from which each counts
        self._new_beats: list[tuple[float, Source]] = []
        self._last_ecg = 0.0
        self.ecg_works = lead is not None
        self._keep_until, self._asked_at, self._calm_misfit = keep_until, 0, np.inf
        self._next_ecg, self._ecg_tries = FIRST_ECG_S * self._second, 0
        self._next_fit = max(FIRST_FIT_S * self._second, keep_until)

    def rewind(self) -> None:
        """What was learnt holds until as much has been seen again."""
        if self._job:
            self.known, self._job = self._job.result(), None
        self._start(keep_until=self.history.stop if self.known.model else 0)

    @property
    def ahead(self) -> int:
        """How far the drawn artifact reaches beyond the last tick."""
        return AHEAD - (self._eeg_delay if self._follower and not self.ecg_works else 0)

    @property
    def source(self) -> Source | None:
        if not len(self.known.beats) or self.history.stop - self.known.beats[-1] > 2 * LONGEST_BEAT_S * self._second:
            return None
        return "ecg" if self.ecg_works else "eeg"

    def take(self) -> tuple[list[Drawn], list[tuple[float, Source]]]:
        """What was drawn, and the beats found, since the last call."""
        drawings, beats = self._drawings, self._new_beats
        self._drawings, self._new_beats = [], []
        return drawings, beats

    def add(self, block: Block) -> None:
        before = self.history.stop
        self.in_magnet = self.in_magnet or bool((block.flags & SCANNING).any())
        self.history.add(block)
        if self.history.stop > before:
            self._advance(*self._r_waves())

    def _r_waves(self) -> tuple[Array, Array]:
        if not self._detector:
            return np.empty(0), np.empty(0, np.int64)
        beats, known_at = self._detector.detect(self.history.since(self._detector.needs_from))
        if len(beats):
            self._last_ecg = beats[-1]
        return beats, known_at

    def _advance(self, beats: Array, known_at: Array, source: Source = "ecg") -> None:
        found = [(tick, beat, source) for beat, tick in zip(beats.tolist(), known_at.tolist(), strict=True)]
        if self._follower:
            ticks = self.history.since(self._follower.needs_from)
            artifact, own = self._follower.follow(ticks, beats, known_at, self.ahead, self.ecg_works)
            found += [(int(tick), beat, "eeg") for beat, tick in own.tolist()]
        else:
            artifact = np.zeros((max(self.history.stop + self.ahead - self.drawn, 0), self._channels), np.float32)
        for tick, beat, origin in sorted(found):
            self._note(beat, tick, origin)
        ticks_drawn = np.arange(self.drawn, self.drawn + len(artifact))
        last_beat = self._shown[np.searchsorted(self._shown[:, 1], ticks_drawn, "right") - 1, 0]
        overdue = ticks_drawn - np.maximum(last_beat, 0) > (LONGEST_BEAT_S + 0.2) * self._second
        doubtful = overdue if self._follower else np.full(len(artifact), not self.known.judged)
        self._drawings.append(Drawn(artifact, last_beat, doubtful))
        self.drawn += len(artifact)

    def _note(self, beat: float, tick: int, source: Source) -> None:
        gap, beats = 0.8 * SHORTEST_BEAT_S * self._second, self.known.beats
        if not len(beats) or beat > beats[-1] + gap:
            self.known = replace(self.known, beats=np.append(beats[beats > beat - MEMORY_S * self._second], beat))
        if beat > self._shown[-1, 0] + gap:
            counts_from = max(tick + self.ahead, np.ceil(beat + 0.5), self._shown[-1, 1])
            self._shown = np.vstack([self._shown[-15:], [beat, counts_from]])
            self._new_beats.append((beat, source))

    def review(self) -> None:
        """Once a second: take up what was learnt in the last, and set the next task."""
        if self._job and self._job.due <= self.history.stop:
            lesson, self._job = self._job.result(), None
            self._adopt(lesson)
        self.ecg_works = self._detector is not None and self._usable_s_since(self._last_ecg) < LONGEST_BEAT_S + 0.2
        silent_s = self._usable_s_since(self.known.beats[-1] if len(self.known.beats) else 0)
        if self._follower and silent_s > GIVE_UP_S and not self._job:
            self.known, self._follower = replace(self.known, model=None), None
        if self._follower:
            self._follower.leave_out(self.history.last(self._second // 2).bad.any(0))
            self._calm_misfit = min(self._calm_misfit * 1.02, max(self._follower.misfit, 1.0))
        if not self._job:
            self._ask(beats_come=silent_s < 2 * LONGEST_BEAT_S)

    def _usable_s_since(self, tick: float) -> float:
        return int(self.history.since(int(tick)).usable.sum()) / self._second

    def _ask(self, beats_come: bool) -> None:
        now, second = self.history.stop + 1, self._second
        if not self.history.last(second).usable.any():
            return
        troubled = self._follower and (not beats_come or self._follower.misfit > MISFIT_RISE * self._calm_misfit)
        may_refit = now >= self._keep_until
        fit = now >= self._next_fit or bool(troubled and may_refit and now >= self._asked_at + 4 * second)
        find_ecg = self.learner.uses_ecg and not self.ecg_works and now >= self._next_ecg
        if self.ecg_works:
            self._ecg_tries = 0
        if find_ecg:
            self._ecg_tries += 1
            expected = len(self.learner.labelled_leads) or self.known.lead
            self._next_ecg = now + second * (
                min(1 + self._ecg_tries // 8, 5) if expected else min(2**self._ecg_tries, 30)
            )
        if fit:
            pause = 0.3 * (now - self.known.since) if self.known.judged else second
            self._next_fit = now + int(min(pause, (LONGEST_PAUSE_S if self._follower else 10) * second))
        if fit or find_ecg:
            self._asked_at = now
            tasks = Tasks(find_ecg, fit, may_refit, self.ecg_works, beats_come, self.in_magnet)
            ticks = self.history.since(min(self.known.since, now - 20 * second)).copy()
            work = partial(self.learner.learn, ticks, replace(self.known, retimed=False), tasks)
            self._job = Deferred(work, self.history.stop + second)

    def _adopt(self, lesson: Knowledge) -> None:
        old, tick_hz = self.known, self._clock.tick_hz
        self.known = lesson if lesson.retimed else replace(lesson, beats=old.beats)
        if lesson.since != old.since:
            self._next_fit = self.history.stop + 3 * self._second
        if not lesson.retimed and lesson.lead is old.lead and lesson.model is old.model:
            return
        beats = self.known.beats
        if lesson.lead and lesson.lead is not old.lead:
            if lesson.retimed and len(beats):
                self._last_ecg, self.ecg_works = beats[-1], True
            self._detector = RWaveDetector(lesson.lead, tick_hz, self._asked_at - 1, self._last_ecg)
            later, _ = self._r_waves()
            beats = np.r_[beats, later[later > beats[-1:].sum() + SHORTEST_BEAT_S * tick_hz]]
        # A new follower goes over the last seconds again, so that it knows the beats that are under way.
        start = max(self._asked_at - self._clock.ticks(LENGTH_S), 0)
        self._follower = Follower(lesson.model, tick_hz, start, self.drawn) if lesson.model else None
        if self._follower:
            self._follower.leave_out(self.history.last(self._second // 2).bad.any(0))
        known_at = np.clip(beats - 0.2 * tick_hz, start, self.history.stop - 1).astype(np.int64)
        source: Source = "ecg" if self.ecg_works else "eeg"
        recent = beats > start - LENGTH_S * tick_hz
        for beat in beats[~recent]:
            self._note(beat, start, source)
        self._advance(beats[recent], known_at[recent], source)
