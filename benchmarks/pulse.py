"""The pulse methods in the terms of Bénar's thesis.

python benchmarks/pulse.py                    simulated patients
python benchmarks/pulse.py --recording FILE   a raw recording from the scanner, with simulated spikes added
python benchmarks/pulse.py --speed            processor time
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from inbore.core.block import UNTRUSTED, Block
from inbore.core.labels import canonical
from inbore.core.settings import Settings
from inbore.core.types import Chunk
from inbore.dsp.iir import butterworth, zero_phase
from inbore.files import open_recording
from inbore.pipeline.chain import Tap, split_after
from inbore.pipeline.processor import Processor
from inbore.pipeline.stages import stages
from inbore.simulate import scoring
from inbore.simulate.circulation import Heart
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Focus, Line, Scenario

METHODS = ("adaptive", "average", "pca", "ica")
SETTLED_S = 40.0
SEEDS = range(3)
PATIENT = Scenario(duration_s=150, rate_hz=250, channels=31, runs=(), foci=(Focus(rate_per_min=15),), blinks_per_min=6)
CASES = {
    "1.5 T": replace(PATIENT, heart=Heart(pulse_uv=50)),
    "3 T": replace(PATIENT, heart=Heart(pulse_uv=150, t_wave=1.5)),
    "3 T, no ECG": replace(PATIENT, heart=Heart(pulse_uv=150, ecg_uv=None)),
    "3 T, 120 a minute, 6% premature": replace(PATIENT, heart=Heart(pulse_uv=150, bpm=120, premature_share=0.06)),
}


def clean(layout, data, **settings):
    processor = Processor(layout, Settings(spikes="off", **settings))
    step = layout.samples(2.0)
    outputs = [processor.process(Chunk(data[start : start + step])) for start in range(0, len(data), step)]
    outputs.append(processor.finish())
    beats_s = np.array([event.onset_s for output in outputs for event in output.events if event.kind == "heartbeat"])
    return Block.join([output.clean for output in outputs]), beats_s


def in_band(data, rate_hz, high_hz=70.0):
    return zero_phase(butterworth(4, rate_hz, 1.0, high_hz), data)


def artifact_left(cleaned, simulation):
    """The peak of each beat's artifact in the worst channel, after over before; the true EEG is taken out of both."""
    layout, truth = simulation.layout, simulation.truth
    channel = [np.abs(truth.pulse).max(0).argmax()]
    edges = np.rint(truth.beats_s[truth.beats_s > SETTLED_S] * layout.rate_hz).astype(int)[:-1]
    after, before = (
        np.maximum.reduceat(np.abs(in_band(x[:, channel] - truth.eeg[:, channel], layout.rate_hz)), edges)[:-1].mean()
        for x in (cleaned, simulation.data)
    )
    return after / before


def simulated():
    print("| Case | Method | Artifact left | Spike kept | Error |\n|---|---|---|---|---|")
    for name, scenario in CASES.items():
        simulations = [simulate(replace(scenario, seed=seed)) for seed in SEEDS]
        for method in ("off", *METHODS):
            figures = []
            for simulation in simulations:
                data = clean(simulation.layout, simulation.data, gradient="off", pulse=method)[0].data
                kept = scoring.spike_amplitude_kept(data, simulation, SETTLED_S)
                figures.append((artifact_left(data, simulation), kept, scoring.error(data, simulation, SETTLED_S)))
            left, kept, error = np.mean(figures, axis=0)
            print(f"| {name} | {method} | {left:.1%} | {kept:.1%} | {error:.2f} |", flush=True)


def added_spikes(layout, samples):
    """Simulated spikes alone, for the recording's EEG channels, and their peaks."""
    eeg = layout.indices("eeg")
    scenario = Scenario(
        duration_s=samples / layout.rate_hz,
        rate_hz=layout.rate_hz,
        runs=(),
        heart=None,
        channels=tuple(canonical(layout.labels[column]) for column in eeg),
    )
    spiking = simulate(replace(scenario, foci=(Focus(),)))
    spikes = np.zeros((samples, len(layout.channels)), np.float32)
    spikes[:, eeg] = spiking.truth.eeg - simulate(scenario).truth.eeg
    return spikes, np.rint(spiking.truth.spike_times_s * layout.rate_hz).astype(int)


def recorded(path):
    """With no truth to compare with, what is left is read from the mean beat and from the EEG's amplitude."""
    recording = open_recording(path)
    layout, rate_hz, eeg = recording.layout, recording.layout.rate_hz, recording.layout.indices("eeg")
    raw = recording.read(0, recording.samples)
    spikes, peaks = added_spikes(layout, len(raw))
    (block, beats_s), (uncleaned, _) = clean(layout, raw), clean(layout, raw, pulse="off")
    scored = (block.flags & UNTRUSTED == 0) & (np.arange(len(raw)) > SETTLED_S * rate_hz)
    beats = np.rint(beats_s * rate_hz).astype(int)
    beats, peaks = beats[scored[beats] & (beats < len(raw) - rate_hz)], peaks[scored[peaks]]
    channel = [np.abs(spikes).max(0).argmax()]

    def sizes(data):
        slow = in_band(data[:, eeg], rate_hz, 20.0)
        return np.abs(slow[beats[:, None] + np.arange(layout.samples(0.8))].mean(0)).max(0), slow[scored].std(0)

    peaks_before, spread_before = sizes(uncleaned.data)
    print("| Method | Mean beat left | 1-20 Hz amplitude left | Spike kept |\n|---|---|---|---|")
    for method in METHODS:
        plain, spiked = (clean(layout, data, pulse=method)[0].data for data in (raw, raw + spikes))
        peaks_after, spread_after = sizes(plain)
        after, before = (in_band(x[:, channel], rate_hz)[peaks, 0] for x in (spiked - plain, spikes))
        left, kept = (peaks_after / peaks_before)[peaks_before.argmax()], after @ before / (before @ before)
        print(f"| {method} | {left:.1%} | {np.median(spread_after / spread_before):.1%} | {kept:.1%} |", flush=True)


def speed():
    for channels, duration_s, chunk_s in ((31, 240, 2.0), (64, 60, 0.01), (256, 30, 0.01)):
        scenario = Scenario(duration_s=duration_s, rate_hz=5000, channels=channels, runs=(), lines=(Line(50),))
        simulation = simulate(scenario)
        chain, step, longest_s = (
            split_after(stages(simulation.layout, Settings()), Tap)[1][:-2],
            simulation.layout.samples(chunk_s),
            0.0,
        )
        for stage in chain:
            stage.warm_up()
        began = time.process_time()
        for start in range(0, len(simulation.data), step):
            block, chunk_began = Block.plain(start, simulation.data[start : start + step]), time.thread_time()
            for stage in chain:
                block, _ = stage.process(block)
            longest_s = max(longest_s, time.thread_time() - chunk_began)
        took_s = time.process_time() - began
        print(
            f"{channels} channels, {duration_s} s at 5 kHz in chunks of {chunk_s:g} s: {took_s:.2f} s, "
            f"{took_s / duration_s:.1%} of a core; the longest chunk took {1000 * longest_s:.1f} ms"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--recording")
    parser.add_argument("--speed", action="store_true")
    options = parser.parse_args()
    if options.recording:
        recorded(options.recording)
    elif options.speed:
        speed()
    else:
        simulated()
