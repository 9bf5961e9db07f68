"""What is drawn over the traces of a page: shading, marks, times, the scale and a measurement."""

import math

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from inbore.core.clock import clock
from inbore.core.strings import one_line
from inbore.dsp.display import round_up
from inbore.monitor.marks import note_text
from inbore.monitor.page import ECG_PX, HEADER_PX, LABELS_PX, PIXELS_PER_MM, Page, Sheet, Stretch
from inbore.monitor.theme import ALARM, CAUTION, tinted
from inbore.monitor.viewable import Span
from inbore.monitor.widgets import font
from inbore.session.marks import Mark

SELECTION_S = 0.12  # on either side of a selected spike: clear of its peak
BAD_SHADE_OPACITY = 0.35
SEIZURE_OPACITY = 0.13  # seen at a glance, and the EEG under it is still easy to read
STRETCH_OPACITY = 0.35
SCALE_MM = 5.1  # the scale bar is the first round number of µV that is taller than 5 mm
SHORT_SCALE_S = 0.2  # on pages under 10 s
VERDICT_SIGNS = {"unreviewed": "", "accepted": " ✓", "rejected": " ✗", "candidate": "?"}


class Overlays:
    def __init__(self, painter: QPainter, sheet: Sheet) -> None:
        self._painter, self._sheet, self._page, self._theme = painter, sheet, sheet.page, sheet.theme
        self._marks = sheet.page.marks.touching(sheet.page.start_s, sheet.page.stop_s)
        marked = (Span(mark.event.onset_s, mark.stop_s, "marked bad") for mark in self._marks if mark.role == "bad")
        self._bad = sorted([*sheet.page.bad_spans, *marked])

    def paint(self) -> None:
        self._painter.setClipRect(LABELS_PX, 0, self._sheet.paper_px, self._sheet.height)
        self._shading()
        self._times()
        self._triggers()
        self._beats()
        self._span_names(self._scale())
        for mark in sorted(self._marks, key=lambda mark: (mark.key == self._page.selected, mark.role != "spike")):
            self._mark(mark)
        if self._page.stretch:
            self._stretch(self._page.stretch)
        elif self._page.cursor_s is not None:
            self.cursor(self._page.cursor_s)
        if self._page.caption:
            self._caption()

    def cursor(self, time_s: float) -> None:
        self._line(time_s, QPen(QColor(self._theme.text), 1, Qt.PenStyle.DashLine))

    def _shading(self) -> None:
        """Shade seizures and, once where several overlap, bad stretches; over the traces, which may fill the page."""
        done_s, bad_shade = -math.inf, tinted(self._theme.bad_shade, BAD_SHADE_OPACITY)
        for span in self._bad:
            if span.stop_s > done_s:
                self._painter.fillRect(self._sheet.band(max(span.start_s, done_s), span.stop_s), bad_shade)
                done_s = span.stop_s
        for mark in self._marks:
            if mark.role == "seizure" and mark.counts and mark.event.duration_s:
                self._painter.fillRect(
                    self._sheet.band(mark.event.onset_s, mark.stop_s), tinted(ALARM, SEIZURE_OPACITY)
                )

    def _times(self) -> None:
        painter, sheet, page = self._painter, self._sheet, self._page
        painter.setFont(font(11))
        painter.setPen(QColor(self._theme.faint))
        every = int(max(round_up(60 * page.length_s / sheet.paper_px), 1))
        for second in range(math.ceil(page.start_s / every) * every, math.ceil(page.stop_s), every):
            painter.drawText(QPointF(round(sheet.x_of(second)) + 2, sheet.height - 5), clock(second))

    def _triggers(self) -> None:
        """Draw a tick for each volume and marker, named where there is room."""
        painter, bottom, free_from = self._painter, self._sheet.bottom, 0.0
        for event in self._page.marks.triggers_between(self._page.start_s, self._page.stop_s):
            x = round(self._sheet.x_of(event.onset_s))
            painter.fillRect(QRectF(x, bottom - 9, 2, 9), QColor(self._theme.faint))
            if x >= free_from:
                text = one_line(event.value or "")[:24] if event.kind == "marker" else "vol"
                painter.drawText(QPointF(x + 4, bottom - 1), text)
                free_from = x + painter.fontMetrics().horizontalAdvance(text) + 12

    def _beats(self) -> None:
        """Draw a tick for each heartbeat at the top of the ECG's row, which is there even without an ECG."""
        colour, top = self._theme.side_colour("ecg"), self._sheet.bottom - ECG_PX - 2
        for time_s in self._page.marks.beats_between(self._page.start_s, self._page.stop_s):
            self._painter.fillRect(QRectF(round(self._sheet.x_of(time_s)) - 1, top, 3, 7), colour)

    def _span_names(self, free_from: float) -> None:
        for span in self._bad:
            if self._sheet.x_of(span.stop_s) >= free_from:
                corner = QPointF(max(self._sheet.x_of(span.start_s), free_from), self._sheet.bottom - 30)
                free_from = self._tag(corner, span.name, QColor(CAUTION), QColor("black"))

    def _mark(self, mark: Mark) -> None:
        event, selected, colour = mark.event, mark.key == self._page.selected, self._theme.mark_colour(mark)
        x, spike = max(round(self._sheet.x_of(event.onset_s)), LABELS_PX), mark.role == "spike"
        if not spike:
            for time_s in {event.onset_s, mark.stop_s}:
                self._line(time_s, QPen(colour, 1 + (mark.role == "seizure") + 2 * selected))
        elif selected:  # a line on each side, since one through the peak would hide what is being judged
            for time_s in (event.onset_s - SELECTION_S, mark.stop_s + SELECTION_S):
                self._line(time_s, QPen(colour, 1))
        if event.duration_s:
            self._painter.fillRect(QRectF(x, HEADER_PX - 5, self._sheet.x_of(mark.stop_s) - x, 3), colour)
        ink = QColor({"seizure": "white", "bad": "black"}.get(mark.role or "", self._theme.paper))
        fill, ink = (QColor(self._theme.window), colour) if mark.verdict == "candidate" else (colour, ink)
        self._tag(QPointF(x - 8 * spike, 2), flag_text(mark), fill, ink)

    def _stretch(self, stretch: Stretch) -> None:
        painter, sheet, ink = self._painter, self._sheet, QColor(self._theme.text)
        painter.fillRect(sheet.band(stretch.start_s, stretch.stop_s), tinted(self._theme.selection, STRETCH_OPACITY))
        index = _trace_index(self._page, stretch)
        for time_s in (stretch.start_s, stretch.stop_s):
            self.cursor(time_s)
            if index is not None:
                painter.fillRect(QRectF(sheet.x_of(time_s) - 3, sheet.heights_at(time_s)[index] - 3, 6, 6), ink)
        text = measurement(self._page, stretch)
        painter.setFont(font(13, bold=True))
        left = min(sheet.x_of(stretch.start_s), sheet.width - painter.fontMetrics().horizontalAdvance(text) - 9)
        top = sheet.bottom - 22 * bool(self._page.caption)
        self._tag(QPointF(max(left, LABELS_PX), top), text, ink, QColor(self._theme.paper), 13)

    def _scale(self) -> float:
        """Draw the EEG's scale bar in the ECG's row, where it hides no EEG. Returns its right edge."""
        painter, sheet, page = self._painter, self._sheet, self._page
        microvolts = round_up(SCALE_MM * page.uv_per_mm)
        seconds = 1 if page.length_s >= 10 else SHORT_SCALE_S
        height, width = microvolts / page.uv_per_mm * PIXELS_PER_MM, seconds / page.length_s * sheet.paper_px
        left, bottom = LABELS_PX + 6, sheet.bottom - 1
        text = f"−{microvolts:g} µV, {seconds:g} s"
        painter.setFont(font(11, bold=True))
        cleared = max(painter.fontMetrics().horizontalAdvance(text) + 16, width + 10)
        painter.fillRect(QRectF(LABELS_PX, sheet.bottom - ECG_PX - 2, cleared, ECG_PX + 2), QColor(self._theme.paper))
        painter.setPen(QPen(QColor(self._theme.text), 2))
        painter.drawLines([QLineF(left, bottom - height, left, bottom), QLineF(left, bottom, left + width, bottom)])
        painter.drawText(QPointF(left + 6, bottom - 6), text)
        return LABELS_PX + cleared

    def _caption(self) -> None:
        """Draw the caption and a border, on a page that is not the present, clean EEG."""
        painter, sheet, text = self._painter, self._sheet, self._page.caption
        painter.setPen(QPen(QColor(CAUTION), 6))
        painter.drawRect(LABELS_PX, 0, sheet.paper_px, sheet.height)
        painter.setFont(font(15, bold=True))
        left = max(sheet.width - painter.fontMetrics().horizontalAdvance(text) - 9, LABELS_PX)
        self._tag(QPointF(left, sheet.height - 20), text, QColor(CAUTION), QColor("black"), 15)

    def _line(self, time_s: float, pen: QPen) -> None:
        x = round(self._sheet.x_of(time_s))
        self._painter.setPen(pen)
        self._painter.drawLine(QLineF(x, HEADER_PX - 2, x, self._sheet.bottom))

    def _tag(self, corner: QPointF, text: str, fill: QColor, ink: QColor, size: int = 11) -> float:
        """Text on a patch of colour. Returns its right edge."""
        painter = self._painter
        painter.setFont(font(size, bold=True))
        box = QRectF(corner.x(), corner.y(), painter.fontMetrics().horizontalAdvance(text) + 9, size + 5)
        painter.fillRect(box, fill)
        painter.setPen(ink)
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
        return box.right()


