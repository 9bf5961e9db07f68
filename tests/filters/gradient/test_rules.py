"""Three rules that hold whatever the patient and the rig. Each seed draws another of both."""

from collections import Counter

import numpy as np
import pytest

from inbore.dsp.iir import butterworth, zero_phase
from inbore.filters.gradient.model.mixing import Mixing
from inbore.filters.gradient.model.plain import PlainMean
from inbore.simulate import rig
from inbore.simulate.programme import Sequence
from inbore.simulate.scenario import FocalSeizure, Focus, Line, Mimic, SpikeWave
from tests.filters.gradient.running import clean, scan


def size(simulation, signal, start_s):
    """The RMS in 1-70 Hz."""
    layout = simulation.layout
    return zero_phase(butterworth(4, layout.rate_hz, 1, 70), signal)[layout.samples(start_s) : -layout.samples(1)].std()


@pytest.mark.parametrize("seed", range(12))
def test_nothing_is_subtracted_or_called_a_run_without_a_scanner(seed):
    rng = np.random.default_rng(seed)
    amplitude_uv, period_s = rng.uniform(300, 900), rng.uniform(0.33, 2)
    patient = [
        {"foci": (Focus(period_s=period_s, period_jitter=0, amplitude_uv=amplitude_uv, generalised=True),)},
        {"foci": (Focus(period_s=period_s, shape="polyspike", amplitude_uv=amplitude_uv, generalised=True),)},
        {"episodes": (SpikeWave(onset_s=3, duration_s=12, amplitude_uv=amplitude_uv),)},
        {"episodes": (FocalSeizure(onset_s=3, duration_s=12),)},
        {"episodes": (Mimic("chewing", onset_s=3, duration_s=12),)},
        {"lines": (Line(rng.choice([50, 60]), 4 * amplitude_uv),)},
    ][seed % 6]
    simulation = scan(runs=(), seed=seed, duration_s=18, rate_hz=rng.choice([250, 500, 2048]), **patient)
    cleaned = clean(simulation)
    np.testing.assert_array_equal(cleaned.block.data, simulation.data)
    assert cleaned.summary["runs"] == []
    assert cleaned.flagged(2) < 0.02


def plain_mean(simulation):
    onsets = np.rint(simulation.truth.volume_onsets_s * simulation.layout.rate_hz).astype(int)
    data, length = simulation.data, int(np.diff(onsets).max())
    cleaned = data.copy()
    for number, onset in enumerate(onsets[1:], 1):
        mean = np.mean([data[past : past + length] for past in onsets[max(number - 25, 0) : number]], 0)
        cleaned[onset : onset + length] = data[onset : onset + length] - mean[: len(data) - onset]
    return cleaned


@pytest.mark.parametrize("seed", range(6))
def test_live_is_no_worse_than_the_plain_mean_and_offline_no_worse_than_live(seed):
    """The clocks are synchronised, where the plain mean is at its best. It also has the volumes of the warm-up."""
    rng = np.random.default_rng(seed)
    sequence = Sequence(tr_s=1, slices=int(rng.integers(8, 20)), pause_s=rng.choice([0, 0.02]), amplitude_uv=9000)
    rate_hz, channels = rng.choice([250, 500, 1000]), int(rng.choice([1, 4]))
    simulation = scan(sequence, 30, seed=seed, rate_hz=rate_hz, channels=channels, drift_ppm=0, muscle_per_min=6)
    simulation = rig.software_lowpass(simulation, rng.choice([70, 100]))
    live, offline = clean(simulation), clean(simulation, offline=True)
    left = [offline.block.data, live.block.data, plain_mean(simulation)]
    offline_uv, live_uv, plain_uv = (size(simulation, data - simulation.truth.eeg, 20) for data in left)
    assert offline_uv < 1.05 * live_uv
    assert live_uv < 1.15 * plain_uv
    assert offline.run["cleaned_share"] >= live.run["cleaned_share"]


def test_the_plain_mean_takes_over_from_a_template_that_diverges(monkeypatch):
    simulation = scan(Sequence(tr_s=1, slices=12), 24, drift_ppm=0, channels=4, breathing=0)
    correction, calls = Mixing.correction, Counter()

    def diverging(mixing, components):
        wrong = correction(mixing, components)
        calls[mixing] += 1
        wrong[3:5] += calls[mixing] / 2.5 * (-1) ** (calls[mixing] // 5)
        return wrong

    monkeypatch.setattr(Mixing, "correction", diverging)
    left = [clean(simulation).block.data, plain_mean(simulation)]
    live_uv, plain_uv = (size(simulation, data - simulation.truth.eeg, 16) for data in left)
    assert live_uv < 1.3 * plain_uv
    monkeypatch.setattr(PlainMean, "better", lambda self, epoch, spectrum: spectrum)
    assert size(simulation, clean(simulation).block.data - simulation.truth.eeg, 16) > 2 * plain_uv


@pytest.mark.parametrize("seed", range(2))
def test_a_lost_lock_is_regained_live_and_offline(seed):
    rng = np.random.default_rng(seed)
    simulation = scan(Sequence(tr_s=1, slices=12), 20, seed=seed, channels=4)
    lost = 9000 + rng.integers(1000) + np.arange(rng.integers(20, 400))
    for offline in (False, True):
        cleaned = clean(simulation, np.delete(simulation.data, lost, 0), offline=offline)
        assert cleaned.flagged(13, 19) == 0
        assert size(simulation, cleaned.block.data - np.delete(simulation.truth.eeg, lost, 0), 13) < 5
        assert cleaned.run["cleaned_share"] == pytest.approx(1 - cleaned.flagged(2), abs=0.01)


@pytest.fixture(scope="module")
def sound():
    simulation = scan(Sequence(tr_s=1, slices=12), 20, channels=8)
    return simulation, clean(simulation)


@pytest.mark.parametrize("flagged", [True, False], ids=["flagged", "unflagged"])
@pytest.mark.parametrize("seed", range(len(rig.FAULTS)))
def test_one_bad_channel_changes_nothing_on_the_others(sound, seed, flagged, monkeypatch):
    (simulation, before), rng = sound, np.random.default_rng([seed, flagged])
    column, from_s = rng.integers(8), rng.choice([0, rng.uniform(7, 12)])
    if not flagged:
        monkeypatch.setattr("inbore.filters.inputs.InputClassifier.classify", lambda self: None)
    after = clean(rig.with_fault(simulation, [simulation.layout.labels[column]], rig.FAULTS[seed], from_s))
    assert size(simulation, np.delete(after.block.data - before.block.data, column, 1), 7) < 1.5  # µV
    assert not (after.block.flags ^ before.block.flags)[7000:].any()
    assert not np.delete(after.block.bad, column, 1).any()
    np.testing.assert_allclose(after.onsets("volume"), before.onsets("volume"), atol=0.008)
