"""The signal, events and metadata that an export writes."""

import re
from dataclasses import dataclass, replace

from inbore.core.errors import InputError
from inbore.core.types import Event
from inbore.files import Recording
from inbore.session.marks import role_of
from inbore.session.reader import Session

# Marker texts that are known to name nobody: trigger codes, and the clock's status.
_HARMLESS = re.compile(r"((Response|Stimulus|Volume)/)?[A-Z]? *\d{1,5}|TREV_?|Scan Start|Sync O(n|ff)|New Segment")
_MAINS_WANDER_HZ = 1.0  # far more than any grid allows


@dataclass(frozen=True)
class Content:
    signal: Recording
    events: list[Event]
    """As review left them."""
    cleaned: bool
    bad_channels: list[str]
    mains_hz: int | None
    methods: dict[str, str]
    """For each artifact, how it was removed."""


def gather(session: Session, raw: bool = False, anonymous: bool = False) -> Content:
    """Collect what to export. `anonymous` drops the date, and replaces the markers' free texts by numbers."""
    signal = session.raw if raw else session.clean
    if signal is None:
        raise InputError(f"The recording that {session.folder} was made from has moved. Put it back, or drop --raw.")
    if not signal.samples:
        raise InputError(f"{session.folder} holds no such signal. Try --raw, or clean its raw.vhdr first.")
    events = [event for event in session.reviewed_events() if 0 <= event.onset_s < signal.duration_s]
    events = [event for event in events if _is_exported(event, raw)]
    events = [replace(e, duration_s=min(e.duration_s, signal.duration_s - e.onset_s)) for e in events]
    if anonymous:
        signal, events = replace(signal, started=None), _without_free_text(events)
    mains = [line["frequency_hz"] for line in session.info.get("lines") or () if line.get("kind") == "mains"]
    settings = session.settings
    methods = {"gradient artifact": settings.gradient, "pulse artifact": settings.pulse, "lines": settings.lines}
    return Content(
        signal=replace(signal, markers=(), notes=(), path=None),
        events=events,
        cleaned=not raw,
        bad_channels=session.bad_channels(),
        mains_hz=next((hz for hz in (50, 60) if any(abs(found - hz) < _MAINS_WANDER_HZ for found in mains)), None),
        methods={} if raw else {name: method for name, method in methods.items() if method != "off"},
    )


def _is_exported(event: Event, raw: bool) -> bool:
    """False for a seizure marker, which has its own `seizure` event, and for the raw signal's warm-up."""
    return not (event.kind == "marker" and role_of(event) == "seizure") and not (raw and event.kind == "BAD_warmup")


def _without_free_text(events: list[Event]) -> list[Event]:
    numbers: dict[str, int] = {}

    def numbered(event: Event) -> Event:
        if event.kind != "marker" or not event.value or _HARMLESS.fullmatch(event.value):
            return event
        return replace(event, value=f"text {numbers.setdefault(event.value, len(numbers) + 1)}")

    return [numbered(event) for event in events]
