import io
import sys

import numpy as np
import pytest

from inbore.analysis.quality.comparison import BANDS, compare
from inbore.analysis.quality.spectra import BANDS_HZ
from inbore.analysis.quality.survey import PowerSurvey
from inbore.analysis.quality.verdict import verdict
from inbore.cli.main import run
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Channel, Chunk, Layout
from inbore.files import open_recording
from inbore.files.brainvision import BrainVisionWriter
from inbore.files.text import read_table
from inbore.simulate.circulation import Heart
from inbore.simulate.programme import Run
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Line, Scenario
from tests.stream.stand_ins import RdaServer, noise, rda_data, rda_start

LABELS = ["Fp1", "Fp2", "F7", "F8", "T7", "T8", "C3", "C4", "P7", "P8", "O1", "O2"]
LAYOUT = Layout(tuple(map(Channel, LABELS)), 250.0)
GAINS = {"delta": 1.12, "theta": 1.31, "alpha": 1.2, "beta": 2.02}  # test B of Bénar's table 6.2


def background(seconds=100, gains=None, seed=0):
    """White noise, whose bands have these gains."""
    spectrum = np.fft.rfft(noise(seconds * 250, len(LABELS), seed), axis=0)
    hz = np.fft.rfftfreq(seconds * 250, 1 / 250)
    for band, gain in (gains or {}).items():
        spectrum[(hz >= BANDS_HZ[band][0]) & (hz < BANDS_HZ[band][1])] *= gain
    return np.fft.irfft(spectrum, axis=0).astype(np.float32)


def measure(name, data, layout=LAYOUT):
    survey = PowerSurvey(layout, Settings(), 100)
    survey.add(Chunk(data))
    return survey.result(name)


def against_usual(data, layout=LAYOUT):
    return compare([measure("usual", background(40)), measure("other", data, layout)], Settings())


def write(path, data):
    path.parent.mkdir(exist_ok=True)
    with BrainVisionWriter(path, LAYOUT) as writer:
        writer.write(data)
    return str(path)


def test_known_ratios_are_read_back_within_3_percent(tmp_path, capsys):
    files = [write(tmp_path / "a.vhdr", background()), write(tmp_path / "b&b.vhdr", background(gains=GAINS, seed=1))]
    assert run(["qc", *files, "--out", str(tmp_path / "check")]) == 0
    table = read_table(tmp_path / "check" / "bands.tsv")
    assert table.header[:5] == ["recording", "band", "root_power", "ratio", "p"]
    assert list(zip(table.texts(0), table.texts(1), strict=True)) == [(x, band) for x in ("a", "b&b") for band in BANDS]
    overall = np.sqrt(sum(gain**2 * np.ptp(BANDS_HZ[band]) for band, gain in GAINS.items()) / 34)
    np.testing.assert_allclose(table.numbers(3), [1] * 5 + [*GAINS.values(), overall], rtol=0.03)
    np.testing.assert_allclose(table.numbers(2)[:5], 20 * np.sqrt(2 / 512), rtol=0.03)
    p, p_holm = table.numbers(4), table.numbers(5)
    assert p[:5] == [None] * 5
    assert all(plain <= corrected < 0.05 for plain, corrected in zip(p[5:], p_holm[5:], strict=True))
    assert "b&b is worse than a: more power in beta" in capsys.readouterr().out
    page = (tmp_path / "check" / "report.html").read_text("utf-8")
    assert "b&amp;b is worse" in page
    assert page.count("<img") == 3


def test_like_set_ups_do_not_differ_even_under_a_dc_drift():
    drift = np.linspace(5000, 6000, 40 * 250, dtype=np.float32)[:, None]
    assert "does not differ" in verdict(against_usual(background(40, seed=1) + drift))[0]


def test_the_verdict_names_the_band_and_the_place():
    data = background(40, seed=1)
    data[:, [2, 4, 8]] = background(40, {"theta": 3}, seed=2)[:, :3]
    (sentence,) = verdict(against_usual(data))
    assert "worse than usual: more power in theta" in sentence
    assert "3 of 12 channels, mainly at the left" in sentence
    assert all(label in sentence for label in ("F7", "T7", "P7"))


def test_a_quieter_set_up_is_better_and_alpha_alone_is_doubted():
    (sentence,) = verdict(against_usual(background(40, {"alpha": 0.5}, seed=1)))
    assert "better than usual: less power in alpha" in sentence
    assert "drowsiness" in sentence


