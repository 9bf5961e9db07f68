"""The boundary-element solution of a geometry, by OpenMEEG's symmetric method."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import openmeeg
import scipy.linalg
from openmeeg._openmeeg_wrapper import OrientedMesh, SimpleDomain  # make_geometry needs them; no public name has them

from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.head.boundary import Solution
from inbore.head.meshing import Geometry

_MOST_UNKNOWNS = 20_000  # about 5 GB
_QUADRATURE = 1  # OpenMEEG's 6-point rule, not adaptive: ten times as fast as its default, to the same result
_GB_PER_ENTRY = 12e-9  # the square matrix, and the packed half that it is made from
_MESHED, _ASSEMBLED, _FACTORED = 0.05, 0.65, 0.9  # shares of the time, for the progress bar


def solve(geometry: Geometry, done: Callable[[float], None] = lambda share: None) -> Solution:
    """Solve for the scalp's vertices, not for the sources, so that one solution serves every cap and source."""
    unknowns = sum(len(mesh.vertices_mm) + len(mesh.triangles) for mesh in geometry.meshes.values())
    if unknowns > _MOST_UNKNOWNS:
        raise InputError(
            f"This head needs {unknowns} unknowns and {_GB_PER_ENTRY * unknowns**2:.0f} GB to solve; the limit is "
            f"{_MOST_UNKNOWNS}. Raise mesh_mm in the head file, or leave out defects far from the spikes."
        )
    with _silenced():
        model = openmeeg_geometry(geometry)
    done(_MESHED)
    with _silenced():
        system = _square(openmeeg.HeadMat(model, openmeeg.Integrator(_QUADRATURE, 0, 0.0)))
    done(_ASSEMBLED)
    scalp = geometry.meshes["scalp"]
    picks = np.zeros((len(system), len(scalp.vertices_mm)), order="F")
    picks[_unknowns(model, "scalp")[1], scalp.triangles] = 1
    # Conductivities span many orders of magnitude; scaling keeps the elimination accurate.
    scale = 1 / np.sqrt(np.abs(system.diagonal()))[:, None]
    system *= scale
    system *= scale.T
    factors = scipy.linalg.lu_factor(system.T, overwrite_a=True, check_finite=False)
    done(_FACTORED)
    transfer = (scale * scipy.linalg.lu_solve(factors, scale * picks, check_finite=False)).T
    done(1.0)

    brain = geometry.compartments["brain"]
    sides = [*brain.outer, *((name, -side) for cavity in brain.cavities for name, side in cavity)]
    corners, vertices, by_triangle = [], [], []
    for name, side in sides:
        mesh, (triangles, corner_vertices) = geometry.meshes[name], _unknowns(model, name)
        corners.append(mesh.vertices_mm[mesh.triangles][:, ::side])
        vertices.append(corner_vertices[:, ::side])
        by_triangle.append(side * transfer[:, triangles] / brain.conductivity)
    used, renumbered = np.unique(np.concatenate(vertices), return_inverse=True)
    return Solution(
        scalp.vertices_mm, np.concatenate(corners), renumbered.reshape(-1, 3), transfer[:, used], np.hstack(by_triangle)
    )


@contextmanager
def _silenced() -> Iterator[None]:
    """Discard the standard output meanwhile. OpenMEEG's Windows build logs each step there, whatever its log level."""
    if sys.platform != "win32" or not sys.__stdout__:
        yield
        return
    kept = os.dup(1)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def openmeeg_geometry(geometry: Geometry) -> Any:
    interfaces: dict[str, list[tuple[str, int]]] = {}

    def interface(parts: list[tuple[str, int]]) -> str:
        name = " ".join(f"{side:+d}{mesh}" for mesh, side in parts)
        interfaces[name] = [(mesh, OrientedMesh.Normal if side > 0 else OrientedMesh.Opposite) for mesh, side in parts]
        return name

    domains = {"air": ([(interface([("scalp", 1)]), SimpleDomain.Outside)], 0.0)}
    for name, (conductivity, outer, cavities) in geometry.compartments.items():
        holes = [(interface(cavity), SimpleDomain.Outside) for cavity in cavities]
        domains[name] = ([(interface(outer), SimpleDomain.Inside), *holes], conductivity)
    meshes = {  # OpenMEEG's triangles turn clockwise
        name: (mesh.vertices_mm, mesh.triangles[:, ::-1].astype(np.int64, order="C"))
        for name, mesh in geometry.meshes.items()
    }
    return openmeeg.make_geometry(meshes, interfaces, domains)


def _unknowns(model: Any, mesh: str) -> tuple[Array, Array]:
    """The system's row for each triangle of a mesh, and for each of its corners."""
    rows = np.array([[t.index(), *(t.vertex(i).index() for i in (2, 1, 0))] for t in model.mesh(mesh).triangles()])
    return rows[:, 0], rows[:, 1:]


def _square(symmetric: Any) -> Array:
    size, packed = symmetric.nlin(), symmetric.array_flat()
    matrix = np.empty((size, size))
    for row in range(size):
        start = row * (row + 1) // 2
        matrix[row, : row + 1] = matrix[: row + 1, row] = packed[start : start + row + 1]
    return matrix
