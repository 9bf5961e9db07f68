"""What the pipeline relies on in all the stages between the gradient filter and spike detection."""

import json
from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy.signal import resample_poly

from inbore.core.block import GAP, MOVEMENT, Block
from inbore.core.settings import Settings
from inbore.core.types import Channel, Layout
from inbore.dsp import products as kernels
from inbore.filters import movement, ticks
from inbore.filters.lines import canceller
from inbore.filters.pulse import epochs
from inbore.filters.pulse.beats import r_waves
from inbore.filters.pulse.model import kalman, onset_probabilities
from inbore.simulate import scoring
from inbore.simulate.circulation import Heart
from inbore.simulate.scenario import Line
from tests.filters.staged import clean, recording, run, stages


def eventful(loops=0):
    """Lines, a movement, a gap, a faulty channel, and an ECG that fails and comes back."""
    simulation = recording(rate_hz=500, duration_s=32, lines=(Line(50),), movements_s=(29,), loops=loops)
    data, flags, bad = (
        simulation.data.copy(),
        np.zeros(len(simulation.data), np.uint8),
        np.zeros(simulation.data.shape, bool),
    )
    data[6000:9500, simulation.layout.indices("ecg")] = 0
    flags[5100:5190], bad[7000:8200, 2] = GAP, True
    return simulation, data, {"flags": flags, "bad": bad}


@pytest.mark.parametrize(("method", "loops"), [("adaptive", 0), ("adaptive", 3), ("average", 0), ("pca", 0)])
def test_any_chunking_gives_one_result(method, loops):
    simulation, data, columns = eventful(loops)
    whole, pieces = (
        clean(simulation, data, sizes, columns, pulse=method) for sizes in [(10**6,), (1, 0, 3, 7, 41, 130)]
    )
    for name in ("data", "flags", "beat_age_s"):
        np.testing.assert_array_equal(getattr(pieces.block, name), getattr(whole.block, name))
    assert pieces.events == whole.events
    assert json.dumps(pieces.summary) == json.dumps(whole.summary)
    assert loops or whole.flagged(MOVEMENT).any()


@pytest.mark.parametrize(("ecg", "loops", "limit_s"), [(None, 0, 0), (None, 3, 0.015), ("none", 0, 0.12)])
def test_output_depends_on_no_input_beyond_the_look_ahead(ecg, loops, limit_s):
    simulation = recording(rate_hz=500, duration_s=20, lines=(Line(60),), loops=loops)
    first, cut = clean(simulation, ecg=ecg), 8765
    second = clean(simulation, np.vstack([simulation.data[:cut], -3 * simulation.data[cut:]]), ecg=ecg)
    assert first.most_held <= limit_s * 500
    same = slice(cut - first.most_held)
    np.testing.assert_array_equal(first.data[same], second.data[same])
    np.testing.assert_array_equal(first.block.flags[same], second.block.flags[same])


def test_the_callers_arrays_are_neither_changed_nor_kept():
    simulation = recording(heart=Heart(ecg_uv=None), duration_s=15)
    stage, out = stages(simulation.layout, Settings())[1], []
    for start in range(0, len(simulation.data), 250):
        block = Block.plain(start, simulation.data[start : start + 250].copy())
        out.append(stage.process(block)[0].data.copy())
        np.testing.assert_array_equal(block.data, simulation.data[start : start + 250])
        block.data[:] = np.nan
    assert stage.lookahead > 0
    assert np.isfinite(np.concatenate(out)).all()


@pytest.mark.parametrize("rate_hz", [100, 160, 239, 2048, 25_000])
def test_any_rate(rate_hz):
    simulation = recording(duration_s=16, channels=8)
    data, eeg = (resample_poly(x, rate_hz, 250).astype(np.float32) for x in (simulation.data, simulation.truth.eeg))
    simulation = replace(simulation, layout=replace(simulation.layout, rate_hz=rate_hz), data=data)
    before, after = (
        scoring.error(x, simulation, 10, truth=eeg) for x in (data, clean(simulation, sizes=(rate_hz,)).data)
    )
    assert after < 0.4 * before


@pytest.mark.parametrize("method", ["adaptive", "average", "pca"])
@pytest.mark.parametrize("channels", [1, 2, 512])
def test_any_number_of_channels(channels, method):
    simulation, rng = recording(duration_s=13, heart=Heart(pulse_uv=300)), np.random.default_rng(0)
    mixing = rng.standard_normal((19, channels))
    eeg = simulation.truth.eeg[:, :19] @ mixing + rng.standard_normal((len(simulation.data), channels))
    pulse = simulation.truth.pulse[:, :19] @ mixing
    layout = Layout((*(Channel(f"E{i}") for i in range(channels)), Channel("ECG", "ecg")), 250)
    result = run(stages(layout, Settings(pulse=method)), Block.plain(0, np.c_[eeg + pulse, simulation.data[:, -1]]))
    assert np.std((result.data[:, :-1] - eeg)[2750:]) < 0.6 * np.std(pulse[2750:])


@pytest.mark.parametrize("samples", [0, 1, 40, 700, 4000])
@pytest.mark.parametrize("content", ["flat", "lost", "faulty"])
def test_empty_signals_pass(content, samples):
    layout = recording(loops=2, duration_s=5).layout
    block = Block.plain(0, np.zeros((samples, len(layout.channels))))
    block.flags[:], block.bad[:] = GAP * (content == "lost"), content == "faulty"
    result = run(stages(layout, Settings()), block)
    assert not result.data.any()
    assert not result.events
    assert json.loads(json.dumps(result.summary, allow_nan=False))["heart"]["bpm"] is None


def test_warm_up_leaves_no_kernel_to_be_compiled_later():
    simulation, data, columns = eventful(loops=2)
    modules = (kernels, ticks, movement, canceller, r_waves, onset_probabilities, kalman, epochs)
    compiled = [
        k for module in modules for k in vars(module).values() if isinstance(k, numba.core.dispatcher.Dispatcher)
    ]
    chain = stages(simulation.layout, Settings())
    for stage in chain:
        stage.warm_up()
    before = [len(kernel.signatures) for kernel in compiled]
    result = run(chain, Block.plain(0, data).replace(**columns), sizes=(1, 200))
    clean(*eventful()[:2])
    assert [len(kernel.signatures) for kernel in compiled] == before
    assert max(before) <= 1
    np.testing.assert_array_equal(result.data, clean(simulation, data, columns=columns).data)
