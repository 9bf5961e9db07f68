"""Marks head movement: a large slow swing in most channels, which the brain can hardly have made.

Size alone proves nothing, since seizures are as large. A swing is marked when its map is too rough to have come through
the skull, or when it comes out of the blue with opposite signs on the two sides, as a nod in the magnet does. A smooth
swing that is alike on both sides may be a generalised discharge, and is left alone, since a spike in a marked stretch
is lost.
"""

from typing import Any

import numpy as np

from inbore.core.block import MOVEMENT, PULSE_WARMUP, Block, Stage
from inbore.core.types import Array, Event, Layout
from inbore.dsp.iir import Sos, butterworth
from inbore.dsp.ring import Ring
from inbore.filters.map_shape import MapMeasures
from inbore.filters.ticks import Clock, TickHistory, pieces
from inbore.head.electrodes import locate

BAND_HZ = (0.7, 8.0)  # a head moves no faster
MOST_CHANNELS = 40  # more tell no more, and cost time
FEWEST_PLACED = 12  # fewer electrodes cannot show that a map is rough
MEMORY_S = 30.0  # the usual size is the median over this long, so a swing that lasts half of it becomes usual
SETTLED_S = 3.0  # of usable EEG, before anything is marked
LARGE = 6.0  # times the usual size; resting EEG reaches about four
LEAST_UV = 25.0  # a smaller swing hides nothing
CERTAIN_UV = 500.0  # in the median channel, where the largest seizures reach 300
ROUGH = 0.12  # patients' discharges stay under 0.08
OPPOSED = 0.8  # a real nod has 0.96, a generalised discharge under 0.5
ABRUPT = 2.0  # times the largest of the seconds before; a seizure repeats itself, or grows slowly
BEFORE_S = (3.5, 1.0)  # those seconds: they end before a nod can have begun
SHARP_HZ = 11.0  # a wave that bends as a sine of this frequency would is a spike
SHARP_MEMORY_S = 0.5  # covers the slow wave after it
HOLD_S = 0.45  # bridges the zero crossings of one movement


class MovementStage(Stage):
    def __init__(self, layout: Layout, electrodes: str | None = None) -> None:
        self._layout, self._clock = layout, Clock(layout.rate_hz)
        placed = locate(layout, electrodes)
        columns = placed.columns if len(placed) >= FEWEST_PLACED else layout.indices("eeg")
        some = slice(None, None, -(-len(columns) // MOST_CHANNELS))
        self._columns = columns[some]
        self._directions = placed.directions[some] if len(placed) >= FEWEST_PLACED else None
        self._second = self._clock.ticks(1.0)
        self._usual_uv = np.inf
        self.rewind()

    def rewind(self) -> None:
        self._history = TickHistory(self._clock, len(self._layout.channels), 3 * self._second)
        sections = butterworth(1, self._clock.tick_hz, *BAND_HZ)
        sections[0, 1] = 0  # the ticks are steps, which have the high-pass's zero already
        self._band = Sos(sections)
        self._band(np.zeros((1, len(self._columns))))
        self._sizes_uv = Ring(self._clock.ticks(MEMORY_S), fill=np.nan)
        """For each tick, the swing in the median channel; NaN where the EEG is not to be trusted."""
        self._sound = np.ones(len(self._columns), bool)
        self._map_measures: MapMeasures | None = None
        self._marked_until = self._count = 0

    def warm_up(self) -> None:
        silence = np.zeros((3 * self._clock.stride, len(self._layout.channels)))
        MovementStage(self._layout).process(Block.plain(0, silence))

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        moving = np.zeros(len(block), bool)
        for piece, review in pieces(block, self._second * self._clock.stride):
            moving[piece.start - block.start : max(self._marked_until - block.start, 0)] = True
            for sample in self._swings(piece):
                self._count += sample > self._marked_until
                self._marked_until = sample + self._layout.samples(HOLD_S)
                moving[sample - block.start : self._marked_until - block.start] = True
            if review:
                self._learn()
        return block.replace(flags=block.flags | moving * np.uint8(MOVEMENT)) if moving.any() else block, []

    def _swings(self, piece: Block) -> list[int]:
        """The samples of this piece that complete a tick of movement."""
        first = self._history.stop
        self._history.add(piece)
        if self._history.stop == first:
            return []
        ticks = self._history.since(first)
        fields = self._band(ticks.steps.take(self._columns, 1))[:, self._sound]
        samples = (np.arange(first, ticks.stop) + 2) * self._clock.stride - 1
        trusted = ticks.usable & (piece.flags[samples - piece.start] & PULSE_WARMUP == 0)
        sizes_uv = np.where(trusted, _median_size(fields), np.nan)
        self._sizes_uv.append(sizes_uv)
        large = np.flatnonzero(sizes_uv > max(LARGE * self._usual_uv, LEAST_UV))
        return [int(samples[i]) for i in large if self._is_movement(first + int(i), fields[i], sizes_uv[i])]

    def _is_movement(self, tick: int, field: Array, size_uv: float) -> bool:
        if size_uv > CERTAIN_UV:
            return True
        if self._directions is None or len(field) < FEWEST_PLACED:
            return False
        self._map_measures = self._map_measures or MapMeasures(self._directions[self._sound])
        shape = self._map_measures.shape(field)
        if shape.rough < ROUGH and not (shape.opposed > OPPOSED and self._is_abrupt(tick, size_uv)):
            return False
        return not self._follows_sharp_wave(tick, shape.values)

    def _is_abrupt(self, tick: int, size_uv: float) -> bool:
        before_uv = self._sizes_uv.read(*(tick - self._clock.ticks(ago_s) for ago_s in BEFORE_S))
        return not np.any(ABRUPT * before_uv > size_uv)

    def _follows_sharp_wave(self, tick: int, field: Array) -> bool:
        """Whether a sharp wave with the same map came just before. The muscles that move a head have other maps."""
        start = tick - self._clock.ticks(SHARP_MEMORY_S)
        steps = self._history.since(start).between(start, tick + 1).steps[:, self._columns[self._sound]]
        bends = np.diff(steps @ field) / (field @ field)
        smoothed = np.convolve(bends, [1 / 4, 1 / 2, 1 / 4])[: len(bends)]
        return bool(np.abs(smoothed).max(initial=0) > (2 * np.pi * SHARP_HZ / self._clock.tick_hz) ** 2)

    def _learn(self) -> None:
        sound = ~self._history.last(self._second).faulty[self._columns]
        if sound.any() and not np.array_equal(sound, self._sound):
            self._sound, self._map_measures = sound, None
        sizes_uv = self._sizes_uv.read(self._sizes_uv.start, self._sizes_uv.stop)
        sizes_uv = sizes_uv[sizes_uv > 0]
        if len(sizes_uv) >= self._clock.ticks(SETTLED_S):
            self._usual_uv = float(np.partition(sizes_uv, len(sizes_uv) // 2)[len(sizes_uv) // 2])

    def summary(self) -> dict[str, Any]:
        return {"movements": int(self._count), "warnings": []}


def _median_size(fields: Array) -> Array:
    """For each tick, how far the median channel lies from the middle one, if there are enough to have a middle."""
    middle = fields.shape[1] // 2
    if fields.shape[1] > 2:
        fields = fields - np.sort(fields)[:, middle, None]
    return np.sort(np.abs(fields))[:, middle]
