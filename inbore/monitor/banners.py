"""The banners under the status line: notices, alarms, and the alarm for a possible seizure."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF, QTimer, Signal
from PySide6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QWidget

from inbore.core.clock import clock
from inbore.core.strings import one_line
from inbore.monitor.packets import SEIZURE_ALARM, SeizureRow
from inbore.monitor.status import LOOKS, Level, draw_fitted
from inbore.monitor.widgets import tooltip

FLASH_MS = 500  # once a second, well below the rates that provoke seizures
FLASHED = ("#ffea00", "black")
BANNER_PX, ALARM_PX, LINE_GAP_PX = 15, 26, 9
MAX_LINES = 3
HEADLINE_PX, ANSWERED_PX, DETAIL_PX = 52, 22, 20  # the first can be read from the scanner room's door
MARGIN_PX = 8


class _FlashingText(QWidget):
    """Lines of text on colour, which can flash. Hidden while there are none."""

    def __init__(self, level: Level, gap_px: int) -> None:
        super().__init__()
        self.lines: list[str] = []
        self._rows: list[tuple[str, int]] = []
        self._level, self._gap_px, self._lit = level, gap_px, True
        self._flasher = QTimer(self, interval=FLASH_MS)
        self._flasher.timeout.connect(self._flash)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.hide()

    def paintEvent(self, event: QPaintEvent) -> None:
        (fill, ink), top = LOOKS[self._level] if self._lit else FLASHED, 0
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(fill))
            painter.setPen(QColor(ink))
            for text, pixels in self._rows:
                box = QRectF(MARGIN_PX, top, self.width() - 2 * MARGIN_PX, pixels + self._gap_px)
                draw_fitted(painter, box, text, pixels, bold=True)
                top += pixels + self._gap_px

    def _show(self, lines: list[str], rows: list[tuple[str, int]]) -> None:
        """`rows` are the `lines` as they are drawn, each with its size in pixels."""
        self.lines, self._rows = lines, rows
        self.setFixedHeight(sum(pixels + self._gap_px for _, pixels in rows))
        self.setVisible(bool(lines))
        self.update()

    def _start_alarm(self) -> None:
        self._flasher.start()
        QApplication.beep()
        QApplication.alert(self.window())

    def _stop_flashing(self) -> None:
        self._flasher.stop()
        self._lit = True

    def _flash(self) -> None:
        self._lit = not self._lit
        self.update()


class Banner(_FlashingText):
    """Notices, or alarms. An alarm flashes, and beeps when it is raised."""

    def __init__(self, alarm: bool) -> None:
        super().__init__("alarm" if alarm else "caution", LINE_GAP_PX)
        self._alarm = alarm

    def show_lines(self, lines: Sequence[str]) -> None:
        lines = [one_line(line) for line in lines]
        if lines == self.lines:
            return
        if self._alarm and len(lines) > len(self.lines):
            self._start_alarm()
        if not lines:
            self._stop_flashing()
        self.setToolTip(tooltip("\n".join(lines)))
        texts = [*lines[: MAX_LINES - 1], "   ".join(lines[MAX_LINES - 1 :])][: len(lines)]
        self._show(lines, [(text, ALARM_PX if self._alarm else BANNER_PX) for text in texts])


class SeizureBanner(_FlashingText):
    """Larger than anything else in the window, and flashing. Once acknowledged, small and steady until it ends."""

    acknowledged = Signal(int)
    """The number of the seizure."""

    def __init__(self) -> None:
        super().__init__("alarm", MARGIN_PX)
        self._row: SeizureRow | None = None

    def show_seizures(self, rows: Sequence[SeizureRow]) -> None:
        self._row = row = next((row for row in reversed(rows) if row.urgent or not row.ended), None)
        sized = _seizure_text(row) if row else []
        lines = [text for text, _ in sized]
        if lines == self.lines:
            return
        if not (row and row.urgent):
            self._stop_flashing()
        elif not self._flasher.isActive():
            self._start_alarm()
        self.setAccessibleDescription(" ".join(lines))
        self._show(lines, sized)

    def acknowledge(self) -> bool:
        """Returns whether there was an alarm to answer."""
        if not (self._row and self._row.urgent):
            return False
        self.acknowledged.emit(self._row.number)
        return True

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.acknowledge()


def _seizure_text(row: SeizureRow) -> list[tuple[str, int]]:
    course = f"It lasted {clock(row.duration_s)}." if row.ended else f"Going on for {clock(row.duration_s)}."
    if row.urgent:
        detail = f"{row.where}. {course} Press Enter, or click here, to silence the alarm."
        return [(SEIZURE_ALARM, HEADLINE_PX), (detail, DETAIL_PX)]
    return [(f"{row.alarm} {course}", ANSWERED_PX)]
