"""A stand-in for the pipeline. A cleaner's process imports this, so it loads nothing heavy."""

import ctypes
import threading
from types import SimpleNamespace

import numpy as np

from inbore.core.block import Block
from inbore.core.types import Channel, Event, Layout

LAYOUT = Layout((Channel("C3"), Channel("C4")), 1000.0)
POISON = 12345.0
HELD = 30
FIRST = np.float32(np.random.default_rng(0).normal(0, 20))  # the rig's first value


class Halving:
    """Halves the signal and marks the input's markers. `before_each` gets the samples so far, or -1 while loading."""

    def __init__(self, before_each=int):
        self.count, self.largest, self.before_each, self.state = 0, 0, before_each, {}

    @classmethod
    def make(cls, layout, settings):
        return cls()

    def given(self, layout, settings):
        return self

    def warm_up(self, progress):
        progress("Loading", 1, 4)
        self.before_each(-1)

    def process(self, chunk):
        self.before_each(self.count)
        block = Block.plain(self.count, np.nan_to_num(chunk.data) / 2)
        self.count, self.largest = block.stop, max(self.largest, len(block))
        return output(block, [Event("marker", m.sample / 1000, value=m.text) for m in chunk.markers])

    def finish(self):
        return output(Block.plain(self.count, np.empty((0, 2))), [])

    def status(self):
        return self.state

    def summary(self):
        return {"warnings": []}


class Spiking(Halving):
    """Also holds samples back, finds a spike at every half second, and takes all that it sees for one run."""

    def __init__(self):
        super().__init__()
        self.held, self.spikes = Block.plain(0, np.empty((0, 2))), 0

    def process(self, chunk):
        if (chunk.data == POISON).any():
            self.succumb()
        found = super().process(chunk)
        ready, self.held = (both := self.held.extended(found.clean)).split(len(both) - HELD)
        peaks = [sample for sample in range(ready.start, ready.stop) if sample % 1000 == 500]
        self.spikes += len(peaks)
        return output(ready, [*found.events, *(Event("spike", sample / 1000, cluster=1) for sample in peaks)])

    def succumb(self):
        raise ArithmeticError("poison")

    def finish(self):
        return output(self.held, [Event("run", 0.0, self.count / 1000, run=1)])

    def summary(self):
        spikes = {"count": self.spikes, "types": [{"cluster": 1, "count": self.spikes}]}
        return {"runs": [{"run": 1, "onset_s": 0.0}], "spikes": spikes, "warnings": []}


class Counting(Spiking):
    """Tells in its summary how many samples this process has given it."""

    in_this_process = 0

    def process(self, chunk):
        Counting.in_this_process += len(chunk.data)
        return super().process(chunk)

    def summary(self):
        return super().summary() | {"in_this_process": Counting.in_this_process}


class Spoilt(Spiking):
    """Fails on the sample after the last of its first two seconds, whatever that holds, unless it began later."""

    def process(self, chunk):
        if not self.count and len(chunk.data):
            self.doomed = chunk.data[0, 0] == FIRST
        if self.count + len(chunk.data) > 2000 and self.doomed:
            self.succumb()
        return super().process(chunk)


class Crashing(Spiking):
    def succumb(self):
        ctypes.memset(0, 0, 1)


class Hanging(Spiking):
    def succumb(self):
        threading.Event().wait()


def output(block, events):
    return SimpleNamespace(clean=block, gradient_corrected=block, events=events, candidates=[])
