"""The line at the foot of the window: the main keys, what has just been done, or the note being typed."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QLineEdit, QSizePolicy, QWidget

from inbore.core.clock import clock
from inbore.core.strings import one_line
from inbore.monitor.marks import note_text
from inbore.monitor.widgets import font, label, lay_out
from inbore.session.marks import NOTE, Mark

MESSAGE_MS = 5000  # time to read two lines
LONGEST_NOTE = 200  # characters; about the width of the window


class Footer(QWidget):
    noted = Signal(float, str)
    """The time at which the note was begun, and the marker's text."""
    corrected = Signal(object, object)
    """The note's mark, and its new text or None."""

    def __init__(self) -> None:
        super().__init__()
        self.hint = ""
        self.line, self.editor = label(), QLineEdit()
        self._note_s = 0.0
        self._corrected: Mark | None = None
        self._expiry = QTimer(self, singleShot=True, interval=MESSAGE_MS)
        self._expiry.timeout.connect(self._show_hint)
        self.editor.setMaxLength(LONGEST_NOTE)
        self.editor.returnPressed.connect(self.finish_note)
        self.editor.hide()
        lay_out(self, (self.line, (self.editor, 1)), spacing=6).setContentsMargins(2, 0, 2, 0)
        self.setFixedHeight(22)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    @property
    def typing(self) -> bool:
        return not self.editor.isHidden()

    def say(self, message: str) -> None:
        if not self.typing:
            self.line.setFont(font(14, bold=True) if message else font())
            self.line.setText(one_line(message or self.hint))
            self._expiry.start()

    def start_note(self, time_s: float, corrected: Mark | None = None) -> None:
        """Open the editor for a new or `corrected` note. It is no dialog, so traces and alarms stay in sight."""
        self.finish_note()
        self.say(f"Note at {clock(time_s, 1)} (Enter saves, Esc drops):")
        self._note_s, self._corrected = time_s, corrected
        self.editor.setText(note_text(corrected) if corrected else "")
        self.editor.show()
        self.editor.setFocus()

    def finish_note(self) -> None:
        if self.typing:
            text = one_line(self.editor.text()).strip()
            self._close_editor()
            if self._corrected and text != note_text(self._corrected):
                self.corrected.emit(self._corrected, NOTE + text if text else None)
            elif text and not self._corrected:
                self.noted.emit(self._note_s, NOTE + text)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self._close_editor()

    def _close_editor(self) -> None:
        self.editor.clear()
        self.editor.hide()
        self.window().setFocus()
        self._show_hint()

    def _show_hint(self) -> None:
        self.say("")
        self._expiry.stop()
