"""The growing BOLD map beside the traces: the answer, the slices, the evidence and the head's movement."""

import contextlib
from pathlib import Path

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPixmap
from PySide6.QtWidgets import QSizePolicy, QWidget

from inbore.analysis.growing.summary import FOLDER_NAME, MOVEMENT_ALARM_MM, PICTURE_NAME, Summary, read_summary
from inbore.core.clock import clock
from inbore.monitor.panel import WIDTH_PX
from inbore.monitor.theme import ALARM, GOOD, LIGHT, current_theme
from inbore.monitor.widgets import call_every, font, label, lay_out, set_text_colour

PICTURE_PX = (120, 280)  # its height gives way first, when banners take the room
CHART_PX = (56, 220)  # the least height that can be read, and the most that is of use
TITLE_PX = 18
REFRESH_MS = 500  # images seldom come faster
EVIDENCE_TOP = 1.5  # of the line's height; more evidence than this changes no decision
SHORTEST_AXIS_S = 60.0  # so that the first images do not stretch across the chart
FEWEST_BARS = 60  # likewise
MOVEMENT_TOP = 1.5  # of the alarm's level
TYPES_SHOWN = 3  # more curves cannot be read at a glance
ADVICE = "This is advice; inbore study gives the final answer."


class BoldPanel(QWidget):
    """Shows the growing map, and refreshes itself from the files in the session's `bold` folder."""

    def __init__(self, session_folder: Path) -> None:
        super().__init__()
        self._session = Path(session_folder)
        self._summary: Summary | None = None
        self._drawn = (0, 0)  # when the picture was written, and at what height it is shown
        self.picture, self.evidence, self.movement = label("The slices will appear here."), _Evidence(), _Movement()
        self.headline, self.details = label(pixels=17, bold=True), label()
        self.picture.setMinimumSize(WIDTH_PX, PICTURE_PX[0])
        self.picture.setMaximumSize(WIDTH_PX, PICTURE_PX[1])
        self.picture.setStyleSheet("background: black; color: white")
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for text in (self.headline, self.details):
            text.setWordWrap(True)
            text.setAlignment(Qt.AlignmentFlag.AlignTop)
        parts = (self.headline, (self.picture, 12), (self.evidence, 3), (self.movement, 2), (self.details, 1))
        lay_out(self, parts, spacing=3, vertical=True)
        self.setFixedWidth(WIDTH_PX)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
        call_every(self, REFRESH_MS, self.refresh)
        self._show(Summary())
        self.refresh()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange and self._summary:
            self._show(self._summary)

    def refresh(self) -> None:
        if (summary := read_summary(self._session)) and summary != self._summary:
            self._show(summary)
        path = self._session / FOLDER_NAME / PICTURE_NAME
        with contextlib.suppress(OSError):
            picture, wanted = QPixmap(), (path.stat().st_mtime_ns, self.picture.height())
            if wanted != self._drawn and picture.loadFromData(path.read_bytes()):
                ratio = self.devicePixelRatio()
                fitted = picture.scaled(
                    self.picture.size() * ratio,
                    Qt.AspectRatioMode.KeepAspectRatio,
                    Qt.TransformationMode.SmoothTransformation,
                )
                fitted.setDevicePixelRatio(ratio)
                self.picture.setPixmap(fitted)
                self._drawn = wanted

    def _show(self, summary: Summary) -> None:
        self._summary, theme = summary, current_theme()
        established = bool(summary.types) and summary.types[0].state == "established"
        good = GOOD if theme == LIGHT else theme.ecg
        set_text_colour(self.headline, good if established else theme.text)
        self.headline.setText(summary.sentences[0])
        counts = ", ".join(f"{kind.spikes} of type {kind.type}" for kind in summary.types[:TYPES_SHOWN])
        so_far = f"{summary.images} images in {clock(summary.scanned_s)}. Spikes so far: {counts or 'none'}."
        self.details.setText("\n".join([so_far, *summary.notices, *summary.sentences[1:TYPES_SHOWN], ADVICE]))
        for chart in (self.evidence, self.movement):
            chart.summary = summary
            chart.update()


class _Chart(QWidget):
    """A title over an area with one dashed line across it."""

    def __init__(self) -> None:
        super().__init__()
        self.summary = Summary()
        self.setMinimumHeight(CHART_PX[0])
        self.setMaximumHeight(CHART_PX[1])

    def _begin(self, painter: QPainter, title: str, line: str, top: float) -> QRectF:
        """Paint the title and the dashed line. Returns the plot area, whose top is `top` times the line's level."""
        theme = current_theme()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(self.rect(), QColor(theme.paper))
        area = QRectF(self.rect()).adjusted(4, TITLE_PX, -6, -4)
        painter.setPen(QColor(theme.text))
        painter.setFont(font(bold=True))
        painter.drawText(QPointF(area.left(), TITLE_PX - 5), title)
        y = area.bottom() - area.height() / top
        painter.setFont(font(10))
        painter.setPen(QPen(QColor(theme.faint), 1, Qt.PenStyle.DashLine))
        painter.drawLine(QPointF(area.left(), y), QPointF(area.right(), y))
        painter.drawText(QPointF(area.left(), y - 3), line)
        return area


class _Evidence(_Chart):
    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            area = self._begin(painter, "Evidence over time", "enough", EVIDENCE_TOP)
            span_s = max(self.summary.scanned_s, SHORTEST_AXIS_S)
            for kind in reversed(self.summary.types[:TYPES_SHOWN]):
                points = [_place(area, at_s / span_s, evidence / EVIDENCE_TOP) for at_s, evidence in kind.history]
                painter.setPen(QPen(current_theme().type_colour(kind.type), 2))
                painter.drawPolyline(points)
                if points:
                    painter.drawEllipse(points[-1], 2, 2)


class _Movement(_Chart):
    def paintEvent(self, event: QPaintEvent) -> None:
        steps_mm = self.summary.displacements_mm
        title = f"Head movement: {steps_mm[-1]:.2f} mm" if steps_mm else "Head movement"
        with QPainter(self) as painter:
            area = self._begin(painter, title, f"{MOVEMENT_ALARM_MM:g} mm between images", MOVEMENT_TOP)
            bars = max(len(steps_mm), FEWEST_BARS)
            for index, step_mm in enumerate(steps_mm):
                top = _place(area, index / bars, step_mm / MOVEMENT_ALARM_MM / MOVEMENT_TOP)
                colour = QColor(ALARM if step_mm > MOVEMENT_ALARM_MM else current_theme().left)
                painter.fillRect(QRectF(top, _place(area, (index + 1) / bars, 0)), colour)


def _place(area: QRectF, across: float, up: float) -> QPointF:
    """The point at these shares of the area's width and height."""
    return QPointF(area.left() + across * area.width(), area.bottom() - min(max(up, 0), 1) * area.height())
