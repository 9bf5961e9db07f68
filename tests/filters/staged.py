"""Runs the stages between the gradient filter and spike detection on simulated recordings."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle

import numpy as np

from inbore.core.block import Block
from inbore.core.settings import Settings
from inbore.filters.ticks import Clock, TickHistory
from inbore.pipeline import stages as pipeline
from inbore.pipeline.chain import Tap, split_after
from inbore.simulate import scoring
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Scenario

CLOCK = Clock(250)


def stages(layout, settings):
    return split_after(pipeline.stages(layout, replace(settings, gradient="off", spikes="off")), Tap)[1][:-2]


@cache
def recording(**changes):
    """No scanner, so that no gradient filter is needed. Shared between tests: copy before changing."""
    return simulate(Scenario(**{"duration_s": 40, "rate_hz": 250, "runs": ()} | changes))


def ticks_of(simulation):
    history = TickHistory(CLOCK, simulation.data.shape[1], len(simulation.data))
    history.add(Block.plain(0, simulation.data))
    return history.since(0)


@dataclass
class Result:
    block: Block
    events: list
    stages: list
    most_held: int

    @property
    def data(self):
        return self.block.data

    @property
    def beats_s(self):
        return np.array([event.onset_s for event in self.events if event.kind == "heartbeat"])

    def flagged(self, flag):
        return self.block.flags & flag != 0

    @property
    def summary(self):
        parts = [stage.summary() for stage in self.stages]
        merged = {key: value for part in parts for key, value in part.items()}
        return merged | {"warnings": " ".join(text for part in parts for text in part["warnings"])}

    @property
    def status(self):
        return {key: value for stage in self.stages for key, value in stage.status().items()}


def run(chain, block, sizes=(4096,)):
    """Also checks that each stage returns every sample in order, and holds back no more than it says."""
    events, most_held = [], 0
    for stage in chain:
        parts, rest, given, held = [], block, 0, 0
        for size in cycle(sizes):
            piece, rest = rest.split(size)
            out, found = stage.process(piece)
            assert out.start == given
            given = out.stop
            assert piece.stop - given <= stage.lookahead
            held = max(held, stage.lookahead)
            parts.append(out)
            events += found
            if not len(rest):
                break
        out, found = stage.finish()
        parts += [] if out is None else [out]
        assert parts[-1].stop == block.stop
        block, events, most_held = Block.join(parts), events + found, most_held + held
    return Result(block, events, chain, most_held)


def clean(simulation, data=None, sizes=(4096,), columns=None, **settings):
    """`data` replaces the simulation's own; `columns` sets further fields of the block."""
    block = Block.plain(0, simulation.data if data is None else data).replace(**columns or {})
    return run(stages(simulation.layout, Settings(**settings)), block, sizes)


def pulse_alone(simulation, data=None, ecg=None, lines="off", **columns):
    """No stage before it but that for `lines`, and none after. `columns` sets further fields of the block."""
    block = Block.plain(0, simulation.data if data is None else data).replace(**columns)
    return run(stages(simulation.layout, Settings(ecg=ecg, lines=lines))[: 1 if lines == "off" else 2], block)


def match_beats(result, simulation, start_s=0.0, tolerance_s=0.02, any_delay=False):
    """The last 0.4 s, in which a beat cannot be told from the EEG yet, does not count."""
    true_s, found_s = simulation.truth.beats_s, result.beats_s
    if any_delay:
        found_s = found_s - np.median(found_s - true_s[np.abs(found_s[:, None] - true_s).argmin(1)])
    stop_s = true_s[true_s < simulation.scenario.duration_s - 0.6][-1] + 0.1
    return scoring.match_events(found_s[found_s < stop_s], true_s[true_s < stop_s], tolerance_s, start_s)


def seconds(simulation):
    return np.arange(len(simulation.data)) / simulation.layout.rate_hz
