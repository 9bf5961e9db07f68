"""The EEG channels, their head models, and those of them that are in use at one time."""

import numpy as np

from inbore.core.settings import Settings
from inbore.core.types import Array, Layout
from inbore.head import load_head
from inbore.head.electrodes import locate
from inbore.head.model import Head, SphereHead
from inbore.spikes.dipole import FEWEST_ELECTRODES, DipoleFit, Sources
from inbore.spikes.scalp import Scalp

FEWEST_FOR_AVERAGE = 6  # with fewer channels, an average reference would smear a spike over all of them
TINY = 1e-20  # keeps a flat signal from being divided by zero


class Cap:
    """Every EEG channel. Detection always uses the paper's sphere; `head` is where spikes are reported to lie."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.columns = layout.indices("eeg")
        self.labels = [layout.labels[column] for column in self.columns]
        self.electrodes = locate(layout, settings.electrodes)
        self.warnings = list(self.electrodes.warnings)
        self.sphere: _Placement | None = None
        self.head: _Placement | None = None
        if len(self.electrodes) >= FEWEST_ELECTRODES and settings.spikes != "off":
            self.sphere = self.head = _Placement(SphereHead(self.electrodes), self.columns)
            if settings.head != "sphere":
                head = load_head(settings.head, self.electrodes)
                self.head = _Placement(head, self.columns)
                self.warnings += head.warnings


class _Placement:
    """A head, and which of its electrodes each channel is; -1 for none."""

    def __init__(self, head: Head, columns: Array) -> None:
        self.name = head.name
        self.sources = Sources(head)
        self.rows = np.full(len(columns), -1)
        self.rows[np.searchsorted(columns, head.electrodes.columns)] = np.arange(len(head.electrodes))


class Montage:
    """The good channels of a cap, those with positions first."""

    def __init__(self, cap: Cap, good: Array) -> None:
        self.cap = cap
        self.good = good
        placed = good & (cap.sphere.rows >= 0 if cap.sphere else False)
        self.placed = np.flatnonzero(placed & (placed.sum() >= FEWEST_ELECTRODES))
        self.channels = np.concatenate([self.placed, np.setdiff1d(np.flatnonzero(good), self.placed)])
        self.averaged = len(self.channels) >= FEWEST_FOR_AVERAGE
        self.fit = self.sphere_fit(None)
        """For the channels `placed`, in the average reference."""
        self.scalp = Scalp(cap.electrodes.directions[cap.sphere.rows[self.placed]]) if cap.sphere and self.fit else None
        """Likewise."""

    def referenced(self, values: Array) -> Array:
        """The last axis holds `channels`."""
        return values - values.sum(axis=-1, keepdims=True) / values.shape[-1] if self.averaged else values

    def in_cap(self, values: Array) -> Array:
        """A map of `channels` in every channel of the cap, with zero in the others."""
        whole = np.zeros(len(self.good))
        whole[self.channels] = values
        return whole

    def sphere_fit(self, whitener: Array | None) -> DipoleFit | None:
        """The dipole fit for the channels `placed`. `whitener` is lower triangular, for all of `channels`."""
        count = len(self.placed)
        if not count or self.cap.sphere is None:
            return None
        rows = self.cap.sphere.rows[self.placed]
        return DipoleFit(self.cap.sphere.sources, rows, None if whitener is None else whitener[:count, :count])

    def head_fit(self, whitener: Array) -> tuple[DipoleFit, Array] | None:
        """The fit in the head that the user chose, and which of `channels` it takes: that head may lack some."""
        head, count = self.cap.head, len(self.placed)
        present = np.flatnonzero(head.rows[self.placed] >= 0) if head else np.empty(0, int)
        if head is None or len(present) < FEWEST_ELECTRODES:
            return None
        whitener = without(whitener[:count, :count], np.setdiff1d(np.arange(count), present))[:, present]
        return DipoleFit(head.sources, head.rows[self.placed[present]], whitener), present


def without(whitener: Array, channels: Array) -> Array:
    """A whitener that is blind to these channels, and the best there is for the others."""
    if not len(channels):
        return whitener
    basis = np.linalg.qr(whitener[:, channels])[0]
    return whitener - basis @ (basis.T @ whitener)
