"""From the value of `--head` to a head model."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.settings import Settings
from inbore.core.types import Array, Layout
from inbore.head import description
from inbore.head.anatomy import CLEARANCE_MM
from inbore.head.caps import standard_sites
from inbore.head.electrodes import Electrodes, locate, site_key
from inbore.head.model import Head, SphereHead
from inbore.head.realistic import BemHead
from inbore.head.shapes import Shape, digitised_mm, patient_shape, sphere_shape, template_shape
from inbore.head.sphere import CONDUCTIVITIES, RADII_MM, Sphere

_FORWARD_ENDINGS = ("fwd.fif", "fwd.fif.gz", "fwd.h5")
_IMAGE_ENDINGS = (".nii", ".nii.gz", ".mgz")


def load_head(spec: str, electrodes: Electrodes, progress: Progress = silent) -> Head:
    """Load "sphere", "template", or the path of a T1, an MNE forward solution or BEM, or a TOML description."""
    if spec.lower() == "sphere":
        return SphereHead(electrodes)
    if spec.lower() == "template":
        return solve_head("template", template_shape(), electrodes, progress)
    path = Path(spec)
    endings = (".toml", ".fif", ".fif.gz", *_FORWARD_ENDINGS, *_IMAGE_ENDINGS)
    if not path.is_file() or not path.name.lower().endswith(endings):
        raise InputError(
            f"--head {spec} is {'no kind of head model' if path.exists() else 'not a file'}. Give sphere, template, "
            "a T1 (NIfTI), an MNE forward solution (-fwd.fif), an MNE BEM (-bem.fif), or a .toml file of defects."
        )
    if path.suffix.lower() == ".toml":
        return _described(path, electrodes, progress)
    if path.name.lower().endswith(_FORWARD_ENDINGS):
        from inbore.head.forward import ForwardHead

        return ForwardHead(path, electrodes, progress)
    return solve_head(path.name, _patient(path), electrodes, progress)


def prepare_head(layout: Layout, settings: Settings, progress: Progress) -> None:
    """Fill the cache for the live fit. A solve stops every thread of the process, so it must precede recording."""
    if settings.head.lower() != "sphere" and settings.spikes != "off":
        electrodes = locate(layout, settings.electrodes)
        if len(electrodes):
            load_head(settings.head, electrodes, progress).kernel()


def solve_head(
    name: str, shape: Shape, electrodes: Electrodes, progress: Progress, measured: Array | None = None
) -> Head:
    """Place the electrodes on a shape and solve its BEM. `measured` has their places from any coregistration."""
    notes = list(shape.warnings)
    if measured is None and shape.frame.template_affine is not None:
        from inbore.head.fitted import digitised_on_scalp

        measured = digitised_on_scalp(electrodes, shape)
        if measured is None and np.isfinite(electrodes.measured_mm).any():
            notes.append("The electrode positions do not fit this scalp, so only their directions are used.")
    elif measured is None and shape.frame.space == "mri":
        notes.append(
            f"The electrodes were placed on {name} as on an upright average head. To use digitised positions, name "
            "their -trans.fif in a head file, or give a forward solution."
        )
    places = shape.place(electrodes.directions) if measured is None else measured
    head = BemHead(name, shape.frame, shape.anatomy, electrodes, places, progress)
    head.warnings += notes
    return head


def _described(path: Path, electrodes: Electrodes, progress: Progress) -> Head:
    file = description.read_description(path)
    sphere = _sphere(file)
    shape = sphere_shape(sphere) if sphere else _realistic(file, path.parent)
    measured = None
    if "trans" in file.values:
        measured = digitised_mm(electrodes, path.parent / file.text("trans"), shape.anatomy.scalp)
    sites = standard_sites() | dict(zip(map(site_key, electrodes.labels), electrodes.directions, strict=True))
    places = dict(zip(sites, shape.place(np.array(list(sites.values()))), strict=True))
    if measured is not None:
        places |= dict(zip(map(site_key, electrodes.labels), measured, strict=True))
    anatomy = replace(
        shape.anatomy,
        conductivities=description.conductivities(file, shape.anatomy.conductivities),
        holes=description.holes(file, shape.anatomy.skull, lambda name: places.get(site_key(name))),
        resections=description.resections(file),
        mesh_mm=file.number("mesh_mm", shape.anatomy.mesh_mm),
    )
    if sphere and not (anatomy.holes or anatomy.resections) and measured is None:
        return SphereHead(electrodes, sphere, path.name)
    return solve_head(path.name, shape._replace(anatomy=anatomy), electrodes, progress, measured)


def _sphere(file: description.Section) -> Sphere | None:
    if file.text("base", "sphere").lower() != "sphere":
        return None
    radii = file.triple("radii_mm") if "radii_mm" in file.values else np.array(RADII_MM)
    if np.diff(radii).min() < CLEARANCE_MM or radii[0] < 30:
        raise InputError(
            f"The radii_mm of {file.name} make no head. Give those of brain, skull and scalp, from 30 mm up, each "
            f"{CLEARANCE_MM:g} mm or more beyond the last."
        )
    return Sphere(tuple(radii.tolist()), description.conductivities(file, CONDUCTIVITIES))


def _realistic(file: description.Section, folder: Path) -> Shape:
    base = file.text("base")
    if "radii_mm" in file.values:
        raise InputError(f'{file.name} gives radii_mm, which only a sphere has. Remove it, or set base = "sphere".')
    if base.lower() == "template":
        return template_shape()
    if not (folder / base).is_file() or base.lower().endswith(_FORWARD_ENDINGS):
        raise InputError(
            f'The base of {file.name}, {base!r}, has no surfaces to put defects in. Give "sphere", "template" or the '
            "path of a T1 or of an MNE BEM (-bem.fif), from the folder of this file."
        )
    return _patient(folder / base)


def _patient(path: Path) -> Shape:
    if not path.name.lower().endswith(_IMAGE_ENDINGS):
        return patient_shape(path)
    from inbore.head.fitted import shape_of_t1

    return shape_of_t1(path)
