"""The EEG between spikes: ongoing rhythms, and the blinks, muscle and electrode pops that mimic spikes."""

import numpy as np
from scipy import fft

from inbore.core.types import Array, Event
from inbore.simulate.cap import Cap
from inbore.simulate.scenario import Scenario
from inbore.simulate.signals import gaussian, random_stream, random_times, wander, window

ELECTRODE_NOISE = 0.06
"""In µV/√Hz."""
CONVERTER_NOISE_UV = 0.15
CORTICAL_SOURCES = 400
CORTEX_MM = (40, 68)  # from the centre
CORTEX_LOWERING = 0.3  # takes some sources below the equator, as the temporal lobes are
HIGHEST_CUTOFFS = 2.5  # the amplifier's filter leaves nothing above this many times its cutoff
SLOWEST_HZ, KNEE_HZ = 0.5, 25  # power falls as 1/f between these, and faster above
ALPHA_HZ, ALPHA_WIDTH_HZ = (9, 11), 0.6
ALPHA_TILT = 0.4  # radians from radial
RIGHT_EYE, EYE_RADIUS = (0.35, 0.9, -0.25), 0.5
BLINK_SPAN_S = (0.2, 0.5)  # before and after the lids close
BLINK_SEEN_S = (0.15, 0.45)  # how long before that it shows, and for how long in all
BLINK_RISE_S, BLINK_FALL_S, BLINK_PACE = 0.05, 0.1, (0.8, 1.2)
MUSCLE_S = (0.3, 1.5)
TEMPLE, TEMPLE_RADIUS = (0.95, 0.3, 0.0), 0.45
POP_RISE_S, POP_DECAY_S, POP_SEEN_S = 0.002, (0.03, 0.15), 0.3
LINE_RATE_WANDER_S, LINE_SIZE_WANDER_S, LINE_SIZE_WANDER = 10, 5, 0.08
LINE_QUADRATURE = 0.4  # a line reaches the channels nearly, but not quite, in phase
_TINY = 1e-30


def background_eeg(scenario: Scenario, cap: Cap) -> Array:
    """(samples, channels): 1/f activity from all over the cortex, occipital alpha, and the amplifier's noise."""
    rng = random_stream(scenario, "background")
    size = fft.next_fast_len(max(scenario.samples, round(2 * scenario.rate_hz)), real=True)
    hz = np.fft.rfftfreq(size, 1 / scenario.rate_hz)
    hz = hz[hz <= HIGHEST_CUTOFFS * scenario.cutoff_hz]
    passed = 1 / np.sqrt(1 + (hz / scenario.cutoff_hz) ** 6)

    def noise(sources: int, density: Array, variance: float = 1.0) -> Array:
        scale = size * np.sqrt(variance) / 2 * density / np.linalg.norm(density)
        return rng.standard_normal((sources, 2 * len(hz)), np.float32).view(np.complex64) * scale.astype(np.float32)

    cortex = _cortex(cap, rng)
    one_over_f = passed * hz / np.hypot(hz, SLOWEST_HZ) / np.sqrt((1 + hz) * (1 + (hz / KNEE_HZ) ** 2))
    spectra = (scenario.background_uv * cortex).astype(np.float32) @ noise(cortex.shape[1], one_over_f)
    alpha = _alpha_fields(cap, rng) * scenario.alpha_uv
    spectra += alpha.astype(np.float32) @ noise(alpha.shape[1], gaussian(hz, rng.uniform(*ALPHA_HZ), ALPHA_WIDTH_HZ))
    spectra += noise(len(spectra), passed, ELECTRODE_NOISE**2 * scenario.cutoff_hz)

    eeg = rng.standard_normal((scenario.samples, len(spectra)), np.float32)
    eeg *= CONVERTER_NOISE_UV
    for first in range(0, len(spectra), 16):
        eeg[:, first : first + 16] += fft.irfft(spectra[first : first + 16], size)[:, : scenario.samples].T
    return eeg


