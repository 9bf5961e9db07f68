"""The header of one DICOM file: a Siemens mosaic, an enhanced multi-frame file, or a single slice."""

import hashlib
import os
import re
import warnings
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, Literal

from pydicom.dataset import Dataset
from pydicom.filereader import read_partial, read_sequence_item
from pydicom.multival import MultiValue
from pydicom.tag import Tag

from inbore.core.strings import one_line
from inbore.images.kinds import kind_of
from inbore.images.sidecars import seconds_of_day

SECONDS_A_DAY = 86_400
_SLICES_IN_MOSAIC = 0x0019100A  # Siemens
_SLICES_IN_VOLUME = {"GE": 0x0021104F, "PHILIPS": 0x20011018}
_PER_FRAME_GROUPS, _PIXELS_GROUP = 0x52009230, 0x7FE0
_PER_FRAME_TAG, _PIXELS_TAG = b"\x00\x52\x30\x92", b"\xe0\x7f\x10\x00"  # as a little-endian file holds them
_END_OF_COMPRESSED_PIXELS = b"\xfe\xff\xdd\xe0\0\0\0\0"
_TAIL_BYTES = 1024  # padding may follow the pixels


@dataclass(frozen=True)
class Header:
    path: Path
    patient: str
    """A hash: equal for one patient, and of no use for naming them."""
    series: str
    series_number: int
    description: str
    instance: str
    """The SOP instance UID, which is the same in two copies of a file."""
    kind: Literal["bold", "t1", "other"]
    tr_s: float | None
    echo_s: float | None
    volume: int
    """The volume's number in its series, from 1."""
    slices: int
    """The number of slices in this file."""
    slices_in_volume: int | None
    acquired_s: float | None
    """On the scanner's clock, counting days too. GE gives every file of a series the same time."""


def read_header(path: Path) -> Header | None:
    """Read a file's header; None for one that is not an MR image in DICOM, or is not whole yet."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            dataset = _read_to_pixels(file)
            return _header(path, dataset) if dataset.Modality == "MR" and _is_whole(file, dataset) else None
    except Exception:  # a file that is cut short fails anywhere in pydicom, and with any kind of error
        return None


def _read_to_pixels(file: BinaryIO) -> Dataset:
    """Parse up to the pixels, and of an enhanced file's frames only the first: all would take several times as long."""
    dataset = read_partial(file, stop_when=lambda tag, *_: tag == _PER_FRAME_GROUPS or tag.group == _PIXELS_GROUP)
    start = file.tell()
    if file.read(len(_PER_FRAME_TAG)) == _PER_FRAME_TAG:
        implicit = dataset.file_meta.TransferSyntaxUID.is_implicit_VR
        file.seek(start + _tag_bytes(dataset))
        first = read_sequence_item(file, implicit, True, dataset.original_character_set)
        dataset.PerFrameFunctionalGroupsSequence = [first] if first else []
        start = file.tell() + file.read().index(_PIXELS_TAG)
    file.seek(start)
    return dataset


def _tag_bytes(dataset: Dataset) -> int:
    """The number of bytes before the value of a long element."""
    return 8 if dataset.file_meta.TransferSyntaxUID.is_implicit_VR else 12


def patient_of(dataset: Dataset) -> str:
    """A hash of the patient's ID and name, the name without its case and punctuation, which archives change."""
    name = re.sub(r"\W", "", str(dataset.get("PatientName", ""))).casefold()
    return hashlib.sha256(f"{name} {dataset.get('PatientID', '')}".encode()).hexdigest()[:16]


def acquired_s(dataset: Dataset) -> float | None:
    day, time = dataset.get("AcquisitionDate") or dataset.get("SeriesDate"), dataset.get("AcquisitionTime")
    if both := dataset.get("AcquisitionDateTime"):
        day, time = both[:8], both[8:]
    seconds = seconds_of_day(time)
    try:
        return None if seconds is None else seconds + SECONDS_A_DAY * date.fromisoformat(day).toordinal()
    except (TypeError, ValueError):  # anonymisers blank the date
        return seconds


def attribute(dataset: Dataset, group: str, name: str, index: int = 0) -> Any:
    """An attribute of one slice. An enhanced file keeps it in a group: the slice's own, or one that all share."""
    frames, tag = dataset.get("PerFrameFunctionalGroupsSequence", ()), _tag(group)
    own = [frames[index]] if index < len(frames) else []
    for groups in (*own, *dataset.get("SharedFunctionalGroupsSequence", ())):
        if tag in groups and (items := groups[tag].value) and _tag(name) in items[0]:
            return items[0][_tag(name)].value
    return dataset.get(name)


_tag = cache(Tag)  # looking a keyword up costs more than the rest of `attribute`


