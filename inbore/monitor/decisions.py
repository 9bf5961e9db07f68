"""What each of a reviewer's commands decides, given what is selected on the page."""

from collections.abc import Callable
from functools import partial

from inbore.core.clock import clock
from inbore.core.errors import InputError
from inbore.monitor.marks import name_of
from inbore.monitor.page import Stretch
from inbore.monitor.pointing import AIM_S
from inbore.monitor.viewer import Viewer
from inbore.session.marks import BAD_REVIEW, NOTE, SAME_SPIKE_S, SEIZURE, Mark
from inbore.session.review import Review, added_key

FIRST_PEAK_S = 0.25  # of a dragged burst hold its first spike: less than one cycle of spike-and-wave


class Decisions:
    """Turns the reviewer's commands into saved decisions. `changed` is called after each."""

    def __init__(self, viewer: Viewer, review: Review, changed: Callable[[], None]) -> None:
        self.review = review
        self._viewer, self._changed, self._say = viewer, changed, viewer.footer.say

    def decide(self, decision: Callable[[], object], done: str) -> bool:
        """Run `decision` as one step of undo, and show the message `done`. Returns whether it was saved."""
        viewer = self._viewer
        try:
            with self.review.step():
                decision()
        except (OSError, InputError) as error:
            viewer.alarms.show_lines([f"NOT SAVED: {error}"])
            return False
        viewer.alarms.show_lines(viewer.faults)
        viewer.cursor_s = viewer.stretch = None
        self._say(f"{done}. Saved.")
        self._changed()
        return True

    def judge(self, accept: bool) -> None:
        """Accept or reject the selected mark, and go to the next. Rejecting a dragged stretch marks it bad."""
        viewer = self._viewer
        if viewer.stretch and not accept:
            self.mark_bad_stretch()
        elif mark := viewer.visible_selection():
            action, done = (self.review.accept, "accepted") if accept else (self.review.reject, "rejected")
            if mark.by_person and mark.role != "spike":
                self._say("That is a person's mark, and counts. Del deletes it.")
            elif self.decide(partial(action, [mark.key]), f"{_named([mark])} {done}"):
                later = (each for each in viewer.marks.listed if each.event.onset_s >= mark.event.onset_s)
                if following := next((each for each in later if each.undecided), None):
                    viewer.select(following.key)

    def judge_type(self, accept: bool) -> None:
        spikes = self.targets(whole_type=True)
        if accept:  # single rejections are work that should not be lost
            spikes = [spike for spike in spikes if spike.verdict != "rejected"] or spikes
        action, done = (self.review.accept, "accepted") if accept else (self.review.reject, "rejected")
        if spikes:
            self.decide(partial(action, [spike.key for spike in spikes]), f"{_named(spikes)} {done}")

    def targets(self, whole_type: bool) -> list[Mark]:
        """The spikes that a command acts on: the chosen type, wherever the slider stands; or the selected spike."""
        if whole_type:
            return [spike for spike in self.review.spikes if spike.event.cluster == self._viewer.panel.cluster]
        mark = self._viewer.visible_selection()
        if mark and mark.role != "spike":
            self._say("Select a spike first.")
        return [mark] if mark and mark.role == "spike" else []

    def retype(self, cluster: int, whole_type: bool = False) -> None:
        if spikes := self.targets(whole_type):
            keys = [spike.key for spike in spikes]
            if self.decide(partial(self.review.retype, keys, cluster), f"{_named(spikes)} put in type {cluster}"):
                self._viewer.panel.choose_type(cluster)

    def move(self, key: str, time_s: float) -> None:
        time_s = min(max(time_s, 0), self._viewer.recording.extent_s[1])
        self.decide(partial(self.review.move, key, time_s), f"Spike moved to {clock(time_s, 3)}")

    def nudge(self, by_s: float) -> None:
        for spike in self.targets(whole_type=False):
            self.move(spike.key, spike.event.onset_s + by_s)

    def move_to_cursor(self) -> None:
        if (cursor_s := self._viewer.cursor_s) is None:
            self._say("Select the spike, click where it belongs, then press V.")
            return
        for spike in self.targets(whole_type=False):
            self.move(spike.key, cursor_s)

    def add_spike(self) -> None:
        viewer = self._viewer
        if viewer.stretch:
            self._add_burst(viewer.stretch)
            return
        if viewer.cursor_s is None:
            self._say("Click on the spike, or drag over a burst; then press S.")
            return
        spike = viewer.spike_between(viewer.cursor_s - AIM_S, viewer.cursor_s + AIM_S)
        if marked := viewer.marks.spike_near(spike.onset_s, SAME_SPIKE_S / 2):
            viewer.select(marked.key)
            self.decide(partial(self.review.accept, [marked.key]), "That spike was marked already; it is now accepted")
        else:
            self._add(partial(self.review.add, spike.onset_s, spike.cluster, spike.channel), "Spike added")

    def add_remark(self, time_s: float, value: str) -> None:
        done = f"Seizure marked at {clock(time_s, 1)}; drag over it and press Z to give its end"
        done = f"Note written at {clock(time_s, 1)}" if value.startswith(NOTE) else done
        self.decide(partial(self.review.mark, time_s, value), done)

    def change_remark(self, mark: Mark, value: str | None) -> None:
        if value is None:
            self.decide(partial(self.review.reject, [mark.key]), f"{_named([mark])} deleted")
        else:
            self.decide(partial(self.review.edit, mark.key, value), f"{_named([mark])} corrected")

    def mark_seizure(self, stretch: Stretch) -> None:
        """Mark a stretch as a seizure. One that is marked there already gets this start and end."""
        touched = self._viewer.marks.touching(stretch.start_s, stretch.stop_s)
        known = [mark.key for mark in touched if mark.role == "seizure" and mark.counts]
        done = f"Seizure marked {_from_to(stretch.start_s, stretch.stop_s)}"
        if known:
            self.decide(partial(self._confirm, known, stretch.start_s, stretch.duration_s), done)
        else:
            self._add(partial(self.review.mark_span, SEIZURE, stretch.start_s, stretch.duration_s), done)

    def mark_bad_stretch(self) -> None:
        if (stretch := self._viewer.stretch) is None:
            self._say("Drag over the stretch first. For a long one, click on its start and Shift+click on its end.")
            return
        done = f"Marked bad {_from_to(stretch.start_s, stretch.stop_s)}, with the unreviewed spikes in it"
        self._add(partial(self.review.mark_span, BAD_REVIEW, stretch.start_s, stretch.duration_s), done)

    def mark_channel(self, label: str, bad: bool) -> None:
        led = sum(spike.counts and spike.event.channel == label for spike in self.review.spikes) if bad else 0
        caveat = f"; the {led} spikes that are largest there still count" if led else ""
        self.decide(partial(self.review.mark_channel, label, bad), f"{label} marked {'bad' if bad else 'good'}{caveat}")

    def undo(self) -> None:
        record = self.review.latest
        if record is None:
            self._say("Nothing to undo.")
        elif self.decide(self.review.undo, f"Undone: {record['action']}") and len(record.get("spikes", ())) == 1:
            self._viewer.select(record["spikes"][0])

    def _add_burst(self, stretch: Stretch) -> None:
        """Mark a stretch as a burst, which begins at its first peak, as every spike's mark does."""
        peak_by_s = min(stretch.start_s + FIRST_PEAK_S, (stretch.start_s + stretch.stop_s) / 2)
        near = self._viewer.marks.listed_between(stretch.start_s - AIM_S, peak_by_s)
        marked = next((mark for mark in near if mark.role == "spike"), None)
        first = marked.event if marked else self._viewer.spike_between(stretch.start_s - AIM_S, peak_by_s)
        duration_s = max(stretch.stop_s - first.onset_s, 0)
        done = f"Burst marked {_from_to(first.onset_s, stretch.stop_s)}"
        if marked:
            self.decide(partial(self._confirm, [marked.key], first.onset_s, duration_s), done)
        else:
            self._add(partial(self.review.add, first.onset_s, first.cluster, first.channel, duration_s), done)

    def _confirm(self, keys: list[str], onset_s: float, duration_s: float) -> None:
        """Accept the first of these marks with this extent, and reject the others."""
        self.review.resize(keys[0], onset_s, duration_s)
        self.review.accept(keys[:1])
        if keys[1:]:
            self.review.reject(keys[1:])

    def _add(self, decision: Callable[[], object], done: str) -> None:
        """Save a decision that adds a mark, and select that mark without turning the page."""
        viewer = self._viewer
        if self.decide(decision, done) and self.review.latest:
            start_s = viewer.start_s
            viewer.select(added_key(self.review.latest))
            viewer.go_to(start_s)


def _named(marks: list[Mark]) -> str:
    if len(marks) == 1:
        return f"{name_of(marks[0])} at {clock(marks[0].event.onset_s, 2)}"
    return f"{len(marks)} spikes of type {marks[0].event.cluster}"


def _from_to(start_s: float, stop_s: float) -> str:
    return f"from {clock(start_s, 1)} to {clock(stop_s, 1)}"
