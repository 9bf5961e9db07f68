"""Many marks at once, each as a second of the few traces in which their type is largest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent, QWheelEvent
from PySide6.QtWidgets import QWidget

from inbore.core.clock import clock
from inbore.core.strings import one_line
from inbore.core.types import Array
from inbore.head.montages import Trace
from inbore.monitor.page import LABELS_PX, PIXELS_PER_MM
from inbore.monitor.raster import deflections, draw_trace
from inbore.monitor.theme import ALARM, GOOD, current_theme, tinted
from inbore.monitor.traces import NOTCH
from inbore.monitor.widgets import font
from inbore.session.marks import Mark

BEFORE_S, AFTER_S = 0.5, 0.7  # enough background to judge by, and the slow wave
TRACES = 6  # a chain and its neighbours
SMALLEST_PX = (150, 135)  # of one picture: about the time scale of a page of 10 s
TITLE_PX = 26
CAPTION_PX = 15
VERDICT_OPACITY = 0.12
_LOOKS = {"accepted": (GOOD, "✓"), "rejected": (ALARM, "✗")}
Align = Qt.AlignmentFlag


class GalleryPage(NamedTuple):
    title: str
    marks: Sequence[Mark]
    traces: Sequence[Trace]
    values: Sequence[Array]
    """For each mark, (samples, traces) µV from BEFORE_S to AFTER_S."""
    uv_per_mm: float


class Gallery(QWidget):
    clicked = Signal(object, bool)
    """The mark, and whether it was the left button."""
    opened = Signal(object)
    turned = Signal(int)
    resized = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.page = GalleryPage("", [], [], [], 1)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.hide()

    @property
    def capacity(self) -> int:
        columns, rows = self._grid
        return columns * rows

    @property
    def _grid(self) -> tuple[int, int]:
        across, down = self.width() - LABELS_PX, self.height() - TITLE_PX
        return max(across // SMALLEST_PX[0], 1), max(down // SMALLEST_PX[1], 1)

    def box(self, index: int) -> QRect:
        columns, rows = self._grid
        width, height = (self.width() - LABELS_PX) // columns, (self.height() - TITLE_PX) // rows
        return QRect(LABELS_PX + index % columns * width, TITLE_PX + index // columns * height, width - 3, height - 3)

    def show_page(self, page: GalleryPage) -> None:
        self.page = page
        self.update()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.resized.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if abs(turn := event.angleDelta().y()) >= NOTCH:
            self.turned.emit(-1 if turn > 0 else 1)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        for index, mark in enumerate(self.page.marks):
            if not self.box(index).contains(event.position().toPoint()):
                continue
            if event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                self.opened.emit(mark)
            else:
                self.clicked.emit(mark, event.button() == Qt.MouseButton.LeftButton)

    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(current_theme().window))
            painter.setFont(font(13, bold=True))
            painter.setPen(QColor(current_theme().text))
            painter.drawText(QRectF(4, 0, self.width(), TITLE_PX), Align.AlignVCenter, self.page.title)
            painter.setFont(font(11))
            for index, (mark, values) in enumerate(zip(self.page.marks, self.page.values, strict=True)):
                box = self.box(index)
                painter.drawImage(box.topLeft(), self._picture(box, values))
                self._paint_caption(painter, box, mark)
                if box.left() == LABELS_PX:
                    self._paint_labels(painter, box)

    def _zeros(self, box: QRect) -> Array:
        return np.linspace(CAPTION_PX, box.height(), len(self.page.traces) + 2)[1:-1]

    def _picture(self, box: QRect, values: Array) -> QImage:
        ratio = self.devicePixelRatioF()
        image = QImage(box.size() * ratio, QImage.Format.Format_RGB32)
        image.fill(QColor(current_theme().paper))
        pixels = np.frombuffer(image.bits(), np.uint32).reshape(image.height(), -1)
        pixels[:, round(BEFORE_S / (BEFORE_S + AFTER_S) * image.width())] = QColor(current_theme().window).rgb()
        gain, step_x = ratio * PIXELS_PER_MM / self.page.uv_per_mm, image.width() / len(values)
        for trace, microvolts, zero in zip(self.page.traces, values.T, self._zeros(box), strict=True):
            heights = deflections(np.ascontiguousarray(microvolts), ratio * zero, gain, float(image.height()))
            draw_trace(pixels, heights, float(0), step_x, current_theme().side_colour(trace.side).rgb(), ratio)
        image.setDevicePixelRatio(ratio)
        return image

    def _paint_caption(self, painter: QPainter, box: QRect, mark: Mark) -> None:
        colour, sign = _LOOKS.get(mark.verdict, (current_theme().faint, "?" if mark.verdict == "candidate" else ""))
        painter.setPen(QPen(QColor(colour), 2))
        if mark.verdict in _LOOKS:
            painter.fillRect(box, tinted(colour, VERDICT_OPACITY))
            painter.drawRect(box.adjusted(1, 1, -1, -1))
        painter.setPen(QColor(current_theme().text))
        text = f"{clock(mark.event.onset_s, 1)}  {one_line(mark.event.channel or '')[:8]}  {sign}"
        painter.drawText(QPointF(box.left() + 4, box.top() + CAPTION_PX - 2), text)

    def _paint_labels(self, painter: QPainter, box: QRect) -> None:
        for trace, zero in zip(self.page.traces, self._zeros(box), strict=True):
            painter.setPen(current_theme().side_colour(trace.side))
            place = QRectF(0, box.top() + zero - 8, LABELS_PX - 6, 16)
            painter.drawText(place, Align.AlignRight | Align.AlignVCenter, one_line(trace.label))
