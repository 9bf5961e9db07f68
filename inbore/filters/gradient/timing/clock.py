"""The clock of one lock: it follows the slices' drift, and tells when they have stopped fitting."""

import math
from collections.abc import Callable

from inbore.filters.gradient.contract import Epoch, EpochFit
from inbore.filters.gradient.cycle import Lock

MOST_MISFIT_S = 0.6  # of slices in a row that do not fit: a jerk of the head is over sooner
GROSS_MISFIT = 0.2  # unexplained share; with less, subtracting still does far more good than harm
MILD = 0.1  # so such a slice counts only this much, and a lock outlasts the start of a seizure
JUMP_S = 20e-6  # a misfit that is later than this is a step in time, and no drift


class MisfitTimer:
    """Adds up the time for which slices have not fitted."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._misfit_s = rate_hz, 0.0

    def holds(self, epoch: Epoch, fit: EpochFit) -> bool:
        """Take a slice's fit, and return whether the lock still holds."""
        length_s = min(epoch.length / self._rate_hz, MOST_MISFIT_S / 2)
        weight = 1 if fit.unexplained > GROSS_MISFIT else MILD
        self._misfit_s = 0 if fit.in_step else self._misfit_s + weight * length_s
        return self._misfit_s <= MOST_MISFIT_S


class SliceClock:
    """The live `Clock`. An epoch is confirmed, as having taken place, once it or a later slice has fitted."""

    def __init__(self, lock: Lock, rate_hz: float, confirm: Callable[[Epoch, float], None]) -> None:
        """`confirm` is given each confirmed epoch and the power that it left, or NaN; at once for the lock's own."""
        self.lock, self._cycle, self._rate_hz, self._confirm = lock, lock.cycle, rate_hz, confirm
        self.fitted_until: float = round(lock.last_onset)
        """The end of the last slice, if that fitted; else infinite, since the scanner may still be running."""
        self.history: list[Epoch] | None = None
        """If this is set, every epoch that is confirmed from then on is appended."""
        self._misfits = MisfitTimer(rate_hz)
        self._unconfirmed: list[Epoch] = []
        self._next = lock.first + len(found := lock.found_epochs())
        for epoch in found:
            confirm(epoch, math.nan)

    def epoch(self, number: int) -> Epoch:
        return self._cycle.epoch(number)

    def first_after(self, sample: float) -> int:
        return self._cycle.first_after(sample)

    def is_certain(self, number: int) -> bool:
        return False  # the scanner may stop at any moment

    def update(self, number: int, epoch: Epoch, fit: EpochFit | None) -> bool:
        self._unconfirmed += [*map(self.epoch, range(self._next, number)), epoch]  # some passed during the search
        self._next = number + 1
        if fit is None or (epoch.is_slice and not fit.in_step):
            self.fitted_until = math.inf
        if fit is None or not epoch.is_slice:
            return True
        late = min(max(fit.late, -1), 1)
        if not fit.in_step and abs(late) > JUMP_S * self._rate_hz:
            self._cycle.shift(late)
        else:
            self._cycle.correct(number, late)
        if fit.in_step:
            self.fitted_until = round(epoch.onset + epoch.length)
            for each in self._unconfirmed:
                self._confirm(each, fit.band_power if each is epoch else math.nan)
            if self.history is not None:
                self.history += self._unconfirmed
            self._unconfirmed.clear()
        return self._misfits.holds(epoch, fit)
