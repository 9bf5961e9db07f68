"""What to do when the cleaner has died, and how to keep its second pass from saying anything twice."""

import math
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto

from inbore.core.types import Event

SAME_PLACE_S = 1.0
"""Steps are cut differently in each pass, so one fault shows within about two of the longest steps."""
FIRST_SKIP_S = 2.0
"""Longer than a step and all that the stages hold back. It doubles while the deaths go on."""
HEALTHY_S = 10.0
"""After this much new signal has been cleaned, deaths are counted from zero again."""
MOST_DEATHS = 10
"""Without a healthy stretch between them. That leaves out up to half a minute of signal before giving up."""
MOST_FAILED_STARTS = 3
"""Failures to load, in a row. A cleaner that cannot load will not load later either."""


class Remedy(Enum):
    """What to do after a death, in the order in which they are tried at one place."""

    REPEAT = auto()  # clean again from the last checkpoint: the result is then as if nothing had happened
    BLANK = auto()  # the same, with the stretch that kills it given as lost samples
    START_AFRESH = auto()  # what was learnt kills it, so learn anew after that stretch
    GIVE_UP = auto()


class Recovery:
    def __init__(self) -> None:
        self.skip_s = 0.0
        """How much to leave out."""
        self._deaths = self._failed_starts = self._deaths_here = 0
        self._died_at_s, self._reached_s = -math.inf, 0.0

    def after_death(self, died_at_s: float | None, reached_s: float) -> Remedy:
        """The next remedy. `died_at_s` is None if it never got to a sample; `reached_s` is the furthest of any pass."""
        if reached_s - self._reached_s > self.skip_s + HEALTHY_S:
            self._deaths, self.skip_s = 0, 0.0
        self._deaths, self._reached_s = self._deaths + 1, reached_s
        self._failed_starts = self._failed_starts + 1 if died_at_s is None else 0
        if self._deaths >= MOST_DEATHS or self._failed_starts >= MOST_FAILED_STARTS:
            return Remedy.GIVE_UP
        if died_at_s is None:
            return Remedy.REPEAT
        self._deaths_here = self._deaths_here + 1 if abs(died_at_s - self._died_at_s) <= SAME_PLACE_S else 1
        self._died_at_s = died_at_s
        if self._deaths_here == 2:
            self.skip_s = 2 * self.skip_s or FIRST_SKIP_S
            return Remedy.BLANK
        return Remedy.REPEAT if self._deaths_here == 1 else Remedy.START_AFRESH


class DeliveredEvents:
    """The events given since the last checkpoint. Every pass finds the same ones, though maybe in another order."""

    def __init__(self, rate_hz: float) -> None:
        self.highest: Counter[str] = Counter()
        """The highest number given to a `run`, a `cluster` and a `burst`."""
        self._rate_hz = rate_hz
        self._given: Counter[tuple] = Counter()
        self._in_this_pass: Counter[tuple] = Counter()

    def begin_pass(self) -> None:
        self._in_this_pass.clear()

    def checkpoint(self) -> None:
        """Forget the events of this pass so far, which no later pass will find again."""
        self._given -= self._in_this_pass
        self._in_this_pass.clear()

    def new(self, events: Iterable[Event]) -> list[Event]:
        """The events not given before. Two alike within one pass, as markers may be, are two events."""
        new = []
        for event in events:
            key = (event.kind, round(event.onset_s * self._rate_hz), event.channel, event.value)
            self._in_this_pass[key] += 1
            if self._in_this_pass[key] > self._given[key]:
                self._given[key] += 1
                new.append(event)
                numbers = {"run": event.run, "cluster": event.cluster, "burst": event.extra.get("burst")}
                self.highest |= Counter({name: int(number or 0) for name, number in numbers.items()})
        return new
