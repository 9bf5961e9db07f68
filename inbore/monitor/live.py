"""The live monitor's window."""

import time
from collections.abc import Callable
from typing import Any

from PySide6.QtGui import QCloseEvent, QResizeEvent

from inbore.core.clock import clock
from inbore.core.types import Event
from inbore.monitor.banners import SeizureBanner
from inbore.monitor.bold_panel import BoldPanel
from inbore.monitor.end_question import EndQuestion
from inbore.monitor.history import History
from inbore.monitor.keys import Shortcut
from inbore.monitor.link import Setup
from inbore.monitor.live_events import LiveEvents, stored_key
from inbore.monitor.packets import SIGNALS, Acknowledgement, Decision, Packet, PatientCode, Request, SilenceFaults
from inbore.monitor.patient_field import PatientField
from inbore.monitor.pointing import AIM_S
from inbore.monitor.run_table import RunTable
from inbore.monitor.side_panels import SidePanels
from inbore.monitor.status import PATIENT, live_tiles
from inbore.monitor.viewer import Viewer
from inbore.monitor.widgets import button
from inbore.session.events import correction
from inbore.session.marks import NOTE, OPERATOR, Mark
from inbore.session.spike_types import spike_type_from

PANEL_EVERY_S = 0.5  # lists and spectra cost more than a page, and nobody reads them faster
SILENCE_S = 3.0  # the recorder sends its status four times a second
STALL_S = 2.0  # between two frames: the window itself was held up
REACTION_S = 2.0  # how long after a spike its key may come
APART_S = 3 * AIM_S  # the next spike is sought this far after the operator's last, so as not to find that again
STATUS_PX = 62
PAUSE_BUTTON_PX = 64  # fits both its words, so that the other buttons stay in place
LOADING = "Recording. Preparing the filters, {:.0%}; the very first start takes longer. The cleaning will catch up."
NOT_LIVE = "The recorder does not answer: this display is not live."
SILENCE = "Enter silences the sound."
BUTTON_KEYS = {"Spike": "S", "Seizure": "Z", "Note": "N"}


