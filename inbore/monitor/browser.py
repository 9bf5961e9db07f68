"""Pages of EEG: which stretch is shown, in which montage, and which mark is selected."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QScrollBar, QWidget

from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.dsp.display import amplitude_percentile, derive, display_rate_hz, spectrum
from inbore.head.electrodes import locate
from inbore.head.montages import Derivation, Montages, Trace, weight_matrix
from inbore.monitor.controls import SENSITIVITIES_UV_PER_MM, SIGNAL_NAMES, Controls
from inbore.monitor.footer import Footer
from inbore.monitor.marks import MarkIndex
from inbore.monitor.overview import Overview
from inbore.monitor.packets import Signal
from inbore.monitor.page import MAX_ECG_ROWS, PIXELS_PER_MM, Page, Stretch, baselines, rows_that_fit
from inbore.monitor.panel import Panel
from inbore.monitor.spike_types import SpikeTypes
from inbore.monitor.traces import TraceView
from inbore.monitor.viewable import Viewable, excerpt
from inbore.session.marks import Mark

SPECTRUM_S = 4.0  # seven segments: steady enough to read, and quick to follow a change
EDGE = 0.05  # of a page; a mark this near its end is brought to the middle
FITTED_PERCENT = 97  # of the raw signal stays within its row; the tallest peaks may overlap

OwnMontages = Mapping[str, Sequence[Derivation]]


class Browser(QWidget):
    """Holds the parts of the window, and keeps them in step. `Viewer` arranges them."""

    def __init__(
        self, recording: Viewable, settings: Settings, signals: Sequence[Signal], montages: OwnMontages
    ) -> None:
        super().__init__()
        self.recording, self.marks = recording, MarkIndex()
        self.start_s = 0.0
        self.selected: str | None = None
        self.cursor_s: float | None = None
        self.stretch: Stretch | None = None
        self._anchor: tuple[float, str] | None = None
        self.bad_labels: list[str] = []
        self.setup_notices: list[str] = []
        try:
            located = locate(recording.layout, settings.electrodes)
        except InputError:
            located = locate(recording.layout)
            self.setup_notices.append(
                f"The electrode positions in {settings.electrodes} cannot be used; the labels are."
            )
        self.types = SpikeTypes(recording.layout, located, settings.head)
        self.montages = Montages(recording.layout, located)
        self.setup_notices += self.montages.add(montages)
        self.traces: list[Trace] = []
        self._weights = weight_matrix([], len(recording.layout.channels))
        self._sensitivity_before_raw: float | None = None
        self.controls = Controls(self.montages.names, signals)
        self.view, self.overview, self.panel = TraceView(), Overview(recording), Panel(located)
        self.channel_bar = QScrollBar(Qt.Orientation.Vertical)
        self.footer = Footer()

    @property
    def page_s(self) -> float:
        return self.controls.page.value

    @property
    def selection(self) -> Mark | None:
        row = self.marks.row(self.selected)
        return None if row is None else self.marks.listed[row]

    def go_to(self, start_s: float) -> None:
        self.start_s = start_s
        self.redraw()

    def select(self, key: str | None) -> None:
        """Pick a mark, and turn to it unless it is well within the page."""
        self.selected = key
        self.panel.marks.highlight(self.marks.row(key), scroll=True)
        if mark := self.selection:
            self.cursor_s = self.stretch = None
            if mark.event.kind == "spike":
                self.panel.choose_type(mark.event.cluster)
            within = EDGE < (mark.event.onset_s - self.start_s) / self.page_s < 1 - EDGE
            self.go_to(self.start_s if within else mark.event.onset_s - self.page_s / 2)

    def step(self, by: int, same_type: bool = False) -> None:
        """Select the next or previous mark: from the selected one if it is on the page, else from the page."""
        marks = self.marks.of_type(self.panel.cluster) if same_type else self.marks.listed
        here = self.selection
        if here and 0 <= here.event.onset_s - self.start_s <= self.page_s:
            row = self.marks.row(here.key) or 0
            ahead = [mark for mark in marks if by * ((self.marks.row(mark.key) or 0) - row) > 0]
        else:
            edge_s = self.start_s if by > 0 else self.start_s + self.page_s
            ahead = [mark for mark in marks if by * (mark.event.onset_s - edge_s) >= 0]
        if ahead:
            self.select(ahead[0 if by > 0 else -1].key)
        else:
            self.footer.say(f"No {'later' if by > 0 else 'earlier'} mark.")

    def show_marks(self, marks: MarkIndex, follow: bool = False) -> None:
        self.marks = marks
        self.panel.show_marks(marks, follow)
        self.panel.marks.highlight(marks.row(self.selected), scroll=False)
        self.overview.show_marks(marks)

    def show_spectra(self, signals: Sequence[Signal], lines_hz: Sequence[float]) -> None:
        """Show the spectra of the page's last seconds."""
        layout, stop_s = self.recording.layout, min(self.start_s + self.page_s, self.recording.extent_s[1])
        good, rate_hz = self.good_eeg(), display_rate_hz(layout)
        stretches = {signal: excerpt(self.recording, signal, stop_s - SPECTRUM_S, stop_s)[1] for signal in signals}
        spectra = {signal: spectrum(data[:, good], rate_hz) for signal, data in stretches.items()}
        self.panel.spectrum.show_spectra(spectra, lines_hz)

    def good_eeg(self) -> list[int]:
        labels, eeg = self.recording.layout.labels, self.recording.layout.indices("eeg").tolist()
        return [column for column in eeg if labels[column] not in self.bad_labels] or eeg

    def lay_out_traces(self) -> None:
        traces = self.montages.traces(self.controls.montage.value, self.bad_labels)
        eeg = [trace for trace in traces if trace.side != "ecg"]
        ecg = traces[len(eeg) :][:MAX_ECG_ROWS]
        rows = rows_that_fit(eeg + ecg, self.view.height())
        self.channel_bar.setPageStep(rows)
        self.channel_bar.setMaximum(max(len(eeg) - rows, 0))
        self.channel_bar.setVisible(len(eeg) > rows)
        self.traces = eeg[self.channel_bar.value() :][:rows] + ecg
        self._weights = weight_matrix(self.traces, len(self.recording.layout.channels))
        self.redraw()

    def redraw(self) -> None:
        first_s, last_s = self.recording.extent_s
        self.start_s = max(min(self.start_s, last_s - self.page_s), first_s)
        pixel_s = self.page_s / self.view.paper_px  # scrolling by whole pixels keeps the traces from shimmering
        start_s = round(self.start_s / pixel_s) * pixel_s
        stop_s = start_s + self.page_s
        if self.cursor_s is not None and not start_s <= self.cursor_s <= stop_s:
            self.cursor_s = None
        if self.stretch and (self.stretch.stop_s < start_s or self.stretch.start_s > stop_s):
            self.stretch = None
        signal, filters, rate_hz = (
            self.controls.signal.value,
            self.controls.filters,
            display_rate_hz(self.recording.layout),
        )
        from_s, data = excerpt(self.recording, signal, start_s - filters.settling_s, stop_s + pixel_s)
        unseen = max(int((start_s - from_s) * rate_hz) - 1, 0)
        page = Page(
            start_s=start_s,
            length_s=self.page_s,
            traces=self.traces,
            values=derive(data, self._weights, rate_hz, filters)[unseen:],
            first_s=from_s + unseen / rate_hz,
            rate_hz=rate_hz,
            uv_per_mm=self.controls.sensitivity.value,
            bad_spans=self.recording.bad_spans(start_s, stop_s),
            marks=self.marks,
            selected=self.selected,
            cursor_s=self.cursor_s,
            stretch=self.stretch,
            caption="   ".join(self.captions()),
        )
        self.view.show_page(page)
        self.overview.show_page(start_s, stop_s)

    def captions(self) -> list[str]:
        """The warnings that are drawn on the page."""
        signal = self.controls.signal.value
        name = [] if signal == "clean" else [SIGNAL_NAMES[signal].upper()]
        return [text for text in (*name, self.recording.caption(signal)) if text]

    def _connect(self) -> None:
        self.controls.changed.connect(self.lay_out_traces)
        self.controls.signal.currentIndexChanged.connect(self._fit_sensitivity)
        self.channel_bar.valueChanged.connect(self.lay_out_traces)
        self.view.resized.connect(self.lay_out_traces)
        self.view.clicked.connect(self._click)
        self.view.extended.connect(self._extend)
        self.view.wheeled.connect(self._wheel)
        self.overview.chosen.connect(self._centre)
        self.panel.marks.chosen.connect(self.select)

    def _click(self, time_s: float, key: str | None, trace: str) -> None:
        self.stretch, self._anchor = None, (time_s, trace)
        if key is None:
            self.cursor_s = min(time_s, self.recording.extent_s[1])
            self.redraw()
            return
        start_s = self.start_s
        self.select(key)
        self.go_to(start_s)  # the mark stays under the pointer, to be dragged

    def _extend(self, time_s: float) -> None:
        """Select the stretch from the last click, which may lie pages away, to this time."""
        if self._anchor:
            ends_s = (min(end_s, self.recording.extent_s[1]) for end_s in (self._anchor[0], time_s))
            start_s, stop_s = sorted(ends_s)
            self.select(None)
            self.stretch = Stretch(start_s, stop_s, self._anchor[1]) if stop_s > start_s else None
            self.redraw()

    def _wheel(self, notches: int, shifted: bool) -> None:
        if shifted:
            self.channel_bar.setValue(self.channel_bar.value() + 3 * notches)
        else:
            self.go_to(self.start_s + notches * self.page_s / 10)

    def _centre(self, time_s: float) -> None:
        self.go_to(time_s - self.page_s / 2)

    def _fit_sensitivity(self) -> None:
        """Lower the gain for the raw signal, whose gradient artifact is a hundred times the EEG; restore it after."""
        sensitivity, page = self.controls.sensitivity, self.view.page
        if self.controls.signal.value == "raw" and page:
            self._sensitivity_before_raw = sensitivity.value
            row_mm = baselines(page.traces, self.view.height())[1] / PIXELS_PER_MM
            needed = max(amplitude_percentile(page.values, FITTED_PERCENT) / row_mm, sensitivity.value)
            sensitivity.choose(next((s for s in SENSITIVITIES_UV_PER_MM if s >= needed), SENSITIVITIES_UV_PER_MM[-1]))
        elif self._sensitivity_before_raw:
            sensitivity.choose(self._sensitivity_before_raw)
            self._sensitivity_before_raw = None
