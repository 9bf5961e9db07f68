"""Fit the network that scores candidate spikes, on simulated patients only.

    python tools/fit_spikes.py [--patients N] [--seed N] [--out FILE]

It needs scikit-learn. Run it again after any change to `inbore/spikes/features.py`, or to how candidates are found.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np

from inbore.core.block import Block
from inbore.core.settings import Settings
from inbore.core.types import Array, Channel, Layout
from inbore.dsp.iir import Sos, butterworth
from inbore.simulate.cap import Cap as SimulatedCap
from inbore.simulate.patients import log_uniform, random_patient, random_position
from inbore.simulate.recording import Simulation, simulate
from inbore.simulate.scenario import Scenario
from inbore.spikes.background import Background
from inbore.spikes.features import measure
from inbore.spikes.finder import CandidateFinder
from inbore.spikes.montage import Cap, Montage
from inbore.spikes.network import WEIGHTS
from inbore.spikes.resampling import RATE_HZ, Resampler

CHANNELS = (19,) * 10 + (32,) * 4 + (64,)
UNPLACED_SHARE, FEW_SHARE, FEW = 0.08, 0.1, (1, 12)  # of the recordings: no positions, and so few channels as well

# How real recordings differ from the simulator's. A pair is a range, drawn from evenly on a log scale.
HIGHPASS_HZ, LOWPASS_HZ = (0.05, 1.6), (30.0, 200.0)
GAIN_SCATTER = (0.03, 0.3)  # between electrodes, as a skull of uneven thickness gives
SENSOR_UV, MAINS_UV, MAINS_HZ = (0.3, 5.0), (0.05, 12.0), (50, 60)
OWN_DRIFT_UV, OWN_DRIFT_HZ = (0.5, 10.0), (1.0, 6.0)  # of each electrode
EXTRA_BANDS_HZ = ((0.5, 3.0), (3.0, 8.0), (7.0, 13.0), (13.0, 28.0))  # slowing, drowsiness, childhood and drugs
PATCHES, PATCH_TILT_MM = 16, 25.0
EXTRA_SIZE = (0.08, 1.0)  # times the background
RESTLESSNESS, RESTLESS_HZ = (0.15, 0.6), (0.2, 1.5)  # how much and how fast their size varies

PEAK_S = 0.075  # a candidate this close to a discharge's peak is that discharge
UNSURE_S = (0.14, 0.16)  # before and after: its other phases, which are not taught either way
VISIBLE = 0.4  # of a discharge's size, which the recorded channels must show
MOST_PER_PATIENT = 40  # discharges; more count for less, lest a few periodic patients rule the fit
NETWORKS, HIDDEN, EPOCHS, DECAY, BATCH, STEP = 3, (64, 32), 20, 0.1, 512, 0.003
JITTER = 0.2  # of each measure's spread, added as noise, so that no fine detail of the simulator is relied on


def restless(scenario: Scenario, rng: np.random.Generator) -> Array:
    """Patches of cortex that each wax and wane in a band of their own."""
    cap = SimulatedCap(scenario)
    places_mm = np.array([random_position(rng) for _ in range(PATCHES)])
    fields = cap.potentials(places_mm, places_mm + rng.normal(0, PATCH_TILT_MM, places_mm.shape)).T
    fields /= np.linalg.norm(fields - fields.mean(axis=1, keepdims=True), axis=1, keepdims=True) / np.sqrt(
        fields.shape[1]
    )
    total = np.zeros((scenario.samples, fields.shape[1]))
    for band_hz, some in zip(EXTRA_BANDS_HZ, np.array_split(fields, len(EXTRA_BANDS_HZ)), strict=True):
        noise = rng.standard_normal((2, scenario.samples, len(some)), np.float32)
        waves = Sos(butterworth(2, RATE_HZ, *band_hz))(noise[0])
        noise[1, 0] = 0
        swell = Sos(butterworth(2, RATE_HZ, None, log_uniform(rng, RESTLESS_HZ)))(noise[1])
        waves *= np.exp(log_uniform(rng, RESTLESSNESS) * swell / swell.std())
        total += (
            waves * log_uniform(rng, EXTRA_SIZE) * scenario.background_uv / waves.std() / np.sqrt(len(some))
        ) @ some
    return total


def as_recorded(simulation: Simulation, rng: np.random.Generator) -> Array:
    """The simulation with a restless background, uneven electrodes and an amplifier's filters."""
    scenario, data = simulation.scenario, simulation.data.astype(float)
    samples, channels = data.shape
    data += restless(scenario, rng)
    data -= data.mean(axis=1, keepdims=True)
    data *= rng.lognormal(0, log_uniform(rng, GAIN_SCATTER), channels)

    def uneven(limits: tuple[float, float]) -> Array:
        return log_uniform(rng, limits) * rng.lognormal(0, 1 / 2, channels)

    drift = Sos(butterworth(1, RATE_HZ, None, log_uniform(rng, OWN_DRIFT_HZ)))(rng.normal(size=data.shape))
    data += uneven(OWN_DRIFT_UV) * drift / drift.std() + uneven(SENSOR_UV) * rng.normal(size=data.shape)
    data += np.outer(np.sin(2 * np.pi * rng.choice(MAINS_HZ) * np.arange(samples) / RATE_HZ), uneven(MAINS_UV))
    data = Sos(butterworth(1, RATE_HZ, log_uniform(rng, HIGHPASS_HZ)))(data)
    return Sos(butterworth(2, RATE_HZ, None, log_uniform(rng, LOWPASS_HZ)))(data)


