"""Volumes as a scanner exports them: Siemens mosaics, enhanced multi-frame files, or one file a slice as GE writes."""

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset

from inbore.core.types import Array
from inbore.images.dicom_volume import LPS_TO_RAS
from inbore.images.volume import Volume
from inbore.simulate.bold import SimulatedImages

FileKind = Literal["mosaic", "enhanced", "slices"]
T1_FIELDS = {
    "SeriesDescription": "t1_mprage",
    "ScanningSequence": ["GR", "IR"],
    "MRAcquisitionType": "3D",
    "InversionTime": 900,
}
_CLOCK = datetime(2024, 1, 15, 10, 30)  # the scanner's, at the EEG's first sample
_T1_BEFORE_S = 400.0  # it is scanned before the EEG begins
_RECONSTRUCTION_S = 0.3  # from a volume's last slice to its file


@dataclass(frozen=True)
class SeriesWriter:
    number: int
    kind: FileKind
    tr_s: float
    echo_s: float = 0.03
    slice_times_s: Array | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    """DICOM attributes, in place of those of a BOLD run."""

    def files(self, volume: Volume, index: int, onset_s: float) -> list[bytes]:
        """Volume `index`, from 0. Its last axis is that of the slices."""
        affine = LPS_TO_RAS @ volume.affine
        pixels = np.round(volume.values).astype("<u2").T
        times_s = np.zeros(len(pixels)) if self.slice_times_s is None else self.slice_times_s
        if self.kind == "slices":
            count = len(pixels)
            datasets = [self._common(affine, index, index * count + i, onset_s) for i in range(count)]
            for i, dataset in enumerate(datasets):
                _as_slice(dataset, pixels, affine, i, index * self.tr_s + times_s[i])
        else:
            datasets = [self._common(affine, index, index, onset_s)]
            (_as_mosaic if self.kind == "mosaic" else _as_enhanced)(datasets[0], pixels, affine, times_s)
        return [_encoded(dataset) for dataset in datasets]

    def _common(self, affine: Array, index: int, instance: int, onset_s: float) -> Dataset:
        start, voxel_mm = _CLOCK + timedelta(seconds=onset_s), np.linalg.norm(affine[:3, :3], axis=0)
        identity = [str(self.number), str(self.fields.get("PatientID"))]
        attributes = {
            "SOPClassUID": uid.MRImageStorage,
            "SOPInstanceUID": uid.generate_uid(entropy_srcs=[*identity, f"/{instance}/{self.echo_s}"]),
            "StudyInstanceUID": uid.generate_uid(entropy_srcs=identity[1:]),
            "SeriesInstanceUID": uid.generate_uid(entropy_srcs=identity),
            "Modality": "MR",
            "Manufacturer": "SIEMENS",
            "PatientName": "Simulated^Patient",
            "PatientID": "SIMULATED",
            "PatientPosition": "HFS",
            "StudyDate": f"{_CLOCK:%Y%m%d}",
            "StudyTime": f"{_CLOCK:%H}0000",
            "AcquisitionDate": f"{start:%Y%m%d}",
            "AcquisitionTime": f"{start:%H%M%S.%f}",
            "SeriesNumber": self.number,
            "AcquisitionNumber": index + 1,
            "InstanceNumber": instance + 1,
            "SeriesDescription": "ep2d_bold",
            "ImageType": ["ORIGINAL", "PRIMARY", "M", "ND"],
            "ScanningSequence": "EP",
            "MRAcquisitionType": "2D",
            "RepetitionTime": _decimal(1000 * self.tr_s),
            "EchoTime": _decimal(1000 * self.echo_s),
            "ImageOrientationPatient": _decimals((affine[:3, :2] / voxel_mm[:2]).T.ravel()),
            "PixelSpacing": _decimals(voxel_mm[1::-1]),
            "SliceThickness": _decimal(voxel_mm[2]),
            "SpacingBetweenSlices": _decimal(voxel_mm[2]),
        }
        return _dataset(**attributes | self.fields)


def export_files(images: SimulatedImages, kind: FileKind = "mosaic") -> Iterator[tuple[float, str, bytes]]:
    """When each file appears on the EEG's clock, its name and its content. The T1 is there from the start."""
    t1 = SeriesWriter(2, "slices" if kind == "slices" else "enhanced", tr_s=2.3, echo_s=0.003, fields=T1_FIELDS)
    for part, content in enumerate(t1.files(images.anatomy(), 0, -_T1_BEFORE_S)):
        yield 0.0, _name(t1, 0, part), content
    for number, run in enumerate(images.runs):
        writer = SeriesWriter(3 + number, kind, run.tr_s, slice_times_s=run.slice_times_s)
        for index, (onset_s, volume) in enumerate(zip(run.onsets_s, images.volumes(number), strict=True)):
            for part, content in enumerate(writer.files(volume, index, onset_s)):
                yield float(onset_s + run.tr_s + _RECONSTRUCTION_S), _name(writer, index, part), content


def _name(writer: SeriesWriter, index: int, part: int) -> str:
    return f"{writer.number:03}_{index + 1:05}_{part + 1:03}.dcm"


