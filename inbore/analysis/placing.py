"""Registers the MNI template, an anatomical image and the BOLD images to a given head model."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.head.model import Head
from inbore.images.atlas import Region, name_place
from inbore.images.registration import Registration, register, register_template
from inbore.images.volume import Volume, check_oriented, mni_template, read_volume


@dataclass
class Placement:
    """A head model, and the images registered to its anatomical space: MNI space, or that of the patient's images."""

    head: Head
    anatomy: Volume | None = None
    template_affine: Array | None = None
    """(4, 4) from MNI space."""
    bold_affine: Array | None = None
    """(4, 4) from the BOLD images; None if there are none, or they could not be registered."""
    warnings: list[str] = field(default_factory=list)

    def region(self, anatomy_mm: Array) -> Region | None:
        return None if self.template_affine is None else name_place(anatomy_mm, self.template_affine)

    def in_words(self, head_mm: Array) -> str:
        """Describe a point of the head, as in "left temporal, at (-52, 8, 20) mm"."""
        region = self.region(self.head.to_anatomy(head_mm))
        return (f"{region}, " if region else "") + f"at {position_text(head_mm)} mm"


def position_text(position_mm: Array) -> str:
    return "({}, {}, {})".format(*(round(mm) for mm in position_mm))


def place(head: Head, anatomy: Path | None, mean_bold: Volume | None, progress: Progress) -> Placement:
    """Register the images to the head model. One that cannot be registered is left out, with a warning."""
    if anatomy:
        check_oriented(anatomy)
    path = anatomy or head.frame.image
    t1 = read_volume(path) if path else None
    progress("Registering the images", 0, 1)
    placement = _in_patient(head, t1, mean_bold) if head.space == "mri" else _in_template(head, t1, mean_bold)
    progress("Registering the images", 1, 1)
    return placement


def _in_template(head: Head, t1: Volume | None, mean_bold: Volume | None) -> Placement:
    placement, template = Placement(head, None, np.eye(4)), None
    if t1 is not None:
        template = register_template(t1)
        if template.failure:
            placement.warnings.append(f"--anatomy is not used, since it does not fit the template: {template.failure}.")
        else:
            placement.anatomy = t1.moved(np.linalg.inv(template.matrix))
    if mean_bold is not None and t1 is not None and template and not template.failure:
        found = register(mean_bold, t1, template)
        _take(placement, found._replace(matrix=np.linalg.inv(template.matrix) @ found.matrix), "the T1")
    elif mean_bold is not None:
        found = register_template(mean_bold, bold=True)
        _take(placement, found._replace(matrix=np.linalg.inv(found.matrix)), "the template")
    placement.anatomy = placement.anatomy or mni_template()
    return placement


def _in_patient(head: Head, t1: Volume | None, mean_bold: Volume | None) -> Placement:
    placement = Placement(head, t1 or mean_bold, head.frame.template_affine)
    if t1 is None:
        if mean_bold is not None:
            placement.bold_affine = np.eye(4)
            placement.warnings.append(
                f"The BOLD images are not registered, and may be drawn centimetres off: {head.name} comes without its "
                "T1. Give that with --anatomy."
            )
        return placement
    template = register_template(t1)
    if not template.failure:
        placement.template_affine = template.matrix
    if mean_bold is not None:
        _take(placement, register(mean_bold, t1, template), "the T1")
    return placement


def _take(placement: Placement, found: Registration, target: str) -> None:
    if found.failure:
        placement.warnings.append(f"The BOLD maps are left out, since they do not fit {target}: {found.failure}.")
    else:
        placement.bold_affine = found.matrix
