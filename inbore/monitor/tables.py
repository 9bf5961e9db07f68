"""The list of marks, and the counts of spikes by type and run."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QHeaderView, QTableView, QTableWidget, QTableWidgetItem

from inbore.core.clock import clock
from inbore.core.strings import one_line
from inbore.monitor.marks import MarkIndex, note_text
from inbore.monitor.overlays import flag_text
from inbore.monitor.theme import current_theme
from inbore.monitor.widgets import font, tooltip
from inbore.session.marks import GENERALISED, Mark

ROW_PX = 19
MAX_TYPE_ROWS = 4  # further types scroll, and leave the list its room
Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole
_ROOT = QModelIndex()


def plain_table(table: QTableView) -> None:
    table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    table.setEditTriggers(QTableView.EditTrigger.NoEditTriggers)
    table.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
    table.setSelectionMode(QTableView.SelectionMode.SingleSelection)
    table.setShowGrid(False)
    table.setWordWrap(False)
    table.setAutoScroll(False)
    table.setVerticalScrollMode(QTableView.ScrollMode.ScrollPerItem)
    table.verticalHeader().hide()
    table.verticalHeader().setMinimumSectionSize(ROW_PX)
    table.verticalHeader().setDefaultSectionSize(ROW_PX)
    table.horizontalHeader().setFixedHeight(ROW_PX + 1)
    table.horizontalHeader().setMinimumSectionSize(24)
    table.horizontalHeader().setHighlightSections(False)
    table.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
    table.horizontalHeader().setStretchLastSection(True)


def _cells(mark: Mark) -> tuple[str, str, str, str]:
    event, time = mark.event, clock(mark.event.onset_s, 2)
    length = f"{event.duration_s:.1f} s" if event.duration_s else ""
    site = "gen." if GENERALISED in (event.value, event.extra.get("extent")) else one_line(event.channel or "")
    if mark.role == "note":
        return time, "Note", "", note_text(mark)
    if mark.role == "bad":
        return time, "Bad", "", length
    if mark.role == "seizure":
        undecided = mark.by_person or mark.verdict == "unreviewed"
        return time, flag_text(mark).split()[0], site, length if undecided else mark.verdict
    size = "" if event.amplitude_uv is None else f"{event.amplitude_uv:.0f} µV"
    state = "added" if mark.by_person and mark.verdict == "accepted" else mark.verdict
    kind = f"Type {event.cluster}" if event.cluster else "Spike"
    return time, kind, site, length or size if state == "unreviewed" else state


class _MarkModel(QAbstractTableModel):
    TITLES = ("Time", "Mark", "Site", "")

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Mark] = []

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(self.TITLES)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = Role.DisplayRole) -> Any:
        return self.TITLES[section] if orientation == Qt.Orientation.Horizontal and role == Role.DisplayRole else None

    def data(self, index: Index, role: int = Role.DisplayRole) -> Any:
        mark = self.rows[index.row()]
        if role == Role.DisplayRole:
            return _cells(mark)[index.column()]
        if role == Role.ToolTipRole:
            score = "" if mark.event.score is None else f"score {mark.event.score:.2f}"
            return tooltip("  ".join(cell for cell in (*_cells(mark), score) if cell))
        if role == Role.ForegroundRole and mark.verdict == "rejected":
            return QColor(current_theme().faint)
        if role == Role.ForegroundRole and index.column() == 1:
            return QColor(current_theme().text) if mark.role == "bad" else current_theme().mark_colour(mark)
        return None


class MarkList(QTableView):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._model = _MarkModel()
        self.setModel(self._model)
        plain_table(self)
        for column, width in enumerate((78, 74, 46)):
            self.setColumnWidth(column, width)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.clicked.connect(lambda index: self.chosen.emit(self._model.rows[index.row()].key))

    def show_marks(self, marks: MarkIndex, follow: bool) -> None:
        """List the marks. With `follow`, scroll to the latest, except while the pointer is on the list."""
        if marks.listed != self._model.rows:
            position = self.verticalScrollBar().value()
            self._model.beginResetModel()
            self._model.rows = marks.listed
            self._model.endResetModel()
            self.doItemsLayout()
            self.verticalScrollBar().setValue(position)
        if follow and not self.underMouse():
            self.scrollToBottom()

    def highlight(self, row: int | None, scroll: bool) -> None:
        if row is None:
            self.clearSelection()
            return
        self.selectRow(row)
        if scroll:
            self.scrollTo(self._model.index(row, 0))


class CountTable(QTableWidget):
    """A row for each type; a column for each run, the latest first, and one for the time between runs."""

    chosen = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.clusters: list[int | None] = []
        self._shown: object = None
        plain_table(self)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.cellClicked.connect(lambda row, _: self.chosen.emit(self.clusters[row]))

    def show_marks(self, marks: MarkIndex) -> None:
        counts, runs, theme = marks.counts(), [run.run for run in reversed(marks.runs)], current_theme()
        if self._shown == (counts, runs, theme):
            return
        self._shown, self.clusters = (counts, runs, theme), list(counts)
        self.setRowCount(len(counts))
        self.setColumnCount(len(runs) + 3)
        self.setHorizontalHeaderLabels(["Spikes", "All", *(f"Run {run}" for run in runs), "No scan"])
        for row, (cluster, by_run) in enumerate(counts.items()):
            name = QTableWidgetItem(f"Type {cluster}" if cluster else "Operator")
            name.setForeground(theme.type_colour(cluster))
            name.setFont(font(bold=True))
            self.setItem(row, 0, name)
            for column, count in enumerate((by_run.total(), *(by_run[run] for run in runs), by_run[None]), 1):
                self.setItem(row, column, QTableWidgetItem(str(count)))
        scroll_bar = self.horizontalScrollBar().sizeHint().height() if len(runs) > 2 else 0
        self.setFixedHeight(ROW_PX * (1 + min(max(len(counts), 1), MAX_TYPE_ROWS)) + 4 + scroll_bar)

    def highlight(self, cluster: int | None) -> None:
        if cluster in self.clusters:
            self.selectRow(self.clusters.index(cluster))
