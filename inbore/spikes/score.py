"""From a transient's measures to its score.

The evidence is its size against the background. Each way in which it could be something else is a factor from 0 to 1,
which ramps between a value typical of that impostor and one that nearly all spikes reach.
"""

from math import prod, sqrt

from inbore.spikes.features import Transient

# The evidence that scores 0.5. The more that is known of a spike beforehand, the fewer ways noise has to look like it.
NOVEL_EVIDENCE = 9.5
FAMILIAR_EVIDENCE = 6.0  # for one like the clear spikes seen so far
TEMPLATE_EVIDENCE = 5.2
_MOST_EVIDENCE = 30.0  # however large a transient, size must not outweigh a grave doubt


def threshold(sensitivity: float) -> float:
    """From 0.8 to 0.2: twice to half the evidence that the default, 0.5, asks for."""
    return 0.8 - 0.6 * sensitivity


def least_snr(least_score: float, template: bool) -> float:
    """Nothing smaller can reach this score, so it need not be measured."""
    return sqrt(least_score / (1 - least_score)) * (TEMPLATE_EVIDENCE if template else FAMILIAR_EVIDENCE)


def spike_score(transient: Transient, eccentricity: float | None, near_eyes: bool, familiar: bool) -> float:
    """`eccentricity` is that of its dipole; None without positions. `near_eyes`: it is largest on the forehead."""
    evidence = min(_evidence(transient), _MOST_EVIDENCE) * prod(doubts(transient, eccentricity, near_eyes).values())
    return _score(evidence / (FAMILIAR_EVIDENCE if familiar else NOVEL_EVIDENCE))


def template_score(transient: Transient, likeness: float, relative_size: float) -> float:
    """`likeness` is the correlation of its waveform with the template's, and `relative_size` the ratio of sizes."""
    factors = (
        _ramp(likeness, 0.45, 0.7),
        _ramp(transient.misfit, 0.5, 0.25),
        _ramp(relative_size, 0.08, 0.18),
        _ramp(transient.contrast, 3.0, 4.5),
        _ramp(transient.shape.jump, 0.85, 0.6),
    )
    return _score(min(_evidence(transient), _MOST_EVIDENCE) * prod(factors) / TEMPLATE_EVIDENCE)


def doubts(transient: Transient, eccentricity: float | None, near_eyes: bool) -> dict[str, float]:
    shape = transient.shape
    # Spikes are negative at the scalp. A positive one must be large, and without positions it could be a blink.
    positive = 0.0 if near_eyes else 0.25 if eccentricity is None else 0.45
    # Waves like it close by tell against it, unless they form a train too sharp for a rhythm.
    alone = _ramp(transient.duty, 0.33, 0.28, 0.2) if transient.duty else _ramp(transient.lead, 1.0, 4.0, 0.72)
    return {
        "too small to see": _ramp(transient.visibility, 2.0, 4.5) * _ramp(transient.size_uv, 12, 35),
        "one wave of a rhythm": _ramp(transient.contrast, 3.0, 5.0) * alone,
        "too slow": _ramp(shape.width_ms, *((85, 62) if near_eyes else (120, 85))),
        "movement": _ramp(transient.prominence, 0.4, 0.9),
        "a step": _ramp(shape.rise, 0.3, 0.6) * _ramp(shape.fall, 0.45, 0.8),
        "muscle": _ramp(shape.width_ms, 13, 21) * _ramp(transient.smoothness, 12, 40),
        "electrode pop": min(
            _ramp(shape.jump, 0.7, 0.45),
            _ramp(transient.spread, 2.0, 4.5),
            _ramp(transient.spread / transient.snr, 0.08, 0.2),
        ),
        "not from the brain": _ramp(transient.misfit, 0.55, 0.25)
        * (0.8 if eccentricity is None else _ramp(eccentricity, 1.0, 0.95, 0.85)),
        "positive": _ramp(transient.negativity, 0.45, 0.9, positive) * _ramp(transient.negativity, 0.9, 1.5, 0.88),
        "little to compare it with": _ramp(transient.background_s, 2, 15, 0.85),
    }


def _evidence(transient: Transient) -> float:
    """The mean of its sizes against the background and against its surroundings, if those are not far apart."""
    return sqrt(min(transient.snr, 4 * transient.contrast) * transient.contrast)


def _score(ratio: float) -> float:
    return ratio**2 / (1 + ratio**2)


def _ramp(value: float, worst: float, best: float, floor: float = 0.0) -> float:
    return floor + (1 - floor) * min(max((value - worst) / (best - worst), 0.0), 1.0)
