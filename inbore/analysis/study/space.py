"""The one space in which a study is reported: the T1's, or the best substitute for it."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from inbore.core.errors import InputError
from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.head import Head, load_head
from inbore.head.choice import solve_head
from inbore.head.electrodes import Electrodes
from inbore.head.fitted import fitted_shape
from inbore.head.model import transform
from inbore.images.registration import MIRRORED, register, register_template
from inbore.images.volume import Volume, mni_template

_MIDDLE_MNI_MM = np.array([0.0, -19.0, 3.0])  # of the inner skull
_FARTHEST_MM = 12.0  # from it: skulls cut off at different levels differ by half of this


@dataclass(frozen=True)
class Space:
    name: Literal["T1", "mean BOLD image", "MNI template"]
    anatomy: Volume
    template_affine: Array
    """(4, 4) from MNI space."""
    bold_affine: Array | None
    """(4, 4) from the BOLD images; None if they fit nothing, and so stay in a space of their own."""
    agreements: dict[str, float] = field(default_factory=dict)
    """The `Registration.agreement` of each registration that is used."""
    warnings: list[str] = field(default_factory=list)


def find_space(mean_bold: Volume, t1: Volume | None, progress: Progress) -> Space:
    """Register to the T1, else to the mean BOLD image, else use MNI space. Each failed fit gives a warning."""
    task, on_t1 = "Registering the images", None
    progress(task, 0, 3)
    if t1 is None:
        problem = "There is no T1 (--anatomy gives one)."
    elif (on_t1 := register_template(t1)).failure:
        problem = f"The T1 is not used, since the template could not be registered to it: {on_t1.failure}."
    else:
        progress(task, 1, 3)
        found = register(mean_bold, t1, on_t1)
        if found.failure == MIRRORED:
            raise InputError(
                "The BOLD images are a mirror image of the T1, so one of them has left and right swapped, and nothing "
                "tells which. Give the scanner's own DICOM for both."
            )
        if not found.failure:
            progress(task, 3, 3)
            return Space("T1", t1, on_t1.matrix, found.matrix, {"bold": found.agreement, "template": on_t1.agreement})
        problem = f"The BOLD images could not be registered to the T1: {found.failure}. Is it this patient's?"

    progress(task, 2, 3)
    on_bold = register_template(mean_bold, bold=True)
    progress(task, 3, 3)
    if not on_bold.failure:
        note = f"{problem} Everything is shown on the mean BOLD image, which places lobes and electrodes less well."
        return Space("mean BOLD image", mean_bold, on_bold.matrix, np.eye(4), {"template": on_bold.agreement}, [note])
    note = (
        f"{problem} The BOLD images do not fit the template either: {on_bold.failure}. Their clusters are shown on "
        "their own mean image, without a lobe, and are not compared with the dipole."
    )
    if t1 is not None and on_t1 and not on_t1.failure:
        return Space("T1", t1, on_t1.matrix, None, {"template": on_t1.agreement}, [note])
    return Space("MNI template", mni_template(), np.eye(4), None, {}, [note])


def head_in(space: Space, electrodes: Electrodes, given: str | None, progress: Progress) -> Head:
    """Fit a head model to the space, or load the `given` one, which must have been made from the same T1."""
    if given is None:
        shape = fitted_shape(space.template_affine, space.anatomy if space.name == "T1" else None)
        return solve_head(f"fitted to the {space.name}", shape, electrodes, progress)
    if space.name != "T1":
        raise InputError(f"--head needs the T1 that it was made from. {space.warnings[0]}")
    head = load_head(given, electrodes, progress)
    middle_mm = transform(np.linalg.inv(space.template_affine), head.to_anatomy(head.brain.centre_mm))
    if head.space != "mri" or np.linalg.norm(middle_mm - _MIDDLE_MNI_MM) > _FARTHEST_MM:
        raise InputError(
            f"--head {given} does not lie on this T1. Give a head made from it, such as a head file whose base is the "
            "T1, and the same T1 as --anatomy; or leave --head out."
        )
    return head
