"""Registers the template, a T1 and a BOLD image to each other, and detects when that has failed.

The brains' outlines lead the way from afar, and the detail inside them settles it: ventricles, nuclei and folds. Mutual
information between whole images is not used: on real ones it lays the rim of a BOLD image on the scalp's fat, 20° off.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from nibabel.affines import from_matvec
from scipy.spatial.transform import Rotation

from inbore.core.types import Array
from inbore.images.optimiser import Correlation, maximise
from inbore.images.preparation import COARSE_MM, Prepared, prepare_brain, prepare_head
from inbore.images.volume import Volume, mni_template


class _Detail(NamedTuple):
    sigma_mm: float
    """The sigma of the Gaussian blur that is subtracted."""
    samples: int


_BROAD = _Detail(15.0, 2000)  # its basin is some 20 mm wide
_VENTRICLES = _Detail(7.0, 4000)  # what any two people have alike
_FOLDS = _Detail(4.0, 20_000)  # what only one person's images have alike
_OUTLINE_SAMPLES = 2000  # a smooth outline needs few
_RIM_VOXELS = 2  # left out of the detail: any two brains correlate in their rims
# The optimiser finds its way from about 15° off. Heads differ most in how far the chin is raised.
_START_DEGREES = ((0, 0, 0), (20, 0, 0), (-20, 0, 0), (35, 0, 0), (0, 18, 0), (0, -18, 0), (0, 0, 18), (0, 0, -18))
_HEAD_TO_BRAIN = 1.13  # the spread of the upper head over that of its brain

_SMALLEST_MM3 = 150_000  # a tenth of a brain
_MOST_STRETCH = 1.4  # along one axis against another; round and long heads differ by 1.2
# The least agreement lies between what true and wrong fits of real images reach: see benchmarks/registration.py.
_LEAST_OF_BOLD_AND_T1 = 0.23
_LEAST_OF_TEMPLATE_AND_T1 = 0.4
_LEAST_OF_TEMPLATE_AND_BOLD = 0.15
_MIRROR_ADVANTAGE = 1.25  # a real brain agrees twice as well with itself as with its mirror image
_MIRROR = np.diag([-1.0, 1.0, 1.0, 1.0])
MIRRORED = "one image is the mirror image of the other"


class Registration(NamedTuple):
    matrix: Array
    """(4, 4) from one image's mm to the other's."""
    agreement: float
    """The correlation of the two brains' detail."""
    failure: str | None
    """Why the matrix must not be used."""


_TOO_LITTLE = Registration(np.eye(4), 0.0, "one of the images shows too little of a head")


def register_template(image: Volume, bold: bool = False) -> Registration:
    """Find the affine transform from MNI space to a T1 or, with `bold`, to a mean BOLD image."""
    return _template_to_bold(prepare_brain(image)) if bold else _template_to_t1(prepare_head(image))


def register(bold: Volume, t1: Volume, template: Registration | None = None) -> Registration:
    """Find the rigid transform from a mean BOLD image to the patient's T1. `template` is the T1's fit, if at hand."""
    head = prepare_head(t1)
    template = template or _template_to_t1(head)
    if template.failure:
        return template._replace(failure="no brain was found in the T1")
    brain = replace(head, mask=head.mask & (template_brain().moved(template.matrix).on_grid_of(head.coarse).values > 0))
    found, mirrored = (_bold_to_t1(prepare_brain(image), brain) for image in (bold, bold.moved(_MIRROR)))
    if not mirrored.failure and mirrored.agreement > _MIRROR_ADVANTAGE * found.agreement:
        return found._replace(failure=MIRRORED)
    return found


def template_brain() -> Volume:
    """A coarse mask in MNI space."""
    return _template().core()


def _bold_to_t1(bold: Prepared, t1: Prepared) -> Registration:
    if _too_little(bold, t1):
        return _TOO_LITTLE
    ventricles = _detail(bold, t1, _VENTRICLES, opposite=True)
    matrix = _best([_outline(bold, t1), ventricles], _starts(bold, t1))
    for metric in (ventricles, _detail(bold, t1, _FOLDS, opposite=True)):
        agreement, matrix = maximise([metric], matrix, affine=False)
    return _checked(matrix, agreement, _LEAST_OF_BOLD_AND_T1)


@cache
def _template() -> Prepared:
    return prepare_brain(mni_template())


def _template_to_t1(head: Prepared) -> Registration:
    if _too_little(head):
        return _TOO_LITTLE
    starts = _starts(_template(), head, _width_mm(head) / _width_mm(_template()) / _HEAD_TO_BRAIN)
    matrix = _best([_detail(_template(), head, _BROAD)], starts)
    agreement, matrix = maximise([_detail(_template(), head, _VENTRICLES)], matrix, affine=True)
    return _checked(matrix, agreement, _LEAST_OF_TEMPLATE_AND_T1)


def _template_to_bold(brain: Prepared) -> Registration:
    """Fit the BOLD image to the template and invert that, since the image may hold only part of the brain."""
    if _too_little(brain):
        return _TOO_LITTLE
    both = [_outline(brain, _template()), _detail(brain, _template(), _VENTRICLES, opposite=True)]
    starts = _starts(brain, _template(), _width_mm(_template()) / _width_mm(brain))
    _, matrix = maximise(both, _best(both, starts), affine=True)
    return _checked(np.linalg.inv(matrix), both[1].at(matrix)[0], _LEAST_OF_TEMPLATE_AND_BOLD)


def _too_little(*images: Prepared) -> bool:
    return any(image.core(_RIM_VOXELS).values.sum() * COARSE_MM**3 < _SMALLEST_MM3 for image in images)


def _outline(first: Prepared, second: Prepared) -> Correlation:
    return Correlation(first.outline(), second.silhouette(), _OUTLINE_SAMPLES)


def _detail(first: Prepared, second: Prepared, detail: _Detail, opposite: bool = False) -> Correlation:
    """The correlation of two images' detail. They are `opposite` if fluid is bright in one and dark in the other."""
    values, affine = first.detail(detail.sigma_mm, _RIM_VOXELS)
    return Correlation(Volume(-values if opposite else values, affine), second.detail(detail.sigma_mm), detail.samples)


def _width_mm(image: Prepared) -> float:
    return float(np.linalg.norm(image.crown_mm()[:, :2].std(axis=0)))


def _starts(first: Prepared, second: Prepared, scale: float = 1.0) -> list[Array]:
    """Starting transforms: as the headers have it, which suits a slab; then crown on crown, at several angles."""
    rotations = scale * Rotation.from_euler("xyz", _START_DEGREES, degrees=True).as_matrix()
    from_mm, to_mm = first.crown_mm().mean(axis=0), second.crown_mm().mean(axis=0)
    return [np.eye(4), *(from_matvec(rotation, to_mm - rotation @ from_mm) for rotation in rotations)]


def _best(metrics: list[Correlation], starts: list[Array]) -> Array:
    fits = [maximise(metrics, start, affine=False) for start in starts]
    return max(fits, key=lambda fit: fit[0])[1]


def _checked(matrix: Array, agreement: float, least: float) -> Registration:
    scales, failure = np.linalg.svd(matrix[:3, :3], compute_uv=False), None
    if agreement < least:
        failure = "at the best fit, the folds and ventricles of the two images do not line up"
    elif scales.max() > _MOST_STRETCH * scales.min():
        failure = "the best fit has no brain's shape"
    return Registration(matrix, agreement, failure)
