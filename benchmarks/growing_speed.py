"""How soon each image of 96×96×60 is in the growing map, beside 64 channels at 5 kHz.

python benchmarks/growing_speed.py [MINUTES] [--scratch DIR]
python benchmarks/growing_speed.py --model

The first runs `inbore live --images` in real time, for an hour by default, with a TR of 0.8 s and a pause every two
minutes. An image's time runs from the end of writing its file to its row in evidence.tsv. It needs 10 GB of disk.
The second takes a minute. It times only the part that could grow with the session: the fit, with the most points and
types that it takes.
"""

import argparse
import sys
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from live_rig import RATE_HZ, Live

from inbore.analysis.glm.responses import Stimulus
from inbore.analysis.growing.eeg import Stimuli
from inbore.analysis.growing.lattice import MOST_POINTS
from inbore.analysis.growing.model import MOST_TYPES, GrowingModel
from inbore.images.volume import Volume, box
from inbore.replay.player import Player
from inbore.simulate.dicom import SeriesWriter
from inbore.simulate.head import BOLD_CONTRAST, head_image
from inbore.simulate.programme import Run, Sequence
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import patient

TR_S, VOXEL_MM, SHAPE = 0.8, 2.4, np.array([96, 96, 60])
LOOP_S, DUMMIES, IMAGES = 120, 4, 136
LIMIT_S, LIMIT_MB = 0.8, 2000
LOCKING_S = 30
"""The images of a run's first seconds wait until the EEG has told of the run. They are reported apart."""


class Scanner(threading.Thread):
    """Writes each file when it is due, and removes it once it is in the map."""

    def __init__(self, folder, table, onsets_s):
        super().__init__(daemon=True)
        self.times = []
        """(seconds into the session, seconds from file to row)."""
        self._folder, self._table, self._onsets_s, self._written = folder, table, onsets_s, {}
        low_mm = np.array([0, -18, 10]) - VOXEL_MM * (SHAPE - 1) / 2
        self._head = head_image(BOLD_CONTRAST).on_grid_of(box(low_mm, low_mm + VOXEL_MM * (SHAPE - 1), VOXEL_MM), True)
        self._noise = np.random.default_rng(0).normal(0, 15, 2 * SHAPE.prod()).astype(np.float32)
        self._read_bytes = 0

    def run(self):
        start_s, rng = time.monotonic(), np.random.default_rng(1)
        for number, onset_s in enumerate(self._onsets_s):
            run, index = divmod(number, IMAGES)
            noise = self._noise[rng.integers(SHAPE.prod()) :][: SHAPE.prod()].reshape(SHAPE)
            volume = Volume(np.abs(self._head.values + noise), self._head.affine)
            (content,) = SeriesWriter(3 + run, "mosaic", TR_S).files(volume, index, onset_s)
            while time.monotonic() < start_s + onset_s + TR_S + 0.3:
                self._collect()
            (self._folder / f"{run + 1}-{index + 1}").write_bytes(content)
            self._written[f"{run + 1}-{index + 1}"] = onset_s, time.monotonic()
        last_s = time.monotonic()
        while self._written and time.monotonic() < last_s + 5:
            self._collect()

    def _collect(self):
        time.sleep(0.01)
        if self._table.exists():
            with self._table.open("rb") as file:
                file.seek(self._read_bytes)
                lines = [line for line in file if line.endswith(b"\n")]
            self._read_bytes += sum(map(len, lines))
            for name in {"-".join(line.decode().split("\t")[1:3]) for line in lines} & self._written.keys():
                onset_s, written_s = self._written.pop(name)
                self.times.append((onset_s, time.monotonic() - written_s))
                (self._folder / name).unlink()


