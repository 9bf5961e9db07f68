"""Drives the stages: one causal pipeline for live, file and library use."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inbore.core.block import Block, Stage
from inbore.core.progress import Progress, silent
from inbore.core.settings import Settings
from inbore.core.types import Chunk, Event, Layout
from inbore.pipeline.chain import Chain, Tap
from inbore.pipeline.first_start import compile_if_needed
from inbore.pipeline.stages import stages
from inbore.spikes.templates import Template

WARMING_UP = "Preparing the filters"

Wrap = Callable[[list[Stage]], list[Stage]]
"""Puts some of the stages inside another, which changes when or where they run."""


@dataclass(frozen=True)
class Output:
    """What one step of the pipeline made ready. Each block continues where that of the step before ended."""

    clean: Block
    gradient_corrected: Block
    events: list[Event]
    candidates: Sequence[Event] = ()
    """Transients that scored too low to be marked as spikes. Only the review shows them."""


class Processor:
    """Runs the pipeline. Any chunking gives the same signal and events, and a pickled one goes on as it would have."""

    def __init__(
        self,
        layout: Layout,
        settings: Settings,
        templates: Sequence[Template] = (),
        gradient: Stage | None = None,
        wrap: Wrap = list,
    ) -> None:
        """`gradient` replaces the live gradient stage. If `wrap` hides the `Tap`, no `gradient_corrected` is given."""
        self.layout = layout
        self._stages = wrap(stages(layout, settings, templates, gradient))
        self._chain = Chain(self._stages)
        self._tap = next((stage for stage in self._stages if isinstance(stage, Tap)), Tap())
        self._received = 0

    @property
    def lookahead(self) -> int:
        """The most samples that are held back at present."""
        return self._chain.lookahead

    def warm_up(self, progress: Progress = silent) -> None:
        """Load the kernels, or compile them on the first start, so that no sample has to wait for that."""
        compile_if_needed(progress)
        for done, stage in enumerate(self._stages):
            progress(WARMING_UP, done, len(self._stages))
            stage.warm_up()
        progress(WARMING_UP, len(self._stages), len(self._stages))

    def process(self, chunk: Chunk) -> Output:
        block = Block.plain(self._received, chunk.data, chunk.markers)
        self._received = block.stop
        return self._output(*self._chain.process(block))

    def finish(self) -> Output:
        """What was still held back at the end of the input."""
        return self._output(*self._chain.finish())

    def process_all(self, chunks: Iterable[Chunk]) -> Iterator[Output]:
        """`process` each chunk, then `finish`."""
        nothing = Chunk(self._or_empty(None).data)
        yield from map(self.process, itertools.chain(chunks, [nothing] * sum(stage.backlog for stage in self._stages)))
        yield self.finish()

    def status(self) -> dict[str, Any]:
        """The present state of scanner, heart, channels and spikes, for the display."""
        return self._chain.status() | {"delay_s": self.lookahead / self.layout.rate_hz}

    def summary(self) -> dict[str, Any]:
        """What was found, for `session.json`."""
        return {"runs": [], "warnings": []} | self._chain.summary()

    def _output(self, clean: Block | None, events: list[Event]) -> Output:
        corrected, self._tap.block = self._tap.block, None
        marked = [event for event in events if event.kind != "candidate"]
        candidates = [event for event in events if event.kind == "candidate"]
        return Output(self._or_empty(clean), self._or_empty(corrected), marked, candidates)

    def _or_empty(self, block: Block | None) -> Block:
        return Block.plain(self._received, np.empty((0, len(self.layout.channels)))) if block is None else block
