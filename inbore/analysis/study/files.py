"""A study's results for other programs: `study.json`, and NIfTI maps on the T1's grid."""

import json
from pathlib import Path
from typing import Any

from inbore.analysis.study.analysis import Examination
from inbore.analysis.study.doubts import doubts, remarks
from inbore.analysis.study.findings import BoldCluster, Dipole, Localisation, Place
from inbore.analysis.study.words import agreement
from inbore.version import __version__


def write_files(exam: Examination, folder: Path) -> None:
    anatomy, registered = exam.space.anatomy, exam.space.bold_affine is not None
    mni = exam.space.name == "MNI template"
    anatomy.save(folder / "anatomy.nii.gz", mni)
    for finding in exam.findings:
        bold = finding.bold if registered else None
        maps = {
            "bold_t": bold and bold.t,
            "bold_clusters": bold and bold.significant,
            "dipole": finding.dipole and finding.dipole.extent,
            "current_density": finding.density,
        }
        for name, volume in maps.items():
            if volume:
                volume.on_grid_of(anatomy).save(folder / f"{finding.name}_{name}.nii.gz", mni)
    (folder / "study.json").write_text(json.dumps(summarise(exam), indent=2, ensure_ascii=False) + "\n", "utf-8")


def summarise(exam: Examination) -> dict[str, Any]:
    """The content of `study.json`."""
    space, export = exam.space, exam.export
    seizures = [finding for finding in exam.findings if finding.is_seizure]
    return {
        "version": __version__,
        "patient": export.patient if exam.options.identify else None,
        "space": space.name,
        "types": [_about_type(finding) for finding in exam.findings if not finding.is_seizure],
        "seizures": _about_seizures(seizures[0]) if seizures else None,
        "doubts": doubts(exam),
        "remarks": remarks(exam),
        "anatomy": export.anatomy and export.anatomy.name,
        "runs": run_rows(exam),
        "passed_over": export.passed_over,
        "head": exam.head and exam.head.name,
        "registration": {
            "bold_to_anatomy": None if space.bold_affine is None else space.bold_affine.round(5).tolist(),
            "mni_to_anatomy": space.template_affine.round(5).tolist(),
            "agreement": {name: round(value, 2) for name, value in space.agreements.items()},
        },
    }


def run_rows(exam: Examination) -> list[dict[str, Any]]:
    """The GLM's row for each run, with the name of its series."""
    if exam.glm is None:
        return []
    names = {run.path: run.name for run in exam.export.runs}
    return [
        {"series": names.get(bold.path, row["file"])} | {key: row[key] for key in row if key != "nuisance"}
        for bold, row in zip(exam.glm.inputs.bolds, exam.glm.run_rows(), strict=True)
    ]


def _about_type(finding: Localisation) -> dict[str, Any]:
    verdict, sentence = agreement(finding)
    return {
        "name": finding.name,
        "spikes": len(finding.events),
        "generalised": finding.generalised,
        **_about_events(finding),
        "dipole": finding.dipole and _about_dipole(finding.dipole),
        "current_density": finding.density_peak and _about_place(finding.density_peak),
        "agreement": verdict,
        "sentence": sentence,
    }


def _about_seizures(finding: Localisation) -> dict[str, Any]:
    each = [
        {"onset": event.onset_s, "duration": event.duration_s, "kind": event.value, "channel": event.channel}
        for event in finding.events
    ]
    return {"count": len(each), "events": each, **_about_events(finding)}


def _about_events(finding: Localisation) -> dict[str, Any]:
    return {
        "reviewed": finding.reviewed,
        "in_runs": finding.bold.events if finding.bold else 0,
        "bold": [_about_cluster(cluster, finding.dipole) for cluster in finding.clusters],
    }


def _about_cluster(cluster: BoldCluster, dipole: Dipole | None) -> dict[str, Any]:
    comparable = dipole if cluster.region else None
    return _about_place(cluster) | {
        "t": round(cluster.t, 2),
        "voxels": len(cluster.voxels_mm),
        "volume_ml": round(cluster.volume_ml, 2),
        "percent": round(cluster.percent, 2),
        "peak_to_dipole_mm": comparable and round(comparable.distance_mm(cluster.position_mm)),
        "edge_to_dipole_mm": comparable and round(comparable.distance_mm(cluster.voxels_mm)),
    }


def _about_dipole(dipole: Dipole) -> dict[str, Any]:
    several = [_about_place(place) for place in dipole.several]
    return _about_place(dipole) | {"explained": round(dipole.explained, 3), "several": several}


def _about_place(place: Place) -> dict[str, Any]:
    side, lobe, borders = place.region or (None, None, ())
    return {"position": place.position_mm.round(1).tolist(), "side": side, "lobe": lobe, "borders": list(borders)}
