"""Heartbeats, the ECG as the magnet distorts it, and the pulse artifact."""

from typing import NamedTuple

import numpy as np

from inbore.core.types import Array
from inbore.simulate.cap import Cap
from inbore.simulate.circulation import Heart
from inbore.simulate.posture import Posture
from inbore.simulate.scenario import Scenario
from inbore.simulate.signals import gaussian, random_stream, smooth_fields, wander, window

PART_SIZES = np.array([1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.12, 0.09])  # each about 0.7 of the one before
HEAD_MOTIONS = 4
"""The first parts are the whole head's recoil, which wire loops share. The others are the scalp's own pulsation."""
HEAD_ROUGHNESS, SCALP_ROUGHNESS = 0.2, 1.5  # of their fields
NOD, BESIDE_NOD = 1.5, 0.4  # the first part is mostly a nod, which gives opposite signs left and right
PULSE_S, FADE_S, GRID_S = 0.95, 0.2, 0.0005  # one beat's artifact, its fading end, and the step it is drawn with
SWINGS = (((2, 4), 0.7), ((4, 7), 1.0), ((7, 12), 0.6))  # the range of each one's frequency in Hz, and its size
SWING_ONSET_S, SWING_DECAY_S = (0.10, 0.17), (0.045, 0.085)  # blood needs 0.1 s to reach the head
# For a `pulse_variability` of 1: the spread of a whole beat's delay, of each part's own, and of the pace.
BEAT_DELAY_S, PART_DELAY_S, PACE = 0.03, 0.015, 0.08
PREMATURE_STROKE, PREMATURE_DELAY_S = 0.6, 0.02  # a half-filled heart ejects less, and later

FIRST_BEAT_S = (0.1, 0.5)  # before the recording
SLOW_MEMORY = 0.9  # from beat to beat: the rate wanders over some ten beats
SLOW_SHARE, BREATH_SHARE, RANDOM_SHARE = 0.7, 0.8, 0.4  # of `variability`; the heart quickens on breathing in
PREMATURE_WAIT = 0.62  # of the usual one; the pause after it makes up the rest

T_PEAK_S = 0.26  # at 60 a minute
BEFORE_R_S, AFTER_T_S = 0.3, 0.35  # hold every wave
# Each wave's centre and width in seconds, and height. T waves count from their peak, and in units of `t_wave`.
NORMAL = ((-0.16, 0.022, 0.12), (-0.026, 0.008, -0.12), (0, 0.01, 1), (0.028, 0.009, -0.25))
VENTRICULAR = ((0, 0.02, 1.2), (0.06, 0.022, -0.5))
NORMAL_T, VENTRICULAR_T = ((0, 0.045, 1), (0.13, 0.04, -0.2)), ((0, 0.055, -0.5),)
FLOW = (
    (0.05, 0.018, -1),
    (0.095, 0.014, 1),
    (0.155, 0.016, 0.5),
    (0.22, 0.025, -0.4),
    (0.41, 0.018, -0.3),
    (0.47, 0.016, 0.3),
)  # in units of `flow_wave`
FLOW_SPREAD, FLOW_JITTER_S = 0.15, 0.002  # from beat to beat, each swing for itself
FLOW_NOISE, FLOW_NOISE_S = 0.06, 0.01  # of `flow_wave`, and how long it lasts: every tremor of the lead shows at 7 T
BREATH_GAIN, BREATH_BASELINE, NOISE = 0.06, 0.04, 0.005  # in units of R


class Beats(NamedTuple):
    times_s: Array
    """R peaks; the first lies before the recording, whose start its artifact still reaches."""
    premature: Array


def heartbeats(scenario: Scenario, heart: Heart, posture: Posture) -> Beats:
    rng = random_stream(scenario, "beats")
    times_s, premature = [-rng.uniform(*FIRST_BEAT_S)], [False]
    slow = 0.0
    while times_s[-1] < scenario.duration_s:
        slow = SLOW_MEMORY * slow + np.sqrt(1 - SLOW_MEMORY**2) * rng.normal()
        breath = float(posture.breath[max(0, int(times_s[-1] * scenario.rate_hz))])
        change = SLOW_SHARE * slow - BREATH_SHARE * breath + RANDOM_SHARE * rng.normal()
        interval_s = 60 / heart.bpm * np.exp(heart.variability * change)
        early = rng.random() < heart.premature_share and not premature[-1]
        times_s.append(
            times_s[-1] + interval_s * (PREMATURE_WAIT if early else 2 - PREMATURE_WAIT if premature[-1] else 1)
        )
        premature.append(early)
    return Beats(np.array(times_s[:-1]), np.array(premature[:-1]))


