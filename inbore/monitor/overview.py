"""The whole recording in one strip, with its runs, bad stretches and marks. It serves as the scroll bar."""

from PySide6.QtCore import QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap
from PySide6.QtWidgets import QWidget

from inbore.core.clock import clock
from inbore.monitor.marks import MarkIndex
from inbore.monitor.page import LABELS_PX
from inbore.monitor.theme import CAUTION, current_theme, tinted
from inbore.monitor.viewable import Viewable
from inbore.monitor.widgets import font
from inbore.session.marks import Mark

SHORTEST_S = 60.0  # a recording's first seconds do not fill the strip
BAD_OPACITY = 0.55
SEIZURE_OPACITY = 0.45


class Overview(QWidget):
    chosen = Signal(float)

    def __init__(self, recording: Viewable) -> None:
        super().__init__()
        self._recording, self._marks = recording, MarkIndex()
        self._page_s = (0.0, 0.0)
        self._range_s = (0.0, SHORTEST_S)
        self._strip = QPixmap()
        self.setFixedHeight(28)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_marks(self, marks: MarkIndex) -> None:
        self._marks, self._strip = marks, QPixmap()
        self.update()

    def show_page(self, start_s: float, stop_s: float) -> None:
        self._page_s = (start_s, stop_s)
        self.update()

    def x_of(self, time_s: float) -> float:
        first_s, last_s = self._range_s
        return LABELS_PX + max(time_s - first_s, 0) / (last_s - first_s) * (self.width() - LABELS_PX)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        first_s, last_s = self._range_s
        self.chosen.emit(first_s + (event.position().x() - LABELS_PX) / (self.width() - LABELS_PX) * (last_s - first_s))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._strip.size() != self.size() * self.devicePixelRatioF():
            self._paint_strip()
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._strip)
            painter.setPen(QPen(QColor(current_theme().text), 2))
            painter.drawRect(self._box(*self._page_s, 1, self.height() - 2, 4))

    def _paint_strip(self) -> None:
        """Paint the strip into a pixmap that is kept between frames, since a long session has thousands of marks."""
        theme, (first_s, last_s) = current_theme(), self._recording.extent_s
        self._range_s = (first_s, max(last_s, first_s + SHORTEST_S))
        self._strip = QPixmap(self.size() * self.devicePixelRatioF())
        self._strip.setDevicePixelRatio(self.devicePixelRatioF())
        self._strip.fill(QColor(theme.window))
        with QPainter(self._strip) as painter:
            painter.fillRect(self._box(first_s, last_s, 0, self.height()), QColor(theme.paper))
            painter.setFont(font(10))
            painter.setPen(QColor(theme.text))
            ends = f"{clock(first_s)} to\n{clock(last_s)}"
            painter.drawText(QRectF(0, 0, LABELS_PX - 6, self.height()), Qt.AlignmentFlag.AlignRight, ends)
            for run in self._marks.runs:
                if run.onset_s + run.duration_s > first_s:
                    box = self._box(run.onset_s, run.onset_s + run.duration_s, 0, 12)
                    painter.fillRect(box, QColor(theme.selection))
                    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, f"run {run.run}" if box.width() > 40 else "")
            for span in self._recording.bad_spans(first_s, last_s):
                painter.fillRect(self._box(span.start_s, span.stop_s, 12, 16), tinted(CAUTION, BAD_OPACITY))
            self._paint_marks(painter, self._marks.touching(first_s, last_s + 1))

    def _paint_marks(self, painter: QPainter, marks: list[Mark]) -> None:
        marks = [mark for mark in marks if mark.counts]
        theme, (first_s, last_s) = current_theme(), self._range_s
        pixel_s = (last_s - first_s) / (self.width() - LABELS_PX)
        for mark in (mark for mark in marks if mark.event.kind != "spike"):
            colour = theme.mark_colour(mark)
            top, opacity = (12, BAD_OPACITY) if mark.role == "bad" else (0, SEIZURE_OPACITY)
            painter.fillRect(self._box(mark.event.onset_s, mark.stop_s, top, self.height()), tinted(colour, opacity))
            painter.fillRect(self._box(mark.event.onset_s, mark.event.onset_s, top, self.height(), 3), colour)
        spikes = {mark.event.onset_s // pixel_s: mark.event for mark in marks if mark.event.kind == "spike"}
        for event in spikes.values():  # one to a pixel is enough
            painter.fillRect(self._box(event.onset_s, event.onset_s, 14, 12, 2), theme.type_colour(event.cluster))

    def _box(self, start_s: float, stop_s: float, top: int, height: int, narrowest: int = 1) -> QRectF:
        return QRectF(self.x_of(start_s), top, max(self.x_of(stop_s) - self.x_of(start_s), narrowest), height)
