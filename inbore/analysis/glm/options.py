"""What a user may choose about the analysis."""

from dataclasses import dataclass
from pathlib import Path

CORRECTION_NAMES = {"bonferroni": "Bonferroni", "holm": "Holm", "fdr": "FDR", "rft": "random fields"}
REGRESSORS = ("spikes", "ica", "band", "map")


@dataclass(frozen=True, kw_only=True)
class Options:
    runs: tuple[int, ...] = ()
    """The session's run for each file; empty to have them paired in order."""
    dummies: tuple[int, ...] = ()
    """Volumes in the EEG before each file's first image: one number for all files, or one each."""
    condition_column: str | None = None
    """The events files' column of conditions, in place of trial_type."""
    tr_s: float | None = None
    realign: bool = True
    fwhm_mm: float = 6.0  # Bénar's thesis, 7.2.3
    mask: Path | None = None
    anatomy: Path | None = None
    glover_only: bool = False
    correction: str = "bonferroni"
    alpha: float = 0.05
    regressors: tuple[str, ...] = ("spikes",)
    band_hz: tuple[float, float] = (8.0, 12.0)  # alpha
    channels: tuple[str, ...] = ()
    map_from: Path | None = None
