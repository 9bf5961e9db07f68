"""The beats' side alone: no model of the artifact is made here."""

import numpy as np
import pytest

from inbore.core.block import Block
from inbore.filters.pulse.beats.ecg import learn_filter
from inbore.filters.pulse.beats.search import search_beats
from inbore.filters.pulse.beats.states import BeatEvidence, BeatSource, step
from inbore.filters.pulse.beats.tracker import BeatTracker
from inbore.filters.ticks import TickHistory
from inbore.simulate.circulation import Heart
from tests.filters.staged import CLOCK, recording, ticks_of


@pytest.mark.parametrize(
    ("state", "seen", "expected"),
    [
        (BeatSource.SEARCHING, BeatEvidence(), BeatSource.SEARCHING),
        (BeatSource.SEARCHING, BeatEvidence(proven="ecg"), BeatSource.ECG),
        (BeatSource.SEARCHING, BeatEvidence(proven="eeg"), BeatSource.EEG),
        (BeatSource.ECG, BeatEvidence(lead_silent_s=2), BeatSource.ECG),
        (BeatSource.ECG, BeatEvidence(lead_silent_s=3), BeatSource.SEARCHING),
        (BeatSource.ECG, BeatEvidence(has_artifact=True, lead_silent_s=3), BeatSource.EEG),
        (BeatSource.ECG, BeatEvidence(has_artifact=True, lead_disagrees=True), BeatSource.EEG),
        (BeatSource.ECG, BeatEvidence(proven="eeg"), BeatSource.EEG),
        (BeatSource.EEG, BeatEvidence(has_artifact=True, lead_silent_s=0), BeatSource.EEG),
        (BeatSource.EEG, BeatEvidence(proven="ecg"), BeatSource.ECG),
        (BeatSource.EEG, BeatEvidence(has_artifact=False), BeatSource.SEARCHING),
        (BeatSource.EEG, BeatEvidence(has_artifact=True, silent_s=4), BeatSource.EEG),
        (BeatSource.EEG, BeatEvidence(has_artifact=True, silent_s=5), BeatSource.LOST),
        (BeatSource.LOST, BeatEvidence(has_artifact=True, silent_s=1), BeatSource.EEG),
        (BeatSource.LOST, BeatEvidence(proven="ecg"), BeatSource.ECG),
        (BeatSource.LOST, BeatEvidence(has_artifact=True, silent_s=19), BeatSource.LOST),
        (BeatSource.LOST, BeatEvidence(has_artifact=True, silent_s=21), BeatSource.SEARCHING),
    ],
)
def test_transitions(state, seen, expected):
    assert step(state, seen) is expected


def test_the_tracker_gives_a_leads_r_waves_until_it_falls_silent():
    simulation = recording()
    lead = learn_filter(ticks_of(simulation).between(0, 1000), simulation.layout.indices("ecg"), CLOCK.tick_hz)
    history = TickHistory(CLOCK, simulation.data.shape[1], 5000)
    tracker = BeatTracker(history, CLOCK.tick_hz, lead)
    history.add(Block.plain(0, simulation.data[:5000]))
    found_s, true_s = CLOCK.seconds(tracker.detect_r_waves().r_waves), simulation.truth.beats_s
    tracker.review(has_artifact=False)
    assert found_s == pytest.approx(true_s[(true_s > 0) & (true_s < 19.9)], abs=0.005)
    assert tracker.source is BeatSource.ECG
    history.add(Block.plain(5000, simulation.data[[4999] * 1000]))
    assert not len(tracker.detect_r_waves().r_waves)
    tracker.review(has_artifact=False)
    assert tracker.source is BeatSource.SEARCHING


def test_a_beat_seen_twice_is_announced_once():
    tracker = BeatTracker(TickHistory(CLOCK, 1, 10), CLOCK.tick_hz, None)
    for r_wave, counts_from, origin in [(100.0, 110, "ecg"), (103.0, 150, "eeg"), (220.0, 265, "eeg")]:
        tracker.note(r_wave, counts_from, origin)
    assert tracker.take() == [(100, "ecg"), (220, "eeg")]
    assert tracker.latest(np.array([109, 110, 264, 265])).tolist() == [-np.inf, 100, 100, 220]


def test_the_search_finds_the_same_point_of_each_beat():
    simulation = recording(heart=Heart(ecg_uv=None))
    found_s = CLOCK.seconds(search_beats(ticks_of(simulation).between(0, 1500), CLOCK.tick_hz)[0])
    lags_s = found_s - simulation.truth.beats_s[np.abs(found_s[:, None] - simulation.truth.beats_s).argmin(1)]
    assert len(found_s) >= 12
    assert np.ptp(lags_s) < 0.03
    assert abs(lags_s.mean()) < 0.15
