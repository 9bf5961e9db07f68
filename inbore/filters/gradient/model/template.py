"""The artifact of one sequence: what every slice shares, what each slot adds, and how both mix into the channels."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.filters.gradient.contract import SHORTEST_TR_S, Epoch
from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.model.hidden_aliases import HiddenAliases, is_low_passed
from inbore.filters.gradient.model.mixing import Mixing
from inbore.filters.gradient.model.plain import PlainMean
from inbore.filters.gradient.model.slot_components import SlotComponents
from inbore.filters.gradient.spectra.cutter import Cutter
from inbore.filters.gradient.spectra.fitting import epoch_median, evaluate, fit_waveform
from inbore.filters.gradient.spectra.residuals import (
    correlation_with_trend,
    follow_noise,
    forgetting_factors,
    robust_weights,
    take_delay,
)
from inbore.filters.gradient.spectra.waveform import TINY, Waveform

MIXING_BAND_HZ = (75.0, 450.0)  # above the EEG, and below most aliases
MIXING_FROM = 0.4  # of the artifact's highest frequency, where a low-pass leaves too little of that band
DRIFT_BAND_HZ = (22.0, 80.0)  # what is read, above the alpha rhythm
SLOT_EVIDENCE = 2.5  # in and after a pause, which always differs from the other slices
TYPICAL_SLOT_EVIDENCE = 6.0  # elsewhere, a slot's few volumes mostly hold EEG
TYPICAL_SLOT_HZ = 520.0  # what an ordinary slice has of its own above this costs more time than it is worth
SLOT_COMPONENT_BAND_HZ = (30.0, 400.0)  # where slots differ by more than the EEG does
SLOT_REVISIONS = 3  # in which a slot's priors settle
OWN_MEDIAN = 1.4  # an epoch is part of its slot's median, so it deviates this much more than it seems to
SUSPECT_WEIGHT = 0.3  # of an epoch whose residual has eight times the usual power
REFUTED_FORGETTING = 0.05  # of what a slot had learnt, once an epoch refutes it
REVISE_EVERY = 8  # epochs; twice as often for a slot, which has fewer
NOISE_MEMORY_S = 3.0  # follows the EEG's changes of state, but not one blink
LARGEST_NOISE_STEP = 0.2  # so that even long slices are averaged
DRIFT_LIMITS = (1e-11, 1e-4)  # variance of the template's relative change, per second
DRIFT_RATE = 20.0  # change of the logarithm of that variance, per second and unit of correlation
DRIFT_DECAY = 0.01  # the correlation below which it falls
TREND_MEMORY_S = 1.0  # shorter than a breath
LONGEST_STEP_S = 0.15  # a longer slice is no more evidence of drift
FASTEST = 0.12  # the largest share of a template that one epoch may have
UNEXPLAINED = 0.01  # of the artifact's fast power; a slice in step leaves far less, and one a sample off more
ABOVE_USUAL = 4.0  # the EEG's own power varies this much from slice to slice
MOVED = 2.0  # power of the change from one slice to the next, over that of the EEG


class Prediction(NamedTuple):
    epoch: Epoch
    origin: int
    phases: Array
    rotation: Array
    shared: Array
    own: Array
    """The slot's part, in as many bins as that has."""
    folded: Array | None
    slope: Array
    components: Array
    total: Array


class Shift(NamedTuple):
    """How a slice had changed from its prediction."""

    late: float
    """Samples by which the slice came after its prediction."""
    moved: bool
    """The mixing changed so fast that the residue exceeded the EEG."""


