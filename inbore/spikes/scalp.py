"""What the places of the electrodes say about a map: is it smooth, where does it lie, and is it on both sides?"""

import numpy as np

from inbore.core.types import Array

NEIGHBOURHOOD = 0.4  # radians: with 19 electrodes, this reaches the nearest ring
EYES = np.array([[-0.35, 0.9, -0.25], [0.35, 0.9, -0.25]])
EYE_RADIUS = 0.6  # radians over which an eye's potential fades
MIDLINE = 0.1  # radians to either side
LEAST_SYMMETRY = 0.6  # the correlation of a generalised discharge with its mirror image
LEAST_BREADTH = 0.33  # its median channel's size over that of its largest ones
LARGEST_SHARE = 0.1  # of the channels


class Scalp:
    """Spatial measures of average-referenced maps, for electrodes at `directions`, (channels, 3), from the centre."""

    def __init__(self, directions: Array) -> None:
        self.directions = directions
        weights = np.exp(-((_angles(directions, directions) / NEIGHBOURHOOD) ** 2) / 2)
        np.fill_diagonal(weights, 0)
        self.from_neighbours = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
        """Gives each channel the mean of those round it."""
        left, right = 1 / (1 + (_angles(EYES, directions) / EYE_RADIUS) ** 2) ** 2
        patterns = np.array([left + right, right - left, *directions.T])
        patterns -= patterns.mean(axis=1, keepdims=True)
        self.patterns = patterns / np.linalg.norm(patterns, axis=1, keepdims=True)
        """Unit maps of a blink, of a sideways glance, and of a gradient along each axis, as a movement gives."""
        sides = [(side * directions[:, 0] > MIDLINE).astype(np.float32) for side in (-1, 1)]
        self.within_sides = np.array([np.diag(side) - np.outer(side, side) / max(side.sum(), 1) for side in sides])
        """For the left and for the right: takes that side's channels against their own mean."""
        self._mirrored = _angles(directions * (-1, 1, 1), directions).argmin(axis=1)

    def symmetry(self, epoch: Array) -> float:
        """The correlation of (samples, channels), or of one map, with its mirror image."""
        mirrored = epoch[..., self._mirrored]
        return float(np.vdot(epoch, mirrored) / max(float(np.linalg.norm(epoch) * np.linalg.norm(mirrored)), 1))

    def is_generalised(self, epoch: Array) -> bool:
        """Whether (samples, channels) is alike on both sides, and large over most of the head."""
        epoch = epoch - epoch.mean(axis=1, keepdims=True)
        sizes = np.sort(np.linalg.norm(epoch, axis=0))
        largest = sizes[int((1 - LARGEST_SHARE) * len(sizes)) :].mean()
        return self.symmetry(epoch) > LEAST_SYMMETRY and bool(sizes[len(sizes) // 2] > LEAST_BREADTH * largest)


def _angles(first: Array, second: Array) -> Array:
    return np.arccos(np.clip(first @ second.T, -1, 1))
