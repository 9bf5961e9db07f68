"""The second pass: the survey's epochs as the timing, and a prediction from the future beside that from the past."""

import math
import tempfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from inbore.core.block import Block
from inbore.core.types import Array, Layout
from inbore.filters.gradient.contract import Epoch, EpochFit, Rows
from inbore.filters.gradient.cycle import Lock
from inbore.filters.gradient.model.remover import Remover
from inbore.filters.gradient.model.ringing import RINGING_S
from inbore.filters.gradient.model.updater import TemplateUpdater
from inbore.filters.gradient.offline.survey import Segment
from inbore.filters.gradient.stage import GradientStage, activity
from inbore.filters.gradient.timing.clock import MisfitTimer
from inbore.filters.gradient.timing.runs import RunLog

WARM_EPOCHS = 3  # in which the baseline settles before the way back


class OfflineGradientStage(GradientStage):
    def __init__(self, layout: Layout, segments: list[Segment], log: RunLog, raw: Rows, bad: Rows) -> None:
        """`raw` and `bad` are of the whole recording."""
        super().__init__(layout, Schedule(layout, segments, log))
        self._segments, self._whole = segments, (raw, bad)

    def start_remover(self, lock: Lock, start: int) -> Remover:
        segment = next(segment for segment in self._segments if segment.lock is lock)
        clock = SurveyedClock(segment)
        backwards = _predicted_backwards(segment, *self._whole, clock.first_after(start + lock.model.cutter.fade + 1))
        return Remover(lock.model, clock, start, backwards, lock.from_silence)


class Schedule:
    """A `Timing` that gives each of the survey's locks at its first epoch."""

    def __init__(self, layout: Layout, segments: list[Segment], log: RunLog) -> None:
        self._coming, self.log, self._activity, self._locked = list(segments), log, activity(layout), False

    def next_poll(self, cursor: int) -> float:
        return self._coming[0].lock.model.cutter.origin(self._coming[0].epochs[0]) if self._coming else math.inf

    def poll(self, raw: Rows, bad: Rows, cursor: int) -> Lock | None:
        if cursor < self.next_poll(cursor):
            return None
        self._locked = True
        return self._coming.pop(0).lock

    def watch(self, raw: Rows, bad: Rows, out: Block, start: int, stop: int) -> None:
        self._activity.flag(raw, bad, out, start, stop)

    def lose(self, sample: int) -> None:
        self._activity.seen_at(sample)
        self._locked = False

    def finish(self, stop: int) -> None:
        self._coming.clear()

    def status(self, cursor: int) -> dict[str, Any]:
        return self.log.status("locked" if self._locked else "off")


class SurveyedClock:
    """The epochs as the survey found them, and after those the cycle's own. No fit moves them."""

    def __init__(self, segment: Segment) -> None:
        self._epochs, self._cycle, last = segment.epochs, segment.lock.cycle, segment.epochs[-1]
        self._offset = self._cycle.first_after(last.onset + last.length / 2) - len(self._epochs)
        self._misfits = MisfitTimer(segment.lock.model.rate_hz)

    def epoch(self, number: int) -> Epoch:
        return self._epochs[number] if 0 <= number < len(self._epochs) else self._cycle.epoch(number + self._offset)

    def first_after(self, sample: float) -> int:
        return int(np.searchsorted([epoch.onset for epoch in self._epochs], sample))

    def is_certain(self, number: int) -> bool:
        return number < len(self._epochs) - 1

    def update(self, number: int, epoch: Epoch, fit: EpochFit | None) -> bool:
        return self.is_certain(number) or fit is None or not epoch.is_slice or self._misfits.holds(epoch, fit)


def _predicted_backwards(segment: Segment, raw: Rows, bad: Rows, first: int) -> Iterator[Array]:
    """Go through the run backwards, then yield its predicted spectra forwards, from epoch `first` on."""
    template, epochs = segment.lock.model, segment.epochs
    updater, cutter = TemplateUpdater(template, segment.bridge), template.cutter
    shape = (len(cutter.cycles), template.channels)
    size = math.prod(shape) * np.dtype(np.complex64).itemsize
    with tempfile.TemporaryFile() as file:
        for epoch in epochs[-WARM_EPOCHS:]:
            updater.predict(epoch, origin := cutter.origin(epoch))
            updater.residual(raw, bad, origin + cutter.size)
        for epoch in reversed(epochs):
            origin = cutter.origin(epoch)
            updater.predict(epoch, origin)
            predicted = updater.spectrum.copy()
            if segment.lock.from_silence and epoch.onset - epochs[0].onset < RINGING_S * template.rate_hz:
                # No other slice lacks all ringing. Twice, because the prediction from the past will not know.
                if (residual := updater.residual(raw, bad, origin + cutter.size)) is not None:
                    predicted += 2 * template.without_eeg(residual)
            else:
                updater.learn(raw, bad, origin + cutter.size)
            file.write(predicted.tobytes())
        for number in range(first, len(epochs)):
            file.seek(-(number + 1) * size, 2)
            yield np.frombuffer(file.read(size), np.complex64).reshape(shape)
