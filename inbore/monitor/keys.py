"""Keyboard shortcuts. One table both runs them and lists them, so the list cannot go stale."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from PySide6.QtCore import QKeyCombination, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QMouseEvent
from PySide6.QtWidgets import QFrame, QGridLayout, QWidget

from inbore.monitor.widgets import label

_SHOWN = {"Left": "←", "Right": "→", "Up": "↑", "Down": "↓", "-": "−"}


class Shortcut(NamedTuple):
    text: str
    actions: Mapping[str, Callable[[], object]]
    """By the name of the key, as in `Shift+Left`."""
    hint: str = ""
    """A word for the line at the foot of the window; empty for the keys that only the full list shows."""
    repeats: bool = True
    """Whether holding the key goes on doing it."""
    shown: str = ""
    """The keys as listed, where their names would be too many."""

    @property
    def keys(self) -> str:
        names = (name.rpartition("+") if name != "+" else ("", "", name) for name in self.actions)
        return self.shown or " ".join(held + plus + _SHOWN.get(key, key) for held, plus, key in names)


def run_shortcut(shortcuts: Sequence[Shortcut], event: QKeyEvent) -> bool:
    """Run the shortcut of a key press, and return whether there is one."""
    held = event.modifiers() & ~Qt.KeyboardModifier.KeypadModifier
    if Qt.Key.Key_Exclam <= event.key() <= Qt.Key.Key_At:  # on some keyboards, digits and signs need Shift
        held &= ~Qt.KeyboardModifier.ShiftModifier
    name = QKeySequence(QKeyCombination(held, Qt.Key(event.key()))).toString()
    for shortcut in shortcuts:
        if name in shortcut.actions:
            if shortcut.repeats or not event.isAutoRepeat():
                shortcut.actions[name]()
            return True
    return False


def hint_line(shortcuts: Sequence[Shortcut]) -> str:
    return "   ·   ".join(f"{shortcut.keys}  {shortcut.hint}" for shortcut in shortcuts if shortcut.hint)


class KeyList(QFrame):
    """The list of keys, over the traces. It is no dialog, so every key goes on working."""

    def __init__(self, shortcuts: Sequence[Shortcut], parent: QWidget) -> None:
        super().__init__(parent)
        self.setFrameShape(QFrame.Shape.Box)
        self.setAutoFillBackground(True)
        grid = QGridLayout(self)
        grid.setContentsMargins(16, 12, 16, 12)
        grid.setHorizontalSpacing(14)
        rows = (len(shortcuts) + 1) // 2
        for index, shortcut in enumerate(shortcuts):
            side, row = divmod(index, rows)
            grid.addWidget(label(shortcut.keys, bold=True), row, 2 * side, Qt.AlignmentFlag.AlignRight)
            grid.addWidget(label(shortcut.text), row, 2 * side + 1)
        self.hide()

    def toggle(self) -> None:
        self.adjustSize()
        self.move(100, 160)
        self.raise_()
        self.setVisible(self.isHidden())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.hide()
