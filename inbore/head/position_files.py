"""Files of electrode positions. Units and axes stay as the file has them, but for formats known to differ."""

import math
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from inbore.core.errors import InputError
from inbore.core.strings import parse_number
from inbore.core.types import Array
from inbore.files.text import read_text

Positions = dict[str, Array]
_Row = tuple[int, list[str]]

_LABEL_COLUMNS = ("name", "label", "labels", "site", "electrode", "channel", "ch_name")
_EMPTY = {"", "n/a", "na", "nan"}
_ADVICE = "Give one line for each electrode, with its label and x, y, z."


def read_positions(path: Path) -> Positions:
    """Read the position of each label. Fiducials are labels like any other."""
    suffix = path.suffix.lower()
    if suffix == ".fif":
        positions = _through_mne(path)
    elif suffix in (".bvef", ".bvct", ".xml"):
        positions = _from_xml(path)
    elif suffix == ".elc":
        positions = _from_asa(path)
    else:
        positions = _from_table(path)
    positions = {label: xyz for label, xyz in positions.items() if np.isfinite(xyz).all() and xyz.any()}
    if not positions:
        raise InputError(f"{path} holds no electrode positions. {_ADVICE}")
    return positions


def _from_angles(theta_deg: float, phi_deg: float) -> Array:
    """A unit vector from BESA's angles: from the vertex, negative on the left; then round from the right ear."""
    theta, phi = math.radians(theta_deg), math.radians(phi_deg)
    return np.array([math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)])


def _number(cell: str) -> float | None:
    return math.nan if cell.lower() in _EMPTY else parse_number(cell)


def _is_label(cell: str) -> bool:
    return parse_number(cell) is None


def _rows(path: Path) -> list[_Row]:
    lines = [(number, line) for number, line in enumerate(read_text(path).splitlines(), 1) if line.strip(" \t,;")]
    lines = [(number, line) for number, line in lines if not line.lstrip().startswith(("#", "//", "%"))]
    separator = next((mark for mark in "\t;|," if sum(line.count(mark) >= 2 for _, line in lines) > len(lines) / 2), "")
    if separator == "," and sum(len(line.split()) > 2 and ", " not in line for _, line in lines) > len(lines) / 2:
        separator = ""  # the commas are decimal marks between spaces
    pattern = r'"[^"]*"|[^' + re.escape(separator) + r"]+|(?<=[" + re.escape(separator) + r"])(?=[\t;|,])"
    split = (lambda line: re.findall(pattern, line)) if separator else str.split
    return [(number, [cell.strip().strip("\"'").strip() for cell in split(line)]) for number, line in lines]


def _from_table(path: Path) -> Positions:
    rows = _rows(path)
    for index, (_, cells) in enumerate(rows[:10]):
        header = [re.sub(r"\s*[(\[].*|_(mm|cm|m)$", "", cell.lower()) for cell in cells]
        if {"x", "y", "z"} <= set(header) or {"theta", "phi"} <= set(header):
            found = [_by_header(path, header, row) for row in rows[index + 1 :]]
            break
    else:
        rows = [row for row in rows if len(row[1]) > 1]  # BESA and Cartool files begin with a count
        found = [_by_suffix(path, row) for row in rows]
    positions: Positions = {}
    for label, xyz in found:
        if label in positions and not np.allclose(positions[label], xyz, equal_nan=True):
            raise InputError(f"{path} gives two positions for {label!r}. Remove one.")
        positions[label] = xyz
    return positions


def _numbers(path: Path, row: _Row, columns: list[int]) -> list[float]:
    line, cells = row
    values = [_number(cells[column]) if column < len(cells) else None for column in columns]
    if None in values:
        raise InputError(f"Line {line} of {path} holds no position: {' '.join(cells)[:60]!r}. {_ADVICE}")
    return [value for value in values if value is not None]


def _by_header(path: Path, header: list[str], row: _Row) -> tuple[str, Array]:
    names = ("x", "y", "z") if {"x", "y", "z"} <= set(header) else ("theta", "phi")
    values = _numbers(path, row, [header.index(name) for name in names])
    column = next((header.index(name) for name in _LABEL_COLUMNS if name in header), 0)
    label = row[1][column] if column < len(row[1]) else ""
    if len(values) == 2:
        return label, _from_angles(*values)
    return label, _nose_from_x(values) if path.suffix.lower() == ".ced" else np.array(values)


