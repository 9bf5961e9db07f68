"""The window that the live monitor and review share: a browser with its status, keys and marking."""

import sys
import traceback
from collections.abc import Sequence
from types import TracebackType

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QGridLayout, QSizePolicy, QWidget

from inbore.core.settings import Settings
from inbore.core.strings import one_line
from inbore.core.types import Event
from inbore.monitor.banners import Banner
from inbore.monitor.browser import Browser, OwnMontages
from inbore.monitor.browser_keys import browser_keys
from inbore.monitor.keys import KeyList, Shortcut, hint_line, run_shortcut
from inbore.monitor.packets import Signal
from inbore.monitor.pointing import pointed_spike
from inbore.monitor.status import StatusLine
from inbore.monitor.theme import DARK, LIGHT, Theme, current_theme
from inbore.monitor.viewable import Viewable
from inbore.monitor.widgets import box, button
from inbore.session.marks import SEIZURE, Mark

FIRST_SIZE_PX = (1366, 730)  # the smallest usual screen, less its task bar
STORED_S = 1e-6  # a mark's time is rounded to this


class Viewer(Browser):
    """The base of both windows. A subclass stores the marks, and calls `finish` once its own parts exist."""

    def __init__(
        self,
        title: str,
        recording: Viewable,
        settings: Settings,
        signals: Sequence[Signal],
        montages: OwnMontages,
        status_px: int,
    ) -> None:
        super().__init__(recording, settings, signals, montages)
        self.setWindowTitle(one_line(title))
        self.faults: list[str] = []
        self.side: QWidget = self.panel
        """What stands beside the traces."""
        self._just_noted_s: float | None = None
        self.status, self.alarms, self.notices = StatusLine(status_px), Banner(alarm=True), Banner(alarm=False)

    def finish(self, shortcuts: list[Shortcut], *bars: QWidget) -> None:
        self.shortcuts = [*browser_keys(self), *self._marking_keys(), *shortcuts, *self._window_keys()]
        self.key_list: KeyList = KeyList(self.shortcuts, self)
        self.footer.hint = hint_line(self.shortcuts)
        self.footer.say("")
        self.controls.append(button("Light/dark", self.switch_theme, "Light or dark (D)"))
        self.controls.append(button("Keys", self.key_list.toggle, "List the keys (F1)"))
        self._arrange(bars)
        self._connect()
        self.footer.noted.connect(self._add_note)
        self.footer.corrected.connect(self.change_remark)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setFocus()
        self.resize(*FIRST_SIZE_PX)
        self._set_theme(LIGHT)
        self.lay_out_traces()

    def run(self) -> None:
        """Fill the screen, until the window is closed."""
        self.setGeometry(self.screen().availableGeometry())  # for where no window manager does the maximising
        self.showMaximized()
        self.activateWindow()
        usual, sys.excepthook = sys.excepthook, self._fail
        try:
            QApplication.exec()
        finally:
            sys.excepthook = usual

    def _fail(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        """Show an exception as an alarm: Qt carries on, which would leave a frozen page looking current."""
        if not self.faults:
            traceback.print_exception(error)
            self.faults = [f"The display has failed and may be wrong: {kind.__name__}: {error}"]
            self.alarms.show_lines(self.faults)

    def add_spike(self) -> None:
        raise NotImplementedError

    def add_remark(self, time_s: float, value: str) -> None:
        raise NotImplementedError

    def change_remark(self, mark: Mark, value: str | None) -> None:
        """Give a person's note another text; None deletes the note, seizure or bad stretch."""
        raise NotImplementedError

    def reject(self, mark: Mark) -> None:
        """Reject a spike, or a seizure that the detector raised."""
        raise NotImplementedError

    @property
    def pointed_s(self) -> float:
        """Where a seizure or a note goes: to the cursor, else to the selected mark, else to the middle of the page."""
        stop_s, mark = min(self.start_s + self.page_s, self.recording.extent_s[1]), self.selection
        if self.cursor_s is not None:
            return self.cursor_s
        return (
            mark.event.onset_s if mark and self.start_s <= mark.event.onset_s <= stop_s else (self.start_s + stop_s) / 2
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if self.footer.typing or not run_shortcut(self.shortcuts, event):
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        self.footer.finish_note()
        self.types.close()
        event.accept()

    def spike_between(self, start_s: float, stop_s: float) -> Event:
        """The operator's spike in this stretch."""
        return pointed_spike(self.recording, self.good_eeg(), start_s, stop_s, self.types.ready().values())

    def mark_seizure(self) -> None:
        self.add_remark(self.pointed_s, SEIZURE)

    def start_note(self) -> None:
        self.footer.start_note(self.pointed_s)

    def visible_selection(self) -> Mark | None:
        """The selected mark, if it is on the page: nothing is decided unseen."""
        mark = self.selection
        if mark and mark.event.onset_s <= self.start_s + self.page_s and mark.stop_s >= self.start_s:
            return mark
        self.footer.say("Select a mark on the page first: press K, or click on it.")
        return None

    def select(self, key: str | None) -> None:
        self._just_noted_s = None
        super().select(key)

    def correct_note(self) -> None:
        """Edit the selected note; or the one just written, also once it has left the page."""
        noted_s = self._just_noted_s
        written = () if noted_s is None else self.marks.listed_between(noted_s - STORED_S, noted_s + STORED_S)
        notes = [mark for mark in written if mark.role == "note"]
        if (mark := notes[-1] if notes else self.visible_selection()) and mark.role == "note":
            self.footer.start_note(mark.event.onset_s, mark)
        elif mark:
            self.footer.say("Only a note has a text to correct.")

    def delete_mark(self) -> None:
        if (mark := self.visible_selection()) and mark.by_person and mark.role != "spike":
            self.change_remark(mark, None)
        elif mark:
            self.reject(mark)

    def _add_note(self, time_s: float, value: str) -> None:
        self.add_remark(time_s, value)
        self._just_noted_s = time_s

    def _marking_keys(self) -> list[Shortcut]:
        deleting = dict.fromkeys(("Del", "Backspace"), self.delete_mark)
        return [
            Shortcut("Mark a spike", {"S": self.add_spike}, "spike", repeats=False),
            Shortcut("Mark a seizure", {"Z": self.mark_seizure}, "seizure", repeats=False),
            Shortcut("Write a note", {"N": self.start_note}, "note", repeats=False),
            Shortcut("Correct the selected or last note", {"E": self.correct_note}, repeats=False),
            Shortcut("Delete the selected mark", deleting, repeats=False, shown="Del"),
        ]

    def _window_keys(self) -> list[Shortcut]:
        return [
            Shortcut("Light or dark", {"D": self.switch_theme}),
            Shortcut("Side panel", {"B": lambda: self.side.setVisible(self.side.isHidden())}),
            Shortcut("Drop cursor and selection", {"Esc": self.escape}),
            Shortcut("This list", dict.fromkeys(("F1", "?"), lambda: self.key_list.toggle()), "all keys", shown="F1"),
        ]

    def _arrange(self, bars: Sequence[QWidget]) -> None:
        grid = self.grid = QGridLayout(self)
        grid.setContentsMargins(4, 4, 4, 2)
        grid.setSpacing(3)
        top = box(self.status, self.alarms, self.notices, self.controls, *bars, spacing=3, vertical=True)
        top.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        grid.addWidget(top, 0, 0, 1, 3)
        grid.addWidget(self.view, 1, 0)
        grid.addWidget(self.channel_bar, 1, 1)
        grid.addWidget(self.overview, 2, 0)
        grid.addWidget(self.side, 1, 2, 2, 1)
        grid.addWidget(self.footer, 3, 0, 1, 3)
        grid.setRowStretch(1, 1)
        grid.setColumnStretch(0, 1)

    def escape(self) -> None:
        self.key_list.hide()
        self.cursor_s = self.stretch = None
        self.select(None)
        self.redraw()

    def switch_theme(self) -> None:
        self._set_theme(DARK if current_theme() is LIGHT else LIGHT)

    def _set_theme(self, theme: Theme) -> None:
        QApplication.setPalette(theme.palette())
        self.panel.apply_theme()
        self.show_marks(self.marks)
        self.update()
