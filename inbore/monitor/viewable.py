"""What the viewer needs of a recording, live or finished."""

from typing import NamedTuple, Protocol

from inbore.core.types import Array, Layout
from inbore.dsp.display import display_rate_hz
from inbore.monitor.packets import Signal

BAD_NAMES = {
    "BAD_warmup": "not yet clean",
    "BAD_gap": "gap",
    "BAD_clipped": "clipped",
    "BAD_movement": "movement",
    "BAD_input": "marked bad",
}


class Span(NamedTuple):
    start_s: float
    stop_s: float
    name: str


class Viewable(Protocol):
    layout: Layout

    @property
    def extent_s(self) -> tuple[float, float]:
        """From where to where there is something to show."""

    def read(self, signal: Signal, start: int, stop: int) -> Array:
        """(samples, channels) µV, counted at the display rate and within the extent; NaN where there is nothing."""

    def bad_spans(self, start_s: float, stop_s: float) -> list[Span]:
        """The stretches not to be trusted that touch this time."""

    def caption(self, signal: Signal) -> str:
        """What the reader should know about this signal, beyond its name."""


def excerpt(recording: Viewable, signal: Signal, start_s: float, stop_s: float) -> tuple[float, Array]:
    """As much of a stretch as there is, with the time of its first sample."""
    rate_hz, (first_s, last_s) = display_rate_hz(recording.layout), recording.extent_s
    start, stop = round(max(start_s, first_s) * rate_hz), round(min(stop_s, last_s) * rate_hz)
    return start / rate_hz, recording.read(signal, start, max(stop, start))
