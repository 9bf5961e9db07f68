"""A patient's own MNE forward solution, read between its source points."""

from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from inbore.core.errors import InputError
from inbore.core.progress import Progress
from inbore.core.types import Array
from inbore.head.cache import fingerprint
from inbore.head.electrodes import FEWEST, Electrodes, fit_sphere, site_key
from inbore.head.meshing import hull_triangles
from inbore.head.model import Frame, TabulatedHead, transform
from inbore.head.shapes import patient_frame, reading
from inbore.head.surfaces import Blend, SmoothSurface

_NEIGHBOURS = 10  # the eight corners of a cell, and two to spare
_SKULL_BEYOND_MM = 5.0  # the file has no skull; this is how far MNE keeps its sources from it by default
_UV_PER_NAM = 1e-3  # from V per A·m
_SCALP_DEGREE, _SCALP_STIFFNESS = 4, 0.02  # a cap of 19 electrodes can settle no more than an ellipsoid
_AT_A_SOURCE = 1e-7  # a squared distance in spacings: it keeps a source's own weight finite
_RIDGE = 0.01  # on the plane's slopes, since the neighbours may themselves lie in a plane
_CELL_REACH = 0.9  # spacings: just past the middle of a cubic cell, which lies at 0.87
_ROUNDING_MM = 0.01  # sources on the hull count as inside


class ForwardHead(TabulatedHead):
    """A head from an MNE forward solution, in the MRI's coordinates, with the channels that the recording has too."""

    def __init__(self, path: Path, electrodes: Electrodes, progress: Progress) -> None:
        forward = _read(path)
        to_mri = np.linalg.inv(forward["mri_head_t"]["trans"])
        rows, kept = _match(path, forward, electrodes)
        self.sources_mm: Array = 1e3 * transform(to_mri, forward["source_rr"])
        gain = forward["sol"]["data"][rows].reshape(len(rows), -1, 3)
        self._gain = _UV_PER_NAM * gain @ to_mri[:3, :3].T
        self._tree = KDTree(self.sources_mm)
        self._spacing_mm = float(np.median(self._tree.query(self.sources_mm, 2)[0][:, 1]))
        try:
            self._faces = ConvexHull(self.sources_mm).equations
        except QhullError:
            raise InputError(f"The sources of {path} do not fill a volume. Compute it for the whole brain.") from None
        on_scalp = 1e3 * transform(to_mri, np.array([forward["info"]["chs"][row]["loc"][:3] for row in rows]))
        centre = (self.sources_mm.min(axis=0) + self.sources_mm.max(axis=0)) / 2
        hull = SmoothSurface.from_mesh(centre, self.sources_mm, hull_triangles(self.sources_mm))
        brain = Blend(hull, hull, least_mm=_SKULL_BEYOND_MM)
        scalp = SmoothSurface.through_points(fit_sphere(on_scalp)[0], on_scalp, _SCALP_DEGREE, _SCALP_STIFFNESS)
        frame, notes = _frame(path, forward)
        super().__init__(path.name, frame, electrodes.subset(kept), brain, scalp)
        self._key, self._progress = fingerprint(self._gain, self.sources_mm), progress
        self.electrode_mm = on_scalp
        if all(space["type"] == "surf" and space["use_tris"] is not None for space in forward["src"]):
            self.cortex = self.sources_mm, _triangles(forward["src"])
        self.warnings += notes
        if missing := [label for label, known in zip(electrodes.labels, kept, strict=True) if not known]:
            self.warnings.append(f"{path.name} lacks {', '.join(missing)}: left out of dipoles and maps.")

    def lead_field(self, points_mm: Array) -> Array:
        """Interpolate the lead field: exact at the source points; between them, a plane fitted to the nearest."""
        points = np.reshape(points_mm, (-1, 3))
        distance, nearest = self._tree.query(points, _NEIGHBOURS)
        offsets = (self.sources_mm[nearest] - points[:, None]) / self._spacing_mm
        design = np.concatenate([np.ones((*nearest.shape, 1)), offsets], axis=2)
        closeness = 1 / ((distance / self._spacing_mm) ** 2 + _AT_A_SOURCE)
        weighted = design * (closeness / closeness.sum(axis=1, keepdims=True))[..., None]
        normal = design.swapaxes(1, 2) @ weighted + _RIDGE * np.diag([0, 1, 1, 1])
        shares = np.linalg.solve(normal, weighted.swapaxes(1, 2))[:, 0]
        leads = np.zeros((len(self._gain), len(points), 3))
        for rank in range(_NEIGHBOURS):
            leads += self._gain[:, nearest[:, rank]] * shares[:, rank, None]
        return leads

    def inside(self, points_mm: Array, margin_mm: float = 0.0) -> Array:
        """Which points lie among the forward solution's sources. It keeps its own margin from the skull."""
        points = np.reshape(points_mm, (-1, 3))
        inside = self._tree.query(points)[0] <= max(_CELL_REACH * self._spacing_mm, _SKULL_BEYOND_MM)
        for face in self._faces:
            inside &= points @ face[:3] + face[3] < _ROUNDING_MM
        return inside

    def nearest_source(self, points_mm: Array) -> Array:
        distance, nearest = self._tree.query(points_mm)
        source = self.sources_mm[nearest]
        share = np.minimum(self._spacing_mm / np.maximum(distance, _ROUNDING_MM), 1)
        return source + share[:, None] * (points_mm - source)


