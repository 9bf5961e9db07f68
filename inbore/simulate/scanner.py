"""The scanner's programme, sampled on the amplifier's clock: gradient artifact, onsets and markers."""

from dataclasses import dataclass

import numpy as np

from inbore.core.types import Array, Marker
from inbore.simulate.posture import Posture
from inbore.simulate.programme import Anatomical, Run
from inbore.simulate.scenario import Scenario
from inbore.simulate.signals import random_stream, smooth_fields, window
from inbore.simulate.waveforms import (
    DRIVES,
    LABELLING_EVERY_S,
    PHASE,
    READ,
    RF,
    SLICE,
    STEP_S,
    Lobe,
    epi_lobes,
    labelling_lobes,
    response,
)

FILTER_TOLERANCE = 0.01
"""Spread of the channels' cut-off frequencies."""


@dataclass(frozen=True)
class RunTruth:
    """When a run scanned, in the recording's seconds. An anatomical scan has no volumes, slices or TR."""

    onset_s: float
    duration_s: float
    tr_s: float | None
    """By the amplifier's clock."""
    volume_onsets_s: Array
    """Every volume begun, dummies included; the reference scan is not one."""
    slice_onsets_s: Array
    image_onsets_s: Array
    """The volumes that give an image: complete, and not dummies."""


