"""Where each EEG channel's electrode lies: from a file or named cap, else from the source, else from its label."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inbore.core.errors import InputError
from inbore.core.labels import canonical
from inbore.core.types import Array, Channel, Layout
from inbore.head.caps import cap_files, read_cap, standard_sites
from inbore.head.position_files import Positions, read_positions

FEWEST = 4
"""The fewest electrodes that define a sphere."""

_OTHER_NAMES = {
    "FIDNZ": "NZ",
    "NASION": "NZ",
    "NAS": "NZ",
    "FIDT9": "LPA",
    "FIDT10": "RPA",
    "INION": "IZ",
    "INI": "IZ",
    "LEFT PERIAURICULAR POINT": "LPA",
    "RIGHT PERIAURICULAR POINT": "RPA",
    "VREF": "CZ",
    "VERTEX REFERENCE": "CZ",
    "E257": "CZ",
}
_LANDMARKS = {"NZ", "LPA", "RPA", "CZ"}
_COS_ASTRAY = np.cos(np.radians(30))  # further from its site than any cap's placement explains
_OFF_SPHERE = 0.6  # of the radius: the cheeks and neck of a dense net lie within this
_FAR_FROM_MIDDLE = 4.0  # times the usual distance; it shows an outlier even where a second one spoils the sphere
_MOST_OUTLIERS = 0.15  # with more, it is the whole file that is wrong
_TINY = 1e-12  # for the vertex, which has no direction across
_FLATTEST = 0.02  # thickness over width: flatter positions are a drawing of the cap
_HEAD_RADIUS_MM = 90.0  # tells metres, centimetres and millimetres apart
_UNIT_TOLERANCE = 0.01  # of a sphere of radius one, written with few digits
_LEAST_DEPTH = 0.1  # of the sites' spread: sites that lie nearly in a plane cannot show a mirror image


@dataclass(frozen=True, eq=False)
class Electrodes:
    """The EEG channels whose positions are known. There may be none."""

    columns: Array
    """Their columns in the layout."""
    labels: tuple[str, ...]
    directions: Array
    """(electrodes, 3) unit vectors from the centre of the head's sphere; T7 and Fpz lie near its equator."""
    measured_mm: Array
    """(electrodes, 3) as the file or source gave them, in its own frame; NaN where only the label is known."""
    warnings: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.columns)

    def subset(self, keep: Array) -> "Electrodes":
        """The electrodes picked by a mask or by indices."""
        picked = np.arange(len(self))[keep]
        labels = tuple(self.labels[i] for i in picked)
        return Electrodes(
            self.columns[picked], labels, self.directions[picked], self.measured_mm[picked], self.warnings
        )

    def flat(self) -> Array:
        """Project to (electrodes, 2), seen from above with the nose up; the equator is the unit circle."""
        across = np.hypot(self.directions[:, 0], self.directions[:, 1])
        radius = np.arctan2(across, self.directions[:, 2]) / (np.pi / 2)
        return self.directions[:, :2] * (radius / np.maximum(across, _TINY))[:, None]


def from_labels(labels: Sequence[str]) -> Electrodes:
    """The standard positions of these channels."""
    return locate(Layout(tuple(Channel(label) for label in labels), 1.0))


def locate(layout: Layout, electrodes: str | None = None) -> Electrodes:
    """Find the EEG channels' positions. Unknown ones are a warning; an unusable cap or file is an error."""
    columns = layout.indices("eeg")
    channels = [layout.channels[column] for column in columns]
    keys = [site_key(channel.label) for channel in channels]
    measured, directions, notes = _from_choice(electrodes, keys) if electrodes else _from_source(channels, keys)
    if _is_ten_twenty(keys):
        directions = standard_sites() | directions
    found: dict[str, int] = {}
    for index, key in enumerate(keys):
        if key in directions:
            found.setdefault(key, index)  # a label that comes twice cannot be in one place twice
    if len(found) < FEWEST:
        found = {}
    unplaced = [channel.label for index, channel in enumerate(channels) if index not in found.values()]
    return Electrodes(
        columns[list(found.values())],
        tuple(channels[index].label for index in found.values()),
        np.array([directions[key] for key in found]).reshape(-1, 3),
        np.array([measured.get(key, np.full(3, np.nan)) for key in found]).reshape(-1, 3),
        (*notes, *_about_unplaced(unplaced, len(found))),
    )


def fit_sphere(points: Array) -> tuple[Array, float]:
    """The centre and radius of the least-squares sphere through (n, 3) points."""
    solution = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], (points**2).sum(axis=1))[0]
    return solution[:3], float(np.sqrt(solution[3] + solution[:3] @ solution[:3]))


def site_key(label: str) -> str:
    numbered = re.fullmatch(r"(?:EEG|E|CH|CHAN)?[\s_-]*0*(\d+)", label.strip(), re.IGNORECASE)
    key = f"E{numbered[1]}" if numbered else canonical(label).upper()
    key = re.sub(r"^([A-H])0+(?=\d)", r"\1", key)
    return _OTHER_NAMES.get(key, key)


def _is_ten_twenty(keys: list[str]) -> bool:
    """Whether these are 10-20 names. BioSemi's banks A1..A32, B1.., C1.. use some of them for other places."""
    return sum(bool(re.fullmatch(r"[A-D]\d+", key)) and key not in standard_sites() for key in keys) < 8