def flag_text(mark: Mark) -> str:
    sign = VERDICT_SIGNS[mark.verdict]
    match mark.role:
        case "spike":
            return f"{mark.event.cluster or 'Spike'}{sign}"
        case "seizure":
            return "SEIZURE" if mark.by_person else f"SEIZURE{sign or '?'}"
        case "bad":
            return "bad"
    return note_text(mark)[:40]


def measurement(page: Page, stretch: Stretch) -> str:
    """A text with a stretch's length and, if all of it is on the page, its trace's amplitudes as displayed."""
    duration_s, index = stretch.duration_s, _trace_index(page, stretch)
    text = f"{duration_s:.2f} s" if not 0 < duration_s < 1 else f"{1000 * duration_s:.0f} ms ({1 / duration_s:.1f} Hz)"
    first, last = page.row_at(stretch.start_s), page.row_at(stretch.stop_s)
    if index is None or first < 0 or last >= len(page.values):
        return text
    values = page.values[first : last + 1, index]
    if not np.isfinite(values).all():
        return text
    sizes = f"{values[-1] - values[0]:+.0f} µV from end to end, {np.ptp(values):.0f} µV peak to peak"
    return f"{text};  {one_line(stretch.trace)}: {sizes}"


def _trace_index(page: Page, stretch: Stretch) -> int | None:
    return next((index for index, trace in enumerate(page.traces) if trace.label == stretch.trace), None)
