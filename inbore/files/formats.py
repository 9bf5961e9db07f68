"""The formats that are read, and which of them a path is in. Makers share suffixes, so content decides there."""

import contextlib
from pathlib import Path
from typing import NamedTuple

from inbore.files.pieces import beside


class Format(NamedTuple):
    name: str
    suffixes: tuple[str, ...]
    reader: str
    """A function of this package from a path to a `Stored`. It loads on demand, since some take a second to import."""
    signatures: tuple[bytes, ...] = (b"",)
    """The file's magic bytes are one of these."""
    companion: str = ""
    """The suffix of a file that must lie beside it."""
    package: str = ""
    """An optional package that the reader needs."""
    searched: bool = True
    """Whether a search of a folder takes such a file for a recording."""


_NIHON_KOHDEN = (b"EEG-1", b"EEG-2", b"QI-403A", b"DAE-2100")
_EGI_VERSIONS = tuple(version.to_bytes(4, "big") for version in range(2, 8))
FORMATS = (
    Format("BrainVision", (".vhdr",), "brainvision.read"),
    Format("BrainVision", (".ahdr",), "vendors.brainvision_protected"),
    Format("EDF", (".edf",), "edf.read"),
    Format("BDF", (".bdf",), "edf.read"),
    Format("FIF", (".fif", ".fif.gz"), "vendors.fif"),
    Format("EEGLAB", (".set",), "vendors.eeglab"),
    Format("XDF", (".xdf", ".xdfz", ".xdf.gz"), "xdf.read"),
    Format("Micromed", (".trc",), "micromed.read"),
    Format("EGI", (".mff",), "vendors.egi", package="mffpy"),
    Format("EGI", (".raw", ".egi"), "vendors.egi", _EGI_VERSIONS),
    Format("ANT", (".cnt",), "ant.read", (b"RIFF", b"RF64"), package="antio"),
    Format("Neuroscan", (".cnt",), "vendors.neuroscan"),
    Format("Curry", (".cdt",), "vendors.curry", package="curryreader"),
    Format("Curry", (".dat",), "vendors.curry", companion=".dap", package="curryreader"),
    Format("Nihon Kohden", (".eeg",), "vendors.nihon_kohden", _NIHON_KOHDEN),
    Format("Persyst", (".lay",), "vendors.persyst"),
    Format("Nicolet", (".data",), "vendors.nicolet", companion=".head"),
    Format("GDF", (".gdf",), "vendors.gdf"),
    Format("Neuroelectrics", (".nedf",), "vendors.neuroelectrics"),
    Format("eXimia", (".nxe",), "vendors.eximia"),
    Format("BCI2000", (".dat",), "vendors.bci2000", (b"BCI2000V", b"HeaderLen=")),
    Format("Blackrock", (".ns1", ".ns2", ".ns3", ".ns4", ".ns5", ".ns6"), "vendors.blackrock"),
    Format("MEF", (".mefd",), "vendors.mef", package="pymef"),
    Format("FieldTrip", (".mat",), "fieldtrip.read", searched=False),
    Format("text", (".csv", ".tsv", ".txt"), "csv_files.read", searched=False),
)
_FOLDER_SUFFIXES = (".mff", ".mefd")
_LONGEST_SIGNATURE = 16  # bytes, of all `signatures` above
# The other files of a set, and the suffixes that its main file may have. BrainVision's are found by its reader.
_MAIN_SUFFIXES = {
    ".fdt": (".set",),
    ".head": (".data",),
    ".dat": (".lay", ".ahdr"),
    **dict.fromkeys((".eeg", ".amrk"), (".ahdr",)),
    **dict.fromkeys((".evt", ".seg", ".trg"), (".cnt",)),
    **dict.fromkeys((".21e", ".pnt", ".log"), (".eeg",)),
    **dict.fromkeys((".dap", ".rs3", ".dpa", ".dpo", ".cef", ".ceo"), ("", ".dat")),
}
_BRAINVISION_PARTS = (".vmrk", ".eeg", ".dat")


def format_of(path: Path) -> Format | None:
    """The format of a file; None if it is unknown, and for any but the main file of a set."""
    for known in FORMATS:
        named = path.name.lower().endswith(known.suffixes) and path.is_dir() == is_folder_format(path)
        if named and _has_signature(path, known.signatures) and _has_companion(path, known.companion):
            return known
    return None


def is_folder_format(path: Path) -> bool:
    """Whether a recording of this name is a folder."""
    return path.suffix.lower() in _FOLDER_SUFFIXES


def main_file(path: Path) -> Path:
    """The file or folder that stands for the recording that `path` is part of; else `path` itself."""
    if is_folder_format(path.parent) and not format_of(path):
        return path.parent
    if format_of(path):
        return path
    from inbore.files.brainvision.reader import find_header

    with contextlib.suppress(OSError):
        if path.suffix.lower() in _BRAINVISION_PARTS and (header := find_header(path)):
            return header
        for suffix in _MAIN_SUFFIXES.get(path.suffix.lower(), ()):
            if (found := beside(path, path.stem + suffix)) and format_of(found):
                return found
    return path


def stem_of(path: Path) -> str:
    """The name without its format's suffix, which may be a double one."""
    suffixes = (suffix for known in FORMATS for suffix in known.suffixes if path.name.lower().endswith(suffix))
    return path.name[: -len(suffix)] if (suffix := next(suffixes, "")) else path.stem


def _has_signature(path: Path, signatures: tuple[bytes, ...]) -> bool:
    if b"" in signatures:
        return True
    try:
        with path.open("rb") as file:
            return file.read(_LONGEST_SIGNATURE).startswith(signatures)
    except OSError:
        return False


def _has_companion(path: Path, suffix: str) -> bool:
    return not suffix or (path.exists() and beside(path, path.stem + suffix) is not None)
