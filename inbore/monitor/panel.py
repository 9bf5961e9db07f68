"""The panel beside the traces: counts, the chosen spike type, the list of marks and the spectrum."""

from collections.abc import Mapping

from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from inbore.core.strings import one_line
from inbore.head.electrodes import Electrodes
from inbore.monitor.head_views import DipoleViews, ScalpMap
from inbore.monitor.marks import MarkIndex
from inbore.monitor.plots import AveragePlot, SpectrumPlot
from inbore.monitor.tables import CountTable, MarkList
from inbore.monitor.widgets import box, label, lay_out, set_text_colour, tooltip
from inbore.session.spike_types import SpikeType

WIDTH_PX = 320
HEIGHTS = ((0.18, 150), (0.14, 112), (0.17, 190))  # of average, dipole and spectrum: a share of the panel, and at most


class Panel(QWidget):
    def __init__(self, electrodes: Electrodes) -> None:
        super().__init__()
        self.counts, self.marks, self.spectrum = CountTable(), MarkList(), SpectrumPlot()
        self.average, self.scalp, self.dipole = AveragePlot(), ScalpMap(electrodes), DipoleViews()
        self.heading = label(bold=True)
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.cluster: int | None = None
        self._types: Mapping[int, SpikeType] = {}
        self._legend = {name: label(name, 10, bold=True) for name in SpectrumPlot.legend()}
        self._pictures = box(self.average, self.scalp, spacing=0)
        self.scalp.setFixedWidth(124)
        self.marks.setMinimumHeight(60)
        self.setFixedWidth(WIDTH_PX)
        views = box(self._pictures, self.dipole, spacing=0, vertical=True)
        legend = box(label("Spectrum, dB µV²/Hz", 10), *self._legend.values(), spacing=8, stretch=True)
        parts = (self.counts, self.heading, views, (self.marks, 1), legend, self.spectrum)
        self.rows = lay_out(self, parts, spacing=3, vertical=True)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)
        self.counts.chosen.connect(self.choose_type)

    def resizeEvent(self, event: QResizeEvent) -> None:
        parts: tuple[QWidget, ...] = (self._pictures, self.dipole, self.spectrum)
        for part, (share, most) in zip(parts, HEIGHTS, strict=True):
            part.setFixedHeight(min(round(share * self.height()), most))

    def apply_theme(self) -> None:
        for name, colour in SpectrumPlot.legend().items():
            set_text_colour(self._legend[name], colour)
        self._draw_type()

    def show_marks(self, marks: MarkIndex, follow: bool) -> None:
        self.counts.show_marks(marks)
        self.marks.show_marks(marks, follow)
        if self.counts.clusters and (self.cluster is None or self.cluster not in self.counts.clusters):
            self.choose_type(self.counts.clusters[0])
        self.counts.highlight(self.cluster)

    def show_types(self, types: Mapping[int, SpikeType]) -> None:
        self._types = types
        if types.get(self.cluster or 0) is not self.scalp.spike_type:
            self._draw_type()

    def choose_type(self, cluster: int | None) -> None:
        if cluster != self.cluster:
            self.cluster = cluster
            self.counts.highlight(cluster)
            self._draw_type()

    def _draw_type(self) -> None:
        spike_type = self._types.get(self.cluster or 0)
        for view in (self.average, self.scalp, self.dipole):
            view.show_type(spike_type)
        if spike_type is None:
            self.heading.setText(f"Type {self.cluster}: no average yet" if self.cluster else "No spike type yet")
            return
        largest = one_line(spike_type.labels[spike_type.main_column])
        position = spike_type.position_mm
        dipole = "no dipole" if position is None else f"dipole {', '.join(str(round(mm)) for mm in position)} mm"
        where = f": generalised, largest at {largest}" if spike_type.generalised else f" at {largest}; {dipole}"
        self.heading.setText(f"Type {spike_type.cluster}{where}")
        self.dipole.setToolTip(tooltip(f"In the head model {spike_type.head.name}") if position else "")
