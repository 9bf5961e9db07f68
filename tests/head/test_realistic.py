import pickle
from dataclasses import replace

import mne
import nibabel
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from inbore.core.errors import InputError
from inbore.core.types import Channel, Layout
from inbore.head import load_head
from inbore.head.anatomy import Anatomy
from inbore.head.caps import mne_data, read_cap
from inbore.head.electrodes import from_labels, locate
from inbore.head.kernel import lead_at
from inbore.head.meshing import hull_triangles
from inbore.head.model import transform
from inbore.head.sphere import RADII_MM, Sphere
from inbore.head.surfaces import Ball, spread_directions, unit
from tests.head.models import CAP, COARSE, described, difference, mne_forward, mne_leads, mne_surfaces

HEAD_TO_MRI = np.eye(4)
HEAD_TO_MRI[:3] = np.c_[Rotation.from_euler("x", 20, degrees=True).as_matrix(), [0.0, -0.003, -0.004]]
SPHERE, CENTRE_MM = Sphere((76, 82, 88), (0.3, 0.006, 0.3)), np.array([2.0, -10, 15])
TRANS = mne.transforms.Transform("head", "mri", HEAD_TO_MRI)


def to_head(points_mm):
    return 1e3 * transform(np.linalg.inv(HEAD_TO_MRI), points_mm / 1e3)


def test_the_template_is_fsaverage(tmp_path):
    head = described(tmp_path, 'base = "template"\n' + COARSE)
    inner = mne.read_bem_surfaces(mne_data("data", "fsaverage", "fsaverage-inner_skull-bem.fif"), verbose="error")[0]
    assert np.median(np.abs(head.brain.depth_mm(1e3 * inner["rr"]))) < 0.5
    directions = spread_directions(3000)
    radii = [surface.radii_mm(directions) for surface in (head.brain, head.anatomy.skull, head.scalp)]
    assert np.diff(radii, axis=0).min() > 2.9
    for label in ("T7", "Fpz", "O2", "C4"):
        assert np.linalg.norm(head.electrode_mm[CAP.labels.index(label)] - 1e3 * read_cap("fsaverage_1005")[label]) < 6
    assert head.space == "mni" and not head.warnings
    assert head.inside([[-50, -20, -10], [0, 0, 100]]).tolist() == [True, False]


@pytest.fixture(scope="module")
def patient(tmp_path_factory):
    """The path of a BEM in a FreeSurfer subject whose T1 is centred on (5, 20, -10), and its surfaces."""
    folder = tmp_path_factory.mktemp("subjects")
    surfaces = mne_surfaces(Anatomy(*(Ball(r, CENTRE_MM) for r in SPHERE.radii_mm), SPHERE.conductivities), 642)
    (folder / "patient" / "bem").mkdir(parents=True)
    mne.write_bem_surfaces(folder / "patient" / "bem" / "patient-bem.fif", surfaces)
    (folder / "patient" / "mri").mkdir()
    affine = np.array([[-1, 0, 0, 7], [0, 0, 1, 18], [0, -1, 0, -8], [0, 0, 0, 1.0]])
    nibabel.save(nibabel.MGHImage(np.zeros((4, 4, 4), np.uint8), affine), folder / "patient" / "mri" / "T1.mgz")
    return folder / "patient" / "bem" / "patient-bem.fif", surfaces


def test_a_patients_bem_gives_shape_and_conductivities(tmp_path, patient):
    head = described(tmp_path, f"base = '{patient[0]}'\n{COARSE}")
    points = head.grid(30, 20)
    directions = unit(head.electrode_mm - CENTRE_MM)
    assert (directions * CAP.directions).sum(axis=1).min() > np.cos(np.radians(15))
    assert np.median(difference(head.lead_field(points), SPHERE.lead_field(directions, points - CENTRE_MM))) < 0.03
    assert head.space == "mri"
    assert np.allclose(head.to_anatomy(np.zeros(3)), [5, 20, -10])
    assert "digitised" in head.warnings[0]


