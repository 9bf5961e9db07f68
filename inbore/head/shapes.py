"""The intact heads that boundary-element models start from: sphere, template, or a patient's MNE BEM."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.head.anatomy import CLEARANCE_MM, Anatomy
from inbore.head.cache import cached, fingerprint
from inbore.head.caps import mne_data
from inbore.head.electrodes import Electrodes, fit_sphere
from inbore.head.model import Frame, sphere_frame, template_sites, transform
from inbore.head.scalp import spline_matrix
from inbore.head.sphere import Sphere
from inbore.head.surfaces import Ball, Blend, SmoothSurface, Surface, spread_directions

# MNE ships no outer skull for fsaverage, so the bone takes a share of the space between inner skull and scalp.
_BONE_SHARE = 0.5
_THICKEST_BONE_MM = 7.0  # as at the vertex of Bénar's patient, thesis 5.4.3
_FAR_FROM_SCALP_MM = 15.0  # a fair coregistration leaves 5 mm; another frame, centimetres


class Shape(NamedTuple):
    anatomy: Anatomy
    frame: Frame
    place: Callable[[Array], Array]
    """From directions on the standard sphere to points near the scalp."""
    warnings: tuple[str, ...] = ()


def sphere_shape(sphere: Sphere) -> Shape:
    brain, skull, scalp = (Ball(radius) for radius in sphere.radii_mm)
    return Shape(Anatomy(brain, skull, scalp, sphere.conductivities), sphere_frame(sphere.radii_mm[-1]), scalp.at)


def template_shape() -> Shape:
    """FreeSurfer's fsaverage, as far as it ships inside MNE."""
    files = [mne_data("data", "fsaverage", f"fsaverage-{part}.fif") for part in ("inner_skull-bem", "head")]
    key = fingerprint(*(file.read_bytes() for file in files))
    centre, inner, outer = cached("shape", key, lambda: _fit([_read_surfaces(file)[0] for file in files]))
    anatomy = shells(SmoothSurface(centre, inner), SmoothSurface(centre, outer))
    return Shape(anatomy, Frame("mni", np.eye(4)), _on_template)


def shells(brain: Surface, skin: Surface) -> Anatomy:
    """An anatomy from the inner skull and the skin, with a skull made up between the two."""
    scalp = Blend(brain, skin, least_mm=3 * CLEARANCE_MM)
    skull = Blend(brain, scalp, _BONE_SHARE, most_mm=_THICKEST_BONE_MM)
    return Anatomy(brain, skull, scalp)


def patient_shape(path: Path) -> Shape:
    """Read a patient's head from the surfaces of `mne.make_bem_model`, or a solution of them."""
    surfaces = sorted(_read_surfaces(path), key=lambda surface: surface["id"])  # brain, skull, scalp
    if len(surfaces) != 3:
        raise InputError(
            f"{path} has {len(surfaces)} layer(s), and EEG needs three: inner skull, outer skull and scalp. "
            "Make it with mne.make_bem_model(subject, conductivity=(0.3, 0.006, 0.3))."
        )
    conductivities = tuple(float(surface["sigma"]) for surface in surfaces)
    if not all(0 < value < np.inf for value in conductivities):
        raise InputError(f"{path} has the conductivities {conductivities}. Make it again with each above zero.")
    key = fingerprint(*(surface[part] for surface in surfaces for part in ("rr", "tris")))
    centre, *layers = cached("shape", key, lambda: _fit(surfaces))
    brain = SmoothSurface(centre, layers[0])
    if not 30 < brain.radius_mm < 120:
        raise InputError(f"The inner skull of {path} has a radius of {brain.radius_mm:.3g} mm. Write it in metres.")
    skull = Blend(brain, SmoothSurface(centre, layers[1]), least_mm=CLEARANCE_MM)
    scalp = Blend(skull, SmoothSurface(centre, layers[2]), least_mm=CLEARANCE_MM)
    frame, notes = patient_frame(path)
    template = template_shape().anatomy.scalp
    shift = _middle_of_crown(scalp) - _middle_of_crown(template)
    return Shape(Anatomy(brain, skull, scalp, conductivities), frame, lambda d: _on_template(d) + shift, notes)


def patient_frame(path: Path) -> tuple[Frame, tuple[str, ...]]:
    """A FreeSurfer file's frame, and warnings. Its surfaces are centred on mri/T1.mgz, beside the bem/ folder."""
    subject = path.resolve().parent.parent
    if subject.name == "fsaverage":
        return Frame("mni", np.eye(4)), ()
    if not (t1 := subject / "mri" / "T1.mgz").is_file():
        return Frame("mri", np.eye(4)), (
            f"{path.name} is not in a FreeSurfer subject's bem folder, so its coordinates are taken for the images' "
            "own. Overlays on the patient's images may be shifted.",
        )
    import nibabel

    with reading(t1, "a FreeSurfer volume"):
        header = nibabel.load(t1).header
        return Frame("mri", header.get_vox2ras() @ np.linalg.inv(header.get_vox2ras_tkr()), image=t1), ()


def digitised_mm(electrodes: Electrodes, trans: Path, scalp: Surface) -> Array:
    """Measured electrodes, carried to the MRI by a coregistration of MNE's."""
    import mne

    with reading(trans, "an MNE coregistration (-trans.fif)"):
        found = mne.read_trans(trans)
    to_mri = found["trans"] if found["to"] == mne.io.constants.FIFF.FIFFV_COORD_MRI else np.linalg.inv(found["trans"])
    if np.isnan(electrodes.measured_mm).any():
        raise InputError(
            f"{trans.name} needs a digitised position for every electrode. Give --electrodes the file that was "
            "coregistered, or remove trans from the head file."
        )
    points = 1e3 * transform(to_mri, electrodes.measured_mm / 1e3)
    if (gap := float(np.median(np.abs(scalp.depth_mm(points))))) > _FAR_FROM_SCALP_MM:
        raise InputError(
            f"Through {trans.name} the electrodes lie {gap:.0f} mm from the scalp. Give --electrodes the positions "
            "that were coregistered, in MNE's head coordinates."
        )
    return points


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Silences MNE, and turns whatever it raises on a wrong or damaged file into one message."""
    import mne

    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            yield
    except Exception as error:
        raise InputError(f"Cannot read {path} as {kind}: {error}. Check the file, or write it again.") from error


def _read_surfaces(path: Path) -> list[Any]:
    import mne

    with reading(path, "an MNE forward solution (-fwd.fif) or BEM (-bem.fif)"):
        return mne.read_bem_surfaces(path)


def _fit(surfaces: list[Any]) -> list[Array]:
    """Fit smooth surfaces to MNE's meshes: the centre of the first, then the harmonics of each."""
    inner = 1e3 * surfaces[0]["rr"]
    centre = (inner.min(axis=0) + inner.max(axis=0)) / 2
    return [centre, *(SmoothSurface.from_mesh(centre, 1e3 * s["rr"], s["tris"]).coefficients for s in surfaces)]


def _on_template(directions: Array) -> Array:
    sites, places = template_sites()
    return spline_matrix(sites, directions) @ places


def _middle_of_crown(scalp: Surface) -> Array:
    return fit_sphere(scalp.at(spread_directions(400)[:220]))[0]
