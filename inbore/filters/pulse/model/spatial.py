"""The PCA and ICA spatial filters of Bénar's thesis (section 6.2.5).

There a reader picked the components that follow the ECG. Here they are picked by their locking: the share of a
component's variance that the mean beat explains.
"""

from dataclasses import dataclass
from functools import partial
from importlib import import_module

import numpy as np

from inbore.core.block import Block
from inbore.core.types import Array
from inbore.dsp.deferred import Deferred
from inbore.dsp.iir import Sos, butterworth
from inbore.dsp.products import mix
from inbore.filters.pulse.contract import Rhythm
from inbore.filters.pulse.epochs import add_waves, cut_epochs
from inbore.filters.pulse.model.channels import trusted_ticks
from inbore.filters.pulse.signals import TINY, band, covariance, robust_weight
from inbore.filters.ticks import Ticks

PAGE_S = 25.0  # the reference page; a shorter one serves until it is full
PAGE_SPAN_S = 1.5 * PAGE_S  # leaves room for unusable stretches
PAGE_BAND_HZ = (1.0, 40.0)  # as a reader sees it
CALM = 0.2  # the least weight of a tick on the page, which is to be free of other artifacts
EMPTY = 1e-6  # of the largest variance: the direction that an average reference leaves
# A principal component holds EEG too, so it must be mostly artifact; an independent one need not be.
LEAST_LOCKING = {"pca": 0.5, "ica": 0.2}
ICA_DIMENSIONS = 32  # a page holds too few ticks for more
ICA_TAKES_S = 3  # on a slow computer
OFFSET_HZ = 0.03  # electrode offsets are kept out of the components


@dataclass(frozen=True)
class Components:
    """PCA's come in order of variance, ICA's in order of locking."""

    filters: Array
    """(channels, removed components)."""
    maps: Array
    """(removed components, channels)."""
    removed: list[int]
    """Counted from 1."""
    locking: list[float]
    """Of every component."""


def decompose(method: str, chosen: tuple[int, ...], ticks: Ticks, rhythm: Rhythm, tick_hz: float) -> Components | None:
    beats = rhythm.r_waves
    channels, trusted = trusted_ticks(ticks, beats, rhythm.training_channels, tick_hz)
    if not channels.any() or trusted.sum() < 3 * tick_hz:
        return None
    data = band(ticks.steps.compress(channels, 1), tick_hz, *PAGE_BAND_HZ)
    onsets, cycle = beats[beats > ticks.start] - ticks.start, round(np.median(np.diff(beats)))
    rest = data.copy()
    add_waves(rest, np.median(cut_epochs(data, onsets, cycle), axis=0)[None], onsets, -1.0)
    calm = robust_weight(rest, trusted, tick_hz) > CALM
    variances, axes = (part[..., ::-1] for part in np.linalg.eigh(covariance(data, calm)))
    rank = max(int(np.sum(variances > EMPTY * variances[0])), 1)
    filters, maps = axes[:, :rank], axes[:, :rank].T
    if method == "ica" and rank > 1:
        filters = _infomax(data[calm], filters[:, :ICA_DIMENSIONS] / np.sqrt(variances[: min(rank, ICA_DIMENSIONS)]))
        maps = np.linalg.pinv(filters)
    locking = _locking((data @ filters * calm[:, None]).astype(np.float32), onsets, cycle)
    if method == "ica":
        order = np.argsort(-locking)
        filters, maps, locking = filters[:, order], maps[order], locking[order]
    automatic = np.flatnonzero(locking >= LEAST_LOCKING[method]).tolist()
    removed = [number - 1 for number in sorted(set(chosen)) if number <= len(locking)] if chosen else automatic
    spread = np.eye(len(channels), dtype=np.float32)[channels]
    return Components(
        np.ascontiguousarray(spread.T @ filters[:, removed], np.float32),
        np.ascontiguousarray(maps[removed] @ spread, np.float32),
        [index + 1 for index in removed],
        [round(share, 3) for share in locking.tolist()],
    )


def _infomax(data: Array, whiten: Array) -> Array:
    from mne.preprocessing import infomax

    return whiten @ infomax(data @ whiten, rng=0, max_iter=120, verbose="error").T


def _locking(courses: Array, onsets: Array, cycle: int) -> Array:
    epochs = cut_epochs(courses, onsets, cycle)
    share = np.mean(epochs.mean(0) ** 2, 0) / (np.mean(epochs**2, (0, 1)) + TINY)
    chance = 1 / max(len(onsets), 2)
    return np.maximum((share - chance) / (1 - chance), 0)


class SpatialFilter:
    """A PCA or ICA filter, fitted to one reference page and then fixed until the artifact changes."""

    def __init__(self, method: str, chosen: tuple[int, ...], rate_hz: float, tick_hz: float) -> None:
        self._method, self._chosen, self._tick_hz = method, chosen, tick_hz
        self._without_offsets = Sos(butterworth(1, rate_hz, OFFSET_HZ))
        self.components: Components | None = None
        self._job: Deferred[Components | None] | None = None
        self._since, self._page_s = 0, 0.0
        self._outlying: Array = np.zeros(1, bool)
        self.waiting = False
        if method == "ica":
            import_module("mne.preprocessing")  # now, rather than while samples are coming

    def rewind(self) -> None:
        if self._job:
            self.components, self._job = self._job.result() or self.components, None
        self._without_offsets.reset()
        self._since, self.waiting = 0, False

    def review(self, rhythm: Rhythm) -> None:
        now, self._outlying = rhythm.history.stop, rhythm.outlying
        if self._job and self._job.due <= now:
            self.components, self._job = self._job.result() or self.components, None
        if not rhythm.has_artifact:
            self.components = None
        if not (self.components or self._job) or rhythm.since != self._since:
            self._since, self._page_s = rhythm.since, 0.0
        self.waiting = rhythm.has_artifact and self.components is None
        page = rhythm.history.since(max(rhythm.since, now - round(PAGE_SPAN_S * self._tick_hz)))
        page_s = page.usable.sum() / self._tick_hz
        if rhythm.has_artifact and not self._job and (not self._page_s or self._page_s < PAGE_S <= page_s):
            work = partial(decompose, self._method, self._chosen, page.copy(), rhythm, self._tick_hz)
            takes_s = ICA_TAKES_S if self._method == "ica" else 1
            self._job, self._page_s = Deferred(work, now + takes_s * round(self._tick_hz)), page_s

    def apply(self, block: Block) -> Array:
        data = self._without_offsets(block.data)
        if not self.components:
            return block.data
        sound = ~(block.bad | self._outlying)
        return block.data - mix(mix(data * sound, self.components.filters), self.components.maps) * sound

    def warnings(self) -> list[str]:
        found = self.components
        if found and not (found.removed or self._chosen):
            remedy = "Use --pulse adaptive, or name some with --pulse-components."
            return [f"No component is mostly pulse artifact, so none was removed. {remedy}"]
        if found and (missing := sorted(set(self._chosen) - set(found.removed))):
            return [f"Pulse components {missing} were not removed: there are only {len(found.locking)}."]
        return []
