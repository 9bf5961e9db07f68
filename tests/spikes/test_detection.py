from itertools import product

import numpy as np
import pytest

from inbore.core.block import CLIPPED, GAP, INPUT, MOVEMENT, PULSE_WARMUP, WARMUP
from inbore.core.settings import Settings
from inbore.simulate.scenario import Focus
from inbore.simulate.scoring import match_events
from inbore.spikes.bursts import fold_bursts
from inbore.spikes.detector import Detector
from inbore.spikes.events import MOST_CANDIDATES
from inbore.spikes.stage import SpikeStage
from tests.spikes.eeg import CAP_19, CAP_29, PARIETAL, TEMPORAL, Eeg, detect, of_kind, onsets, search, simulated

TIMES = [6.0, 9.3, 12.1, 16.4, 19.0, 23.7, 27.2]


@pytest.mark.parametrize("labels", [CAP_19, CAP_29], ids=len)
@pytest.mark.parametrize("width_s", [0.009, 0.018, 0.028])
def test_marks_spikes_and_sharp_waves_at_their_peaks(labels, width_s):
    times = np.add(TIMES, 10)
    spikes, _ = detect(Eeg(40, labels=labels).add_spikes(times, width_s=width_s, amplitude_uv=180))
    assert onsets(spikes) == pytest.approx(times, abs=0.013)
    assert {(spike.channel, spike.cluster, spike.duration_s) for spike in spikes} == {("T7", 1, 0)}
    assert np.median([spike.amplitude_uv for spike in spikes]) == pytest.approx(-180, abs=20)
    assert np.median([np.linalg.norm(np.subtract(spike.position_mm, TEMPORAL)) for spike in spikes]) < 12


def test_marks_a_tangential_spike():
    eeg = Eeg()
    eeg.add(100 * sum(eeg.bell(at, 0.016) for at in TIMES), eeg.map((-42, -5, 42), (0, 1, 0)))
    assert onsets(detect(eeg)[0]) == pytest.approx(TIMES, abs=0.013)


def near(eeg, direction, reach):
    return np.exp(-((eeg.directions - direction) ** 2).sum(axis=1) / reach)


def blink(eeg, at):
    eeg.add(250 * eeg.bell(at, eeg.rng.uniform(0.025, 0.09)), near(eeg, (0, 1, -0.2), 0.4))


def saccade(eeg, at):
    step = np.tanh((eeg.times - at) / 0.015) - np.tanh((eeg.times - at - 0.9) / 0.015)
    eeg.add(50 * step, near(eeg, (0.7, 0.7, -0.2), 0.3) - near(eeg, (-0.7, 0.7, -0.2), 0.3))
    eeg.add(-90 * eeg.bell(at - 0.02, 0.004), near(eeg, (0.7, 0.7, -0.2), 0.3))


def muscle(eeg, at):
    eeg.data += 60 * eeg.bell(at, 0.2)[:, None] * eeg.noise(20, 110, len(eeg.labels)) * near(eeg, (1, 0, 0), 0.4)


def twitch(eeg, at):
    eeg.add(-150 * eeg.bell(at, 0.004), eeg.map((-66, 10, 0)))


def pop(eeg, at):
    eeg.data[:, eeg.rng.integers(len(eeg.labels))] -= 200 * (eeg.times > at) * np.exp(-np.abs(eeg.times - at) / 0.05)


def smooth_pop(eeg, at):
    eeg.data[:, eeg.rng.integers(len(eeg.labels))] -= 150 * eeg.bell(at, 0.015)


def alpha(eeg, at):
    eeg.add(90 * eeg.bell(at, 0.25) * np.cos(2 * np.pi * 10 * (eeg.times - at)), eeg.map((20, -58, 15)))


def sudden_alpha(eeg, at):
    wave = np.sin(2 * np.pi * 10 * (eeg.times - at)) * (eeg.times > at) * (eeg.times < at + 1)
    eeg.add(300 * wave, eeg.map((20, -58, 15)))


def mu(eeg, at):
    phase = 2 * np.pi * 9.5 * (eeg.times - at)
    eeg.add(60 * eeg.bell(at, 0.2) * (np.cos(phase) + 0.4 * np.cos(2 * phase)), eeg.map((-42, -5, 42)))


def movement(eeg, at):
    swing = eeg.bell(at, 0.2)[:, None] * eeg.noise(1, 8, 3)
    eeg.data += 150 * swing @ (eeg.directions + 0.3 * eeg.rng.normal(size=eeg.directions.shape)).T


