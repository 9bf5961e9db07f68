"""The scanner runs of a live session, the latest first."""

from collections import Counter
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem

from inbore.core.clock import clock
from inbore.monitor.marks import MarkIndex
from inbore.monitor.packets import RunRow
from inbore.monitor.status import LOOKS
from inbore.monitor.tables import ROW_PX, plain_table

TITLES = ("Run", "Start", "Length", "Spikes", "Usable")
POOR_SHARE = 0.8  # the warm-up and a few movements cost less than a fifth of an ordinary run
SETTLED_S = 60.0  # until then the warm-up is much of any run
PANEL_PX_PER_ROW = 180  # the table takes about an eighth of the panel, and scrolls beyond that
BORDER_PX = 4


class RunTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(TITLES))
        self._shown: list[tuple[tuple[str, ...], bool]] = []
        plain_table(self)
        self.setSelectionMode(QTableWidget.SelectionMode.NoSelection)
        self.setHorizontalHeaderLabels(TITLES)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
        self.horizontalHeader().setStretchLastSection(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.hide()

    def show_runs(self, runs: Sequence[RunRow], marks: MarkIndex, panel_px: int) -> None:
        """Show the runs. Spikes are counted from `marks`, so that the operator's decisions show."""
        spikes = sum(marks.counts().values(), Counter[int | None]())
        shown = [(_cells(run, spikes[run.number]), _is_poor(run)) for run in reversed(runs)]
        self.setFixedHeight(ROW_PX * (1 + min(len(shown), max(panel_px // PANEL_PX_PER_ROW, 1))) + BORDER_PX)
        self.setVisible(bool(shown))
        self.setRowCount(len(shown))
        for row, (cells, poor) in enumerate(shown):
            if self._shown[row : row + 1] != [(cells, poor)]:
                self._fill(row, cells, poor)
        self._shown = shown

    def _fill(self, row: int, cells: tuple[str, ...], poor: bool) -> None:
        items = [QTableWidgetItem(text) for text in cells]
        if poor:
            fill, ink = LOOKS["caution"]
            items[-1].setBackground(QColor(fill))
            items[-1].setForeground(QColor(ink))
        for column, item in enumerate(items):
            self.setItem(row, column, item)


def _cells(run: RunRow, spikes: int) -> tuple[str, ...]:
    name = str(run.number) if run.ended else f"{run.number}, now"
    return name, clock(run.onset_s), clock(run.duration_s), str(spikes), f"{run.usable_share:.0%}"


def _is_poor(run: RunRow) -> bool:
    return run.usable_share < POOR_SHARE and (run.ended or run.duration_s > SETTLED_S)
