"""Turning a file's annotations, which have a length and perhaps a channel, into markers."""

from collections.abc import Sequence
from typing import NamedTuple

from inbore.core.bad_marks import says_bad
from inbore.core.types import Marker


class Annotation(NamedTuple):
    sample: int
    text: str
    samples: int = 0
    channel: str = ""
    """Empty where it concerns all."""
    typed_bad: bool = False
    """The file marks it as bad by its type, whatever its text."""

    @property
    def is_bad_stretch(self) -> bool:
        """Whether it marks a bad interval. A length of one sample is how formats write a point in time."""
        return self.samples > 1 and (self.typed_bad or says_bad(self.text))


def as_markers(annotations: Sequence[Annotation]) -> tuple[list[Marker], list[str]]:
    """The markers, and notes for the user. One channel's bad stretch must not cost the others: it is a plain marker."""
    markers = [Marker(a.sample, a.text, a.samples if a.is_bad_stretch and not a.channel else 0) for a in annotations]
    channels = [a.channel for a in annotations if a.is_bad_stretch and a.channel]
    if not channels:
        return markers, []
    named = ", ".join(dict.fromkeys(channels))
    return markers, [
        f"Stretches that the file marks as bad on single channels are not left out: {len(channels)}, on {named:.200}. "
        "To leave a channel out altogether, give --bad-channels."
    ]
