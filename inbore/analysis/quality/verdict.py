"""The comparison in plain sentences."""

import numpy as np

from inbore.analysis.quality.comparison import BANDS, Comparison, SetUp
from inbore.core.types import Array

ALPHA = 0.05
LEAST_RATIO = 1.05
"""A smaller ratio is no reason to change a set-up. In Bénar's table 6.2 the weakest restraint gives 1.06."""
NAMED_CHANNELS = 5  # in one sentence
WIDESPREAD = 0.75  # of the channels; from there on, naming some would mislead
OFF_CENTRE = 0.35  # of the head's radius: about halfway from Cz to C3
_ALL = BANDS.index("all")


def verdict(comparison: Comparison) -> list[str]:
    reference, *others = comparison.set_ups
    if not others:
        return [f"{reference.name} is the reference. A second set-up is needed for a comparison."]
    sentences = [_sentence(set_up, reference.name, comparison) for set_up in others]
    if len(others) > 1:
        order = sorted(comparison.set_ups, key=lambda set_up: set_up.overall.ratio[_ALL])
        ranked = ", ".join(f"{set_up.name} ({set_up.overall.ratio[_ALL]:.2f})" for set_up in order)
        sentences.append(f"From quietest to noisiest, over all bands: {ranked}.")
    return sentences


def _sentence(set_up: SetUp, reference: str, comparison: Comparison) -> str:
    ratio, significant = set_up.overall.ratio, set_up.overall.p_holm < ALPHA
    higher, lower = significant & (ratio >= LEAST_RATIO), significant & (ratio <= 1 / LEAST_RATIO)
    if higher.any() and lower.any():
        text = (
            f"{set_up.name} is worse than {reference} in {_bands(ratio, higher)}, but better in {_bands(ratio, lower)}."
        )
    elif higher.any():
        text = f"{set_up.name} is worse than {reference}: more power in {_bands(ratio, higher)}."
    elif lower.any():
        text = f"{set_up.name} is better than {reference}: less power in {_bands(ratio, lower)}."
    else:
        text = f"{set_up.name} does not differ clearly from {reference} ({ratio[_ALL]:.2f} times over all bands)."
    text += _where(set_up, higher, comparison)
    if [BANDS[band] for band in np.flatnonzero(higher | lower) if band != _ALL] == ["alpha"]:
        text += " A change in alpha alone may come from the eyes or from drowsiness, and not from the set-up."
    return text


def _bands(ratio: Array, chosen: Array) -> str:
    order = sorted(np.flatnonzero(chosen), key=lambda band: (band == _ALL, -abs(np.log(ratio[band]))))
    names = [f"{'all bands together' if band == _ALL else BANDS[band]} ({ratio[band]:.2f} times)" for band in order]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _where(set_up: SetUp, higher: Array, comparison: Comparison) -> str:
    """A sentence on the raised channels of the worst band, if any. A few can be worse where the whole is not."""
    power = set_up.by_channel
    worse = (power.p_holm < ALPHA) & (power.ratio >= LEAST_RATIO)
    if not worse.any():
        return ""
    if higher[:_ALL].any():
        band = int(np.argmax((set_up.overall.ratio * higher)[:_ALL]))
    else:
        band = int(np.argmax((power.ratio * worse).max(1)))
    channels = sorted(np.flatnonzero(worse[band]), key=lambda channel: -power.ratio[band, channel])
    if not channels:
        return ""
    named = ", ".join(f"{comparison.labels[c]} ({power.ratio[band, c]:.2f})" for c in channels[:NAMED_CHANNELS])
    excess = np.where(worse[band], power.ratio[band] - 1, 0)
    spread = "all over the head" if np.mean(excess > excess.max() / 2) > WIDESPREAD else _region(excess, comparison)
    place = f"in {len(channels)} of {len(comparison.labels)} channels" + (f", {spread}" if spread else "")
    return f" {'Total power' if band == _ALL else BANDS[band].capitalize()} is raised {place}; most at {named}."


def _region(excess: Array, comparison: Comparison) -> str:
    weights = excess[comparison.electrodes.columns] ** 2
    if not weights.any():
        return ""
    x, y, _ = np.average(comparison.electrodes.directions, axis=0, weights=weights)
    sides = [name for name, far in (("left", -x), ("right", x), ("front", y), ("back", -y)) if far > OFF_CENTRE]
    return f"mainly at the {' '.join(sides)}" if sides else ""
