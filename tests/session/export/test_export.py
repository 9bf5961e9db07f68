import json
from dataclasses import replace

import edfio
import mne
import mne_bids
import numpy as np
import pytest
from bids_validator import BIDSValidator

from inbore.cli.main import run
from inbore.core.types import Channel, Event, Layout
from inbore.files import open_recording
from inbore.session.review import Review
from tests.files.makers import signal, whole
from tests.session.sessions import EVENTS, LAYOUT, STARTED, make_session

DATA = signal()


@pytest.fixture
def session(tmp_path):
    summary = {"bad_channels": ["O1"], "lines": [{"frequency_hz": 49.9, "kind": "mains"}]}
    folder = make_session(tmp_path / "Mrs Example", DATA, summary=summary)
    Review(folder, EVENTS).add(3.0)
    return folder


def export(*arguments):
    return run(["export", *map(str, arguments)])


@pytest.mark.parametrize(("name", "tolerance_uv"), [("out.edf", 1e-3), ("out.bdf", 1e-5)])
def test_mne_reads_signal_events_and_date(session, tmp_path, name, tolerance_uv):
    assert export(session, "--edf", tmp_path / name) == 0
    raw = mne.io.read_raw(tmp_path / name, verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, DATA, atol=tolerance_uv)
    assert (raw.ch_names, raw.info["meas_date"].replace(tzinfo=None)) == (LAYOUT.labels, STARTED)
    found = {(a["description"], a["onset"], a["duration"], a.get("ch_names", ())) for a in raw.annotations}
    assert found >= {("R128", 0.4, 0, ()), ("spike", 2, 0, ()), ("spike", 3, 0, ()), ("BAD_clipped", 1, 1, ("O1",))}


@pytest.mark.parametrize(("rate_hz", "samples"), [(2048.0, 4099), (1e6 / 9090.909, 307), (5000.0, 10)])
def test_awkward_rates_lengths_labels_and_crowded_markers(tmp_path, rate_hz, samples):
    channels = (
        Channel("Schläfe links, vorn 1"),
        Channel("Schläfe links, vorn 2"),
        Channel("Trigger", "trigger", "n/a"),
    )
    data, events = np.abs(signal(samples, 3) * 2), [Event("marker", 0, value=f"é\x14{n}") for n in range(50)]
    folder = make_session(tmp_path / "s", data, events, Layout(channels, rate_hz))
    assert export(folder, "--edf", tmp_path / "out.edf") == 0
    file = edfio.read_edf(tmp_path / "out.edf")
    assert len(set(file.labels)) == 3
    assert file.signals[0].sampling_frequency == pytest.approx(rate_hz, rel=1e-7)
    np.testing.assert_allclose(file.signals[2].data[:samples], data[:, 2], atol=1e-9)
    assert {note.text for note in file.annotations} == {"BAD_ACQ_SKIP", *(f"é {n}" for n in range(50))}


@pytest.mark.parametrize(("name", "rate_hz"), [("out.edf", 5000.0), ("out.bdf", 2048.0)])
def test_records_stay_within_the_size_that_the_format_recommends(tmp_path, name, rate_hz):
    layout, data = Layout(tuple(Channel(f"E{n}") for n in range(64)), rate_hz), signal(5001, 64)
    events = [Event("marker", n / 1000, value="R128") for n in range(900)]
    assert export(make_session(tmp_path / "s", data, events, layout), "--edf", tmp_path / name) == 0
    content = (tmp_path / name).read_bytes()
    assert 30_000 < (len(content) - 66 * 256) / int(content[236:244]) <= 61_440
    recording = open_recording(tmp_path / name)
    assert recording.layout.rate_hz == rate_hz
    np.testing.assert_allclose(recording.read(0, 5001), data, atol=0.01)


@pytest.mark.parametrize("option", ["--bids", "--edf"])
def test_seizures_bursts_and_what_the_reviewer_found_bad_go_along(tmp_path, option):
    events = [Event("seizure", 0.2, 1.0, "focal", "T7", extra={"channels": "T7,T8"}), Event("spike", 1.5, 0.5)]
    layout = replace(LAYOUT, channels=(Channel("=SUM(A1)"), *LAYOUT.channels[1:]))
    review = Review(make_session(tmp_path / "s", DATA, events, layout), events)
    review.mark_span("BAD_review", 3.0, 0.4)
    review.mark(2.4, "seizure")
    review.mark_channel("Cz", True)
    assert export(tmp_path / "s", option, tmp_path / "out.edf") == 0
    if option == "--bids":
        target = mne_bids.BIDSPath("01", task="rest", datatype="eeg", root=tmp_path / "out.edf")
        raw, path = mne_bids.read_raw_bids(target, verbose="error"), target.update(suffix="eeg").fpath
        assert "\n'=SUM(A1)\t" in next(target.directory.glob("*_channels.tsv")).read_text("utf-8")
    else:
        raw, path = mne.io.read_raw(tmp_path / "out.edf", verbose="error"), tmp_path / "out.edf"
    found = [(a["description"], a["onset"], a["duration"]) for a in raw.annotations if a["onset"]]
    assert found == [("seizure", 0.2, 1), ("spike", 1.5, 0.5), ("seizure", 2.4, 0), ("BAD_review", 3, 0.4)]
    again = open_recording(path)
    assert (again.bad_channels, again.markers[-1]) == (("Cz",), (750, "BAD_review", 100))


