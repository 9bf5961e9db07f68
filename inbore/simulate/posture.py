"""Breathing and movement: they change how artifacts reach each channel, and a movement induces its own voltage."""

import numpy as np

from inbore.core.types import Array
from inbore.simulate.scenario import Scenario
from inbore.simulate.signals import random_stream, smooth_fields, wander, window

BREATHS_HZ = 0.25
MOVEMENT_S = 1.0
MOVEMENT_UV = 6000.0
"""Induced by a movement that would change the coupling by its own size."""
NOD_GAIN = 1.7  # gives the nod's map, which grows from the midline outwards, an RMS of about one
SIDEWAYS = 0.25  # the rest of a movement beside its nod, which a real one shows at about this size
_BLOCK_SAMPLES = 16384  # mixed at once, which bounds the temporary arrays


class Posture:
    """The head's pose through the recording, as a breath and two rotations."""

    def __init__(self, scenario: Scenario, directions: Array) -> None:
        rng = random_stream(scenario, "posture")
        self._directions = directions
        cycles = np.cumsum(BREATHS_HZ * (1 + 0.12 * wander(scenario, rng, 8.0))) / scenario.rate_hz
        self.breath = np.sin(2 * np.pi * cycles).astype(np.float32)
        self._pose = np.zeros((scenario.samples, 3), np.float32)
        self._pose[:, 0] = scenario.breathing * self.breath
        self.induced = np.zeros((scenario.samples, len(directions)), np.float32)
        fields = smooth_fields(directions, rng, 2, 0.3)
        nod = NOD_GAIN * directions[:, 0] + SIDEWAYS * fields[0]  # the leads of the two sides enclose opposite loops
        for onset_s in scenario.movements_s:
            rows, times_s = window(scenario, onset_s, 0.0, MOVEMENT_S)
            angle = rng.uniform(0, 2 * np.pi)
            step = scenario.movement_size * np.array([np.cos(angle), np.sin(angle)])
            phase = 2 * np.pi * times_s / MOVEMENT_S
            self._pose[rows, 1:] += np.outer((phase - np.sin(phase)) / (2 * np.pi), step)
            self._pose[rows.stop :, 1:] += step
            speed = (1 - np.cos(phase)) / 2
            tremor = speed * np.sin(rng.uniform(2, 5) * phase + angle)
            self.induced[rows] += MOVEMENT_UV * np.outer((speed + tremor) / 2, scenario.movement_size * nod)
            self.induced[rows] += MOVEMENT_UV * np.outer(SIDEWAYS * tremor * np.cos(phase), step[::-1] @ fields)

    def mix(self, waveforms: Array, coupling: Array, rng: np.random.Generator) -> Array:
        """(samples, channels) from (samples, sources) and the (sources, channels) coupling of the first pose."""
        size = np.sqrt(np.mean(coupling**2, axis=1, keepdims=True))
        changes = [size * smooth_fields(self._directions, rng, len(coupling), 0.4) for _ in range(3)]
        couplings = np.vstack([coupling, *changes]).astype(np.float32)
        mixed = np.empty((len(waveforms), coupling.shape[1]), np.float32)
        for start in range(0, len(waveforms), _BLOCK_SAMPLES):
            rows = slice(start, start + _BLOCK_SAMPLES)
            part = waveforms[rows]
            mixed[rows] = np.hstack([part, *(part * self._pose[rows, axis, None] for axis in range(3))]) @ couplings
        return mixed
