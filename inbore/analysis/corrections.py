"""Corrections for many tests at once. Each takes p values of any shape and returns adjusted ones in that shape.

A test is significant where its adjusted p is at most the error rate. NaN is a test that was not made: it stays NaN
and does not count.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

PValues = NDArray[np.float64]


def bonferroni(p: ArrayLike) -> PValues:
    """Adjust by Bonferroni's method, which bounds the chance of any false positive."""
    values = np.asarray(p, np.float64)
    return np.minimum(values * np.count_nonzero(~np.isnan(values)), 1)


def holm(p: ArrayLike) -> PValues:
    """Adjust by Holm's step-down method: the same bound as Bonferroni's, and it never finds less."""
    return _by_rank(p, lambda ordered, rank: np.maximum.accumulate(ordered * rank[::-1]))


def fdr(p: ArrayLike) -> PValues:
    """Adjust by Benjamini and Hochberg's method, which bounds the false discovery rate."""
    return _by_rank(p, lambda ordered, rank: np.minimum.accumulate((ordered * len(rank) / rank)[::-1])[::-1])


def _by_rank(p: ArrayLike, adjust: Callable[[PValues, PValues], PValues]) -> PValues:
    values = np.asarray(p, np.float64)
    flat = values.ravel()
    order = np.argsort(flat)[: np.count_nonzero(~np.isnan(flat))]  # NaN sorts last
    adjusted = np.full(flat.shape, np.nan)
    adjusted[order] = np.minimum(adjust(flat[order], np.arange(1, len(order) + 1, dtype=float)), 1)
    return adjusted.reshape(values.shape)


CORRECTIONS: dict[str, Callable[[ArrayLike], PValues]] = {"bonferroni": bonferroni, "holm": holm, "fdr": fdr}