def test_the_raw_signal(session, tmp_path):
    assert export(session, "--edf", tmp_path / "out.edf", "--raw") == 0
    np.testing.assert_allclose(whole(open_recording(tmp_path / "out.edf")), DATA * 2, atol=0.01)


def test_bids(session, tmp_path):
    root = tmp_path / "bids"
    assert export(session, "--bids", root) == 0
    assert export(session, "--bids", root, "--subject", "sub-02", "--session", "a", "--run", "1") == 0
    files = [f"/{path.relative_to(root).as_posix()}" for path in root.rglob("*") if path.is_file()]
    assert [name for name in files if not BIDSValidator().is_bids(name)] == []
    target = mne_bids.BIDSPath("01", task="rest", datatype="eeg", root=root)
    raw = mne_bids.read_raw_bids(target, verbose="error")
    np.testing.assert_allclose(raw.get_data().T * 1e6, DATA)
    assert (raw.info["bads"], raw.info["line_freq"], raw.get_channel_types()[-1]) == (["O1"], 50, "ecg")
    assert list(raw.annotations.description).count("spike") == 2
    events = root / "sub-01" / "eeg" / "sub-01_task-rest_events.tsv"
    described = json.loads(events.with_suffix(".json").read_text("utf-8"))
    assert events.read_text("utf-8").split("\n")[0].split("\t") == ["onset", "duration", *described]
    assert (root / "participants.tsv").read_text("utf-8").count("sub-") == 2


@pytest.mark.parametrize("option", ["--bids", "--edf"])
def test_anonymous_exports_hold_no_date_and_no_name(session, tmp_path, option):
    def content(folder, *flags):
        assert export(session, option, folder / "out.edf", *flags) == 0
        return b"".join(path.read_bytes() for path in folder.rglob("*") if path.is_file())

    named, anonymous = content(tmp_path / "named"), content(tmp_path / "anonymous", "--anonymize")
    assert b"Example" in named and b"2024" in named
    assert not any(text in anonymous for text in (b"Example", b"2024", b"31.01.24"))
    assert b"R128" in anonymous and b"text 1" in anonymous


def test_refusals_overwrite_nothing(session, tmp_path, capsys):
    (tmp_path / "taken.edf").write_text("kept", "utf-8")
    assert export(session, "--bids", tmp_path / "bids") == 0
    for arguments, message in [
        (("--edf", tmp_path / "taken.edf"), "already exists"),
        (("--edf", tmp_path / "out.txt"), ".edf"),
        (("--bids", tmp_path / "bids"), "another --subject"),
        (("--bids", session), "already exists"),
        (("--bids", tmp_path / "new", "--subject", "../x"), "letters and digits"),
        ((), "--bids DIR or --edf FILE"),
    ]:
        assert export(session, *arguments) == 2
        assert message in capsys.readouterr().err
    assert (tmp_path / "taken.edf").read_text("utf-8") == "kept" and not (tmp_path / "new").exists()


def test_lost_samples_become_zeros_under_their_mark(tmp_path):
    data = DATA.copy()
    data[250:500] = np.nan
    folder = make_session(tmp_path / "s", data, [replace(EVENTS[0], kind="BAD_gap", onset_s=1, duration_s=1)])
    assert export(folder, "--edf", tmp_path / "out.edf") == 0
    np.testing.assert_allclose(whole(open_recording(tmp_path / "out.edf")), np.nan_to_num(data), atol=0.01)


def test_markers_in_any_script_go_into_bids_with_the_date(tmp_path):
    """Their UTF-8 has bytes that Windows' western code page lacks."""
    folder = make_session(tmp_path / "s", DATA, [Event("marker", 1.0, value="Á приступ")])
    assert export(folder, "--bids", tmp_path / "out") == 0
    for pattern in ("*_events.tsv", "*.vmrk"):
        assert "Á приступ" in next((tmp_path / "out").rglob(pattern)).read_text("utf-8")
    assert "2024-01-31T09:30:00" in next((tmp_path / "out").rglob("*_scans.tsv")).read_text("utf-8-sig")
