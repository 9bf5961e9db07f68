"""Nothing is subtracted without the signs of a pulse artifact, and disease beside one comes through."""

from dataclasses import replace

import numpy as np
import pytest

from inbore.core.block import PULSE_WARMUP, SCANNING
from inbore.simulate import scoring
from inbore.simulate.circulation import Heart
from inbore.simulate.scenario import FocalSeizure, Focus, RhythmicDelta, SpikeWave
from tests.filters.staged import pulse_alone, recording, seconds

NO_ARTIFACT = Heart(pulse_uv=0)


def discharges(rng):
    return Focus(
        period_s=np.exp(rng.uniform(np.log(1 / 3), np.log(2))),
        period_jitter=rng.uniform(0.01, 0.1),
        shape=rng.choice(["polyphasic", "polyspike", "spike_wave", "spike"]),
        width_s=rng.uniform(0.05, 0.15),
        amplitude_uv=rng.uniform(100, 400),
        extent_mm=20,
        generalised=rng.random() < 0.5,
    )


def scanning(simulation):
    return np.full(len(simulation.data), SCANNING, np.uint8)


@pytest.mark.parametrize("seed", range(15))
def test_disease_alone_is_neither_changed_nor_marked(seed):
    rng = np.random.default_rng(seed)
    episodes = SpikeWave(1, 28, rng.uniform(2, 3)), FocalSeizure(1, 28), RhythmicDelta(1, 28, rng.uniform(1, 3))
    disease = {"episodes": (episodes[seed],)} if seed < 3 else {"foci": (discharges(rng),)}
    heart = replace(NO_ARTIFACT, bpm=rng.uniform(45, 120)) if seed % 3 == 1 else None
    simulation = recording(duration_s=30, heart=heart, seed=seed, **disease)
    result = pulse_alone(simulation, flags=scanning(simulation) * np.uint8(seed % 2))
    np.testing.assert_array_equal(result.data, simulation.data)
    assert all(event.value == "ecg" for event in result.events)
    assert not result.flagged(PULSE_WARMUP)[simulation.layout.samples(15) :].any()


@pytest.mark.parametrize("seed", range(6))
def test_discharges_beside_a_pulse_artifact_are_kept_and_the_artifact_goes(seed):
    heart = Heart(ecg_uv=1000 if seed < 2 else None)
    focus = discharges(np.random.default_rng(seed))
    simulation = recording(heart=heart, foci=(focus,), seed=seed)
    cleaned = pulse_alone(simulation).data
    assert scoring.spike_amplitude_kept(cleaned, simulation, 25) == pytest.approx(1, abs=0.07)
    # At the heart's own pace the discharges are slow to leave the mean beat, as the manual's limits say.
    most_left = 0.6 if abs(focus.period_s * heart.bpm / 60 - 1) < 0.1 else 0.45
    assert scoring.error(cleaned, simulation, 25) < most_left * scoring.error(simulation.data, simulation, 25)


@pytest.mark.parametrize("ecg", [None, "none"])
def test_a_fast_rhythm_is_not_learnt_as_a_way_in_which_beats_differ(ecg):
    simulation, rng = recording(), np.random.default_rng(0)
    time_s = seconds(simulation)[:, None]
    phases = 2 * np.pi * 9 * time_s + 4 * np.sin(time_s / 3) + np.sin(time_s * rng.uniform(0.5, 2, 8))
    fields = np.linalg.svd(simulation.truth.pulse, full_matrices=False)[2][:8]  # where no spatial filter can shun it
    rhythm = (60 * np.sin(phases + rng.uniform(0, 6, 8)) @ fields * (time_s > 10)).astype(np.float32)
    came = pulse_alone(simulation, simulation.data + rhythm, ecg).data - simulation.truth.eeg
    late = slice(simulation.layout.samples(28), None)
    assert np.sum(came[late] * rhythm[late]) / np.sum(rhythm[late] ** 2) == pytest.approx(1, abs=0.07)


def test_what_is_left_in_for_want_of_signs_is_told():
    simulation = recording(heart=None, foci=(Focus(period_s=1, period_jitter=0.02, amplitude_uv=300),))
    result = pulse_alone(simulation, flags=scanning(simulation))
    assert "No pulse artifact has been recognised" in result.status["cautions"][0]
    assert "may be the brain's" in result.status["cautions"][1]
    assert "although the scanner ran" in result.summary["warnings"]
    assert "about 60 times a minute" in result.summary["warnings"]
    assert not pulse_alone(recording()).status["cautions"]


def test_discharges_that_reach_a_dead_ecg_lead_through_the_reference_are_kept():
    simulation = recording(heart=NO_ARTIFACT, foci=(Focus(period_s=1, period_jitter=0.02, amplitude_uv=400),))
    data = simulation.data.copy()
    data[:, -1] = data[:, simulation.layout.labels.index("T7")]
    result = pulse_alone(simulation, data, flags=scanning(simulation))
    assert result.events
    np.testing.assert_array_equal(result.data, data)


@pytest.mark.parametrize("ecg", [None, "none"])
def test_the_hearts_own_field_is_left_alone(ecg):
    simulation = recording(heart=replace(NO_ARTIFACT, t_wave=0.2))
    data = simulation.data.copy()
    data[:, :-1] += data[:, -1:] * np.linspace(-0.1, 0.1, 19)
    np.testing.assert_array_equal(pulse_alone(simulation, data, ecg=ecg).data, data)


def test_what_another_program_has_corrected_is_left_alone():
    simulation = recording()
    data = simulation.data - np.float32(0.93) * simulation.truth.pulse
    np.testing.assert_array_equal(pulse_alone(simulation, data).data, data)


@pytest.mark.parametrize("rhythm_hz", [1.2, 2.5, 10])
def test_a_steady_rhythm_is_not_taken_for_a_pulse(rhythm_hz):
    simulation = recording(heart=None, duration_s=20)
    lags = np.linspace(0, 2, simulation.data.shape[1])
    data = simulation.data + (80 * np.sin(2 * np.pi * rhythm_hz * seconds(simulation)[:, None] + lags)).astype("f4")
    result = pulse_alone(simulation, data)
    np.testing.assert_array_equal(result.data, data)
    assert not result.events


def test_a_few_channels_without_an_ecg_are_left_alone():
    simulation = recording(heart=Heart(ecg_uv=None), channels=("C3", "C4", "O1"), duration_s=25)
    result = pulse_alone(simulation, flags=scanning(simulation))
    np.testing.assert_array_equal(result.data, simulation.data)
    assert result.status["cautions"]
