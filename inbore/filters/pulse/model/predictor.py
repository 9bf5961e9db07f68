"""Predicts the artifact from beats and a `PulseModel`, tick by tick."""

import numpy as np

from inbore.core.types import Array
from inbore.dsp.products import fir, mix
from inbore.filters.pulse.contract import Beats
from inbore.filters.pulse.model import kalman
from inbore.filters.pulse.model.channels import outlying, without
from inbore.filters.pulse.model.fit import PulseModel
from inbore.filters.pulse.model.mean_beat import LEAD_S
from inbore.filters.ticks import Ticks

SETTLING = 4  # ticks after a bad stretch, in which the whitening filter still rings with its edge


class Predictor:
    """Starts at tick `start`, and predicts the artifact from tick `predicted` on."""

    def __init__(self, model: PulseModel, tick_hz: float, start: int, predicted: int) -> None:
        self._model, self._tick_hz, self._lead = model, tick_hz, LEAD_S * tick_hz
        self._waves = kalman.waves_of(model.waves, model.whitened, tick_hz)
        self._state = kalman.first_state(self._waves, model.interval, start, predicted)
        self._used = model.precision.diagonal() > 0
        self.lost, self._filters = np.zeros_like(self._used), model.filters
        self._kept = len(self._state.probabilities) + len(model.taps)  # ticks that the kernel may go back over
        self._steps, self._sound = np.empty((0, len(model.maps)), np.float32), np.empty(0, bool)
        self.needs_from = start - len(model.taps)

    @property
    def misfit(self) -> float:
        """The power of the last seconds' errors, over what the model expects."""
        return float(self._state.levels[kalman.MISFIT])

    def check_channels(self, latest: Ticks) -> None:
        """From now on, do without the channels that went wrong in the `latest` ticks."""
        self.lost = outlying(latest, self._model.precision)
        self._filters = without(self._model.filters, self._model.precision, self.lost)

    def follow(self, ticks: Ticks, ecg_beats: Beats, ahead: int, ecg_delay_s: float | None) -> tuple[Array, Beats]:
        """The artifact (ticks, channels) up to `ahead` ticks past the last of `ticks`, and the beats seen in the EEG.

        `ticks` begin at `needs_from`. If there is an ECG, it has told of a beat `ecg_delay_s` after the R wave.
        """
        steps, sound = self._components(ticks)
        self._steps = np.concatenate([self._steps[-self._kept :], steps])
        self._sound = np.concatenate([self._sound[-self._kept :], sound])
        self.needs_from, start = ticks.stop, ticks.stop - len(self._sound)
        ecg_age = 0 if ecg_delay_s is None else int(self._lead + ecg_delay_s * self._tick_hz)
        whitened, onsets = fir(self._model.taps, self._steps), ecg_beats.r_waves - self._lead
        settled = np.convolve(~self._sound, np.ones(SETTLING + 1, bool))[: len(self._sound)] == 0
        given = kalman.Observations(whitened, settled, start, onsets, ecg_beats.known_at, ahead, ecg_age)
        courses, found = kalman.follow(given, self._waves, self._state)
        seen = Beats(found[:, 0] + self._lead, found[:, 1].astype(np.int64))
        return mix(courses.astype(np.float32), self._model.maps), seen

    def _components(self, ticks: Ticks) -> tuple[Array, Array]:
        """Their steps, with a channel done without from its first bad tick, and whether enough channels are sound."""
        steps = mix(ticks.steps, self._filters)
        if not ticks.bad.any():
            return steps, ticks.usable
        lost = ticks.bad & self._used | self.lost
        sound = ticks.usable & (2 * lost.sum(1) <= self._used.sum())
        rows = np.flatnonzero(sound & (lost != self.lost).any(1))
        for pattern in {lost[row].tobytes(): lost[row] for row in rows}.values():
            alike = rows[(lost[rows] == pattern).all(1)]
            steps[alike] = mix(ticks.steps[alike], without(self._model.filters, self._model.precision, pattern))
        return steps, sound
