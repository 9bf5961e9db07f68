"""The input's own marks of bad stretches: BrainVision's `Bad Interval`, and annotations named `BAD_...` as in MNE."""

import re

from inbore.core.types import Marker

BAD_INTERVAL = "Bad Interval"
_BAD = re.compile(r"\s*(Comment/)?(BAD|[Bb]ad(?![a-z]))")
_WITH_LENGTH = re.compile(r"(.*) \[bad for (\d{1,9}\.\d{6}) s\]", re.DOTALL)


def says_bad(text: str) -> bool:
    return bool(_BAD.match(text))


def text_with_length(text: str, bad_s: float) -> str:
    """The marker's text with the length of its bad stretch in it, since an LSL marker is only a text."""
    return f"{text} [bad for {bad_s:.6f} s]" if bad_s > 0 else text


def marker_from_text(sample: int, text: str, rate_hz: float) -> Marker:
    """Undoes `text_with_length`."""
    match = _WITH_LENGTH.fullmatch(text)
    return Marker(sample, match[1], round(float(match[2]) * rate_hz)) if match else Marker(sample, text)
