"""Brief look-alikes of spikes. A pair of numbers is a range that each one draws from, evenly on a log scale."""

from collections.abc import Callable

import numpy as np

from inbore.core.types import Array, Event
from inbore.dsp.iir import Sos, butterworth
from inbore.simulate.background import eye_field, muscle_noise
from inbore.simulate.cap import Cap
from inbore.simulate.cortex import CORTEX_MM, normalised, patch_field
from inbore.simulate.scenario import Scenario
from inbore.simulate.signals import gaussian, log_uniform, random_stream, random_times, smooth_fields, window

SPAN_S = (1.0, 1.5)  # before and after its middle
SIZE_UV = (30.0, 400.0)
POP_DECAY_S = (0.008, 0.5)
POP_ROUNDING_HZ = (12.0, 70.0)  # the low-pass of an amplifier or of its software
POP_ELECTRODES = (1, 1, 1, 2, 2, 3)  # a tug on the cable can move several at once
POP_STEPS, POP_STEPS_APART_S = (1, 1, 2, 2, 5), (0.015, 0.12)  # a contact may break and close again
REFERENCE_SHARE = 0.1  # of pops: the reference electrode's show in every channel
TUG_SHARE, TUG_SCATTER = (0.1, 0.9), (0.05, 0.8)  # of the leads, and of their sizes
TUG_RISE_S, TUG_HUM, MAINS_HZ = (0.006, 0.08), (0.01, 1.5), (50, 60)
MIDLINE, EAR_HZ, EAR_SCATTER = 0.1, (5.0, 40.0), 0.06
RESIDUE_HZ, RESIDUE_S, RESIDUE_UV, RESIDUE_UNEVENNESS = (3.0, 12.0), (0.05, 0.2), (15.0, 80.0), (0.15, 0.8)
FIDGET_FAULTS, FIDGET_LAG_S, FIDGET_SHARE = (2, 6), (0.005, 0.25), (0.3, 1.0)
QRS_S, QRS_UV = (0.007, 0.014), (10.0, 50.0)
HEART_AXIS, HEART_AXIS_SCATTER = (-0.8, -0.5, -0.3), 0.25  # positive low on the left, and behind
BLINK_RISE_S, BLINK_SLOWER_FALL = (0.022, 0.09), (1.0, 2.5)
BLINK_REBOUND = (0.02, 0.6)  # what an amplifier's high-pass adds after it
EYE_RADIUS = (0.35, 0.9)
RIGHT_EYE = (0.6, 0.75, -0.25)
SACCADE_S, GAZE_S = (0.008, 0.03), (0.15, 1.0)
SACCADE_UV = (20.0, 120.0)
TWITCH_S, TWITCH_RADIUS = (0.002, 0.007), (0.15, 0.6)
MUSCLE_S, MUSCLE_UV = (0.02, 0.4), (10.0, 120.0)
MUSCLE_HEIGHT = (-0.3, 0.3)  # muscles lie round the rim of the cap
WAVES_HZ, WAVES_UV = (4.0, 12.5), (20.0, 200.0)  # theta, alpha, mu, wickets and spindles
WAVES_CYCLES = (1.2, 4.0)  # the standard deviation of the envelope
SUDDEN_SHARE = 0.35  # start at full size, as alpha does when the eyes close
WAVES_POINTEDNESS = (0.02, 0.4)
SLOW_WAVE_S, SLOW_WAVE_UV = (0.06, 0.15), (30.0, 200.0)
PATCH_MM = (5.0, 40.0)
JOLT_S, JOLT_HZ, JOLT_ROUGHNESS = (0.03, 0.3), (3.0, 20.0), (0.6, 3.0)


