"""Telling the operator how the session stands: in the window, at the terminal, and for the record."""

import time
from collections.abc import Iterable
from typing import Any, Protocol

from inbore.live import runs
from inbore.live.alarms import BEHIND_S, cautions, cleaning_alarms, recording_alarms
from inbore.live.disk import DiskWatch
from inbore.live.intake import Intake
from inbore.live.part import Part
from inbore.live.watcher import WatcherState
from inbore.monitor.packets import SeizureRow

CAUTION_AGAIN_S = 60.0
"""A caution whose words change, as a list of channels does, is printed no more often than this."""
NOTICES_SHOWN = 2
"""Of the source's, the latest; the banner has three lines."""
OF_THE_PRESENT = ("scanner", "heart", "delay_s")
"""Shown only while they describe the signal of this moment."""


class Operator(Protocol):
    """Whoever attends the session at the terminal. No method waits."""

    @property
    def stop_requests(self) -> int:
        """The count so far. One request ends the session; one after the end skips the rest of the cleaning."""

    def say(self, text: str) -> None: ...
    def notice(self, text: str) -> None: ...
    def alarm(self, text: str) -> None: ...
    def sound(self, tune: str) -> None: ...
    def status(self, status: dict[str, Any]) -> None: ...


class Reporter:
    """Says each thing once, and shows it for as long as it holds."""

    def __init__(self, operator: Operator, intake: Intake, disk: DiskWatch) -> None:
        self.faults: list[str] = []
        self._operator, self._intake, self._disk = operator, intake, disk
        self._raised: set[str] = set()
        self._said: set[str] = set()
        self._notices: list[str] = []
        self._cautioned_s: dict[str, float] = {}

    def fault(self, text: str) -> None:
        if text not in self.faults:
            self.faults.append(text)
            self._operator.alarm(text)

    def report(self, part: Part) -> None:
        self._pass_notices(part)
        found, seizures = part.cleaning.status, self._seizures(part)
        growing = part.watcher.poll() if part.watcher else WatcherState([], {})
        alarms = recording_alarms(part, self._intake.silence_s, self._disk.left_s) | cleaning_alarms(part)
        alarms |= growing.alarms
        self._raise(part, alarms, seizures)
        if tune := part.siren.due(any(row.urgent for row in seizures), alarms, part.attended):
            self._operator.sound(tune)
        rows, asked = part.runs.rows(found.get("scanner") or {}), cautions(found)
        self.say_once([*(runs.sentence(row) for row in rows if row.ended), *growing.sentences])
        self._caution(asked)
        status = {
            **found,
            "recording": part.track.error is None and "silence" not in alarms,
            "elapsed_s": self._intake.elapsed_s,
            "disk_free_bytes": self._disk.free_bytes,
            "disk_left_s": self._disk.left_s,
            "delay_s": part.behind_s,
            "spikes": len(part.runs.spike_times_s),
            "patient": part.results.patient,
            "loading": _loading(part),
            "runs": rows,
            "seizures": seizures,
            "sounding_fault": part.siren.sounding_fault,
            "alarms": [*alarms.values(), *self.faults],
            "notices": [*asked, *self._notices, *([part.results.remedy()] if part.results.cut_short else [])],
        }
        if not status["recording"] or "slow disk" in alarms:
            status = {key: value for key, value in status.items() if key not in OF_THE_PRESENT}
        elif part.behind_s > BEHIND_S or part.cleaning.recovering or part.cleaning.failure:
            status |= {"scanner": None, "heart": None}
        if part.monitor:
            part.monitor.set_status(status)
        self._operator.status(status)

    def conclude(self, part: Part) -> None:
        """Report what came to light since the last report, or while the cleaning finished."""
        self._pass_notices(part)
        alarms = {kind: text for kind, text in cleaning_alarms(part).items() if kind != "behind"}
        self._raise(part, alarms, self._seizures(part))
        self.say_once(runs.sentence(row) for row in part.runs.rows({}))

    def say_once(self, sentences: Iterable[str]) -> None:
        for text in sentences:
            if text not in self._said:
                self._said.add(text)
                self._operator.say(text)

    def _seizures(self, part: Part) -> list[SeizureRow]:
        part.seizures.update(part.cleaning.status, part.cleaning.cleaned / part.track.layout.rate_hz)
        return part.seizures.rows(can_acknowledge=part.attended)

    def _raise(self, part: Part, alarms: dict[str, str], seizures: list[SeizureRow]) -> None:
        alarms = {f"seizure {row.number} in {part.track.folder}": row.alarm for row in seizures} | alarms
        for kind, text in alarms.items():
            if kind not in self._raised:
                part.results.log_alarm(text)
                self._operator.alarm(text)
        self._raised = {*alarms, *(kind for kind in self._raised if kind.startswith("seizure"))}

    def _pass_notices(self, part: Part) -> None:
        while self._intake.notices:
            text = self._intake.notices.popleft()
            self._notices = [*self._notices, text][-NOTICES_SHOWN:]
            part.results.log_notice(text)
            self._operator.notice(text)

    def _caution(self, lines: list[str]) -> None:
        for text in lines:
            topic, now_s = text.partition(":")[0], time.monotonic()
            if text not in self._said and now_s >= self._cautioned_s.get(topic, 0.0):
                self._said.add(text)
                self._cautioned_s[topic] = now_s + CAUTION_AGAIN_S
                self._operator.notice(text)


def _loading(part: Part) -> float | None:
    """How far the first cleaner is with its kernels, while it loads them."""
    cleaning = part.cleaning
    return cleaning.loaded_share if cleaning.position is None and not (cleaning.restarts or cleaning.failure) else None
