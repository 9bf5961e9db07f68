import numpy as np
import pytest

from inbore.core.block import GAP, UNTRUSTED
from inbore.core.settings import Settings
from inbore.core.types import Chunk
from inbore.dsp.iir import butterworth, zero_phase
from inbore.filters.gradient.model import bridge
from inbore.pipeline.processor import Processor
from inbore.simulate.programme import Sequence
from tests.filters.gradient.running import EVEN, clean, scan

RATE = 2048


@pytest.fixture(scope="module")
def simulation():
    return scan(duration_s=26, rate_hz=RATE)


def test_follows_a_head_movement_within_a_second():
    moved = scan(duration_s=24, rate_hz=RATE, channels=19, movements_s=(16,), movement_size=0.08)
    cleaned = clean(moved)
    assert cleaned.error(17.2, 21) < 0.5
    assert len(cleaned.summary["runs"]) == 1


@pytest.mark.parametrize("fault", [np.nan, 0.0, 16383.5], ids=["missing", "flat", "rail"])
def test_a_faulty_channel_harms_neither_the_others_nor_its_own_future(simulation, fault):
    data = simulation.data.copy()
    data[14 * RATE : 17 * RATE, 2] = fault
    cleaned = clean(simulation, data)
    (mark,) = [event for event in cleaned.events if event.kind == "BAD_clipped"]
    assert mark.channel == simulation.layout.labels[2]
    assert mark.onset_s == pytest.approx(14, abs=0.25)
    assert 17 <= mark.onset_s + mark.duration_s < 19.1
    others = np.delete(cleaned.block.data - clean(simulation).block.data, 2, axis=1)
    assert others[14 * RATE : 17 * RATE].std() < 3
    assert cleaned.error(19.5) < 0.3


def test_an_artifact_that_clips_in_every_slice_is_marked_in_its_channel():
    simulation = scan(rate_hz=5000, rail_uv=3200)
    cleaned = clean(simulation)
    clipping = np.flatnonzero((np.abs(simulation.data) >= 3200).any(0))
    worst = simulation.layout.labels[(np.abs(simulation.data) >= 3200).sum(0).argmax()]
    assert worst in {event.channel for event in cleaned.events if event.kind == "BAD_clipped"}
    spared = np.delete(cleaned.block.data - simulation.truth.eeg, clipping, axis=1)
    assert spared[12 * 5000 :].std() < 6


@pytest.mark.parametrize("lost", [1, 50, 5000])
def test_a_marked_gap_keeps_the_lock(simulation, lost):
    data = simulation.data.copy()
    data[14 * RATE : 14 * RATE + lost] = np.nan
    cleaned = clean(simulation, data)
    assert (cleaned.block.flags & GAP > 0).sum() == lost
    assert cleaned.error(14.5 + lost / RATE) < 0.3
    np.testing.assert_allclose(cleaned.onsets("volume"), simulation.truth.volume_onsets_s, atol=0.008)


@pytest.mark.parametrize("even", [False, True])
@pytest.mark.parametrize("lost", [1, 50, 5000])
def test_samples_lost_without_a_trace_are_flagged_until_the_lock_is_back(simulation, lost, even):
    simulation = scan(EVEN, duration_s=26, rate_hz=RATE) if even else simulation
    missing = np.s_[14 * RATE + 700 : 14 * RATE + 700 + lost]
    cleaned = clean(simulation, np.delete(simulation.data, missing, 0))
    left = cleaned.block.data - np.delete(simulation.truth.eeg, missing, 0)
    assert np.abs(left[cleaned.block.flags & UNTRUSTED == 0]).max() < 250
    assert cleaned.flagged(18) == 0
    assert left[18 * RATE :].std() < 8
    assert len(cleaned.summary["runs"]) == 1


def test_an_electrode_offset_and_its_drift_pass(simulation):
    slow = (np.linspace(20_000, 20_300, len(simulation.data))[:, None] * np.linspace(-1, 1, 8)).astype(np.float32)
    cleaned = clean(simulation, simulation.data + slow)
    assert np.abs((cleaned.block.data - slow - simulation.truth.eeg)[12 * RATE :].mean(0)).max() < 15
    assert cleaned.error() < 0.35


def test_saturation_that_a_later_filter_hides_is_bridged(monkeypatch):
    times = np.arange(22 * RATE)
    age_s = (times / RATE - 2) % 0.10003
    lobes = np.sin(2 * np.pi * (age_s - 0.05) / 0.003) * ((age_s > 0.05) & (age_s < 0.053))
    wavelet = np.sin(2 * np.pi * 180 * age_s) * np.exp(-(((age_s - 0.02) / 0.006) ** 2))
    sizes = np.array([30_000, 24_000, 5000, 4000, 3000, 4500, 2000, 3500])
    artifact = (np.clip(np.outer(lobes, sizes), -10_000, 10_000) + 1500 * wavelet[:, None]) * (times > 2 * RATE)[
        :, None
    ]
    quiet = scan(runs=(), rate_hz=RATE)
    data = (quiet.data + artifact).astype(np.float32)

    def glitch_uv(cleaned):
        return np.abs(zero_phase(butterworth(4, RATE, 1, 70), cleaned.block.data - quiet.data)[15 * RATE : -RATE]).max()

    bridged = clean(quiet, data)
    assert "saturate {}, {} at".format(*quiet.layout.labels) in bridged.summary["warnings"][0]
    monkeypatch.setattr(bridge, "LOWEST_RAIL_UV", np.inf)
    assert glitch_uv(bridged) < 0.6 * glitch_uv(clean(quiet, data))


def test_the_status_names_the_channels_that_saturate():
    simulation = scan(Sequence(tr_s=1, slices=12), duration_s=8, rate_hz=5000, rail_uv=3200)
    processor = Processor(simulation.layout, Settings(pulse="off", lines="off", spikes="off"))
    processor.process(Chunk(simulation.data))
    clipped = (np.abs(simulation.data) >= 3200).sum(0)
    labels, saturating = np.array(simulation.layout.labels), processor.status()["saturating"]
    assert labels[clipped.argmax()] in saturating
    assert not set(labels[clipped == 0]) & set(saturating)