@pytest.mark.parametrize(
    "impostor", [blink, saccade, muscle, twitch, pop, smooth_pop, alpha, sudden_alpha, mu, movement]
)
def test_passes_over_what_is_not_a_spike(impostor):
    eeg = Eeg(40, labels=CAP_19).add_spikes([38], PARIETAL)
    for at in np.arange(6, 37, 3.1):
        impostor(eeg, at)
    assert onsets(detect(eeg)[0]) == pytest.approx([38], abs=0.013)


@pytest.mark.parametrize(
    ("clock", "period_s", "every"), [("beat_age_s", 0.93, 1), ("slice_age_s", 0.7, 1), ("slice_age_s", 0.08, 20)]
)
def test_locked_residue_is_rejected_but_not_a_spike_that_falls_on_it(clock, period_s, every):
    eeg = Eeg(40)
    cycles = np.arange(0, 40, period_s)
    residue = cycles[::every] + 0.03
    eeg.add(sum(eeg.rng.normal(80, 6) * eeg.bell(at, 0.012) for at in residue), eeg.map(TEMPORAL))
    true = [residue[residue > 20][0], residue[residue > 30][0]]
    block = eeg.add_spikes(true, amplitude_uv=160).block()
    assert len(detect(eeg, block)[0]) > 10
    getattr(block, clock)[:] = eeg.times % period_s
    assert onsets(detect(eeg, block)[0]) == pytest.approx(true, abs=0.013)


@pytest.mark.parametrize("flag", [WARMUP, GAP, CLIPPED, MOVEMENT, PULSE_WARMUP, INPUT])
def test_marks_nothing_in_untrusted_stretches(flag):
    eeg = Eeg(20).add_spikes([6, 10, 11.1, 12])
    block = eeg.block()
    block.flags[(eeg.times > 9) & (eeg.times < 11)] = flag
    assert onsets(detect(eeg, block)[0]) == pytest.approx([6, 12], abs=0.013)


def test_sensitivity_moves_the_threshold_on_the_score():
    eeg = Eeg(60)
    for at, amplitude_uv in zip(np.arange(6, 58, 2), np.linspace(20, 160, 26), strict=True):
        eeg.add_spikes([at], amplitude_uv=amplitude_uv)
    found = [detect(eeg, sensitivity=sensitivity)[0] for sensitivity in (0, 0.5, 1)]
    assert 0 < len(found[0]) < len(found[1]) < len(found[2]) <= 26
    for spikes, lowest in zip(found, (0.8, 0.5, 0.2), strict=True):
        assert all(lowest <= spike.score < 1 for spike in spikes)


@pytest.mark.parametrize(("interval_s", "slow_wave"), [(0.333, 0.9), (0.25, 0.4), (0.5, 0.5)])
def test_a_burst_gets_a_duration(interval_s, slow_wave):
    burst = 10 + interval_s * np.arange(6)
    eeg = Eeg(20).add_spikes([7, *burst, 17], amplitude_uv=160, slow_wave=slow_wave)
    events = fold_bursts(search(SpikeStage(eeg.layout, Settings()), eeg.block()))
    spikes = of_kind("spike", events)
    assert onsets(spikes) == pytest.approx([7, *burst, 17], abs=0.013)
    assert [spike.duration_s for spike in spikes] == pytest.approx([0, 5 * interval_s, *[0] * 6], abs=0.02)
    assert [spike.extra.get("burst") for spike in spikes] == [None, *[1] * 6, None]


def test_a_slow_wave_larger_than_its_spike_is_not_marked():
    spikes, _ = detect(Eeg(labels=CAP_19).add_spikes(TIMES, amplitude_uv=300, slow_wave=1.3))
    assert onsets(spikes) == pytest.approx(TIMES, abs=0.013)


def test_clear_spikes_vouch_for_faint_ones_like_them():
    alone, vouched, unlike = (
        detect(Eeg(22).add_spikes([20], amplitude_uv=60).add_spikes(*clear), sensitivity=1)[0][-1]
        for clear in (([100], TEMPORAL), ([10, 14], TEMPORAL, 150), ([10, 14], PARIETAL, 150))
    )
    assert onsets([alone, vouched, unlike]) == pytest.approx([20] * 3, abs=0.013)
    assert vouched.score > max(alone.score, unlike.score) + 0.1


@pytest.mark.parametrize(("shape", "seed"), list(product(["polyphasic", "polyspike", "fast"], [0, 1])))
def test_a_discharge_of_many_waves_gets_its_true_onset_and_duration(shape, seed):
    focus = Focus(shape=shape, extent_mm=15, times_s=(8, 12, 16))
    events, _, truth = simulated(20, seed, foci=(focus,))
    assert len(of_kind("spike", events)) <= (6 if shape == "fast" else 3)
    spikes = [spike for spike in of_kind("spike", events) if spike.duration_s or "burst" not in spike.extra]
    assert onsets(spikes) == pytest.approx(truth.spike_times_s, abs=0.15)
    ends_s = [spike.time_s + spike.duration_s for spike in truth.spikes]
    assert [spike.onset_s + spike.duration_s for spike in spikes] == pytest.approx(ends_s, abs=0.15)


