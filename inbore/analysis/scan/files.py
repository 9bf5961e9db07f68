"""A scan's numbers on disk: `scan.json`, the maps as NIfTI, and the time courses."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from inbore.analysis.scan.analysis import Scan, TypeScan
from inbore.analysis.scan.statistics import OrderMap
from inbore.core.types import Array
from inbore.session.events import write_table
from inbore.version import __version__


def write_files(scan: Scan, folder: Path) -> None:
    head, grid = scan.head, scan.grid
    in_anatomy = not np.allclose(head.anatomy_affine, np.eye(4))
    if in_anatomy:
        (folder / "anatomy").mkdir()
    for kind in scan.types:
        for name, values in kind.maps.items():
            file, volume = f"{kind.spikes.name}_{name}.nii.gz", grid.volume(values)
            volume.save(folder / file, mni=head.space == "mni")
            if in_anatomy:
                volume.moved(head.anatomy_affine).save(folder / "anatomy" / file, mni=head.space != "mri")
        _write_time_courses(folder / f"{kind.spikes.name}_time-courses.tsv", kind)
    (folder / "scan.json").write_text(json.dumps(summarise(scan), indent=2, default=str) + "\n", "utf-8")


def summarise(scan: Scan) -> dict[str, Any]:
    """The content of `scan.json`."""
    return {
        "version": __version__,
        "source": str(scan.source),
        "options": asdict(scan.options),
        "head": scan.head.name,
        "space": scan.head.space,
        "channels": list(scan.head.electrodes.labels),
        "grid_points": len(scan.grid.points_mm),
        "clusters": [_about_type(scan, kind) for kind in scan.types],
        "generalised": [{"cluster": kind.cluster, "spikes": kind.average.count} for kind in scan.generalised],
        "warnings": scan.warnings,
    }


def _about_type(scan: Scan, kind: TypeScan) -> dict[str, Any]:
    def peaks(values: Array) -> list[dict[str, Any]]:
        return [_about_peak(scan, kind, point, values) for point in scan.grid.peaks(values)]

    return {
        "name": kind.spikes.name,
        "cluster": kind.spikes.cluster,
        "spikes": kind.spikes.average.count,
        "snr": kind.problem.snr,
        "background_s": kind.spikes.background_s,
        "sources_supported": kind.sources_supported,
        "dipoles": [
            {"positions": model.positions_mm.round(1).tolist(), "explained": model.explained} for model in kind.dipoles
        ],
        "orders": {str(result.order): _about_order(scan, kind, result) for result in kind.orders},
        "music": {"dimension": kind.music_dimension, "peaks": peaks(kind.music)},
        "eloreta": {"peaks": peaks(kind.eloreta)},
    }


def _about_order(scan: Scan, kind: TypeScan, result: OrderMap) -> dict[str, Any]:
    peaks = [
        _about_peak(scan, kind, peak.point, result.scores)
        | {"direction": peak.direction.round(3).tolist(), "moment_nam": peak.moments_nam[0, kind.problem.window].max()}
        for peak in result.peaks
    ]
    return {
        "best": scan.grid.points_mm[list(result.best)].round(2).tolist(),
        "f": result.f,
        "threshold": result.threshold,
        "significant": result.significant,
        "explained": result.explained,
        "null": {"dof": result.null.dof, "scale": result.null.scale, "white_dof": result.null.white_dof},
        "peaks": peaks,
    }


def _about_peak(scan: Scan, kind: TypeScan, point: int, values: Array) -> dict[str, Any]:
    position_mm = scan.grid.points_mm[point]
    anatomy_mm = scan.head.to_anatomy(position_mm)
    nearest = min(kind.bold, key=lambda cluster: cluster.distance_mm(anatomy_mm), default=None)
    return {
        "position": position_mm.round(2).tolist(),
        "anatomy_position": anatomy_mm.round(1).tolist(),
        "value": float(values[point]),
        "nearest_bold": nearest
        and {
            "condition": nearest.condition,
            "cluster": nearest.number,
            "peak_t": nearest.peak_t,
            "distance_mm": round(nearest.distance_mm(anatomy_mm), 1),
            "peak_distance_mm": round(math.dist(nearest.peak_mm, anatomy_mm), 1),
        },
    }


def _write_time_courses(path: Path, kind: TypeScan) -> None:
    rows = [
        (result.order, number, time_s, *moments)
        for result in kind.orders
        for number, peak in enumerate(result.peaks, 1)
        for time_s, moments in zip(kind.spikes.average.times_s, peak.moments_nam.T, strict=True)
    ]
    write_table(path, ("sources", "peak", "time_s", "main_nam", "second_nam", "third_nam"), rows)
