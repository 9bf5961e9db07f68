"""The keys, buttons and menus with which a reviewer decides."""

from collections.abc import Iterable
from functools import partial

from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QMenu, QWidget

from inbore.core.strings import one_line
from inbore.monitor.decisions import Decisions
from inbore.monitor.gallery_controller import GalleryController
from inbore.monitor.keys import Shortcut
from inbore.monitor.viewer import Viewer
from inbore.monitor.widgets import box, button, label

NUDGE_S = 0.004  # two samples on the screen


class Commands:
    def __init__(self, viewer: Viewer, decisions: Decisions, sorter: GalleryController) -> None:
        self.menu = QMenu(viewer)
        self._viewer, self._decisions, self._sorter = viewer, decisions, sorter

    def keys(self) -> list[Shortcut]:
        key, decisions = partial(Shortcut, repeats=False), self._decisions
        digits = {str(number): partial(decisions.retype, number) for number in range(1, 10)}
        nudges = {"Ctrl+Left": partial(decisions.nudge, -NUDGE_S), "Ctrl+Right": partial(decisions.nudge, NUDGE_S)}
        whole = {"Shift+A": partial(decisions.judge_type, True), "Shift+X": partial(decisions.judge_type, False)}
        return [
            key("Accept, and go to the next", {"A": partial(self._judge, True)}, "accept"),
            key("Reject; after a drag, mark as bad", {"X": partial(self._judge, False)}, "reject"),
            key("Accept, reject the whole type", whole),
            key("Gallery of the type", {"G": self._sorter.toggle}, "gallery"),
            key("Give the spike this type", digits, shown="1…9"),
            key("Choose the spike's type", {"T": partial(self._offer_types, False)}),
            key("Merge the type into another", {"Shift+T": partial(self._offer_types, True)}),
            key("Move the spike to the cursor", {"V": decisions.move_to_cursor}),
            Shortcut("Move it by 4 ms (or drag its flag)", nudges, shown="Ctrl+← →"),
            key("Bad channels (or click on a label)", {"C": self._offer_all_channels}),
            key("Undo", dict.fromkeys(("Ctrl+Z", "U"), decisions.undo), "undo", shown="Ctrl+Z"),
        ]

    def buttons(self) -> QWidget:
        viewer, decisions = self._viewer, self._decisions
        return box(
            button("◀", partial(self._step, -1), "Previous mark (J)"),
            button("▶", partial(self._step, 1), "Next mark (K)"),
            button("Accept", partial(self._judge, True), "A"),
            button("Reject", partial(self._judge, False), "X"),
            button("Retype…", partial(self._offer_types, False), "T, or 1 to 9"),
            label("   Whole type"),
            button("Gallery", self._sorter.toggle, "All its marks, to decide by the pageful (G)"),
            button("Accept all", partial(decisions.judge_type, True), "Shift+A. Spikes you rejected stay rejected."),
            button("Reject all", partial(decisions.judge_type, False), "Shift+X"),
            button("Merge into…", partial(self._offer_types, True), "Shift+T"),
            label("   Click or drag, then"),
            button("Spike or burst", viewer.add_spike, "S"),
            button("Seizure", viewer.mark_seizure, "Z"),
            button("Bad stretch", decisions.mark_bad_stretch, "X"),
            button("Note", viewer.start_note, "N; E corrects the selected note, and Del deletes it"),
            button("Move here", decisions.move_to_cursor, "V"),
            label("  "),
            button("Bad channels…", self._offer_all_channels, "C, or click on a trace's label"),
            button("Undo", decisions.undo, "Ctrl+Z"),
            stretch=True,
        )

    def _judge(self, accept: bool) -> None:
        (self._sorter.judge_rest if self._sorter.active else self._decisions.judge)(accept)

    def _step(self, by: int) -> None:
        (self._sorter.turn if self._sorter.active else self._viewer.step)(by)

    def _offer_types(self, whole_type: bool) -> None:
        if not self._decisions.targets(whole_type):
            return
        self.menu.clear()
        clusters = [cluster for cluster in self._viewer.marks.counts() if cluster]
        new = max(spike.event.cluster or 0 for spike in self._decisions.review.spikes + self._viewer.marks.spikes) + 1
        for cluster in (*clusters, new):
            text = "&New type" if cluster == new else f"Type &{cluster}"
            self.menu.addAction(text, partial(self._decisions.retype, cluster, whole_type))
        self.menu.popup(self._viewer.view.mapToGlobal(self._viewer.view.rect().center()))

    def _offer_all_channels(self) -> None:
        self.offer_channels(self._viewer.recording.layout.electrical.tolist())

    def offer_channels(self, columns: Iterable[int]) -> None:
        self.menu.clear()
        for name in (self._viewer.recording.layout.labels[column] for column in columns):
            bad = name in self._viewer.bad_labels
            text = f"{one_line(name).replace('&', '&&')} is bad"
            action = self.menu.addAction(text, partial(self._decisions.mark_channel, name, not bad))
            action.setCheckable(True)
            action.setChecked(bad)
        self.menu.popup(QCursor.pos())
