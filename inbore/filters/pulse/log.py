"""Totals about the heart for the session's summary, and what the user should be told."""

from collections import Counter
from typing import Any

import numpy as np

from inbore.core.block import Block
from inbore.core.types import Array, Event, Layout
from inbore.filters.pulse.beats.states import BeatSource
from inbore.filters.pulse.contract import LONGEST_BEAT_S
from inbore.filters.pulse.heart import Heart

SAMPLED_HZ = 20  # enough for the size of what was removed
NOTED_AFTER_S = 5  # shorter lapses of the ECG are not worth a warning
NOTICED_S = NOTED_AFTER_S + LONGEST_BEAT_S - 0.5  # since the lead failed, half a beat after its last R wave
ENOUGH_S = 20  # of a shorter recording, that nothing was found says little
LARGEST_POWER = 1e8  # µV², so that the sum cannot overflow
MINOR_SHARE = 0.02  # of the beats: the ECG misses about so many ventricular ones


class HeartLog:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._eeg = layout, layout.indices("eeg")
        self._stride = max(1, int(layout.rate_hz / SAMPLED_HZ))
        self._sources: Counter[str | None] = Counter()
        self._waits_ms: Counter[int] = Counter()
        self._last_beat_s = -np.inf
        self._removed_power = self._removed_count = 0  # whole numbers add up alike in any order
        self._lead: str | None = None
        self._expected: list[str] = []
        self._seconds = self._without_ecg_s = self._lapse_s = 0
        self._lost_at_s: float | None = None
        self._had_artifact = False
        self._artifact_lost_at_s: float | None = None
        self._since, self._changes = 0, list[str]()
        self._refused_bpm: float | None = None
        self._unexplained_s = 0
        self.cautions: list[str] = []
        """Why the signal is left alone at present."""

    def add_beats(self, beats: list[Event]) -> None:
        for beat in beats:
            self._sources[beat.value] += 1
            if beat.onset_s - self._last_beat_s < LONGEST_BEAT_S:
                self._waits_ms[round(1000 * (beat.onset_s - self._last_beat_s))] += 1
            self._last_beat_s = beat.onset_s

    def add_removed(self, before: Block, after: Array) -> None:
        rows = slice(-before.start % self._stride, None, self._stride)
        if after is not before.data and len(removed := before.data[rows] - after[rows]):
            self._removed_power += int(
                np.rint(100 * np.minimum(removed[:, self._eeg] ** 2, LARGEST_POWER)).astype(np.int64).sum()
            )
        self._removed_count += len(after[rows]) * len(self._eeg)

    def review(self, heart: Heart, now_s: float) -> None:
        self._seconds += 1
        self._expected = [self._layout.labels[column] for column in heart.fitter.labelled_leads]
        self._update_cautions(heart)
        if heart.estimate.lead:
            self._lead = self._layout.labels[heart.estimate.lead.column]
            self._lapse_s = 0 if heart.beats.source is BeatSource.ECG else self._lapse_s + 1
            self._without_ecg_s += self._lapse_s > 0
            if self._lapse_s == NOTED_AFTER_S and self._lost_at_s is None:
                self._lost_at_s = now_s - NOTICED_S
        if self._had_artifact and not heart.estimate.model and self._artifact_lost_at_s is None:
            self._artifact_lost_at_s = now_s
        if self._had_artifact and heart.estimate.model and heart.estimate.since != self._since:
            changed_s = now_s * heart.estimate.since / heart.rhythm().history.stop
            self._changes.append(f"{changed_s:.0f} to {now_s:.0f} s")
        self._since = heart.estimate.since
        self._had_artifact |= heart.estimate.model is not None

    def _update_cautions(self, heart: Heart) -> None:
        estimate, self.cautions = heart.estimate, []
        if estimate.model or not estimate.decided:
            return
        if heart.in_magnet and not heart.fitter.has_references:
            self._unexplained_s += 1
            self.cautions.append("No pulse artifact has been recognised, so none is removed.")
        if estimate.refused_bpm:
            self._refused_bpm = estimate.refused_bpm
            self.cautions.append("A pattern recurs at a heart's pace, but may be the brain's. It is left in.")

    def summary(self) -> dict[str, Any]:
        beats, waits = self._sources.total(), self._waits_ms
        mean_ms = sum(wait * count for wait, count in waits.items()) / waits.total() if waits else None
        main = [source for source, count in self._sources.items() if count > MINOR_SHARE * beats]
        size_uv = np.sqrt(self._removed_power / 100 / max(self._removed_count, 1))
        return {
            "bpm": round(60_000 / mean_ms, 1) if mean_ms else None,
            "beats": beats,
            "source": "both" if len(main) > 1 else next(iter(main), None),
            "ecg_channel": self._lead,
            "artifact_uv": round(float(size_uv), 1) if self._had_artifact else None,
        }

    def warnings(self) -> list[str]:
        instead = "Heartbeats were taken from the EEG" if self._sources["eeg"] else "No heartbeats were found"
        said = []
        if self._lost_at_s is not None:
            said.append(
                f"The ECG ({self._lead}) failed at about {self._lost_at_s:.0f} s, and gave no heartbeats for "
                f"{self._without_ecg_s} s in all. {instead} meanwhile. Check its electrode."
            )
        if self._lead is None and self._expected and self._seconds > ENOUGH_S:
            said.append(
                f"No R waves were found in {' or '.join(self._expected)}. {instead}. "
                "Check the electrode, or name another channel with --ecg."
            )
        if self._lead and not self._expected:
            said.append(
                f"Channel {self._lead} holds an ECG and was used as one. Give --ecg {self._lead} to keep it "
                "out of spike detection too, or --ecg none."
            )
        if self._unexplained_s and not self._had_artifact and self._seconds > ENOUGH_S:
            said.append("No pulse artifact was found although the scanner ran, so none was removed.")
        elif self._unexplained_s > ENOUGH_S:
            said.append(f"No pulse artifact was recognised, and so none removed, for {self._unexplained_s} s in all.")
        if self._refused_bpm and not self._had_artifact:
            said.append(
                f"A pattern that recurs about {self._refused_bpm:.0f} times a minute was left in, since it lacks the "
                "signs of a pulse artifact and may be the brain's. An ECG lead would tell."
            )
        if self._artifact_lost_at_s is not None:
            said.append(
                f"The pulse artifact was no longer found at {self._artifact_lost_at_s:.0f} s. "
                "None was removed until it was found again."
            )
        if self._changes:
            said.append(f"The pulse artifact changed its form, and more of it is left from {', '.join(self._changes)}.")
        return said
