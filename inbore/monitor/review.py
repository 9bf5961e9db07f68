"""The review window: the monitor's view on a finished session, with the means to decide on its marks."""

import signal
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from PySide6.QtGui import QCloseEvent, QKeyEvent
from PySide6.QtWidgets import QApplication, QFileDialog

from inbore.core.clock import clock
from inbore.core.errors import InputError
from inbore.core.types import Event
from inbore.dsp.display import display_rate_hz
from inbore.monitor.background_search import BackgroundSearch
from inbore.monitor.browser import OwnMontages
from inbore.monitor.decisions import Decisions
from inbore.monitor.gallery_controller import GalleryController
from inbore.monitor.keys import Shortcut, run_shortcut
from inbore.monitor.marks import MarkIndex
from inbore.monitor.page_file import save_page
from inbore.monitor.review_commands import Commands
from inbore.monitor.session_signals import SessionSignals
from inbore.monitor.status import review_tiles
from inbore.monitor.theme import current_theme
from inbore.monitor.threshold_bar import ThresholdBar
from inbore.monitor.viewer import Viewer
from inbore.monitor.widgets import application, box, button, call_every
from inbore.session.marks import Mark, is_near, is_within
from inbore.session.reader import Session
from inbore.session.review import Review
from inbore.session.reviewed import reviewed_events
from inbore.session.similar import MatchedFilter, SimilarSpike
from inbore.session.spike_types import type_members

POLL_MS = 150  # too short to notice, and longer than a held key's repeat
MOST_PROPOSED = 200  # the best of a search; a few minutes of deciding


