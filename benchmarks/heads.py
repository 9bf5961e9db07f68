"""Accuracy of the head models: against the analytic sphere, against MNE, and with a hole that should change nothing.

Differences are ‖found - expected‖ / ‖expected‖ on the average reference, for each of 150 places × 3 axes.
"""

from dataclasses import replace

import click
import mne
import numpy as np

from inbore.head import load_head
from inbore.head.anatomy import Anatomy, Hole
from inbore.head.realistic import BemHead
from inbore.head.shapes import sphere_shape
from inbore.head.sphere import Sphere
from inbore.head.surfaces import spread_directions
from tests.head.models import CAP, difference, mne_forward, mne_leads, mne_surfaces, series

PLACES = spread_directions(150)


def show(name, found, expected):
    each = 100 * difference(found, expected)
    whole = 100 * difference(*((leads - leads.mean(axis=0)).ravel() for leads in (found, expected)))
    print(f"{name:58} all {whole:5.2f}%  median {np.median(each):5.2f}%  worst {each.max():5.2f}%")


def spheres(mesh_mm):
    sphere = Sphere()
    shape = sphere_shape(sphere)
    bone = Hole("hole", np.array([0.0, 0.0, 1.0]), conductivity=sphere.conductivities[1])
    intact, holed = (
        BemHead("", shape.frame, replace(shape.anatomy, holes=holes, mesh_mm=mesh_mm), CAP, CAP.directions)
        for holes in ((), (bone,))
    )
    theirs = mne.make_sphere_model((0, 0, 0), 0.092, None, [80 / 92, 85 / 92, 1], sphere.conductivities)
    for eccentricity in (0.4, 0.8, 0.9):
        points = eccentricity * sphere.radii_mm[0] * PLACES
        exact = np.stack([series(sphere, CAP.directions, point) for point in points], axis=1)
        closed, by_mne = (
            sphere.lead_field(CAP.directions, points),
            mne_forward(CAP.labels, 92 * CAP.directions, points, theirs),
        )
        print(f"Eccentricity {eccentricity}")
        show("  sphere against the series", closed, exact)
        show("  sphere against MNE's", closed, mne_leads(by_mne))
        show("  boundary elements against the series", intact.lead_field(points), exact)
        show("  with a hole of skull conductivity, against none", holed.lead_field(points), intact.lead_field(points))
    under = np.array([[0, 0, 80.0 - depth] for depth in (3, 5, 10, 20, 30)])
    exact = np.stack([series(sphere, CAP.directions, point) for point in under], axis=1)
    show("3-30 mm under that hole, against the series", holed.lead_field(under), exact)


def template():
    head = load_head("template", CAP)
    points = head.grid(15, 15)
    theirs = mne.make_bem_solution(mne_surfaces(head.anatomy, 1200))
    expected = mne_leads(mne_forward(CAP.labels, head.electrode_mm, points, theirs))
    show("Template against MNE's BEM, 15 mm or more under the skull", head.lead_field(points), expected)


@click.command(help=__doc__)
@click.option("--mesh-mm", default=Anatomy.mesh_mm, help="Of the boundary-element spheres.")
@click.option("--with-template", is_flag=True, help="Also solve the template with MNE, which takes minutes.")
def main(mesh_mm, with_template):
    mne.set_log_level("error")
    spheres(mesh_mm)
    if with_template:
        template()


if __name__ == "__main__":
    main()
