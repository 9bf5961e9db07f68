"""The state of an examination in words."""

from collections.abc import Callable

import numpy as np

from inbore.analysis.growing.examination import Examination
from inbore.analysis.growing.summary import NO_IMAGE, Summary, TypeSummary
from inbore.analysis.growing.table import ESTABLISHED, WAITING
from inbore.core.types import Array
from inbore.images.atlas import Region

HISTORY_POINTS = 200  # about one for each pixel of the monitor's chart
MOVEMENTS_SHOWN = 100  # a few minutes, at three pixels each
WAITING_LISTED = 2  # types that get a sentence though nothing is established; rarer ones would bury the answer


def summarise(examination: Examination, region: Callable[[Array], Region | None]) -> Summary:
    """Summarise the examination. `region` names the lobe at a point of the images, if it can."""
    established = examination.table.established_s
    order = sorted(examination.counts, key=lambda number: (number not in established, -examination.counts[number]))
    types = [_type(examination, number, region) for number in order]
    sentences = [kind.sentence for kind in types[: max(len(established), WAITING_LISTED)]]
    pairing, notices = _pairing(examination)
    for kind in (kind for kind in types if kind.borders):
        notices.append(f"The peak of type {kind.type} may also be {' or '.join(sorted(kind.borders))}.")
    if examination.lattice and (reason := examination.lattice.obstacle):
        notices.append(f"The images are not realigned: {reason}.")
    nothing = f"No spike {'yet' if examination.live else 'to map'}." if examination.lattice else NO_IMAGE
    return Summary(
        images=examination.images,
        scanned_s=examination.scanned_s,
        sentences=sentences or [nothing],
        types=types,
        notices=notices,
        displacements_mm=np.round(examination.displacements_mm[-MOVEMENTS_SHOWN:], 3).tolist(),
        largest_displacement_mm=round(max(examination.displacements_mm, default=0), 3),
        pairing=pairing,
    )


def _type(examination: Examination, number: int, region: Callable[[Array], Region | None]) -> TypeSummary:
    history, after_s = examination.table.history[number], examination.table.established_s.get(number)
    found, peak_t, position_mm, name = examination.maps.get(number), None, None, None
    borders: list[str] = []
    sentence = f"Type {number}: {'not yet established' if examination.live else 'no response established'}."
    if found and examination.lattice:
        peak_t, position_mm = round(float(found.t[found.peak]), 2), examination.lattice.points_mm[found.peak].round(1)
        if after_s is not None:
            place = region(position_mm)
            name = str(place) if place else None
            response = " ".join(filter(None, [name, "negative" if peak_t < 0 else None, "response"]))
            sentence = f"Type {number}: {response} established after {_minutes(after_s)}."
            borders = list(place.borders) if place else []
    return TypeSummary(
        type=number,
        spikes=examination.counts[number],
        state=WAITING if after_s is None else ESTABLISHED,
        sentence=sentence,
        evidence=history[-1][1] if history else 0,
        peak_t=peak_t,
        position_mm=None if position_mm is None else position_mm.tolist(),
        region=name,
        borders=borders,
        established_after_s=after_s,
        history=history[:: -1 - len(history) // HISTORY_POINTS][::-1],
    )


def _minutes(seconds: float) -> str:
    """Write a duration in minutes, to a tenth below ten."""
    return f"{round(seconds / 60, int(seconds < 600)):g} min"


def _pairing(examination: Examination) -> tuple[list[str], list[str]]:
    """Sentences on the series that are paired with a run, and notices on those that are not."""
    known, notices = [], []
    for series in examination.fitted:
        timing = examination.timings.get(series)
        if timing is None:
            notices.append(
                f"{series} cannot be paired with a run of the EEG, so it establishes nothing. "
                "Check that the images are this patient's, and that the EEG is being cleaned."
            )
        elif timing.dummies is None:
            until = " until the run has ended" if examination.live else ""
            notices.append(
                f"{series}: the pairing is unsure, since nothing shows which volume of run {timing.run.number} is its "
                f"first image. It establishes nothing{until}. --dummies N would settle this."
            )
        else:
            known.append(
                f"{series} is run {timing.run.number} of the EEG, after {timing.dummies} dummy volume(s) "
                f"(known from {timing.known_from})."
            )
    return known, notices
