from dataclasses import replace

import numpy as np
import openmeeg
import pytest

from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Channel, Layout
from inbore.head import bem, load_head
from inbore.head.anatomy import Anatomy, Hole, Resection
from inbore.head.boundary import BoundaryField
from inbore.head.choice import prepare_head
from inbore.head.kernel import eccentricity_at, lead_at
from inbore.head.meshing import build_geometry
from inbore.head.model import SphereHead
from inbore.head.shapes import template_shape
from inbore.head.sphere import CONDUCTIVITIES, RADII_MM, Sphere
from inbore.head.surfaces import Ball, ray_cast, spread_directions, unit
from tests.head.models import CAP, COARSE, described, difference

SHELLS = [Ball(radius) for radius in RADII_MM]
CZ = CAP.labels.index("Cz")
UNDER_CZ = np.array([0.0, 0.0, 72.0])
HOLE = '[[hole]]\nunder = "Cz"\n'
CAVITY = "[[resection]]\ncentre_mm = [-55, 15, -15]\nradii_mm = [20, 25, 18]\n"


def gain_over_cz(head):
    ours, intact = (model.lead_field(UNDER_CZ)[:, 0, 2] for model in (head, SphereHead(CAP)))
    return (ours[CZ] - ours.mean()) / (intact[CZ] - intact.mean())


def test_a_hole_filled_with_bone_leaves_the_analytic_sphere(tmp_path):
    head = described(tmp_path, f"mesh_mm = 16\n{HOLE}conductivity = {CONDUCTIVITIES[1]}")
    points = 0.8 * RADII_MM[0] * spread_directions(60)
    assert difference(head.lead_field(points), Sphere().lead_field(CAP.directions, points)).max() < 0.03
    assert gain_over_cz(head) == pytest.approx(1, abs=0.015)


def test_holes_amplify_and_plugs_damp(tmp_path):
    texts = HOLE, f"{HOLE}depth_mm = 3", HOLE.replace("hole", "plug")
    opened, partial, plugged = (gain_over_cz(described(tmp_path, COARSE + text)) for text in texts)
    assert opened > 2 > partial > 1.1
    assert 0.4 < plugged < 0.9


def test_lead_fields_are_those_of_openmeeg():
    holes = Hole("a", np.array([0, 0, 1.0])), Hole("b", np.array([0, 1.0, 0]), depth_mm=3)
    cavity = Resection("c", np.array([50.0, 0, -20]), np.array([20.0, 25, 15]))
    geometry = build_geometry(Anatomy(*SHELLS, CONDUCTIVITIES, holes, (cavity,), 40))
    solution, model = bem.solve(geometry), bem.openmeeg_geometry(geometry)
    points = np.array([[0, 5, 60.0], [20, 0, -20], [0, 65, 3]])
    dipoles = openmeeg.Matrix(np.asfortranarray(np.c_[np.repeat(points, 3, axis=0), np.tile(np.eye(3), (3, 1))]))
    system = openmeeg.HeadMat(model, openmeeg.Integrator(1, 0, 0.0))
    system.invert()
    sensors = openmeeg.Head2EEGMat(
        model, openmeeg.Sensors(openmeeg.Matrix(np.asfortranarray(solution.scalp_mm)), model)
    )
    gain = openmeeg.GainEEG(system, openmeeg.DipSourceMat(model, dipoles, "brain"), sensors).array()
    ours = BoundaryField(solution, np.zeros(3), unit(solution.scalp_mm)).lead_field(points)
    assert difference(ours, 1e3 * gain.reshape(-1, 3, 3)).max() < 1e-3


@pytest.mark.parametrize("seed", range(6))
def test_every_compartment_is_closed_and_fine_near_its_defect(seed):
    rng = np.random.default_rng(seed)
    axes = unit(spread_directions(5) + 0.15 * rng.standard_normal((5, 3)))[: 1 + seed % 4]
    holes = tuple(Hole("h", axis, rng.choice([3, 10, 25, 60]), rng.choice([None, 3.0])) for axis in axes)
    anatomy = Anatomy(*SHELLS, holes=holes, mesh_mm=rng.uniform(12, 40))
    geometry = build_geometry(anatomy)
    for compartment in geometry.compartments.values():
        for surface in (compartment.outer, *compartment.cavities):
            parts = [geometry.meshes[name].vertices_mm[geometry.meshes[name].triangles[:, ::s]] for name, s in surface]
            corners = np.concatenate(parts)
            edges = [(t[i - 1].tobytes(), t[i].tobytes()) for t in corners for i in range(3)]
            assert sorted(edges) == sorted(edge[::-1] for edge in set(edges))
            assert np.linalg.det(corners).sum() > 0
    lid = geometry.meshes["lid0"]
    sides = np.linalg.norm(np.diff(lid.vertices_mm[lid.triangles], axis=1), axis=2)
    assert np.median(sides) < 0.6 * min(holes[0].diameter_mm, 2 * anatomy.mesh_mm)


def test_a_large_resection_keeps_clear_of_the_skulls_base():
    cavity = Resection("hemisphere", np.array([45.0, -20, 10]), np.array([42.0, 100, 80]))
    anatomy = replace(template_shape().anatomy, resections=(cavity,), mesh_mm=26)
    meshes, centre = build_geometry(anatomy).meshes, anatomy.brain.centre_mm
    (vertices, triangles), skull = meshes["resection0"], meshes["inner"]
    points = np.array([0.2, 0.35, 0.45]) @ vertices[triangles] - centre
    assert (ray_cast(skull.vertices_mm - centre, skull.triangles, unit(points)) > np.linalg.norm(points, axis=1)).all()