def _by_suffix(path: Path, row: _Row) -> tuple[str, Array]:
    suffix, cells = path.suffix.lower(), row[1]
    if suffix in (".loc", ".locs", ".eloc"):  # EEGLAB: degrees from the nose, and a radius of 0.5 at the equator
        angle, radius = _numbers(path, row, [1, 2])
        return cells[-1].rstrip("."), _from_angles(180 * radius, 90 - angle)
    if suffix == ".csd":
        return cells[0], np.array(_numbers(path, row, [4, 5, 6]))
    if suffix in (".elp", ".hpts") and _is_label(cells[0]) and len(cells) > 3:  # a type precedes the label
        typed = suffix == ".hpts" or _is_label(cells[1])
        row, cells = (row[0], cells[typed:]), cells[typed:]
    if suffix == ".elp":
        return cells[0], _from_angles(*_numbers(path, row, [1, 2]))
    if len(cells) == 5 and _is_label(cells[4]):  # number, x, y, z, label
        return cells[4], np.array(_numbers(path, row, [1, 2, 3]))
    if len(cells) == 4 and _is_label(cells[3]) and not _is_label(cells[0]):  # x, y, z, label
        return cells[3], np.array(_numbers(path, row, [0, 1, 2]))
    return cells[0], np.array(_numbers(path, row, [1, 2, 3]))


def _nose_from_x(xyz: list[float]) -> Array:
    return np.array([-xyz[1], xyz[0], xyz[2]])


def _from_asa(path: Path) -> Positions:
    """Read an ASA file: a `Positions` block of `x y z` or `label : x y z`, then a `Labels` block."""
    blocks: dict[str, list[_Row]] = {}
    block: list[_Row] = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        cells = line.split()
        if not cells or cells[0].startswith("#"):
            continue
        if re.match(r"positions|labels|number|unit|reference|headshape|polygons|type", cells[0], re.IGNORECASE):
            block = blocks.setdefault(cells[0].lower(), [])
        else:
            block.append((number, cells))
    rows = blocks.get("positions", [])
    labels = [cell for _, cells in blocks.get("labels", []) for cell in cells]
    labels = labels or [cells[0].rstrip(":") for _, cells in rows if len(cells) > 3]
    if len(labels) != len(rows):
        raise InputError(f"{path} has {len(rows)} positions and {len(labels)} labels. Export it again.")
    return {
        label: np.array(_numbers(path, (line, cells[-3:]), [0, 1, 2]))
        for label, (line, cells) in zip(labels, rows, strict=True)
    }


def _from_xml(path: Path) -> Positions:
    """Read BrainVision's electrode file, CapTrak's, or the coordinates.xml of an EGI recording."""
    positions: Positions = {}
    try:
        for element in ElementTree.fromstring(read_text(path).lstrip()).iter():
            item = {child.tag.rpartition("}")[2].lower(): (child.text or "").strip() for child in element}
            if {"x", "y", "z"} <= item.keys() and item.keys() & {"name", "number"}:
                label = item.get("name") or f"E{item.get('number')}"
                positions[label] = np.array([float(item[axis]) for axis in "xyz"])
            elif {"name", "theta", "phi"} <= item.keys():
                radius = float(item.get("radius") or 1)
                positions[item["name"]] = radius * _from_angles(float(item["theta"]), float(item["phi"]))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{path} is not a readable electrode file ({error}). Export it again.") from error
    return positions


def _through_mne(path: Path) -> Positions:
    import mne

    try:
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            if path.stem.endswith("fwd"):
                channels = mne.read_forward_solution(path)["info"]["chs"]
                eeg = [c for c in channels if c["kind"] == mne.io.constants.FIFF.FIFFV_EEG_CH]
                montage = mne.channels.make_dig_montage({c["ch_name"]: c["loc"][:3] for c in eeg})
            else:
                try:
                    montage = mne.io.read_info(path).get_montage()
                except ValueError:  # digitised points alone, without a recording
                    montage = mne.channels.read_dig_fif(path)
            found = montage.get_positions()
    except Exception as error:  # MNE raises many kinds on a damaged file
        raise InputError(f"{path} holds no readable electrode positions ({error}). {_ADVICE}") from error
    fiducials = {name: found[name] for name in ("nasion", "lpa", "rpa") if found[name] is not None}
    return {label: 1e3 * np.asarray(xyz, float) for label, xyz in {**found["ch_pos"], **fiducials}.items()}
