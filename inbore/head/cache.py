"""Arrays that took long to compute, kept between runs. A cache that is damaged or cannot be written only costs time."""

import hashlib
import uuid
import zipfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from inbore.core.cache import cache_folder
from inbore.core.types import Array
from inbore.version import __version__

_MOST_BYTES = 2**30  # dozens of heads, and little of a console's disk


def fingerprint(*parts: Any) -> str:
    """A hash of bytes, texts and numbers. Numbers count to seven digits."""
    digest = hashlib.sha256(__version__.encode())
    for part in parts:
        if not isinstance(part, bytes):
            part = part.encode() if isinstance(part, str) else np.asarray(part, np.float32).tobytes()
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:32]


def cached(kind: str, key: str, compute: Callable[[], Sequence[Array]]) -> list[Array]:
    path = cache_folder() / "heads" / f"{kind}-{key}.npz"
    with suppress(OSError, ValueError, EOFError, KeyError, zipfile.BadZipFile), path.open("rb") as file:
        stored = np.load(file, allow_pickle=False)
        return [stored[f"arr_{index}"] for index in range(int(stored["count"]))]
    arrays = list(compute())
    with suppress(OSError):
        _store(path, arrays)
    return arrays


def _store(path: Path, arrays: list[Array]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f"{uuid.uuid4().hex}.npz")  # another process may be reading or writing the same entry
    try:
        np.savez(unfinished, *arrays, count=len(arrays))
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    total = 0
    for entry in sorted(path.parent.glob("*.npz"), key=lambda entry: -entry.stat().st_mtime):
        total += entry.stat().st_size
        if total > _MOST_BYTES and entry != path:
            entry.unlink()
