"""One epoch's round trip: predict its samples, then compare them with what came."""

import math

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place
from inbore.filters.gradient.contract import Epoch, EpochFit, Rows
from inbore.filters.gradient.model.bridge import Bridge
from inbore.filters.gradient.model.measures import band_power, unexplained_share
from inbore.filters.gradient.model.template import Prediction, Template

BASELINE_MEMORY_S = 0.3  # follows what lies below 0.5 Hz
SHORTEST_WINDOW = 1e-3  # samples; keeps a division finite
MISSING = 0.5  # of an epoch's samples, from which a channel counts as missing
LEARNABLE = 5.0  # times what is tolerated; a slice that leaves more is out of step, and teaches no shape
USUAL_MEMORY_S = 4.0  # of the share that the EEG leaves unexplained
MOST_USUAL = 0.05  # beyond this a misfit is never put down to the EEG


class TemplateUpdater:
    def __init__(self, template: Template, bridge: Bridge | None = None) -> None:
        self._bridge, self._plain = bridge, template.plain
        self.spectrum = np.empty((0, 0), np.complex64)
        """(bins, channels): the last prediction."""
        self._template, self._cutter, self._rate_hz = template, template.cutter, template.rate_hz
        self._predicted: Prediction | None = None
        self._samples = np.empty((0, 0), np.float32)
        self._baseline: Array | None = None
        self._missing_channels: Array | None = None
        self.moved = False
        """The head moved during the last slice."""

    @property
    def epoch(self) -> Epoch | None:
        return self._predicted.epoch if self._predicted else None

    def predict(self, epoch: Epoch, origin: int) -> Array:
        """The epoch's windowed artifact, from `origin` on."""
        self._predicted = predicted = self._template.predict(epoch, origin)
        self.spectrum = self._plain.better(epoch, predicted.total)
        self._samples = self._cutter.synthesise(self.spectrum, predicted.rotation)
        return self._samples

    def residual(self, raw: Rows, bad: Rows, stop: int) -> Array | None:
        """What the prediction leaves of the epoch's samples before `stop`. None if some of them were lost."""
        predicted, cutter = self._predicted, self._cutter
        assert predicted is not None
        epoch, origin = predicted.epoch, predicted.origin
        stop = min(stop, origin + cutter.size)
        samples, missing = raw.read(origin, stop), bad.read(origin, stop)
        window = cutter.window(epoch, origin)
        self._missing_channels = missing.mean(0) > MISSING if np.count_nonzero(missing) else None
        if self._missing_channels is not None and missing.all(1).any():
            self._baseline = None
            return None
        if self._baseline is None:
            total = window[: len(samples)] @ samples - self._samples[: len(samples)].sum(0)
            self._baseline = total / max(window.sum(), np.float32(SHORTEST_WINDOW))
        windowed = np.zeros(self._samples.shape, np.float32)  # NumPy's transform is much slower when it has to pad
        _apply_window(samples, self._baseline, window, windowed)
        if self._missing_channels is not None:
            np.copyto(windowed[: len(samples)], self._samples[: len(samples)], where=missing)
        if self._bridge:
            self._bridge.hide(windowed, self._samples)
        residual = cutter.analyse(windowed, predicted.rotation)
        residual -= predicted.total
        if self._missing_channels is not None:
            residual[:, self._missing_channels] = 0
        # What is left of the epoch's mean is the EEG's slow drift, which must not enter the template.
        gain = math.sqrt(cutter.size) / max(BASELINE_MEMORY_S * self._rate_hz, epoch.length)
        self._baseline += gain * residual[0].real
        return residual

    def learn(self, raw: Rows, bad: Rows, stop: int) -> EpochFit | None:
        """Update the template with the epoch's `residual`, and return how well it fitted."""
        predicted, residual = self._predicted, self.residual(raw, bad, stop)
        if predicted is None or residual is None:
            return None
        template, epoch = self._template, predicted.epoch
        unexplained = unexplained_share(residual, predicted.total, self._cutter.hertz) if epoch.is_slice else 0.0
        power = band_power(self._cutter, residual, epoch.length)
        in_step, learnable = unexplained <= template.tolerated, unexplained < LEARNABLE * template.tolerated
        if learnable:
            self._plain.learn(epoch, predicted.total, residual)
        late, moved = template.learn(predicted, residual, learnable, self._missing_channels)
        if epoch.is_slice:
            self.moved, step = moved, min(epoch.length / self._rate_hz / USUAL_MEMORY_S, 1)
            usual = min(unexplained, template.tolerated, MOST_USUAL)
            template.usual_unexplained += step * (usual - template.usual_unexplained)
        return EpochFit(late, unexplained, in_step, power)


@in_place(fastmath=True)
def _apply_window(samples: Array, baseline: Array, window: Array, out: Array) -> None:
    for i in range(len(samples)):
        weight = window[i]
        for c in range(len(baseline)):
            out[i, c] = (samples[i, c] - baseline[c]) * weight
