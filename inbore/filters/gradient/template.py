"""The artifact of one sequence: what every slice shares, what each slot adds, and how both mix into the channels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numba
import numpy as np

from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.frames import Frame, Framer
from inbore.filters.gradient.mixing import Mixing
from inbore.filters.gradient.variants import Variants
from inbore.filters.gradient.waveform import Waveform
from inbore.stream.types import Array

MIXING_BAND_HZ = (75.0, 450.0)
DRIFT_BAND_HZ = (22.0, 80.0)
SHARED_EVIDENCE = 1.5
SLOT_EVIDENCE = 2.5  # in and after a pause, which always differs from the other slices
TYPICAL_SLOT_EVIDENCE = 6.0
VARIANT_BAND_HZ = (30.0, 400.0)
REVISE_EVERY = 8  # frames; twice as often for a slot, which has fewer
NOISE_MEMORY_S = 3.0
NOISE_FLOOR = 1e-4  # µV²
FLAT = 1e-3
OUTLIER_POWER = 2.5  # a frame with more than this many times the usual power counts for less
OUTLIER_CHANNEL = 9.0
DRIFT_LIMITS = (1e-11, 1e-4)  # variance of the template's relative change, per second
DRIFT_RATE = 20.0
DRIFT_DECAY = 0.01
TREND_MEMORY_S = 1.0
FASTEST = 0.12  # the largest share of a template that one frame may have
MOVED = 2.0


@dataclass(frozen=True)
class Prediction:
    frame: Frame
    origin: int
    phases: Array
    rotation: Array
    shared: Array
    own: Array
    slope: Array
    sources: Array
    total: Array


class Lesson(NamedTuple):
    late: float
    """Samples by which the slice came after its prediction."""
    moved: bool
    """The mixing changed so fast that the residue exceeded the EEG."""


class Template:
    def __init__(self, framer: Framer, cycle: Cycle, rate_hz: float, frames: Sequence[Frame], spectra: Array) -> None:
        """Fit the template to `spectra`, (frames, bins, channels), cut at each frame's usual origin."""
        self.framer, self.channels = framer, spectra.shape[2]
        self._slice_s, self._cycle_s = cycle.slice_length / rate_hz, cycle.period / rate_hz
        self._slice_frame = next(frame for frame in frames if frame.is_slice)
        # The slice after a pause lacks the ringing of a predecessor, so it does not speak for the others.
        self._typical = [
            is_slice and (cycle.is_slice[slot - 1] or cycle.slices == 1) for slot, is_slice in enumerate(cycle.is_slice)
        ]
        self._drift_band = framer.band(*DRIFT_BAND_HZ)
        phases = [framer.phases(frame, framer.origin(frame)) for frame in frames]
        typical = [i for i, frame in enumerate(frames) if self._typical[frame.slot]]
        self._shared, self._noise, _ = fit_waveform(framer, spectra[typical], [phases[i] for i in typical])
        self._precision = 1 / self._noise
        varying = [slot for slot, typical in enumerate(self._typical) if typical]
        self._variants = Variants(varying, framer.band(*VARIANT_BAND_HZ), self.channels)
        self._slots = self._fit_slots(frames, spectra, phases) if cycle.slots > 1 else []
        typical_slice = evaluate(self._shared, framer, phases[typical[-1]], spectra.shape[1:])[0]
        self.mixing = Mixing(typical_slice, self._precision, framer.band(*MIXING_BAND_HZ), self._slice_s)
        self._log_drift = math.log(DRIFT_LIMITS[0] * DRIFT_LIMITS[1]) / 2
        self._trend = np.zeros_like(typical_slice[self._drift_band])
        self.lacking_at_start: list[Array] = []

    def _fit_slots(self, frames: Sequence[Frame], spectra: Array, phases: list[Array]) -> list[Waveform]:
        bins, channels = shape = spectra.shape[1:]
        rest, weights = spectra.copy(), np.empty((len(frames), bins))
        members = [[i for i, frame in enumerate(frames) if frame.slot == slot] for slot in range(len(self._typical))]
        for slot, own in enumerate(members):
            if frames[own[0]].is_slice:
                rest[own] -= [evaluate(self._shared, self.framer, phases[i], shape)[0] for i in own]
            precision = self._precision_in(frames[own[0]])
            expected = np.median(rest[own].view(np.float32), 0).view(np.complex64) * (len(own) > 1)
            for i in own:
                weights[i] = _temper((rest[i] - expected) * np.float32(1.4), precision)
                self._variants.add(slot, rest[i], weights[i])
        self._variants.solve(self._precision)
        waveforms = []
        for slot, own in enumerate(members):
            evidence = TYPICAL_SLOT_EVIDENCE if self._typical[slot] else SLOT_EVIDENCE
            waveforms.append(waveform := Waveform(bins, len(self.framer.orders), channels, evidence))
            if (variant := self._variants.predict(slot)) is not None:
                rest[own, : len(variant)] -= variant
            for i in own:
                waveform.add(rest[i], phases[i], weights[i], np.ones(bins))
            for _ in range(3):
                waveform.solve(self._precision_in(frames[own[0]]))
        return waveforms

    def _precision_in(self, frame: Frame) -> Array:
        if frame.is_slice:
            return self._precision
        return 1 / self.framer.noise_through(self._noise, self._slice_frame, frame)

    def typical_slice(self) -> tuple[Array, float]:
        """The samples of a windowed slice, and how many of them come before its onset."""
        frame, origin = self._slice_frame, self.framer.origin(self._slice_frame)
        spectrum = evaluate(self._shared, self.framer, self.framer.phases(frame, origin), self._noise.shape)[0]
        return self.framer.synthesise(spectrum, self.framer.rotation(frame, origin)), frame.onset - origin

    def fine_slice(self, steps: int) -> Array:
        """The same with `steps` rows to each sample."""
        origin, rows = self.framer.origin(self._slice_frame), []
        for step in range(steps):
            frame = self._slice_frame._replace(onset=self._slice_frame.onset - step / steps)
            spectrum = evaluate(self._shared, self.framer, self.framer.phases(frame, origin), self._noise.shape)[0]
            rows.append(self.framer.synthesise(spectrum, self.framer.rotation(frame, origin)))
        return np.stack(rows, 1).reshape(-1, self.channels)

    def without_eeg(self, residual: Array) -> Array:
        """The part of one slice's residual that stands out of the usual noise."""
        power = (np.abs(residual) ** 2 * self._precision).mean(1, keepdims=True)
        return residual * np.maximum(1 - SLOT_EVIDENCE / (power + 1e-12), 0)

    def note_start(self, frames: Sequence[Frame], spectra: Array) -> None:
        """These are the first slices of a run."""
        phases = [self.framer.phases(frame, self.framer.origin(frame)) for frame in frames]
        shared = [evaluate(self._shared, self.framer, turn, self._noise.shape)[0] for turn in phases]
        self.lacking_at_start = [self.without_eeg(a - b) for a, b in zip(shared, spectra, strict=True)]

    def predict(self, frame: Frame, origin: int) -> Prediction:
        framer = self.framer
        phases = framer.phases(frame, origin)
        shared, own, slope = np.zeros((3, *self._noise.shape), np.complex64)
        if frame.is_slice:
            self._shared.predict(phases, framer.orders, framer.cycles, shared, slope)
        if self._slots:
            self._slots[frame.slot].predict(phases, framer.orders, framer.cycles, own, slope)
        total = shared + own
        if (variant := self._variants.predict(frame.slot)) is not None:
            total[: len(variant)] += variant
        sources = self.mixing.sources(total)
        total += self.mixing.correction(sources)
        return Prediction(frame, origin, phases, framer.rotation(frame, origin), shared, own, slope, sources, total)

    def learn(self, predicted: Prediction, residual: Array, shape_too: bool, blind: Array | None = None) -> Lesson:
        """Learn from what a prediction left, using it up. Without `shape_too`, only timing and mixing are taken.

        `blind` marks the channels that were missing, whose residual says nothing of their noise.
        """
        frame, late, moved = predicted.frame, 0.0, False
        precision = self._precision_in(frame)
        if self._typical[frame.slot] or (frame.is_slice and not shape_too):
            late = take_delay(residual, predicted.slope, precision)
            change = self.mixing.learn(predicted.sources, residual, precision)
            residual -= change
            band = self._drift_band
            moved = _mean_power(change[band], precision[band]) > MOVED
        if shape_too:
            kept = None if blind is None else self._noise[:, blind]
            self._learn_shape(predicted, residual, precision)
            if kept is not None:
                self._noise[:, blind], self._precision[:, blind] = kept, 1 / kept
        return Lesson(late, moved)

    def _learn_shape(self, predicted: Prediction, residual: Array, precision: Array) -> None:
        slot, drift = predicted.frame.slot, math.exp(self._log_drift)
        weights = _temper(residual, precision)
        if self._slots:
            keep = _memory(predicted.own, precision, drift * self._cycle_s, 2 * FASTEST)
            own = predicted.own + residual
            self._slots[slot].add(own, predicted.phases, weights, keep)
            count = self._slots[slot].count
            settled = self._typical[slot] and count > REVISE_EVERY and (count + slot) % (REVISE_EVERY // 2)
            self._slots[slot].solve(None if settled else precision)
            if (variant := self._variants.predict(slot)) is not None:
                self._variants.add(slot, own[: len(variant)] + variant, weights)
            if slot == 0:
                self._variants.solve(self._precision)
        if not self._typical[slot]:
            return
        keep = _memory(predicted.shared, precision, drift * self._slice_s, FASTEST)
        self._shared.add(predicted.shared + residual, predicted.phases, weights, keep)
        self._shared.solve(None if self._shared.count % REVISE_EVERY else precision)
        self._adapt_drift(residual, precision, weights)
        _follow_noise(self._noise, self._precision, residual, weights, min(self._slice_s / NOISE_MEMORY_S, 0.2))

    def _adapt_drift(self, residual: Array, precision: Array, weights: Array) -> None:
        """Forget faster while residuals resemble their predecessors, and slower while they do not.

        This is judged above the alpha band, whose rhythms also resemble themselves from slice to slice.
        """
        band, step = self._drift_band, min(self._slice_s, 0.15)
        likeness = _likeness(residual[band], self._trend, precision[band], weights[band], step / TREND_MEMORY_S)
        low, high = map(math.log, DRIFT_LIMITS)
        self._log_drift = min(max(self._log_drift + DRIFT_RATE * step * (likeness - DRIFT_DECAY), low), high)


def evaluate(waveform: Waveform, framer: Framer, phases: Array, shape: tuple[int, ...]) -> Array:
    """(2, bins, channels): a frame's spectrum, and its change for each sample of delay."""
    both = np.zeros((2, *shape), np.complex64)
    waveform.predict(phases, framer.orders[: len(phases)], framer.cycles, both[0], both[1])
    return both


def fit_waveform(framer: Framer, spectra: Array, phases: Sequence[Array]) -> tuple[Waveform, Array, Array]:
    """What the frames share, the noise left in each bin and channel, and `evaluate` of each frame."""
    count, bins, channels = spectra.shape
    residuals = spectra - spectra.mean(0)
    noise = _typical_power(residuals)
    for _ in range(2):
        waveform = Waveform(bins, len(phases[0]), channels, SHARED_EVIDENCE)
        precision, everything = 1 / noise, np.ones(bins)
        for spectrum, residual, turn in zip(spectra, residuals, phases, strict=True):
            tempered = residual.copy()
            weights = _temper(tempered, precision)
            waveform.add(spectrum - residual + tempered, turn, weights, everything)
        for _ in range(4):
            waveform.solve(precision)
        fitted = np.array([evaluate(waveform, framer, turn, (bins, channels)) for turn in phases])
        residuals = spectra - fitted[:, 0]
        noise = _typical_power(residuals) * np.float32(count / max(count - 1, 1))
    return waveform, noise, fitted


def _typical_power(residuals: Array) -> Array:
    """The mean power over frames, with outliers capped."""
    power = residuals.real**2 + residuals.imag**2
    mean = power.mean(0)
    for _ in range(2):
        mean = np.minimum(power, 4 * mean).mean(0)
    # A channel that is flat now must be able to learn when it comes back.
    return np.maximum(mean, np.maximum(FLAT * np.median(mean, 1, keepdims=True), NOISE_FLOOR))


@numba.njit(cache=True, nogil=True, fastmath=True)
def take_delay(residual: Array, slope: Array, precision: Array) -> float:
    """The delay, in samples, that best explains the residual, which is left without it."""
    along, norm = 0.0, 1e-30
    for k in range(residual.shape[0]):
        for c in range(residual.shape[1]):
            along += precision[k, c] * (residual[k, c] * slope[k, c].conjugate()).real
            norm += precision[k, c] * _power(slope[k, c])
    late = np.float32(along / norm)
    for k in range(residual.shape[0]):
        for c in range(residual.shape[1]):
            residual[k, c] -= late * slope[k, c]
    return along / norm


@numba.njit(cache=True, nogil=True, fastmath=True, inline="always")
def _power(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@numba.njit(cache=True, nogil=True, fastmath=True)
def _mean_power(spectrum: Array, precision: Array) -> float:
    total = 0.0
    for k in range(spectrum.shape[0]):
        for c in range(spectrum.shape[1]):
            total += precision[k, c] * _power(spectrum[k, c])
    return total / max(spectrum.size, 1)


@numba.njit(cache=True, nogil=True, fastmath=True)
def _temper(residual: Array, precision: Array) -> Array:
    """Cap, in place, channels that stand far out of the rest; return each bin's weight, low in a burst."""
    bins, channels = residual.shape
    weights = np.empty(bins)
    for k in range(bins):
        mean, largest = np.float32(0), np.float32(0)
        for c in range(channels):
            power = precision[k, c] * _power(residual[k, c])
            mean += power
            largest = max(largest, power)
        if largest > OUTLIER_CHANNEL:
            mean = np.float32(0)
            for c in range(channels):
                mean += np.log1p(precision[k, c] * _power(residual[k, c]))
            cap = OUTLIER_CHANNEL * max(np.expm1(mean / channels), 1.0)
            mean = np.float32(0)
            for c in range(channels):
                power = precision[k, c] * _power(residual[k, c])
                if power > cap:
                    residual[k, c] *= np.float32(math.sqrt(cap / power))
                mean += np.float32(min(power, cap))
        weights[k] = OUTLIER_POWER / max(mean / channels, OUTLIER_POWER)
    return weights


@numba.njit(cache=True, nogil=True, fastmath=True)
def _memory(template: Array, precision: Array, drift: float, fastest: float) -> Array:
    """Per bin, the share of the past to keep: one less a Kalman filter's steady gain, for this relative drift."""
    bins, channels = template.shape
    keep = np.empty(bins)
    for k in range(bins):
        strength = np.float32(0)
        for c in range(channels):
            strength += precision[k, c] * _power(template[k, c])
        keep[k] = 1 - min(math.sqrt(drift * strength / channels), fastest)
    return keep


@numba.njit(cache=True, nogil=True, fastmath=True)
def _follow_noise(noise: Array, precision: Array, residual: Array, weights: Array, step: float) -> None:
    for k in range(noise.shape[0]):
        gain, weight = np.float32(step), np.float32(weights[k])
        for c in range(noise.shape[1]):
            power = max(weight * _power(residual[k, c]), np.float32(NOISE_FLOOR))
            noise[k, c] += gain * (power - noise[k, c])
            precision[k, c] = np.float32(1) / noise[k, c]


@numba.njit(cache=True, nogil=True, fastmath=True)
def _likeness(residual: Array, trend: Array, precision: Array, weights: Array, step: float) -> float:
    """How much of the residual lies along its own recent mean, which is then updated. No one bin can decide."""
    bins, channels = residual.shape
    total = 0.0
    for k in range(bins):
        along, scale = 0.0, math.sqrt(weights[k])
        for c in range(channels):
            value = scale * residual[k, c]
            along += precision[k, c] * (value * trend[k, c].conjugate()).real
            trend[k, c] += step * (value - trend[k, c])
        total += min(max(along / channels, -0.25), 0.25)
    return total / max(bins, 1)
