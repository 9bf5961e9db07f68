"""The slider that shows more or fewer marks, by their scores."""

from collections.abc import Iterable

import numpy as np
from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QSlider, QWidget

from inbore.monitor.widgets import button, label, lay_out, tooltip

STEPS = 20  # on either side of the detector's own threshold
TIP = "Shows more or fewer marks ( [ and ] ). The analyses follow only once you press Keep."


class ThresholdBar(QWidget):
    moved = Signal()
    kept = Signal()

    def __init__(self, spike_scores: Iterable[float], candidate_scores: Iterable[float]) -> None:
        super().__init__()
        spikes, candidates = sorted(spike_scores), sorted(candidate_scores, reverse=True)
        # Candidates far outnumber spikes, and the first few matter most.
        more = np.geomspace(1, len(candidates), STEPS).round().astype(int) - 1 if candidates else []
        fewer: list[int] = np.linspace(len(spikes) - 1, 1, STEPS).astype(int).tolist() if len(spikes) > 1 else []
        self._levels = [*dict.fromkeys(spikes[i] for i in fewer), None, *dict.fromkeys(candidates[i] for i in more)]
        self.slider, self.text = QSlider(Qt.Orientation.Horizontal), label()
        self.slider.setFixedWidth(130)
        self.slider.setPageStep(1)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slider.setToolTip(tooltip(TIP))
        self.slider.valueChanged.connect(self.moved)
        self.keep_button = button("Keep", self.kept.emit, "Let the marks that are shown count, and no others")
        lay_out(self, (label("Fewer"), self.slider, label("more"), self.keep_button, self.text)).addStretch()
        self.choose(None)

    @property
    def score(self) -> float | None:
        """The lowest score that is shown; None is the detector's own threshold."""
        return self._levels[self.slider.value()]

    def choose(self, score: float | None) -> None:
        if score not in self._levels:
            higher = [level for level in self._levels if level is not None and score is not None and level > score]
            self._levels.insert(self._levels.index(higher[-1]) + 1 if higher else 0, score)
        with QSignalBlocker(self.slider):
            self.slider.setMaximum(len(self._levels) - 1)
            self.slider.setValue(self._levels.index(score))

    def step(self, by: int) -> None:
        self.slider.setValue(self.slider.value() + by)

    def describe(self, extra: int, saved: float | None, has_candidates: bool) -> None:
        """Update the text. `extra` is how many more marks are shown than at the `saved` threshold."""
        if self.score != saved:
            text = f"{-extra} hidden, but still counted" if extra < 0 else f"{extra} more shown, not yet counted"
        elif saved is not None:
            text = f"Scores from {saved:.2f} count"
        else:
            text = "As detected" if has_candidates else "No candidates stored: clean it again for more"
        self.text.setText(text)
        self.keep_button.setEnabled(self.score != saved)
