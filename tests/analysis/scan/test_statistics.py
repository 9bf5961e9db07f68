import mne
import numpy as np
import pytest
from scipy import stats

from benchmarks.scan_cases import (
    dipole_noise,
    idealised,
    paper_grid,
    paper_head,
    referenced,
    unwhitened_music,
    with_noise,
)
from inbore.analysis.scan.comparisons import eloreta, music
from inbore.analysis.scan.noise import FOLDS, covariance, fit_null, whitener
from inbore.analysis.scan.statistics import Problem, statistical_maps

HEAD = paper_head()
GRID = paper_grid(HEAD, 10, 400)
FIELDS = HEAD.lead_field(GRID.points_mm)


def background(rng, samples=1000):
    return list(dipole_noise(FIELDS, samples, rng).reshape(FOLDS, 1, samples // FOLDS, -1))


def test_two_synchronous_dipoles_come_out_as_published():
    problem, points = idealised(HEAD, GRID, FIELDS, np.random.default_rng(0))
    one, two, three = statistical_maps(problem, GRID, FIELDS)
    assert one.significant and sorted(two.best) == sorted(peak.point for peak in two.peaks) == sorted(points)
    assert not three.significant and not three.scores.any()
    for peak in two.peaks:
        assert np.corrcoef(peak.moments_nam[0], np.sin(np.pi * (np.arange(40) + 0.5) / 40))[0, 1] > 0.95
        assert peak.direction @ GRID.points_mm[peak.point] > 0.99 * np.linalg.norm(GRID.points_mm[peak.point])
    values, dimension = music(problem, FIELDS)
    assert dimension == 1 and values.max() < 0.8
    assert not set(points) <= set(GRID.peaks(unwhitened_music(problem, FIELDS)))


def test_noise_gives_no_map_even_with_a_short_background():
    rng = np.random.default_rng(0)
    problems = [Problem(dipole_noise(FIELDS, 34, rng), slice(None), 200.0, background(rng, 150)) for _ in range(10)]
    assert sum(any(m.significant for m in statistical_maps(problem, GRID, FIELDS, 2)) for problem in problems) <= 1


def test_the_seed_alone_decides_the_thresholds():
    problem, _ = idealised(HEAD, GRID, FIELDS, np.random.default_rng(0))
    first, again, other = (statistical_maps(problem, GRID, FIELDS, 1, seed)[0].threshold for seed in (1, 1, 2))
    assert first == again != other and other == pytest.approx(first, rel=0.1)


def test_the_fit_recovers_the_far_tail_of_a_known_f_distribution():
    null = fit_null(np.random.default_rng(0).f(20, 300, 5000), (102, 1326))
    assert null.threshold(10**6) == pytest.approx(stats.f.isf(0.05 / 10**6, 20, 300), rel=0.15)
    assert stats.f.sf(null.threshold(10**8) / null.scale, *null.dof) == pytest.approx(0.05 / 10**8, rel=1e-6)


def test_whitening_drops_the_reference_and_a_removed_component():
    noise = np.random.default_rng(0).normal(size=(2000, 12))
    noise[:, 0] = noise[:, 1] + 1e-3 * noise[:, 0]
    noise -= noise.mean(axis=1, keepdims=True)
    whiten = whitener(covariance([noise]))
    np.testing.assert_allclose(covariance([noise @ whiten.T]), np.eye(10), atol=1e-9)
    np.testing.assert_allclose(whiten.sum(axis=1), 0, atol=1e-6)


def as_forward(evoked, lead_fields):
    """MNE cannot make a forward solution from a matrix, so one is computed for a stand-in geometry and overwritten."""
    rng = np.random.default_rng(0)
    channels, points, _ = lead_fields.shape
    places = dict(zip(evoked.ch_names, rng.uniform(0.04, 0.06, (channels, 3)), strict=True))
    evoked.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    positions = {"rr": rng.uniform(-0.03, 0.03, (points, 3)), "nn": np.tile([0.0, 0.0, 1.0], (points, 1))}
    sphere = mne.make_sphere_model((0, 0, 0), 0.09, relative_radii=(0.9, 1.0), sigmas=(0.3, 0.1))
    forward = mne.make_forward_solution(evoked.info, None, mne.setup_volume_source_space(pos=positions), sphere)
    forward["sol"]["data"][:] = 1e3 * lead_fields.reshape(channels, -1)  # from µV per nA·m to V per A·m
    forward["_orig_sol"] = forward["sol"]["data"].copy()
    return forward


def test_music_eloreta_and_mnes_own_music_find_one_dipole():
    rng = np.random.default_rng(0)
    signal = np.outer(np.hanning(34), referenced(FIELDS)[:, 123] @ (1.0, 2.0, -1.0))
    problem = with_noise(signal, dipole_noise(FIELDS, 34, rng), background(rng), 300)
    assert music(problem, FIELDS)[0].argmax() == eloreta(problem, FIELDS).argmax() == 123
    with mne.use_log_level("error"):
        evoked = mne.EvokedArray(problem.data.T, mne.create_info(len(FIELDS), 200, "eeg"))
        forward = as_forward(evoked, FIELDS)
        evoked.set_eeg_reference(projection=True)
        noise = mne.Covariance(covariance(problem.background), evoked.ch_names, [], evoked.info["projs"], 1000)
        dipole = mne.beamformer.rap_music(evoked, forward, noise, 1)[0]
        inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise, loose=1.0, depth=None)
        moments = mne.minimum_norm.apply_inverse(evoked, inverse, 1 / 9, "eLORETA").data[:, problem.window]
    np.testing.assert_allclose(eloreta(problem, FIELDS), 1e3 * np.sqrt(np.mean(moments**2, axis=1)), rtol=1e-5)
    np.testing.assert_allclose(dipole.pos[0], forward["source_rr"][123])
