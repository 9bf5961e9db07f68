"""A whole study: sort the export, run the GLM, register, fit the head, and scan and map the spikes in it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inbore.analysis.glm.analysis import analyse, work_folder
from inbore.analysis.glm.inputs import NoEventsError
from inbore.analysis.glm.options import Options as GlmOptions
from inbore.analysis.glm.results import Results
from inbore.analysis.placing import Placement
from inbore.analysis.study.findings import Bold, BoldCluster, Localisation
from inbore.analysis.study.inputs import find_images
from inbore.analysis.study.sources import add_sources
from inbore.analysis.study.space import Space, find_space, head_in
from inbore.core.progress import Progress, silent
from inbore.head import Head
from inbore.head.electrodes import FEWEST, Electrodes
from inbore.head.model import transform
from inbore.images.atlas import name_place
from inbore.images.export import Export
from inbore.images.series import mean_volume
from inbore.images.volume import Volume
from inbore.session import averages
from inbore.session.marks import GENERALISED
from inbore.session.reader import Session


@dataclass(frozen=True, kw_only=True)
class Options:
    images: Path
    anatomy: Path | None = None
    head: str | None = None
    electrodes: str | None = None
    runs: tuple[int, ...] = ()
    dummies: tuple[int, ...] = ()
    identify: bool = False


@dataclass(frozen=True)
class Examination:
    session: Session
    options: Options
    export: Export
    electrodes: Electrodes
    mean_bold: Volume
    space: Space
    head: Head | None
    """None if there is no spike to place in it."""
    glm: Results | None
    """None if nothing happened during the runs."""
    findings: list[Localisation]
    """The types of spike, the most frequent first; then the seizures."""
    notes: list[str]
    """The warnings of the sorting, the scan and the maps."""


def examine(session: Session, options: Options, out: Path, progress: Progress = silent) -> Examination:
    """Run the whole study. The detailed results go into `bold`, `scan` and `maps` under `out`."""
    electrodes = averages.good_electrodes(session, options.electrodes)
    findings = _findings(session, electrodes, progress)
    with work_folder(out, ("bold", "scan", "maps")) as work:  # no half of a study stays in the way of the next try
        export, t1 = find_images(options.images, options.anatomy, work, progress)
        glm = _glm(session, export, options, out / "bold", progress)
        mean_bold = glm.study.mean if glm else mean_volume(export.runs[0])
        space = find_space(mean_bold, t1, progress)
        for finding in findings:
            finding.bold = _bold(glm, finding.name, space) if glm else None
        head, notes = None, [*export.warnings, *electrodes.warnings]
        if any(finding.average for finding in findings) and len(electrodes) >= FEWEST:
            head = head_in(space, electrodes, options.head, progress)
            placement = Placement(head, space.anatomy, space.template_affine, space.bold_affine)
            notes += add_sources(session, findings, placement, options.electrodes, out, progress)
    return Examination(session, options, export, electrodes, mean_bold, space, head, glm, findings, notes)


def _findings(session: Session, electrodes: Electrodes, progress: Progress) -> list[Localisation]:
    averager = averages.Averager(session, electrodes.columns, progress)
    generalised = averages.generalised_types(session)
    findings = []
    for cluster, times_s in averages.spike_types(session).items():
        spikes = [spike for spike in session.spikes() if spike.cluster == cluster]
        name, title = f"spike{cluster or ''}", averages.type_title(cluster)
        finding = Localisation(name, title, spikes, cluster in generalised)
        if len(electrodes) >= FEWEST:
            finding.average = averager.spikes(times_s)
        findings.append(finding)
    if seizures := session.seizures():
        bilateral = all(one.value == GENERALISED for one in seizures)
        findings.append(Localisation("seizure", "Seizures", seizures, bilateral))
    return findings


def _glm(session: Session, export: Export, options: Options, out: Path, progress: Progress) -> Results | None:
    pairing = GlmOptions(runs=options.runs, dummies=options.dummies)
    try:
        return analyse(session.folder, [run.path for run in export.runs], [], out, pairing, progress)
    except NoEventsError:
        return None


def _bold(glm: Results, name: str, space: Space) -> Bold | None:
    result = next((result for result in glm.maps if result.name == name), None)
    if result is None:
        return None
    matrix = np.eye(4) if space.bold_affine is None else space.bold_affine
    t = glm.t_volume(result).moved(matrix)
    clusters = []
    for cluster in result.clusters:
        position_mm = transform(matrix, cluster.position_mm)
        region = None if space.bold_affine is None else name_place(position_mm, space.template_affine)
        voxels_mm = transform(t.affine, np.transpose(np.unravel_index(cluster.voxels, t.values.shape)))
        volume_ml = len(voxels_mm) * float(t.voxel_mm.prod()) / 1000
        clusters.append(BoldCluster(position_mm, region, cluster.peak_t, voxels_mm, volume_ml, cluster.effect_percent))
    response = glm.details[name][0].response if clusters else None
    return Bold(result.events, t, glm.significant(result).moved(matrix), clusters, response)
