import json
import shutil

import nibabel
import numpy as np
import pytest
from scipy.io import loadmat

from inbore.analysis.glm.eeg import good_channels
from inbore.analysis.glm.inputs import from_session
from inbore.analysis.glm.options import Options
from inbore.cli.main import run
from inbore.core.progress import silent
from inbore.core.types import Event
from inbore.images.volume import Volume
from inbore.session.events import events_text
from inbore.session.reader import read_session
from inbore.session.review import Review
from inbore.simulate.dicom import SeriesWriter
from inbore.simulate.files import true_events
from inbore.simulate.programme import Run
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Focus, Scenario
from tests.analysis.glm.studies import AFFINE, OTHER_REGION, REGION, flat, noise, plant, rows, save, write_session


def glm(*arguments):
    return run(["glm", *map(str, arguments)])


def peak_voxel(row):
    index = nibabel.affines.apply_affine(np.linalg.inv(AFFINE), [float(row[axis]) for axis in "xyz"])
    return np.ravel_multi_index(index.round().astype(int), noise(1).shape[:3])


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """A perfectly cleaned session with three dummy volumes and a bad stretch, and its images."""
    folder = tmp_path_factory.mktemp("patient")
    focus = Focus(amplitude_uv=350, rate_per_min=8, burst_share=0.2)
    simulation = simulate(Scenario(duration_s=215, rate_hz=500, heart=None, runs=(Run(volumes=103),), foci=(focus,)))
    truth = simulation.truth.runs[0]
    summary = {"run": 1, "onset_s": truth.onset_s, "duration_s": truth.duration_s, "tr_s": truth.tr_s}
    found = [*true_events(simulation), Event("BAD_warmup", truth.onset_s, 8.0)]
    runs = [summary | {"first_marked_volume": 3}]
    write_session(folder / "session", simulation.layout, simulation.truth.eeg, found, runs)
    save(folder / "bold.nii", plant(noise(), simulation.truth.spike_times_s - truth.volume_onsets_s[3], 4))
    return folder


@pytest.fixture(scope="module")
def maps(patient):
    regressors = [f"--regressor={kind}" for kind in ("spikes", "ica", "band", "map")]
    out = patient / "maps"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("inbore.analysis.glm.page.DPI", 30)
        status = glm("--bold", patient / "bold.nii", patient / "session", "--out", out, *regressors, "--band", "2-7")
    assert status == 0
    return out


@pytest.mark.parametrize("condition", ["spike1", "ica", "band"])
def test_the_planted_region_is_found(maps, condition):
    top = next(row for row in rows(maps / "clusters.tsv") if row["condition"] == condition)
    assert peak_voxel(top) in flat(REGION)
    t = nibabel.load(maps / f"{condition}_t.nii.gz").get_fdata()
    assert t.flat[peak_voxel(top)] == pytest.approx(float(top["peak_t"]))
    assert t.min() < -1


def test_likeness_to_the_scalp_map_rises_in_volumes_with_spikes(maps):
    likeness = [
        float(row["modulation"]) for row in rows(maps / "design/map/run-1/events.tsv") if row["trial_type"] == "map"
    ]
    spikes_s = [float(row["onset"]) for row in rows(maps / "design/spikes/run-1/events.tsv")]
    assert np.corrcoef(likeness, np.histogram(spikes_s, np.arange(0, 201, 2))[0])[0, 1] > 0.4


def test_the_page_and_the_record(maps):
    page = (maps / "report.html").read_text("utf-8")
    assert "3 (markers)" in page and "circular" in page and page.count("data:image/png") >= 13
    assert json.loads((maps / "glm.json").read_text("utf-8"))["runs"][0]["first_image_s"] == pytest.approx(10, abs=0.01)
    assert all(float(row["eeg_root_energy"]) > 20 for row in rows(maps / "clusters/spike1_energies.tsv"))
    assert not list(maps.glob("working-*"))


def test_the_design_files_agree_with_each_other_and_the_images(maps):
    folder = maps / "design/spikes/run-1"
    events = [row for row in rows(folder / "events.tsv") if row["trial_type"] == "spike1"]
    onsets_s = np.array([float(row["onset"]) for row in events])
    spm = loadmat(folder / "spm_conditions.mat")
    assert spm["names"].shape == (1, 1) and spm["names"][0, 0][0] == "spike1"
    assert spm["onsets"][0, 0][:, 0] == pytest.approx(onsets_s)
    assert np.loadtxt(folder / "fsl_ev_spike1.txt")[:, 0] == pytest.approx(onsets_s[onsets_s > 0])
    confounds = np.loadtxt(folder / "fsl_confounds.txt")
    assert loadmat(folder / "spm_regressors.mat")["R"] == pytest.approx(confounds, abs=1e-4)
    assert confounds.shape == (100, 1 + 3 + 3)  # bad EEG, drift, dropped volumes
    header, matrix = (folder / "fsl_design.mat").read_text().split("/Matrix\n")
    assert header.startswith("/NumWaves\t8\n/NumPoints\t100\n")
    column = np.array([float(row["spike1"]) for row in rows(folder / "design.tsv")])
    assert np.loadtxt(matrix.splitlines())[:, 0] == pytest.approx(column - column.mean(), abs=1e-5)


def test_review_decisions_count(patient, tmp_path, capsys):
    session = shutil.copytree(patient / "session", tmp_path / "session")
    review = Review(session, read_session(session).events)
    review.reject([spike.key for spike in review.spikes])
    assert glm(session, "--bold", patient / "bold.nii", "--out", tmp_path / "maps") == 2
    assert "--regressor" in capsys.readouterr().err
    assert not (tmp_path / "maps").exists()


