"""`bold/summary.json`: the state of the growing map, for the terminal, the monitor and the session report."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path

from inbore.files.durable import replace_file

FOLDER_NAME = "bold"
SUMMARY_NAME = "summary.json"
PICTURE_NAME = "map.png"
LOG_NAME = "error.log"
MOVEMENT_ALARM_MM = 1.0  # between two images; at this size `glm` leaves an image out
NO_IMAGE = "No BOLD image has arrived yet."


@dataclass(frozen=True, kw_only=True)
class TypeSummary:
    """The state of one type of spike. `evidence` is 1 at the threshold where a response is established."""

    type: int
    spikes: int
    state: str
    sentence: str
    evidence: float
    peak_t: float | None = None
    position_mm: list[float] | None = None
    region: str | None = None
    borders: list[str] = field(default_factory=list)
    """Other lobes so near that the peak may belong to them."""
    established_after_s: float | None = None
    history: list[list[float]] = field(default_factory=list)
    """(seconds of scanning, evidence), thinned out."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    images: int = 0
    scanned_s: float = 0.0
    sentences: list[str] = field(default_factory=lambda: [NO_IMAGE])
    types: list[TypeSummary] = field(default_factory=list)
    """The one in the picture comes first."""
    notices: list[str] = field(default_factory=list)
    alarms: dict[str, str] = field(default_factory=dict)
    """By kind, so that an alarm whose figures change stays one alarm."""
    displacements_mm: list[float] = field(default_factory=list)
    """The head's movement at each of the latest images."""
    largest_displacement_mm: float = 0.0
    pairing: list[str] = field(default_factory=list)
    progress: str = ""
    """A sentence for the terminal, made anew each minute."""
    finished: bool = False


def write_summary(session_folder: Path, summary: Summary) -> None:
    replace_file(session_folder / FOLDER_NAME / SUMMARY_NAME, json.dumps(asdict(summary)) + "\n")


def read_summary(session_folder: Path) -> Summary | None:
    """Read the summary; None until there is one, and while Windows is replacing it."""
    try:
        fields = json.loads((session_folder / FOLDER_NAME / SUMMARY_NAME).read_bytes())
        return Summary(**fields | {"types": [TypeSummary(**each) for each in fields["types"]]})
    except (OSError, ValueError, TypeError, KeyError):
        return None