class Scanner:
    """Plays the scenario's runs."""

    def __init__(self, scenario: Scenario, directions: Array) -> None:
        self._scenario = scenario
        self._rng = random_stream(scenario, "scanner")
        self._stretch = 1 + 1e-6 * scenario.drift_ppm
        self._waveforms = np.zeros((scenario.samples, DRIVES), np.float32)
        fields = smooth_fields(directions, self._rng, 4, 0.5)
        fields[RF] /= np.abs(fields[RF]).max()
        lags = self._rng.normal(0, FILTER_TOLERANCE, len(directions))
        self._coupling = np.vstack([fields, fields[:RF] * lags])
        self.markers: list[Marker] = []
        self.runs = [
            self._functional(run) if isinstance(run, Run) else self._anatomical(run)
            for run in scenario.runs
            if run.onset_s < scenario.duration_s
        ]

    def artifact(self, posture: Posture) -> Array:
        return posture.mix(self._waveforms, self._coupling, random_stream(self._scenario, "gradient coupling"))

    def _functional(self, run: Run) -> RunTruth:
        sequence, cutoff_hz = run.sequence, self._scenario.cutoff_hz
        tr_s, period_s = sequence.tr_s * self._stretch, sequence.slice_period_s * self._stretch
        first_s = run.onset_s + run.reference_scan * tr_s
        available = (self._scenario.duration_s - first_s) / tr_s
        volumes = available if run.volumes is None else min(run.dummy_volumes + run.volumes, available)
        planned = first_s + np.arange(np.ceil(volumes))[:, None] * tr_s + np.arange(sequence.shots) * period_s
        played = planned < first_s + volumes * tr_s - 1e-9
        if run.gating_s:
            waits_s = random_stream(self._scenario, f"gating at {run.onset_s}").uniform(0, run.gating_s, len(planned))
            planned += (np.cumsum(waits_s) - waits_s)[:, None]
            played &= planned < self._scenario.duration_s
        slices_s, volumes_s = planned[played], planned[played[:, 0], 0]

        lobes = epi_lobes(sequence.slice_period_s, sequence.echo_spacing_s, multiband=sequence.multiband)
        table = response(lobes, cutoff_hz)
        gains = np.full(DRIVES, sequence.amplitude_uv / self._peak(table))
        gains[RF] = sequence.rf_uv
        by_slice = np.tile(gains, (sequence.shots, 1))
        by_slice[:, RF] *= self._rng.uniform(0.3, 1.0, sequence.shots)
        self._play(table, slices_s, by_slice[np.nonzero(played)[1]])
        if sequence.spoiler:
            lobes = [Lobe(axis, 0.0, min(0.006, max(sequence.pause_s, 0.002)), 15.0) for axis in (READ, SLICE)]
            self._play(response(lobes, cutoff_hz), planned[played[:, -1], -1] + period_s, gains)
        pulses_s = np.arange(0, sequence.labelling_s, LABELLING_EVERY_S) * self._stretch
        for control in (0, 1) if sequence.labelling_s else ():
            starts_s = planned[played[:, -1], -1][control::2] + period_s
            self._play(
                response(labelling_lobes(bool(control)), cutoff_hz), np.add.outer(starts_s, pulses_s).ravel(), gains
            )
        if run.reference_scan:
            lobes = epi_lobes(1.5 * sequence.slice_period_s, 1.7 * sequence.echo_spacing_s, blips=False)
            onsets_s = run.onset_s + 1.5 * period_s * np.arange(max(1, int(sequence.shots / 1.5) - 1))
            self._play(response(lobes, cutoff_hz), onsets_s, 0.7 * gains)

        self._mark(run, planned[run.dummy_volumes :], played[run.dummy_volumes :])
        end_s = min(slices_s[-1] + period_s if len(slices_s) else first_s, self._scenario.duration_s)
        images_s = planned[played[:, -1], 0][run.dummy_volumes :]
        return RunTruth(run.onset_s, end_s - run.onset_s, tr_s, volumes_s, slices_s, images_s)

    def _anatomical(self, scan: Anatomical) -> RunTruth:
        lobes = [Lobe(SLICE, 0.0, 0.0015, 10.0), Lobe(PHASE, 0.0015, 0.001, 14.0), Lobe(READ, 0.0025, 0.003, 9.0)]
        table = response(lobes, self._scenario.cutoff_hz)
        duration_s = min(scan.duration_s, self._scenario.duration_s - scan.onset_s)
        offsets_s = np.cumsum(np.r_[0.0, self._rng.uniform(0.006, 0.014, int(duration_s / 0.006))])
        offsets_s = offsets_s[offsets_s < duration_s - 0.006]
        axes = self._rng.uniform(-1, 1, (len(offsets_s), RF)) * scan.amplitude_uv / self._peak(table)
        self._play(table, scan.onset_s + offsets_s, np.hstack([axes, np.zeros((len(axes), 1)), axes]))
        return RunTruth(scan.onset_s, duration_s, None, np.empty(0), np.empty(0), np.empty(0))

    def _peak(self, table: Array) -> float:
        return float(np.abs(table[::20, :RF] @ self._coupling[:RF]).max())

    def _play(self, table: Array, onsets_s: Array, gains: Array) -> None:
        """Add a response at each onset. Each sample takes its analogue value, so what lies above Nyquist aliases."""
        step_s = STEP_S * self._stretch
        for onset_s, gain in zip(onsets_s, np.broadcast_to(gains, (len(onsets_s), DRIVES)), strict=True):
            rows, times_s = window(self._scenario, onset_s, 0.0, (len(table) - 2) * step_s)
            position = times_s / step_s
            index = position.astype(np.intp)
            fraction = (position - index)[:, None]
            self._waveforms[rows] += gain * ((1 - fraction) * table[index] + fraction * table[index + 1])

    def _mark(self, run: Run, planned: Array, played: Array) -> None:
        if run.markers == "none":
            return
        times_s = planned[played] if run.markers == "slice" else planned[played[:, 0], 0]
        if run.ragged_markers:
            rng = random_stream(self._scenario, f"markers at {run.onset_s}")
            times_s = np.repeat(times_s, rng.choice([0, 1, 2], len(times_s), p=[0.08, 0.84, 0.08]))
            times_s = times_s + rng.uniform(0.002, 0.020, len(times_s))
        samples = np.ceil(np.sort(times_s) * self._scenario.rate_hz - 1e-6).astype(int)
        self.markers += [Marker(int(sample), run.marker_text) for sample in samples if sample < self._scenario.samples]
