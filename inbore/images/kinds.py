"""What a series is, from the fields that DICOM and BIDS sidecars share."""

import re
from typing import Any, Literal, NamedTuple

from inbore.images.sidecars import number_in

FEWEST_VOLUMES = 20  # fewer are a reference scan or a false start, and too few for a model
_LONGEST_T1_ECHO_S = 0.02  # FLAIR and T2 images have echoes of 80 ms and more
_LONGEST_T1_INVERSION_S = 1.5  # FLAIR nulls the fluid at 1.8 s and more
_LONGEST_T1_TR_S = 0.9  # without an inversion, a longer TR weights by proton density

_NOT_MAGNITUDE = {"P", "PHASE", "R", "REAL", "I", "IMAGINARY"}
_COMPUTED = {"MPR", "MIP", "REFORMATTED", "PROJECTION IMAGE", "SCREEN SAVE", "TTEST", "GLM", "MEAN", "ADC"}
_BY_NAME = {
    r"locali[sz]er|scout|survey|3.?pl(ane)?.?loc|calibration": "a localiser",
    r"sbref": "a reference scan",
    r"mocoseries|rec-moco": "the scanner's motion-corrected copy",
    r"part-(phase|real|imag)|_ph$|_phase$": "a phase image",
    r"_space-.*_t1w$": "a T1 that was warped to a template",
    r"field.?map|fmap|topup|_dir-[^_]+.*_epi$": "a field map",
    r"(?<![a-z])(dwi|dti|diff|p?c?asl|perf)(usion)?(?![a-z])": "a diffusion or perfusion scan",
    r"(mask|seg|boldref|_inv-?\d)$": "a by-product of another image",
}
_NAMED_T1 = r"(?<![a-z0-9])t1(?![0-9]|map|rho)|mp.?2?rage|bravo|spgr"
_NAMED_BOLD = r"bold|fmri|func"


class Kind(NamedTuple):
    name: Literal["bold", "t1", "other"]
    reason: str = ""
    """What another series is, as words to follow "is"."""


UNKNOWN = Kind("other", "neither a T1 nor a BOLD run")


def kind_of(fields: dict[str, Any], file_stem: str = "") -> Kind:
    """Classify a series by its sequence where the fields give it, and else by its description and file name."""
    image_type = _words(fields, "ImageType") | _words(fields, "ImageTypeText")
    names = [str(fields.get("SeriesDescription", "")).lower(), re.sub(r"(sub|ses|task)-[^_]+", "", file_stem.lower())]
    if image_type & _NOT_MAGNITUDE:
        return Kind("other", "a phase image")
    if image_type & {"DIFFUSION", "ASL", "PERFUSION"}:
        return Kind("other", "a diffusion or perfusion scan")
    if image_type & _COMPUTED:
        return Kind("other", "computed from another series")
    for pattern, reason in _BY_NAME.items():
        if any(re.search(pattern, name) for name in names):
            return Kind("other", reason)
    if "EP" in _words(fields, "ScanningSequence") or "FMRI" in image_type:
        return Kind("bold")
    if _weighted_by_t1(fields) or any(re.search(_NAMED_T1, name) for name in names):
        return Kind("t1")
    repeated = (number_in(fields, "NumberOfTemporalPositions") or 0) >= FEWEST_VOLUMES  # Philips does not say EP
    if repeated or any(re.search(_NAMED_BOLD, name) for name in names):
        return Kind("bold")
    return UNKNOWN


def is_motion_corrected(fields: dict[str, Any]) -> bool:
    """Whether ImageType says MOCO. With prospective correction the original says so too, so it may be no copy."""
    return "MOCO" in _words(fields, "ImageType") | _words(fields, "ImageTypeText")


def _weighted_by_t1(fields: dict[str, Any]) -> bool:
    echo_s, tr_s = number_in(fields, "EchoTime"), number_in(fields, "RepetitionTime")
    if echo_s is None or echo_s > _LONGEST_T1_ECHO_S or fields.get("MRAcquisitionType") != "3D":
        return False
    if inversion_s := number_in(fields, "InversionTime"):
        return inversion_s <= _LONGEST_T1_INVERSION_S
    return tr_s is not None and tr_s <= _LONGEST_T1_TR_S


def _words(fields: dict[str, Any], key: str) -> set[str]:
    value = fields.get(key) or []
    words = value if isinstance(value, list) else re.split(r"[\\_]", str(value))
    return {str(word).upper() for word in words}
