import numpy as np

from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.fitting import evaluate, fit_waveform
from inbore.filters.gradient.frames import Frame, Framer


def test_windows_of_a_cycle_sum_to_one():
    cycle, framer = Cycle(20.3, 400.7, np.arange(4) * 70.21, 70.21, paused=True), Framer(1000, 70.21)
    total = np.zeros(1400)
    for frame in map(cycle.frame, range(3 * cycle.slots)):
        total[framer.origin(frame) :][: framer.size] += framer.window(frame, framer.origin(frame))
    np.testing.assert_allclose(total[21:1200], 1, atol=1e-6)


def test_a_tone_above_the_nyquist_frequency_is_predicted_at_a_new_phase():
    rng, framer = np.random.default_rng(0), Framer(1000, 60)

    def cut(onset):
        frame = Frame(onset, 60, 0, True)
        origin = framer.origin(frame)
        times_s = (origin + np.arange(framer.size) - onset) / 1000
        tones = 1000 * np.sin(2 * np.pi * 862 * times_s) + 500 * np.cos(2 * np.pi * 138 * times_s)
        windowed = (tones + rng.standard_normal(framer.size)) * framer.window(frame, origin)
        spectrum = framer.analyse(windowed[:, None].astype(np.float32), framer.rotation(frame, origin))
        return spectrum, framer.phases(frame, origin)

    spectra, phases = zip(*map(cut, 100 + rng.random(60)), strict=True)
    waveform = fit_waveform(framer, np.array(spectra), phases)[0]
    spectrum, turn = cut(100.4321)
    left = spectrum - evaluate(waveform, framer, turn, spectrum.shape)[0]
    assert np.linalg.norm(left) < 0.005 * np.linalg.norm(spectrum)
