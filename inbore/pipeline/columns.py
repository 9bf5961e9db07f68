"""Running a stage on the voltage channels alone."""

from typing import Any

import numpy as np

from inbore.core.block import Block, Stage
from inbore.core.types import Event, Layout


def voltages(layout: Layout) -> Layout:
    return Layout(tuple(layout.channels[i] for i in layout.electrical), layout.rate_hz)


def on_voltages(layout: Layout, stage: Stage) -> Stage:
    """Trigger channels and the like go round the stage, and wait for it."""
    return stage if len(layout.electrical) == len(layout.channels) else _Bypass(layout, stage)


class _Bypass(Stage):
    def __init__(self, layout: Layout, stage: Stage) -> None:
        self._stage, self._columns = stage, layout.electrical
        self._waiting = Block.plain(0, np.empty((0, len(layout.channels))))

    @property
    def lookahead(self) -> int:
        return self._stage.lookahead

    def warm_up(self) -> None:
        self._stage.warm_up()

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        self._waiting = self._waiting.extended(block)
        columns = {name: getattr(block, name).take(self._columns, 1) for name in ("data", "bad")}
        done, events = self._stage.process(block.replace(**columns))
        return self._merged(done), events

    def finish(self) -> tuple[Block | None, list[Event]]:
        done, events = self._stage.finish()
        return None if done is None else self._merged(done), events

    def status(self) -> dict[str, Any]:
        return self._stage.status()

    def summary(self) -> dict[str, Any]:
        return self._stage.summary()

    def _merged(self, done: Block) -> Block:
        ready, self._waiting = self._waiting.split(len(done))
        ready.data[:, self._columns], ready.bad[:, self._columns] = done.data, done.bad
        return done.replace(data=ready.data, bad=ready.bad)
