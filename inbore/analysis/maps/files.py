"""The results of `inbore maps` as JSON, tables and NIfTI."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from inbore.analysis.maps.analysis import Result, TaskMaps
from inbore.analysis.maps.spikes import Mapper, SpikeMaps
from inbore.core.types import Array
from inbore.head import Head
from inbore.images.volume import Volume, box
from inbore.session.events import write_table
from inbore.version import __version__

_VOXEL_MM = 3.0  # about the spacing of the cortex's vertices


def summarise(result: Result) -> dict[str, Any]:
    """The content of maps.json."""
    mapper = result.mapper
    return {
        "version": __version__,
        "session": str(result.session.folder),
        "head": mapper and mapper.head.name,
        "space": mapper and mapper.head.space,
        "clusters": [_about_type(maps, mapper.head) for maps in result.spikes] if mapper else [],
        "erd": result.task and _about_task(result.task, result.session.layout.labels),
        "warnings": result.warnings,
    }


def write_files(result: Result, folder: Path) -> None:
    if result.mapper:
        _write_spike_maps(result.mapper, result.spikes, folder)
    if result.task:
        labels = [result.session.layout.labels[column] for column in result.task.columns]
        rows = [
            (name, *row)
            for name, band in result.task.changes.bands.items()
            for row in zip(
                labels, band.rest_uv2, band.task_uv2, band.percent, band.t, band.p, band.p_corrected, strict=True
            )
        ]
        header = ("band", "channel", "rest_power", "task_power", "erd_percent", "t", "p", "p_corrected")
        write_table(folder / "erd.tsv", header, rows)
    (folder / "maps.json").write_text(json.dumps(summarise(result), indent=2, ensure_ascii=False) + "\n", "utf-8")


def _about_type(maps: SpikeMaps, head: Head) -> dict[str, Any]:
    def peak(values: Array) -> str:
        return head.electrodes.labels[np.abs(values).argmax()]

    def position(point_mm: Array) -> list[float] | None:
        return None if maps.generalised else point_mm.round(1).tolist()

    return {
        "cluster": maps.cluster,
        "generalised": maps.generalised,
        "spikes": maps.average.count,
        "snr": round(maps.snr, 1),
        "potential_peak": peak(maps.potential_uv),
        "laplacian_peak": peak(maps.spherical_laplacian),
        "realistic_laplacian_peak": peak(maps.realistic_laplacian),
        "current_density_peak": position(maps.peak_mm),
        "current_density_peak_anatomy": position(head.to_anatomy(maps.peak_mm)),
        "fmri": maps.fmri and str(maps.fmri),
        "unweighted_peak": position(maps.unweighted_peak_mm),
    }


def _about_task(task: TaskMaps, labels: list[str]) -> dict[str, Any]:
    names = [labels[column] for column in task.columns]
    bands = {
        name: {
            "band_hz": band.band_hz,
            "percent": {
                n: None if np.isnan(p) else round(p, 1) for n, p in zip(names, band.percent.tolist(), strict=True)
            },
            "significant": [names[i] for i in np.argsort(-np.abs(band.t)) if band.significant[i]],
        }
        for name, band in task.changes.bands.items()
    }
    return {
        "conditions": task.conditions,
        "epochs": [len(onsets_s) for onsets_s in task.changes.onsets_s],
        "rejected_epochs": task.changes.rejected,
        "tested": task.changes.tested,
        "correction": task.correction,
        "bands": bands,
    }


def _write_spike_maps(mapper: Mapper, types: list[SpikeMaps], folder: Path) -> None:
    labels = mapper.head.electrodes.labels
    rows = [
        (maps.cluster, *row)
        for maps in types
        for row in zip(labels, maps.potential_uv, maps.spherical_laplacian, maps.realistic_laplacian, strict=True)
    ]
    write_table(folder / "scalp.tsv", ("cluster", "channel", "potential", "laplacian", "realistic_laplacian"), rows)
    for maps, density in zip(types, density_volumes(mapper, types), strict=True):
        density.save(folder / f"spike{maps.cluster or ''}_current_density.nii.gz", mni=mapper.head.space != "mri")


def density_volumes(mapper: Mapper, types: list[SpikeMaps]) -> list[Volume]:
    """Each type's density as a volume in anatomical space. A voxel near the cortex takes its nearest source's value."""
    sources_mm = mapper.head.to_anatomy(mapper.cortex.sources_mm)
    tree = KDTree(sources_mm)
    reach_mm = max(_VOXEL_MM, float(np.median(tree.query(sources_mm, 2)[0][:, 1])))
    grid = box(np.floor(tree.mins - reach_mm), tree.maxes + reach_mm + _VOXEL_MM, _VOXEL_MM)
    nearest = tree.query(grid.points_mm(), distance_upper_bound=reach_mm)[1].reshape(grid.values.shape)
    return [Volume(np.append(maps.density, 0)[nearest], grid.affine) for maps in types]
