"""The gradient stage: holds the samples, and passes them to a timing and to the removers that it starts."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from inbore.core.block import Block, Stage
from inbore.core.settings import Settings
from inbore.core.types import Channel, Event, Layout
from inbore.dsp.ring import Ring
from inbore.filters.gradient.contract import Epoch, Rows
from inbore.filters.gradient.cycle import Lock
from inbore.filters.gradient.lock import attempt_lock
from inbore.filters.gradient.model import bridge
from inbore.filters.gradient.model.remover import Remover
from inbore.filters.gradient.model.ringing import Ringing
from inbore.filters.gradient.model.subtraction import check_samples
from inbore.filters.gradient.spectra.cutter import lead_samples
from inbore.filters.gradient.summary import RawStretches, cautions, saturation_warning, summarise
from inbore.filters.gradient.timing.activity import ActivityDetector
from inbore.filters.gradient.timing.lock_search import SEARCH_TAKES_S, LockSearch
from inbore.filters.gradient.timing.runs import RunLog
from inbore.filters.gradient.timing.tracker import Tracker

REACH_S = 23.0  # two volumes of the longest TR
REACH_VALUES = 60_000_000  # keeps the history of the largest inputs within memory
LEAST_REACH_S = 10.0  # evenly spaced slices need this much
QUICKLY_SEARCHED, LONGEST_SEARCH = 640_000, 2  # values a second (128 channels at 5 kHz); times the usual time
PIECE_S = 1.0  # a long block is taken in pieces, so that the history need not hold it
SATURATING_S = 2.0  # holds several slices of any sequence but a sparse one
SATURATING_PEAKS = 3  # clipped in that time; fewer may be a pop
NOTABLY_BRIDGED_S = 0.3  # less may be chance


class Timing(Protocol):
    """The live `Tracker`, or an offline `Schedule`."""

    log: RunLog

    def next_poll(self, cursor: int) -> float: ...
    def poll(self, raw: Rows, bad: Rows, cursor: int) -> Lock | None: ...
    def watch(self, raw: Rows, bad: Rows, out: Block, start: int, stop: int) -> None: ...
    def lose(self, sample: int) -> None: ...
    def finish(self, stop: int) -> None: ...
    def status(self, cursor: int) -> dict[str, Any]: ...


def reach(layout: Layout) -> int:
    """How many samples a search looks back."""
    return max(min(layout.samples(REACH_S), REACH_VALUES // len(layout.channels)), layout.samples(LEAST_REACH_S))


def search_takes_s(layout: Layout) -> float:
    """The time allowed for a search. A larger input gets more, since a late lock does less harm than a stall."""
    return SEARCH_TAKES_S * min(max(len(layout.channels) * layout.rate_hz / QUICKLY_SEARCHED, 1), LONGEST_SEARCH)


def activity(layout: Layout) -> ActivityDetector:
    return ActivityDetector(len(layout.channels), layout.rate_hz, check_samples(layout.rate_hz))


class GradientStage(Stage):
    """Removes the gradient artifact from voltage channels. A subclass gives the timing, and each lock's remover."""

    def __init__(self, layout: Layout, timing: Timing) -> None:
        self.layout, self._timing = layout, timing
        self._lead, self._check = lead_samples(layout.rate_hz), check_samples(layout.rate_hz)
        self._piece, channels = layout.samples(PIECE_S), len(layout.channels)
        capacity = reach(layout) + layout.samples(search_takes_s(layout)) + 2 * self._piece
        self._raw, self._bad = Ring(capacity, (channels,)), Ring(capacity, (channels,), bool)
        self._held, self._cursor = Block.plain(0, np.empty((0, channels))), 0
        self._remover: Remover | None = None
        self._ringing: Ringing | None = None
        self._bridged = np.zeros(channels, int)
        self._flagged = RawStretches()
        self._saturating: tuple[int, list[str]] = (0, [])
        self.on_predict: Callable[[Epoch], None] | None = None
        """Is told of each epoch before its samples come."""

    @property
    def lookahead(self) -> int:
        return self._lead + self._check

    def warm_up(self) -> None:
        """Lock to a few made-up volumes."""
        rng = np.random.default_rng(0)
        one_slice = np.vstack((500 * rng.standard_normal((40, 2)), np.zeros((30, 2))))
        data = np.tile(np.vstack((np.zeros((100, 2)), np.tile(one_slice, (5, 1)))), (6, 1))
        stage = LiveGradientStage(Layout((Channel("1"), Channel("2")), 500.0), Settings())
        stage.process(Block.plain(0, data + rng.standard_normal(data.shape)))
        bridge.warm_up()

    def start_remover(self, lock: Lock, start: int) -> Remover:
        """The remover for a lock that takes effect at this sample."""
        raise NotImplementedError

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        self._timing.log.markers.add(block.markers, self._cursor)
        self._held = self._held.extended(block)
        for first in range(0, len(block), self._piece):
            self._raw.append(block.data[first : first + self._piece])
            self._bad.append(block.bad[first : first + self._piece])
            self._advance(self._raw.stop - self._lead)
        ready, self._held = self._held.split(self._cursor - self._check - self._held.start)
        return self._flagged.add(ready), self._timing.log.take_events()

    def finish(self) -> tuple[Block, list[Event]]:
        self._advance(self._raw.stop)
        self._poll()
        if self._remover:
            self._lose(self._remover, self._cursor)
        self._timing.finish(self._cursor)
        ready, self._held = self._held.split(len(self._held))
        return self._flagged.add(ready), self._timing.log.take_events()

    def _poll(self) -> None:
        while lock := self._timing.poll(self._raw, self._bad, self._cursor):
            self._remover = self.start_remover(lock, self._cursor)
            self._remover.on_predict = self.on_predict

    def _advance(self, limit: int) -> None:
        while self._cursor < limit:
            self._poll()
            start, stop = self._cursor, int(min(self._timing.next_poll(self._cursor), limit))
            if remover := self._remover:
                self._cursor = remover.advance(self._raw, self._bad, self._held, start, stop)
                if remover.ended_at is not None:
                    self._lose(remover, remover.ended_at)
            else:
                self._timing.watch(self._raw, self._bad, self._held, start, stop)
                if self._ringing:
                    self._ringing.subtract(self._held, start, stop)
                self._cursor = stop

    def _lose(self, remover: Remover, sample: int) -> None:
        self._timing.lose(sample)
        self._bridged += remover.bridge.bridged
        self._remover, self._ringing = None, remover.ringing

    def status(self) -> dict[str, Any]:
        scanner = self._timing.status(self._cursor)
        said = cautions(scanner, self._timing.log.settings.tr)
        return {"scanner": scanner, "saturating": self._saturating_now() if self._remover else [], "cautions": said}

    def _saturating_now(self) -> list[str]:
        """The channels that reach a rail again and again, or are being bridged. Looked at anew once in a piece."""
        assert self._remover is not None
        if self._cursor >= self._saturating[0]:
            bad = self._bad.read(self._cursor - self.layout.samples(SATURATING_S), self._cursor)
            columns = np.flatnonzero(bad.any(0))
            clipping = columns[(bad[1:, columns] > bad[:-1, columns]).sum(0) >= SATURATING_PEAKS]
            found = sorted({*clipping, *self._remover.bridge.in_use})
            self._saturating = self._cursor + self._piece, [self.layout.labels[i] for i in found]
        return self._saturating[1]

    def summary(self, flagged: RawStretches | None = None) -> dict[str, Any]:
        """The runs and their warnings. `flagged` replaces the output's flags where a published method adds its own."""
        layout, summary = self.layout, summarise(self._timing.log, flagged or self._flagged)
        if labels := [layout.labels[i] for i in np.flatnonzero(self._bridged > NOTABLY_BRIDGED_S * layout.rate_hz)]:
            summary["warnings"].append(saturation_warning(labels))
        return summary


class LiveGradientStage(GradientStage):
    """Finds the timing as the samples arrive."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        lock_search = LockSearch(layout.rate_hz, reach(layout), attempt_lock, search_takes_s(layout))
        self.tracker = Tracker(activity(layout), lock_search, RunLog(layout.rate_hz, settings))
        super().__init__(layout, self.tracker)

    def start_remover(self, lock: Lock, start: int) -> Remover:
        assert self.tracker.clock is not None
        lock.model.mixing = lock.mixing or lock.model.mixing
        return Remover(lock.model, self.tracker.clock, start)