class LiveWindow(Viewer):
    """The monitor of a running recording. `send` takes the operator's requests to the recorder."""

    def __init__(self, setup: Setup, send: Callable[[Request], None]) -> None:
        self.history = History(setup.layout)
        super().__init__(setup.title, self.history, setup.settings, SIGNALS, setup.montages or {}, STATUS_PX)
        self.following = True
        self._send = send
        self._status: dict[str, Any] = {}
        self._type_counts: dict[int, int] = {}
        self._events = LiveEvents()
        self._received_at = self._frame_at = time.monotonic()
        self._panel_at = 0.0
        self._fresh = self._held_by_operator = False
        self.ending = EndQuestion()
        self.ending.confirmed.connect(self.close)
        self.seizure, self.runs, self.patient = SeizureBanner(), RunTable(), PatientField(self.status)
        self.seizure.acknowledged.connect(lambda number: send(Acknowledgement(number)))
        self.patient.entered.connect(lambda code: send(PatientCode(code or None)))
        self.status.clicked.connect(lambda title: self.edit_patient() if title == PATIENT else None)
        self._add_buttons()
        self._add_panels(setup)
        self.finish(self._live_keys(), self.seizure, self.ending)
        self._show_status()

    def take(self, packet: Packet) -> None:
        self._received_at, self._fresh = time.monotonic(), True
        for piece in packet.pieces:
            self.history.add(piece)
        self._events.add(packet.events)
        if packet.status is not None:
            self._status = packet.status

    def frame(self) -> None:
        """Draw the present, however much has come since the last frame."""
        stalled_s, self._frame_at = time.monotonic() - self._frame_at, time.monotonic()
        if stalled_s > STALL_S:  # this window's own stall is no silence of the recorder
            self._received_at = self._frame_at
        self._show_status()
        slow_parts_due = time.monotonic() - self._panel_at > PANEL_EVERY_S
        if self._events.new_spikes or slow_parts_due:
            self._collect_marks()
        if self._fresh or slow_parts_due:
            self._fresh = False
            self.redraw()
        if slow_parts_due:
            self._panel_at = time.monotonic()
            self._show_types()
            self.runs.show_runs(self._status.get("runs", ()), self.marks, self.panel.height())
            self.show_spectra(SIGNALS, self._status.get("lines_hz") or [])

    def redraw(self) -> None:
        if self.following:
            self.start_s = self.history.extent_s[1] - self.page_s
        super().redraw()

    def go_to(self, start_s: float) -> None:
        """Turn to a time. Going back pauses the page; going beyond the end returns to the present."""
        last_start_s = max(self.history.extent_s[1] - self.page_s, 0)
        self._follow(start_s > last_start_s and (start_s > self.start_s or self.following))
        super().go_to(start_s)

    def select(self, key: str | None) -> None:
        super().select(key)
        if mark := self.selection:
            if mark.event.onset_s < self.history.extent_s[0]:
                self.footer.say("That is further back than the monitor keeps. It is in the session: see inbore review.")
            self._follow(False)
            if isinstance(self.side, SidePanels):
                self.side.show_spikes()
            self.redraw()

    def escape(self) -> None:
        self.ending.hide()
        super().escape()

    def silence(self) -> None:
        """Silence the seizure's alarm if it sounds, else that of the faults."""
        if not self.seizure.acknowledge() and self._status.get("sounding_fault"):
            self._send(SilenceFaults())

    def toggle_pause(self) -> None:
        self._held_by_operator = self.following
        self._follow(not self.following)
        self.redraw()

    def captions(self) -> list[str]:
        behind_s = max(self.history.extent_s[1] - self.start_s - self.page_s, 0)
        paused = [] if self.following else [f"PAUSED, {clock(behind_s)} behind. Space returns to the present."]
        return super().captions() + paused

    @property
    def pointed_s(self) -> float:
        return self.history.extent_s[1] if self.cursor_s is None else self.cursor_s

    def add_spike(self) -> None:
        """Mark a spike at the cursor; without one, at what the operator has just seen."""
        if self.cursor_s is not None:
            self._keep(self.spike_between(self.cursor_s - AIM_S, self.cursor_s + AIM_S), "Spike marked")
        elif self.following:
            self._keep(self._just_seen(self.history.extent_s[1]), "Spike marked")
        else:
            self.footer.say("Click on the spike, then press S.")

    def add_remark(self, time_s: float, value: str) -> None:
        self._keep(Event("marker", time_s, value=value), "Note made" if value.startswith(NOTE) else "Seizure marked")

    def change_remark(self, mark: Mark, value: str | None) -> None:
        """Correct or delete a mark, and return to the present unless the operator had pressed Pause."""
        self._follow(not self._held_by_operator)
        self._keep(correction(mark.event, value), "Note corrected" if value else "Mark deleted")

    def reject(self, mark: Mark) -> None:
        """Reject a detected mark, or take its rejection back."""
        if mark.role == "seizure" and not all(row.ended for row in self._status.get("seizures", ())):
            self.footer.say("A seizure is still going on. Enter silences its alarm; reject it once it has ended.")
            return
        rejected = self._events.toggle_rejection(mark)
        self._send(Decision(stored_key(mark.event), rejected))
        self._show_done("Rejected" if rejected else "Accepted", mark.event)

    def edit_patient(self) -> None:
        self.patient.begin(self._status.get("patient"))

    def resizeEvent(self, event: QResizeEvent) -> None:
        if isinstance(self.side, SidePanels):
            self.side.fit(self.width())

    def closeEvent(self, event: QCloseEvent) -> None:
        if event.spontaneous():  # from the window's frame, not from this program
            self.ending.show()
            event.ignore()
            return
        self.patient.finish()
        super().closeEvent(event)

    def _just_seen(self, now_s: float) -> Event:
        """The detector's latest spike if it is new, else the sharpest transient since the operator's last."""
        marked_s = max((event.onset_s for event in self._events.own if event.kind == "spike"), default=-APART_S)
        from_s = min(max(now_s - REACTION_S, marked_s + APART_S), now_s - AIM_S)
        detected = self._events.latest_spike
        if detected and detected.onset_s > from_s:
            return Event("spike", detected.onset_s, value=OPERATOR, channel=detected.channel)
        return self.spike_between(from_s, now_s)

    def _keep(self, event: Event, done: str) -> None:
        self._send(event)
        self._events.own.append(event)
        self._show_done(done, event)

    def _show_done(self, done: str, event: Event) -> None:
        self.cursor_s = None
        self.footer.say(f"{done} at {clock(event.onset_s, 1)}.")
        self._collect_marks()
        self.redraw()

    def _follow(self, following: bool) -> None:
        self.following = following
        self._held_by_operator &= not following
        self.pause_button.setText("Pause" if following else "Resume")

    def _add_buttons(self) -> None:
        self.pause_button = button("Pause", self.toggle_pause, "Hold the page; recording goes on (Space)")
        self.pause_button.setMinimumWidth(PAUSE_BUTTON_PX)
        self.controls.append(self.pause_button)
        actions = (self.add_spike, self.mark_seizure, self.start_note)
        for (text, key), action in zip(BUTTON_KEYS.items(), actions, strict=True):
            self.controls.append(button(text, action, f"Mark in the session ({key})"))

    def _live_keys(self) -> list[Shortcut]:
        silence = dict.fromkeys(("Return", "Enter"), self.silence)
        keys = [
            Shortcut("Pause, or back to the present", {"Space": self.toggle_pause}, "pause", repeats=False),
            Shortcut("Patient code", {"Ctrl+P": self.edit_patient}, repeats=False),  # out of stray typing's reach
            Shortcut("Silence the alarm", silence, repeats=False, shown="Enter"),
            Shortcut("End the recording", {"Ctrl+Q": self.ending.show, "Y": self.ending.confirm}, shown="Ctrl+Q, Y"),
        ]
        if isinstance(self.side, SidePanels):
            keys.append(Shortcut("Spikes or BOLD map", {"V": self.side.switch}, repeats=False))
        return keys

    def _add_panels(self, setup: Setup) -> None:
        self.panel.rows.insertWidget(0, self.runs)
        self.bold = BoldPanel(setup.bold_session) if setup.bold_session else None
        if self.bold:
            self.side = SidePanels(self.panel, self.bold)

    def _collect_marks(self) -> None:
        self.show_marks(self._events.marks(self.history.extent_s[0], self._status), self.following)

    def _show_types(self) -> None:
        for description in self._status.get("spike_types") or []:
            if self._type_counts.get(description["cluster"]) != description["count"]:
                self._type_counts[description["cluster"]] = description["count"]
                self.types.put(spike_type_from(description))
        self.panel.show_types(self.types.ready())

    def _show_status(self) -> None:
        silent = time.monotonic() - self._received_at > SILENCE_S
        status: dict[str, Any] = {"alarms": [NOT_LIVE]} if silent else self._status
        bad, loading = list(self._status.get("bad_channels") or []), status.get("loading")
        self.status.show_tiles(live_tiles(status, self._status.get("patient")))
        self.seizure.show_seizures(status.get("seizures", ()))
        alarms = [*status.get("alarms", ()), *self.faults]
        if alarms and status.get("sounding_fault"):
            alarms[0] += f" {SILENCE}"
        self.alarms.show_lines(alarms)
        preparing = [] if loading is None else [LOADING.format(loading)]
        self.notices.show_lines([*preparing, *status.get("notices", ()), *self.setup_notices])
        if bad != self.bad_labels:
            self.bad_labels = bad
            self.lay_out_traces()