def test_events_files_as_a_spreadsheet_saves_them(tmp_path, monkeypatch):
    monkeypatch.setattr("inbore.analysis.glm.page.CLUSTERS_SHOWN", 0)
    for number in (1, 2):
        left_s, right_s = np.random.default_rng(number).uniform(0, 190, (2, 12)).round(2)
        save(
            tmp_path / f"run-{number}.nii.gz",
            plant(plant(noise(seed=number), left_s), right_s, -2, region=OTHER_REGION),
        )
        lines = [f"{t};0;{kind}" for kind, times in (("left", left_s), ("../<b>right", right_s)) for t in times]
        text = "\r\n".join(["Onset;Duration;Trial type", *(line.replace(".", ",", 1) for line in lines)])
        (tmp_path / f"run-{number}.csv").write_text(text, "utf-16")
    out = tmp_path / "maps"
    assert glm("--bold", tmp_path / "run-*.nii.gz", "--events", *sorted(tmp_path.glob("*.csv")), "--out", out) == 0
    found = {row["condition"]: row for row in reversed(rows(out / "clusters.tsv"))}
    assert peak_voxel(found["left"]) in flat(REGION)
    assert peak_voxel(found["_b_right"]) in flat(OTHER_REGION) and float(found["_b_right"]["peak_t"]) < 0
    assert sorted(path.name for path in out.glob("*.nii.gz")) == ["_b_right_t.nii.gz", "left_t.nii.gz"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--bold bold.nii", "SESSION folder or --events"),
        ("session --bold missing.nii", "no file or folder missing.nii"),
        ("session --bold session/events.tsv", "as NIfTI"),
        ("session --bold bold.nii bold.nii", "given twice"),
        ("session --bold bold.nii --runs 2", "103 volumes"),
        ("session --bold bold.nii --band 8-12", "--regressor band"),
        ("session --bold bold.nii --regressor band --band 12-8", "rising"),
        ("session --bold bold.nii --regressor band --channels Q9", "Q9"),
        ("session --bold bold.nii --out session", "already exists"),
        ("--bold bold.nii --events a.tsv b.tsv", "1 BOLD file(s) and 2 events"),
    ],
)
def test_bad_input_gets_its_remedy(patient, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(patient)
    assert glm("--out", "refused", *arguments.split()) == 2
    assert message in capsys.readouterr().err
    assert not (patient / "refused").exists()


def test_onsets_in_milliseconds_are_noticed(patient, tmp_path, capsys):
    (tmp_path / "events.tsv").write_text("onset\tduration\n100\t0\n25000\t0\n90000\t0\n")
    assert glm("--bold", patient / "bold.nii", "--events", tmp_path / "events.tsv", "--out", tmp_path / "maps") == 2
    assert "in seconds" in capsys.readouterr().err


@pytest.fixture
def task(tmp_path, monkeypatch):
    """A run with a response, and a function that maps images of it and returns what was made of them."""
    monkeypatch.setattr("inbore.analysis.glm.analysis.write_report", lambda *_: None)
    onsets_s = [9, 31, 44, 70, 91, 99]
    (tmp_path / "events.tsv").write_text("onset\tduration\n" + "".join(f"{onset_s}\t0\n" for onset_s in onsets_s))
    (tmp_path / "images").mkdir()

    def found(*paths):
        assert glm("--bold", *paths, "--events", tmp_path / "events.tsv", "--out", tmp_path / "maps") == 0
        runs = json.loads((tmp_path / "maps" / "glm.json").read_text("utf-8"))["runs"]
        return [run["images"] for run in runs], peak_voxel(rows(tmp_path / "maps" / "clusters.tsv")[0]) in flat(REGION)

    return tmp_path / "images", plant(noise(60), onsets_s, 6), found


def test_three_echoes_are_one_run(task):
    folder, data, found = task
    paths = [save(folder / f"a_echo-{n}_bold.nii", data / n, EchoTime=0.015 * n) for n in (1, 2, 3)]
    assert found(*paths) == ([60], True)


def test_a_run_as_3d_files(task):
    folder, data, found = task
    paths = [save(folder / f"vol{index}.nii", data[..., index], RepetitionTime=2) for index in range(60)]
    assert found(*sorted(paths)) == ([60], True)


def test_a_run_as_a_folder_of_dicom(task):
    folder, data, found = task
    writer = SeriesWriter(5, "mosaic", 2.0)
    for index in range(60):
        (folder / f"x{index}").write_bytes(writer.files(Volume(data[..., index], AFFINE), index, 2.0 * index)[0])
    assert found(folder) == ([60], True)


def test_a_clipped_channel_costs_no_time_and_bad_stretches_cost_their_spikes(patient, tmp_path):
    session = shutil.copytree(patient / "session", tmp_path / "session")
    before = from_session(session, [patient / "bold.nii"], Options(), [], silent).models[0].paradigms[0]
    added = [Event("BAD_clipped", 0, 215, channel="Fp1"), Event("BAD_input", 100, 40)]
    (session / "events.tsv").write_text(events_text([*read_session(session).events, *added]))
    after = from_session(session, [patient / "bold.nii"], Options(), [], silent).models[0].paradigms[0]
    assert after.bad.share_of(200) == pytest.approx(before.bad.share_of(200) + 0.2, abs=0.001)
    onsets_s = before.conditions["spike1"].onsets_s
    assert list(after.conditions["spike1"].onsets_s) == list(onsets_s[(onsets_s < 90) | (onsets_s > 130)])
    assert 0 not in good_channels(read_session(session))
