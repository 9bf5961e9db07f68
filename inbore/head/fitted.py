"""A head fitted to a patient's T1: the template's skull stretched to their brain, under their own scalp.

Its coordinates are the T1's.
"""

from pathlib import Path

import numpy as np
from scipy import optimize
from scipy.spatial.transform import Rotation

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.head.electrodes import FEWEST, Electrodes
from inbore.head.model import Frame, transform
from inbore.head.shapes import Shape, shells, template_shape
from inbore.head.surfaces import SmoothSurface, Surface, spread_directions
from inbore.images.preparation import air_level
from inbore.images.registration import register_template
from inbore.images.volume import Volume, check_oriented, read_volume

_RAYS = 1500  # about 8 mm apart on the scalp
_DEGREE = 12  # of the harmonics: the head's shape, without gel and electrodes
_STIFFNESS = 1e-4  # there are points all round, so next to none is needed
_REACH_MM = 20.0  # from the stretched template's scalp, within which the patient's is looked for
_STEP_MM = 0.5  # half the voxel of a T1
_SKIN_SHARE = 0.3  # of the scalp's brightest fat: about half of the skin over it
_THINNEST_MM = 5.0  # of skull and scalp together; a nearer edge is that of a brain whose scalp was stripped
_LOWEST_MNI_MM = -40.0  # below the ears lie face and neck, which carry no electrodes
_LEAST_FOUND = 0.5  # of the rays through the upper head

_PLACEMENT_MM = 10.0  # how far caps lie from the 10-20 sites
_DIGITISING_MM = 2.0  # how far digitised points lie from the scalp, once fitted
_WORST_GAP_MM = 5.0  # RMS: beyond it the points are a maker's model of the cap, or another head's


def shape_of_t1(path: Path) -> Shape:
    check_oriented(path)
    t1 = read_volume(path)
    found = register_template(t1)
    if found.failure:
        raise InputError(f"No head can be fitted to {path}: {found.failure}. Give a T1 of the whole head.")
    return fitted_shape(found.matrix, t1, path)


def fitted_shape(template_affine: Array, t1: Volume | None, path: Path | None = None) -> Shape:
    """Stretch the template head by `template_affine`, from MNI space to the patient. A T1 gives it their own scalp."""
    template, directions = template_shape(), spread_directions(_RAYS)
    centre_mm = transform(template_affine, template.anatomy.brain.centre_mm)
    brain_mm, scalp_mm = (
        transform(template_affine, surface.at(directions))
        for surface in (template.anatomy.brain, template.anatomy.scalp)
    )
    brain, notes = SmoothSurface.through_points(centre_mm, brain_mm, _DEGREE, _STIFFNESS), []
    if t1 is not None:
        upper = template.anatomy.scalp.at(directions)[:, 2] > _LOWEST_MNI_MM
        skin_mm, found = _skin_mm(t1, brain, scalp_mm)
        if found[upper].mean() < _LEAST_FOUND:
            notes.append("The T1 shows too little scalp, so the electrodes lie on the template's, stretched to fit.")
        else:
            scalp_mm[found & upper] = skin_mm[found & upper]
    anatomy = shells(brain, SmoothSurface.through_points(centre_mm, scalp_mm, _DEGREE, _STIFFNESS))
    frame = Frame("mri", np.eye(4), template_affine, path)
    return Shape(anatomy, frame, lambda sites: transform(template_affine, template.place(sites)), tuple(notes))


def _skin_mm(t1: Volume, brain: Surface, guesses_mm: Array) -> tuple[Array, Array]:
    """Where a ray from the air through each guess first meets the head, and whether it does so where a scalp can be."""
    outwards = brain.towards(guesses_mm)
    rays_mm = guesses_mm[:, None] + np.arange(_REACH_MM, -_REACH_MM, -_STEP_MM)[:, None] * outwards[:, None]
    values = t1.at(rays_mm, smooth=True)
    skin = values > np.maximum(_SKIN_SHARE * values.max(axis=1, keepdims=True), air_level(t1))
    rays, first = np.arange(len(rays_mm)), skin.argmax(axis=1)
    skin_mm = rays_mm[rays, first]
    scanned = Volume(np.ones(t1.values.shape, np.uint8), t1.affine).at(skin_mm + _DIGITISING_MM * outwards) > 0
    return skin_mm, (first > 0) & scanned & (brain.depth_mm(skin_mm) < -_THINNEST_MM)


def digitised_on_scalp(electrodes: Electrodes, shape: Shape) -> Array | None:
    """Every electrode's place, with the digitised ones moved onto the scalp as one rigid body; None if they do not fit.

    A scalp is so round that they could slide on it, so they are also held loosely to the sites of their names.
    """
    known = np.isfinite(electrodes.measured_mm).all(axis=1)
    if known.sum() < FEWEST:
        return None
    scalp = shape.anatomy.scalp
    places_mm = scalp.at(scalp.towards(shape.place(electrodes.directions)))
    sites_mm, middle_mm = places_mm[known], places_mm[known].mean(axis=0)
    own_mm = electrodes.measured_mm[known] - electrodes.measured_mm[known].mean(axis=0)
    left, _, right = np.linalg.svd(own_mm.T @ (sites_mm - middle_mm))
    turned_mm = own_mm @ left @ right  # a mirror image too, where the file's axes were one

    def moved_mm(parameters: Array) -> Array:
        return Rotation.from_rotvec(parameters[:3], degrees=True).apply(turned_mm) + middle_mm + parameters[3:]

    def misfit(parameters: Array) -> Array:
        points_mm = moved_mm(parameters)
        return np.r_[scalp.depth_mm(points_mm) / _DIGITISING_MM, (points_mm - sites_mm).ravel() / _PLACEMENT_MM]

    places_mm[known] = moved_mm(optimize.least_squares(misfit, np.zeros(6)).x)
    return places_mm if np.sqrt(np.mean(scalp.depth_mm(places_mm[known]) ** 2)) < _WORST_GAP_MM else None