def _read(path: Path) -> Any:
    with reading(path, "an MNE forward solution"):
        forward = mne.read_forward_solution(path)
    if forward["sol"]["data"].shape[1] != 3 * forward["nsource"]:
        raise InputError(
            f"{path} has one fixed orientation at each source. Write it as make_forward_solution gives it."
        )
    if forward["nsource"] < 5 * _NEIGHBOURS or not np.isfinite(forward["sol"]["data"]).all():
        raise InputError(f"{path} has too few sources, or gaps in its lead field. Compute it for the whole brain.")
    return forward


def _match(path: Path, forward: Any, electrodes: Electrodes) -> tuple[list[int], Array]:
    """The forward solution's row for each electrode that has one, and which those are."""
    if not len(electrodes):
        raise InputError(f"The channels' positions are unknown. Take them from the same file: --electrodes {path}")
    names = forward["info"]["ch_names"]
    rows = {site_key(names[row]): row for row in mne.pick_types(forward["info"], eeg=True, exclude=())}
    kept = np.array([site_key(label) in rows for label in electrodes.labels], bool)
    if kept.sum() < max(FEWEST, len(kept) / 2):
        raise InputError(
            f"{path} has only {kept.sum()} of the recording's {len(kept)} EEG channels (it has {', '.join(names[:4])}, "
            "...). Compute the forward solution with this recording's channels."
        )
    return [rows[site_key(label)] for label in electrodes.labels if site_key(label) in rows], kept


def _triangles(hemispheres: Any) -> Array:
    """The cortex's triangles whose corners all hold a source, numbered as the sources are."""
    triangles, before = [], 0
    for space in hemispheres:
        whole = space["use_tris"][np.isin(space["use_tris"], space["vertno"]).all(axis=1)]
        triangles.append(before + np.searchsorted(space["vertno"], whole))
        before += len(space["vertno"])
    return np.concatenate(triangles)


def _frame(path: Path, forward: Any) -> tuple[Frame, tuple[str, ...]]:
    space = forward["src"][0]
    if space.get("subject_his_id") == "fsaverage":
        return Frame("mni", np.eye(4)), ()
    if space.get("mri_ras_t") is None:
        return patient_frame(path)
    affine = space["mri_ras_t"]["trans"].copy()
    affine[:3, 3] *= 1e3
    return Frame("mri", affine), ()
