"""A cluster's own response to events: the mean over isolated ones (Bénar's thesis, 7.2.5), or else a deconvolution."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from inbore.analysis.glm.paradigms import Paradigm
from inbore.analysis.glm.regression import TINY
from inbore.analysis.glm.responses import DELAYS_S, SPIKE_S, Stimulus
from inbore.core.types import Array

ISOLATIONS_S = (30.0, 15.0)  # free of other events on both sides; the second where the first leaves too few
FEWEST_ISOLATED = 4  # fewer give no useful standard error
BURST_GAP_S = 2.0  # the responses to spikes as close as this merge into one
LEAD_S = 4.0  # shows the baseline, and a response that begins before its spike
DECONVOLVED_S = 30.0  # as long as an isolated response is followed
KNOT_STEP_S = 2.0  # under half a response's width
KNOT_TOLERANCE = 1e-4  # knots that the events tell apart less well than this count as one


@dataclass(frozen=True)
class Course:
    """A cluster's mean signal in one run, in percent, at the times of its peak's slice."""

    times_s: Array
    signal: Array
    """Without drift, motion and other nuisance."""
    model: Array
    """The fitted response to the cluster's condition."""
    others: Array
    """(volumes, columns): the rest of the design."""
    paradigm: Paradigm
    condition: str

    @property
    def stimulus(self) -> Stimulus:
        return self.paradigm.conditions[self.condition]

    def epochs(self, events: Stimulus, lags_s: Array, signal: Array) -> Array:
        return CubicSpline(self.times_s, signal)(events.onsets_s[:, None] + lags_s)

    def holds(self, events: Stimulus, after_s: float) -> Array:
        return (events.onsets_s - LEAD_S >= self.times_s[0]) & (events.onsets_s + after_s <= self.times_s[-1])


class SingleTrials(NamedTuple):
    """One run's events, and the response to each: (events, lags)."""

    events: Stimulus
    epochs: Array


@dataclass(frozen=True)
class MeanResponse:
    isolation_s: float | None
    """How far its events lie from all others; None if it was deconvolved."""
    events: int
    lags_s: Array
    mean: Array
    error: Array
    singles: list[SingleTrials]

    @property
    def method(self) -> str:
        return "deconvolved" if self.isolation_s is None else f"isolated by {self.isolation_s:g} s"

    @property
    def shape(self) -> Array:
        """The mean response at `DELAYS_S`, scaled to a peak of size one for use in the model."""
        return np.interp(DELAYS_S, self.lags_s, self.mean, right=0) / max(np.abs(self.mean).max(), TINY)

    def impulses(self, stimulus: Stimulus) -> Stimulus:
        """Shrink each event to an instant, since the measured response already holds the events' usual length."""
        return _impulses(stimulus if self.isolation_s is None else stimulus.joined(BURST_GAP_S), stimulus)


def mean_response(courses: Sequence[Course]) -> MeanResponse | None:
    """Average the responses to isolated events, or else deconvolve; None where the events allow neither."""
    for isolation_s in ISOLATIONS_S:
        events = [_isolated(course, isolation_s) for course in courses]
        if sum(map(len, events)) >= FEWEST_ISOLATED:
            return _average(courses, events, isolation_s)
    return _deconvolve(courses)


def _isolated(course: Course, isolation_s: float) -> Stimulus:
    """The events and bursts with no other event and no bad stretch within `isolation_s`."""
    own = course.stimulus.joined(BURST_GAP_S)
    others = [s for name, s in course.paradigm.conditions.items() if name != course.condition]
    neighbours = np.zeros(len(own))
    for stimulus in (own, course.paradigm.bad, *others):
        after_its_start = stimulus.ends_s > own.onsets_s[:, None] - isolation_s
        neighbours += np.sum(after_its_start & (stimulus.onsets_s < own.ends_s[:, None] + isolation_s), axis=1)
    return own.where((neighbours == 1) & course.holds(own, isolation_s))


def _average(courses: Sequence[Course], events: Sequence[Stimulus], isolation_s: float) -> MeanResponse:
    lags_s = np.arange(-LEAD_S, isolation_s + 1)
    singles = [SingleTrials(run, c.epochs(run, lags_s, c.signal)) for c, run in zip(courses, events, strict=True)]
    epochs = np.concatenate([run.epochs for run in singles])
    error = epochs.std(axis=0, ddof=1) / np.sqrt(len(epochs))
    return MeanResponse(isolation_s, len(epochs), lags_s, epochs.mean(axis=0), error, singles)


def _deconvolve(courses: Sequence[Course]) -> MeanResponse | None:
    """Estimate a response that is piecewise linear between knots, by least squares with AR(1) noise."""
    step_s = max(KNOT_STEP_S, *(course.times_s[1] - course.times_s[0] for course in courses))
    knots_s = step_s * np.arange(-np.ceil(LEAD_S / step_s), np.ceil(DECONVOLVED_S / step_s) + 1)
    impulses = [_impulses(course.stimulus, course.stimulus) for course in courses]
    bases = [_tent_basis(c.times_s, events, knots_s) for c, events in zip(courses, impulses, strict=True)]
    whitened = np.vstack([_whitened(course, basis) for course, basis in zip(courses, bases, strict=True)])
    values, squares, rank, _ = np.linalg.lstsq(whitened[:, 1:], whitened[:, 0], rcond=KNOT_TOLERANCE)
    dof = len(whitened) - rank - sum(course.others.shape[1] for course in courses)
    if rank < len(knots_s) or dof < len(knots_s):
        return None
    error = np.sqrt(squares[0] / dof * np.diag(np.linalg.inv(whitened[:, 1:].T @ whitened[:, 1:])))
    lags_s = np.arange(-LEAD_S, DECONVOLVED_S + 1)
    mean = np.interp(lags_s, knots_s, values)
    singles = []
    for course, events, basis in zip(courses, impulses, bases, strict=True):
        whole = course.holds(events, DECONVOLVED_S)
        unexplained = course.epochs(
            events.where(whole), lags_s, _regress_out(course.others, course.signal - basis @ values)
        )
        singles.append(SingleTrials(course.stimulus.where(whole), unexplained + events.heights[whole, None] * mean))
    return MeanResponse(None, sum(map(len, impulses)), lags_s, mean, np.interp(lags_s, knots_s, error), singles)


def _impulses(events: Stimulus, parts: Stimulus) -> Stimulus:
    """Turn events into impulses, each as high as the area of `parts` within it. The median event counts as one."""
    areas = parts.area_until(events.ends_s) - parts.area_until(events.onsets_s)
    return Stimulus(events.onsets_s, np.full(len(events), SPIKE_S), areas / np.median(areas) if len(areas) else areas)


def _tent_basis(times_s: Array, events: Stimulus, knots_s: Array) -> Array:
    delays_s = times_s[:, None] - events.onsets_s
    step_s = knots_s[1] - knots_s[0]
    return np.column_stack([np.maximum(1 - np.abs(delays_s - knot) / step_s, 0) @ events.heights for knot in knots_s])


def _whitened(course: Course, basis: Array) -> Array:
    """(volumes - 1, 1 + knots): the signal and the basis, prewhitened and with the other columns regressed out."""
    residual = _regress_out(course.others, course.signal - course.model)
    rho = residual[1:] @ residual[:-1] / max(residual @ residual, TINY)
    columns = np.column_stack([course.signal, basis])
    return _regress_out(course.others[1:] - rho * course.others[:-1], columns[1:] - rho * columns[:-1])


def _regress_out(columns: Array, values: Array) -> Array:
    return values - columns @ np.linalg.lstsq(columns, values)[0]
