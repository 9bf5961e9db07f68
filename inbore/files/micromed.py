"""Micromed TRC, through Neo."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.micromedrawio import MicromedRawIO

from inbore.core.channels import Declared
from inbore.core.types import Array, Marker
from inbore.files.gaps import Gap, with_gaps
from inbore.files.pieces import library_errors, read_rows
from inbore.files.recording import Stored

_NEO_UNITS = {"1": "V"}
_TRIGGERS_AND_NOTES = (0, 1)


def read(path: Path) -> Stored:
    with library_errors(path, "Give a System98 file (header type 4) that was copied whole, or export it as EDF."):
        file = MicromedRawIO(str(path))
        file.parse_header()
        # Neo would map the whole file into memory, so it is only asked where the samples lie.
        first, last = (file.get_analogsignal_buffer_description(0, i, "0") for i in (0, file.segment_count(0) - 1))
        signals, kind = file.header["signal_channels"], np.dtype(first["dtype"]).newbyteorder("<")
        channels = [_declared(signal, kind) for signal in signals]
        grounds = signals["offset"] / signals["gain"]
        markers = _markers(file)
    offset, frame_bytes = int(first["file_offset"]), len(channels) * kind.itemsize
    samples = (int(last["file_offset"]) - offset) // frame_bytes + int(last["shape"][0])

    def read_piece(start: int, stop: int) -> Array:
        return read_rows(path, offset, kind, len(channels), start, stop) + grounds

    started = file.raw_annotations["blocks"][0]["rec_datetime"]
    stored = Stored(channels, float(signals["sampling_rate"][0]), max(samples, 0), read_piece, markers, [], started)
    # A file that was cut down to some stretches lists each as its place in the original and in the file.
    stretches = pairwise(file.info_segments)
    return with_gaps(stored, [Gap(at, (time - before) - (at - was)) for (before, was), (time, at) in stretches])


def _declared(signal: Any, kind: np.dtype) -> Declared:
    unit, ground = str(signal["units"]), -float(signal["offset"] / signal["gain"])
    # Counts are unsigned, with zero volts in the middle of the converter's range.
    full_scale = min(ground, np.iinfo(kind).max - ground) if ground > 0 else None
    return Declared(str(signal["name"]), "", _NEO_UNITS.get(unit, unit), float(signal["gain"]), full_scale)


def _markers(file: MicromedRawIO) -> list[Marker]:
    markers = []
    for segment in range(file.segment_count(0)):
        for channel in _TRIGGERS_AND_NOTES:
            times, _, labels = file.get_event_timestamps(0, segment, channel)
            samples = times.astype(np.int64) - file.info_segments[0][0]
            markers += [Marker(int(sample), str(label).strip()) for sample, label in zip(samples, labels, strict=True)]
    return markers
