"""The model alone: it is given the simulator's true timing."""

import numpy as np

from inbore.core.block import Block
from inbore.filters.gradient.contract import Stretch
from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.lock import _spectra
from inbore.filters.gradient.model.remover import Remover
from inbore.filters.gradient.model.template import Template
from inbore.filters.gradient.spectra.cutter import Cutter
from inbore.simulate import scoring
from tests.filters.gradient.running import EVEN, scan


class TrueClock:
    def __init__(self, cycle):
        self.epoch, self.first_after, self.fits = cycle.epoch, cycle.first_after, []

    def is_certain(self, number):
        return False

    def update(self, number, epoch, fit):
        self.fits.append(fit)
        return True


def test_predicts_slices_from_their_timing():
    simulation = scan(EVEN, duration_s=14, rate_hz=2048)
    onsets = simulation.truth.slice_onsets_s * 2048
    length = float(np.diff(onsets).mean())
    cycle, cutter = Cycle(onsets[0], length, np.zeros(1), length, paused=False), Cutter(2048, length)
    raw, bad = Stretch(simulation.data, 0, 2048), Stretch(np.zeros(simulation.data.shape, bool), 0, 2048)
    epochs, cursor, stop = cycle.epochs(1, 7 * 2048), 8 * 2048, 13 * 2048
    template = Template(cutter, cycle, epochs, _spectra(raw, cutter, epochs, length), 1024)
    clock, out = TrueClock(cycle), Block.plain(0, simulation.data.copy())
    remover = Remover(template, clock, cursor)
    while cursor < stop:
        cursor = remover.advance(raw, bad, out, cursor, stop)
    assert scoring.error(out.data, simulation, 9, 12) < 0.3
    assert all(fit.in_step and abs(fit.late) < 0.01 for fit in clock.fits)
