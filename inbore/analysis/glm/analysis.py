"""The whole analysis, from files to a folder of results."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from inbore.analysis.glm import random_field
from inbore.analysis.glm.confounds import is_preprocessed
from inbore.analysis.glm.design_files import write_design_files
from inbore.analysis.glm.details import describe
from inbore.analysis.glm.inputs import Inputs, find_runs, from_events, from_session
from inbore.analysis.glm.maps import ConditionMap, map_conditions
from inbore.analysis.glm.options import Options
from inbore.analysis.glm.page import write_report
from inbore.analysis.glm.pairing import in_run_order
from inbore.analysis.glm.results import Results, write_results
from inbore.analysis.glm.study import Study, prepare
from inbore.core.errors import InputError
from inbore.core.progress import Progress, silent
from inbore.images.volume import Volume, read_volume
from inbore.session.folder import check_unused, create_folder

CLUSTERS_DESCRIBED = 25  # each costs several refits, and weaker ones are seldom read
FEW_EVENTS = 5  # below this, one burst of noise can make a cluster


def analyse(
    session: Path | None,
    bold: Sequence[Path],
    events: Sequence[Path],
    out: Path,
    options: Options,
    progress: Progress = silent,
) -> Results:
    """Fit the GLM and write its results. The model comes from the session, or else from an events file for each run."""
    check_unused(out)
    warnings: list[str] = []
    anatomy = read_volume(options.anatomy) if options.anatomy else None
    if session and not options.runs and len(options.dummies) <= 1:
        bold = in_run_order(bold, warnings)
    with work_folder(out) as work:
        runs = find_runs(bold, work, warnings, progress)
        if session:
            inputs = from_session(session, runs, options, warnings, progress)
        else:
            inputs = from_events(runs, events, options, warnings)
        study = prepare(inputs.bolds, options, work, warnings, progress)
        if anatomy is not None and not is_preprocessed(runs[0]):
            anatomy = _registered(anatomy, study.mean, warnings)
        results = _fit(inputs, study, options, warnings, progress)
    write_results(out, results)
    for model in inputs.models:
        write_design_files(out, study, model)
    write_report(out / "report.html", results, anatomy)
    return results


@contextmanager
def work_folder(out: Path, parts: Sequence[str] = ()) -> Iterator[Path]:
    """Create `out`, and yield a temporary folder in it. A failure removes its subfolders `parts`, and `out` if new.

    It is beside the results, not in the system's temporary folder: these are a patient's images, and they are large.
    """
    existed = out.exists()
    create_folder(out)
    try:
        with tempfile.TemporaryDirectory(prefix="working-", dir=out) as work:
            yield Path(work)
    except BaseException:
        for part in parts:
            shutil.rmtree(out / part, ignore_errors=True)
        if not existed:
            out.rmdir()
        raise


def _registered(anatomy: Volume, mean: Volume, warnings: list[str]) -> Volume | None:
    """The anatomy registered to the runs; None, with a warning, if that fails."""
    from inbore.images.registration import register

    found = register(mean, anatomy)
    if found.failure:
        warnings.append(f"The maps are drawn on the mean BOLD image, since --anatomy does not fit it: {found.failure}.")
        return None
    return anatomy.moved(np.linalg.inv(found.matrix))


def _fit(inputs: Inputs, study: Study, options: Options, warnings: list[str], progress: Progress) -> Results:
    smoothness_mm = random_field.smoothness_mm(study)
    resels = random_field.mask_resels(study.mask, study.mean.voxel_mm / smoothness_mm)
    maps = [m for model in inputs.models for m in map_conditions(study, model.paradigms, resels, options, progress)]
    warnings += _map_warnings(inputs, maps)
    details = {}
    for done, result in enumerate(maps, 1):
        strongest = result.clusters[:CLUSTERS_DESCRIBED]
        details[result.name] = [describe(study, result, cluster, inputs.eeg_energy) for cluster in strongest]
        progress("Measuring responses", done, len(maps))
    return Results(options, inputs, study, smoothness_mm, maps, details, list(dict.fromkeys(warnings)))


def _map_warnings(inputs: Inputs, maps: Sequence[ConditionMap]) -> list[str]:
    mapped = {result.name for result in maps}
    notes = [
        f"{name} has no map: no run can tell its response from the other conditions and the drift."
        for model in inputs.models
        for name in model.paradigms[0].conditions
        if name not in mapped
    ]
    if not maps:
        raise InputError(f"{' '.join(notes)} Check that the events lie within the runs and differ between conditions.")
    if few := [f"{result.name} ({result.events})" for result in maps if result.events < FEW_EVENTS]:
        notes.append(f"Fewer than {FEW_EVENTS} events make a weak map, which one artifact can sway: {', '.join(few)}.")
    for result in (result for result in maps if result.withheld and not result.clusters):
        top = result.withheld[0]
        notes.append(
            f"{result.name}: {len(result.withheld)} cluster(s) pass the threshold but are not listed, because events "
            f"at random times do as well (p = {top.random_timing_p:.2f}). The strongest has {top}."
        )
    return notes
