"""The model alone, given the true beats."""

import numpy as np
import pytest

from inbore.filters.pulse.contract import NO_BEATS, Beats
from inbore.filters.pulse.epochs import add_waves, normal_equations
from inbore.filters.pulse.model.channels import trusted_ticks
from inbore.filters.pulse.model.fit import fit_model
from inbore.filters.pulse.model.mean_beat import MeanBeat
from inbore.filters.pulse.model.predictor import Predictor
from inbore.filters.ticks import subtract_ticks
from inbore.simulate import scoring
from tests.filters.staged import CLOCK, recording, ticks_of


def test_a_wave_is_told_apart_from_its_overlap_with_the_next_beat():
    wave = np.hanning(60)[:, None] ** 2 * np.sin(np.arange(60) / 3)[:, None]
    onsets = np.cumsum(np.random.default_rng(0).uniform(25, 45, 40))
    data = np.zeros((1600, 1), np.float32)
    add_waves(data, wave[None].astype(np.float32), onsets, 1.0)
    gram, moments = normal_equations(data, np.ones(len(data)), onsets, 60)
    np.testing.assert_allclose(np.linalg.solve(gram + 1e-6 * np.eye(60), moments), wave, atol=0.01)


@pytest.mark.parametrize("ecg_beats", [True, False])
def test_the_artifact_is_predicted_from_beats_or_gives_them(ecg_beats):
    simulation = recording()
    ticks, r_waves = ticks_of(simulation), simulation.truth.beats_s * CLOCK.tick_hz
    eeg = np.arange(20) < 19
    mean = MeanBeat(ticks, r_waves, *trusted_ticks(ticks, r_waves, eeg, CLOCK.tick_hz), CLOCK.tick_hz)
    predictor = Predictor(fit_model(mean, eeg), CLOCK.tick_hz, start=0, predicted=0)
    beats = Beats(r_waves, r_waves.astype(np.int64) + 8) if ecg_beats else NO_BEATS
    artifact, seen = predictor.follow(ticks, beats, ahead=0, ecg_delay_s=0.09 if ecg_beats else None)
    cleaned, inner = simulation.data.copy(), slice(2, 9900)
    cleaned[inner] = subtract_ticks(cleaned[inner], np.zeros((9898, 20), bool), 2, artifact, 0, CLOCK.spline)
    assert scoring.error(cleaned, simulation, 2, 38) < 0.2 * scoring.error(simulation.data, simulation, 2, 38)
    if ecg_beats:
        assert not len(seen.r_waves)
    else:
        assert seen.r_waves[-30:] == pytest.approx(r_waves[r_waves < seen.r_waves[-1] + 5][-30:], abs=2)
