"""A simulated recording, with the truth behind it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from inbore.core.progress import Progress, silent
from inbore.core.types import Array, Chunk, Event, Layout, Marker
from inbore.files import Recording
from inbore.simulate.background import add_distractors, background_eeg, narrow_lines
from inbore.simulate.cap import Cap
from inbore.simulate.episodes import add_episodes
from inbore.simulate.heart import ecg, heartbeats, pulse_artifact
from inbore.simulate.impostors import add_impostors
from inbore.simulate.posture import MOVEMENT_S, Posture
from inbore.simulate.scanner import RunTruth, Scanner
from inbore.simulate.scenario import Scenario
from inbore.simulate.spikes import Spike, add_spikes


@dataclass(frozen=True)
class Truth:
    """The five signals are shaped as the recording, and sum to it but for clipping."""

    eeg: Array
    """What perfect cleaning leaves: background, spikes, episodes and distractors, and the ECG in its channel."""
    pulse: Array
    gradient: Array
    lines: Array
    movement: Array
    runs: list[RunTruth]
    beats_s: Array
    """R peaks."""
    spikes: list[Spike]
    spike_fields: Array
    """(foci, channels): the field at the peak of a spike of 1 µV, for each focus and then each `SpikeWave`."""
    distractors: list[Event]
    """Of the kinds `blink`, `muscle`, `pop`, `movement` and `premature_beat`, and those of the impostors."""
    episodes: list[Event]
    """Of the kinds `seizure` (`generalised` or `focal` in `value`), `spike_wave`, `rhythmic_delta`, and the mimics'."""

    @property
    def seizures(self) -> list[Event]:
        return [episode for episode in self.episodes if episode.kind == "seizure"]

    @property
    def volume_onsets_s(self) -> Array:
        return np.concatenate([np.empty(0), *(run.volume_onsets_s for run in self.runs)])

    @property
    def slice_onsets_s(self) -> Array:
        return np.concatenate([np.empty(0), *(run.slice_onsets_s for run in self.runs)])

    @property
    def spike_times_s(self) -> Array:
        return np.array([spike.time_s for spike in self.spikes])


@dataclass(frozen=True)
class Simulation:
    scenario: Scenario
    layout: Layout
    """EEG channels first, then `ECG`, then the loops `CWL1`..."""
    data: Array
    markers: tuple[Marker, ...]
    truth: Truth

    def chunks(self, size: int) -> Iterator[Chunk]:
        """The recording as an amplifier would send it, `size` samples at a time."""
        return Recording(self.layout, len(self.data), lambda i, j: self.data[i:j], self.markers).chunks(size)


def simulate(scenario: Scenario, progress: Progress = silent) -> Simulation:
    """Simulate a recording. The same scenario always gives the same one."""
    progress("Simulating", 0, 4)
    cap = Cap(scenario)
    posture = Posture(scenario, cap.directions)
    eeg = background_eeg(scenario, cap)
    spikes, spike_fields = add_spikes(eeg, scenario, cap)
    episodes = add_episodes(eeg, scenario, cap)
    distractors = add_distractors(eeg, scenario, cap) + add_impostors(eeg, scenario, cap)
    distractors += [Event("movement", onset_s, MOVEMENT_S) for onset_s in scenario.movements_s]
    progress("Simulating", 1, 4)

    pulse, beats_s = np.zeros(eeg.shape, np.float32), np.empty(0)
    if heart := scenario.heart:
        beats = heartbeats(scenario, heart, posture)
        pulse, beats_s = pulse_artifact(scenario, heart, beats, cap, posture), beats.times_s[beats.times_s >= 0]
        distractors += [Event("premature_beat", float(time_s)) for time_s in beats.times_s[beats.premature]]
        if heart.ecg_uv is not None:
            eeg[:, cap.layout.indices("ecg")[0]] += heart.ecg_uv * ecg(scenario, heart, beats, posture)
    progress("Simulating", 2, 4)

    scanner = Scanner(scenario, cap.directions)
    gradient, lines = scanner.artifact(posture), narrow_lines(scenario, cap)
    progress("Simulating", 3, 4)

    data = eeg.copy()
    for artifact in (pulse, gradient, lines, posture.induced):
        data += artifact
    if scenario.rail_uv is not None:
        np.clip(data, -scenario.rail_uv, scenario.rail_uv, out=data)
    distractors.sort(key=lambda event: event.onset_s)
    truth = Truth(
        eeg, pulse, gradient, lines, posture.induced, scanner.runs, beats_s, spikes, spike_fields, distractors, episodes
    )
    progress("Simulating", 4, 4)
    return Simulation(scenario, cap.layout, data, tuple(sorted(scanner.markers)), truth)
