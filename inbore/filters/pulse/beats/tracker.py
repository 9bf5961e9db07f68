"""Keeps the list of heartbeats, and the state that says where they come from."""

from collections import deque

import numpy as np

from inbore.core.types import Array
from inbore.dsp.ring import Ring
from inbore.filters.pulse.beats.r_waves import Lead, RWaveDetector
from inbore.filters.pulse.beats.states import LOST_S, BeatEvidence, BeatSource, step
from inbore.filters.pulse.contract import NO_BEATS, SAME_BEAT_S, SHORTEST_BEAT_S, Beats, Origin
from inbore.filters.ticks import TickHistory

MEMORY_S = 100.0  # of ticks and beats: a mean of 100 beats holds a tenth of the EEG's amplitude
ANNOUNCED = 16  # more beats than come between two ticks being predicted
RECENT = 4  # beats by which a lead is judged; it may miss one of them, such as a ventricular one
ERRATIC = 0.3  # a wait this far from the usual one is no sinus rhythm


class BeatTracker:
    def __init__(self, history: TickHistory, tick_hz: float, lead: Lead | None) -> None:
        self._history, self._tick_hz, self._second = history, tick_hz, round(tick_hz)
        self._detector = RWaveDetector(lead, tick_hz, 0) if lead else None
        self._lead_beats: deque[float] = deque([0.0], RECENT)
        self._origins: deque[Origin] = deque(maxlen=RECENT)
        self._announced = Ring(ANNOUNCED, (2,), float, -np.inf)  # R waves, and the predicted ticks they count from
        self._new: list[tuple[float, Origin]] = []
        self.source = BeatSource.ECG if lead else BeatSource.SEARCHING
        self.r_waves = np.empty(0)
        """Those within the history."""

    @property
    def origin(self) -> Origin | None:
        if not len(self.r_waves) or self._history.stop - self.r_waves[-1] > LOST_S * self._second:
            return None
        return "ecg" if self.source is BeatSource.ECG else "eeg"

    @property
    def last_lead_beat(self) -> float:
        return self._lead_beats[-1]

    def detect_r_waves(self) -> Beats:
        """The R waves of the ECG since the last call."""
        if not self._detector:
            return NO_BEATS
        beats = self._detector.detect(self._history.since(self._detector.needs_from))
        self._lead_beats.extend(beats.r_waves[beats.r_waves > self.last_lead_beat].tolist())
        return beats

    def note(self, r_wave: float, counts_from: int, origin: Origin) -> None:
        gap, known = SAME_BEAT_S * self._second, self.r_waves
        if not len(known) or r_wave > known[-1] + gap:
            self.r_waves = np.append(known[known > r_wave - MEMORY_S * self._second], r_wave)
        last, last_counts_from = self._latest_announced(1)[0]
        if r_wave > last + gap:
            self._announced.append(np.array([[r_wave, max(counts_from, np.ceil(r_wave + 0.5), last_counts_from)]]))
            self._new.append((r_wave, origin))
            self._origins.append(origin)

    def take(self) -> list[tuple[float, Origin]]:
        """The beats noted since the last call."""
        new, self._new = self._new, []
        return new

    def latest(self, ticks: Array) -> Array:
        """For each predicted tick, the last R wave that was known then, or -inf."""
        r_waves, counts_from = self._latest_announced(ANNOUNCED).T
        return r_waves[counts_from.searchsorted(ticks, "right") - 1]

    def _latest_announced(self, count: int) -> Array:
        return self._announced.read(self._announced.stop - count, self._announced.stop)

    def retime(self, r_waves: Array, origin: Origin) -> None:
        """Take beats that were found afresh, in place of all that were known."""
        self.r_waves = r_waves
        if origin == "ecg":
            self._lead_beats = deque([0.0, *r_waves.tolist()], RECENT)
        self._origins.clear()
        self._step(BeatEvidence(proven=origin))

    def use_lead(self, lead: Lead, start: int) -> Array:
        """Read the ECG through `lead` from the tick `start` on. Gives all R waves, with those since then."""
        self._detector = RWaveDetector(lead, self._tick_hz, start, self.last_lead_beat)
        later, known = self.detect_r_waves().r_waves, self.r_waves
        return np.r_[known, later[later > known.max(initial=-np.inf) + SHORTEST_BEAT_S * self._second]]

    def review(self, has_artifact: bool) -> None:
        silent_s, lead_silent_s = map(self._usable_s_since, (self.r_waves.max(initial=0), self.last_lead_beat))
        self._step(BeatEvidence(has_artifact, silent_s, lead_silent_s, self._lead_disagrees()))

    def _step(self, seen: BeatEvidence) -> None:
        self.source = step(self.source, seen)
        if self.source is not BeatSource.ECG:
            self._detector = None

    def _lead_disagrees(self) -> bool:
        waits = np.diff(self._lead_beats)
        if 2 * self._origins.count("eeg") < RECENT or not len(waits):
            return False
        return bool(np.abs(waits / np.median(waits) - 1).max() > ERRATIC)

    def _usable_s_since(self, tick: float) -> float:
        return np.count_nonzero(self._history.since(int(tick)).usable) / self._second