@cache
def montage_of(labels: tuple[str, ...]) -> Montage:
    return Montage(Cap(Layout(tuple(map(Channel, labels)), RATE_HZ), Settings()), np.ones(len(labels), bool))


def candidates(labels: list[str], data: Array) -> tuple[Array, Array]:
    """Their times and measures."""
    montage, background = montage_of(tuple(labels)), Background(np.zeros((0, len(labels))))
    finder, found = CandidateFinder(background), []
    rest = Resampler(RATE_HZ, montage.cap.columns).push(Block.plain(0, data))
    for stop in range(RATE_HZ, len(data), RATE_HZ):
        second, rest = rest.split(RATE_HZ)
        found += finder.push(second)
        finder.update_background(montage.good)
        background.update(montage, stop)
    return np.array([one.sample / RATE_HZ for one in found]), np.array([measure(one) for one in found])


def examples(seed: int) -> tuple[Array, Array, Array]:
    """One patient's measures, whether each is of a discharge, and its weight."""
    rng = np.random.default_rng([seed, 1])
    simulation = simulate(random_patient(seed, channels=int(rng.choice(CHANNELS))))
    labels, data, kind = simulation.layout.labels, as_recorded(simulation, rng), rng.random()
    fields = np.abs(simulation.truth.spike_fields - simulation.truth.spike_fields.mean(axis=1, keepdims=True))
    columns = np.arange(len(labels))
    if kind < FEW_SHARE:  # whoever uses few electrodes puts some over the focus
        columns = np.argsort(-fields.sum(axis=0) - rng.random(len(labels)))[: round(log_uniform(rng, FEW))]
    labels = [f"X{column}" if kind < FEW_SHARE + UNPLACED_SHARE else labels[column] for column in columns]
    times_s, measures = candidates(labels, data[:, columns])
    visible = fields[:, columns].max(axis=1) > VISIBLE
    true, unsure = np.zeros((2, len(times_s)), bool)
    for spike in simulation.truth.spikes:
        before_s, after_s = spike.time_s - times_s, times_s - spike.time_s - spike.duration_s
        true |= (before_s < PEAK_S) & (after_s < PEAK_S) & visible[spike.focus]
        unsure |= (before_s < UNSURE_S[0]) & (after_s < UNSURE_S[1])
    weights = np.where(true, min(MOST_PER_PATIENT / max(true.sum(), 1), 1), 1)
    taught = true | ~unsure
    return measures[taught], true[taught], weights[taught]


def fit(measures: Array, true: Array, weights: Array, seed: int) -> dict[str, Array]:
    """Several small networks, whose mean is steadier than any one of them."""
    from sklearn.neural_network import MLPClassifier

    rng = np.random.default_rng(seed)
    centre, spread = measures.mean(axis=0), measures.std(axis=0)
    spread[spread == 0] = 1
    scaled = ((measures - centre) / spread).astype(np.float32)
    networks = [
        MLPClassifier(HIDDEN, alpha=DECAY, batch_size=BATCH, learning_rate_init=STEP, random_state=seed + number)
        for number in range(NETWORKS)
    ]
    for network in networks:
        for _ in range(EPOCHS):
            drawn = rng.random(len(weights)) < weights
            noisy = scaled[drawn] + JITTER * rng.standard_normal((drawn.sum(), len(centre)), np.float32)
            network.partial_fit(noisy, true[drawn], classes=[False, True])
    fitted = {"centre": centre, "spread": spread}
    for layer in range(len(HIDDEN) + 1):
        fitted[f"weights{layer}"] = np.array([network.coefs_[layer] for network in networks], np.float16)
        fitted[f"biases{layer}"] = np.array([network.intercepts_[layer][None] for network in networks], np.float16)
    return fitted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--patients", type=int, default=600, help="of one minute each")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    arguments = parser.parse_args()
    patients = [examples(arguments.seed * arguments.patients + number) for number in range(arguments.patients)]
    measures, true, weights = map(np.concatenate, zip(*(one for one in patients if len(one[0])), strict=True))
    print(f"{true.sum()} discharges and {(~true).sum()} other candidates, with {measures.shape[1]} measures each")
    np.savez(arguments.out, **fit(measures, true, weights, arguments.seed))


if __name__ == "__main__":
    main()