def in_real_time(minutes, scratch):
    run = Run(volumes=IMAGES, dummy_volumes=DUMMIES, sequence=Sequence(tr_s=TR_S, slices=60, multiband=6))
    loop = simulate(replace(patient(LOOP_S, RATE_HZ, 63), runs=(run,)))
    loops, size = max(1, round(minutes * 60 / LOOP_S)), len(loop.data)
    markers = [marker._replace(sample=marker.sample + n * size) for n in range(loops) for marker in loop.markers]
    onsets_s = np.concatenate([loop.truth.runs[0].image_onsets_s + n * LOOP_S for n in range(loops)])
    player = Player(lambda start, stop: loop.data[np.arange(start, stop) % size], loops * size, RATE_HZ, markers)
    with (
        tempfile.TemporaryDirectory(dir=scratch) as images,
        Live(loop.layout, "--images", images, scratch=scratch) as live,
    ):
        scanner, peaks = Scanner(Path(images), live.folder / "bold" / "evidence.tsv", onsets_s), [0.0, 0.0]
        live.wait_until(lambda: live.amplifier.has_receiver)
        sender = threading.Thread(target=player.play, args=(live.amplifier, 1.0, lambda: False), daemon=True)
        sender.start()
        scanner.start()
        while sender.is_alive() or scanner.is_alive():
            time.sleep(1)
            behind_s = (live.stored("raw") - live.stored("clean")) / RATE_HZ if scanner.times else 0
            peaks = np.maximum(peaks, [sum(each.memory_info().rss for each in live.processes()) / 1e6, behind_s])
        time.sleep(1)
        lost = loops * size - live.stored("raw")
    at_s, took_s = np.transpose(scanner.times)
    settled = at_s % LOOP_S > LOCKING_S
    for name, chosen in (
        ("first run", settled & (at_s < LOOP_S)),
        ("last run", settled & (at_s > (loops - 1) * LOOP_S)),
        ("all runs", settled),
        (f"the first {LOCKING_S} s of runs", ~settled),
    ):
        median_s, high_s = np.percentile(took_s[chosen], [50, 99])
        print(f"{name}: median {median_s:.2f} s, 99th percentile {high_s:.2f} s")
    print(f"{len(took_s)} of {len(onsets_s)} images; {lost} samples lost; cleaning at most {peaks[1]:.1f} s behind")
    print(f"peak memory of all processes: {peaks[0]:.0f} MB")
    return (
        len(took_s) == len(onsets_s)
        and not lost
        and peaks[0] < LIMIT_MB
        and np.percentile(took_s[settled], 99) < LIMIT_S
    )


def fit_alone(minutes):
    rng, images = np.random.default_rng(0), round(minutes * 60 / TR_S)
    points_mm = 4.0 * np.indices((32, 40, 25)).reshape(3, -1).T[:MOST_POINTS]
    networks = np.cos(points_mm @ rng.normal(0, 0.04, (3, 30)) + rng.uniform(0, 7, 30)).T.astype(np.float32)
    trains_s = [np.sort(rng.uniform(0, 60 * minutes, round(10 * minutes))) for _ in range(MOST_TYPES)]
    model, took_s, minute = GrowingModel(points_mm, TR_S), [], round(60 / TR_S)
    for index in range(images):
        row = 100 + rng.standard_normal(len(points_mm), np.float32) + rng.standard_normal(30, np.float32) @ networks
        start_s = time.perf_counter()
        model.add(row, rng.normal(0, 0.001, 6), new_run=index == 0)
        if index < minute or index >= images - minute - 1:
            known = {n: train_s[train_s < index * TR_S] for n, train_s in enumerate(trains_s, 1)}
            spikes = {n: Stimulus.of_events(np.column_stack([at_s, 0 * at_s])) for n, at_s in known.items()}
            model.t_maps(Stimuli(spikes, {n: len(at_s) for n, at_s in known.items()}, {}), TR_S * np.arange(index + 1))
            took_s.append(time.perf_counter() - start_s)
    for name, own_s in (("first minute", took_s[:minute]), ("last minute", took_s[-minute:])):
        print(f"{name}: median {np.median(own_s):.3f} s, longest {max(own_s):.3f} s")
    print(f"fitting all marks anew: {took_s[minute]:.2f} s; memory {psutil.Process().memory_info().rss / 1e6:.0f} MB")
    return max(took_s[-minute:]) < LIMIT_S


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("minutes", nargs="?", type=float, default=60)
    parser.add_argument("--model", action="store_true")
    parser.add_argument("--scratch", help="where the session and the images are written")
    arguments = parser.parse_args()
    return not (fit_alone(arguments.minutes) if arguments.model else in_real_time(arguments.minutes, arguments.scratch))


if __name__ == "__main__":
    sys.exit(main())