def _cortex(cap: Cap, rng: np.random.Generator) -> Array:
    """A square root of the covariance of many independent dipoles, scaled to a mean EEG variance of one."""
    points = rng.normal(size=(CORTICAL_SOURCES, 3))
    points[:, 2] = np.abs(points[:, 2]) - CORTEX_LOWERING
    points *= rng.uniform(*CORTEX_MM, (CORTICAL_SOURCES, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    fields = cap.potentials(points, rng.normal(size=points.shape))
    patterns, sizes, _ = np.linalg.svd(fields, full_matrices=False)
    patterns *= np.sign(patterns[0] + _TINY)  # the same recording whichever LAPACK chose the signs
    return patterns * sizes * np.sqrt(len(cap.layout.indices("eeg"))) / np.linalg.norm(sizes)


def _alpha_fields(cap: Cap, rng: np.random.Generator) -> Array:
    points = np.array([[-22, -52, 12], [22, -52, 12], [-14, -44, 36], [14, -44, 36]], float)
    fields = cap.potentials(points, points / 60 + ALPHA_TILT * rng.normal(size=points.shape))
    return fields / np.linalg.norm(fields, axis=1).max()


def eye_field(cap: Cap, radius: float = EYE_RADIUS, imbalance: float = 1.0) -> Array:
    """(channels,) of a blink. `imbalance` is the right eye's part over the left's."""
    return cap.patch((-RIGHT_EYE[0], *RIGHT_EYE[1:]), radius) + imbalance * cap.patch(RIGHT_EYE, radius)


def add_distractors(eeg: Array, scenario: Scenario, cap: Cap) -> list[Event]:
    """Add blinks, muscle bursts and electrode pops, and say where."""
    rng = random_stream(scenario, "distractors")
    events = []
    eyes = eye_field(cap)
    for time_s in random_times(scenario, rng, scenario.blinks_per_min):
        rows, times_s = window(scenario, time_s, *BLINK_SPAN_S)
        lid = gaussian(times_s, 0, np.where(times_s < 0, BLINK_RISE_S, BLINK_FALL_S) * rng.uniform(*BLINK_PACE))
        eeg[rows] += np.outer(lid, rng.uniform(120, 250) * eyes)
        events.append(Event("blink", time_s - BLINK_SEEN_S[0], BLINK_SEEN_S[1]))
    for time_s in random_times(scenario, rng, scenario.muscle_per_min):
        duration_s = rng.uniform(*MUSCLE_S)
        rows, times_s = window(scenario, time_s, 0, duration_s)
        temple = rng.uniform(20, 50) * cap.patch((rng.choice([-1, 1]) * TEMPLE[0], *TEMPLE[1:]), TEMPLE_RADIUS)
        envelope = np.sqrt(np.abs(np.sin(np.pi * times_s / duration_s)))
        eeg[rows] += np.outer(envelope, temple) * muscle_noise(scenario, rng, (len(times_s), len(temple)))
        events.append(Event("muscle", time_s, duration_s))
    for time_s in random_times(scenario, rng, scenario.pops_per_min):
        rows, times_s = window(scenario, time_s, 0, 1)
        column = rng.choice(cap.layout.indices("eeg"))
        shape = np.exp(-times_s / rng.uniform(*POP_DECAY_S)) * (1 - np.exp(-times_s / POP_RISE_S))
        eeg[rows, column] += rng.choice([-1, 1]) * rng.uniform(100, 300) * shape
        events.append(Event("pop", time_s, POP_SEEN_S, channel=cap.layout.labels[column]))
    return events


def muscle_noise(scenario: Scenario, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    hz = np.fft.rfftfreq(shape[0], 1 / scenario.rate_hz)[:, None]
    density = hz**2 / (hz**2 + 30**2) / (1 + (hz / min(120, scenario.cutoff_hz)) ** 4)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=shape), axis=0) * density, shape[0], axis=0)
    return noise / noise.std()


def narrow_lines(scenario: Scenario, cap: Cap) -> Array:
    """(samples, channels) of hum and vibration, whose frequency and size wander."""
    rng = random_stream(scenario, "lines")
    total = np.zeros((scenario.samples, len(cap.directions)), np.float32)
    for line in scenario.lines:
        hz = line.frequency_hz + line.wander_hz * wander(scenario, rng, LINE_RATE_WANDER_S)
        phase = 2 * np.pi * np.cumsum(hz) / scenario.rate_hz
        size = line.amplitude_uv * (1 + LINE_SIZE_WANDER * wander(scenario, rng, LINE_SIZE_WANDER_S))
        fields = rng.normal(size=(2, total.shape[1])) * [[1], [LINE_QUADRATURE]]
        fields /= np.linalg.norm(fields[:, cap.layout.indices("eeg")], axis=0).max()
        total += (size * [np.cos(phase), np.sin(phase)]).T.astype(np.float32) @ fields.astype(np.float32)
    return total