class _Sampler:
    """The random draws that impostors are made from. `times_s` count from an impostor's middle."""

    def __init__(self, scenario: Scenario, cap: Cap, rng: np.random.Generator) -> None:
        self.scenario, self.cap, self.rng = scenario, cap, rng
        self.times_s = np.arange(-SPAN_S[0], SPAN_S[1], 1 / scenario.rate_hz)

    def __call__(self, limits: tuple[float, float]) -> float:
        return log_uniform(self.rng, limits)

    def sign(self) -> int:
        return int(self.rng.choice([-1, 1]))

    def lowpassed(self, signal: Array, cutoff_hz: float) -> Array:
        return Sos(butterworth(int(self.rng.integers(2, 7)), self.scenario.rate_hz, None, cutoff_hz))(signal)

    def rim(self) -> tuple[float, float, float]:
        turn = self.rng.uniform(0, 2 * np.pi)
        return np.cos(turn), np.sin(turn), self.rng.uniform(*MUSCLE_HEIGHT)

    def cortex(self) -> Array:
        direction = self.rng.normal(size=3)
        direction[2] = abs(direction[2])
        direction /= np.linalg.norm(direction)
        tilted = direction + self.rng.normal(size=3) / 2
        return patch_field(self.cap, self.rng, CORTEX_MM * direction, tilted, self(PATCH_MM))


def _rounded_pop(draw: _Sampler) -> Array:
    columns, rng = draw.cap.layout.indices("eeg"), draw.rng
    field = np.zeros(len(draw.cap.directions))
    for column in rng.choice(columns, rng.choice(POP_ELECTRODES)):
        field[column] = draw.sign() * draw(SIZE_UV)
    if rng.random() < REFERENCE_SHARE:
        field[columns] = draw(SIZE_UV) * (draw.sign() + rng.normal(0, REFERENCE_SHARE, len(columns)))
    wave, decay_s, at_s = np.zeros(len(draw.times_s)), draw(POP_DECAY_S), 0.0
    for step in range(rng.choice(POP_STEPS)):
        wave += (-1) ** step * (draw.times_s > at_s) * np.exp(-np.abs(draw.times_s - at_s) / decay_s)
        at_s += draw(POP_STEPS_APART_S)
    wave *= 1 - draw.times_s / SPAN_S[1]
    wave = draw.lowpassed(wave[:, None], draw(POP_ROUNDING_HZ))
    return wave / wave.max() * field


def _tug(draw: _Sampler) -> Array:
    """A pull on the cable moves some of the leads alike, and lets mains in while it lasts."""
    count = len(draw.cap.directions)
    field = (draw.rng.random(count) < draw(TUG_SHARE)) * draw.rng.lognormal(0, draw(TUG_SCATTER), count)
    rise_s = draw(TUG_RISE_S)
    wave = gaussian(draw.times_s, 0, np.where(draw.times_s < 0, rise_s, rise_s * draw(BLINK_SLOWER_FALL)))
    hum = np.sin(2 * np.pi * draw.rng.choice(MAINS_HZ) * draw.times_s) * gaussian(draw.times_s, 0, draw(MUSCLE_S))
    wave += draw(TUG_HUM) * hum - draw(BLINK_REBOUND) * gaussian(draw.times_s, 4 * rise_s, 3 * rise_s)
    return np.outer(draw.sign() * draw(SIZE_UV) * wave, field)


def _ear(draw: _Sampler) -> Array:
    """Where each side is recorded against its own ear, whatever moves that ear shows alike on the whole side."""
    across = draw.sign() * draw.cap.directions[:, 0]
    field = np.where(np.abs(across) < MIDLINE, draw.rng.integers(3, size=len(across)) / 2, across > 0)
    swing = draw.lowpassed(draw.rng.normal(size=(len(draw.times_s), 1)), draw(EAR_HZ))[:, 0]
    swing = swing * gaussian(draw.times_s, 0, draw(JOLT_S))
    field = field * draw.rng.lognormal(0, EAR_SCATTER, len(field))
    return np.outer(draw(SIZE_UV) * swing / np.abs(swing).max(), field)


