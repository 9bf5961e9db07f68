"""Which run of the session made each BOLD file, and which of its volumes is the file's first image."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from inbore.analysis.glm.eeg_runs import EegRun
from inbore.analysis.glm.images import Bold, sidecar_number
from inbore.analysis.glm.matching import MOST_DUMMIES, Extent, best_matchings, fits_length
from inbore.analysis.glm.options import Options
from inbore.core.errors import InputError
from inbore.core.types import Array
from inbore.images.series import natural_order

DAY_S = 86400.0


@dataclass(frozen=True)
class Pair:
    """A BOLD file with its run in the EEG. Converts times between the two clocks."""

    bold: Bold
    run: EegRun
    dummies: int
    evidence: str

    def __str__(self) -> str:
        return (
            f"{self.bold.path.name} ({self.bold.volumes} images) is {self.run} of the EEG. Its first image is at "
            f"{self.to_eeg_s(0.0):.1f} s, after {self.dummies} dummy volume(s) (known from: {self.evidence})."
        )

    def _knots(self) -> tuple[Array, Array]:
        eeg_s = self.run.volume_onsets_s(self.bold.tr_s)
        scanner_s = (np.arange(len(eeg_s)) - self.dummies) * self.bold.tr_s
        pace = np.median(np.diff(eeg_s)) / self.bold.tr_s if len(eeg_s) > 1 else 1
        return (  # a knot a day away on each side lets the line go on beyond the run
            np.r_[eeg_s[0] - DAY_S * pace, eeg_s, eeg_s[-1] + DAY_S * pace],
            np.r_[scanner_s[0] - DAY_S, scanner_s, scanner_s[-1] + DAY_S],
        )

    def to_scanner_s(self, eeg_s: Any) -> Array:
        return np.interp(eeg_s, *self._knots())

    def to_eeg_s(self, scanner_s: Any) -> Array:
        return np.interp(scanner_s, *self._knots()[::-1])


def in_run_order(paths: Sequence[Path], warnings: list[str]) -> list[Path]:
    """Put alphabetical names in numerical order: a shell lists run-10 before run-2, and equal lengths would hide it."""
    given = list(paths)
    numeric = sorted(given, key=natural_order)
    alike = len({re.sub(r"\d+", "0", str(path)) for path in given}) == 1
    alphabetical = (sorted(given, key=str), sorted(given, key=lambda path: re.sub(r"[\W_]", "", str(path))))
    if given == numeric or not alike or given not in alphabetical:
        return given
    warnings.append("The files were given in alphabetical order, and are taken in the order of their numbers.")
    return numeric


def pair_runs(runs: Sequence[EegRun], bolds: Sequence[Bold], options: Options, warnings: list[str]) -> list[Pair]:
    if not runs:
        raise InputError(
            "The session holds no scanner run to time the images by. Clean the raw recording with its gradient "
            "artifact, or give --events files instead of the session."
        )
    if len(options.dummies) not in (0, 1, len(bolds)):
        raise InputError(f"--dummies has {len(options.dummies)} numbers for {len(bolds)} files. Give one, or one each.")
    chosen = dict(enumerate(_named(runs, bolds, options.runs))) if options.runs else _matched(runs, bolds, warnings)
    extras = [len(run.volume_onsets_s(bolds[i].tr_s)) - bolds[i].volumes for i, run in chosen.items()]
    repeated = {extra for extra in extras if extras.count(extra) > 1}
    dummies = list(itertools.islice(itertools.cycle(options.dummies or [None]), len(bolds)))
    return [_pair(run, bolds[i], dummies[i], repeated, warnings) for i, run in chosen.items()]


def _named(runs: Sequence[EegRun], bolds: Sequence[Bold], numbers: tuple[int, ...]) -> list[EegRun]:
    by_number = {run.number: run for run in runs}
    if not len(numbers) == len(set(numbers) & set(by_number)) == len(bolds):
        raise InputError(
            f"--runs must name a different run for each of the {len(bolds)} file(s). "
            f"The session has {', '.join(map(str, runs))}."
        )
    return [by_number[number] for number in numbers]


def _matched(runs: Sequence[EegRun], bolds: Sequence[Bold], warnings: list[str]) -> dict[int, EegRun]:
    """Find each file's run, by the file's index: the one matching in which TRs, lengths and gaps agree."""
    cleaned = [run for run in runs if run.cleaned]
    extents = [Extent(bold.volumes, bold.tr_s, at_s) for bold, at_s in zip(bolds, _starts_s(bolds), strict=True)]
    if len(cleaned) == len(bolds) and not all(map(fits_length, cleaned, extents)):
        return dict(enumerate(cleaned))  # each pair's own message says what is wrong with it
    found = best_matchings(cleaned, extents, fits_length)
    if len(found) != 1 or not found[0]:
        raise InputError(_ambiguity(runs, bolds, extents))
    chosen = {index: cleaned[run] for index, run in found[0]}
    if unused := [str(run) for run in cleaned if run not in chosen.values()]:
        warnings.append(f"No file was given for {', '.join(unused)}.")
    if unpaired := [bold.path.name for index, bold in enumerate(bolds) if index not in chosen]:
        warnings.append(f"Left out, because no run of the EEG has their length and time: {', '.join(unpaired)}.")
    return chosen


def _ambiguity(runs: Sequence[EegRun], bolds: Sequence[Bold], extents: Sequence[Extent]) -> str:
    shown = ", ".join(f"{run} from {run.onset_s:.0f} s" for run in runs)
    files = ", ".join(
        f"{bold.path.name} ({bold.volumes} images, TR {bold.tr_s:g} s)"
        + (f" {extent.start_s:.0f} s after the first" if extent.start_s else "")
        for bold, extent in zip(bolds, extents, strict=True)
    )
    return (
        f"The session has {len(runs)} run(s): {shown}. You gave {len(bolds)} BOLD file(s): {files}. Their lengths and "
        "the gaps between them do not settle which is which. Give only the images of this session, one file for each "
        "run, or name each file's run with --runs, as in --runs 1,3."
    )


def _starts_s(bolds: Sequence[Bold]) -> Sequence[float | None]:
    """Each file's start in s after the first's; all None if a sidecar has no time, or an anonymiser made them alike."""
    clocks = [re.match(r"(\d+):(\d+):(\d+(?:\.\d+)?)", str(bold.sidecar.get("AcquisitionTime"))) for bold in bolds]
    times_s = [np.dot([float(part) for part in clock.groups()], [3600, 60, 1]) for clock in clocks if clock]
    gaps_s = np.diff(times_s) % DAY_S  # a session may pass midnight
    if np.any(gaps_s > DAY_S / 2):
        raise InputError(
            "By AcquisitionTime in their sidecars, the files are not in the order of scanning. "
            "Give them in that order, or name each file's run with --runs."
        )
    return np.cumsum([0, *gaps_s]).tolist() if all(clocks) and gaps_s.all() else [None] * len(bolds)


def _pair(run: EegRun, bold: Bold, dummies: int | None, repeated: set[int], warnings: list[str]) -> Pair:
    name = bold.path.name
    if not run.has_tr(bold.tr_s):
        raise InputError(
            f"The EEG shows {run}, but {name} has {bold.volumes} images with a TR of {bold.tr_s:g} s "
            f"(from {bold.tr_source}). Check that the file is of this run (--runs); if its TR is wrong, give --tr."
        )
    volumes = len(run.volume_onsets_s(bold.tr_s))
    if dummies is None:
        return Pair(bold, run, *_find_dummies(run, bold, volumes, repeated, warnings))
    if not -bold.volumes < dummies < volumes:
        raise InputError(f"--dummies {dummies} leaves {name} no volume of {run}. Give a number nearer to zero.")
    if dummies + bold.volumes != volumes:
        warnings.append(
            f"Run {run.number} has {volumes} volumes in the EEG, and {name} has {bold.volumes} images. "
            f"With --dummies {dummies} they do not end together."
        )
    return Pair(bold, run, dummies, "--dummies")


def _find_dummies(run: EegRun, bold: Bold, volumes: int, repeated: set[int], warnings: list[str]) -> tuple[int, str]:
    """The number of dummy volumes and its evidence, if something other than the difference in counts confirms it.

    `repeated` holds the differences that several runs share. Images lost at the end would not be so regular.
    """
    extra, unmarked = volumes - bold.volumes, run.first_marked_volume
    discarded = sum(
        sidecar_number(bold.path, bold.sidecar, f"NumberOfVolumesDiscardedBy{who}") for who in ("Scanner", "User")
    )
    if extra == 0 and not (unmarked and run.cut_short):
        return 0, "equal counts"
    if extra == unmarked:
        return extra, "markers"
    if extra == discarded > 0:
        return extra, "sidecar"
    if unmarked is not None and extra == unmarked + 1 and run.ends_inside_a_volume():
        warnings.append(f"Run {run.number} stops inside a volume, which is taken to have no image.")
        return unmarked, "markers"
    if extra in repeated and 0 < extra <= MOST_DUMMIES and not run.cut_short:
        return extra, "alike in several runs"
    counts = f"Run {run.number} has {volumes} volumes in the EEG, and {bold.path.name} has {bold.volumes} images. "
    if unmarked:
        counts += f"The first {unmarked} volume(s) have no marker: if they are the dummies, give --dummies {unmarked}. "
    if extra > 0:
        raise InputError(
            f"{counts}If the scanner ran {extra} dummy volume(s) before the first image, give --dummies {extra}; "
            "if the images start with the first volume and stop early, --dummies 0."
        )
    if extra == 0:
        raise InputError(f"{counts}If every volume has an image, give --dummies 0.")
    raise InputError(
        f"{counts}If the EEG stopped early, give the number of dummy volumes, as in --dummies 0; "
        f"if it started {-extra} volume(s) late, --dummies {extra}. Otherwise check the file's run (--runs)."
    )