class Template:
    def __init__(self, cutter: Cutter, cycle: Cycle, epochs: Sequence[Epoch], spectra: Array, top_hz: float) -> None:
        """Fit the template to `spectra`, (epochs, bins, channels), cut at each epoch's usual origin.

        Above `top_hz` they hold only what the epochs' edges leak, which says nothing of timing or mixing.
        """
        self.cutter, self.channels, self.slice_length = cutter, spectra.shape[2], cycle.slice_length
        self.rate_hz = rate_hz = cutter.rate_hz
        self.plain = PlainMean(cutter, cycle, self.channels)
        self._passed_bins = cutter.band(0, top_hz).stop
        self._slice_s, self._cycle_s = cycle.slice_length / rate_hz, cycle.period / rate_hz
        self._slice_epoch = next(epoch for epoch in epochs if epoch.is_slice)
        # The slice after a pause lacks the ringing of a predecessor, so it does not speak for the others.
        self._typical = [
            is_slice and (cycle.is_slice[slot - 1] or cycle.slices == 1) for slot, is_slice in enumerate(cycle.is_slice)
        ]
        self._drift_band = cutter.band(*DRIFT_BAND_HZ)
        phases = [cutter.phases(epoch, cutter.origin(epoch)) for epoch in epochs]
        typical = [i for i, epoch in enumerate(epochs) if self._typical[epoch.slot]]
        self._shared, self._noise, _ = fit_waveform(cutter, spectra[typical], [phases[i] for i in typical])
        self._precision = 1 / self._noise
        varying = [slot for slot, typical in enumerate(self._typical) if typical]
        self._slot_components = SlotComponents(varying, cutter.band(*SLOT_COMPONENT_BAND_HZ), self.channels)
        self._slots = self._fit_slots(epochs, spectra, phases) if cycle.slots > 1 else []
        # Whole volumes that are taken as slices come too seldom to show every phase.
        folds = is_low_passed(top_hz, rate_hz) and self._slice_s < SHORTEST_TR_S
        self._hidden_aliases = HiddenAliases(cutter, top_hz, self.channels, self._slice_s) if folds else None
        if self._hidden_aliases:
            for i in typical:
                left = spectra[i] - evaluate(self._shared, cutter, phases[i])[0]
                self._hidden_aliases.learn(cutter.origin(epochs[i]) - epochs[i].onset, left, self._precision)
        typical_slice = evaluate(self._shared, cutter, phases[typical[-1]])[0]
        band = cutter.band(min(MIXING_BAND_HZ[0], MIXING_FROM * top_hz), min(MIXING_BAND_HZ[1], top_hz))
        self.mixing = Mixing(typical_slice, self._precision, band, self._slice_s)
        self._log_drift = math.log(DRIFT_LIMITS[0] * DRIFT_LIMITS[1]) / 2
        self._trend = np.zeros_like(typical_slice[self._drift_band])
        self.ringing_spectra: list[Array] = []
        self.usual_unexplained = 0.0
        """The share that the EEG alone leaves unexplained. It is large where the artifact is small."""

    @property
    def tolerated(self) -> float:
        """The largest unexplained share of a slice that is in step."""
        return max(UNEXPLAINED, ABOVE_USUAL * self.usual_unexplained)

    def _fit_slots(self, epochs: Sequence[Epoch], spectra: Array, phases: list[Array]) -> list[Waveform]:
        bins, channels = spectra.shape[1:]
        rest, weights = spectra.copy(), np.empty((len(epochs), bins))
        members = [[i for i, epoch in enumerate(epochs) if epoch.slot == slot] for slot in range(len(self._typical))]
        for slot, own in enumerate(members):
            if epochs[own[0]].is_slice:
                for i in own:
                    rest[i] -= evaluate(self._shared, self.cutter, phases[i])[0]
            precision = self._precision_in(epochs[own[0]])
            expected = epoch_median(rest[own]) if len(own) > 1 else 0
            for i in own:
                weights[i] = robust_weights((rest[i] - expected) * np.float32(OWN_MEDIAN), precision)
                self._slot_components.add(slot, rest[i], weights[i])
        self._slot_components.solve(self._precision)
        waveforms, low_bins = [], self.cutter.band(0, TYPICAL_SLOT_HZ).stop
        for slot, own in enumerate(members):
            evidence, reach = (TYPICAL_SLOT_EVIDENCE, low_bins) if self._typical[slot] else (SLOT_EVIDENCE, bins)
            waveforms.append(waveform := Waveform(reach, len(self.cutter.orders), channels, evidence))
            if (low_rank := self._slot_components.predict(slot)) is not None:
                rest[own, : len(low_rank)] -= low_rank
            for i in own:
                waveform.add(rest[i], phases[i], weights[i], np.ones(bins))
            for _ in range(SLOT_REVISIONS):
                waveform.solve(self._precision_in(epochs[own[0]]))
        return waveforms

    def _precision_in(self, epoch: Epoch) -> Array:
        if epoch.is_slice:
            return self._precision
        return 1 / self.cutter.noise_through(self._noise, self._slice_epoch, epoch)

    def typical_slice(self) -> tuple[Array, float]:
        """The samples of a windowed slice, and how many of them come before its onset."""
        return self.fine_slice(1), self._slice_epoch.onset - self.cutter.origin(self._slice_epoch)

    def fine_slice(self, steps: int) -> Array:
        """A windowed slice with `steps` rows to each sample."""
        origin, rows = self.cutter.origin(self._slice_epoch), []
        for step in range(steps):
            epoch = self._slice_epoch._replace(onset=self._slice_epoch.onset - step / steps)
            spectrum = evaluate(self._shared, self.cutter, self.cutter.phases(epoch, origin))[0]
            rows.append(self.cutter.synthesise(spectrum, self.cutter.rotation(epoch, origin)))
        return np.stack(rows, 1).reshape(-1, self.channels)

    def without_eeg(self, residual: Array) -> Array:
        """The part of one slice's residual that stands out of the usual noise."""
        power = (np.abs(residual) ** 2 * self._precision).mean(1, keepdims=True)
        return residual * np.maximum(1 - SLOT_EVIDENCE / (power + TINY), 0)

    def learn_ringing(self, epochs: Sequence[Epoch], spectra: Array) -> None:
        """Keep what a run's first slices lack, which is the ringing that will follow its last."""
        phases = [self.cutter.phases(epoch, self.cutter.origin(epoch)) for epoch in epochs]
        shared = [evaluate(self._shared, self.cutter, turn)[0] for turn in phases]
        self.ringing_spectra = [self.without_eeg(a - b) for a, b in zip(shared, spectra, strict=True)]

    def predict(self, epoch: Epoch, origin: int) -> Prediction:
        cutter = self.cutter
        phases = cutter.phases(epoch, origin)
        shared, slope = np.zeros(self._noise.shape, np.complex64), np.zeros(self._noise.shape, np.complex64)
        if epoch.is_slice:
            self._shared.predict(phases, cutter.orders, cutter.cycles, shared, slope)
        total, own = shared.copy(), shared[:0]
        if self._slots:
            own = np.zeros((self._slots[epoch.slot].bins, self.channels), np.complex64)
            self._slots[epoch.slot].predict(phases, cutter.orders, cutter.cycles, own, slope)
            total[: len(own)] += own
        if (low_rank := self._slot_components.predict(epoch.slot)) is not None:
            total[: len(low_rank)] += low_rank
        folded = self._hidden_aliases.predict(origin - epoch.onset) if self._hidden_aliases and epoch.is_slice else None
        if folded is not None:
            total += folded
        components = self.mixing.components(total)
        total += self.mixing.correction(components)
        rotation = cutter.rotation(epoch, origin)
        return Prediction(epoch, origin, phases, rotation, shared, own, folded, slope, components, total)

    def learn(
        self, predicted: Prediction, residual: Array, shape_too: bool, missing_channels: Array | None = None
    ) -> Shift:
        """Learn from what a prediction left, using it up. Without `shape_too`, only timing and mixing are taken.

        `missing_channels` marks the channels that were missing, whose residual says nothing of their noise.
        """
        epoch, late, moved = predicted.epoch, 0.0, False
        precision, error = self._precision_in(epoch), residual.copy()
        if self._typical[epoch.slot] or (epoch.is_slice and not shape_too):
            late = take_delay(residual, predicted.slope, precision, self._passed_bins)
            self.mixing.learn(predicted.components, residual, precision, self._drift_band)
            moved = self.mixing.effect > MOVED
        if shape_too:
            kept = None if missing_channels is None else self._noise[:, missing_channels]
            self._learn_shape(predicted, residual if moved else error, precision)
            if kept is not None:
                self._noise[:, missing_channels], self._precision[:, missing_channels] = kept, 1 / kept
        return Shift(late, moved)

    def _learn_shape(self, predicted: Prediction, residual: Array, precision: Array) -> None:
        """Learn from the whole error of the prediction, unless the head moved.

        A fault of the shape that timing and mixing were left to absorb would return, unopposed, and grow.
        """
        slot, drift = predicted.epoch.slot, math.exp(self._log_drift)
        weights = robust_weights(residual, precision)
        if self._slots:
            self._learn_slot(predicted, residual, precision, weights, drift)
        if not self._typical[slot]:
            return
        if self._hidden_aliases and predicted.folded is not None:
            self._hidden_aliases.learn(predicted.origin - predicted.epoch.onset, predicted.folded + residual, precision)
        forgetting = forgetting_factors(predicted.shared, precision, drift * self._slice_s, FASTEST)
        self._shared.add(predicted.shared + residual, predicted.phases, weights, forgetting)
        self._shared.solve(None if self._shared.count % REVISE_EVERY else precision)
        self._adapt_drift(residual, precision, weights)
        step = min(self._slice_s / NOISE_MEMORY_S, LARGEST_NOISE_STEP)
        follow_noise(self._noise, self._precision, residual, weights, step)

    def _learn_slot(
        self, predicted: Prediction, residual: Array, precision: Array, weights: Array, drift: float
    ) -> None:
        slot, waveform = predicted.epoch.slot, self._slots[predicted.epoch.slot]
        forgetting = forgetting_factors(predicted.own, precision, drift * self._cycle_s, 2 * FASTEST)
        own, own_weights = predicted.own + residual[: waveform.bins], weights[: waveform.bins]
        if self._typical[slot] and own_weights.min() < SUSPECT_WEIGHT:
            # An outlier that is none without the slot's own part shows that this was a discharge, not artifact.
            without = robust_weights(own.copy(), precision)
            refuted = without * SUSPECT_WEIGHT > own_weights
            own_weights, forgetting[refuted] = np.where(refuted, without, own_weights), REFUTED_FORGETTING
        waveform.add(own, predicted.phases, own_weights, forgetting)
        settled = waveform.count > REVISE_EVERY and (waveform.count + slot) % (REVISE_EVERY // 2)
        waveform.solve(None if settled and self._typical[slot] else precision)
        if (low_rank := self._slot_components.predict(slot)) is not None:
            self._slot_components.add(slot, own[: len(low_rank)] + low_rank, weights)
        if slot == 0 and not settled:
            self._slot_components.solve(self._precision)

    def _adapt_drift(self, residual: Array, precision: Array, weights: Array) -> None:
        """Forget faster while residuals resemble their predecessors, and slower while they do not.

        This is judged above the alpha band, whose rhythms also resemble themselves from slice to slice.
        """
        band, step = self._drift_band, min(self._slice_s, LONGEST_STEP_S)
        correlation = correlation_with_trend(
            residual[band], self._trend, precision[band], weights[band], step / TREND_MEMORY_S
        )
        low, high = map(math.log, DRIFT_LIMITS)
        self._log_drift = min(max(self._log_drift + DRIFT_RATE * step * (correlation - DRIFT_DECAY), low), high)
