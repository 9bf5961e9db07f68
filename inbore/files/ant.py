"""ANT Neuro's CNT, through antio. MNE's reader asks it for the patient's birthday, and crashes where there is none."""

import ctypes
import sys
from pathlib import Path

import antio
from antio import parser

from inbore.core.channels import Declared
from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.files.annotations import Annotation, as_markers
from inbore.files.pieces import library_errors
from inbore.files.recording import Stored

_REMEDY = "Check that it was copied completely, or export it as BrainVision."
_LONGEST_PATH = 32768  # on Windows


def read(path: Path) -> Stored:
    name = ascii_path(path)
    with library_errors(path, _REMEDY):
        file = antio.read_cnt(name)
        labels, units, *_ = parser.read_info(file)
        rate_hz, samples, started = file.get_sample_frequency(), file.get_sample_count(), parser.read_meas_date(file)
        firsts, lengths, texts, _, link = parser.read_triggers(file)
    annotations = [Annotation(first, text, length) for first, text, length in zip(firsts, texts, lengths, strict=True)]
    for lost in link["start"]:
        back = min((sample for sample in link["stop"] if sample >= lost), default=lost)
        annotations.append(Annotation(lost, "BAD_disconnection", back - lost))
    markers, notes = as_markers(annotations)

    def read_piece(start: int, stop: int) -> Array:
        with library_errors(path, _REMEDY):
            return parser.read_data(file, start, stop).T

    channels = [Declared(label, unit=unit) for label, unit in zip(labels, units, strict=True)]
    return Stored(channels, float(rate_hz), samples, read_piece, markers, notes, started)


def ascii_path(path: Path) -> str:
    """A name that antio can open. On Windows it crashes on any that is not ASCII, which a short name mostly is."""
    name = str(path.absolute())
    if sys.platform == "win32" and not name.isascii():
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        if not ctypes.windll.kernel32.GetShortPathNameW(name, short, len(short)) or not short.value.isascii():
            raise InputError(f"ANT's library cannot open {path}. Move it to a path with no accents, such as C:\\eeg.")
        name = short.value.lower()  # antio insists on .cnt in lower case
    return name