def _as_slice(dataset: Dataset, pixels: Array, affine: Array, index: int, time_s: float) -> None:
    dataset.Manufacturer = "GE MEDICAL SYSTEMS"
    dataset.AcquisitionNumber = 1
    dataset.ImagePositionPatient = _decimals(affine[:3] @ (0, 0, index, 1))
    block = dataset.private_block(0x0021, "GEMS_RELA_01", create=True)
    block.add_new(0x4F, "SS", len(pixels))
    block.add_new(0x5E, "DS", _decimal(time_s))
    _set_pixels(dataset, pixels[index])


def _as_mosaic(dataset: Dataset, pixels: Array, affine: Array, times_s: Array) -> None:
    count, rows, columns = pixels.shape
    across = math.ceil(math.sqrt(count))
    tiles = np.pad(pixels, ((0, across**2 - count), (0, 0), (0, 0))).reshape(across, across, rows, columns)
    dataset.ImageType = [*dataset.ImageType, "MOSAIC"]
    corner = (-(across - 1) * columns / 2, -(across - 1) * rows / 2, 0, 1)
    dataset.ImagePositionPatient = _decimals(affine[:3] @ corner)
    dataset.private_block(0x0019, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", count)
    fields = {
        ("NumberOfImagesInMosaic", "US"): [str(count)],
        ("SliceNormalVector", "FD"): _decimals(affine[:3, 2] / np.linalg.norm(affine[:3, 2])),
        ("MosaicRefAcqTimes", "FD"): _decimals(1000 * times_s),
    }
    dataset.private_block(0x0029, "SIEMENS CSA HEADER", create=True).add_new(0x10, "OB", _siemens_header(fields))
    _set_pixels(dataset, tiles.swapaxes(1, 2).reshape(across * rows, across * columns))


def _siemens_header(fields: dict[tuple[str, str], list[str]]) -> bytes:
    """The CSA2 layout: named fields, each a list of texts padded to four bytes."""
    filler = 77
    content = struct.pack("<4s4s2I", b"SV10", b"\4\3\2\1", len(fields), filler)
    for (name, representation), items in fields.items():
        content += struct.pack("<64si4s3i", name.encode(), len(items), representation.encode(), 0, len(items), filler)
        for item in items:
            size = len(item) + 1
            content += struct.pack(f"<4i{4 * math.ceil(size / 4)}s", size, size, filler, size, item.encode())
    return content


def _as_enhanced(dataset: Dataset, pixels: Array, affine: Array, times_s: Array) -> None:
    def taken(name: str) -> Any:
        value = dataset[name].value
        del dataset[name]
        return value

    def moved(*names: str) -> list[Dataset]:
        return [_dataset(**{name: taken(name) for name in names})]

    start = datetime.strptime(dataset.AcquisitionDate + dataset.AcquisitionTime, "%Y%m%d%H%M%S.%f")
    dataset.SOPClassUID, dataset.SoftwareVersions = uid.EnhancedMRImageStorage, "syngo MR XA30"
    dataset.AcquisitionDateTime, dataset.NumberOfFrames = f"{start:%Y%m%d%H%M%S.%f}", len(pixels)
    timing = moved("RepetitionTime")
    dataset.SharedFunctionalGroupsSequence = [_dataset(MRTimingAndRelatedParametersSequence=timing)]
    alike = {
        "MREchoSequence": [_dataset(EffectiveEchoTime=float(taken("EchoTime")))],
        "PlaneOrientationSequence": moved("ImageOrientationPatient"),
        "PixelMeasuresSequence": moved("PixelSpacing", "SliceThickness", "SpacingBetweenSlices"),
    }
    dataset.PerFrameFunctionalGroupsSequence = []
    for index, time_s in enumerate(times_s):
        content = _dataset(
            FrameAcquisitionDateTime=f"{start + timedelta(seconds=time_s):%Y%m%d%H%M%S.%f}",
            InStackPositionNumber=index + 1,
            TemporalPositionIndex=int(dataset.AcquisitionNumber),
        )
        position = _dataset(ImagePositionPatient=_decimals(affine[:3] @ (0, 0, index, 1)))
        groups = _dataset(FrameContentSequence=[content], PlanePositionSequence=[position], **alike)
        dataset.PerFrameFunctionalGroupsSequence.append(groups)
    _set_pixels(dataset, pixels)


def _set_pixels(dataset: Dataset, pixels: Array) -> None:
    dataset.Rows, dataset.Columns = pixels.shape[-2:]
    dataset.SamplesPerPixel, dataset.PhotometricInterpretation, dataset.PixelRepresentation = 1, "MONOCHROME2", 0
    dataset.BitsAllocated, dataset.BitsStored, dataset.HighBit = 16, 16, 15
    dataset.add_new("PixelData", "OW", pixels.tobytes())


def _dataset(**attributes: Any) -> Dataset:
    dataset = Dataset()
    for name, value in attributes.items():
        setattr(dataset, name, value)
    return dataset


def _encoded(dataset: Dataset) -> bytes:
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    dataset.save_as(buffer := io.BytesIO(), enforce_file_format=True)
    return buffer.getvalue()


def _decimal(value: float) -> str:
    return f"{value:.6f}"


def _decimals(values: Array) -> list[str]:
    return [_decimal(value) for value in values]
