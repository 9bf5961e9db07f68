"""Each run's events and design, as BIDS, SPM and FSL read them.

Times count from the first stored image, and every matrix has a row for each stored image: the dropped volumes get a
column each, which leaves them out of the fit, so the files go with the images as they are.
"""

from pathlib import Path

import numpy as np
from scipy.io import savemat

from inbore.analysis.glm.confounds import MOTION_NAMES
from inbore.analysis.glm.inputs import Model
from inbore.analysis.glm.model import Design
from inbore.analysis.glm.paradigms import BAD_PREFIX, Paradigm
from inbore.analysis.glm.responses import GLOVER, Stimulus
from inbore.analysis.glm.study import DROPPED_VOLUMES, Study
from inbore.core.types import Array
from inbore.session.events import write_table


def write_design_files(folder: Path, study: Study, model: Model) -> None:
    for number, (series, paradigm) in enumerate(zip(study.runs, model.paradigms, strict=True), 1):
        run = folder / "design" / model.name / f"run-{number}"
        run.mkdir(parents=True)
        design = Design.of(series, paradigm, GLOVER)
        names = [*design.names, *(f"dropped_{volume}" for volume in range(DROPPED_VOLUMES))]
        kept = np.pad(design.matrix(), ((DROPPED_VOLUMES, 0), (0, 0)))
        matrix = np.hstack([kept, np.eye(len(kept), DROPPED_VOLUMES)])
        conditions, constant = len(paradigm.conditions), len(design.names) - 1
        matrix[:, constant] = 1
        write_table(run / "design.tsv", names, matrix)
        _write_events(run / "events.tsv", paradigm)
        if series.motion is not None:
            write_table(run / "motion.tsv", MOTION_NAMES, series.motion)
        # Both programs add the constant themselves, and refuse a column that is empty.
        used = [i for i in range(len(names)) if i != constant and matrix[:, i].any()]
        _write_spm(run, paradigm, {names[i]: matrix[:, i] for i in used if i >= conditions or paradigm.scaled})
        _write_fsl_events(run, paradigm)
        np.savetxt(run / "fsl_confounds.txt", matrix[:, [i for i in used if i >= conditions]], "%.7g")
        _write_fsl_design(run, matrix[:, used], [names[i] for i in used if i < conditions])


def _write_events(path: Path, paradigm: Paradigm) -> None:
    stimuli = paradigm.conditions | {f"{BAD_PREFIX}eeg": paradigm.bad}
    rows = sorted((*row[:2], name, row[2]) for name, stimulus in stimuli.items() for row in _columns(stimulus))
    header = ("onset", "duration", "trial_type", "modulation")[: 4 if paradigm.scaled else 3]
    write_table(path, header, (row[: len(header)] for row in rows))


def _columns(stimulus: Stimulus) -> Array:
    return np.column_stack([stimulus.onsets_s, stimulus.durations_s, stimulus.heights])


def _write_spm(folder: Path, paradigm: Paradigm, regressors: dict[str, Array]) -> None:
    present = {name: stimulus for name, stimulus in paradigm.conditions.items() if len(stimulus)}
    if present and not paradigm.scaled:
        conditions = {
            "names": _cells(list(present)),
            "onsets": _cells([stimulus.onsets_s for stimulus in present.values()]),
            "durations": _cells([stimulus.durations_s for stimulus in present.values()]),
        }
        savemat(folder / "spm_conditions.mat", conditions, oned_as="column")
    columns = {"R": np.column_stack(list(regressors.values())), "names": _cells(list(regressors))}
    savemat(folder / "spm_regressors.mat", columns)


def _cells(items: list) -> Array:
    """MATLAB's cell array of one row."""
    cells = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        cells[0, index] = item
    return cells


def _write_fsl_events(folder: Path, paradigm: Paradigm) -> None:
    """Write FSL's three-column files. FEAT knows no time before the first image, and takes zeros for no events."""
    for name, stimulus in paradigm.conditions.items():
        shown = stimulus.where(stimulus.ends_s > 0)
        onsets_s = np.maximum(shown.onsets_s, 0)
        rows = _columns(Stimulus(onsets_s, shown.ends_s - onsets_s, shown.heights))
        np.savetxt(folder / f"fsl_ev_{name}.txt", rows if len(rows) else np.zeros((1, 3)), "%.7g", "\t")


def _write_fsl_design(folder: Path, matrix: Array, conditions: list[str]) -> None:
    points, waves = matrix.shape
    heights = " ".join(f"{height:.7g}" for height in np.ptp(matrix, axis=0))
    _write_vest(
        folder / "fsl_design.mat", matrix - matrix.mean(axis=0), NumWaves=waves, NumPoints=points, PPheights=heights
    )
    if conditions:
        names = {f"ContrastName{number}": name for number, name in enumerate(conditions, 1)}
        contrasts = np.eye(len(conditions), waves)
        _write_vest(folder / "fsl_design.con", contrasts, **names, NumWaves=waves, NumContrasts=len(conditions))


def _write_vest(path: Path, matrix: Array, **fields: object) -> None:
    header = "".join(f"/{name}\t{value}\n" for name, value in fields.items()) + "\n/Matrix"
    np.savetxt(path, matrix, "%.7g", "\t", header=header, comments="", encoding="utf-8")
