import json
import shutil
from types import SimpleNamespace

import pytest

from inbore.analysis.glm.eeg_runs import EegRun
from inbore.analysis.growing.grower import GrowingMap
from inbore.analysis.growing.picture import Painter
from inbore.analysis.growing.series import ImageSeries
from inbore.analysis.growing.timing import match_runs
from inbore.session.reader import read_session
from inbore.session.review import Review
from inbore.simulate.dicom import SeriesWriter
from tests.analysis.growing.scanning import IMAGES, TR_S, dicom_files, evidence, image_onsets_s, off_mm, play, volumes

DAY_S = 86400.0


@pytest.fixture(scope="module", autouse=True)
def no_picture():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Painter, "paint", lambda *_, **__: None)
        yield


def write(folder, files):
    folder.mkdir(exist_ok=True)
    for _, name, content in files:
        (folder / name).write_bytes(content)
    return folder


def finished_session(folder, marked=True):
    list(play(folder, marked))
    return folder


def live(folder, files, marked=True, each_step=lambda now_s, grower: grower):
    """`files` are written when they are due, and `each_step` may put another grower in the place of this one."""
    images, grower, files = write(folder / "images", []), None, sorted(files)
    for now_s in play(folder / "session", marked):
        grower = grower or GrowingMap(folder / "session", images, before=[str(path) for path in images.iterdir()])
        while files and files[0][0] <= now_s and images.exists():
            write(images, [files.pop(0)])
        if now_s % TR_S == 1:
            grower.gather()
            grower.gather()
            while grower.advance():
                pass
            grower = each_step(now_s, grower)
    return grower.finish(), evidence(folder / "session")


@pytest.fixture(scope="module")
def afterwards(tmp_path_factory):
    """The folder also holds yesterday's patient, a reference scan, a localiser and a stray file."""
    folder = tmp_path_factory.mktemp("afterwards")
    images = write(folder / "images", [*dicom_files(), *dicom_files("B", -DAY_S), (0, "README", b"Exported")])
    for number, name in ((3, "localizer"), (4, "ep2d_bold")):
        writer = SeriesWriter(number, "mosaic", TR_S, fields={"PatientID": "A", "SeriesDescription": name})
        write(images, [(0, name, writer.files(volumes(0)[0], 0, -30.0)[0])])
    summary = GrowingMap(finished_session(folder / "session"), images).finish()
    return summary, evidence(folder / "session"), folder


def test_the_response_is_established_where_it_was_planted(afterwards):
    summary, rows, folder = afterwards
    assert [(row["run"], row["volume"]) for row in rows] == [(run, str(n + 1)) for run in "12" for n in range(IMAGES)]
    assert [float(row["onset"]) for row in rows[IMAGES:]] == list(image_onsets_s(1))
    first = next(row for row in rows if row["state"] == "established")
    assert off_mm(first) < 8 and rows[10]["state"] == "waiting" and rows[-1]["state"] == "established"
    assert summary.sentences[0].startswith("Type 1: response established after")
    assert "another patient" in summary.notices[0] and "2 dummy volume(s) (known from markers)" in summary.pairing[1]
    assert (folder / "session/bold/type1_t.nii.gz").exists()


def test_a_lurch_shows_in_its_image_alone(afterwards):
    steps_mm = [float(row["displacement"]) for row in afterwards[1]]
    assert steps_mm.pop(IMAGES + 20) == pytest.approx(2, abs=0.2)
    assert max(steps_mm) < 0.3


