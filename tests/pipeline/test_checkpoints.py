from dataclasses import replace

import numpy as np
import pytest

from inbore.core.block import Block
from inbore.core.settings import Settings
from inbore.core.types import Channel
from inbore.dsp import deferred
from inbore.dsp.compiled import kernels
from inbore.pipeline.checkpoints import Checkpoints
from inbore.pipeline.processor import Processor
from inbore.simulate.programme import Run, Sequence
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Focus, Line, Scenario

SEQUENCE = Sequence(tr_s=1, slices=14)
RUNS = (Run(onset_s=3, volumes=14.4, sequence=SEQUENCE), Run(onset_s=20, sequence=SEQUENCE))


@pytest.fixture(scope="module")
def simulation():
    made = simulate(Scenario(duration_s=34, rate_hz=1000, runs=RUNS, foci=(Focus(rate_per_min=40),), lines=(Line(50),)))
    made.data[25_000:25_040] = np.nan
    return made


@pytest.mark.parametrize(
    ("settings", "first_kind"),
    [(Settings(), "eeg"), (Settings(gradient="bins", pulse="pca"), "reference"), (Settings(ecg="none"), "trigger")],
)
def test_a_pipeline_that_is_restored_again_and_again_gives_exactly_the_same(simulation, settings, first_kind):
    first, *others = simulation.layout.channels
    layout = replace(simulation.layout, channels=(Channel(first.label, first_kind), *others))
    plain, restored, checkpoints = Processor(layout, settings), Processor(layout, settings), Checkpoints(layout)
    expected, outputs = list(plain.process_all(simulation.chunks(730))), []
    compiled = [len(kernel.signatures) for kernel in kernels]
    for number, chunk in enumerate(simulation.chunks(730)):
        outputs.append(restored.process(chunk))
        assert deferred.is_idle(None)
        checkpoints.save(number, restored)
        restored = checkpoints.load(number)
    outputs.append(restored.finish())
    blocks = [Block.join([output.clean for output in each]).columns for each in (outputs, expected)]
    for ours, theirs in zip(*blocks, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    assert [output.events for output in outputs] == [output.events for output in expected]
    assert restored.summary() == plain.summary() and len(plain.summary()["runs"]) == 2
    assert [len(kernel.signatures) for kernel in kernels] == compiled


def test_the_checkpoint_before_stays_whole_if_saving_fails(simulation):
    checkpoints, view = Checkpoints(simulation.layout), np.arange(24.0).reshape(4, 6)[::-1, 1::2]
    checkpoints.save(1, view)
    with pytest.raises(TypeError):
        checkpoints.save(2, [np.ones(10**6), (n for n in "no pickle")])
    restored = checkpoints.load(1)
    assert (restored.tolist(), restored.strides) == (view.tolist(), view.strides)


@pytest.mark.parametrize(
    "settings",
    [
        Settings(gradient="wls", pulse="ica"),
        Settings(gradient="fourier", pulse="average"),
        Settings(gradient="off", pulse="off"),
        Settings(head="head.toml"),
    ],
)
def test_other_methods_and_heads_can_be_saved(simulation, settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "head.toml").write_text('base = "template"\nmesh_mm = 40', "utf-8")
    processor, checkpoints = Processor(simulation.layout, settings), Checkpoints(simulation.layout)
    for chunk in simulation.chunks(5000):
        processor.process(chunk)
    assert deferred.is_idle(None)
    checkpoints.save(0, processor)
    assert checkpoints.load(0).finish().events == processor.finish().events
