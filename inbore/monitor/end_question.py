"""Asks before closing the window ends a recording. It is no dialog: the traces go on, and alarms stay in sight."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QHBoxLayout, QWidget

from inbore.monitor.status import LOOKS
from inbore.monitor.widgets import button, font, label

QUESTION_PX, ANSWER_PX = 22, 16


class EndQuestion(QWidget):
    confirmed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.question = label("End the recording? It goes on until you answer.", QUESTION_PX, bold=True)
        self.keep, self.end = button("Keep recording (Esc)", self.hide), button("End it (Y)", self.confirm)
        layout = QHBoxLayout(self)
        layout.addWidget(self.question)
        for answer in (self.keep, self.end):  # on the left, out of reach of a second click on the window's corner
            answer.setFont(font(ANSWER_PX))
            layout.addWidget(answer)
        layout.addStretch()
        palette, (fill, ink) = QPalette(), LOOKS["caution"]
        palette.setColor(QPalette.ColorRole.Window, QColor(fill))
        palette.setColor(QPalette.ColorRole.WindowText, QColor(ink))
        self.setPalette(palette)
        self.setAutoFillBackground(True)
        self.hide()

    def confirm(self) -> None:
        """Emit `confirmed`, if the question is open."""
        if not self.isHidden():
            self.confirmed.emit()
