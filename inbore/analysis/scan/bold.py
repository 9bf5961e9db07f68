"""The significant clusters of an `inbore glm` folder, to set beside the EEG's peaks."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.text import file_name, read_table
from inbore.head.model import transform
from inbore.images.volume import Volume, read_volume


@dataclass(frozen=True)
class BoldCluster:
    condition: str
    number: int
    peak_mm: Array
    peak_t: float
    voxels_mm: Array
    """(voxels, 3)."""
    t: Volume
    """Its condition's t values within the significant clusters, zero elsewhere."""

    def moved(self, matrix: Array) -> "BoldCluster":
        peak_mm, voxels_mm = transform(matrix, self.peak_mm), transform(matrix, self.voxels_mm)
        return replace(self, peak_mm=peak_mm, voxels_mm=voxels_mm, t=self.t.moved(matrix))

    def distance_mm(self, point_mm: Array) -> float:
        """From a point to the cluster's nearest voxel."""
        return float(np.linalg.norm(self.voxels_mm - point_mm, axis=1).min())


class BoldResult:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._conditions = [path.name.removesuffix("_t.nii.gz") for path in sorted(folder.glob("*_t.nii.gz"))]
        if not (self._conditions and (folder / "clusters.tsv").is_file()):
            raise InputError(f"--glm {folder} lacks clusters.tsv or the t maps. Give a folder that `inbore glm` wrote.")
        table = read_table(folder / "clusters.tsv", ("condition",))
        names = [file_name(name or "") for name in table.texts(table.require("condition"))]
        if unknown := set(names) - set(self._conditions):
            raise InputError(f"{folder} lacks the t map for {min(unknown)!r} of clusters.tsv. Run `inbore glm` again.")
        numbers = np.array([table.numbers(table.require(name)) for name in ("x", "y", "z", "peak_t")], float).T
        if not np.isfinite(numbers).all():
            raise InputError(f"A row of {folder / 'clusters.tsv'} lacks x, y, z or peak_t. Mend or delete it.")
        self._clusters = [
            cluster
            for condition in self._conditions
            for cluster in self._read(condition, numbers[[name == condition for name in names]])
        ]
        self.mean = read_volume(folder / "maps" / "mean.nii.gz")

    def clusters_for(self, name: str, matrix: Array) -> list[BoldCluster]:
        """The clusters of the spike type's own condition, or of every condition if it has none, moved by `matrix`."""
        return [c.moved(matrix) for c in self._clusters if c.condition == name or name not in self._conditions]

    def _read(self, condition: str, rows: Array) -> list[BoldCluster]:
        if not len(rows):
            return []
        t = read_volume(self.folder / f"{condition}_t.nii.gz")
        labels = read_volume(self.folder / "maps" / f"{condition}_clusters.nii.gz")
        numbers = labels.at(rows[:, :3]).astype(int)
        if not numbers.all() or labels.values.shape != t.values.shape:
            raise InputError(
                f"clusters.tsv and the maps of {self.folder} disagree about {condition}. Run `inbore glm` again."
            )
        shown = Volume(np.where(np.isin(labels.values, numbers), t.values, 0), t.affine)
        return [
            BoldCluster(condition, int(n), row[:3], row[3], t.points_mm(labels.values == n), shown)
            for n, row in zip(numbers, rows, strict=True)
        ]
