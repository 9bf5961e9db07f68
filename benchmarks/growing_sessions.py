"""What the statistical benchmarks of the growing map share: noise, spike trains, and a session fed image by image."""

from pathlib import Path
from typing import NamedTuple

import nibabel
import numpy as np
from scipy import ndimage

from inbore.analysis.glm.responses import Stimulus
from inbore.analysis.growing.eeg import Stimuli
from inbore.analysis.growing.lattice import Lattice
from inbore.analysis.growing.model import GrowingModel
from inbore.images.volume import Volume

TR_S = 2.5
BETWEEN_RUNS_S = 30.0
FAR_BELOW, LOOK_EVERY = 0.6, 8
"""Far below the line the map is asked after every eighth image, to save time; nearer, after every one."""


class Noise(NamedTuple):
    points_mm: np.ndarray
    runs: list[np.ndarray]
    """Each (images, points), in percent."""

    @property
    def times_s(self):
        starts_s = np.cumsum([0, *(len(run) * TR_S + BETWEEN_RUNS_S for run in self.runs)])
        return np.concatenate(
            [at_s + TR_S * np.arange(len(run)) for at_s, run in zip(starts_s, self.runs, strict=False)]
        )


def real_noise(folder):
    """The runs NAME_bold.nii.gz of a folder, with a TR of 2.5 s, prepared as the map prepares them."""
    images = [nibabel.load(path) for path in sorted(Path(folder).glob("*_bold.nii.gz"))]
    runs = [[Volume(values, one.affine) for values in np.moveaxis(one.get_fdata(), 3, 0)] for one in images]
    lattice = Lattice(runs[0][0])
    return Noise(lattice.points_mm, [np.array([lattice.sample(image).percent for image in run]) for run in runs])


def an_hour_like(noise, rng):
    """The runs over and over, with new random phases that all points share. Spectra and correlations stay."""
    runs = []
    while sum(map(len, runs)) * TR_S < 3600:
        run = noise.runs[len(runs) % len(noise.runs)]
        trend = np.polynomial.polynomial.polyval(np.arange(len(run)), np.polyfit(np.arange(len(run)), run, 1)[::-1]).T
        spectrum = np.fft.rfft(run - trend, axis=0)
        runs.append(trend + np.fft.irfft(spectrum * np.exp(2j * np.pi * rng.random((len(spectrum), 1))), len(run), 0))
    return Noise(noise.points_mm, runs)


def simulated_noise(rng, runs=6, images=240, side=10):
    """A cube of brain with thermal and 1/f noise, slow networks, drift, and bursts in small regions."""
    points_mm = 8.0 * np.indices((side,) * 3).reshape(3, -1).T

    def patterns(count, width):
        smooth = ndimage.gaussian_filter(rng.standard_normal((count, side, side, side)), (0, *[width] * 3))
        return (smooth / smooth.std()).reshape(count, -1)

    def slow(count):
        hz = np.fft.rfftfreq(images, TR_S)
        courses = np.fft.irfft(np.fft.rfft(rng.standard_normal((count, images))) / np.sqrt(hz + 0.005), images).T
        return courses / courses.std()

    networks, local, made = patterns(12, 2), rng.uniform(0, 0.3, side**3), []
    for _ in range(runs):
        run = 100 + 0.15 * rng.standard_normal((images, side**3)) + 0.1 * slow(12) @ networks + local * slow(side**3)
        run += np.linspace(0, 1, images)[:, None] * patterns(1, 2)
        for at in rng.integers(0, images, 5):
            place = np.exp(-((points_mm - rng.choice(points_mm)) ** 2).sum(axis=1) / (2 * 8**2))
            run += np.outer(np.exp(-((np.arange(images) - at) ** 2) / 4), rng.normal(0, 2) * place)
        made.append(run)
    return Noise(points_mm, made)


def spike_train(rng, duration_s, per_min, in_waves=False):
    """In waves, the rate swells and fades over tens of seconds, as with sleep and arousal."""
    rate = np.ones(int(duration_s))
    if in_waves:
        swell = ndimage.gaussian_filter1d(rng.standard_normal(len(rate)), 8)
        rate = np.exp(1.2 * swell / swell.std())
    seconds = np.repeat(np.arange(len(rate)), rng.poisson(rate / rate.mean() * per_min / 60))
    return np.sort(seconds + rng.random(len(seconds)))


class Fed:
    """A session on its way through the map."""

    def __init__(self, noise, trains_s):
        self._model, self._times_s, self._trains_s = GrowingModel(noise.points_mm, TR_S), noise.times_s, trains_s
        self._rows = ((row, index == 0) for run in noise.runs for index, row in enumerate(run))
        self.images, self.highest = 0, 0.0

    def until_established(self):
        """The first map that reaches the line, or None when the images run out."""
        near = False
        for row, new_run in self._rows:
            self._add(row, new_run)
            if near or self.images % LOOK_EVERY == 0:
                best = max(self.t_maps().values(), key=lambda found: found.evidence, default=None)
                near = best is not None and best.evidence > FAR_BELOW
                self.highest = max(self.highest, best.evidence if best else 0)
                if self.highest >= 1:
                    return best
        return None

    def to_the_end(self):
        for row, new_run in self._rows:
            self._add(row, new_run)
        return self.t_maps()

    def t_maps(self):
        known = {n: train_s[train_s < self._times_s[self.images - 1]] for n, train_s in enumerate(self._trains_s, 1)}
        spikes = {n: Stimulus.of_events(np.column_stack([known_s, 0 * known_s])) for n, known_s in known.items()}
        marks = Stimuli(spikes, {n: len(known_s) for n, known_s in known.items()}, {})
        return self._model.t_maps(marks, self._times_s[: self.images] + TR_S / 2)

    def _add(self, row, new_run):
        self._model.add(row, None, new_run)
        self.images += 1
