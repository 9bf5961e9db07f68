"""Which channels and ticks to learn from and to follow, so that one bad channel changes nothing on the others."""

import numpy as np

from inbore.core.types import Array
from inbore.filters.pulse.contract import LEAST_BEATS, LONGEST_BEAT_S
from inbore.filters.pulse.signals import TINY
from inbore.filters.ticks import Ticks

MISSED = 1.7  # times the usual wait; the pause after a premature beat is shorter
OFTEN_BAD, MOST_SPOILT = 0.05, 0.2  # shares of the ticks: that one channel may be bad, and that all together may spoil
WILD = 16  # times the median channel's power; the artifact's own worst channel reaches about half of that
OUTLYING = 16  # the same for what the other channels do not explain, which a source in the head hardly raises
SLOW_TICKS = 16  # changes over this many ticks show a floating electrode, and those over one show noise and mains
MOST_LEFT_OUT = 0.25  # of the channels; when more stray at once, it is the head that moves


def ordinary_channels(ticks: Ticks, eligible: Array) -> Array:
    """The `eligible` channels (bool) that are neither flat nor far larger than the rest."""
    alive = eligible & ticks.steps.any(0)
    if not alive.any():
        return alive
    whole = ticks.steps[: len(ticks.steps) // SLOW_TICKS * SLOW_TICKS]
    slow = whole.reshape(-1, SLOW_TICKS, len(alive)).sum(1)
    powers = np.array([np.einsum("tc,tc->c", changes, changes) for changes in (ticks.steps, slow)])
    return alive & (powers <= WILD * np.median(powers[:, alive], axis=1, keepdims=True)).all(0)


def trusted_ticks(ticks: Ticks, beats: Array, eligible: Array, tick_hz: float) -> tuple[Array, Array]:
    """Which `eligible` channels to learn from, and the ticks at which they are sound and no beat was missed."""
    trusted = np.zeros(len(ticks.usable), bool)
    if len(beats) >= LEAST_BEATS:
        waits = np.diff(beats)
        after = np.searchsorted(beats, np.arange(ticks.start, ticks.stop))
        unbroken = np.r_[False, waits < min(MISSED * np.median(waits), LONGEST_BEAT_S * tick_hz), False]
        trusted = ticks.usable & unbroken[after]
    channels = ordinary_channels(ticks, eligible)
    if ticks.bad.any() and trusted.any() and channels.any():
        faults = ticks.bad[trusted].mean(0)
        usual = np.median(faults[channels])
        channels &= faults < usual + OFTEN_BAD
        if ticks.bad[trusted][:, channels].any(1).mean() > MOST_SPOILT:
            channels &= faults <= usual
        trusted &= ~ticks.bad[:, channels].any(1)
    return channels, trusted


def without(filters: Array, precision: Array, lost: Array) -> Array:
    """`filters` (channels, any) with the channels that are `lost` (bool) estimated from the others."""
    if not lost.any():
        return filters
    estimate = -np.linalg.solve(precision[np.ix_(lost, lost)], precision[lost])
    return ((filters + estimate.T @ filters[lost]) * ~lost[:, None]).astype(filters.dtype)


def outlying(ticks: Ticks, precision: Array) -> Array:
    """The channels (bool) that are bad in these ticks, or no longer go with the others as `precision` says they did."""
    used = precision.diagonal() > 0
    lost = used & ticks.faulty
    while lost.sum() < MOST_LEFT_OUT * used.sum():
        rest, kept = without(precision, precision, lost), np.flatnonzero(used & ~lost)
        unexplained = ((ticks.steps @ rest[:, kept]) ** 2).sum(0) / rest.diagonal()[kept]
        if unexplained.max() <= OUTLYING * np.median(unexplained) + TINY:
            break
        lost[kept[unexplained.argmax()]] = True
    return lost
