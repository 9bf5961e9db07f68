"""The pipeline on a whole recording, where it may look ahead, and so cleans the warm-up too."""

import bisect
import itertools
import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from inbore.core.block import Block, Stage
from inbore.core.progress import Progress, silent
from inbore.core.settings import Settings
from inbore.core.types import Array, Chunk, Event, Layout, Marker
from inbore.filters.gradient.contract import Epoch, Rows
from inbore.filters.gradient.offline.schedule import OfflineGradientStage
from inbore.filters.gradient.offline.survey import FileRows, Reader, Segment, survey
from inbore.filters.gradient.piecewise import PiecewiseStage, with_method
from inbore.filters.gradient.published import Bins
from inbore.filters.guard import Guard
from inbore.pipeline.chain import Chain, Tap, join_results, split_after
from inbore.pipeline.columns import voltages
from inbore.pipeline.processor import Output, Processor

PIECE_S = 2.0  # long enough that each call's overhead does not count
TRAINING_S = 90.0  # by then the later stages have learnt
TRAINING_VALUES = 30_000_000  # these are held in memory


def process_offline(
    layout: Layout,
    settings: Settings,
    read: Reader,
    samples: int,
    markers: Sequence[Marker],
    templates: Sequence[Any] = (),
    progress: Progress = silent,
) -> tuple[Processor, Iterator[Output]]:
    """The processor, whose summary is complete once the outputs have all been taken, and those outputs."""
    step = layout.samples(PIECE_S)
    pieces = [(start, min(start + step, samples)) for start in range(0, samples, step)]
    gradient = None
    if settings.gradient != "off" and len(layout.electrical):
        gradient = _gradient(layout, settings, read, pieces, markers, progress)
    training_s = min(TRAINING_S, TRAINING_VALUES / len(layout.channels) / layout.rate_hz)

    def pretrain_later_stages(stages: list[Stage]) -> list[Stage]:
        earlier, later = split_after(stages, Tap)
        return [*earlier, _Pretrained(later, min(math.ceil(training_s / PIECE_S), len(pieces)))]

    processor = Processor(layout, settings, templates, gradient, pretrain_later_stages)
    return processor, processor.process_all(_chunks(read, pieces, sorted(markers)))


def _gradient(
    layout: Layout,
    settings: Settings,
    read: Reader,
    pieces: list[tuple[int, int]],
    markers: Sequence[Marker],
    progress: Progress,
) -> Stage:
    own, columns, samples = voltages(layout), layout.electrical, pieces[-1][1] if pieces else 0

    def finite(start: int, stop: int) -> Array:
        return np.nan_to_num(read(start, stop).take(columns, 1), copy=False, posinf=0, neginf=0)

    faults: list[bytes] = []  # the guard's `bad` for each piece, packed

    def faulty(start: int, stop: int) -> Array:
        first, last = (bisect.bisect(pieces, (sample, math.inf)) for sample in (start, stop - 1))
        rows = np.frombuffer(b"".join(map(zlib.decompress, faults[first - 1 : last])), np.uint8)
        bits = rows.reshape(-1, math.ceil(len(columns) / 8))[start - pieces[first - 1][0] :][: stop - start]
        return np.unpackbits(bits, 1, len(columns)).view(bool)

    def guarded() -> Iterator[Block]:
        guard = Guard(own)
        for start, stop in pieces:
            block = guard.process(Block.plain(start, read(start, stop).take(columns, 1)))[0]
            faults.append(zlib.compress(np.packbits(block.bad, 1).tobytes()))
            yield block
            progress("Finding the scanner's runs", stop, samples)

    raw, bad = FileRows(finite, samples, layout.rate_hz), FileRows(faulty, samples, layout.rate_hz)
    segments, log = survey(own, settings, guarded(), markers, raw, bad)
    stage = OfflineGradientStage(own, segments, log, raw, bad)
    if settings.gradient != "bins":
        return with_method(stage, settings.gradient)
    bins = Bins()
    bins.learn_all(_volumes(segments, raw))
    return PiecewiseStage(stage, bins)


def _volumes(segments: list[Segment], raw: Rows) -> Iterator[tuple[Array, Epoch]]:
    for segment in segments:
        for epoch, following in itertools.pairwise(epoch for epoch in segment.epochs if epoch.slot == 0):
            yield raw.read(math.floor(epoch.onset), math.floor(following.onset)), epoch


def _chunks(read: Reader, pieces: list[tuple[int, int]], markers: list[Marker]) -> Iterator[Chunk]:
    given = 0
    for start, stop in pieces:
        due = len(markers) if stop == pieces[-1][1] else bisect.bisect_left(markers, (stop,))
        yield Chunk(read(start, stop), tuple(markers[given:due]))
        given = due


class _Pretrained(Chain):
    """Lets its stages learn from the first `count` blocks, and then gives them those blocks again."""

    def __init__(self, stages: list[Stage], count: int) -> None:
        super().__init__(stages)
        self._count, self._opening = count, list[Block]()

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        if not self._count:
            return super().process(block)
        super().process(block)
        self._opening.append(block)
        self._count -= 1
        if self._count:
            return Block.plain(0, block.data[:0]), []
        self.rewind()
        opening, events = join_results([Chain.process(self, self._opening.pop(0)) for _ in range(len(self._opening))])
        assert opening is not None
        return opening, events
