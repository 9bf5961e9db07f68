"""The pipeline's last stage."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from inbore.settings import Settings
from inbore.stream.block import Block
from inbore.stream.types import Event, Layout


class SpikeStage:
    lookahead = 0

    def __init__(self, layout: Layout, settings: Settings, templates: Sequence[Any] = ()) -> None:
        self._empty = Block.plain(0, np.zeros((0, len(layout.channels)), np.float32))

    def warm_up(self) -> None:
        pass

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        self._empty = block.split(len(block))[1]
        return block, []

    def finish(self) -> tuple[Block, list[Event]]:
        return self._empty, []

    def rewind(self) -> None:
        pass

    def status(self) -> dict[str, Any]:
        return {"bad_channels": [], "spike_types": []}

    def summary(self) -> dict[str, Any]:
        return {"bad_channels": [], "warnings": [], "spikes": {"enabled": False, "count": 0, "focal_count": 0,
                "burst_count": 0, "searched_s": 0.0, "sensitivity": 0.5, "head": None, "templates": 0, "types": [], "regions": []}}
