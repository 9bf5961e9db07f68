"""Runs a stage in a process of its own, so that a file is cleaned on two cores.

Threads would take turns, since the stages spend most of their time in the interpreter. This module loads no numba, so
the other process can be started first and load it at the same time as this one.
"""

import contextlib
import gc
import importlib
import multiprocessing
import os
import queue
import threading
import traceback
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from inbore.core.block import Block, Stage
from inbore.core.children import Pipe, end_child, start_child
from inbore.core.types import Event, Layout, Marker
from inbore.pipeline.chain import Chain, Tap, join_results, split_after

WORTHWHILE_S, WORTHWHILE_VALUES = 120, 8_000_000  # with less of both, the process costs as much as it saves
SLOTS = 8  # blocks under way: enough for either process to go on while the other seeks a lock or fits a model
SPARE = 1.1  # a slot's room over a chunk, since a block may include samples that were held back


def is_worthwhile(layout: Layout, samples: int) -> bool:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    enough = samples >= min(layout.samples(WORTHWHILE_S), WORTHWHILE_VALUES / len(layout.channels))
    return enough and cores > 1 and not multiprocessing.current_process().daemon


def halves(stages: list[Stage]) -> tuple[list[Stage], list[Stage]]:
    """The stages up to the removal of lines, and the rest. Both take about as long to run, and to compile."""
    from inbore.filters.lines.stage import LineStage

    return split_after(stages, Tap, LineStage)


class _InSlot(NamedTuple):
    """Stands in a message for a block whose columns lie in shared memory."""

    start: int
    samples: int
    markers: tuple[Marker, ...]


class InProcess(Stage):
    """Runs the stage that `load` is given. A block that it returns is good only until the next call."""

    backlog = SLOTS - 1

    def __init__(self, channels: int, chunk_samples: int) -> None:
        shape = int(SPARE * chunk_samples), channels
        memory = multiprocessing.get_context("spawn").RawArray("B", SLOTS * _slot_bytes(shape))
        self._slots = _slots(memory, shape)
        self._process, self._pipe = start_child(__name__, memory, shape)
        self._sent = self._taken = self._received = self._returned = 0  # blocks, then samples
        self._summary: dict[str, Any] = {}

    def load(self, stage: Stage) -> None:
        self._send(stage)

    def take_first_half(self, stages: list[Stage]) -> list[Stage]:
        """The same pipeline, with its first half in the other process."""
        first, second = halves(stages)
        self.load(Chain(first))
        return [self, *second]

    @property
    def lookahead(self) -> int:
        return self._received - self._returned

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        self._send(_stored(block, self._slots[self._sent % SLOTS]))
        self._sent, self._received = self._sent + 1, block.stop
        if self._sent - self._taken == SLOTS:
            return self._take()
        return Block.plain(self._returned, block.data[:0]), []

    def finish(self) -> tuple[Block | None, list[Event]]:
        self._send(None)
        results = [self._take() for _ in range(self._sent - self._taken)]
        block, events, self._summary = self._receive()
        return join_results([*results, (block, events)])

    def summary(self) -> dict[str, Any]:
        """Known only after `finish`."""
        return self._summary

    def close(self) -> None:
        end_child(self._process)
        self._pipe.close()

    def _take(self) -> tuple[Block, list[Event]]:
        message, events = self._receive()
        block = _fetched(message, self._slots[self._taken % SLOTS])
        self._taken, self._returned = self._taken + 1, block.stop
        return block, events

    def _send(self, message: object) -> None:
        try:
            self._pipe.send(message)
        except OSError:
            while True:  # it has ended, and its last message may say why
                self._receive()

    def _receive(self) -> Any:
        try:
            message = self._pipe.recv()
        except (EOFError, OSError):
            raise ChildProcessError(
                "The process that does half of the cleaning was ended, perhaps for lack of memory. "
                "Close other programs, and clean the recording again into a new folder."
            ) from None
        if isinstance(message, Exception):
            raise message
        return message


def main(pipe: Pipe, memory: Any, shape: tuple[int, int]) -> None:
    """The other process. It is sent a stage, then blocks, then None."""
    try:
        importlib.import_module("inbore.pipeline.stages")  # while the parent does the same
        stage, slots, messages = pipe.recv(), _slots(memory, shape), queue.SimpleQueue[Any]()
        # Or a flood of markers could fill the pipe in both directions, and each process wait for the other.
        threading.Thread(target=_listen, args=(pipe, messages), daemon=True).start()
        gc.freeze()
        for number, message in enumerate(iter(messages.get, None)):
            block, events = stage.process(_fetched(message, slots[number % SLOTS]))
            pipe.send((_stored(block, slots[number % SLOTS]), events))
        pipe.send((*stage.finish(), stage.summary()))
    except Exception as error:
        error.add_note(f"In the second process:\n{traceback.format_exc()}")
        with contextlib.suppress(OSError):
            pipe.send(error)


def _listen(pipe: Pipe, messages: "queue.SimpleQueue[Any]") -> None:
    with contextlib.suppress(EOFError, OSError):
        for message in iter(pipe.recv, None):
            messages.put(message)
    messages.put(None)


def _stored(block: Block, slot: Block) -> Block | _InSlot:
    if len(block) > len(slot):  # a published method gives whole volumes at once
        return block
    for room, column in zip(slot.columns, block.columns, strict=True):
        room[: len(block)] = column
    return _InSlot(block.start, len(block), block.markers)


def _fetched(message: Block | _InSlot, slot: Block) -> Block:
    if isinstance(message, Block):
        return message
    return replace(slot.split(message.samples)[0], start=message.start, markers=message.markers)


def _slot_bytes(shape: tuple[int, int]) -> int:
    return sum(_aligned(column.nbytes * shape[0]) for column in Block.plain(0, np.zeros((1, shape[1]))).columns)


def _aligned(size: int) -> int:
    return size + -size % 64


def _slots(memory: Any, shape: tuple[int, int]) -> list[Block]:
    """Blocks whose columns lie in the shared memory."""
    slots, offset = [], 0
    for _ in range(SLOTS):
        columns: list[Any] = []
        for like in Block.plain(0, np.empty((0, shape[1]))).columns:
            columns.append(np.ndarray((shape[0], *like.shape[1:]), like.dtype, memory, offset))
            offset += _aligned(columns[-1].nbytes)
        slots.append(Block(0, *columns))
    return slots
