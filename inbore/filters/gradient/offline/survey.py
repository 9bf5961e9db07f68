"""The first pass over a recording, which finds the epochs of every run."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from inbore.core.block import Block
from inbore.core.settings import Settings
from inbore.core.types import Array, Layout, Marker
from inbore.filters.gradient.contract import Epoch, Rows, Stretch
from inbore.filters.gradient.cycle import Lock
from inbore.filters.gradient.lock import acquire
from inbore.filters.gradient.model.bridge import Bridge
from inbore.filters.gradient.model.remover import Remover
from inbore.filters.gradient.stage import REACH_S, LiveGradientStage
from inbore.filters.gradient.timing.activity import BURST_GAP_S, usable
from inbore.filters.gradient.timing.lock_search import MARGIN_S
from inbore.filters.gradient.timing.runs import RunLog

Reader = Callable[[int, int], Array]
SHORT_RUN_S = 0.5  # of even slices are enough, since no more will come
READ_AROUND_S = 2.0  # so that the file is not read anew for each epoch


class FileRows:
    """`Rows` of a recording, read in pieces in either direction."""

    def __init__(self, read: Reader, samples: int, rate_hz: float) -> None:
        self._read, self.stop = read, samples
        self._piece = Stretch(np.empty((0, 0), np.float32), 0, rate_hz)

    def read(self, start: int, stop: int) -> Array:
        first, last, rate_hz = max(start, 0), min(stop, self.stop), self._piece.rate_hz
        if first < self._piece.start or last > self._piece.stop:
            around = round(READ_AROUND_S * rate_hz)
            first = max(first - around, 0)
            self._piece = Stretch(self._read(first, min(last + around, self.stop)), first, rate_hz)
        return self._piece.read(start, stop)


@dataclass
class Segment:
    """The epochs of one lock."""

    lock: Lock
    epochs: list[Epoch]
    bridge: Bridge | None = None


class _SurveyStage(LiveGradientStage):
    """The live stage, keeping a `Segment` for each lock."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        super().__init__(layout, settings)
        self.segments: list[Segment] = []

    def start_remover(self, lock: Lock, start: int) -> Remover:
        remover = super().start_remover(lock, start)
        assert self.tracker.clock is not None
        self.segments.append(Segment(lock, lock.found_epochs(), remover.bridge))
        self.tracker.clock.history = self.segments[-1].epochs
        return remover


def survey(
    layout: Layout, settings: Settings, blocks: Iterable[Block], markers: Sequence[Marker], raw: Rows, bad: Rows
) -> tuple[list[Segment], RunLog]:
    """Run the live stage, and then look at the runs that were too short for it."""
    stage = _SurveyStage(layout, settings)
    log = stage.tracker.log
    log.markers.add(markers)
    for block in blocks:
        stage.process(block)
    stage.finish()
    unrepeating = [run for run in log.runs if run.kind == "unrepeating"]
    short = (_short_run(raw, bad, run.start, run.stop, layout.rate_hz) for run in unrepeating)
    found = [segment for segment in (*stage.segments, *short) if segment and segment.epochs]
    found.sort(key=lambda segment: segment.epochs[0].onset)
    return found, _log_anew(log, found, markers)


def _log_anew(first: RunLog, segments: list[Segment], markers: Sequence[Marker]) -> RunLog:
    """A new log of the same runs, with the short ones now locked."""
    log = RunLog(first.rate_hz, first.settings)
    log.markers.add(markers)
    log.unknown_s = first.unknown_s
    for run in first.runs:
        own = [each for each in segments if run.start - BURST_GAP_S * log.rate_hz <= each.epochs[0].onset < run.stop]
        if run.kind == "marked":
            log.add_marked(run.start, run.stop)
        elif not own:
            log.add_unrepeating(run.start, run.stop)
        for segment in own:
            onset = segment.epochs[0].onset
            log.begin_lock(segment.lock.cycle, onset, segment is not own[0], segment.lock.from_silence, None)
            for epoch in segment.epochs:
                log.add_epoch(epoch, math.nan)
            log.end_lock()
        if own and run.kind == "locked":
            log.runs[-1].residue, log.runs[-1].stop = run.residue, run.stop
    log.close()
    return log


def _short_run(raw: Rows, bad: Rows, start: float, stop: float, rate_hz: float) -> Segment | None:
    first = max(round(max(start, stop - REACH_S * rate_hz) - MARGIN_S * rate_hz), 0)
    stretch = Stretch(raw.read(first, min(round(stop + MARGIN_S * rate_hz), raw.stop)), first, rate_hz)
    if (lock := acquire(stretch, usable(bad, round(stop), rate_hz), SHORT_RUN_S, stretch.data[:0])) is None:
        return None
    epochs = lock.found_epochs()
    if epochs[0].onset - start > (stop - start) / 2:  # only its last slices repeat, as in one volume of a gated scan
        return None
    lock.from_silence = first > 0 and epochs[0].onset - start < lock.cycle.slice_length
    return Segment(lock, epochs)
