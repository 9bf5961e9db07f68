"""Rhythms that last: focal seizures, rhythmic delta, and what mimics a seizure.

A pair of numbers is a range that each episode draws from.
"""

import numpy as np

from inbore.core.types import Array, Event
from inbore.simulate.background import TEMPLE, TEMPLE_RADIUS, eye_field, muscle_noise
from inbore.simulate.cap import Cap
from inbore.simulate.cortex import generalised_field, moved, normalised, patch_field
from inbore.simulate.scenario import FocalSeizure, Mimic, RhythmicDelta, Scenario, SpikeWave
from inbore.simulate.signals import random_stream, smooth_fields, wander, window

SEIZURE_S = 3.0  # spike-and-wave that lasts this long is a seizure
FADE_S = 0.5
RATE_WANDER, SIZE_WANDER = 0.04, 0.15  # shares by which any rhythm of the body varies from second to second
WANDER_S = 1.5
POINTEDNESS = (0.1, 0.5)  # the second harmonic of a seizure's waves or of mu, relative to the first
ONSET_SIZE = 0.25  # of a focal seizure's full size
PATCH_MM, SPREAD_MM = 20.0, 35.0  # the cortex in which a rhythm starts, and how far a seizure spreads
MIMIC_HZ_AND_UV = {
    "chewing": ((1.0, 2.0), (40, 150)),
    "head_shaking": ((2.0, 5.0), (50, 250)),
    "patting": ((2.0, 4.5), (40, 200)),
    "photic": ((3.0, 20.0), (15, 60)),
    "mu": ((8.0, 12.0), (25, 70)),
    "flutter": ((3.0, 7.0), (40, 150)),
}
TONGUE, TONGUE_RADIUS = (0.0, 0.8, -0.6), 1.0
OCCIPITAL_MM, CENTRAL_MM = (0.0, -58.0, 15.0), (42.0, -5.0, 42.0)
LEAD_ROUGHNESS = (0.3, 1.0)  # how much of a movement's map is each lead's own
PAT_SHARPNESS = 6  # the power of a raised cosine: a pat fills about a quarter of its cycle


def add_episodes(eeg: Array, scenario: Scenario, cap: Cap) -> list[Event]:
    """Add the episodes, and say where. Spike-and-wave is only listed here, since `add_spikes` adds it."""
    events = []
    for index, episode in enumerate(scenario.episodes):
        span = (episode.onset_s, episode.duration_s)
        if isinstance(episode, SpikeWave):
            events.append(Event("seizure" if episode.duration_s >= SEIZURE_S else "spike_wave", *span, "generalised"))
            continue
        rhythm = _Rhythm(scenario, random_stream(scenario, f"episode {index}"), *span)
        if isinstance(episode, FocalSeizure):
            signal, event = _focal_seizure(rhythm, episode, cap), Event("seizure", *span, "focal")
        elif isinstance(episode, RhythmicDelta):
            signal, event = _delta(rhythm, episode, cap), Event("rhythmic_delta", *span)
        else:
            signal, event = _mimic(rhythm, episode, cap), Event(episode.kind, *span)
        eeg[rhythm.rows] += signal * rhythm.envelope[:, None]
        events.append(event)
    return events


class _Rhythm:
    """The samples of an episode, with a size and a rate that wander."""

    def __init__(self, scenario: Scenario, rng: np.random.Generator, onset_s: float, duration_s: float) -> None:
        self.scenario, self.rng = scenario, rng
        self.rows, times_s = window(scenario, onset_s, 0, duration_s)
        self.progress = times_s / duration_s
        fade = np.minimum(np.minimum(times_s, duration_s - times_s) / FADE_S, 1)
        self.envelope = fade * np.exp(SIZE_WANDER * wander(scenario, rng, WANDER_S)[self.rows])

    def phase(self, rate_hz: float | Array, unsteadiness: float = RATE_WANDER) -> Array:
        unsteady = 1 + unsteadiness * wander(self.scenario, self.rng, WANDER_S)[self.rows]
        return 2 * np.pi * np.cumsum(rate_hz * unsteady) / self.scenario.rate_hz

    def pointed(self, phase: Array) -> Array:
        return np.cos(phase) + self.rng.uniform(*POINTEDNESS) * np.cos(2 * phase)

    def patch(self, cap: Cap, position_mm: Array | tuple[float, ...]) -> Array:
        return patch_field(cap, self.rng, np.array(position_mm), np.array(position_mm), PATCH_MM)


def _focal_seizure(rhythm: _Rhythm, seizure: FocalSeizure, cap: Cap) -> Array:
    first_hz, last_hz = seizure.rates_hz
    phase = rhythm.phase(first_hz * (last_hz / first_hz) ** rhythm.progress)
    size_uv = seizure.amplitude_uv * np.minimum(ONSET_SIZE + 2 * rhythm.progress, 1)
    reached = rhythm.patch(cap, moved(rhythm.rng, np.array(seizure.position_mm), SPREAD_MM))
    origin = np.outer(size_uv * rhythm.pointed(phase), rhythm.patch(cap, seizure.position_mm))
    return origin + np.outer(size_uv * rhythm.progress * rhythm.pointed(phase - 1), reached)


def _delta(rhythm: _Rhythm, delta: RhythmicDelta, cap: Cap) -> Array:
    field = rhythm.patch(cap, delta.position_mm) if delta.position_mm else generalised_field(cap, rhythm.rng)
    return np.outer(delta.amplitude_uv * np.cos(rhythm.phase(delta.rate_hz)), field)


def _mimic(rhythm: _Rhythm, mimic: Mimic, cap: Cap) -> Array:
    rng, kind = rhythm.rng, mimic.kind
    range_hz, range_uv = MIMIC_HZ_AND_UV[kind]
    phase = rhythm.phase(rng.uniform(*range_hz), 0 if kind == "photic" else RATE_WANDER)
    size_uv, pulses = rng.uniform(*range_uv), (1 + np.cos(phase)) / 2
    if kind == "chewing":
        temples = cap.patch(TEMPLE, TEMPLE_RADIUS) + cap.patch((-TEMPLE[0], *TEMPLE[1:]), TEMPLE_RADIUS)
        bites = np.outer(pulses**2, temples) * muscle_noise(rhythm.scenario, rng, (len(phase), len(temples)))
        return size_uv * (bites + np.outer(np.sin(phase), cap.patch(TONGUE, TONGUE_RADIUS)))
    if kind in ("head_shaking", "patting"):
        fields = smooth_fields(cap.directions, rng, 2, rng.uniform(*LEAD_ROUGHNESS))
        waves = (
            [np.cos(phase), np.sin(phase) / 2] if kind == "head_shaking" else [pulses**PAT_SHARPNESS, np.sin(phase) / 4]
        )
        return size_uv * np.transpose(waves) @ np.array([normalised(cap, field) for field in fields])
    if kind == "flutter":
        return size_uv * np.outer(pulses**2, eye_field(cap))
    place_mm = OCCIPITAL_MM if kind == "photic" else np.multiply(CENTRAL_MM, (rng.choice([-1, 1]), 1, 1))
    return size_uv * np.outer(rhythm.pointed(phase), rhythm.patch(cap, place_mm))