def test_digitised_electrodes_go_through_the_coregistration(tmp_path, patient):
    scalp = Ball(88, CENTRE_MM)
    places = scalp.at(Rotation.from_euler("z", 12, degrees=True).apply(CAP.directions))
    mne.write_trans(tmp_path / "a-trans.fif", TRANS)
    text = f"base = '{patient[0]}'\ntrans = 'a-trans.fif'\nmesh_mm = 40"
    head = described(tmp_path, text, replace(CAP, measured_mm=to_head(places)))
    assert np.abs(head.electrode_mm - places).max() < 2
    assert not head.warnings
    with pytest.raises(InputError, match="digitised position for every"):
        described(tmp_path, text)
    with pytest.raises(InputError, match="from the scalp"):
        described(tmp_path, text, replace(CAP, measured_mm=3 * places))


def write_forward(path, sources):
    """Of the default sphere round the MRI's origin, with the channels backwards and without the first."""
    relative = np.array(RADII_MM) / 92
    sphere = mne.make_sphere_model(
        to_head(np.zeros(3)) / 1e3, 0.092, None, relative, Sphere().conductivities, verbose="error"
    )
    forward = mne_forward(CAP.labels[:0:-1], to_head(92 * CAP.directions[:0:-1]), sources, sphere, TRANS)
    mne.write_forward_solution(path, forward, verbose="error")
    return str(path)


def test_a_forward_solution(tmp_path):
    sources = mne.setup_volume_source_space(pos=10.0, sphere=(0, 0, 0, 0.072), mindist=0, exclude=1, verbose="error")
    path = write_forward(tmp_path / "a-fwd.fif", sources)
    head = pickle.loads(pickle.dumps(load_head(path, CAP)))  # as a checkpoint does
    assert head.electrodes.labels == CAP.labels[1:]
    assert any(CAP.labels[0] in warning for warning in head.warnings)
    assert np.allclose(head.electrode_mm, 92 * CAP.directions[1:], atol=0.01)
    own, between = head.grid(10), head.grid(13) + 0.5
    assert len(own) == sources[0]["nuse"]
    stored = mne_leads(mne.read_forward_solution(path, verbose="error"))[::-1] @ HEAD_TO_MRI[:3, :3].T
    assert difference(head.lead_field(head.sources_mm), stored).max() < 1e-4
    assert np.median(difference(head.lead_field(between), Sphere().lead_field(CAP.directions[1:], between))) < 0.02
    out = np.empty((len(CAP) - 1, 3))
    lead_at(head.kernel(), 20.0, 30.0, 40.0, out)
    assert difference(out, head.lead_field([20, 30, 40])[:, 0]).max() < 1e-3
    assert locate(Layout(tuple(map(Channel, CAP.labels[1:])), 1.0), path).measured_mm == pytest.approx(
        to_head(92 * CAP.directions[1:]), abs=0.01
    )
    with pytest.raises(InputError, match="only 0 of"):
        load_head(path, from_labels(["FFC1h", "FFC2h", "CCP3h", "CCP4h"]))


def test_a_forward_solution_brings_its_cortex(tmp_path):
    directions = spread_directions(162)
    (tmp_path / "p" / "surf").mkdir(parents=True)
    for side, x in (("lh", -34), ("rh", 34)):
        for name, points in (("white", directions * [28, 45, 45] + [x, 0, 0]), ("sphere", 100 * directions)):
            mne.write_surface(tmp_path / "p" / "surf" / f"{side}.{name}", points, hull_triangles(directions))
    sources = mne.setup_source_space("p", "oct3", subjects_dir=tmp_path, add_dist=False, verbose="error")
    vertices, triangles = load_head(write_forward(tmp_path / "a-fwd.fif", sources), CAP).cortex
    assert len(vertices) == len(np.unique(triangles)) == 132
    assert np.ptp(np.sign(vertices[triangles, 0]), axis=1).max() == 0


def test_wrong_files(tmp_path, patient):
    mne.write_bem_surfaces(tmp_path / "one-bem.fif", patient[1][-1:])
    for name in ("a-fwd.fif", "a-bem.fif", "a.txt"):
        (tmp_path / name).write_text("text", "utf-8")
    messages = {"one-bem.fif": "needs three", "a-fwd.fif": "Cannot read", "a-bem.fif": "Cannot read"}
    for name, message in (messages | {"a.txt": "no kind of head", "lost.toml": "not a file"}).items():
        with pytest.raises(InputError, match=message):
            load_head(str(tmp_path / name), CAP)