def _from_choice(choice: str, keys: list[str]) -> tuple[Positions, Positions, list[str]]:
    given = read_positions(Path(choice)) if Path(choice).is_file() else read_cap(choice)
    if given is None:
        caps = ", ".join(cap_files())
        raise InputError(f"--electrodes {choice} is neither a file nor a cap. Give a file, or one of: {caps}.")
    points = {site_key(label): xyz for label, xyz in given.items()}
    if "CZ" in points and len(points) in (36, 68, 132):  # EGI numbers the vertex after the net's last electrode
        points.setdefault(f"E{len(points) - 3}", points["CZ"])
    matched = sum(key in points for key in keys)
    if matched < min(FEWEST, len(keys)) or matched < len(keys) / 4:
        raise InputError(
            f"Only {matched} of the {len(keys)} EEG channels ({', '.join(keys[:3])}, ...) are in {choice} "
            f"({', '.join(list(given)[-3:])}, ...). Give --electrodes a cap or file with the recording's labels."
        )
    points, outliers = _without_outliers(points, choice)
    if not _covers_a_head(points):
        raise InputError(f"The positions in {choice} do not lie on a head. Give x, y, z in three dimensions.")
    return _on_sphere(points, choice, outliers)


def _from_source(channels: list[Channel], keys: list[str]) -> tuple[Positions, Positions, list[str]]:
    given = {key: np.array(c.position_mm, float) for key, c in zip(keys, channels, strict=True) if c.position_mm}
    points = {key: xyz for key, xyz in given.items() if np.isfinite(xyz).all() and xyz.any()}
    if len(points) < FEWEST:
        return {}, {}, []
    points, outliers = _without_outliers(points, "the recording")
    if not _covers_a_head(points):
        return {}, {}, ["The recording's electrode positions do not lie on a head, so the labels are used instead."]
    return _on_sphere(points, "the recording", outliers)


def _without_outliers(points: Positions, source: str) -> tuple[Positions, list[str]]:
    """Drop points far off the head, with a warning. One mistyped row would pull the sphere, and so every direction."""
    kept = dict(points)
    for _ in range(int(_MOST_OUTLIERS * len(points))):
        middle = np.median(list(kept.values()), axis=0)
        furthest = max(kept, key=lambda key: float(np.linalg.norm(kept[key] - middle)))
        centre, radius = fit_sphere(np.array([xyz for key, xyz in kept.items() if key != furthest]))
        too_far = np.linalg.norm(kept[furthest] - centre) > (1 + _OFF_SPHERE) * radius
        distances = np.linalg.norm(np.array(list(kept.values())) - middle, axis=1)
        if not too_far and distances.max() < _FAR_FROM_MIDDLE * np.median(distances):
            break
        del kept[furthest]
    outliers = [key for key in points if key not in kept]
    note = f"In {source}, the position of {_some(outliers)} lies far off the head, and is not used. Check it."
    return kept, [note] if outliers else []


def _covers_a_head(points: Positions) -> bool:
    xyz = np.array(list(points.values()))
    spread = np.linalg.svd(xyz - xyz.mean(axis=0), compute_uv=False)
    if len(xyz) < FEWEST or spread[2] <= _FLATTEST * spread[0]:
        return False
    centre, radius = fit_sphere(xyz)
    return bool(np.abs(np.linalg.norm(xyz - centre, axis=1) - radius).max() < _OFF_SPHERE * radius)


def _on_sphere(points: Positions, source: str, notes: list[str]) -> tuple[Positions, Positions, list[str]]:
    """The points in mm, their directions once turned to the standard axes, and `notes` with any further warnings."""
    keys, xyz = list(points), np.array(list(points.values()))
    centre, radius = fit_sphere(xyz)
    directions = (xyz - centre) / np.linalg.norm(xyz - centre, axis=1, keepdims=True)
    known = standard_sites().keys() if _is_ten_twenty(keys) else _LANDMARKS
    anchors = [index for index, key in enumerate(keys) if key in known]
    if len(anchors) >= 3:
        sites = np.array([standard_sites()[keys[index]] for index in anchors])
        rotation = _procrustes(directions[anchors], sites)
        # Makers mark a net's landmarks loosely: alone, they settle which axis is which, but no slight tilt.
        if {keys[index] for index in anchors} - _LANDMARKS or np.trace(rotation) < 1 + 2 * _COS_ASTRAY:
            directions = directions @ rotation
        if np.linalg.det(rotation) < 0:
            notes.append(f"The positions in {source} are a mirror image of what their labels say, and were flipped.")
        agreement = (directions[anchors] * sites).sum(axis=1)
        astray = [keys[i] for i, cosine in zip(anchors, agreement, strict=True) if cosine < _COS_ASTRAY]
        if astray:
            notes.append(f"In {source}, {_some(astray)} lie far from the sites of those names. Check the positions.")
    sized = abs(radius - 1) >= _UNIT_TOLERANCE  # a unit sphere has no size
    to_mm = 10 ** np.round(np.log10(_HEAD_RADIUS_MM / radius)) if sized else np.nan
    return dict(zip(keys, xyz * to_mm, strict=True)), dict(zip(keys, directions, strict=True)), notes


def _procrustes(directions: Array, sites: Array) -> Array:
    """The rotation that brings directions nearest to their sites; a reflection only where it is clearly needed."""
    left, strength, right = np.linalg.svd(directions.T @ sites)
    if np.linalg.det(left @ right) < 0 and (len(sites) < FEWEST or strength[2] < _LEAST_DEPTH * strength[0]):
        left[:, 2] *= -1
    return left @ right


def _about_unplaced(labels: list[str], placed: int) -> list[str]:
    if not labels:
        return []
    if placed:
        return [f"No position is known for {_some(labels)}: left out of dipoles and maps. --electrodes can give them."]
    return [
        f"No electrode positions are known for these channels ({_some(labels)}), so there are no dipoles or maps. "
        "Give --electrodes a file, or a cap such as GSN-HydroCel-256 or biosemi128."
    ]


def _some(labels: list[str]) -> str:
    return ", ".join(labels[:6]) + (f" and {len(labels) - 6} more" if len(labels) > 6 else "")
