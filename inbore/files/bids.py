"""What the tables beside a BIDS recording add to it."""

from dataclasses import replace
from pathlib import Path

from inbore.core.errors import InputError
from inbore.core.limits import MAX_TEXT_BYTES
from inbore.files.annotations import Annotation, as_markers
from inbore.files.encodings import encoding_warning
from inbore.files.recording import Stored
from inbore.files.text import Table, read_bytes, read_table

_LONGEST_S = 1e9  # no recording lasts 30 years, and more would overflow a count of samples


def _sidecar(path: Path, suffix: str, first_column: str) -> Table | None:
    table = path.with_name(f"{path.stem.removesuffix('_eeg')}_{suffix}.tsv")
    return read_table(table, (first_column,)) if path.stem.endswith("_eeg") and table.is_file() else None


def _by_channel(path: Path, column: str) -> dict[str, str]:
    table = _sidecar(path, "channels", "name")
    if table is None or column not in table.header:
        return {}
    pairs = zip(table.texts(table.require("name")), table.texts(table.require(column)), strict=True)
    return {name: text for name, text in pairs if name and text}


def with_sidecars(stored: Stored, path: Path) -> Stored:
    """Add the tables' channel types and bad stretches; and their other events, if the file has no markers."""
    types = _by_channel(path, "type")
    channels = [replace(channel, type=types.get(channel.label, channel.type)) for channel in stored.channels]
    try:
        events, warnings = _events(path, stored.rate_hz)
    except InputError as error:
        if not stored.markers:
            raise
        events, warnings = [], [f"Bad stretches in the table of events are not used. {error}"]
    if stored.markers:
        known = {marker.sample for marker in stored.markers if marker.bad_samples}
        events = [event for event in events if event.is_bad_stretch and event.sample not in known]
    markers, notes = as_markers(events)
    bad = {name for name, status in _by_channel(path, "status").items() if status.lower() == "bad"}
    return replace(
        stored,
        channels=channels,
        markers=[*stored.markers, *markers],
        notes=[*stored.notes, *warnings, *notes],
        bad_channels=[*stored.bad_channels, *bad],
    )


def _events(path: Path, rate_hz: float) -> tuple[list[Annotation], list[str]]:
    table = _sidecar(path, "events", "onset")
    if table is None:
        return [], []
    onsets_s, durations_s = table.numbers(table.require("onset")), table.numbers(table.find("duration"))
    kinds, values, labels = (table.texts(table.find(name)) for name in ("trial_type", "value", "channel"))
    events = []
    for onset_s, duration_s, kind, value, label in zip(onsets_s, durations_s, kinds, values, labels, strict=True):
        text = value if kind in (None, "marker") else kind
        if text and onset_s is not None and abs(onset_s) < _LONGEST_S:
            samples = round(min(max(duration_s or 0.0, 0.0), _LONGEST_S) * rate_hz)
            events.append(Annotation(round(onset_s * rate_hz), text, samples, label or ""))
    warning = encoding_warning(table.path.name, read_bytes(table.path, MAX_TEXT_BYTES))
    return events, [warning] if warning else []
