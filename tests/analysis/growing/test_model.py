import numpy as np
import pytest
from scipy import signal

from inbore.analysis.glm.responses import RESPONSES, Stimulus
from inbore.analysis.growing import evidence
from inbore.analysis.growing.eeg import Stimuli
from inbore.analysis.growing.model import GrowingModel
from inbore.analysis.growing.regressors import predicted

TR_S = 2.0
POINTS_MM = 12.0 * np.indices((8, 8, 8)).reshape(3, -1).T
TIMES_S = TR_S * np.arange(200)
SPIKES_S = np.sort(np.random.default_rng(0).uniform(0, 390, 30))


def marks(**onsets_s):
    spikes = {int(name[1:]): Stimulus.of_events([(at_s, 0) for at_s in own]) for name, own in onsets_s.items()}
    return Stimuli(spikes, {number: len(own) for number, own in spikes.items()}, {})


def noise(pole=0.0, seed=0):
    white = np.random.default_rng(seed).standard_normal((len(TIMES_S), len(POINTS_MM)))
    return 100 + 0.2 * signal.lfilter([1], [1, -pole], white, axis=0)


def response(onsets_s, shape="peak7s"):
    return marks(t1=onsets_s).spikes[1].predict(RESPONSES[shape], TIMES_S)


def grown(data, asked=None):
    model = GrowingModel(POINTS_MM, TR_S)
    for index, row in enumerate(data):
        model.add(row, None, new_run=index == 0)
        if asked and index % 7 == 0:
            model.t_maps(asked, TIMES_S[: index + 1])
    return model


def test_regressors_agree_with_those_of_the_glm():
    stimulus = Stimulus.of_events([(10, 0), (50, 6), (53, 0)])
    times_s = np.array([58.0, np.nan, 14.0, 3.0, 61.0])
    due = np.nan_to_num(times_s * 0 + stimulus.predict(RESPONSES["peak5s"], np.nan_to_num(times_s)))
    assert predicted(stimulus, times_s)[:, 1] == pytest.approx(due, rel=0.03)


def test_place_sign_and_delay_are_found_under_a_network_that_is_far_stronger():
    data = noise()
    data += np.outer(noise(0.8, 1)[:, 0] - 100, 5 + POINTS_MM[:, 0] / 30)
    data[:, 77] -= 0.7 * response(SPIKES_S)
    found = grown(data).t_maps(marks(t1=SPIKES_S), TIMES_S)[1]
    assert (found.peak, found.delay_s) == (77, 7) and found.t[77] < 0 and found.evidence > 1


def test_a_response_as_wide_as_a_network_is_not_removed_with_it():
    data = noise() + np.outer(0.7 * response(SPIKES_S), POINTS_MM[:, 0] < 40)
    assert grown(data).t_maps(marks(t1=SPIKES_S), TIMES_S)[1].evidence > 1


def test_changed_marks_give_what_a_fresh_fit_gives():
    data, final = noise(), marks(t1=SPIKES_S[::2], t3=SPIKES_S[1::2])
    data[:, 5] += response(SPIKES_S)
    changed = grown(data, asked=marks(t1=SPIKES_S + 9, t2=SPIKES_S[:9])).t_maps(final, TIMES_S)
    for number, due in grown(data).t_maps(final, TIMES_S).items():
        assert changed[number].t == pytest.approx(due.t, abs=0.01)


@pytest.mark.parametrize("pole", [0.0, 0.7])
def test_t_has_its_usual_spread_whatever_the_colour_of_the_noise(pole):
    found = grown(noise(pole)).t_maps(marks(t1=SPIKES_S), TIMES_S)[1]
    assert 0.8 < found.t.std() < 1.15 and found.evidence < 1


def test_one_burst_after_one_of_few_spikes_establishes_nothing():
    data = noise()
    data[:, 9] += 30 * response([200])
    data[:, 9] += 8 * response([60, 330])
    assert grown(data).t_maps(marks(t1=[60, 200, 330]), TIMES_S)[1].evidence < 1


def test_the_ratio_of_a_growing_mean_seldom_ever_reaches_twenty():
    values = np.random.default_rng(0).standard_normal((100, 60))
    counts = np.arange(1, 61)
    means = values.cumsum(axis=1) / counts
    t = means[:, 1:] / np.sqrt(((values**2).cumsum(axis=1) / counts - means**2)[:, 1:] / counts[:-1])
    assert np.mean(np.abs(t[:, 5:]).max(axis=1) > 2) > 0.2  # what a fixed threshold would do
    ever = [max(evidence.log_bayes_factor(own[n - 2], n - 1, n) for n in range(2, 61, 2)) for own in t]
    assert np.mean(np.array(ever) > np.log(20)) <= 0.05
