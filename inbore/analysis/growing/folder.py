"""The folder that a scanner exports to. It is polled, since shares do not reliably tell of changes."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

Stamp = tuple[int, int]
"""A file's size and its time of change."""

_PARTIAL = (".tmp", ".part", ".partial", ".filepart")  # copying programs rename these when they are whole


class ExportFolder:
    """Hands out each file when it has stopped changing, and again if it changes after `watch`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.reachable = True
        self._given: dict[str, Stamp] = {}
        self._unusable: dict[str, Stamp] = {}
        self._changing: dict[str, Stamp] = {}

    def names(self) -> list[str]:
        """List the paths of all files at any depth; none while the folder is out of reach."""
        try:
            names = list(_walk(str(self.path)))
        except OSError:
            self.reachable = False
            return []
        self.reachable = True
        return names

    def poll(self, finished: bool = False) -> list[Path]:
        """The new files that are unchanged since the last call, oldest first; in a `finished` folder, all new ones."""
        ready, changing = [], {}
        for name in self.names():
            if name in self._given or (stamp := stamp_of(name)) in (None, self._unusable.get(name)):
                continue
            if finished or self._changing.get(name) == stamp:
                self._given[name] = stamp
                ready.append(name)
            else:
                changing[name] = stamp
        self._changing = changing
        return [Path(name) for name in sorted(ready, key=lambda name: (self._given[name][1], name))]

    def watch(self, path: Path) -> None:
        """Hand an unusable file out again once it changes; or unchanged, if it could not even be opened."""
        stamp = self._given.pop(str(path), None)
        with contextlib.suppress(OSError), path.open("rb"):
            if stamp:
                self._unusable[str(path)] = stamp


def _walk(folder: str) -> Iterator[str]:
    with os.scandir(folder) as entries:
        visible = [entry for entry in entries if not entry.name.startswith(".") and not entry.name.endswith(_PARTIAL)]
    for entry in visible:
        if entry.is_dir(follow_symlinks=False):
            with contextlib.suppress(OSError):
                yield from _walk(entry.path)
        elif entry.is_file():
            yield entry.path


def stamp_of(name: str | Path) -> Stamp | None:
    try:
        status = Path(name).stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