def ecg(scenario: Scenario, heart: Heart, beats: Beats, posture: Posture) -> Array:
    """The lead in units of its R wave."""
    t_peak_s = T_PEAK_S * np.sqrt(60 / heart.bpm)  # Bazett's rule
    normal, ventricular = (
        np.vstack([waves, np.multiply(t_waves, (1, 1, heart.t_wave)) + np.array([t_peak_s, 0, 0])])
        for waves, t_waves in ((NORMAL, NORMAL_T), (VENTRICULAR, VENTRICULAR_T))
    )
    lead = np.zeros(scenario.samples)
    for time_s, premature in zip(*beats, strict=True):
        rows, times_s = window(scenario, time_s, BEFORE_R_S, t_peak_s + AFTER_T_S)
        centres_s, widths_s, heights = (ventricular if premature else normal).T
        lead[rows] += gaussian(times_s[:, None], centres_s, widths_s) @ heights
    if heart.flow_wave:
        lead += heart.flow_wave * _flow(scenario, beats)
    noise = random_stream(scenario, "ecg").normal(0, NOISE, scenario.samples)
    return lead * (1 + BREATH_GAIN * posture.breath) + BREATH_BASELINE * posture.breath + noise


def _flow(scenario: Scenario, beats: Beats) -> Array:
    """The voltage that blood induces as it flows through a strong field. It buries the R wave."""
    rng, (centres_s, widths_s, heights) = random_stream(scenario, "flow"), np.array(FLOW).T
    lead = FLOW_NOISE * wander(scenario, rng, FLOW_NOISE_S)
    for time_s in beats.times_s:
        rows, times_s = window(scenario, time_s, BEFORE_R_S, PULSE_S)
        swings = gaussian(times_s[:, None], rng.normal(centres_s, FLOW_JITTER_S), widths_s)
        lead[rows] += swings @ (heights * rng.normal(1, FLOW_SPREAD, len(FLOW)))
    return lead


def pulse_artifact(scenario: Scenario, heart: Heart, beats: Beats, cap: Cap, posture: Posture) -> Array:
    """(samples, channels) µV. Each part has its own map and waveform, and on every beat its own size and delay."""
    rng = random_stream(scenario, "pulse")
    parts = len(PART_SIZES)
    grid_s = np.arange(0, PULSE_S, GRID_S)
    shapes = np.array([_recoil(grid_s, rng) for _ in range(parts)])
    coupling = PART_SIZES[:, None] * np.vstack(
        [
            smooth_fields(cap.directions, rng, HEAD_MOTIONS, HEAD_ROUGHNESS),
            smooth_fields(cap.directions, rng, parts - HEAD_MOTIONS, SCALP_ROUGHNESS),
        ]
    )
    coupling[0] = BESIDE_NOD * coupling[0] + NOD * cap.directions[:, 0]
    coupling[HEAD_MOTIONS:, cap.layout.indices("reference")] = 0
    coupling *= heart.pulse_uv / np.abs(shapes.T @ coupling[:, cap.layout.indices("eeg")]).max()

    spread = heart.pulse_variability
    waveforms = np.zeros((scenario.samples, parts), np.float32)
    for time_s, premature in zip(*beats, strict=True):
        rows, times_s = window(scenario, time_s, 0, PULSE_S)
        filling = 1 + spread * (rng.normal() + posture.breath[rows.start - 1]) / 2
        stroke = (PREMATURE_STROKE if premature else 1) * filling
        gains = stroke * (1 + spread * rng.normal(size=parts))
        delays_s = spread * (BEAT_DELAY_S * rng.normal() + PART_DELAY_S * rng.normal(size=parts))
        delays_s += PREMATURE_DELAY_S * premature
        pace = 1 + PACE * spread * rng.normal()
        for part in range(parts):
            waveforms[rows, part] += gains[part] * np.interp(pace * times_s - delays_s[part], grid_s, shapes[part])
    artifact = posture.mix(waveforms, coupling, rng)
    artifact[:, cap.layout.indices("ecg")] = 0
    return artifact


def _recoil(times_s: Array, rng: np.random.Generator) -> Array:
    """A few damped swings of 2-12 Hz that begin 100 ms or more after the R wave."""
    shape = np.zeros_like(times_s)
    for frequency_hz, size in [(rng.uniform(*range_hz), size) for range_hz, size in SWINGS]:
        age = np.maximum(times_s - rng.uniform(*SWING_ONSET_S), 0) / rng.uniform(*SWING_DECAY_S)
        shape += size * age**2 * np.exp(-age) * np.sin(2 * np.pi * (frequency_hz * times_s + rng.random()))
    shape *= np.clip((times_s[-1] - times_s) / FADE_S, 0, 1)
    return shape / np.abs(shape).max()
