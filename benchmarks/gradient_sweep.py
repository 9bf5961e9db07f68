"""Gradient removal on random sequences, rates and drifts: how soon it locks, and how much it leaves.

    python benchmarks/gradient_sweep.py [--rigs] [COUNT [FIRST_SEED]]

`--rigs` also draws the rate (from 250 Hz), a software low-pass, the channel count, a bad channel, a heart and a
disease. A case fails if it is not one run, is flagged for over 1% of the 40 s after the time allowed, or leaves more
there than the plain mean of past volumes does.
"""

import argparse
from dataclasses import replace

import numpy as np

from inbore.core.block import WARMUP, Block
from inbore.core.settings import Settings
from inbore.dsp.iir import butterworth, zero_phase
from inbore.pipeline.processor import Processor
from inbore.simulate import rig
from inbore.simulate.circulation import Heart
from inbore.simulate.programme import Run, Sequence
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import FocalSeizure, Focus, Scenario, SpikeWave

ONSET_S = 3.0
SCORED_S = 40.0


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    tr_s = round(float(np.exp(rng.uniform(np.log(0.3), np.log(10)))), rng.choice([1, 2, 5]))
    pause_s = rng.choice([0, 0, rng.uniform(0.001, 0.03), tr_s * rng.uniform(0.1, 0.8)])
    slices = max(round((tr_s - pause_s) / rng.uniform(0.035, 0.15)), 2)
    sequence = Sequence(
        tr_s=tr_s,
        slices=slices * (multiband := int(rng.choice([1, 1, 3]))),
        multiband=multiband,
        pause_s=float(pause_s),
        spoiler=bool(pause_s > 0.008 and rng.random() < 0.5),
        echo_spacing_s=rng.uniform(0.0004, 0.001),
        amplitude_uv=float(np.exp(rng.uniform(np.log(1000), np.log(15000)))),
    )
    return Scenario(
        seed=seed,
        duration_s=ONSET_S + allowed_s(tr_s) + SCORED_S,
        rate_hz=float(rng.choice([500, 1000, 1024, 2048, 5000, 10000], p=[0.2, 0.25, 0.15, 0.15, 0.2, 0.05])),
        runs=(Run(onset_s=ONSET_S, sequence=sequence, markers="none"),),
        drift_ppm=float(rng.choice([0, rng.uniform(-100, 100), rng.uniform(-10, 10)])),
        heart=None,
        blinks_per_min=6,
        muscle_per_min=2,
    )


def allowed_s(tr_s):
    return 3 * tr_s if tr_s > 4 else 10


def with_random_rig(scenario):
    """The simulation, the channels to score, and what was drawn."""
    rng = np.random.default_rng([scenario.seed, 1])
    start_s = scenario.duration_s - SCORED_S + 5
    disease, signs = [
        ("healthy", {}),
        ("periodic", {"foci": (Focus(period_s=rng.uniform(0.35, 2), amplitude_uv=300, generalised=True),)}),
        ("spike-wave", {"episodes": (SpikeWave(onset_s=start_s, duration_s=15, amplitude_uv=400),)}),
        ("seizure", {"episodes": (FocalSeizure(onset_s=start_s, duration_s=25),)}),
    ][rng.integers(4)]
    rate_hz, channels = float(rng.choice([250, 500, 1000, 2048, 5000])), int(rng.choice([1, 4, 19, 32]))
    heart = Heart() if rng.random() < 0.5 else None
    simulation = simulate(replace(scenario, rate_hz=rate_hz, channels=channels, heart=heart, **signs))
    if cutoff_hz := rng.choice([0, 0, 70, 100]):
        simulation = rig.software_lowpass(simulation, cutoff_hz)
    if fault := channels > 1 and rng.random() < 0.5 and str(rng.choice(rig.FAULTS)):
        simulation = rig.with_fault(simulation, simulation.layout.labels[:1], fault, rng.choice([0, start_s]))
    text = f"{channels:2} channels  low-pass {cutoff_hz:3}  {fault or '':8} {disease:10} {'heart' if heart else '':5}"
    return simulation, slice(bool(fault), channels), text


def plain_mean(simulation):
    """The mean of the last 25 volumes subtracted, at the sample nearest to each true onset."""
    onsets = np.rint(simulation.truth.volume_onsets_s * simulation.layout.rate_hz).astype(int)
    data, length = np.nan_to_num(simulation.data), int(np.diff(onsets).max())
    cleaned = data.copy()
    for number, onset in enumerate(onsets[1:], 1):
        mean = np.mean([data[past : past + length] for past in onsets[max(number - 25, 0) : number]], 0)
        cleaned[onset : onset + length] = data[onset : onset + length] - mean[: len(data) - onset]
    return cleaned


def measure(simulation, columns):
    """The flagged share, the runs, and the errors of the stage and the plain mean after warm-up."""
    scenario, layout = simulation.scenario, simulation.layout
    processor = Processor(layout, Settings(pulse="off", lines="off", spikes="off"))
    clean = Block.join([output.gradient_corrected for output in processor.process_all(simulation.chunks(20_000))])
    rows = slice(layout.samples(scenario.duration_s - SCORED_S), -layout.samples(1))

    def size(signal):
        return zero_phase(butterworth(4, layout.rate_hz, 1, 70), signal[:, columns])[rows].std()

    wanted = simulation.data - simulation.truth.gradient
    errors = [size(data - wanted) / size(simulation.truth.eeg) for data in (clean.data, plain_mean(simulation))]
    return (clean.flags[rows] & WARMUP > 0).mean(), len(processor.summary()["runs"]), *errors


def main(seeds, rigs):
    errors, failed = [], 0
    for seed in seeds:
        scenario = random_scenario(seed)
        simulation, columns, text = with_random_rig(scenario) if rigs else (simulate(scenario), slice(None), "")
        sequence = scenario.runs[0].sequence
        flagged, runs, error, plain = measure(simulation, columns)
        faults = {"LATE": flagged > 0.01, f"{runs} RUNS": runs != 1, "WORSE": error > plain}
        errors.append(error)
        failed += any(faults.values())
        print(
            f"{seed:3} {simulation.layout.rate_hz:6.0f} Hz  TR {sequence.tr_s:7.5f}  {sequence.shots:3} slices  "
            f"pause {sequence.pause_s:5.3f}  {sequence.amplitude_uv:6.0f} µV  {scenario.drift_ppm:4.0f} ppm  {text}  "
            f"flagged {flagged:5.1%}  error {error:6.3f}  plain mean {plain:6.3f} ",
            *(name for name, holds in faults.items() if holds),
            flush=True,
        )
    middle, high, worst = np.percentile(errors, (50, 90, 100))
    print(f"{failed} of {len(errors)} fail; error: median {middle:.2f}, 90% {high:.2f}, worst {worst:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("count", type=int, nargs="?", default=60)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("--rigs", action="store_true")
    given = parser.parse_args()
    main(range(given.first, given.first + given.count), given.rigs)
