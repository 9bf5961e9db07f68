"""The spikes' panel and the BOLD map's: side by side in a wide window, and as two tabs in a narrow one."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QTabBar, QWidget

from inbore.monitor.widgets import box, lay_out

LARGEST_SHARE = 0.4  # of the window's width for both panels, so that the EEG keeps well over half
SPIKES, BOLD = range(2)


class SidePanels(QWidget):
    def __init__(self, spikes: QWidget, bold: QWidget) -> None:
        super().__init__()
        self._panels = (spikes, bold)
        self.tabs = QTabBar()
        self.tabs.addTab("Runs and spikes")
        self.tabs.addTab("BOLD map")
        self.tabs.setToolTip("V switches between them")
        self.tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.tabs.setCurrentIndex(BOLD)
        self.tabs.currentChanged.connect(self._arrange)
        lay_out(self, (self.tabs, (box(*self._panels, spacing=3), 1)), spacing=2, vertical=True)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)

    def fit(self, window_px: int) -> None:
        self.tabs.setVisible(sum(panel.maximumWidth() for panel in self._panels) > LARGEST_SHARE * window_px)
        self._arrange()

    def switch(self) -> None:
        self.tabs.setCurrentIndex(BOLD if self.tabs.currentIndex() == SPIKES else SPIKES)

    def show_spikes(self) -> None:
        self.tabs.setCurrentIndex(SPIKES)

    def _arrange(self) -> None:
        for index, panel in enumerate(self._panels):
            panel.setVisible(self.tabs.isHidden() or index == self.tabs.currentIndex())
