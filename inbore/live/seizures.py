"""Possible seizures as alarms. One stays until somebody has seen it, even if the seizure has ended by then."""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from inbore.core.clock import clock
from inbore.core.types import Event
from inbore.monitor.packets import SeizureRow

UNATTENDED_S = 30.0
"""Without a window nobody can acknowledge the alarm, so it goes on for this long after the seizure."""
NAMED_CHANNELS = 3
"""More would not be read from across the room."""


@dataclass
class _Seizure:
    onset_s: float
    stop_s: float
    kind: str
    channels: list[str]
    ended_at_s: float | None = None
    """By the wall clock."""
    final: bool = False
    """Whether its event has come."""
    acknowledged: bool = False


class SeizureWatch:
    def __init__(self) -> None:
        self.ended: deque[Event] = deque()
        """Their events, from any thread. They also tell of a seizure too short to show in the status."""
        self._seizures: list[_Seizure] = []

    def update(self, status: Mapping[str, Any], now_s: float) -> None:
        """Follow the pipeline's `status`, empty while nothing is known. The signal is cleaned up to `now_s`."""
        while self.ended:
            event = self.ended.popleft()
            stop_s, channels = event.onset_s + event.duration_s, str(event.extra.get("channels", "")).split(",")
            seizure = self._matching(event.onset_s, stop_s, event.value or "", list(filter(None, channels)))
            seizure.onset_s, seizure.stop_s, seizure.final = event.onset_s, stop_s, True
        found = status.get("seizure")
        going_on = found and self._matching(found["onset_s"], now_s, found["kind"], found["channels"])
        for seizure in self._seizures:
            if seizure is going_on and not seizure.final:
                seizure.stop_s, seizure.ended_at_s = now_s, None
            elif seizure.ended_at_s is None and (status or seizure.final):
                seizure.ended_at_s = time.monotonic()

    def acknowledge(self, number: int) -> None:
        """Silence this seizure's alarm, and those before it."""
        for seizure in self._seizures[:number]:
            seizure.acknowledged = True

    def rows(self, can_acknowledge: bool) -> list[SeizureRow]:
        rows = []
        for number, seizure in enumerate(self._seizures, 1):
            ended = seizure.ended_at_s is not None
            lapsed = seizure.ended_at_s is not None and time.monotonic() - seizure.ended_at_s > UNATTENDED_S
            urgent = not seizure.acknowledged and (can_acknowledge or not lapsed)
            duration_s = seizure.stop_s - seizure.onset_s
            rows.append(SeizureRow(number, seizure.onset_s, duration_s, seizure.kind, _where(seizure), ended, urgent))
        return rows

    def _matching(self, onset_s: float, stop_s: float, kind: str, channels: list[str]) -> _Seizure:
        """The known seizure that overlaps this time, since the detector may revise the onset; or a new one."""
        for seizure in self._seizures:
            if onset_s <= seizure.stop_s and seizure.onset_s <= stop_s:
                seizure.kind, seizure.channels = kind, channels
                return seizure
        self._seizures.append(_Seizure(onset_s, stop_s, kind, channels))
        return self._seizures[-1]


def _where(seizure: _Seizure) -> str:
    named = ", ".join(seizure.channels[:NAMED_CHANNELS])
    place = f"Focal at {named}" if seizure.kind == "focal" and named else seizure.kind.capitalize()
    return f"{place}, from {clock(seizure.onset_s)}"
