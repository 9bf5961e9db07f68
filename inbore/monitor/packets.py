"""What travels between the recording process and the monitor, and the bounded queue in which it waits."""

import threading
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from inbore.core.types import Array, Event

Signal = Literal["clean", "gradient", "raw"]
SIGNALS: tuple[Signal, ...] = ("clean", "gradient", "raw")

# What waits for a window that has stalled: several seconds of any signal, and the events of a whole session.
MAX_WAITING_BYTES = 32 * 2**20
MAX_WAITING_PIECES = 6000
MAX_WAITING_EVENTS = 50_000
LONGEST_PATIENT_CODE = 32  # any study's code fits, and still shows in its tile
SEIZURE_ALARM = "POSSIBLE SEIZURE: LOOK AT THE PATIENT"


class Piece(NamedTuple):
    """Consecutive samples of one signal, at the amplifier's rate."""

    signal: Signal
    start: int
    data: Array
    flags: Array | None = None

    @property
    def stop(self) -> int:
        return self.start + len(self.data)

    def since(self, sample: int) -> "Piece":
        """Without the samples before this one."""
        skip = max(sample - self.start, 0)
        return Piece(
            self.signal, self.start + skip, self.data[skip:], None if self.flags is None else self.flags[skip:]
        )

    def flagged(self, bits: int) -> list[list[int]]:
        """Start and stop of each stretch that has any of these flags."""
        if self.flags is None or not (marked := self.flags & bits).any():
            return []
        return (self.start + np.flatnonzero(np.diff(marked != 0, prepend=False, append=False))).reshape(-1, 2).tolist()


class RunRow(NamedTuple):
    """One of a status's `runs`."""

    number: int
    onset_s: float
    duration_s: float
    spikes: int
    usable_share: float
    ended: bool


class SeizureRow(NamedTuple):
    """One of a status's `seizures`."""

    number: int
    onset_s: float
    duration_s: float
    kind: str
    where: str
    ended: bool
    urgent: bool
    """Whether its alarm still sounds."""

    @property
    def alarm(self) -> str:
        return f"{SEIZURE_ALARM}. {self.where}."


class Decision(NamedTuple):
    """The operator rejects a spike or a seizure, or takes that back."""

    key: str
    rejected: bool


class PatientCode(NamedTuple):
    code: str | None


class Acknowledgement(NamedTuple):
    """The operator has seen the alarms of the seizures up to this number."""

    number: int


class SilenceFaults(NamedTuple):
    """The operator has heard the faults that are sounding."""


Request = Event | Decision | PatientCode | Acknowledgement | SilenceFaults
"""From the window. An event is a mark to be stored."""


@dataclass
class Packet:
    pieces: list[Piece] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    status: dict[str, Any] | None = None


class Outbox:
    """A queue whose sender never waits. When the viewer falls behind, the oldest samples go; events and status stay."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pieces: deque[Piece] = deque()
        self._events: deque[Event] = deque(maxlen=MAX_WAITING_EVENTS)
        self._status: dict[str, Any] | None = None
        self.waiting_bytes = 0

    def put(self, piece: Piece) -> None:
        if not len(piece.data):
            return
        with self._lock:
            self._pieces.append(piece)
            self.waiting_bytes += piece.data.nbytes
            while self.waiting_bytes > MAX_WAITING_BYTES or len(self._pieces) > MAX_WAITING_PIECES:
                self.waiting_bytes -= self._pieces.popleft().data.nbytes

    def put_events(self, events: list[Event]) -> None:
        with self._lock:
            self._events.extend(events)

    def put_status(self, status: dict[str, Any]) -> None:
        with self._lock:
            self._status = status

    def take(self, max_bytes: int) -> Packet:
        """The oldest pieces up to about `max_bytes`, joined where they follow each other, and all else that waits."""
        pieces = []
        with self._lock:
            floor = max(self.waiting_bytes - max_bytes, 0)
            while self.waiting_bytes > floor:
                pieces.append(self._pieces.popleft())
                self.waiting_bytes -= pieces[-1].data.nbytes
            events, status, self._status = list(self._events), self._status, None
            self._events.clear()
        return Packet(_joined(pieces), events, status)


def _joined(pieces: list[Piece]) -> list[Piece]:
    runs: list[list[Piece]] = []
    latest: dict[Signal, list[Piece]] = {}
    for piece in pieces:
        run = latest.get(piece.signal)
        if run is None or run[-1].stop != piece.start:
            run = latest[piece.signal] = []
            runs.append(run)
        run.append(piece)
    return [_join(run) for run in runs]


def _join(run: list[Piece]) -> Piece:
    flags = [piece.flags for piece in run if piece.flags is not None]
    data = np.concatenate([piece.data for piece in run])
    return Piece(run[0].signal, run[0].start, data, np.concatenate(flags) if flags else None)
