"""The bar of display settings."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QWidget

from inbore.dsp.display import DisplayFilters
from inbore.monitor import packets
from inbore.monitor.widgets import label, lay_out

SIGNAL_NAMES: dict[packets.Signal, str] = {"clean": "Clean", "gradient": "Gradient-corrected", "raw": "Raw"}
SENSITIVITIES_UV_PER_MM = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 200, 500, 1000, 2000, 5000)
PAGES_S = (1, 2, 5, 10, 15, 20, 30, 60)
LOW_FILTERS_HZ = (None, 0.1, 0.3, 0.5, 1, 1.6, 3, 5)
HIGH_FILTERS_HZ = (15, 30, 35, 50, 70, 100, None)
NOTCHES_HZ = (None, 50, 60)


class Choice(QComboBox):
    """A drop-down list that never takes the keyboard focus."""

    def __init__(self, values: Sequence[Any], texts: Sequence[str], start: Any) -> None:
        super().__init__()
        self.values = list(values)
        self.addItems(texts)
        self.setMaxVisibleItems(len(texts))
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.choose(start)

    @property
    def value(self) -> Any:
        return self.values[self.currentIndex()]

    def choose(self, value: Any) -> None:
        self.setCurrentIndex(self.values.index(value))

    def step(self, by: int) -> None:
        self.setCurrentIndex(min(max(self.currentIndex() + by, 0), self.count() - 1))

    def cycle(self, by: int = 1) -> None:
        self.setCurrentIndex((self.currentIndex() + by) % self.count())


def _numbers(values: Sequence[float | None], unit: str, start: float | None) -> Choice:
    return Choice(values, ["Off" if value is None else f"{value:g} {unit}" for value in values], start)


class Controls(QWidget):
    changed = Signal()

    def __init__(self, montages: Sequence[str], signals: Sequence[packets.Signal]) -> None:
        super().__init__()
        self.signal = Choice(signals, [SIGNAL_NAMES[signal] for signal in signals], "clean")
        self.montage = Choice(montages, montages, montages[0])
        self.sensitivity = _numbers(SENSITIVITIES_UV_PER_MM, "µV/mm", 10)
        self.page = _numbers(PAGES_S, "s", 10)
        self.low = _numbers(LOW_FILTERS_HZ, "Hz", DisplayFilters.low_hz)
        self.high = _numbers(HIGH_FILTERS_HZ, "Hz", DisplayFilters.high_hz)
        self.notch = _numbers(NOTCHES_HZ, "Hz", DisplayFilters.notch_hz)
        self._layout = lay_out(self, ())
        for name, choice, tip in (
            ("", self.signal, "Signal (R)"),
            ("", self.montage, "Montage (M)"),
            ("Sens", self.sensitivity, "Sensitivity (↑ ↓)"),
            ("Page", self.page, "Page length (+ −)"),
            ("LF", self.low, "Low filter (L)"),
            ("HF", self.high, "High filter (H)"),
            ("Notch", self.notch, "Mains notch (F)"),
        ):
            if name:
                self._layout.addSpacing(4)
                self._layout.addWidget(label(name))
            self._layout.addWidget(choice)
            choice.setToolTip(tip)
            choice.currentIndexChanged.connect(self.changed)
        self._layout.addStretch()

    @property
    def filters(self) -> DisplayFilters:
        return DisplayFilters(self.low.value, self.high.value, self.notch.value)

    def append(self, widget: QWidget) -> None:
        self._layout.addWidget(widget)
