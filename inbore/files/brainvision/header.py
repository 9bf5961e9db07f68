"""The .vhdr file, read and written."""

import json
import math
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import get_args

from inbore.core import limits
from inbore.core.channels import Declared
from inbore.core.errors import InputError
from inbore.core.strings import one_line, parse_number
from inbore.core.types import ChannelKind, Layout
from inbore.core.units import MICROVOLTS
from inbore.files.text import read_text

ESCAPED_COMMA = r"\1"
_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_INT16_FULL_SCALE = 32767
_OWN_CHANNEL = re.compile(r"^inbore channel (\d{1,4}): (\{.{0,400}\})\s*$", re.MULTILINE)


@dataclass(frozen=True)
class Header:
    channels: list[Declared]
    rate_hz: float
    data_file: str
    marker_file: str
    sample_type: str | None
    """The numpy dtype of a sample; None where the samples are text."""
    by_channel: bool
    """One channel after the other (VECTORIZED), not one sample after the other."""
    entries: dict[str, str]
    """Every key outside the channel lists, in lower case."""

    @property
    def written_by_inbore(self) -> bool:
        return all(channel.kind for channel in self.channels)

    def count(self, key: str) -> int:
        """An entry that counts something; 0 if it is missing."""
        return max(int(parse_number(self.entries.get(key, "")) or 0), 0)


def read_header(path: Path) -> Header:
    text = read_text(path, limits.MAX_HEADER_BYTES)
    sections = _sections(text)
    if "common infos" not in sections:
        raise InputError(f"{path} is no BrainVision header: it lacks [Common Infos]. Give the recording's .vhdr file.")
    entries = sections["common infos"] | sections.get("binary infos", {}) | sections.get("ascii infos", {})
    if entries.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise InputError(f"{path} holds spectra, not a signal in time. Give the raw recording.")
    count = int(_positive(path, entries, "NumberOfChannels"))
    limits.check_channel_count(count)
    sample_type = _sample_type(path, entries)
    channels = [_channel(path, sections.get("channel infos", {}), number) for number in range(1, count + 1)]
    places = sections.get("coordinates", {})
    channels = [replace(c, position_mm=_position_mm(places.get(f"ch{n}", ""))) for n, c in enumerate(channels, 1)]
    if sample_type and sample_type.endswith("i2"):
        channels = [replace(channel, full_scale=_INT16_FULL_SCALE) for channel in channels]
    # Twelve digits undo the rounding of a rate that was written as its inverse.
    rate_hz = float(f"{1e6 / _positive(path, entries, 'SamplingInterval'):.12g}")
    orientation = entries.get("dataorientation", "MULTIPLEXED").upper()
    if orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise InputError(f"{path} has the unknown DataOrientation {orientation[:40]!r}. Export it as MULTIPLEXED.")
    files = (entries.get(key, "").replace("$b", path.stem) for key in ("datafile", "markerfile"))
    return Header(
        _with_own_metadata(channels, text),
        rate_hz,
        next(files),
        next(files),
        sample_type,
        orientation == "VECTORIZED",
        entries,
    )