def siemens_field(dataset: Dataset, name: str) -> list[Any]:
    """A field of the private header that describes a mosaic; empty if an anonymiser took it out."""
    with warnings.catch_warnings(action="ignore"):  # nibabel calls its DICOM readers experimental
        from nibabel.nicom import csareader
    fields = csareader.get_csa_header(dataset) or {"tags": {}}
    return fields["tags"].get(name, {}).get("items", [])


def slices_in_mosaic(dataset: Dataset) -> int:
    """The number of tiles in a Siemens mosaic; zero for any other file."""
    if "MOSAIC" not in dataset.get("ImageType", []):
        return 0
    return _private_count(dataset, _SLICES_IN_MOSAIC) or int(siemens_field(dataset, "NumberOfImagesInMosaic")[0])


def _is_whole(file: BinaryIO, dataset: Dataset) -> bool:
    """Whether the file holds all its pixels. `file` must stand at the start of their element."""
    start, size = file.tell(), os.fstat(file.fileno()).st_size
    if dataset.file_meta.TransferSyntaxUID.is_compressed:
        file.seek(max(start, size - _TAIL_BYTES))
        return _END_OF_COMPRESSED_PIXELS in file.read()
    pixels = dataset.Rows * dataset.Columns * int(dataset.get("NumberOfFrames") or 1)
    return size - start >= _tag_bytes(dataset) + pixels * dataset.BitsAllocated // 8


def _header(path: Path, dataset: Dataset) -> Header:
    fields = _as_sidecar(dataset)
    slices = slices_in_mosaic(dataset) or int(dataset.get("NumberOfFrames") or 1)
    slices_in_volume = slices if slices > 1 else _slices_in_volume(dataset)
    return Header(
        path=path,
        patient=patient_of(dataset),
        series=str(dataset.SeriesInstanceUID),
        series_number=int(dataset.get("SeriesNumber") or 0),
        description=fields["SeriesDescription"],
        instance=str(dataset.SOPInstanceUID),
        kind=kind_of(fields).name,
        tr_s=fields["RepetitionTime"],
        echo_s=fields["EchoTime"],
        volume=_volume_number(dataset, slices, slices_in_volume),
        slices=slices,
        slices_in_volume=slices_in_volume,
        acquired_s=acquired_s(dataset),
    )


def _as_sidecar(dataset: Dataset) -> dict[str, Any]:
    def seconds(milliseconds: Any) -> float | None:
        return float(_listed(milliseconds)[0]) / 1000 if milliseconds else None

    echo_planar = ["EP"] if dataset.get("EchoPlanarPulseSequence") == "YES" else []
    echo_ms = attribute(dataset, "MREchoSequence", "EffectiveEchoTime") or dataset.get("EchoTime")
    inversion_ms = attribute(dataset, "MRModifierSequence", "InversionTimes") or dataset.get("InversionTime")
    return {
        "SeriesDescription": one_line(str(dataset.get("SeriesDescription", ""))),
        "ImageType": _listed(dataset.get("ImageType")) + _listed(dataset.get("ComplexImageComponent")),
        "ScanningSequence": _listed(dataset.get("ScanningSequence")) + echo_planar,
        "MRAcquisitionType": dataset.get("MRAcquisitionType"),
        "NumberOfTemporalPositions": dataset.get("NumberOfTemporalPositions"),
        "RepetitionTime": seconds(attribute(dataset, "MRTimingAndRelatedParametersSequence", "RepetitionTime")),
        "EchoTime": seconds(echo_ms),
        "InversionTime": seconds(inversion_ms),
    }


def _listed(value: Any) -> list[Any]:
    if isinstance(value, MultiValue | list):
        return list(value)
    return [value] if value else []


def _slices_in_volume(dataset: Dataset) -> int | None:
    maker = str(dataset.get("Manufacturer", "")).upper().partition(" ")[0]
    return _private_count(dataset, _SLICES_IN_VOLUME[maker]) if maker in _SLICES_IN_VOLUME else None


def _private_count(dataset: Dataset, tag: int) -> int | None:
    """Read a count from a private element. Archives that do not know the element pass it on as bytes."""
    value = dataset[tag].value if tag in dataset else None
    if isinstance(value, bytes):
        return int.from_bytes(value, "little") or None
    return int(value) if value else None


def _volume_number(dataset: Dataset, slices: int, slices_in_volume: int | None) -> int:
    stated = attribute(dataset, "FrameContentSequence", "TemporalPositionIndex")
    if stated := stated or dataset.get("TemporalPositionIdentifier"):
        return int(stated)
    if slices == 1 and slices_in_volume:
        return (int(dataset.get("InstanceNumber") or 1) - 1) // slices_in_volume + 1
    return int(dataset.get("AcquisitionNumber") or dataset.get("InstanceNumber") or 1)
