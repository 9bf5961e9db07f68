"""A patient's known spikes, read from a session or from a recording with marks."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.labels import canonical
from inbore.core.settings import Settings
from inbore.core.types import Layout
from inbore.files import Recording, open_recording
from inbore.files.formats import is_folder_format
from inbore.session.reader import is_session, read_session
from inbore.spikes.montage import FEWEST_FOR_AVERAGE
from inbore.spikes.templates import EPOCH_S, LENGTH, Template, build_templates

MOST_MARKS = 400
MOST_TEMPLATES = 8
_SPIKE_WORDS = re.compile(r"spike|sharp|epileptiform|discharge|(?<![a-z])(ieds?|spk|spsw|sw|swd|gsw)(?![a-z])", re.I)
_DENIAL = re.compile(r"(?<![a-z])(no|non|not|artifact|artefact)(?![a-z])|^bad", re.I)

_Mark = tuple[float, int | None]
"""A time in seconds, and the spike's type where the source tells."""


def load_templates(settings: Settings, layout: Layout) -> tuple[Template, ...]:
    """The templates that `settings.templates` names, in the EEG channels of `layout`."""
    if settings.templates is None or settings.spikes == "off":
        return ()
    path = Path(settings.templates)
    recording, marks = _from_session(path) if path.is_dir() and not is_folder_format(path) else _from_recording(path)
    ours, theirs = _shared_channels(layout, recording.layout, path)
    before, after = (recording.layout.samples(seconds) for seconds in EPOCH_S)
    epochs, types = [], []
    for onset_s, cluster in marks[:: -(-len(marks) // MOST_MARKS)]:
        sample = recording.layout.samples(onset_s)
        if before <= sample <= recording.samples - after:
            epoch = recording.read(sample - before, sample + after)[:, theirs]
            if np.isfinite(epoch).all():
                epochs.append(epoch)
                types.append(cluster)
    if not epochs:
        raise InputError(
            f"Every spike in {path} lies in a gap or within {EPOCH_S[0]} s of an end. Mark others, or use another file."
        )
    templates = []
    for template in build_templates(epochs, recording.layout.rate_hz, types)[:MOST_TEMPLATES]:
        average = np.full((LENGTH, len(layout.indices("eeg"))), np.nan, np.float32)
        average[:, ours] = template.average
        templates.append(Template(average, template.spikes))
    return tuple(templates)


def _from_session(folder: Path) -> tuple[Recording, list[_Mark]]:
    """Templates from a session's spikes. Once a reviewer has accepted any, only the accepted ones count."""
    if not is_session(folder):
        raise InputError(f"{folder} is not a session folder. Give --templates a session, or a recording with marks.")
    session = read_session(folder)
    spikes = session.spikes()
    spikes = [spike for spike in spikes if spike.extra.get("review") == "accepted"] or spikes
    if not spikes:
        raise InputError(f"The session {folder} holds no spikes. Add some with `inbore review`, or drop --templates.")
    # Spikes that a person added share one type whatever they look like, so their maps must sort them.
    return session.clean, [(spike.onset_s, None if spike.score is None else spike.cluster) for spike in spikes]


def _from_recording(path: Path) -> tuple[Recording, list[_Mark]]:
    recording = open_recording(path)
    named = [mark for mark in recording.markers if _SPIKE_WORDS.search(mark.text) and not _DENIAL.search(mark.text)]
    if not named:
        common = Counter(marker.text for marker in recording.markers).most_common(8)
        found = f"Its markers read: {', '.join(repr(text) for text, _ in common)}" if common else "It has no markers"
        raise InputError(
            f"No spike is marked in {path}. {found}. Mark each spike with a text that holds 'spike', 'sharp' or 'IED'."
        )
    return recording, [(marker.sample / recording.layout.rate_hz, None) for marker in named]


def _shared_channels(layout: Layout, source: Layout, path: Path) -> tuple[list[int], list[int]]:
    """The same electrodes, as numbers among our EEG channels and as columns of the source."""
    columns = {canonical(source.labels[column]).upper(): int(column) for column in source.indices("eeg")}
    wanted = [canonical(layout.labels[column]).upper() for column in layout.indices("eeg")]
    ours = [index for index, label in enumerate(wanted) if label in columns]
    if len(ours) < min(FEWEST_FOR_AVERAGE, len(wanted)):
        raise InputError(
            f"{path} shares only {len(ours)} EEG channels with this recording, too few for templates. "
            "Export it in a referential montage, with the same electrode names."
        )
    return ours, [columns[wanted[index]] for index in ours]
