import json
from dataclasses import replace

import numpy as np
import pytest

from inbore.analysis.study import space
from inbore.cli.main import run
from inbore.core.types import Event
from inbore.head import fitted, shapes
from inbore.images.registration import MIRRORED, Registration
from inbore.images.volume import read_volume
from tests.analysis.scan.sessions import true_session
from tests.images.exports import brightest_mm, marked, write_series, write_t1

GOOD, BAD = Registration(np.eye(4), 0.6, None), Registration(np.eye(4), 0.1, "no likeness")


def study(session, images, out, *options):
    assert run(["study", str(session), "--images", str(images), "--out", str(out), *options]) == 0
    return json.loads((out / "study.json").read_text("utf-8")), (out / "report.html").read_text("utf-8")


def test_from_a_raw_recording_and_dicom_to_the_page(tmp_path, monkeypatch):
    monkeypatch.setattr(fitted, "shells", lambda *surfaces: replace(shapes.shells(*surfaces), mesh_mm=28))
    monkeypatch.chdir(tmp_path)
    assert run(["simulate", "sim", "--seconds", "100", "--channels", "14"]) == 0
    assert run(["clean", "sim/recording.vhdr", "--out", "session"]) == 0
    found, page = study("session", "sim/dicom", out := tmp_path / "study")
    (true_mm,) = np.array(json.loads((tmp_path / "sim" / "bold-truth.json").read_text("utf-8"))["regions_in_t1_mm"])
    kind = found["types"][0]
    first, dipole = kind["bold"][0], kind["dipole"]
    assert np.linalg.norm(first["position"] - true_mm) < 6 and (first["side"], first["lobe"]) == ("left", "temporal")
    assert np.linalg.norm(dipole["position"] - true_mm) < 20 and dipole["side"] == "left"
    assert (found["space"], kind["agreement"], found["runs"][0]["series"]) == ("T1", "agree", "series 3 (ep2d_bold)")
    for name, place in (("bold_t", first), ("dipole", dipole)):
        volume = read_volume(out / f"spike1_{name}.nii.gz")
        assert np.array_equal(volume.affine, read_volume(out / "anatomy.nii.gz").affine)
        assert np.linalg.norm(brightest_mm(volume) - place["position"]) < 6
    assert (
        page.index("not been reviewed") < page.index("EEG and BOLD agree") < page.index("<img") < page.index("<iframe")
    )
    assert all(
        f'href="{part}/report.html"' in page and (out / part / "report.html").exists() for part in ("bold", "scan")
    )
    assert "https://" not in page
    assert not any(b"Simulated Patient" in path.read_bytes() for path in out.rglob("*.*"))


def test_seizures_are_shown_without_a_dipole_and_the_name_only_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr("inbore.analysis.study.analysis._glm", lambda *_: None)
    seizure = Event("seizure", 20.0, 12.0, value="focal", channel="T7")
    true_session(tmp_path / "session", lambda *_: [seizure])
    write_series(tmp_path / "images", 3)
    found, page = study(tmp_path / "session", tmp_path / "images", tmp_path / "out", "--identify")
    assert (found["types"], found["seizures"]["count"], found["space"]) == ([], 1, "MNI template")
    assert "led by T7; no dipole" in page and "Simulated Patient" in page and page.count("<img") == 1


@pytest.mark.parametrize(
    ("template_on_t1", "bold_on_t1", "template_on_bold", "name", "compared", "doubt"),
    [
        (None, None, GOOD, "mean BOLD image", True, "There is no T1"),
        (BAD, None, GOOD, "mean BOLD image", True, "The T1 is not used"),
        (GOOD, BAD, GOOD, "mean BOLD image", True, "could not be registered to the T1"),
        (GOOD, BAD, BAD, "T1", False, "not compared with the dipole"),
    ],
)
def test_a_failed_registration_is_said_and_not_used(
    monkeypatch, template_on_t1, bold_on_t1, template_on_bold, name, compared, doubt
):
    monkeypatch.setattr(space, "register_template", lambda _, bold=False: template_on_bold if bold else template_on_t1)
    monkeypatch.setattr(space, "register", lambda *_: bold_on_t1)
    found = space.find_space(marked(), template_on_t1 and marked(), lambda *_: None)
    assert (found.name, found.bold_affine is not None) == (name, compared) and doubt in found.warnings[0]
    assert "bold" not in found.agreements


def test_refusals_leave_nothing_behind(tmp_path, capsys, monkeypatch):
    def refusal(*options):
        assert run(["study", "session", "--images", "images", "--out", "out", *options]) == 2
        assert not (tmp_path / "out").exists()
        return capsys.readouterr().err

    monkeypatch.chdir(tmp_path)
    true_session(tmp_path / "session", foci=(), duration_s=5)
    assert "no file or folder" in refusal()
    write_t1(tmp_path / "images")
    assert "no BOLD run" in refusal()
    write_series(tmp_path / "images", 3)
    assert "no T1 in session" in refusal("--anatomy", "session")
    monkeypatch.setattr("inbore.analysis.study.analysis._glm", lambda *_: None)
    monkeypatch.setattr(space, "register_template", lambda _: GOOD)
    monkeypatch.setattr(space, "register", lambda *_: BAD._replace(failure=MIRRORED))
    assert "left and right swapped" in refusal()