def _pulse_residue(draw: _Sampler) -> Array:
    """What is left of a heartbeat unlike the others: a few swings, mostly of opposite sign on the two sides."""
    fields = draw.cap.directions[:, 0] + draw(RESIDUE_UNEVENNESS) * smooth_fields(draw.cap.directions, draw.rng, 2, 1)
    phases = 2 * np.pi * (np.outer(draw.times_s, [draw(RESIDUE_HZ), draw(RESIDUE_HZ)]) + draw.rng.random(2))
    swings = np.cos(phases) * gaussian(draw.times_s, 0, draw(RESIDUE_S))[:, None]
    return draw(RESIDUE_UV) * swings @ np.array([normalised(draw.cap, field) for field in fields])


def _heartbeat(draw: _Sampler) -> Array:
    """The QRS complex, which reaches the head as a gradient from one lower side to the other."""
    width_s = draw(QRS_S)
    wave = gaussian(draw.times_s, 0, width_s) - draw.rng.random() * gaussian(draw.times_s, 2 * width_s, width_s)
    axis = np.array(HEART_AXIS) + draw.rng.normal(0, HEART_AXIS_SCATTER, 3)
    return np.outer(draw(QRS_UV) * wave, normalised(draw.cap, draw.cap.directions @ axis))


def _quick_blink(draw: _Sampler) -> Array:
    rise_s = draw(BLINK_RISE_S)
    fall_s = rise_s * draw(BLINK_SLOWER_FALL)
    lid = gaussian(draw.times_s, 0, np.where(draw.times_s < 0, rise_s, fall_s))
    lid -= draw(BLINK_REBOUND) * gaussian(draw.times_s, 3 * fall_s, 2 * fall_s)
    return np.outer(lid, draw(SIZE_UV) * eye_field(draw.cap, draw(EYE_RADIUS), draw.rng.uniform(1, 2) ** draw.sign()))


def _saccade(draw: _Sampler) -> Array:
    """The gaze goes and comes back, and the eye muscle that starts it gives a spike of its own."""
    radius, speed_s = draw(EYE_RADIUS), draw(SACCADE_S)
    right, left = (draw.cap.patch((side * RIGHT_EYE[0], *RIGHT_EYE[1:]), radius) for side in (1, -1))
    gaze = (np.tanh(draw.times_s / speed_s) - np.tanh((draw.times_s - draw(GAZE_S)) / speed_s)) / 2
    field = draw.sign() * (right + draw.sign() * left)
    twitch = draw.rng.random() * gaussian(draw.times_s, -speed_s, draw(TWITCH_S))
    return draw(SACCADE_UV) * (np.outer(gaze, field) - np.outer(twitch, right + left))


def _twitch(draw: _Sampler) -> Array:
    width_s = draw(TWITCH_S)
    wave = gaussian(draw.times_s, 0, width_s) - draw.rng.random() * gaussian(draw.times_s, 2 * width_s, width_s)
    return np.outer(wave, draw.sign() * draw(SIZE_UV) * draw.cap.patch(draw.rim(), draw(TWITCH_RADIUS)))


def _muscle_burst(draw: _Sampler) -> Array:
    field = draw(MUSCLE_UV) * draw.cap.patch(draw.rim(), draw(EYE_RADIUS))
    noise = muscle_noise(draw.scenario, draw.rng, (len(draw.times_s), len(field)))
    shared = draw.rng.random() * noise[:, :1]
    return np.outer(gaussian(draw.times_s, 0, draw(MUSCLE_S)), field) * (noise + shared)


def _waves(draw: _Sampler) -> Array:
    rate_hz = draw(WAVES_HZ)
    phase = 2 * np.pi * rate_hz * draw.times_s
    wave = np.cos(phase) + draw(WAVES_POINTEDNESS) * np.cos(2 * phase)
    envelope = gaussian(draw.times_s, 0, min(draw(WAVES_CYCLES) / rate_hz, SPAN_S[0] / 3))
    if draw.rng.random() < SUDDEN_SHARE:
        onset_s = -draw.rng.random() / rate_hz
        envelope = np.clip((draw.times_s - onset_s) * rate_hz * 2, 0, 1) * gaussian(draw.times_s, 0, SPAN_S[1] / 3)
    return np.outer(draw.sign() * draw(WAVES_UV) * wave * envelope, draw.cortex())


