import numpy as np

from inbore.core.block import Block
from inbore.core.settings import Settings
from inbore.core.types import Layout
from inbore.filters.gradient.model import template
from inbore.filters.gradient.stage import LiveGradientStage
from inbore.simulate import rig
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Scenario


def test_a_peak_that_was_clipped_then_filtered_and_thinned_out_leaves_less(monkeypatch):
    clipped = simulate(Scenario(duration_s=40, rate_hz=2000, channels=1, heart=None, lowpass_hz=700, rail_uv=2000))
    filtered = rig.software_lowpass(clipped, 100)
    data, true = filtered.data[::2], filtered.truth.eeg[::2]

    def left():
        stage = LiveGradientStage(Layout(clipped.layout.channels, 1000), Settings())
        return np.std(np.diff((stage.process(Block.plain(0, data))[0].data[25_000:39_000] - true[25_000:39_000]).T))

    with_folded = left()
    monkeypatch.setattr(template, "is_low_passed", lambda *_: False)
    assert with_folded < 0.8 * left()
