"""BIDS, through MNE-BIDS."""

import json
import re
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import mne
import mne_bids

from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.types import Marker
from inbore.files.brainvision import BrainVisionWriter
from inbore.files.durable import replace_file
from inbore.files.mne_files import mne_type
from inbore.session.events import cell, event_columns, events_text
from inbore.session.export.content import Content
from inbore.session.folder import create_folder
from inbore.version import __version__

_POSITION = "of the event's dipole in the session's head model; +x right, +y front, +z up."
_COLUMNS: dict[str, dict[str, str]] = {
    "trial_type": {
        "Description": "run, volume, heartbeat, spike, focal, seizure, marker, or BAD_ for what is not to be trusted "
        "(BAD_review: by the reviewer's decision). The first spike of a burst has the burst's duration."
    },
    "value": {"Description": "A marker's text."},
    "detail": {"Description": "A seizure's kind, where a heartbeat or spike came from, or a run's state."},
    "channel": {"Description": "Where a spike or seizure is largest, or the one channel of a BAD_ event."},
    "channels": {"Description": "The channels that a seizure involves."},
    "extent": {"Description": "Whether a spike is generalised."},
    "amplitude": {"Description": "At the peak, against the average reference.", "Units": "uV"},
    "score": {"Description": "The detector's confidence."},
    "cluster": {"Description": "The spike's type, from 1."},
    **{axis: {"Description": f"{axis} {_POSITION}", "Units": "mm"} for axis in "xyz"},
    "run": {"Description": "The scanner run, from 1."},
    "snr": {"Description": "The spike's size against the background."},
    "width_ms": {"Description": "The spike's width.", "Units": "ms"},
    "rre": {"Description": "The share of the energy that the dipole leaves unexplained."},
    "burst": {"Description": "The run of spikes that this one belongs to, from 1."},
    "review": {"Description": "The reviewer's decision."},
}


def write_bids(content: Content, root: Path, entities: Mapping[str, str | None], progress: Progress = silent) -> Path:
    """Add the recording to a new or existing dataset, and return its header file."""
    target = _target(root, entities)
    new_dataset = not (root / "dataset_description.json").is_file()
    if new_dataset:
        create_folder(root)
    with mne.use_log_level("error"), tempfile.TemporaryDirectory(prefix=".inbore-", dir=root) as scratch:
        # MNE-BIDS copies a BrainVision set as it is, so the signal never has to fit in memory.
        raw = _staged(content, Path(scratch) / "staged.vhdr", progress)
        mne_bids.write_raw_bids(raw, target)
    stem = target.directory / target.basename.removesuffix("_eeg.vhdr")
    _write_events(content, stem)
    filters = {name: {"software": f"inbore {__version__}", "method": how} for name, how in content.methods.items()}
    _update_json(Path(f"{stem}_eeg.json"), {"SoftwareFilters": filters or "n/a", "Manufacturer": "n/a"})
    if new_dataset:
        origin = {"Name": "inbore", "Version": __version__}
        _update_json(root / "dataset_description.json", {"Name": "EEG recorded during MRI", "GeneratedBy": [origin]})
    return target.fpath


def _target(root: Path, entities: Mapping[str, str | None]) -> Any:
    labels = {}
    for name, given in entities.items():
        if given is None:
            continue
        labels[name] = given.removeprefix({"subject": "sub-", "session": "ses-"}.get(name, f"{name}-"))
        if not re.fullmatch("[0-9]{1,9}" if name == "run" else "[A-Za-z0-9]{1,40}", labels[name]):
            allowed = "digits" if name == "run" else "letters and digits"
            raise InputError(f"--{name} cannot be {given!r}. BIDS allows only {allowed}.")
    target = mne_bids.BIDSPath(root=root, datatype="eeg", suffix="eeg", extension=".vhdr", **labels)
    stem = target.basename.removesuffix("_eeg.vhdr")
    if any(any(target.directory.glob(f"{stem}_{suffix}.*")) for suffix in ("eeg", "events", "channels")):
        raise InputError(f"{root} already holds {stem}. Give another --subject, --session, --task or --run.")
    return target


def _staged(content: Content, path: Path, progress: Progress) -> "mne.io.BaseRaw":
    signal = content.signal
    # MNE-BIDS copies the labels into a table, where a spreadsheet would run one such as =SUM(A1).
    layout = replace(signal.layout, channels=tuple(replace(c, label=cell(c.label)) for c in signal.layout.channels))
    markers = [Marker(layout.samples(e.onset_s), e.value or "") for e in content.events if e.kind == "marker"]
    with BrainVisionWriter(path, layout, started=signal.started) as writer:
        for chunk in signal.chunks():
            writer.write(chunk.data)
            progress("Writing", writer.samples, signal.samples)
        writer.write(signal.read(0, 0), markers)
    # MNE reads a marker file in the system's code page, which on Windows fails for many letters.
    raw = mne.io.read_raw_brainvision(path, eog=(), misc=(), overrides={"marker_fname": False})
    raw.set_meas_date(signal.started and signal.started.replace(tzinfo=UTC))
    names = dict(zip(signal.layout.labels, raw.ch_names, strict=True))
    raw.set_channel_types({names[c.label]: mne_type(c) for c in signal.layout.channels}, on_unit_change="ignore")
    raw.info["bads"] = [names[label] for label in content.bad_channels if label in names]
    raw.info["line_freq"] = content.mains_hz
    return raw


def _write_events(content: Content, stem: Path) -> None:
    """Write the session's own table of events: MNE's annotations have no room for positions and scores."""
    if not content.events:
        return
    # Readers of BIDS take a value for part of the event's name, which only a marker's is.
    events = [
        replace(e, value=None, extra={**e.extra, "detail": e.value}) if e.value and e.kind != "marker" else e
        for e in content.events
    ]
    replace_file(Path(f"{stem}_events.tsv"), events_text(events))
    described = {name: _COLUMNS.get(name, {"Description": name}) for name in event_columns(events)[2:]}
    replace_file(Path(f"{stem}_events.json"), json.dumps(described, indent=4) + "\n")


def _update_json(path: Path, entries: dict[str, Any]) -> None:
    replace_file(path, json.dumps(json.loads(path.read_text("utf-8-sig")) | entries, indent=4) + "\n")
