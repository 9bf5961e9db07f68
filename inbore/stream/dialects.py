"""What an LSL stream says about itself, in the dialects of the amplifiers' connectors.

It works on the stream's XML, which an XDF file stores too, and needs no LSL library.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from inbore.core import limits
from inbore.core.bad_marks import says_bad, text_with_length
from inbore.core.channels import Declared
from inbore.core.errors import InputError
from inbore.core.strings import one_line, parse_number
from inbore.core.types import Channel

OUR_OUTPUT = "inbore-output"
"""The source ids of the streams that `--publish` offers begin with this."""
OUR_AMPLIFIER = "inbore-amplifier"
"""The source ids of the streams of `replay` and `demo` begin with this."""
MARKER_NUMBERS = "MkIdx"
"""The RDA bridge's last channel: -1, or the running number of a marker on that sample."""

_INT16_FULL_SCALE = 32767
# µV per count of the NA300, NA400 and NA410, which the EGI connector rounds to six decimals.
_EGI_RESOLUTIONS_UV = (0.0244140625, 0.00015522042, 0.00009636188)
_EGI_ROUNDING_UV = 1e-6  # the sixth decimal
# MNE-LSL gives a unit as a power of ten of the volt.
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "µV", "-9": "nV"}
_MNE_VOLTAGE_TYPES = {"eeg", "ecg", "eog", "emg", "bio", "seeg", "ecog", "dbs"}
_OUR_TYPES = {"eeg": "EEG", "ecg": "ECG", "trigger": "stim", "reference": "misc", "other": "misc"}
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#0*(?:[0-8]|1[124-9]|2\d|3[01]);")
_NUMBERED_MARKER = re.compile(r"mk(\d{1,9})=(.*)", re.DOTALL)


