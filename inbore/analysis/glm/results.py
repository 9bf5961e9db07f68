"""Everything an analysis found, and its maps and tables on disk."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inbore.analysis.glm.details import Detail, running_correlations
from inbore.analysis.glm.inputs import Inputs
from inbore.analysis.glm.maps import ConditionMap
from inbore.analysis.glm.options import Options
from inbore.analysis.glm.realign import framewise_displacement_mm
from inbore.analysis.glm.study import DROPPED_VOLUMES, Study
from inbore.core.types import Array
from inbore.images.volume import Volume
from inbore.session.events import write_table
from inbore.version import __version__

_PEAK_COLUMNS = ("condition", "x", "y", "z", "peak_t", "voxels", "cluster", "volume_cm3")
_TEST_COLUMNS = ("p_corrected", "p_random_timing", "response", "effect_percent")
_DETAIL_COLUMNS = ("mean_response", "mean_response_events", "refit_t_circular", "refit_t_held_out", "energy_r")
CLUSTER_COLUMNS = (*_PEAK_COLUMNS, *_TEST_COLUMNS, *_DETAIL_COLUMNS)


@dataclass(frozen=True)
class Results:
    options: Options
    inputs: Inputs
    study: Study
    smoothness_mm: Array
    maps: list[ConditionMap]
    details: dict[str, list[Detail]]
    """For each condition, the details of its strongest clusters."""
    warnings: list[str]

    def t_volume(self, result: ConditionMap) -> Volume:
        return Volume(self.study.volume(result.t), self.study.mean.affine)

    def significant(self, result: ConditionMap) -> Volume:
        """t inside the significant clusters, and zero elsewhere."""
        return Volume(self.study.volume(result.t * (self.cluster_numbers(result) > 0)), self.study.mean.affine)

    def cluster_numbers(self, result: ConditionMap) -> Array:
        """For each voxel of the mask, the number of its cluster from 1, or zero."""
        numbers = np.zeros(len(self.study.voxels), np.int32)
        for number, cluster in enumerate(result.clusters, 1):
            numbers[np.searchsorted(self.study.voxels, cluster.voxels)] = number
        return numbers

    def cluster_rows(self, result: ConditionMap) -> list[dict[str, Any]]:
        rows, details = [], dict(enumerate(self.details[result.name], 1))
        for number, cluster in enumerate(result.clusters, 1):
            detail = details.get(number, Detail(cluster, []))
            size, own = len(cluster.voxels), detail.response
            volume_cm3 = size * float(self.study.mean.voxel_mm.prod()) / 1000
            peak = (result.name, *cluster.position_mm.round(2).tolist(), cluster.peak_t, size, number, volume_cm3)
            tests = (cluster.p, cluster.random_timing_p, cluster.response, cluster.effect_percent)
            refits = (detail.circular_t, detail.held_out_t)
            closer = (own and own.method, own and own.events, *refits, detail.energy_correlation)
            rows.append(dict(zip(CLUSTER_COLUMNS, (*peak, *tests, *closer), strict=True)))
        return rows

    def run_rows(self) -> list[dict[str, Any]]:
        rows = []
        for index, series in enumerate(self.study.runs):
            bold, pair = series.bold, self.inputs.pairs[index] if self.inputs.pairs else None
            steps_mm = None if series.motion is None else framewise_displacement_mm(series.motion)
            rows.append(
                {
                    "file": bold.path.name,
                    "images": bold.volumes,
                    "tr_s": bold.tr_s,
                    "tr_from": bold.tr_source,
                    "slice_times": bold.offsets_s.size > 1,
                    "session_run": pair and pair.run.number,
                    "dummies": pair and pair.dummies,
                    "dummies_from": pair and pair.evidence,
                    "first_image_s": pair and float(pair.to_eeg_s(0)),
                    "bad_share": self.inputs.models[0].paradigms[index].bad.share_of(bold.duration_s),
                    "largest_step_mm": None if steps_mm is None else float(steps_mm.max()),
                    "mean_step_mm": None if steps_mm is None else float(steps_mm.mean()),
                    "nuisance": list(series.nuisance),
                }
            )
        return rows


def write_results(folder: Path, results: Results) -> None:
    study = results.study
    for name in ("maps", "clusters"):
        (folder / name).mkdir()
    study.mean.save(folder / "maps" / "mean.nii.gz")
    study.image(np.ones(len(study.voxels), np.uint8)).to_filename(folder / "maps" / "mask.nii.gz")
    for result in results.maps:
        _write_maps(folder, study, result, results.details[result.name])
        study.image(results.cluster_numbers(result)).to_filename(folder / "maps" / f"{result.name}_clusters.nii.gz")
        if results.details[result.name]:
            _write_details(folder / "clusters", result.name, results.details[result.name])
    rows = [row.values() for result in results.maps for row in results.cluster_rows(result)]
    write_table(folder / "clusters.tsv", CLUSTER_COLUMNS, rows)
    summary = {
        "version": __version__,
        "options": asdict(results.options),
        "runs": results.run_rows(),
        "voxels": len(study.voxels),
        "smoothness_mm": _finite(dict(zip("ijk", results.smoothness_mm, strict=True))),
        "conditions": {m.name: {"dof": m.dof, "thresholds": _finite(m.thresholds)} for m in results.maps},
        "warnings": results.warnings,
    }
    (folder / "glm.json").write_text(json.dumps(summary, indent=2, default=str) + "\n", "utf-8")


def _finite(values: dict[str, float]) -> dict[str, float | None]:
    return {name: value if np.isfinite(value) else None for name, value in values.items()}


def _write_maps(folder: Path, study: Study, result: ConditionMap, details: Sequence[Detail]) -> None:
    def write_t(path: Path, t: Array) -> None:
        image = study.image(t.astype(np.float32))
        image.header.set_intent("t test", (result.dof,))
        image.to_filename(path)

    write_t(folder / f"{result.name}_t.nii.gz", result.t)
    others = dict(result.t_by_response)
    if details and details[0].refit_map is not None:
        others["refit-circular" if details[0].held_out_t is None else "refit-held-out"] = details[0].refit_map
    for name, t in others.items():
        write_t(folder / "maps" / f"{result.name}_t-{name}.nii.gz", t)


def _write_details(folder: Path, name: str, details: Sequence[Detail]) -> None:
    courses, responses, energies = [], [], []
    for number, detail in enumerate(details, 1):
        for run, course in enumerate(detail.courses, 1):
            courses += [(number, run, *row) for row in zip(course.times_s, course.signal, course.model, strict=True)]
        if own := detail.response:
            responses += [(number, *row) for row in zip(own.lags_s, own.mean, own.error, strict=True)]
        if detail.energies is not None:
            energies += [(number, int(run) + 1, *rest) for run, *rest in detail.energies]
    correlations = [
        (*pair, run, volume, r)
        for pair, runs in running_correlations(details).items()
        for run, values in enumerate(runs, 1)
        for volume, r in enumerate(values, DROPPED_VOLUMES)
    ]
    tables: dict[str, tuple[tuple[str, ...], Sequence[Iterable[Any]]]] = {
        "time-courses": (("cluster", "run", "time_s", "signal_percent", "model_percent"), courses),
        "responses": (("cluster", "lag_s", "mean_percent", "standard_error"), responses),
        "energies": (("cluster", "run", "onset_s", "eeg_root_energy", "bold_root_energy"), energies),
        "correlations": (("cluster", "other_cluster", "run", "image", "r"), correlations),
    }
    for suffix, (header, rows) in tables.items():
        if rows:
            write_table(folder / f"{name}_{suffix}.tsv", header, rows)
