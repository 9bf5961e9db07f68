"""The models to fit, from a session or from events files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from inbore.analysis.glm import continuous, paradigms
from inbore.analysis.glm.details import EegEnergy
from inbore.analysis.glm.eeg import spike_root_energy
from inbore.analysis.glm.eeg_runs import eeg_runs
from inbore.analysis.glm.event_tables import from_events_files
from inbore.analysis.glm.images import Bold, open_bold
from inbore.analysis.glm.options import Options
from inbore.analysis.glm.pairing import Pair, pair_runs
from inbore.analysis.glm.paradigms import Paradigm
from inbore.analysis.glm.responses import Stimulus
from inbore.core.errors import InputError
from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.images.export import sort_export
from inbore.session.reader import Session, read_session

MUCH_BAD_SHARE = 0.25  # of a run; with more, many of its spikes go unseen
ROUNDING_S = 0.001  # a spike at the very start of its event still lies inside it


class NoEventsError(InputError):
    """The images are sound, but there is nothing to map."""


@dataclass(frozen=True)
class Model:
    """Conditions that are fitted together. Measures of the same spikes would hide each other, so each has its own."""

    name: str
    paradigms: list[Paradigm]
    description: str


@dataclass(frozen=True)
class Inputs:
    bolds: list[Bold]
    models: list[Model]
    pairs: list[Pair] = field(default_factory=list)
    eeg_energy: EegEnergy | None = None


def find_runs(paths: Sequence[Path], work: Path, warnings: list[str], progress: Progress) -> list[Path]:
    """Get one 4-D file for each run, from DICOM, 3-D files, echoes or 4-D files. Conversions go into `work`."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("One BOLD file is given twice, which would count its evidence twice. Give each once.")
    export = sort_export(paths, work, progress)
    if not export.runs:
        found = " ".join(export.passed_over) or "It holds neither DICOM nor NIfTI images."
        raise InputError(f"There is no BOLD run in {paths[0]}. {found} Give the runs as NIfTI files, or their folder.")
    warnings += export.warnings
    warnings += [f"{run.name}: used as {run.path.name}." for run in export.runs if run.name != run.path.name]
    return [run.path for run in export.runs]


def from_events(
    bold_paths: Sequence[Path], events_paths: Sequence[Path], options: Options, warnings: list[str]
) -> Inputs:
    bolds = [open_bold(path, options.tr_s, warnings) for path in bold_paths]
    model = from_events_files(events_paths, bolds, warnings, options.condition_column)
    return Inputs(bolds, [Model("events", model, "One condition for each trial type of the events files.")])


def from_session(
    folder: Path, bold_paths: Sequence[Path], options: Options, warnings: list[str], progress: Progress
) -> Inputs:
    session = read_session(folder)
    if not session.complete:
        warnings.append("The session is unfinished: its last run and its last spikes may be missing.")
    bolds = [open_bold(path, options.tr_s, warnings) for path in bold_paths]
    if unended := sum(not seizure.duration_s for seizure in session.seizures()):
        warnings.append(f"{unended} seizure(s) have no end, and count as instants. Give their ends in `inbore review`.")
    pairs = pair_runs(eeg_runs(session.info, session.events, session.clean.duration_s), bolds, options, warnings)
    bad = [paradigms.bad_stretches(pair, session.bad_spans(), session.clean.duration_s) for pair in pairs]
    for pair, stretches in zip(pairs, bad, strict=True):
        if (share := stretches.share_of(pair.bold.duration_s)) > MUCH_BAD_SHARE:
            warnings.append(f"{share:.0%} of the EEG during {pair.bold.path.name} is bad or missing.")
    models = []
    for kind in dict.fromkeys(options.regressors):
        if kind == "spikes":
            models.append(_spike_model(session, pairs, bad))
        else:
            models.append(Model(kind, *continuous.from_eeg(kind, session, pairs, bad, options, progress)))
    return Inputs([pair.bold for pair in pairs], models, pairs, _eeg_energy(session, pairs))


def _spike_model(session: Session, pairs: Sequence[Pair], bad: Sequence[Stimulus]) -> Model:
    spikes = paradigms.modelled_spikes(session)
    model = paradigms.from_discharges(pairs, [*spikes, *session.seizures()], bad)
    if not model[0].conditions:
        raise NoEventsError(
            f"None of the session's {len(spikes)} spike(s) falls in these runs. Mark spikes with `inbore review`, or "
            "model the EEG itself with --regressor ica, band or map."
        )
    description = "One condition for each type of spike, and one for seizures, after review. A burst is one event."
    return Model("spikes", model, description)


def _eeg_energy(session: Session, pairs: Sequence[Pair]) -> EegEnergy:
    @cache
    def of_each_spike(condition: str) -> tuple[Array, Array]:
        peaks_s = [spike.onset_s for spike in session.spikes() if paradigms.condition_name(spike) == condition]
        return np.array(peaks_s), spike_root_energy(session, peaks_s)

    def of_events(condition: str, run: int, events: Stimulus) -> Array:
        peaks_s, energy = of_each_spike(condition)
        times_s = pairs[run].to_scanner_s(peaks_s) + ROUNDING_S
        return ((events.onsets_s[:, None] <= times_s) & (times_s < events.ends_s[:, None])) @ energy

    return of_events
