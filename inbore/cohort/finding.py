"""Which recordings the user means, and what each one's session is called."""

import glob
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from inbore.core.errors import InputError
from inbore.files.formats import FORMATS, format_of, is_folder_format, main_file, stem_of
from inbore.files.text import file_name
from inbore.session.reader import is_session


def is_collection(path: Path) -> bool:
    """Whether this is a folder to search. Some recordings are folders too, and a session stands for its raw one."""
    return path.is_dir() and not is_session(path) and not is_folder_format(path)


def find_recordings(given: Sequence[Path]) -> list[Path]:
    """Each recording once, in the order given. A path that is no recording stays in, to fail by itself."""
    found: dict[Path, Path] = {}
    for path in given:
        for recording in _recordings(path):
            key = main_file(recording).resolve()
            found[key] = main_file(recording) if key in found else recording
    return list(found.values())


def _recordings(path: Path) -> list[Path]:
    if is_collection(path):
        return _search(path)
    if is_session(path):
        return [path / "raw.vhdr" if (path / "raw.vhdr").is_file() else path]
    matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207  Windows' shells leave * to us
    return [recording for match in matches if Path(match).exists() for recording in _recordings(Path(match))] or [path]


def _search(folder: Path) -> list[Path]:
    bids = (folder / "dataset_description.json").is_file()
    paths = sorted(folder.glob("sub-*/**/*_eeg.*" if bids else "**/*"))
    found = [path for path in paths if _is_recording(path, path.relative_to(folder))]
    if not found:
        names = ", ".join(dict.fromkeys(known.name for known in FORMATS if known.searched))
        expected = "sub-*/eeg/*_eeg files" if bids else f"recordings in one of these formats: {names}"
        raise InputError(f"There are no recordings in {folder}. Give a folder that holds {expected}.")
    return found


def _is_recording(path: Path, relative: Path) -> bool:
    hidden = any(part.startswith(".") for part in relative.parts) or any(map(is_folder_format, relative.parents))
    known = None if hidden else format_of(path)
    return known is not None and known.searched and not (path.name == "clean.vhdr" and is_session(path.parent))


def session_names(recordings: Sequence[Path]) -> list[str]:
    """The file's stem; where stems are alike, also in letter case alone, with what tells the files apart."""
    spellings = [_spellings(path.absolute()) for path in recordings]
    depths = [0] * len(recordings)
    while True:
        names = [choices[depth] for choices, depth in zip(spellings, depths, strict=True)]
        counts = Counter(name.casefold() for name in names)
        alike = [i for i, name in enumerate(names) if counts[name.casefold()] > 1]
        if not alike:
            return names
        for i in alike:
            if depths[i] + 1 == len(spellings[i]):
                spellings[i].append(f"{spellings[i][0]}_{i + 1}" + "_" * (depths[i] - 3))
            depths[i] += 1


def _spellings(path: Path) -> list[str]:
    stem = stem_of(path)
    parts = [*path.parts[1:-1]] if stem == "raw" and is_session(path.parent) else [*path.parts[1:-1], stem]
    longer = ["_".join(parts[-count:]) for count in (1, 2, 3)]
    return [file_name(name) for name in (*longer, f"{longer[0]}_{path.suffix[1:]}")]
