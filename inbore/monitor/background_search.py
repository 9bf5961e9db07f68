"""Runs the search for more spikes like one, off the thread that draws."""

from concurrent.futures import Future, ThreadPoolExecutor

from inbore.core.types import Event
from inbore.session.similar import MatchedFilter, SimilarSpike


class BackgroundSearch:
    def __init__(self) -> None:
        self.example: Event | None = None
        """The spike searched for, until the result is collected."""
        self.done_share = 0.0
        self._worker = ThreadPoolExecutor(1)
        self._work: Future[list[SimilarSpike]] | None = None

    def start(self, search: MatchedFilter, example: Event) -> None:
        self.example, self.done_share = example, 0.0
        self._work = self._worker.submit(self._run, search, example)

    def collect(self) -> tuple[Event, list[SimilarSpike]] | None:
        """The example and its matches, best first; once, when the search has ended."""
        if not (self.example and self._work and self._work.done()):
            return None
        example, self.example = self.example, None
        return example, sorted(self._work.result(), key=lambda match: -match.similarity)

    def cancel(self) -> None:
        self.example = None

    def _run(self, search: MatchedFilter, example: Event) -> list[SimilarSpike]:
        found: list[SimilarSpike] = []
        for share, matches in search.like(example.onset_s):
            if self.example is not example:
                break
            self.done_share = share
            found += matches
        return found