def _sections(text: str) -> dict[str, dict[str, str]]:
    sections: dict[str, dict[str, str]] = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, text.split("\n")):
        if line.startswith("[") and line.endswith("]"):
            entries = sections.setdefault(line[1:-1].strip().lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, value = line.split("=", 1)
            entries[key.strip().lower()] = value.strip()
    return sections


def _positive(path: Path, entries: dict[str, str], key: str) -> float:
    number = parse_number(entries.get(key.lower(), ""))
    if number is None or number <= 0:
        raise InputError(f"{path} gives no valid {key}. Restore the header from the recording computer.")
    return number


def _sample_type(path: Path, entries: dict[str, str]) -> str | None:
    if entries.get("dataformat", "").upper() == "ASCII":
        return None
    name = entries.get("binaryformat", "").upper()
    if name not in _SAMPLE_TYPES:
        raise InputError(f"{path} has the BinaryFormat {name[:40]!r}. Export it as one of {', '.join(_SAMPLE_TYPES)}.")
    big_endian = entries.get("usebigendianorder", "").upper() == "YES" and name != "IEEE_FLOAT_32"
    return (">" if big_endian else "<") + _SAMPLE_TYPES[name]


def _channel(path: Path, lines: dict[str, str], number: int) -> Declared:
    if f"ch{number}" not in lines:
        raise InputError(f"{path} does not describe channel {number}. Restore the header from the recording computer.")
    fields = [field.strip() for field in lines[f"ch{number}"].split(",")] + [""] * 4
    if fields[2].isdecimal() and fields[3][:1].isdecimal():  # a decimal comma split the resolution in two
        fields[2:4] = [f"{fields[2]}.{fields[3]}"]
    label, _, step, unit = (field.replace(ESCAPED_COMMA, ",") for field in fields[:4])
    resolution = parse_number(step) if step else 1.0
    if resolution is None:
        raise InputError(f"{path}: the resolution of channel {number}, {step[:40]!r}, is no number. Write it as 0.5.")
    return Declared(label, unit=unit or MICROVOLTS, resolution=resolution)  # the format's default unit


def _position_mm(entry: str) -> tuple[float, float, float] | None:
    """Cartesian mm from "radius,theta,phi". A radius of 0 means no position, and 1 a head of no size."""
    numbers = [number for number in map(parse_number, entry.split(",")) if number is not None]
    if len(numbers) != 3 or numbers[0] <= 0:
        return None
    radius_mm, theta, phi = numbers[0], math.radians(numbers[1]), math.radians(numbers[2])
    across_mm = radius_mm * math.sin(theta)
    return across_mm * math.cos(phi), across_mm * math.sin(phi), radius_mm * math.cos(theta)


def _with_own_metadata(channels: list[Declared], text: str) -> list[Declared]:
    """Restore the kinds, rails and positions that `header_text` wrote. A line edited by hand is skipped."""
    channels = list(channels)
    for number, line in _OWN_CHANNEL.findall(text):
        try:
            facts, channel = json.loads(line), channels[int(number) - 1]
            rail = facts["rail_uv"] and float(facts["rail_uv"]) / channel.resolution
            x, y, z = map(float, facts["position_mm"] or (0, 0, 0))
            if facts["kind"] in get_args(ChannelKind):
                position = (x, y, z) if facts["position_mm"] else None
                channels[int(number) - 1] = replace(channel, kind=facts["kind"], full_scale=rail, position_mm=position)
        except (ValueError, TypeError, LookupError, ArithmeticError):
            continue
    return channels


def escape(text: str) -> str:
    """Text that stays within one field of one line."""
    return one_line(text).replace(",", ESCAPED_COMMA)


def header_text(stem: str, layout: Layout, resolution_uv: float | None) -> str:
    """The text of a .vhdr. The format has no place for kinds, rails and positions, so they go into its comment."""
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={stem}.eeg",
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(layout.channels)}",
        f"SamplingInterval={1e6 / layout.rate_hz:.17g}",
        "",
        "[Binary Infos]",
        f"BinaryFormat={'INT_16' if resolution_uv else 'IEEE_FLOAT_32'}",
        "",
        "[Channel Infos]",
    ]
    comment = ["", "[Comment]"]
    for number, channel in enumerate(layout.channels, 1):
        step = resolution_uv if resolution_uv and channel.unit == MICROVOLTS else 1
        lines.append(f"Ch{number}={escape(channel.label)},,{step},{escape(channel.unit)}")
        facts = {"kind": channel.kind, "rail_uv": channel.rail_uv, "position_mm": channel.position_mm}
        comment.append(f"inbore channel {number}: {json.dumps(facts, default=float)}")
    return "\n".join(lines + comment) + "\n"
