"""The light and the dark look."""

from dataclasses import dataclass

from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

from inbore.head.montages import Side
from inbore.session.marks import Mark

ALARM = "#d50000"
CAUTION = "#ffb300"
GOOD = "#1b7f3b"


@dataclass(frozen=True)
class Theme:
    window: str
    paper: str
    text: str
    faint: str
    grid: str
    selection: str
    bad_shade: str
    left: str
    right: str
    ecg: str
    types: tuple[str, ...]

    def type_colour(self, cluster: int | None) -> QColor:
        return QColor(self.types[(cluster - 1) % len(self.types)] if cluster else self.text)

    def mark_colour(self, mark: Mark) -> QColor:
        if mark.verdict == "rejected":
            return QColor(self.faint)
        if mark.role == "spike":
            return self.type_colour(mark.event.cluster)
        return QColor({"seizure": ALARM, "bad": CAUTION}.get(mark.role or "", self.text))

    def side_colour(self, side: Side) -> QColor:
        return QColor({"left": self.left, "right": self.right, "middle": self.text, "ecg": self.ecg}[side])

    def palette(self) -> QPalette:
        palette = QPalette(QColor(self.window), QColor(self.window))
        role = QPalette.ColorRole
        for colour, roles in (
            (self.text, (role.WindowText, role.Text, role.ButtonText, role.HighlightedText, role.ToolTipText)),
            (self.paper, (role.Base, role.ToolTipBase)),
            (self.selection, (role.Highlight,)),
            (self.faint, (role.PlaceholderText,)),
        ):
            for each in roles:
                palette.setColor(each, QColor(colour))
        palette.setColor(QPalette.ColorGroup.Disabled, role.ButtonText, QColor(self.grid))
        return palette


LIGHT = Theme(
    window="#e9ebee",
    paper="#fffef8",
    text="#16181c",
    faint="#69707a",
    grid="#b9c2bb",
    selection="#bfd9f7",
    bad_shade="#ffcf57",
    left="#123a94",
    right="#9c1c1c",
    ecg="#14692f",
    types=("#d95f02", "#7b3fc4", "#00838f", "#c2185b", "#5d7f00", "#8d6e00"),
)
DARK = Theme(
    window="#23272e",
    paper="#0e1116",
    text="#e6e8eb",
    faint="#949ca8",
    grid="#444c57",
    selection="#2d5382",
    bad_shade="#85610a",
    left="#8fbcff",
    right="#ff9d94",
    ecg="#6fd98f",
    types=("#ffa040", "#c79bff", "#4dd0e1", "#ff80ab", "#b2d948", "#ffe066"),
)


def current_theme() -> Theme:
    """The theme whose palette the application has. Qt repaints every widget when that palette changes."""
    return DARK if QApplication.palette().window().color() == QColor(DARK.window) else LIGHT


def tinted(colour: QColor | str, opacity: float) -> QColor:
    tint = QColor(colour)
    tint.setAlphaF(opacity)
    return tint
