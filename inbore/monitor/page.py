"""One page of EEG: what is on it, and where."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QRectF

from inbore.core.types import Array
from inbore.head.montages import Trace
from inbore.monitor.marks import MarkIndex
from inbore.monitor.theme import Theme
from inbore.monitor.viewable import Span

PIXELS_PER_MM = 96 / 25.4  # screens misreport their size, so a millimetre is that of the usual 96 dpi
LABELS_PX = 84
HEADER_PX = 20
AXIS_PX = 18
MIN_ROW_PX = 12
GROUP_GAP = 0.45  # of a row
ECG_PX = 40
MAX_ECG_ROWS = 2  # more would take the EEG's room
LAST_GAP = 0.8  # of a row, under the last trace
PEN_LIMIT_ROWS = 4  # as on paper, a pen swings only so far, so one wild channel cannot black out the page
SMALLEST_SWING_PX = 20  # stands for a row in that limit, where rows are closer


class Stretch(NamedTuple):
    """What a person has dragged over. It is measured on the trace with this label."""

    start_s: float
    stop_s: float
    trace: str

    @property
    def duration_s(self) -> float:
        return self.stop_s - self.start_s


@dataclass(frozen=True)
class Page:
    start_s: float
    length_s: float
    traces: list[Trace]
    values: Array
    """(samples, traces) µV from `first_s` on, which may lie before the page."""
    first_s: float
    rate_hz: float
    uv_per_mm: float
    bad_spans: list[Span]
    marks: MarkIndex
    selected: str | None = None
    cursor_s: float | None = None
    stretch: Stretch | None = None
    caption: str = ""

    @property
    def stop_s(self) -> float:
        return self.start_s + self.length_s

    def row_at(self, time_s: float) -> int:
        """The row of `values` at a time; it may lie outside them."""
        return round((time_s - self.first_s) * self.rate_hz)


@dataclass(frozen=True)
class Sheet:
    """A page at a certain size and in certain colours."""

    page: Page
    width: int
    height: int
    theme: Theme

    @property
    def paper_px(self) -> int:
        return self.width - LABELS_PX

    @property
    def bottom(self) -> int:
        return self.height - AXIS_PX

    def x_of(self, time_s: float) -> float:
        return LABELS_PX + (time_s - self.page.start_s) / self.page.length_s * self.paper_px

    def time_at(self, x: float) -> float:
        return self.page.start_s + max(x - LABELS_PX, 0) / self.paper_px * self.page.length_s

    def band(self, start_s: float, stop_s: float) -> QRectF:
        left, right = max(self.x_of(start_s), 0), min(self.x_of(stop_s), self.width)
        return QRectF(left, HEADER_PX, max(right - left, 2), self.bottom - HEADER_PX)

    def heights_at(self, time_s: float) -> Array:
        """Where each EEG trace passes at this time; its zero line where that is not known."""
        page, row = self.page, self.page.row_at(time_s)
        zeros, row_px = baselines(page.traces, self.height)
        if not 0 <= row < len(page.values):
            return zeros
        eeg, limit = np.array([trace.side != "ecg" for trace in page.traces]), pen_limit_px(row_px)
        return zeros + eeg * np.clip(np.nan_to_num(page.values[row]) * PIXELS_PER_MM / page.uv_per_mm, -limit, limit)


def pen_limit_px(row_px: float, bad: bool = False) -> float:
    return max(row_px, SMALLEST_SWING_PX) * (1 if bad else PEN_LIMIT_ROWS)


def rows_that_fit(traces: list[Trace], height_px: int) -> int:
    """How many traces fit above the ECG."""
    gaps = len({trace.group for trace in traces}) * GROUP_GAP
    return max(int(_eeg_height(traces, height_px) / MIN_ROW_PX - gaps - 1), 1)


def baselines(traces: list[Trace], height_px: int) -> tuple[Array, float]:
    """Each trace's zero line, and the distance between two rows."""
    groups = np.array([trace.group for trace in traces if trace.side != "ecg"])
    slots = 1 + np.arange(len(groups)) + GROUP_GAP * np.cumsum(np.diff(groups, prepend=groups[:1]) != 0)
    room = _eeg_height(traces, height_px)
    row_px = room / (slots.max(initial=0) + LAST_GAP)
    ecg = room + ECG_PX * (1 / 2 + np.arange(len(traces) - len(groups)))
    return HEADER_PX + np.r_[slots * row_px, ecg], float(row_px)


def _eeg_height(traces: list[Trace], height_px: int) -> int:
    below = max(sum(trace.side == "ecg" for trace in traces), 1)  # without an ECG, the scale bar still needs the row
    return max(height_px - HEADER_PX - AXIS_PX - ECG_PX * below, MIN_ROW_PX)
