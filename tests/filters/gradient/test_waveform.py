import numpy as np

from inbore.filters.gradient.contract import Epoch
from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.spectra.cutter import Cutter
from inbore.filters.gradient.spectra.fitting import evaluate, fit_waveform


def test_windows_of_a_cycle_sum_to_one():
    cycle, cutter = Cycle(20.3, 400.7, np.arange(4) * 70.21, 70.21, paused=True), Cutter(1000, 70.21)
    total = np.zeros(1400)
    for epoch in map(cycle.epoch, range(3 * cycle.slots)):
        total[cutter.origin(epoch) :][: cutter.size] += cutter.window(epoch, cutter.origin(epoch))
    np.testing.assert_allclose(total[21:1200], 1, atol=1e-6)


def test_a_tone_above_the_nyquist_frequency_is_predicted_at_a_new_phase():
    rng, cutter = np.random.default_rng(0), Cutter(1000, 60)

    def cut(onset):
        epoch = Epoch(onset, 60, 0, True)
        origin = cutter.origin(epoch)
        times_s = (origin + np.arange(cutter.size) - onset) / 1000
        tones = 1000 * np.sin(2 * np.pi * 862 * times_s) + 500 * np.cos(2 * np.pi * 138 * times_s)
        windowed = (tones + rng.standard_normal(cutter.size)) * cutter.window(epoch, origin)
        spectrum = cutter.analyse(windowed[:, None].astype(np.float32), cutter.rotation(epoch, origin))
        return spectrum, cutter.phases(epoch, origin)

    spectra, phases = zip(*map(cut, 100 + rng.random(60)), strict=True)
    waveform = fit_waveform(cutter, np.array(spectra), phases)[0]
    spectrum, turn = cut(100.4321)
    left = spectrum - evaluate(waveform, cutter, turn)[0]
    assert np.linalg.norm(left) < 0.005 * np.linalg.norm(spectrum)