def test_a_resection_holds_no_sources_and_bends_the_field_near_it(tmp_path):
    head, filled = (described(tmp_path, COARSE + CAVITY + extra) for extra in ("", "conductivity = 0.33"))
    assert head.inside([[-55, 15, -15], [55, 15, -15]]).tolist() == [False, True]
    assert np.linalg.norm(head.grid(10) - [-55, 15, -15], axis=1).min() > 18
    moved = head.out_of_cavities(np.array([[-50.0, 15, -15], [55, 15, -15]]))
    assert np.allclose(moved, [[-33.5, 15, -15], [55, 15, -15]], atol=1.5)
    points = np.array([[-55.0, -18, -15], [50, -18, 15]])
    near, far = difference(head.lead_field(points), filled.lead_field(points)).max(axis=1)
    assert near > 0.15 > far
    assert difference(filled.lead_field(points), SphereHead(CAP).lead_field(points)).max() < 0.1


def test_the_live_kernel_knows_the_defects(tmp_path):
    electrodes = CAP.subset(np.unique([CZ, *range(0, 74, 6)]))
    head = described(tmp_path, "mesh_mm = 40\n" + HOLE + CAVITY, electrodes)
    kernel, out, point = head.kernel(), np.empty((len(electrodes), 3)), np.array([1.0, -2.0, 63.0])
    lead_at(kernel, *point, out)
    assert difference(out, head.lead_field(point)[:, 0])[2] < 0.05
    assert difference(out, SphereHead(electrodes).lead_field(point)[:, 0])[2] > 0.3
    assert eccentricity_at(kernel, *point) == pytest.approx(63 / 80, abs=0.01)
    assert np.isfinite(kernel.table).all()
    assert eccentricity_at(kernel, 500.0, np.nan, 0.0) > 1


def test_a_solution_is_cached_for_any_cap_and_survives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("INBORE_CACHE", str(tmp_path / "cache"))
    (tmp_path / "a.toml").write_text("mesh_mm = 40\n" + HOLE, "utf-8")

    def load(electrodes=CAP):
        steps = []
        head = load_head(str(tmp_path / "a.toml"), electrodes, lambda task, done, total: steps.append(done / total))
        return head.lead_field(UNDER_CZ), steps

    leads, steps = load()
    assert steps == sorted(steps) and (steps[0], steps[-1]) == (0, 1)
    fewer, steps = load(CAP.subset(np.arange(20)))
    assert np.allclose(fewer, leads[:20]) and not steps
    (entry,) = (tmp_path / "cache").rglob("*.npz")
    entry.write_bytes(entry.read_bytes()[:5000])
    assert np.allclose(load()[0], leads)
    (tmp_path / "a.toml").write_text(f"mesh_mm = 40\n{HOLE}conductivity = 0.1", "utf-8")
    assert not np.allclose(load()[0], leads)
    monkeypatch.setenv("INBORE_CACHE", str(tmp_path / "a.toml"))  # cannot be written
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))  # where it goes instead
    assert load()[1]


def test_preparing_leaves_the_live_fit_nothing_to_wait_for(tmp_path):
    (tmp_path / "a.toml").write_text("mesh_mm = 39\n" + HOLE, "utf-8")
    layout, tasks = Layout(tuple(map(Channel, CAP.labels[:5])), 250.0), []
    for _ in range(2):
        tasks.append(set())
        prepare_head(layout, Settings(head=str(tmp_path / "a.toml")), lambda task, *_: tasks[-1].add(task))
    assert [len(names) for names in tasks] == [2, 0]


def test_a_sphere_of_ones_own_stays_analytic(tmp_path):
    head = described(tmp_path, "radii_mm = [78, 86, 91]\n[conductivity]\nskull = 0.0042")
    assert head.sphere == Sphere((78, 86, 91), (0.33, 0.0042, 0.33))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HOLE + HOLE.replace("hole", "plug"), "hole 1 of head.toml and plug 1 of head.toml overlap"),
        (HOLE + "depth_mm = 6", "skull there is 5.0 mm thick"),
        (HOLE + "diameter_mm = -4", "from 3 to 100"),
        (HOLE + "diameter_mm = nan", "from 3 to 100"),
        (HOLE + "conductivity = true", "cannot be True"),
        (HOLE + "diameter = 10", "unknown key 'diameter'"),
        (HOLE + "diameter_mm = 10,5", "not valid TOML"),
        ("# nothing", "is empty"),
        ("[[hole]]", "needs one place"),
        ("hole = 3", "must be a table"),
        ('[[hole]]\nunder = "Q9"', "neither an electrode"),
        ("[[hole]]\nposition_mm = [0, 0, 0.085]", "85 mm under the skull"),
        ("[[hole]]\nposition_mm = [0, 85]", "three numbers"),
        ("[[resection]]\ncentre_mm = [0, 0, 90]\nradii_mm = 10", "not inside the brain"),
        ("[[resection]]\ncentre_mm = [0, 0, 10]\nradii_mm = 140", "leaves no brain"),
        (CAVITY + CAVITY.replace("[20, 25, 18]", "5"), "touch"),
        ("radii_mm = [85, 80, 92]", "make no head"),
        ("[conductivity]\nskull = 0", "skull cannot be 0"),
        ('base = "lost-bem.fif"', "no surfaces"),
        ("mesh_mm = 6\n" + HOLE, "Raise mesh_mm"),
    ],
)
def test_impossible_heads(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        described(tmp_path, text)