@pytest.mark.parametrize(("period_s", "least_found"), [(0.6, 0.7), (1.3, 0.9)], ids=["no pause", "pauses"])
def test_periodic_discharges_from_the_first_second_are_found_and_are_no_seizure(period_s, least_found):
    focus = Focus(shape="polyphasic", width_s=0.1, amplitude_uv=90, extent_mm=20, period_s=period_s)
    events, _, truth = simulated(40, foci=(focus,))
    match = match_events(onsets(of_kind("spike", events)), truth.spike_times_s, 0.1, start_s=6)
    assert match.sensitivity > least_found
    assert match.precision > 0.9
    assert not of_kind("seizure", events)


def test_a_generalised_type_is_called_so_and_has_no_dipole():
    foci = (Focus(generalised=True, shape="spike_wave", times_s=(6, 10, 14)), Focus(times_s=(8, 12)))
    events, stage, _ = simulated(16, foci=foci)
    kinds = stage.summary()["spikes"]["types"]
    assert [(kind["count"], kind["generalised"], kind["position_mm"] is None) for kind in kinds] == [
        (3, True, True),
        (2, False, False),
    ]
    marks = [(spike.extra.get("extent"), spike.position_mm is None) for spike in of_kind("spike", events)]
    assert marks == [("generalised", True), (None, False)] * 2 + [("generalised", True)]


def test_impostors_drawn_at_random_are_seldom_marked():
    events, _, truth = simulated(120, seed=10_000, impostors_per_min=40)
    assert len(of_kind("spike", events)) <= 2 < len(truth.distractors) / 30


def test_weaker_transients_are_candidates_and_their_number_is_bounded(monkeypatch):
    scores = iter([0.9, *np.linspace(0.11, 0.49, 200)])
    monkeypatch.setattr(Detector, "_own_score", lambda _, candidate: next(scores) if candidate.snr > 12 else 0)
    eeg = Eeg(60).add_spikes(np.arange(6, 59, 0.8), amplitude_uv=150)
    candidates = of_kind("candidate", search(SpikeStage(eeg.layout, Settings()), eeg.block()))
    assert len(candidates) == MOST_CANDIDATES
    assert {(event.cluster, event.position_mm) for event in candidates} == {(1, None)}
    assert all(0.1 <= event.score < 0.5 for event in candidates)


def test_frequent_spikes_do_not_hide_each_other():
    times = 6 + np.cumsum(np.random.default_rng(0).uniform(0.7, 1.1, 55))
    assert onsets(detect(Eeg(60).add_spikes(times))[0]) == pytest.approx(times, abs=0.013)


def test_recovers_from_a_start_twenty_times_too_large():
    eeg = Eeg(35)
    eeg.data[eeg.times < 5] *= 20
    assert onsets(detect(eeg.add_spikes([20, 25, 30]))[0]) == pytest.approx([20, 25, 30], abs=0.013)


def test_types_differ_by_map_and_each_has_its_average_dipole_and_rate():
    first, second = np.arange(6, 58, 4.0), np.arange(8, 40, 4.0)
    spikes, stage = detect(Eeg(60).add_spikes(first).add_spikes(second, PARIETAL, amplitude_uv=80))
    assert onsets([spike for spike in spikes if spike.cluster == 2]) == pytest.approx(second, abs=0.013)
    kinds = stage.status()["spike_types"]
    assert [(kind["cluster"], kind["count"], kind["channel"]) for kind in kinds] == [(1, 13, "T7"), (2, 8, "P4")]
    for kind, position_mm, amplitude_uv in zip(kinds, (TEMPORAL, PARIETAL), (100, 80), strict=True):
        trace = kind["average"][:, kind["labels"].index(kind["channel"])]
        assert (trace.argmin(), trace.min()) == (kind["peak"], pytest.approx(-amplitude_uv, abs=12))
        assert np.linalg.norm(np.subtract(kind["position_mm"], position_mm)) < 10
        assert np.dot(kind["moment"], position_mm) < 0
        assert kind["rate_per_min"] == pytest.approx(kind["count"], rel=0.1)


def test_types_differ_by_waveform():
    eeg = Eeg(30).add_spikes([6, 10, 14], amplitude_uv=150, width_s=0.009, slow_wave=1.0)
    eeg.add_spikes([18, 22, 26], amplitude_uv=150, width_s=0.03, slow_wave=-0.6)
    assert [spike.cluster for spike in detect(eeg)[0]] == [1, 1, 1, 2, 2, 2]
