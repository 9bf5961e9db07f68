"""The TOML file that describes an operated head."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inbore.core.errors import InputError
from inbore.core.strings import parse_number
from inbore.core.types import Array
from inbore.files.text import read_text
from inbore.head.anatomy import CSF_S_PER_M, METHACRYLATE_S_PER_M, Hole, Resection
from inbore.head.sphere import SOFT_TISSUE_S_PER_M
from inbore.head.surfaces import Surface

_TISSUES = ("brain", "skull", "scalp")
_HOLE_KEYS = ("under", "position_mm", "diameter_mm", "depth_mm", "conductivity")
_KEYS = {
    "": ("base", "radii_mm", "trans", "mesh_mm", "conductivity", "hole", "plug", "resection"),
    "conductivity": _TISSUES,
    "hole": _HOLE_KEYS,
    "plug": _HOLE_KEYS,
    "resection": ("centre_mm", "radii_mm", "conductivity"),
}
_OTHER_SPELLINGS = {"center_mm": "centre_mm", "radius_mm": "radii_mm"}
_LIMITS = {
    "mesh_mm": (6.0, 40.0),
    "diameter_mm": (3.0, 100.0),
    "depth_mm": (1.0, 30.0),
    "radii_mm": (3.0, 150.0),
    "position_mm": (-300.0, 300.0),
    "centre_mm": (-300.0, 300.0),
    "conductivity": (0.0, 10.0),
    **dict.fromkeys(_TISSUES, (1e-4, 10.0)),
}
_OFF_THE_HEAD_MM = 25.0  # from the skull: a point on the scalp or the cortex is nearer


@dataclass(frozen=True)
class Section:
    """One table of the file. Its `name` begins any message about it."""

    name: str
    values: dict[str, Any]

    @classmethod
    def checked(cls, name: str, kind: str, table: Any) -> "Section":
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table. Write [conductivity], [[hole]], [[plug]] or [[resection]].")
        plain = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
        values = {_OTHER_SPELLINGS.get(key, key): value for key, value in plain.items()}
        if unknown := [key for key in values if key not in _KEYS[kind]]:
            raise InputError(f"{name} has the unknown key {unknown[0]!r}. Its keys are: {', '.join(_KEYS[kind])}.")
        return cls(name, values)

    def number(self, key: str, default: float) -> float:
        return self._number(key, self.values[key]) if key in self.values else default

    def triple(self, key: str) -> Array:
        value = self.values.get(key)
        if not isinstance(value, list) or len(value) != 3:
            raise InputError(f"{self.name} needs {key} as three numbers. Write {key} = [10, 20, 30].")
        return np.array([self._number(key, item) for item in value])

    def text(self, key: str, default: str = "") -> str:
        value = self.values.get(key, default)
        if not isinstance(value, str):
            raise InputError(f'{self.name}: {key} cannot be {value!r}. Write it in quotes: {key} = "...".')
        return value.strip()

    def sections(self, kind: str) -> list["Section"]:
        tables = self.values.get(kind, [])
        tables = tables if isinstance(tables, list) else [tables]
        return [Section.checked(f"{kind} {n} of {self.name}", kind, table) for n, table in enumerate(tables, 1)]

    def _number(self, key: str, value: Any) -> float:
        low, high = _LIMITS[key]
        number = parse_number(str(value))
        if number is None or not low <= number <= high:
            raise InputError(f"{self.name}: {key} cannot be {value!r}. Give a number from {low:g} to {high:g}.")
        return number


def read_description(path: Path) -> Section:
    try:
        table = tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write numbers as 10.5, and texts and paths in straight 'quotes'."
        ) from None
    if not table:
        raise InputError(f'{path} is empty. Describe a defect in it, such as [[hole]] with under = "C3".')
    return Section.checked(path.name, "", table)


def conductivities(description: Section, defaults: tuple[float, ...]) -> tuple[float, ...]:
    table = description.values.get("conductivity", {})
    section = Section.checked(f"[conductivity] of {description.name}", "conductivity", table)
    return tuple(section.number(tissue, default) for tissue, default in zip(_TISSUES, defaults, strict=True))


def holes(description: Section, skull: Surface, site_mm: Callable[[str], Array | None]) -> tuple[Hole, ...]:
    """Read the holes and plugs. `site_mm` gives the place of an electrode or a standard site by its name."""
    return tuple(
        Hole(
            section.name,
            skull.towards(_place(section, skull, site_mm))[0],
            section.number("diameter_mm", Hole.diameter_mm),
            section.number("depth_mm", 0) or None,
            _filling(section, filling),
        )
        for kind, filling in (("hole", SOFT_TISSUE_S_PER_M), ("plug", METHACRYLATE_S_PER_M))
        for section in description.sections(kind)
    )


def resections(description: Section) -> tuple[Resection, ...]:
    return tuple(
        Resection(section.name, section.triple("centre_mm"), _radii(section), _filling(section, CSF_S_PER_M))
        for section in description.sections("resection")
    )


def _filling(section: Section, default: float) -> float:
    """A defect's conductivity in S/m, at least methacrylate's: less makes no difference, and zero has no solution."""
    return max(section.number("conductivity", default), METHACRYLATE_S_PER_M)


def _radii(section: Section) -> Array:
    if isinstance(section.values.get("radii_mm", []), list):
        return section.triple("radii_mm")
    return np.full(3, section.number("radii_mm", 0))


def _place(section: Section, skull: Surface, site_mm: Callable[[str], Array | None]) -> Array:
    if ("under" in section.values) == ("position_mm" in section.values):
        raise InputError(f'{section.name} needs one place. Give either under = "C3" or position_mm = [x, y, z].')
    if "under" in section.values:
        site = site_mm(section.text("under"))
        if site is None:
            raise InputError(
                f"{section.name} is under {section.text('under')!r}, which is neither an electrode of the recording "
                "nor a site of the 10-05 system. Check the name, or give position_mm."
            )
        return site
    point = section.triple("position_mm")
    if abs(depth := float(skull.depth_mm(point)[0])) > _OFF_THE_HEAD_MM:
        raise InputError(
            f"{section.name} lies {abs(depth):.0f} mm {'under' if depth > 0 else 'outside'} the skull, whose nearest "
            f"point is about {np.round(skull.at(skull.towards(point))[0]).tolist()}. Give a point on the skull, in mm."
        )
    return point
