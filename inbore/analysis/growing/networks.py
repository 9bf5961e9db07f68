"""The slow fluctuations that large parts of the brain share. They are most of the noise in a response's band."""

import numpy as np

from inbore.core.types import Array

PARCEL_MM = 24.0  # a focal response fills only a few such cubes, and so cannot become a network
SMALLEST_PARCEL = 0.2  # of the largest; smaller ones are slivers of scalp
FEWEST_PARCELS = 3.0  # whose variance a network must carry
MOST_NETWORKS = 24  # about as many as resting studies tell apart; each slows every step
SECONDS_FOR_EACH = 15.0  # of scanning; each network costs one of the two or three independent values in that time
FIRST_LEARNT = 16  # images
LEARNT_AGAIN = 1.15  # whenever the images have grown by this factor
LAST_LEARNT = 1500  # images; the patterns have settled by then, and changing them means reading every image again


class Networks:
    """The principal components of the mean signals of parcels."""

    def __init__(self, points_mm: Array) -> None:
        _, self._parcel, sizes = np.unique(points_mm // PARCEL_MM, axis=0, return_inverse=True, return_counts=True)
        self._large = sizes >= SMALLEST_PARCEL * sizes.max()
        self._sums: list[Array] = []
        self._patterns = np.empty((self._large.sum(), 0))
        self._due = float(FIRST_LEARNT)
        self.courses = np.empty((0, 0))
        """(images, networks)."""

    def add(self, row: Array, scanned_s: float) -> None:
        self._sums.append(np.bincount(self._parcel, row)[self._large])
        if self._due <= len(self._sums) <= LAST_LEARNT:
            self._due = LEARNT_AGAIN * len(self._sums)
            self._learn(np.array(self._sums), min(MOST_NETWORKS, int(scanned_s / SECONDS_FOR_EACH)))
        else:
            self.courses = np.vstack([self.courses, self._sums[-1] @ self._patterns])

    def _learn(self, sums: Array, most: int) -> None:
        sizes = np.linalg.norm(sums, axis=0)
        sizes[sizes == 0] = 1
        _, singular, patterns = np.linalg.svd(sums / sizes, full_matrices=False)
        marchenko_pastur = (1 + np.sqrt(sums.shape[1] / len(sums))) ** 2  # the largest variance by chance
        count = min(most, np.count_nonzero(singular**2 > max(FEWEST_PARCELS, marchenko_pastur)))
        self._patterns = (patterns[:count] / sizes).T
        self.courses = sums @ self._patterns
