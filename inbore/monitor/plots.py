"""The small plots beside the traces: a type's average, and the spectrum."""

from collections.abc import Mapping, Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from inbore.core.types import Array
from inbore.monitor import packets
from inbore.monitor.controls import SIGNAL_NAMES
from inbore.monitor.theme import CAUTION, current_theme, tinted
from inbore.monitor.widgets import font
from inbore.session.spike_types import SpikeType

HIGHEST_HZ = 100.0  # takes in the mains and the pump's lines
FLOOR_UV2_PER_HZ = 1e-4  # below the plot; a flat channel has no logarithm
OTHERS_OPACITY = 0.45
GRID_OPACITY = 0.35


class _Plot(pg.PlotWidget):
    """A plot without mouse or menu. pyqtgraph takes titles for HTML, so none comes from a stream or a user."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMouseEnabled(False, False)
        self.hideButtons()
        for side in ("left", "bottom"):
            self.getAxis(side).setStyle(tickFont=font(10), maxTickLevel=0)
        self.getAxis("left").setWidth(32)

    def _apply_theme(self) -> None:
        theme = current_theme()
        self.setBackground(theme.paper)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme.grid)
            self.getAxis(side).setTextPen(theme.faint)


class AveragePlot(_Plot):
    """All channels over each other, negative up, the largest in the type's colour."""

    def __init__(self) -> None:
        super().__init__()
        self.invertY(True)
        self.setXRange(-200, 300, padding=0)
        self.getAxis("bottom").setTicks([[(-100, "−100"), (0, "0"), (200, "200 ms")]])
        self._all, self.largest = pg.PlotCurveItem(antialias=True), pg.PlotCurveItem(antialias=True)
        self.addItem(self._all)
        self.addItem(self.largest)

    def show_type(self, spike_type: SpikeType | None) -> None:
        self._apply_theme()
        self._all.setVisible(spike_type is not None)
        self.largest.setVisible(spike_type is not None)
        self.getAxis("left").setStyle(showValues=spike_type is not None)
        if spike_type is None:
            return
        average = spike_type.average
        times_ms = 1000 * (np.arange(len(average)) - spike_type.peak) / spike_type.rate_hz
        joined = np.tile(np.arange(len(average)) < len(average) - 1, average.shape[1])
        pen = pg.mkPen(tinted(current_theme().faint, OTHERS_OPACITY))
        self._all.setData(np.tile(times_ms, average.shape[1]), average.T.ravel(), connect=joined, pen=pen)
        pen = pg.mkPen(current_theme().type_colour(spike_type.cluster), width=2)
        self.largest.setData(times_ms, average[:, spike_type.main_column], pen=pen)


class SpectrumPlot(_Plot):
    """Mean power over the EEG channels, before and after each step of cleaning, with the lines that are removed."""

    def __init__(self) -> None:
        super().__init__()
        self.setXRange(0, HIGHEST_HZ, padding=1 / HIGHEST_HZ)
        self.getAxis("bottom").setTicks([[(hz, str(hz)) for hz in (0, 10, 20, 30, 40, 50, 60, 70)] + [(90, "90 Hz")]])
        self.getAxis("left").setTickSpacing(20, 20)
        self.showGrid(x=True, y=True, alpha=GRID_OPACITY)
        self.curves = {signal: pg.PlotCurveItem(antialias=True) for signal in reversed(packets.SIGNALS)}
        self._lines = pg.PlotCurveItem(connect="pairs", pen=pg.mkPen(CAUTION, style=Qt.PenStyle.DashLine))
        self.addItem(self._lines, ignoreBounds=True)
        for curve in self.curves.values():
            self.addItem(curve)

    @staticmethod
    def legend() -> dict[str, str]:
        theme = current_theme()
        return dict(zip(SIGNAL_NAMES.values(), (theme.text, theme.left, theme.right), strict=True))

    def show_spectra(
        self, spectra: Mapping[packets.Signal, tuple[Array, Array] | None], lines_hz: Sequence[float]
    ) -> None:
        self._apply_theme()
        top_db = 20
        for signal, curve in self.curves.items():
            hz, power = spectra.get(signal) or (np.empty(0), np.empty(0))
            shown = (hz > 0) & (hz <= HIGHEST_HZ)
            db = 10 * np.log10(np.maximum(power[shown], FLOOR_UV2_PER_HZ))
            curve.setData(hz[shown], db, pen=pg.mkPen(self.legend()[SIGNAL_NAMES[signal]]))
            top_db = max(top_db, db.max(initial=0))
        self.setYRange(-25, 20 * np.ceil(top_db / 20) + 5, padding=0)
        self._lines.setData(
            np.repeat(np.array(lines_hz, float), 2), np.tile([-100, 200], len(lines_hz)), connect="pairs"
        )
