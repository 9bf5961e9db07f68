"""While no sequence is locked: when to try for a lock, and on which samples."""

from collections.abc import Callable
from dataclasses import dataclass

from inbore.core.types import Array
from inbore.dsp.deferred import Deferred
from inbore.filters.gradient.contract import Rows, Stretch
from inbore.filters.gradient.cycle import Lock
from inbore.filters.gradient.timing.activity import BURST_GAP_S, LONG_AGO, usable
from inbore.filters.gradient.timing.episode import Episode

POLL_S = 0.1  # attempts begin and take effect on this grid, whatever the chunks
RESUME_EVERY_S = 0.4  # brings a few new slices
SEARCH_AT_S = (2.3, 4.5, 6.5, 8.4)  # two volumes of the usual TRs
SEARCH_EVERY_S = 1.0  # after those
RESUME_TAKES_S, SEARCH_TAKES_S = 0.2, 0.8  # allowed for the work, before the stream has to wait for it
MARGIN_S = 0.2  # before a burst, for a first slice that was too weak to notice
QUIET_S = 6.0  # of EEG before a run, which its residue is measured against
KNOWN_SEQUENCES = 4  # an examination has no more


@dataclass(frozen=True)
class Attempt:
    """The input of one attempt at a lock. It runs in a thread, and changes none of this."""

    whole: Stretch | None
    """To search afresh, if that is due."""
    latest: Stretch
    """To look for the `known` sequences in."""
    known: list[Lock]
    began: int | None
    search_first: bool
    """A lock that keeps breaking is that of another sequence with the same slices, so the search comes first."""
    quiet: Array
    usable: Array
    """For each channel, whether it may be learnt from."""


class LockSearch:
    """Starts attempts at a lock beside the stream, and collects each at a fixed later sample."""

    def __init__(
        self,
        rate_hz: float,
        reach: int,
        attempt: Callable[[Attempt], Lock | None],
        search_takes_s: float = SEARCH_TAKES_S,
    ) -> None:
        """An attempt looks `reach` samples back. The raw rows that it is given must keep those until it is due."""
        self._rate_hz, self._reach, self._attempt, self._search_takes_s = rate_hz, reach, attempt, search_takes_s
        self.interval = max(round(POLL_S * rate_hz), 1)
        self._known: list[Lock] = []
        self.job: Deferred[Lock | None] | None = None
        self._tried = self._searched = LONG_AGO

    def remember(self, lock: Lock) -> None:
        self._known = [lock, *(known for known in self._known if known.model is not lock.model)][:KNOWN_SEQUENCES]

    def poll(self, raw: Rows, bad: Rows, cursor: int, episode: Episode) -> Lock | None:
        """Collect the attempt that is due, or start one."""
        if self.job and cursor >= self.job.due:
            lock, self.job = self.job.result(), None
            if lock:
                return lock
        if self.job is None and episode.bursts:
            self._tried = max(self._tried, episode.bursts[-1][0])
            if episode.bursts[-1][1] > self._tried:
                self._try(raw, bad, cursor, episode)
        return None

    def _try(self, raw: Rows, bad: Rows, cursor: int, episode: Episode) -> None:
        rate, (burst, last) = self._rate_hz, episode.bursts[-1]
        search_first = len(episode.losses) == 2 and episode.losses[0] > cursor - self._reach
        since = episode.start if search_first or len(episode.bursts) > 1 else burst
        search = self._search_due(cursor, burst, since)
        if not search and (not self._known or search_first or cursor - self._tried < RESUME_EVERY_S * rate):
            return
        self._tried = cursor
        self._searched = cursor if search else self._searched
        stop, margin = min(last + round(BURST_GAP_S * rate), cursor), round(MARGIN_S * rate)
        first = max(min(since, episode.bursts[0][0]) - margin - round(QUIET_S * rate), cursor - self._reach, 0)
        known, began, start, good = list(self._known), episode.began, episode.start, usable(bad, stop, rate)

        def work() -> Lock | None:
            held = Stretch(raw.read(first, stop).copy(), first, rate)  # here, since it would hold up the stream
            whole = held.since(since - margin) if search else None
            latest = held.since(max(burst - margin, stop - self._reach // 2))
            quiet = held.data[: max(start - margin - first, 0)]
            return self._attempt(Attempt(whole, latest, known, began, search_first, quiet, good))

        takes_s = self._search_takes_s if search else RESUME_TAKES_S
        self.job = Deferred(work, cursor + round(takes_s * rate) - self.interval // 2)

    def _search_due(self, cursor: int, burst: int, since: int) -> bool:
        age, last = (cursor - burst) / self._rate_hz, (self._searched - burst) / self._rate_hz
        if any(last < moment <= age for moment in SEARCH_AT_S):
            return True
        long_enough = cursor - since > SEARCH_AT_S[-1] * self._rate_hz or (since < burst and last < 0)
        return long_enough and age > RESUME_EVERY_S and age - last >= SEARCH_EVERY_S
