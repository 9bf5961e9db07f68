"""References for the head models, computed another way than the product does."""

import mne
import numpy as np
from scipy.special import legendre_p_all

from inbore.head import load_head
from inbore.head.caps import read_cap
from inbore.head.electrodes import from_labels
from inbore.head.meshing import hull_triangles
from inbore.head.sphere import UV_PER_NAM
from inbore.head.surfaces import spread_directions

CAP = from_labels(list(read_cap("easycap-M1")))
COARSE = "mesh_mm = 26\n"


def described(folder, text, electrodes=CAP):
    path = folder / "head.toml"
    path.write_text(text, "utf-8")
    return load_head(str(path), electrodes)


def difference(found, expected):
    """Relative, for each dipole, on the average reference."""
    found, expected = found - found.mean(axis=0), expected - expected.mean(axis=0)
    return np.linalg.norm(found - expected, axis=0) / np.linalg.norm(expected, axis=0)


def series(sphere, directions, point, laplacian=False):
    """(electrodes, 3): the potential as a Legendre series, or its negative surface Laplacian in µV/cm²."""
    n, radius, reach = np.arange(1, 201)[:, None], sphere.radii_mm[-1], np.linalg.norm(point)
    cosine = directions @ point / reach
    value, slope = legendre_p_all(200, cosine, diff_n=1)[:, 1:]
    gain = UV_PER_NAM * sphere.damping(200)[:, None] * (2 * n + 1) / n * (reach / radius) ** (n - 1) / radius**2
    if laplacian:
        gain = gain * n * (n + 1) / (radius / 10) ** 2
    along, across = (gain * n * value).sum(axis=0), (gain * slope).sum(axis=0)
    return (along - cosine * across)[:, None] * point / reach + across[:, None] * directions


def mne_forward(labels, electrode_mm, sources, conductor, trans=None):
    """`sources` is points in mm, or a source space."""
    with mne.use_log_level("error"):
        info = mne.create_info(list(labels), 100.0, "eeg")
        places = dict(zip(labels, electrode_mm / 1e3, strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        if isinstance(sources, np.ndarray):
            normals = np.tile([0.0, 0.0, 1.0], (len(sources), 1))
            sources = mne.setup_volume_source_space(pos={"rr": sources / 1e3, "nn": normals})
        return mne.make_forward_solution(info, trans, sources, conductor, meg=False)


def mne_leads(forward):
    return forward["sol"]["data"].reshape(forward["nchan"], -1, 3) / 1e3


def mne_surfaces(anatomy, vertices):
    """An anatomy as the surfaces that `mne.make_bem_model` returns: scalp first, in metres."""
    directions = spread_directions(vertices)
    triangles = hull_triangles(directions)
    layers = zip((anatomy.brain, anatomy.skull, anatomy.scalp), (1, 3, 4), anatomy.conductivities, strict=True)
    shared = {"tris": triangles, "np": vertices, "ntri": len(triangles), "coord_frame": 5, "nn": directions}
    return [{"rr": layer.at(directions) / 1e3, "id": kind, "sigma": sigma, **shared} for layer, kind, sigma in layers][
        ::-1
    ]
