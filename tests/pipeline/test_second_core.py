import contextlib
import multiprocessing
from dataclasses import replace

import numpy as np
import pytest

from inbore.core.block import Block
from inbore.core.settings import Settings
from inbore.core.types import Chunk, Marker
from inbore.pipeline.processor import Processor
from inbore.pipeline.second_core import InProcess
from inbore.simulate.programme import Run, Sequence
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Focus, Scenario

CHUNK = 700


@pytest.fixture(scope="module")
def simulation():
    run = Run(onset_s=2, sequence=Sequence(tr_s=1, slices=14))
    made = simulate(Scenario(duration_s=20, rate_hz=1000, runs=(run,), foci=(Focus(rate_per_min=30),)))
    made.data[15_000:15_500, 3] = np.nan
    return made


def second_cores():
    return [child for child in multiprocessing.active_children() if child.name == InProcess.__module__]


def cleaned(layout, settings, chunks, two_cores):
    with (
        contextlib.closing(InProcess(len(layout.channels), CHUNK)) if two_cores else contextlib.nullcontext() as second
    ):
        processor = Processor(layout, settings, wrap=second.take_first_half if second else list)
        blocks, events = [], []
        for output in processor.process_all(chunks):
            blocks.append(output.clean.copy())
            events += output.events
    return Block.join(blocks), events, processor.summary()


@pytest.mark.parametrize(
    ("settings", "last_kind"), [(Settings(), "ecg"), (Settings(gradient="bins", pulse="pca"), "reference")]
)
def test_two_cores_give_exactly_what_one_does(simulation, settings, last_kind):
    """A published method returns more samples at once than a slot holds, and wire loops hold some back."""
    *others, last = simulation.layout.channels
    layout = replace(simulation.layout, channels=(*others, replace(last, kind=last_kind)))
    one, two = (cleaned(layout, settings, simulation.chunks(CHUNK), two) for two in (False, True))
    for ours, theirs in zip(one[0].columns, two[0].columns, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert one[1:] == two[1:]
    assert one[2]["runs"][0]["cleaned"]
    assert not second_cores()


def test_more_markers_than_a_pipe_holds_block_neither_process(simulation):
    chunks = [
        Chunk(simulation.data[first : first + CHUNK], tuple(Marker(first, f"{i:100}") for i in range(5000)))
        for first in range(0, 3 * CHUNK, CHUNK)
    ]
    events = cleaned(simulation.layout, Settings(gradient="off"), chunks, two_cores=True)[1]
    assert sum(event.kind == "marker" for event in events) == 15_000


def test_the_death_of_the_other_process_is_told_with_a_remedy(simulation):
    def chunks():
        second_cores()[0].kill()
        yield from simulation.chunks(CHUNK)

    with pytest.raises(ChildProcessError, match="clean the recording again"):
        cleaned(simulation.layout, Settings(), chunks(), two_cores=True)


def test_an_error_over_there_is_raised_here(simulation):
    with pytest.raises(AttributeError) as caught:
        cleaned(simulation.layout, Settings(), [Chunk(simulation.data[:CHUNK], ("no marker",))], two_cores=True)
    assert "spans.py" in caught.value.__notes__[0]
