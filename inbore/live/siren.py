"""When an alarm sounds. A seizure's goes before a fault's."""

import time
from collections.abc import Iterable

from inbore.live.seizures import UNATTENDED_S

AUDIBLE_FAULTS = {"disk", "silence", "cleaning"}
"""The kinds of alarm under which signal is being lost, or no seizure would be raised."""
INTERVALS_S = {"seizure": 3.0, "fault": 6.0}
"""Often enough not to be missed, with room to speak in between."""


class Siren:
    def __init__(self) -> None:
        self.sounding_fault = False
        self._raised_s: dict[str, float] = {}  # of each fault that stands
        self._silenced: set[str] = set()
        self._due_s = dict.fromkeys(INTERVALS_S, 0.0)

    def due(self, seizure: bool, alarms: Iterable[str], can_silence: bool) -> str | None:
        """The tune to play now, if any.

        A fault sounds until it ends or is silenced. Where nobody can silence it, it stops by itself.
        """
        now_s = time.monotonic()
        self._raised_s = {kind: self._raised_s.get(kind, now_s) for kind in AUDIBLE_FAULTS.intersection(alarms)}
        self._silenced &= self._raised_s.keys()
        if not can_silence:
            self._silenced |= {kind for kind, raised_s in self._raised_s.items() if now_s - raised_s > UNATTENDED_S}
        self.sounding_fault = bool(self._raised_s.keys() - self._silenced)
        tune = "seizure" if seizure else "fault"
        if (seizure or self.sounding_fault) and now_s >= self._due_s[tune]:
            self._due_s[tune] = now_s + INTERVALS_S[tune]
            return tune
        return None

    def silence_faults(self) -> None:
        """Silence the faults that stand now. A new one, or one that returns, sounds again."""
        self._silenced = set(self._raised_s)