def test_faulty_channels_are_named_and_a_flat_one_biases_no_ratio():
    data = background(40)
    data[:, 0], data[:, 1], data[2000:2100, 2] = 0, data[:, 1] * 5, 200
    data[:, 3] = np.nan
    other = against_usual(
        data, Layout(tuple(Channel(label, rail_uv=None if label == "Fp2" else 200) for label in LABELS), 250)
    )
    assert (other.set_ups[1].flat, other.set_ups[1].noisy, other.set_ups[1].clipped) == (["Fp1", "F8"], ["Fp2"], ["F7"])
    assert other.labels == [label for label in LABELS if label not in ("Fp1", "F8")]


def test_channels_are_paired_by_site_whatever_their_order_and_spelling():
    respelled = [f"EEG {label.upper()}-Ref".replace("T7", "T3") for label in reversed(LABELS)]
    comparison = against_usual(background(40)[:, ::-1], Layout(tuple(map(Channel, respelled)), 250))
    assert comparison.labels == LABELS
    np.testing.assert_allclose(comparison.set_ups[1].by_channel.ratio, 1, rtol=1e-4)


def test_pulse_and_lines_are_measured_and_scanning_is_left_out():
    lines = (Line(60, 15, wander_hz=0), Line(43.2, 25, wander_hz=0))
    scenario = Scenario(duration_s=70, rate_hz=500, runs=(Run(onset_s=30, volumes=5),), heart=Heart(), lines=lines)
    simulation = simulate(scenario)
    truth, layout = simulation.truth, simulation.layout
    comparison = compare(
        [measure("quiet", simulation.data - truth.gradient, layout), measure("scan", simulation.data, layout)],
        Settings(),
    )
    scan = comparison.set_ups[1]
    np.testing.assert_allclose(scan.overall.ratio, 1, rtol=0.05)
    assert "for scanning" in " ".join(comparison.warnings)
    assert [line.kind for line in scan.lines] == ["vibration", "mains"]
    np.testing.assert_allclose([line.frequency_hz for line in scan.lines], [43.2, 60], atol=0.1)
    np.testing.assert_allclose([line.amplitude_uv for line in scan.lines], [25, 15], rtol=0.1)
    beats = [truth.pulse[row - 50 : row + 350, :19] for row in np.rint(truth.beats_s[1:-1] * 500).astype(int)]
    assert scan.pulse_uv.max() == pytest.approx(np.ptp(np.mean(beats, axis=0), axis=0).max(), rel=0.15)


def test_a_recording_that_is_all_scanning_is_refused_with_the_reason():
    simulation = simulate(Scenario(duration_s=25, rate_hz=500))
    with pytest.raises(InputError, match="for scanning"):
        measure("run", simulation.data, simulation.layout)


def test_a_short_recording_is_refused_and_nothing_is_written(tmp_path, capsys):
    files = [write(tmp_path / "one" / "raw.vhdr", background(20)), write(tmp_path / "two" / "raw.vhdr", background(10))]
    assert run(["qc", *files, "--out", str(tmp_path / "check")]) == 2
    assert "two/raw has 8 s of usable EEG, which is too short" in capsys.readouterr().err
    assert not (tmp_path / "check").exists()


def test_live_walks_through_the_set_ups_and_compares_as_it_goes(tmp_path, monkeypatch, capsys):
    gains = iter((1, 2))

    class Technologist(io.StringIO):
        def readline(self):
            gain = next(gains)
            if gain > 1:
                server.hang_up()
            server.send(rda_start(LABELS, 250, resolution_uv=gain), rda_data(1, background(25)))
            return "\n"

    monkeypatch.setattr(sys, "stdin", Technologist())
    with RdaServer() as server:
        options = ["--rda", server.address, "--seconds", "20", "--out", str(tmp_path)]
        assert run(["qc", "--live", "usual", "no bags", *options]) == 0
    said = capsys.readouterr().out
    assert said.index("usual is the reference") < said.index("Set-up 2 of 2: no bags") < said.index("no bags is worse")
    assert "s to go" in said
    np.testing.assert_allclose(read_table(tmp_path / "bands.tsv").numbers(3), [1] * 5 + [2] * 5, rtol=1e-3)
    assert open_recording(tmp_path / "2-no_bags" / "raw.vhdr").duration_s == 25
