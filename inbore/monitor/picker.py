"""The window in which to choose a stream, when there are several or none."""

import contextlib

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QVBoxLayout

from inbore.core.children import Pipe
from inbore.core.strings import one_line
from inbore.monitor.theme import LIGHT
from inbore.monitor.widgets import application, call_every, font, label

POLL_MS = 100  # a new stream seems to appear at once


class Picker(QDialog):
    def __init__(self, hint: str) -> None:
        super().__init__()
        self.setWindowTitle("inbore: choose a stream")
        self._offered: list[str] = []
        self.heading, self.hint = label("Looking for EEG streams…", 18, bold=True), label(hint, 13)
        self.hint.setWordWrap(True)
        self.streams = QListWidget()
        self.streams.setFont(font(15))
        self.streams.setSpacing(3)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.record = buttons.addButton("Record", QDialogButtonBox.ButtonRole.AcceptRole)
        self.record.setEnabled(False)
        layout = QVBoxLayout(self)
        for part in (self.heading, self.streams, self.hint, buttons):
            layout.addWidget(part)
        buttons.button(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)
        self.record.setDefault(True)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.streams.itemDoubleClicked.connect(self.accept)
        self.streams.itemSelectionChanged.connect(self._enable)
        self.resize(720, 340)

    @property
    def choice(self) -> str | None:
        return self._offered[self.streams.currentRow()] if self.streams.selectedItems() else None

    def offer(self, streams: list[str]) -> None:
        """List these streams. The chosen one stays chosen as others come and go; if it goes, none is."""
        self.heading.setText("Choose the stream to record" if streams else "No EEG stream yet. Still looking…")
        self.hint.setVisible(not streams)
        if sorted(streams) == self._offered:
            return
        choice = self.choice if self._offered else min(streams)
        self.streams.clear()
        self._offered = sorted(streams)
        self.streams.addItems([one_line(stream) for stream in self._offered])
        if choice in self._offered:
            self.streams.setCurrentRow(self._offered.index(choice))
        self._enable()

    def _enable(self) -> None:
        self.record.setEnabled(bool(self.streams.selectedItems()))


def main(connection: Pipe, hint: str) -> None:
    application().setPalette(LIGHT.palette())
    picker = Picker(hint)

    def poll() -> None:
        try:
            while connection.poll():
                picker.offer(connection.recv())
        except (EOFError, OSError):
            picker.reject()

    call_every(picker, POLL_MS, poll)
    accepted = picker.exec()
    with contextlib.suppress(EOFError, OSError):
        connection.send(picker.choice if accepted else None)
        while True:  # closing with a list unread could lose the answer
            connection.recv()
