"""MNE's `Raw` objects, in both directions."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import numpy as np

from inbore.core.channels import Declared
from inbore.core.labels import classify
from inbore.core.types import Array, Channel, Event
from inbore.core.units import MICROVOLTS, NO_UNIT
from inbore.files.annotations import Annotation, as_markers
from inbore.files.recording import Recording, Stored

if TYPE_CHECKING:
    import mne

_FIFF_UNIT_V = 107
UV_PER_V = 1e6
_ROUNDING_SAMPLES = 0.55  # MNE puts the edges of gaps half a sample early, and keeps times to 1 µs
JOINS = ("boundary", "edge boundary")
"""How EEGLAB and MNE mark where two stretches were put together."""
_GAPS = ("BAD_ACQ_SKIP", "BAD_gap")
_MNE_TYPES = {"eeg": "eeg", "ecg": "ecg", "trigger": "stim"}


def from_raw(raw: "mne.io.BaseRaw") -> Stored:
    rate_hz, annotations = float(raw.info["sfreq"]), raw.annotations
    channels = [_declared(*pair) for pair in zip(raw.info["chs"], raw.get_channel_types(), strict=True)]
    firsts = np.floor((annotations.onset - raw.first_time) * rate_hz + _ROUNDING_SAMPLES).astype(int)
    lengths = np.rint(annotations.duration * rate_hz).astype(int)
    eeg = {channel.label for channel in channels if classify(channel.label, channel.type) == "eeg"}
    found = [
        Annotation(int(first), str(text), int(length), "" if eeg <= set(names) else ", ".join(names))
        for first, text, length, names in zip(
            firsts, annotations.description, lengths, annotations.ch_names, strict=True
        )
    ]
    gaps = [(a.sample, a.sample + a.samples) for a in found if a.text in _GAPS and not a.channel]

    def read_piece(start: int, stop: int) -> Array:
        values = raw.get_data(picks=np.arange(len(channels)), start=start, stop=stop, verbose="error").T
        for first, last in gaps:
            values[max(first - start, 0) : max(last - start, 0)] = np.nan
        return values

    markers, notes = as_markers([a for a in found if a.text not in _GAPS])
    if joins := sum(marker.text.lower() in JOINS for marker in markers if marker.sample > 0):
        notes.append(f"The recording was cut and joined in {joins} places; its times leave out what was cut.")
    samples, bad = int(raw.n_times), list(raw.info["bads"])
    return Stored(channels, rate_hz, samples, read_piece, markers, notes, _started(raw.info), bad_channels=bad)


def _started(info: "mne.Info") -> datetime | None:
    """The start in local time, where the file tells its zone."""
    if not (info["meas_date"] and info["utc_offset"]):
        return info["meas_date"]
    return info["meas_date"].astimezone(datetime.strptime(info["utc_offset"], "%z").tzinfo)


def _declared(channel: dict[str, Any], mne_type: str) -> Declared:
    x, y, z = (float(value) * 1000 for value in channel["loc"][:3])
    located = mne_type == "eeg" and np.isfinite([x, y, z]).all() and any((x, y, z))
    # MNE has no type for a carbon-wire loop, and drops the unit of a channel that is made `misc`.
    loop = mne_type == "misc" and classify(channel["ch_name"]) in ("reference", "ecg")
    unit = "V" if loop or (channel["unit"] == _FIFF_UNIT_V and mne_type != "stim") else NO_UNIT
    if mne_type != "stim" and unit == "V" and classify(channel["ch_name"]) == "trigger":
        return Declared(channel["ch_name"], "stim", NO_UNIT, UV_PER_V)  # its codes were taken for µV
    return Declared(channel["ch_name"], mne_type, unit, position_mm=(x, y, z) if located else None)


def mne_type(channel: Channel) -> str:
    other = next((name for name in ("eog", "emg") if name in channel.label.lower()), "misc")
    return _MNE_TYPES.get(channel.kind, other if channel.unit == MICROVOLTS else "misc")


def event_description(event: Event) -> str:
    """An event's annotation text: a marker's own text, or any other event's kind."""
    return (event.value or event.kind) if event.kind == "marker" else event.kind


def annotate(raw: "mne.io.BaseRaw", events: Iterable[Event]) -> None:
    """Add the events to the annotations that `raw` has."""
    end_s = raw.n_times / raw.info["sfreq"]
    events = [event for event in events if 0 <= event.onset_s < end_s]
    if events:
        raw.annotations.append(
            [event.onset_s + raw.first_time for event in events],
            [min(event.duration_s, end_s - event.onset_s) for event in events],
            [event_description(event) for event in events],
            [(e.channel,) if e.kind.startswith("BAD_") and e.channel in raw.ch_names else () for e in events],
        )


def to_raw(recording: Recording, events: Iterable[Event], bad_channels: Sequence[str] = ()) -> "mne.io.BaseRaw":
    """The whole recording in memory, in volts."""
    import mne

    layout = recording.layout
    info = mne.create_info(layout.labels, layout.rate_hz, [mne_type(channel) for channel in layout.channels])
    per_volt = np.array([UV_PER_V if channel.unit == MICROVOLTS else 1.0 for channel in layout.channels])
    for channel, factor in zip(info["chs"], per_volt, strict=True):
        if factor == UV_PER_V:
            channel["unit"] = _FIFF_UNIT_V
    data, start = np.empty((len(layout.channels), recording.samples)), 0
    for chunk in recording.chunks():
        data[:, start : start + len(chunk.data)] = (chunk.data / per_volt).T
        start += len(chunk.data)
    raw = mne.io.RawArray(data, info, verbose="error")
    raw.info["bads"] = [label for label in bad_channels if label in layout.labels]
    if recording.started:
        raw.set_meas_date(recording.started.replace(tzinfo=UTC))  # MNE's convention for a wall-clock time
    annotate(raw, events)
    return raw