@dataclass(frozen=True)
class Header:
    name: str
    type: str
    channel_count: int
    rate_hz: float
    format: str
    source_id: str
    uid: str
    """New each time the sender starts."""
    hostname: str
    desc: ElementTree.Element = field(compare=False, repr=False)

    @property
    def is_signal(self) -> bool:
        return self.rate_hz > 0 and self.format != "string" and not self.is_markers

    @property
    def is_markers(self) -> bool:
        """Whether it is a marker stream. Strings at the EEG's rate, from old BrainAmp connectors, only repeat one."""
        return self.rate_hz == 0 and (self.format == "string" or self.type.lower().startswith(("marker", "annot")))

    @property
    def is_our_output(self) -> bool:
        return self.source_id.startswith(OUR_OUTPUT)

    def summary(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        return f"{self.name} ({self.channel_count} channels, {rate}, on {self.hostname})"


def parse_header(xml: str) -> Header:
    if len(xml) > limits.MAX_HEADER_BYTES or "<!DOCTYPE" in xml:
        raise InputError(
            f"A stream's description is over {limits.MAX_HEADER_BYTES >> 20} MB long, or defines entities. "
            "Check the program that sends it."
        )
    try:
        root = ElementTree.fromstring(_NOT_XML.sub(" ", xml))
    except ElementTree.ParseError:
        root = ElementTree.Element("info")  # it is then neither signal nor markers, and no obstacle to other streams
    desc = root.find("desc")
    return Header(
        name=one_line(root.findtext("name") or ""),
        type=one_line(_text(root, "type")),
        channel_count=int(_number(root, "channel_count") or 0),
        rate_hz=_number(root, "nominal_srate") or 0.0,
        format=one_line(_text(root, "channel_format")),
        source_id=one_line(_text(root, "source_id")),
        uid=_text(root, "uid"),
        hostname=one_line(_text(root, "hostname")),
        desc=ElementTree.Element("desc") if desc is None else desc,
    )


def declared_channels(header: Header) -> list[Declared]:
    """A `Declared` for each of the stream's channels, described or not; give them to `channels.describe`."""
    limits.check_channel_count(header.channel_count)
    elements = header.desc.findall("channels/channel")[: header.channel_count]
    elements += [ElementTree.Element("channel")] * (header.channel_count - len(elements))
    return [_declared(element, header) for element in elements]


def _declared(element: ElementTree.Element, header: Header) -> Declared:
    label = _text(element, "label") or _text(element, "name")
    kind, unit = _text(element, "type"), _text(element, "unit")
    position = [_number(element, f"location/{axis}") for axis in "XYZ"]
    known: dict[str, Any] = {"position_mm": tuple(position) if None not in position and any(position) else None}
    if (our_kind := _text(element, "inbore/kind")) in _OUR_TYPES:
        return Declared(label, kind, unit, full_scale=_number(element, "inbore/rail"), kind=our_kind, **known)  # type: ignore[arg-type]
    if label == "triggerStream" or unit == "code":
        return Declared(label, "trigger")
    if unit in _POWERS_OF_TEN:
        unit = _POWERS_OF_TEN[unit] if kind.lower() in _MNE_VOLTAGE_TYPES else "n/a"
    whole_numbers = header.format.startswith("int")
    if whole_numbers and (conversion := _number(element, "conversion")):
        exact = [uv for uv in _EGI_RESOLUTIONS_UV if abs(uv - conversion) < _EGI_ROUNDING_UV]
        return Declared(label, kind, "µV", exact[0] if exact else conversion, **known)
    # BrainAmp: up to 1.16 `scaling_factor` is still to be applied; from 1.17 `scalingfactor` already is.
    pending, applied = _number(element, "scaling_factor"), _number(element, "scalingfactor")
    resolution = _number(header.desc, "amplifier/settings/resolutionfactor")
    if whole_numbers:
        factor = pending or applied or resolution
        full_scale = _INT16_FULL_SCALE if header.format == "int16" else None
        return Declared(label, kind, unit, factor or 1.0, full_scale, counts=not factor, **known)
    # The factor of an ExG input is only declared, and says nothing of where it clips.
    step_uv = None if kind.lower() == "exg" else applied or resolution
    return Declared(label, kind, unit, full_scale=step_uv and _INT16_FULL_SCALE * step_uv, **known)


def channel_fields(channel: Channel) -> dict[str, Any]:
    """How our own streams describe a channel: in words that other programs know, and exactly under `inbore`."""
    fields: dict[str, Any] = {
        "label": channel.label,
        "type": _OUR_TYPES[channel.kind],
        "unit": {"µV": "microvolts", "n/a": "none"}.get(channel.unit, channel.unit),
        "inbore": {"kind": channel.kind, **({"rail": repr(float(channel.rail_uv))} if channel.rail_uv else {})},
    }
    if channel.position_mm:
        fields["location"] = {axis: repr(float(mm)) for axis, mm in zip("XYZ", channel.position_mm, strict=True)}
    return fields


def belongs_to(markers: Header, signal: Header) -> bool:
    """Whether the connector that sends the signal sends these markers too."""
    marker_name, name = (re.sub(r"[\s_-]+", " ", header.name.lower()) for header in (markers, signal))
    suffix = marker_name.removeprefix(f"{name} ")
    return suffix != marker_name and suffix.startswith(("marker", "din", "not", "annotation", "trigger", "event"))


def marker_texts(header: Header, values: Sequence[Any]) -> list[str]:
    """The markers in one sample of a marker stream."""
    # MNE-LSL sends a channel for each text, which holds the duration.
    if header.format != "string" and header.type.lower() == "annotations":
        pairs = zip(declared_channels(header), values, strict=False)
        present = [(channel.label, float(value)) for channel, value in pairs if value]
        return [text_with_length(text, duration_s) if says_bad(text) else text for text, duration_s in present]
    if header.name.startswith("Micromed") and len(values) == 2:  # the first is the device's sample number
        values = values[1:]
    text = " ".join(filter(None, map(_spelled, values)))
    return [one_line(text[: limits.MAX_MARKER_CHARACTERS])] if text.strip() else []


def split_marker_number(text: str) -> tuple[int | None, str]:
    """The RDA bridge's "mk17=R128" gives (17, "R128"); 17 is in `MARKER_NUMBERS` on the marker's sample."""
    match = _NUMBERED_MARKER.fullmatch(text)
    return (int(match[1]), match[2]) if match else (None, text)


def decode_text(raw: bytes) -> str:
    """Decode UTF-8, or else cp1252: no protocol here states its encoding, and amplifier programs run on Windows."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def _spelled(value: Any) -> str:
    if isinstance(value, bytes):
        return decode_text(value)
    if isinstance(value, str):
        return value
    return str(int(value)) if float(value).is_integer() else f"{value:g}"


def _text(element: ElementTree.Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _number(element: ElementTree.Element, path: str) -> float | None:
    return parse_number(_text(element, path))
