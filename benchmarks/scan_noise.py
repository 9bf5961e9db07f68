"""How often an average of pure noise gives any significant map.

Give resting EEG recordings with 10-10 labels to try real background as well.
"""

import argparse
from pathlib import Path

import numpy as np
from scan_cases import RATE_HZ, dipole_noise, paper_grid, paper_head

from inbore.analysis.scan.noise import FOLDS
from inbore.analysis.scan.statistics import Problem, statistical_maps
from inbore.files import open_recording
from inbore.head import load_head
from inbore.head.electrodes import locate
from inbore.session.averages import PIECE_S, average_to_match, band_limited, decimation_factor
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Scenario

SPIKES = 23  # as the paper's patient had


def in_pieces(data, layout):
    electrodes, step = locate(layout), decimation_factor(layout.rate_hz)
    electrodes = electrodes.subset(np.arange(min(len(electrodes), 64)))
    rate_hz = layout.rate_hz / step
    rows = round(PIECE_S * rate_hz)
    thinned = band_limited(data[:, electrodes.columns], layout.rate_hz)[::step]
    return thinned[: len(thinned) // rows * rows].reshape(-1, rows, len(electrodes))[2:-2], rate_hz, electrodes


def eeg_noise(pieces, rate_hz, background_s, rng):
    """An average of random moments, as false detections would give, and other moments as its background."""
    order = rng.permutation(len(pieces))
    others = pieces[np.sort(order[SPIKES:][: round(background_s / PIECE_S)])]
    background = [average_to_match(others[fold::FOLDS], SPIKES, rng) for fold in range(FOLDS)]
    return Problem(pieces[order[:SPIKES]].mean(axis=0), slice(0, round(0.17 * rate_hz)), rate_hz, background)


def count(name, head, draw, arguments):
    grid = paper_grid(head, arguments.grid)
    lead_fields, rng = head.lead_field(grid.points_mm), np.random.default_rng(0)
    scans = (statistical_maps(draw(lead_fields, rng), grid, lead_fields, seed=n) for n in range(arguments.trials))
    found = np.array([[(result.significant, result.threshold) for result in maps] for maps in scans])
    significant, thresholds = found[..., 0], np.median(found[..., 1], axis=0).round(1)
    print(
        f"| {name} | {len(head.electrodes)} | {significant.any(axis=1).sum()} of {arguments.trials} "
        f"| {', '.join(f'{n:.0f}' for n in significant.sum(axis=0))} | {', '.join(map(str, thresholds))} |",
        flush=True,
    )


def count_eeg(name, data, layout, background_s, arguments):
    pieces, rate_hz, electrodes = in_pieces(data, layout)
    name = f"{name}, {min(background_s, PIECE_S * (len(pieces) - SPIKES)):g} s of background"
    count(
        name, load_head("sphere", electrodes), lambda _, rng: eeg_noise(pieces, rate_hz, background_s, rng), arguments
    )


def white_in_time(lead_fields, rng):
    noise = dipole_noise(lead_fields, 1034, rng)
    return Problem(noise[:34], slice(None), RATE_HZ, list(noise[34:].reshape(FOLDS, 1, 200, -1)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--grid", type=int, choices=(15, 10), default=15)
    arguments = parser.parse_args()
    print("| Noise | Channels | Any map | Maps of 1, 2, 3 sources | Median thresholds |")
    count("Random dipoles, white in time", paper_head(), white_in_time, arguments)
    for channels, background_s in ((19, 60), (43, 15)):
        scenario = Scenario(duration_s=600, rate_hz=400, channels=channels, runs=(), heart=None, blinks_per_min=4)
        simulation = simulate(scenario)
        count_eeg("Simulated EEG with blinks", simulation.data, simulation.layout, background_s, arguments)
    for path in arguments.recordings:
        recording = open_recording(path)
        count_eeg(path.name, recording.read(0, recording.samples), recording.layout, 60, arguments)


if __name__ == "__main__":
    main()
