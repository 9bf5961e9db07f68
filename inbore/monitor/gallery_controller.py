"""Accepting and rejecting by the pageful: what the gallery holds, and what its keys and clicks decide."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from inbore.core.clock import clock
from inbore.core.types import Array, Event
from inbore.dsp.display import derive, display_rate_hz, largest_traces
from inbore.head.montages import weight_matrix
from inbore.monitor.decisions import Decisions
from inbore.monitor.gallery import AFTER_S, BEFORE_S, TRACES, Gallery, GalleryPage
from inbore.monitor.keys import Shortcut
from inbore.monitor.viewer import Viewer
from inbore.session.marks import SAME_SPIKE_S, Mark
from inbore.session.spike_types import Read

LEAD_S = 1.0  # before each picture, for the display filters to settle
PEAK_S = 0.06  # on either side of the mark, where the traces' sizes are compared
TYPICAL = 15  # of a type's best spikes choose its traces; the background cancels in their median
PROPOSED = "proposed@"
HINTS = ("Click  reject", "Right click  accept", "A X  accept, reject the rest", "← →  turn", "Shift+click  see in EEG")


class GalleryController:
    def __init__(self, viewer: Viewer, decisions: Decisions, read_clean: Read) -> None:
        self.gallery = Gallery()
        self._viewer, self._decisions, self._read = viewer, decisions, read_clean
        self._first = 0
        self._cluster: int | None = None
        self._found: tuple[Event, list[float]] | None = None
        self._epochs: dict[float, Array] = {}
        self._chosen: tuple[object, list[int]] = (None, [])
        self._usual_hint = ""
        self.gallery.clicked.connect(self._click)
        self.gallery.opened.connect(self._open)
        self.gallery.turned.connect(self.turn)
        self.gallery.resized.connect(self.refresh)
        viewer.panel.marks.chosen.connect(lambda _: self.toggle() if self.active else None)

    @property
    def active(self) -> bool:
        return not self.gallery.isHidden()

    def keys(self) -> list[Shortcut]:
        """The gallery's shortcuts, which come before the viewer's while it is open."""
        turns = {"Left": -1, "PgUp": -1, "J": -1, "K": 1, "Right": 1, "PgDown": 1}
        judging = {"A": partial(self.judge_rest, True), "X": partial(self.judge_rest, False)}
        return [
            Shortcut("Turn", {key: partial(self.turn, by) for key, by in turns.items()}),
            Shortcut("Accept, reject the rest", judging, repeats=False),
            Shortcut("Back to the EEG", {"Esc": self.toggle}, repeats=False),
        ]

    def toggle(self) -> None:
        """Close the gallery, or open it: at the type's first undecided mark, or at what a search found."""
        viewer, footer = self._viewer, self._viewer.footer
        if self.active:
            footer.hint, self._found = self._usual_hint, None
        else:
            self._usual_hint, footer.hint = footer.hint, "   ·   ".join((*HINTS, "G  back"))
            viewer.escape()
            self._cluster = None if self._found is None else self._cluster
        self.gallery.setVisible(not self.active)
        footer.say("")
        self.refresh()

    def show_found(self, example: Event, times_s: list[float]) -> None:
        self._found, self._first, self._cluster = (example, times_s), 0, example.cluster
        self._viewer.panel.choose_type(example.cluster)
        (self.refresh if self.active else self.toggle)()

    def turn(self, pages: int) -> None:
        first = self._first + pages * self.gallery.capacity
        if first < len(self._marks()):
            self._first = max(first, 0)
        self.refresh()

    def judge_rest(self, accept: bool) -> None:
        if self._judge([mark for mark in self.gallery.page.marks if mark.undecided], accept):
            self.turn(1)

    def refresh(self) -> None:
        if not self.active:
            return
        viewer, capacity = self._viewer, self.gallery.capacity
        if viewer.panel.cluster != self._cluster:
            self._cluster, self._found = viewer.panel.cluster, None
            self._first = next((index for index, mark in enumerate(self._marks()) if mark.undecided), 0)
        marks = self._marks()
        self._first = min(self._first, max(len(marks) - 1, 0)) // capacity * capacity
        shown = marks[self._first :][:capacity]
        self.gallery.show_page(self._page(self._title(marks, len(shown)), shown))

    def _of_type(self) -> list[Mark]:
        """The chosen type's marks, best first, so that the uncertain ones come together."""
        return sorted(self._viewer.marks.of_type(self._cluster), key=lambda mark: -(mark.event.score or 0))

    def _marks(self) -> list[Mark]:
        if self._found is None:
            return self._of_type()
        example, times_s = self._found
        proposed = Event("spike", example.onset_s, channel=example.channel, cluster=example.cluster)
        return [self._marked_at(replace(proposed, onset_s=time_s)) for time_s in times_s]

    def _marked_at(self, proposed: Event) -> Mark:
        near = self._viewer.marks.spike_near(proposed.onset_s, SAME_SPIKE_S)
        return near or Mark(f"{PROPOSED}{proposed.onset_s}", proposed, "candidate")

    def _title(self, marks: Sequence[Mark], shown: int) -> str:
        name = f"Like the spike at {clock(self._found[0].onset_s, 1)}" if self._found else f"Type {self._cluster}"
        if not marks:
            return "There are no spikes to show. G returns to the EEG."
        left = sum(mark.undecided for mark in marks)
        state = f"{left} to decide" if left else "all decided"
        scale = f"{BEFORE_S + AFTER_S:g} s each, negative up"
        return f"{name}: {self._first + 1} to {self._first + shown} of {len(marks)}, best first; {state}. {scale}."

    def _page(self, title: str, marks: list[Mark]) -> GalleryPage:
        viewer, layout = self._viewer, self._viewer.recording.layout
        traces = viewer.montages.traces(viewer.controls.montage.value, viewer.bad_labels)
        traces = [trace for trace in traces if trace.side != "ecg" and not trace.bad]
        if not (marks and traces):
            return GalleryPage(title, [], [], [], 1)
        rate_hz, weights = display_rate_hz(layout), weight_matrix(traces, len(layout.channels))

        def filtered(epoch: Array) -> Array:
            return derive(epoch, weights, rate_hz, viewer.controls.filters)[round(LEAD_S * rate_hz) :]

        if self._chosen[0] != (self._cluster, traces):  # every pageful shows the same traces
            best = [filtered(self._epoch(mark.event.onset_s, rate_hz)) for mark in self._of_type()[:TYPICAL] or marks]
            peak = slice(round((BEFORE_S - PEAK_S) * rate_hz), round((BEFORE_S + PEAK_S) * rate_hz))
            self._chosen = (self._cluster, traces), largest_traces(best, peak, TRACES)
        chosen, times_s = self._chosen[1], [mark.event.onset_s for mark in marks]
        self._epochs = {t: self._epochs[t] if t in self._epochs else self._epoch(t, rate_hz) for t in times_s}
        values = [filtered(self._epochs[time_s])[:, chosen] for time_s in times_s]
        return GalleryPage(title, marks, [traces[i] for i in chosen], values, viewer.controls.sensitivity.value)

    def _epoch(self, time_s: float, rate_hz: float) -> Array:
        """(samples, channels) µV around a mark, with a lead for the filters; NaN beyond the recording's ends."""
        start, length = round((time_s - BEFORE_S - LEAD_S) * rate_hz), round((LEAD_S + BEFORE_S + AFTER_S) * rate_hz)
        data, before = self._read(max(start, 0), start + length), max(-start, 0)
        return np.pad(data, ((before, length - before - len(data)), (0, 0)), constant_values=np.nan)

    def _click(self, mark: Mark, left: bool) -> None:
        self._judge([mark], accept=not left or mark.verdict == "rejected")

    def _judge(self, marks: list[Mark], accept: bool) -> bool:
        """Accept or reject marks. A search's proposal becomes a mark either way, so it is not proposed again."""
        review = self._decisions.review

        def decide() -> None:
            keys = [self._key(mark) for mark in marks]
            (review.accept if accept else review.reject)(keys)

        return not marks or self._decisions.decide(decide, f"{len(marks)} {'accepted' if accept else 'rejected'}")

    def _key(self, mark: Mark) -> str:
        event, proposed = mark.event, mark.key.startswith(PROPOSED)
        return self._decisions.review.add(event.onset_s, event.cluster, event.channel) if proposed else mark.key

    def _open(self, mark: Mark) -> None:
        found = self._found
        self.toggle()
        self._found = found
        if mark.key.startswith(PROPOSED):
            self._viewer.cursor_s = mark.event.onset_s
            self._viewer.go_to(mark.event.onset_s - self._viewer.page_s / 2)
        else:
            self._viewer.select(mark.key)
