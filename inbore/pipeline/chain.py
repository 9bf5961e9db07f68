"""Stages that are made of other stages, or only watch them."""

from collections.abc import Iterable, Sequence
from typing import Any

from inbore.core.block import Block, Stage
from inbore.core.types import Event

_SHARED_LISTS = ("warnings", "cautions", "bad_channels")  # several stages may add to these


class Chain(Stage):
    """Runs stages one after another."""

    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = stages

    @property
    def lookahead(self) -> int:
        return sum(stage.lookahead for stage in self._stages)

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        events = []
        for stage in self._stages:
            block, found = stage.process(block)
            events += found
        return block, events

    def finish(self) -> tuple[Block | None, list[Event]]:
        """Let each stage take what those before it still held, and then finish it."""
        block: Block | None = None
        events = []
        for stage in self._stages:
            passed = [] if block is None else [stage.process(block)]
            block, found = join_results([*passed, stage.finish()])
            events += found
        return block, events

    def rewind(self) -> None:
        for stage in self._stages:
            stage.rewind()

    def status(self) -> dict[str, Any]:
        return _merged(stage.status() for stage in self._stages)

    def summary(self) -> dict[str, Any]:
        return _merged(stage.summary() for stage in self._stages)


class Tap(Stage):
    """Passes the signal on unchanged, and keeps the latest block for whoever wants to see it at this point."""

    block: Block | None = None

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        self.block = block
        return block, []


def join_results(results: Sequence[tuple[Block | None, list[Event]]]) -> tuple[Block | None, list[Event]]:
    """The results of consecutive calls of a stage, as one."""
    blocks = [block for block, _ in results if block is not None]
    return Block.join(blocks) if blocks else None, [event for _, events in results for event in events]


def split_after(stages: list[Stage], *kinds: type) -> tuple[list[Stage], list[Stage]]:
    """The stages up to the last one of any of these kinds, and the rest."""
    count = max(number for number, stage in enumerate(stages, 1) if isinstance(stage, kinds))
    return stages[:count], stages[count:]


def _merged(parts: Iterable[dict[str, Any]]) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for part in parts:
        for key, value in part.items():
            merged[key] = list(dict.fromkeys([*merged.get(key, []), *value])) if key in _SHARED_LISTS else value
    return merged
