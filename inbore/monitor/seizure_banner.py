"""The alarm for a possible seizure: larger than anything else in the window, and flashing until somebody answers."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, QTimer, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QWidget

from inbore.core.clock import clock
from inbore.monitor.packets import SEIZURE_ALARM, SeizureRow
from inbore.monitor.status import FLASH_MS, FLASHED, LOOKS, draw_fitted

HEADLINE_PX, ANSWERED_PX, DETAIL_PX = 52, 22, 20  # the first can be read from the scanner room's door
MARGIN_PX = 8


class SeizureBanner(QWidget):
    """Once answered it is smaller and steady, and goes when the seizure ends."""

    acknowledged = Signal(int)
    """The number of the seizure."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._row: SeizureRow | None = None
        self._lit = True
        self._flasher = QTimer(self, interval=FLASH_MS)
        self._flasher.timeout.connect(self._flash)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.hide()

    def show_seizures(self, rows: Sequence[SeizureRow]) -> None:
        self._row = row = next((row for row in reversed(rows) if row.urgent or not row.ended), None)
        lines = _lines(row) if row else []
        if lines == self.lines:
            return
        if not (row and row.urgent):
            self._flasher.stop()
            self._lit = True
        elif not self._flasher.isActive():
            self._flasher.start()
            QApplication.beep()
            QApplication.alert(self.window())
        self.lines = lines
        self.setAccessibleDescription(" ".join(lines))
        self.setFixedHeight(sum(pixels + MARGIN_PX for pixels in self._sizes_px()))
        self.setVisible(bool(lines))
        self.update()

    def acknowledge(self) -> bool:
        """Returns whether there was an alarm to answer."""
        if not (self._row and self._row.urgent):
            return False
        self.acknowledged.emit(self._row.number)
        return True

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.acknowledge()

    def paintEvent(self, event: QPaintEvent) -> None:
        (fill, ink), top = LOOKS["alarm"] if self._lit else FLASHED, 0
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(fill))
            painter.setPen(QColor(ink))
            for line, pixels in zip(self.lines, self._sizes_px(), strict=False):
                box = QRectF(MARGIN_PX, top, self.width() - 2 * MARGIN_PX, pixels + MARGIN_PX)
                draw_fitted(painter, box, line, pixels, bold=True)
                top += pixels + MARGIN_PX

    def _sizes_px(self) -> tuple[int, ...]:
        return (HEADLINE_PX, DETAIL_PX) if len(self.lines) > 1 else (ANSWERED_PX,)

    def _flash(self) -> None:
        self._lit = not self._lit
        self.update()


def _lines(row: SeizureRow) -> list[str]:
    course = f"It lasted {clock(row.duration_s)}." if row.ended else f"Going on for {clock(row.duration_s)}."
    if row.urgent:
        return [SEIZURE_ALARM, f"{row.where}. {course} Press Enter, or click here, to silence the alarm."]
    return [f"{row.alarm} {course}"]
