"""The widget that shows a page of EEG, and tells what the mouse does on it."""

import numpy as np
from PySide6.QtCore import QPointF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from inbore.monitor.overlays import Overlays
from inbore.monitor.page import HEADER_PX, LABELS_PX, Page, Sheet, baselines
from inbore.monitor.paper import PagePainter
from inbore.monitor.theme import current_theme
from inbore.session.marks import Mark

GRAB_PX = 6  # a click this near a mark is on it, and a hand that moves less has not dragged
FLAG_GRAB_PX = 14  # half a flag
NOTCH = 120  # Qt's units in one step of a wheel


class TraceView(QWidget):
    clicked = Signal(float, object, str)
    """The time, the key of the mark there or None, and the label of the nearest trace."""
    extended = Signal(float)
    """The time to which the mouse was dragged, or at which it was clicked with Shift."""
    flag_dragged = Signal(str, float)
    label_clicked = Signal(object)
    """The trace whose label was clicked."""
    wheeled = Signal(int, bool)
    """Notches towards the user, and whether Shift was held."""
    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.page: Page | None = None
        self.marks_move = False
        self._painter = PagePainter()
        self._pressed_x: float | None = None
        self._held: str | None = None
        self._dragged_to_s: float | None = None
        self._wheel = 0
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(400, 240)

    @property
    def paper_px(self) -> int:
        return self.width() - LABELS_PX

    @property
    def sheet(self) -> Sheet:
        assert self.page
        return Sheet(self.page, self.width(), self.height(), current_theme())

    def show_page(self, page: Page) -> None:
        self.page = page
        self.update()

    def x_of(self, time_s: float) -> float:
        return self.sheet.x_of(time_s)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.resized.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._wheel -= event.angleDelta().y() or event.angleDelta().x()
        notches = int(self._wheel / NOTCH)  # a touchpad sends fractions of a notch
        self._wheel -= NOTCH * notches
        if notches:
            self.wheeled.emit(notches, bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.page is None or not self.page.traces or event.button() != Qt.MouseButton.LeftButton:
            return
        point, traces = event.position(), self.page.traces
        time_s = self.sheet.time_at(point.x())
        if point.x() < LABELS_PX:
            self.label_clicked.emit(traces[np.abs(baselines(traces, self.height())[0] - point.y()).argmin()])
            return
        self._pressed_x = point.x()
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.extended.emit(time_s)
            return
        mark, nearest = self._mark_at(point), traces[np.abs(self.sheet.heights_at(time_s) - point.y()).argmin()]
        if mark and mark.role == "spike" and self.marks_move and point.y() < HEADER_PX:
            self._held = mark.key
        self.clicked.emit(time_s, mark.key if mark else None, nearest.label)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x = min(event.position().x(), self.width())
        if self._pressed_x is None or (self._dragged_to_s is None and abs(x - self._pressed_x) <= GRAB_PX):
            return
        self._dragged_to_s = self.sheet.time_at(x)
        if self._held:
            self.update()
        else:
            self.extended.emit(self._dragged_to_s)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._held and self._dragged_to_s is not None:
            self.flag_dragged.emit(self._held, self._dragged_to_s)
        self._pressed_x = self._held = self._dragged_to_s = None
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            if self.page is None:
                painter.fillRect(self.rect(), QColor(current_theme().paper))
                return
            self._painter.paint(painter, self.sheet, self.devicePixelRatioF())
            if self._held and self._dragged_to_s is not None:
                Overlays(painter, self.sheet).cursor(self._dragged_to_s)

    def _mark_at(self, point: QPointF) -> Mark | None:
        """The mark that begins at a point; among the flags, also one that lasts until there."""
        sheet, x, on_flags = self.sheet, point.x(), point.y() < HEADER_PX
        reach_px = FLAG_GRAB_PX if on_flags else GRAB_PX
        find = sheet.page.marks.touching if on_flags else sheet.page.marks.listed_between
        near = find(sheet.time_at(x - reach_px), sheet.time_at(x + reach_px))
        return min(near, key=lambda mark: abs(sheet.x_of(mark.event.onset_s) - x), default=None)
