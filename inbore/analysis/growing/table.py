"""`bold/evidence.tsv`, and what follows from its rows. A process that starts again reads its past from them."""

import csv
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from inbore.files.durable import AppendOnlyFile
from inbore.session.events import EMPTY, cell, table_text

FILE_NAME = "evidence.tsv"
WAITING, ESTABLISHED = "waiting", "established"
KEPT_ABOVE = 0.6  # of the threshold: evidence wavers, but falls this far only when its marks are withdrawn


class Row(NamedTuple):
    onset: float | None
    run: int
    volume: int
    type: int | None = None
    spikes: int = 0
    peak_t: float | None = None
    x: float | None = None
    y: float | None = None
    z: float | None = None
    displacement: float | None = None
    state: str = WAITING
    evidence: float = 0.0
    scanned: float = 0.0
    """Seconds of images so far."""


class EvidenceTable:
    def __init__(self, folder: Path, resume: bool) -> None:
        self.images: set[tuple[int, int]] = set()
        """The (run, volume) of each image whose rows are written."""
        self.history: dict[int, list[list[float]]] = defaultdict(list)
        self.established_s: dict[int, float] = {}
        """For each type that is established at present, after how much scanning it became so."""
        self._path = folder / FILE_NAME
        content = self._path.read_bytes() if resume and self._path.exists() else b""
        content = content[: content.rfind(b"\n") + 1] or table_text([Row._fields]).encode()
        self._path.write_bytes(content)
        for old in csv.DictReader(content.decode().splitlines(), delimiter="\t"):
            self.images.add((int(old["run"]), int(old["volume"])))
            if old["type"] != EMPTY:
                self.note(int(old["type"]), old["state"], float(old["evidence"]), float(old["scanned"]))

    def state(self, number: int, evidence: float, sure: bool) -> str:
        """A type's state at this evidence. While the images' times are not `sure`, nothing new is established."""
        reached = evidence >= KEPT_ABOVE if number in self.established_s else sure and evidence >= 1
        return ESTABLISHED if reached else WAITING

    def note(self, number: int, state: str, evidence: float, scanned_s: float) -> None:
        self.history[number].append([scanned_s, evidence])
        if state == ESTABLISHED:
            self.established_s.setdefault(number, scanned_s)
        else:
            self.established_s.pop(number, None)

    def append(self, rows: list[Row]) -> None:
        """Write the rows of one image, all or none."""
        with closing(AppendOnlyFile(self._path, "ab")) as file:
            file.append(table_text([[cell(value) for value in row] for row in rows]).encode())
        self.images.add((rows[0].run, rows[0].volume))
