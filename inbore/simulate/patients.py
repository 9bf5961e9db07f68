"""Patients drawn at random, outside the scanner. A pair of numbers is a range, drawn from evenly on a log scale."""

from dataclasses import replace
from typing import get_args

import numpy as np

from inbore.simulate.scenario import Episode, Focus, Mimic, MimicKind, RhythmicDelta, Scenario, Shape, SpikeWave
from inbore.simulate.signals import log_uniform

SHAPES: dict[Shape, float] = {"spike": 0.2, "polyphasic": 0.55, "polyspike": 0.1, "spike_wave": 0.1, "fast": 0.05}
WIDTH_S = (0.035, 0.17)
SPIKE_WIDTH_S = (0.03, 0.07)  # in polyspikes and spike-and-wave
BACKGROUND_UV, ALPHA_UV = (4.0, 30.0), (2.0, 30.0)
TIMES_BACKGROUND, LEAST_UV = (3.0, 16.0), 45.0  # a discharge that a reader would mark
DEPTH_MM, EXTENT_MM = (45.0, 70.0), (4.0, 45.0)
TILT = (0.1, 0.8)  # radians from radial; a source in a sulcus is tangential
LOWERING = 0.35  # takes some foci below the equator, as the temporal lobes are
RATE_PER_MIN, PERIOD_S = (8.0, 30.0), (0.4, 2.0)
GENERALISED_SHARE, PERIODIC_SHARE, BURST_SHARE = 0.2, 0.2, 0.1
SPIKE_WAVE_SHARE, MIMIC_SHARE, DELTA_SHARE = 0.2, 0.35, 0.15  # of the patients
SPIKE_WAVE_HZ, SPIKE_WAVE_UV, EPISODE_S = (1.8, 5.0), (80.0, 600.0), (2.0, 20.0)
DELTA_HZ, DELTA_UV = (1.0, 3.5), (30.0, 150.0)
IMPOSTORS_PER_MIN = (20.0, 55.0)


def random_position(rng: np.random.Generator) -> tuple[float, float, float]:
    direction = rng.normal(size=3)
    direction[2] = abs(direction[2]) - LOWERING
    return tuple(direction * log_uniform(rng, DEPTH_MM) / np.linalg.norm(direction))


def random_focus(rng: np.random.Generator, amplitude_uv: float) -> Focus:
    """A focus of any shape, anywhere in the cortex or generalised."""
    shape = list(SHAPES)[rng.choice(len(SHAPES), p=list(SHAPES.values()))]
    position_mm = random_position(rng)
    return Focus(
        position_mm=position_mm,
        orientation=tuple(
            np.array(position_mm) / np.linalg.norm(position_mm) + rng.normal(0, log_uniform(rng, TILT), 3)
        ),
        amplitude_uv=amplitude_uv,
        rate_per_min=log_uniform(rng, RATE_PER_MIN) / (3 if shape == "fast" else 1),
        width_s=log_uniform(rng, WIDTH_S if shape in ("spike", "polyphasic") else SPIKE_WIDTH_S),
        shape=shape,
        extent_mm=log_uniform(rng, EXTENT_MM),
        generalised=rng.random() < GENERALISED_SHARE,
        burst_share=0 if shape in ("fast", "polyspike") else BURST_SHARE,
    )


def random_patient(seed: int, duration_s: float = 60.0, rate_hz: float = 256.0, channels: int = 19) -> Scenario:
    """Up to two foci, many impostors, and perhaps spike-and-wave, rhythmic delta or the mimic of a seizure."""
    rng = np.random.default_rng(seed)
    background_uv = log_uniform(rng, BACKGROUND_UV)
    sizes_uv = [max(background_uv * log_uniform(rng, TIMES_BACKGROUND), LEAST_UV) for _ in range(rng.integers(3))]
    foci = [random_focus(rng, size_uv) for size_uv in sizes_uv]
    if foci and foci[0].shape != "fast" and rng.random() < PERIODIC_SHARE:
        foci = [replace(foci[0], period_s=log_uniform(rng, PERIOD_S))]

    def span() -> tuple[float, float]:
        length_s = min(log_uniform(rng, EPISODE_S), duration_s)
        return rng.uniform(0, duration_s - length_s), length_s

    episodes: list[Episode] = []
    if rng.random() < SPIKE_WAVE_SHARE:
        episodes.append(SpikeWave(*span(), log_uniform(rng, SPIKE_WAVE_HZ), log_uniform(rng, SPIKE_WAVE_UV)))
    if rng.random() < MIMIC_SHARE:
        episodes.append(Mimic(get_args(MimicKind)[rng.integers(len(get_args(MimicKind)))], *span()))
    if rng.random() < DELTA_SHARE:
        place_mm = random_position(rng) if rng.integers(2) else None
        episodes.append(RhythmicDelta(*span(), log_uniform(rng, DELTA_HZ), log_uniform(rng, DELTA_UV), place_mm))
    return Scenario(
        duration_s=duration_s,
        rate_hz=rate_hz,
        channels=channels,
        seed=seed,
        runs=(),
        heart=None,
        foci=tuple(foci),
        episodes=tuple(episodes),
        background_uv=background_uv,
        alpha_uv=log_uniform(rng, ALPHA_UV),
        impostors_per_min=log_uniform(rng, IMPOSTORS_PER_MIN),
    )
