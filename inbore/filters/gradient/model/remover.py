"""Subtracting one lock's artifact sample by sample, and learning from each epoch as it ends."""

from collections.abc import Callable, Iterator

import numpy as np

from inbore.core.block import MOVEMENT, WARMUP, Block
from inbore.core.types import Array
from inbore.filters.gradient.contract import Clock, Epoch, Rows
from inbore.filters.gradient.model.bridge import Bridge
from inbore.filters.gradient.model.ringing import Ringing
from inbore.filters.gradient.model.subtraction import Subtraction
from inbore.filters.gradient.model.template import Template
from inbore.filters.gradient.model.updater import TemplateUpdater
from inbore.filters.gradient.spectra.cutter import lead_samples


class Remover:
    def __init__(
        self,
        template: Template,
        clock: Clock,
        start: int,
        backward: Iterator[Array] | None = None,
        from_silence: bool = False,
    ) -> None:
        """`backward` gives a second prediction of each epoch's spectrum, to be averaged with the first."""
        self._template, self._clock, self._backward = template, clock, backward
        self._cutter, self._lead = template.cutter, lead_samples(template.rate_hz)
        self._subtraction = Subtraction(template.typical_slice()[0], template.slice_length, template.rate_hz)
        self.bridge = Bridge(template)
        self._updater = TemplateUpdater(template, self.bridge)
        self._number = clock.first_after(start + self._cutter.fade + 1) - 1
        self._switch = self._cutter.origin(clock.epoch(self._number + 1))  # where the next epoch takes over
        self._faded_in = self._switch if from_silence else self._switch + self._lead
        self._origin, self._artifact = start, np.zeros((0, template.channels), np.float32)
        self._last_slice: Epoch | None = None
        self.on_predict: Callable[[Epoch], None] | None = None
        self.ended_at: int | None = None
        """Where the lock ended, once it has."""
        self.ringing: Ringing | None = None
        """What is still to be subtracted after that."""

    def advance(self, raw: Rows, bad: Rows, out: Block, start: int, limit: int) -> int:
        """Clean `out` from `start`, for one epoch at most and not beyond `limit`. Returns how far it came."""
        if start == self._switch:
            if not self._conclude(raw, bad):
                self.ended_at = start
                return start
            self._predict_next()
        stop = min(self._switch, limit)
        if start >= self._faded_in:
            return self._subtract(raw, out, start, stop)
        stop = min(stop, self._faded_in)
        out.flags[start - out.start : stop - out.start] |= WARMUP
        return stop

    def _conclude(self, raw: Rows, bad: Rows) -> bool:
        """Learn from the epoch that ends, and tell the clock. False if that ends the lock."""
        if (epoch := self._updater.epoch) is None:
            return True
        known = self._switch + self._lead
        fit = self._updater.learn(raw, bad, known) if known <= raw.stop else None
        if fit and fit.in_step and epoch.is_slice:
            self._last_slice = epoch
        return self._clock.update(self._number, epoch, fit)

    def _predict_next(self) -> None:
        self._number += 1
        cutter, origin, epoch = self._cutter, self._switch, self._clock.epoch(self._number)
        artifact = self._updater.predict(epoch, origin)
        if self._backward and (spectrum := next(self._backward, None)) is not None:
            artifact = (artifact + cutter.synthesise(spectrum, cutter.rotation(epoch, origin))) / 2
        overlap = self._artifact[origin - self._origin :]
        self._artifact, self._origin = artifact.copy(), origin
        self._artifact[: len(overlap)] += overlap
        self._switch = min(max(cutter.origin(self._clock.epoch(self._number + 1)), origin), origin + len(artifact))
        self._subtraction.expect(epoch, self._template.usual_unexplained, self._clock.is_certain(self._number))
        if self.on_predict:
            self.on_predict(epoch)

    def _subtract(self, raw: Rows, out: Block, start: int, stop: int) -> int:
        artifact = self._artifact[start - self._origin : stop - self._origin]
        cleaned_to = stop
        if (absent := self._subtraction.apply(raw, artifact, out, start)) is not None:
            self.ended_at, cleaned_to, stop = absent.start, max(absent.start, start), absent.stop
        self.bridge.apply(self._artifact, start - self._origin, out.data[start - out.start : cleaned_to - out.start])
        if self._updater.moved:
            out.flags[start - out.start : stop - out.start] |= MOVEMENT
        if absent is not None and self._last_slice and self._template.ringing_spectra:
            ringing = Ringing(self._template, self._last_slice._replace(length=self._template.slice_length))
            if ringing.is_there(raw, stop + self._lead - 1):
                self.ringing = ringing
                ringing.subtract(out, absent.start, stop)
        return stop
