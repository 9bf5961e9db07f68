"""Units as sources spell them, and whether a signal's size agrees with its unit."""

import re
import unicodedata

import numpy as np

from inbore.core.errors import InputError
from inbore.core.strings import parse_number
from inbore.core.types import Array

MICROVOLTS = "µV"
NO_UNIT = "n/a"

# The standard deviation of a scalp channel lies between an amplifier's own noise and an unfiltered gradient artifact.
SMALLEST_EEG_UV = 0.1
LARGEST_EEG_UV = 100_000.0
_TYPICAL_EEG_UV = 30.0  # named in messages, for comparison
LARGEST_SLOW_UV = 1500.0
"""Below 12 Hz neither a brain nor a scanner keeps most channels this large, but the quietest EEG times 1000 does."""
_SLOW_MEAN_S = 0.04  # a mean over this long passes EEG rhythms, and stops mains and the gradient artifact
_FEWEST_MEANS = 5  # a line is taken off them, and something must be left
VOLTS_RANGE = (1e-7, 2e-3)
"""Supposed µV that vary by this much are volts: as millivolts they would be quieter than any scalp."""

_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "mu": 1.0, "micro": 1.0, "mikro": 1.0, "n": 1e-3, "nano": 1e-3}
_VOLTAGE = re.compile(rf"({'|'.join(_PREFIXES)})(v|volts?)")
_LARGEST_GAIN = 1e9  # µV per count: far beyond a volt, and well within float32
_COUNTS = {"count", "counts", "adc", "lsb", "bit", "bits", "digital", "raw"}
# How a micro sign looks after a wrong code page: UTF-8 read as ANSI, an East Asian one read as ANSI, or lost.
# ANSI read as Shift JIS gives オ, and read as GBK makes one character of µV.
_MICRO_SIGNS = re.compile("^(âμ|î1⁄4|ƒê|¦ì|¥ì|£g|オ|æ|μ|\ufffd+|\\?)")


def microvolts_per(unit: str) -> float | None:
    """None if `unit` is no voltage."""
    spelled = re.sub(r"[\s_\-\[\]()]", "", unicodedata.normalize("NFKC", unit).lower())
    match = _VOLTAGE.fullmatch(_MICRO_SIGNS.sub("u", spelled.replace("礦", "uv")))
    return _PREFIXES[match[1]] if match else None


def is_counts(unit: str) -> bool:
    return unit.strip().lower() in _COUNTS


def chosen_gain(unit: str, resolution: float) -> float:
    """µV per stored value under --unit. A unit's name keeps the source's resolution; a number replaces it."""
    if (factor := microvolts_per(unit)) is not None:
        return factor * resolution
    number = parse_number(unit)
    if number is None or not 1 / _LARGEST_GAIN <= number <= _LARGEST_GAIN:
        raise InputError(f"--unit cannot be {unit!r}. Give V, mV, uV or nV, or the µV per count, such as 0.5.")
    return number


def eeg_size_uv(eeg: Array) -> float | None:
    """The standard deviation of the middle channel of those that move; None if none does."""
    rows = eeg[np.isfinite(eeg).any(axis=1)].astype(np.float64)
    sizes = rows[:, np.isfinite(rows).all(axis=0)].std(axis=0) if len(rows) > 1 else np.empty(0)
    moving = np.sort(sizes[sizes > 0])
    return float(moving[len(moving) // 2]) if len(moving) else None


def slow_size_uv(eeg: Array, rate_hz: float) -> float | None:
    """As `eeg_size_uv`, of the slow waves without their drift. A gradient artifact hardly adds to it."""
    length = round(_SLOW_MEAN_S * rate_hz)
    count = len(eeg) // length
    if count < _FEWEST_MEANS:
        return None
    with np.errstate(invalid="ignore"):
        means = eeg[: count * length].reshape(count, length, -1).mean(axis=1, dtype=np.float64)
        return eeg_size_uv(means - np.linspace(means[0], means[-1], count))


def thousandfold_warning(slow_uv: float | None, stated_unit: str) -> str | None:
    """A sentence for the user if the slow waves are as large as EEG is only in a unit 1000 times too coarse."""
    if slow_uv is None or slow_uv <= LARGEST_SLOW_UV:
        return None
    finer = {1e6: "mV", 1e3: "uV"}.get(microvolts_per(stated_unit) or 1.0, "nV")
    return (
        f"Read in {stated_unit}, the EEG's slow waves are {slow_uv:.0f} µV throughout, where {_TYPICAL_EEG_UV:g} is "
        f"usual: that unit seems to be wrong. If the values are 1000 times too large, give --unit {finer}."
    )


def scale_warning(size_uv: float | None) -> str | None:
    """A sentence for the user if no EEG has this size (see `eeg_size_uv`) in µV."""
    if size_uv is None or SMALLEST_EEG_UV <= size_uv <= LARGEST_EEG_UV:
        return None
    if size_uv > LARGEST_EEG_UV:
        remedy = "--unit uV or --unit nV, or the µV per count, such as --unit 0.5"
    else:
        remedy = "--unit V" if size_uv * 1e3 < _TYPICAL_EEG_UV / 10 else "--unit mV, or --unit V"
    return (
        f"Read in its stated unit, the EEG varies by {size_uv:.2g} µV, where {_TYPICAL_EEG_UV:g} is usual: "
        f"that unit is wrong or missing. Give the true one: {remedy}."
    )
