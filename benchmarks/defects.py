"""Bénar's experiment (thesis, chapter 5): simulate dipoles near a defect, then fit them without it and with it.

The potentials come from a finer mesh than any fit uses, so "modelled" is not a model agreeing with itself.
"""

import tempfile
from pathlib import Path

import click
import numpy as np
from scipy.optimize import least_squares

from inbore.head import load_head
from inbore.head.caps import read_cap
from inbore.head.electrodes import from_labels
from inbore.head.kernel import lead_at

ELECTRODES = from_labels([label for label in read_cap("spherical_1010") if label not in ("NAS", "LPA", "RPA")])
SKULL_S_PER_M = 0.0042
TRUE_MESH_MM = 11
FIT_DEPTH_MM = 3.0
CAVITY_CENTRE_MM, CAVITY_RADII_MM = np.array([-43.0, 0.0, -24.0]), np.array([17.0, 24.0, 18.0])
HOLE = '[[hole]]\nunder = "Cz"\n'
CAVITY = f"[[resection]]\ncentre_mm = {CAVITY_CENTRE_MM.tolist()}\nradii_mm = {CAVITY_RADII_MM.tolist()}\n"


def head(defect="", mesh_mm=None, skull=SKULL_S_PER_M):
    mesh = f"mesh_mm = {mesh_mm}\n" if mesh_mm else ""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "head.toml"
        path.write_text(f'base = "template"\n{mesh}[conductivity]\nskull = {skull}\n{defect}', "utf-8")
        return load_head(str(path), ELECTRODES)


def centred(values):
    return values - values.mean(axis=0)


class Fitter:
    """The best point of a grid, then least squares. `live` reads the table that the live fit reads."""

    def __init__(self, model, live=False):
        self.model = model
        self.kernel = model.kernel() if live else None
        self.grid = model.grid(7.0, FIT_DEPTH_MM)
        self.bases = np.linalg.qr(centred(model.lead_field(self.grid)).swapaxes(0, 1))[0]

    def __call__(self, potentials):
        def solve(point):
            point = self.model.brain.pull_in(point[None], FIT_DEPTH_MM)[0]
            leads = centred(self.leads(point))
            moment = np.linalg.lstsq(leads, potentials)[0]
            return point, np.linalg.norm(moment), (potentials - leads @ moment) / np.linalg.norm(potentials)

        start = self.grid[np.linalg.norm(potentials @ self.bases, axis=1).argmax()]
        return solve(start + least_squares(lambda step: solve(start + step)[2], np.zeros(3), x_scale=5.0).x)[:2]

    def leads(self, point):
        if self.kernel is None:
            return self.model.lead_field(point)[:, 0]
        leads = np.empty((len(ELECTRODES), 3))
        lead_at(self.kernel, *point, leads)
        return leads


def radial(model, point):
    return centred(model.lead_field(point)[:, 0] @ model.brain.towards(point)[0])


def compare(title, defect, dipoles, towards, skull=SKULL_S_PER_M):
    truth, known = head(defect, TRUE_MESH_MM, skull), head(defect, skull=skull)
    fits = Fitter(head(skull=skull)), Fitter(known), Fitter(known, live=True)
    print(f"\n{title}\n{'dipole':>16} | ignored: mm  size  nearer | modelled: mm  size | live table: mm")
    for name, point in dipoles.items():
        (ignored, size), (modelled, true_size), (live, _) = (fit(radial(truth, point)) for fit in fits)
        off = [np.linalg.norm(found - point) for found in (ignored, modelled, live)]
        nearer = np.linalg.norm(point - towards) - np.linalg.norm(ignored - towards)
        print(
            f"{name:>16} | {off[0]:11.1f} {size:5.2f} {nearer:7.1f} | {off[1]:12.1f} {true_size:5.2f} | {off[2]:14.1f}"
        )
    return truth, fits


def in_noise(truth, fits, point):
    clean, rng = radial(truth, point), np.random.default_rng(0)
    draws = [centred(clean + clean.std() / 10 * rng.standard_normal(len(clean))) for _ in range(100)]
    for name, fit in zip(("ignored", "modelled"), fits, strict=False):
        errors = [np.linalg.norm(fit(draw)[0] - point) for draw in draws]
        print(f"20 mm under it at an SNR of 10, {name}: {np.mean(errors):.1f} ± {np.std(errors):.1f} mm")


@click.command(help=__doc__)
def main():
    intact = head()
    axis = intact.brain.towards(intact.electrode_mm[ELECTRODES.labels.index("Cz")])
    mouth = intact.brain.at(axis)[0]
    bone_mm = float((intact.anatomy.skull.radii_mm(axis) - intact.brain.radii_mm(axis))[0])
    dipoles = {f"{depth} mm under": mouth - depth * axis[0] for depth in (3, 5, 10, 15, 20, 25, 30, 35)}
    for aside in (10, 20, 30):
        direction = intact.brain.towards(mouth - 10 * axis + [aside, 0, 0])
        dipoles[f"{aside} mm aside"] = (intact.brain.at(direction) - 10 * direction)[0]
    print(f"{len(ELECTRODES)} electrodes on the template; the skull under Cz is {bone_mm:.1f} mm thick.")
    print("size: fitted / true moment. nearer: how many mm the fit moved towards the defect. aside: 10 mm deep.")

    compare("No defect: the meshes' own error", "", dipoles, mouth)
    compare("Open burr hole of 10 mm", HOLE, dipoles, mouth)
    partial = f"{HOLE}depth_mm = {bone_mm - 1:.1f}"
    in_noise(*compare("Partial burr hole over 1 mm of bone", partial, dipoles, mouth), dipoles["20 mm under"])
    compare("Methacrylate plug", HOLE.replace("hole", "plug"), dipoles, mouth)
    round_cavity = {
        f"{gap} mm {side}": CAVITY_CENTRE_MM + np.array(way) * (CAVITY_RADII_MM + gap)
        for side, way in (("behind", [0, -1, 0]), ("above", [0, 0, 1]))
        for gap in (5, 10, 20)
    }
    compare("Temporal resection of 30 ml, 1 S/m", f"{CAVITY}conductivity = 1.0", round_cavity, CAVITY_CENTRE_MM)
    compare("Open burr hole, skull conductivity doubled", HOLE, dipoles, mouth, 2 * SKULL_S_PER_M)


if __name__ == "__main__":
    main()
