"""Small Qt parts. Qt takes text that looks like HTML for HTML; what is made here shows any text as it is."""

import html
import os
import sys
from collections.abc import Callable, Iterable

from PySide6.QtCore import QMessageLogContext, Qt, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication, QBoxLayout, QLabel, QToolButton, QWidget

from inbore.core.strings import one_line

TEXT_PX = 12


def application() -> QApplication:
    existing = QApplication.instance()
    app = existing if isinstance(existing, QApplication) else _started()
    app.setStyle("Fusion")  # the native styles ignore parts of a palette
    app.setFont(font())
    return app


def _started() -> QApplication:
    """Start Qt. Where no window can open, exit with a message, as Qt would abort the process."""
    reasons: list[str] = []

    def listen(kind: QtMsgType, context: QMessageLogContext, message: str) -> None:
        if kind != QtMsgType.QtFatalMsg:
            reasons.append(one_line(message))
            return
        remedy = "Check DISPLAY; on Debian and Ubuntu, install libxcb-cursor0, libxcb-icccm4 and libxcb-keysyms1."
        print(
            f"Error: No window can be opened ({reasons[0] if reasons else message}). {remedy}",
            file=sys.stderr,
            flush=True,
        )
        os._exit(2)

    qInstallMessageHandler(listen)
    try:
        return QApplication(["inbore"])
    finally:
        qInstallMessageHandler(None)


def font(pixels: int = TEXT_PX, bold: bool = False) -> QFont:
    result = QFont(QApplication.font())
    result.setPixelSize(pixels)
    result.setBold(bold)
    return result


def tooltip(text: str) -> str:
    """Text escaped for a tooltip, which has no plain mode."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def label(text: str = "", pixels: int = TEXT_PX, bold: bool = False) -> QLabel:
    result = QLabel()
    result.setTextFormat(Qt.TextFormat.PlainText)
    result.setFont(font(pixels, bold))
    result.setText(text)
    return result


def button(text: str, action: Callable[[], object], tip: str = "") -> QToolButton:
    """A button that never takes the focus, which would take the keys from the viewer."""
    result = QToolButton()
    result.setText(text)
    result.setToolTip(tooltip(tip))
    result.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    result.clicked.connect(lambda: action())
    return result


def set_text_colour(widget: QWidget, colour: str) -> None:
    palette = widget.palette()
    palette.setColor(QPalette.ColorRole.WindowText, QColor(colour))
    widget.setPalette(palette)


def call_every(parent: QWidget, interval_ms: int, action: Callable[[], object]) -> QTimer:
    timer = QTimer(parent, interval=interval_ms)
    timer.timeout.connect(action)
    timer.start()
    return timer


def lay_out(
    parent: QWidget, parts: Iterable[QWidget | tuple[QWidget, int]], spacing: int = 4, vertical: bool = False
) -> QBoxLayout:
    """Fill `parent` with a row or a column, without margins. A part may be paired with its stretch factor."""
    layout = QBoxLayout(QBoxLayout.Direction.TopToBottom if vertical else QBoxLayout.Direction.LeftToRight, parent)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(spacing)
    for part in parts:
        widget, stretch = part if isinstance(part, tuple) else (part, 0)
        layout.addWidget(widget, stretch)
    return layout


def box(*parts: QWidget, spacing: int = 4, vertical: bool = False, stretch: bool = False) -> QWidget:
    """A new widget that holds a row or a column. With `stretch`, spare room goes after the last part."""
    result = QWidget()
    layout = lay_out(result, parts, spacing, vertical)
    if stretch:
        layout.addStretch()
    return result
