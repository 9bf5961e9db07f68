"""`inbore maps`: what a session allows of spike maps and task maps."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from inbore.analysis.maps import conditions
from inbore.analysis.maps.erd import BANDS_HZ, EPOCH_S, Changes, band_changes
from inbore.analysis.maps.fmri import declares_mni, map_for, mean_image
from inbore.analysis.maps.spikes import FEWEST_ELECTRODES, Mapper, SpikeMaps
from inbore.analysis.placing import Placement, place
from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.core.types import Array
from inbore.head import load_head
from inbore.head.electrodes import Electrodes
from inbore.session.averages import Averager, generalised_types, good_electrodes, spike_types, type_title
from inbore.session.reader import Session

_SPARSE_CAP = 48  # a Laplacian of fewer electrodes misses much of a shallow source
_UNEQUAL_SCANNING = 0.25  # a difference in the share of epochs scanned: one block in four


@dataclass(frozen=True, kw_only=True)
class Options:
    """What a user may choose about the maps. `head` and `electrodes` default to the session's own settings."""

    head: str | None = None
    electrodes: str | None = None
    fmri: Path | None = None
    anatomy: Path | None = None
    task: bool = True
    """Whether to look for a task's markers."""
    conditions: tuple[str, str] | None = None
    block_s: float | None = None
    bands_hz: Mapping[str, tuple[float, float]] = field(default_factory=lambda: BANDS_HZ)
    correction: str = "holm"


@dataclass(frozen=True)
class TaskMaps:
    conditions: tuple[str, str]
    correction: str
    columns: Array
    """The layout's good EEG channels, with a position or without."""
    changes: Changes


@dataclass
class Result:
    session: Session
    electrodes: Electrodes
    warnings: list[str]
    mapper: Mapper | None = None
    spikes: list[SpikeMaps] = field(default_factory=list)
    """The largest type first."""
    task: TaskMaps | None = None


def make_maps(
    session: Session, options: Options, progress: Progress = silent, placement: Placement | None = None
) -> Result:
    """Make the spike and task maps. A given `placement` takes the place of the options' head and anatomy."""
    electrodes = good_electrodes(session, options.electrodes)
    result = Result(session, electrodes, list(electrodes.warnings))
    if options.fmri is not None:
        map_for(options.fmri, None)  # a wrong path should not cost the head's solution first
    markers = conditions.task_markers(session.events if options.task else [])
    if names := options.conditions or conditions.named_conditions(markers):
        try:
            result.task = _task_maps(session, names, options, result.warnings, progress)
        except InputError as error:
            if options.conditions:
                raise
            result.warnings.append(str(error))
    lack = _add_spike_maps(result, options, placement, progress)
    hint = f"For ERD/ERS maps, give --conditions REST TASK. The session's markers: {conditions.listing(markers)}."
    if lack and result.task is None:
        raise InputError(f"{lack} {hint}" if options.task else lack)
    if lack and session.spikes():
        result.warnings.append(lack)
    if names is None and len(markers) > 1:
        result.warnings.append(hint)
    return result


def _add_spike_maps(result: Result, options: Options, placement: Placement | None, progress: Progress) -> str | None:
    """Add each spike type's maps to `result`. Returns the reason if there are none."""
    session, types = result.session, spike_types(result.session)
    if not types:
        return "The session has no spikes to map. Add some in `inbore review`."
    if len(result.electrodes) < FEWEST_ELECTRODES:
        return (
            f"Spike maps need {FEWEST_ELECTRODES} good EEG channels with known positions, and there are "
            f"{len(result.electrodes)}. Where positions are missing, give --electrodes a cap or a file."
        )
    placement = placement or _place(result, options, progress)
    head = placement.head
    if len(head.electrodes) < FEWEST_ELECTRODES:
        return f"Spike maps need {FEWEST_ELECTRODES} electrodes, and {head.name} has {len(head.electrodes)} of them."
    averager = Averager(session, head.electrodes.columns, progress)
    averages = {cluster: averager.spikes(times_s) for cluster, times_s in types.items()}
    if not any(averages.values()):
        return "Every spike lies in or next to a stretch marked BAD. Try `inbore clean --offline`."
    result.mapper = mapper = Mapper(placement, options.fmri, progress)
    generalised = generalised_types(session)
    for done, (cluster, average) in enumerate(averages.items(), 1):
        if average is None:
            result.warnings.append(
                f"{type_title(cluster)}: every spike touches a stretch marked BAD, so there is no map."
            )
        else:
            result.spikes.append(mapper(cluster, average, cluster in generalised))
        progress("Current density", done, len(averages))
    result.warnings += [*head.warnings, *placement.warnings, *mapper.warnings]
    if len(head.electrodes) < _SPARSE_CAP:
        result.warnings.append(
            f"With {len(head.electrodes)} electrodes the maps show roughly where a source lies, not its extent. "
            "High-resolution EEG takes 64 or more."
        )
    return None


def _place(result: Result, options: Options, progress: Progress) -> Placement:
    head = load_head(options.head or result.session.settings.head, result.electrodes, progress)
    mean = mean_image(options.fmri) if options.fmri else None
    placement = place(head, options.anatomy, mean, progress)
    if options.fmri and mean is None:
        placement.bold_affine = np.eye(4)
        if head.space == "mri" or not declares_mni(options.fmri):
            space = "the space of the patient's T1" if head.space == "mri" else "MNI space"
            placement.warnings.append(
                f"{options.fmri} has no mean image to be registered by. It is taken to be in {space}; if it is not, "
                "it weights the wrong cortex. Give the folder that `inbore glm` wrote."
            )
    return placement


def _task_maps(
    session: Session, names: tuple[str, str], options: Options, warnings: list[str], progress: Progress
) -> TaskMaps:
    for name, (low, high) in options.bands_hz.items():
        if not 0 < low <= high - 1 / EPOCH_S or not high < session.layout.rate_hz / 2:
            raise InputError(
                f"The {name} band cannot be {low:g}-{high:g} Hz. Give the lower edge first, both above 0 and below "
                f"{session.layout.rate_hz / 2:g} Hz, and {1 / EPOCH_S:g} Hz or more apart."
            )
    bad = {*session.bad_channels(), *session.settings.bad_channels}
    columns = np.array([i for i in session.layout.indices("eeg") if session.layout.labels[i] not in bad], np.intp)
    if not len(columns):
        raise InputError("Every EEG channel of the session is marked bad, so there is no ERD. Check the recording.")
    blocks = conditions.find_blocks(session.events, names, session.clean.duration_s, options.block_s)
    changes = band_changes(
        session.clean, columns, blocks, session.bad_spans(), options.bands_hz, options.correction, progress
    )
    if changes.tested == "epochs":
        warnings.append(
            "With so few blocks the ERD test compares epochs, and so takes any slow drift for an effect of the task."
        )
    rest, task = (_share_scanned(session, onsets_s) for onsets_s in changes.onsets_s)
    if abs(rest - task) > _UNEQUAL_SCANNING:
        warnings.append(
            f"The scanner ran during {rest:.0%} of rest and {task:.0%} of the task. What is left of its artifact may "
            "pass for ERD or ERS."
        )
    return TaskMaps(names, options.correction, columns, changes)


def _share_scanned(session: Session, onsets_s: Array) -> float:
    runs = [(event.onset_s, event.onset_s + event.duration_s) for event in session.events if event.kind == "run"]
    return float(np.mean([any(start <= onset_s < stop for start, stop in runs) for onset_s in onsets_s]))