class ReviewWindow(Viewer):
    def __init__(self, session: Session, montages: OwnMontages | None = None) -> None:
        self.review, self.recorded = Review(session.folder, session.events), SessionSignals(session)
        self._session = session
        self._name = ", ".join(filter(None, (session.info.get("patient"), session.folder.resolve().name)))
        title, signals = f"inbore review: {self._name}", self.recorded.signals
        super().__init__(title, self.recorded, session.settings, signals, montages or {}, status_px=44)
        self.decisions = Decisions(self, self.review, self._refresh)
        self.sorter = GalleryController(self, self.decisions, self.recorded.read_clean)
        self.commands, self.search = Commands(self, self.decisions, self.sorter), BackgroundSearch()
        spikes = (mark for mark in self.review.detected.values() if mark.role == "spike")
        self.threshold = ThresholdBar(_scores(spikes), _scores(self.review.candidates.values()))
        self._kept_threshold: float | None = None
        self._spectra_of: object = None
        self._computed: set[int] = set()
        self._assemble()
        self._refresh()
        self._timer = call_every(self, POLL_MS, self._poll)

    def _assemble(self) -> None:
        more = {"[": partial(self.threshold.step, -1), "]": partial(self.threshold.step, 1)}
        keys = [
            *self.commands.keys(),
            Shortcut("Fewer, more marks", more),
            Shortcut("Find more like this spike", {"Ctrl+F": self.find_more}, repeats=False),
            Shortcut("Save the page as PDF or PNG", {"Ctrl+S": self._ask_where}, repeats=False),
        ]
        self.controls.append(button("Save page…", self._ask_where, "As PDF or PNG (Ctrl+S)"))
        find = button("Find more like this one", self.find_more, "Search the whole session for its shape (Ctrl+F)")
        self.finish(keys, self.commands.buttons(), box(find, self.threshold, spacing=16, stretch=True))
        self.grid.addWidget(self.sorter.gallery, 1, 0)  # over the traces, whenever it is shown
        self.view.marks_move = True
        self.view.flag_dragged.connect(self.decisions.move)
        self.view.label_clicked.connect(lambda trace: self.commands.offer_channels(trace.electrodes))
        self.controls.changed.connect(self.sorter.refresh)
        self.panel.counts.chosen.connect(self.sorter.refresh)
        self.threshold.moved.connect(self._show_spikes)
        self.threshold.kept.connect(self._keep_threshold)

    def add_spike(self) -> None:
        self.decisions.add_spike()

    def add_remark(self, time_s: float, value: str) -> None:
        self.decisions.add_remark(time_s, value)

    def change_remark(self, mark: Mark, value: str | None) -> None:
        self.decisions.change_remark(mark, value)

    def reject(self, mark: Mark) -> None:
        self.decisions.judge(accept=False)

    def mark_seizure(self) -> None:
        if self.stretch:
            self.decisions.mark_seizure(self.stretch)
        elif self._eeg_visible():
            super().mark_seizure()

    def start_note(self) -> None:
        if self._eeg_visible():
            super().start_note()

    def visible_selection(self) -> Mark | None:
        return super().visible_selection() if self._eeg_visible() else None

    def _eeg_visible(self) -> bool:
        if self.sorter.active:
            self.footer.say("That is done on the EEG. G returns to it.")
        return not self.sorter.active

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if not (self.sorter.active and not self.footer.typing and run_shortcut(self.sorter.keys(), event)):
            super().keyPressEvent(event)

    def closeEvent(self, event: QCloseEvent) -> None:
        super().closeEvent(event)
        self._timer.stop()
        self.search.cancel()
        self.recorded.close()

    def find_more(self) -> None:
        rate_hz = display_rate_hz(self.recorded.layout)
        for spike in self.decisions.targets(whole_type=False):
            samples = round(self.recorded.extent_s[1] * rate_hz)
            self.search.start(MatchedFilter(self.recorded.read_clean, rate_hz, samples, self.good_eeg()), spike.event)

    def save_page(self, path: Path) -> None:
        controls = self.controls
        settings = (
            f"LF {controls.low.currentText()}, HF {controls.high.currentText()}, notch {controls.notch.currentText()}"
        )
        heading = f"{self._name}, from {clock(self.start_s)}.  {controls.montage.value}; {settings}; negative up."
        try:
            save_page(path, self.view.sheet, heading)
        except (OSError, InputError) as error:
            self.alarms.show_lines([f"NOT SAVED: {error}"])
        else:
            self.alarms.show_lines(self.faults)
            self.footer.say(f"The page is saved as {path}.")

    def _ask_where(self) -> None:
        if not self._eeg_visible():
            return
        dialog = QFileDialog(self, "Save the page", str(self._session.folder))
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters(["PDF (*.pdf)", "PNG (*.png)"])
        dialog.setDefaultSuffix("pdf")
        dialog.filterSelected.connect(lambda chosen: dialog.setDefaultSuffix(chosen[:3].lower()))
        dialog.selectFile(f"page-{clock(self.start_s).replace(':', '-')}")
        if dialog.exec():
            self.save_page(Path(dialog.selectedFiles()[0]))
        self.activateWindow()

    def _keep_threshold(self) -> None:
        self.decisions.decide(partial(self.review.set_threshold, self.threshold.score), "The marks shown now count")

    def _show_found(self, example: Event, matches: list[SimilarSpike]) -> None:
        marked_s, bad = [spike.event.onset_s for spike in self.review.spikes], self._session.bad_spans()
        times_s = [match.onset_s for match in matches if not is_within(bad, match.onset_s)]
        new_s = [time_s for time_s in times_s if not is_near(marked_s, time_s)]
        if new_s:
            self.sorter.show_found(example, new_s[:MOST_PROPOSED])
        self.footer.say(
            f"Found {len(new_s) or 'no'} more, besides {len(times_s) - len(new_s)} that are marked already."
        )

    def _refresh(self) -> None:
        if self.review.threshold != self._kept_threshold:
            self._kept_threshold = self.review.threshold
            self.threshold.choose(self._kept_threshold)
        self.bad_labels = self.review.bad_channels(self._session.info.get("bad_channels") or ())
        members = type_members(self._session, reviewed_events(self.review), self.bad_labels)
        self.types.follow(members, self.recorded.read_clean)
        self.notices.show_lines(self._notices())
        self._show_spikes()

    def _show_spikes(self) -> None:
        review = self.review
        spikes = review.spikes_from(self.threshold.score)
        self.threshold.describe(len(spikes) - len(review.spikes), review.threshold, review.candidates_path.is_file())
        self._verdicts = Counter(spike.verdict for spike in review.spikes)
        self.show_marks(MarkIndex([*spikes, *review.remarks], review.other_events))
        self.panel.show_types(self.types.ready())
        self.lay_out_traces()
        self.sorter.refresh()
        self._show_status()

    def _notices(self) -> list[str]:
        seizures = [mark.event.onset_s for mark in self.review.remarks if mark.role == "seizure" and mark.undecided]
        notices = {
            f"Possible seizures to accept or reject: at {', '.join(map(clock, seizures))}.": seizures,
            f"Bad channels: {', '.join(self.bad_labels)}.": self.bad_labels,
            "This session was not closed: it is still being recorded, or was cut short.": not self._session.complete,
            "The raw recording has moved, so only the clean signal can be shown.": not self._session.raw,
            "Some decisions name marks that the session no longer holds.": self.review.unmatched,
        }
        return [text for text, applies in notices.items() if applies] + self.setup_notices

    def _show_status(self) -> None:
        run = self.marks.run_at(self.start_s + self.page_s / 2)
        position_s = (self.start_s, self.recorded.extent_s[1])
        self.status.show_tiles(review_tiles(self._session.info, position_s, run, self._verdicts))

    def _poll(self) -> None:
        """Takes in what the workers have finished, and catches up with what is too slow for every key press."""
        self.panel.show_types(self.types.ready())
        self._show_status()
        if found := self.search.collect():
            self._show_found(*found)
        elif self.search.example:
            self.footer.say(f"Searching… {self.search.done_share:.0%}")
        if (computed := self.recorded.computed) != self._computed:
            self._computed = computed
            self.redraw()
        chosen = self.controls.signal.value
        shown = (self.start_s, self.page_s, chosen, computed, current_theme(), self.bad_labels)
        if shown != self._spectra_of:
            self._spectra_of = shown
            self.sorter.refresh()
            signals = [each for each in self.recorded.signals if each != "gradient" or each == chosen]
            self.show_spectra(signals, [line["frequency_hz"] for line in self._session.info.get("lines") or []])


def _scores(marks: Iterable[Mark]) -> list[float]:
    return [mark.event.score for mark in marks if mark.event.score is not None]


def run(session: Session, montages: OwnMontages) -> Counter[str]:
    """Show the window until it is closed. Returns how many spikes have each verdict."""
    application()
    window = ReviewWindow(session, montages)
    # Qt's loop would swallow Ctrl-C. A handler runs at the next poll, and the report is then written as usual.
    previous = signal.signal(signal.SIGINT, lambda *_: QApplication.closeAllWindows())
    try:
        window.run()
    finally:
        signal.signal(signal.SIGINT, previous)
    return Counter(spike.verdict for spike in window.review.spikes)