def _slow_wave(draw: _Sampler) -> Array:
    width_s = draw(SLOW_WAVE_S)
    wave = gaussian(draw.times_s, 0, width_s) - draw.rng.random() * gaussian(
        draw.times_s, 3 * draw.sign() * width_s, width_s
    )
    return np.outer(draw.sign() * draw(SLOW_WAVE_UV) * wave, draw.cortex())


def _jolt(draw: _Sampler) -> Array:
    """A small movement, in which each lead swings in its own way."""
    count = int(draw.rng.integers(1, 6))
    fields = smooth_fields(draw.cap.directions, draw.rng, count, draw(JOLT_ROUGHNESS))
    swings = draw.lowpassed(
        draw.rng.normal(size=(len(draw.times_s), count)) * (draw.times_s > -SPAN_S[0])[:, None], draw(JOLT_HZ)
    )
    swings = swings * gaussian(draw.times_s, 0, draw(JOLT_S))[:, None]
    return draw(SIZE_UV) * swings / np.abs(swings).max() @ np.array([normalised(draw.cap, field) for field in fields])


def _lead_swing(draw: _Sampler) -> Array:
    """One lead that swings as its electrode slides on the skin."""
    swing = draw.lowpassed(draw.rng.normal(size=(len(draw.times_s), 1)), draw(JOLT_HZ))
    swing = swing * gaussian(draw.times_s, 0, draw(JOLT_S))[:, None]
    lead = np.arange(len(draw.cap.directions)) == draw.rng.choice(draw.cap.layout.indices("eeg"))
    return draw(SIZE_UV) * swing / np.abs(swing).max() * lead


def _fidget(draw: _Sampler) -> Array:
    """Faults come together, since one movement causes them all."""
    faults = (_ear, _ear, _ear, _tug, _rounded_pop, _lead_swing, _lead_swing, _lead_swing, _muscle_burst, _quick_blink)
    size_uv, total = draw(SIZE_UV), np.zeros((len(draw.times_s), len(draw.cap.directions)))
    for fault in draw.rng.integers(len(faults), size=draw.rng.integers(*FIDGET_FAULTS)):
        signal = np.roll(faults[fault](draw), round(draw.sign() * draw(FIDGET_LAG_S) * draw.scenario.rate_hz), axis=0)
        total += signal * size_uv * draw(FIDGET_SHARE) / max(np.abs(signal).max(), 1)
    return total


KINDS: dict[str, Callable[[_Sampler], Array]] = {
    "rounded_pop": _rounded_pop,
    "ear": _ear,
    "pulse_residue": _pulse_residue,
    "fidget": _fidget,
    "tug": _tug,
    "heartbeat": _heartbeat,
    "quick_blink": _quick_blink,
    "saccade": _saccade,
    "twitch": _twitch,
    "muscle_burst": _muscle_burst,
    "waves": _waves,
    "slow_wave": _slow_wave,
    "jolt": _jolt,
}
COMMON = ("fidget", "fidget", "fidget", "rounded_pop", "waves")  # drawn more often than the rest


def add_impostors(eeg: Array, scenario: Scenario, cap: Cap) -> list[Event]:
    """Add impostors of all kinds at random, and say where."""
    rng = random_stream(scenario, "impostors")
    draw, events, columns = _Sampler(scenario, cap, rng), [], cap.layout.indices("eeg")
    for time_s in random_times(scenario, rng, scenario.impostors_per_min):
        kind = str(rng.choice([*KINDS, *COMMON]))
        rows, times_s = window(scenario, time_s, *SPAN_S)
        signal = KINDS[kind](draw)[np.searchsorted(draw.times_s, times_s[0]) :][: len(times_s)]
        eeg[rows][: len(signal), columns] += signal[:, columns]
        events.append(Event(kind, float(time_s)))
    return events