def test_live_gives_the_same_rows_through_halves_copies_an_outage_and_a_restart(afterwards, tmp_path):
    images, away = write(tmp_path / "images", dicom_files("B", -DAY_S)[:8]), tmp_path / "away"
    halves = [(at_s - TR_S, name, content[: len(content) // 2]) for at_s, name, content in dicom_files()[::2]]
    reserved = [(at_s - TR_S, name, content[:-2500] + bytes(2500)) for at_s, name, content in dicom_files()[9::6]]
    copies = [(at_s + 7, f"{name}-again", content) for at_s, name, content in dicom_files()[::5]]
    seen = {}

    def trouble(now_s, grower):
        seen[now_s] = (grower.folder.reachable, len(evidence(tmp_path / "session")))
        if now_s in (70, 91):
            images.rename(away) if now_s == 70 else away.rename(images)
        if now_s == 220:
            with (tmp_path / "session/bold/evidence.tsv").open("a") as file:
                file.write("217.0\t2\t1")
            return GrowingMap(tmp_path / "session", images, before=[str(path) for path in images.glob("B*")])
        return grower

    summary, rows = live(tmp_path, [*dicom_files(), *halves, *reserved, *copies], each_step=trouble)
    assert seen[67] == (True, 18) and not seen[82][0] and seen[100] == (True, 29)
    assert summary.sentences == afterwards[0].sentences
    for row, due in zip(rows, afterwards[1], strict=True):
        numbers = {
            name: pytest.approx(float(due[name]), abs=0.02) for name in ("peak_t", "evidence") if due["x"] != "n/a"
        }
        assert row | {name: float(row[name]) for name in numbers} == due | numbers


def test_late_and_missing_images_shift_no_other(tmp_path):
    files = [(at_s + 20 * (name == "A0-15"), name, content) for at_s, name, content in dicom_files() if name != "A0-8"]
    summary, rows = live(tmp_path, files)
    first_run = [row for row in rows if row["run"] == "1"]
    assert [float(row["onset"]) for row in first_run] == [
        image_onsets_s(0)[int(row["volume"]) - 1] for row in first_run
    ]
    assert len(rows) == 2 * IMAGES - 1 and rows[-1]["state"] == "established" and off_mm(rows[-1]) < 6
    assert "1 image(s) never came" in summary.notices[0]


def test_without_markers_nothing_is_established_until_the_counts_settle_the_pairing(tmp_path):
    told = []
    summary, rows = live(
        tmp_path, dicom_files(), False, lambda _, grower: told.extend(grower.summary().notices) or grower
    )
    assert {(row["onset"], row["state"]) for row in rows[: IMAGES - 1]} == {("n/a", "waiting")}
    assert [float(row["onset"]) for row in rows[IMAGES - 1 :]] == [image_onsets_s(0)[-1], *image_onsets_s(1)]
    assert any("pairing is unsure" in text for text in told) and not summary.notices
    assert rows[-1]["state"] == "established"


def test_a_pairing_stands_while_the_eeg_has_yet_to_tell_of_the_next_run():
    eeg = SimpleNamespace(runs=[EegRun(1, 10, 40, tr_s=2)], ended_runs={1: 40}, recorded_s=60)
    header = SimpleNamespace(tr_s=2, series_number=1, acquired_s=None)
    first, second = (ImageSeries(header, files={1: {"a": header}, last: {"b": header}}) for last in (20, 4))
    earlier = match_runs([first], eeg, {})
    assert match_runs([first, second], eeg, {}) == {}
    assert match_runs([first, second], eeg, earlier) == earlier != {}


def test_images_that_fit_no_run_establish_nothing(tmp_path):
    images = write(tmp_path / "images", dicom_files()[:IMAGES])
    summary = GrowingMap(finished_session(tmp_path / "session"), images).finish()
    assert {row["state"] for row in evidence(tmp_path / "session")} == {"waiting"}
    assert "cannot be paired" in summary.notices[0]


def test_rejecting_the_marks_withdraws_the_response(afterwards, tmp_path):
    session = shutil.copytree(afterwards[2] / "session", tmp_path / "session")
    grower = GrowingMap(session, write(tmp_path / "images", dicom_files()))
    assert grower.finish().types[0].state == "established"
    review = Review(session, read_session(session).events)
    review.reject([spike.key for spike in review.spikes])
    for at_s in (33, 81, 102, 190, 215, 260):
        review.add(at_s, cluster=1)
    (kind,) = grower.finish().types
    assert (kind.spikes, kind.state) == (6, "waiting")


def test_nifti_volumes_counted_from_zero(afterwards, tmp_path):
    for run in (0, 1):
        for index, volume in enumerate(volumes(run)):
            volume.save(tmp_path / f"run-{run + 1}_vol-{index:03}.nii")
    GrowingMap(finished_session(tmp_path / "session"), tmp_path).finish()
    rows = evidence(tmp_path / "session")
    assert [row["onset"] for row in rows] == [row["onset"] for row in afterwards[1]]
    assert rows[-1]["state"] == "established" and off_mm(rows[-1]) < 6
    assert json.loads((tmp_path / "session/bold/summary.json").read_text())["finished"]
