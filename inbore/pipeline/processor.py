"""The stages in order: one causal pipeline for live, file and library use."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from inbore.filters import pulse
from inbore.filters.gradient.stage import GradientStage
from inbore.filters.guard import Guard
from inbore.pipeline.columns import Gradient, on_voltages
from inbore.pipeline.spans import BadSpans
from inbore.settings import Settings
from inbore.spikes.stage import SpikeStage
from inbore.stream.block import Block, Stage
from inbore.stream.types import Chunk, Event, Layout


@dataclass(frozen=True)
class Output:
    """What one step of the pipeline made ready. Each block continues where that of the step before ended."""

    clean: Block
    gradient_corrected: Block
    events: list[Event]


class Processor:
    """Guard, gradient, pulse and lines, spikes. Any chunking of the input gives the same signal and events."""

    def __init__(
        self, layout: Layout, settings: Settings, templates: Sequence[Any] = (), gradient: Gradient | None = None
    ) -> None:
        """`gradient` takes the place of the stage that the settings ask for."""
        self.layout, self._settings = layout, settings
        self._guard = Guard(layout)
        self._gradient = gradient
        if gradient is None and settings.gradient != "off":
            self._gradient = on_voltages(layout, lambda voltages: GradientStage(voltages, settings))
        self._later: list[Stage] = [*pulse.stages(layout, settings), SpikeStage(layout, settings, templates)]
        self._spans = BadSpans(layout.rate_hz)
        self._count = 0

    @property
    def _stages(self) -> list[Stage | Gradient]:
        return [self._guard, *([self._gradient] if self._gradient else []), *self._later]

    @property
    def lookahead(self) -> int:
        """The most samples that are held back at present."""
        return sum(stage.lookahead for stage in self._stages)

    def warm_up(self) -> None:
        pass

    def process(self, chunk: Chunk) -> Output:
        block = Block.plain(self._count, chunk.data)
        self._count = block.stop
        if self._gradient:
            self._gradient.add_markers(chunk.markers)
        rate_hz = self.layout.rate_hz
        return self._run(block, [Event("marker", m.sample / rate_hz, value=m.text) for m in chunk.markers], False)

    def finish(self) -> Output:
        return self._run(Block.plain(self._count, np.empty((0, len(self.layout.channels)))), [], True)

    def _run(self, block: Block, events: list[Event], last: bool) -> Output:
        corrected = block
        for stage in self._stages:
            block, found = stage.process(block)
            events += found
            if last:
                rest, found = stage.finish()
                block = Block.join([block, rest])
                events += found
            if stage is self._guard or stage is self._gradient:
                corrected = block
        events += self._spans.add(block)
        return Output(block, corrected, events + (self._spans.finish() if last else []))

    def rewind(self, gradient: Gradient | None) -> None:
        """Start again at sample 0 with what the later stages have learnt, and with a new gradient stage."""
        self._gradient, self._count, self._spans = gradient, 0, BadSpans(self.layout.rate_hz)
        for stage in (self._guard, *self._later):
            stage.rewind()

    def status(self) -> dict[str, Any]:
        """The present state of scanner, heart, channels and spikes, for the display."""
        return _merged(stage.status() for stage in self._stages) | {"delay_s": self.lookahead / self.layout.rate_hz}

    def summary(self) -> dict[str, Any]:
        """What was found, for `session.json`."""
        return {"runs": [], "warnings": []} | _merged(stage.summary() for stage in self._stages)


def _merged(parts: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """Several stages may add to the warnings and to the bad channels."""
    merged: dict[str, Any] = {}
    for part in parts:
        for key, value in part.items():
            shared = key in ("warnings", "bad_channels")
            merged[key] = list(dict.fromkeys([*merged.get(key, []), *value])) if shared else value
    return merged
