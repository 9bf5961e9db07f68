"""The detector of Vanrumste, Jones, Bones and Carroll: one dominant generator, with a dipolar map.

Every constant here is from section III A of their paper. It marks anything focal, whatever its waveform or size.
"""

from dataclasses import dataclass, field

import numpy as np

from inbore.core.types import Array
from inbore.dsp.compiled import in_place, kernel
from inbore.dsp.iir import Sos, butterworth
from inbore.dsp.ring import Ring
from inbore.head.sphere import RADII_MM
from inbore.spikes.dipole import Dipole, DipoleFit
from inbore.spikes.resampling import HOP, RATE_HZ

BRAIN_RADIUS_MM, _, SCALP_RADIUS_MM = RADII_MM
BAND_HZ = (1.0, 30.0)
EPOCH = 64  # 250 ms
LEAST_DOMINANCE = 0.70  # S
MOST_RRE = 0.04
MOST_ECCENTRICITY = 0.95
BLINK_FRONT = 0.1  # of the scalp's radius
BLINK_ANGLE_DEG = 60
SAME_REGION_MM = 0.2 * SCALP_RADIUS_MM
_HOPELESS_RRE = 0.35  # no map that the coarse grid fits this badly gets under MOST_RRE; ours, to save time
_FLAT_ENERGY = 1e-6  # ours, as are the next two
_MOST_ITERATIONS, _CONVERGED = 60, 1e-6


def is_blink(dipole: Dipole) -> bool:
    """Whether a dipole lies low in the front and does not point sideways. Its sign is arbitrary."""
    _, front, up = dipole.position_mm / SCALP_RADIUS_MM
    sideways = abs(dipole.moment[0]) / np.linalg.norm(dipole.moment)
    return bool(up < 0 and front > BLINK_FRONT and sideways < np.cos(np.radians(BLINK_ANGLE_DEG)))


def is_focal(dipole: Dipole) -> bool:
    return (
        dipole.rre < MOST_RRE
        and bool(np.linalg.norm(dipole.position_mm) < MOST_ECCENTRICITY * BRAIN_RADIUS_MM)
        and not is_blink(dipole)
    )


@dataclass
class Detection:
    """Detected epochs that follow each other in one region."""

    start: int
    stop: int = 0
    epochs: int = 0
    channel: int = 0
    amplitude_uv: float = 0.0
    last_position_mm: Array = field(default_factory=lambda: np.zeros(3))
    _sums: Array = field(default_factory=lambda: np.zeros(8))

    def add(self, stop: int, dominance: float, dipole: Dipole, channel: int, amplitude_uv: float) -> None:
        sign = -1 if dipole.moment @ self._sums[3:6] < 0 else 1
        self._sums += (*dipole.position_mm, *(sign * dipole.moment), dipole.rre, dominance)
        self.stop, self.last_position_mm = stop, dipole.position_mm
        self.epochs += 1
        if abs(amplitude_uv) > abs(self.amplitude_uv):
            self.channel, self.amplitude_uv = channel, amplitude_uv

    @property
    def dipole(self) -> Dipole:
        mean = self._sums / self.epochs
        return Dipole(mean[:3], mean[3:6], float(mean[6]))

    @property
    def dominance(self) -> float:
        return float(self._sums[7] / self.epochs)


class FocalRule:
    """Takes whole hops of samples, a second's worth at most, and returns detections once they are over."""

    def __init__(self, channels: int) -> None:
        low_hz, high_hz = BAND_HZ
        self._filter = Sos(np.vstack([butterworth(2, RATE_HZ, low_hz), butterworth(4, RATE_HZ, None, high_hz)]))
        self._band = Ring(RATE_HZ + EPOCH, (channels,), fill=0)
        self._usable = Ring(RATE_HZ + EPOCH, dtype=bool, fill=0)
        self._open: Detection | None = None

    def push(self, data: Array, usable: Array, channels: Array, fit: DipoleFit | None) -> list[Detection]:
        """Take the next samples. `channels` are the columns in use; `fit` is for them, or None for too few."""
        first = self._band.stop + HOP - EPOCH
        self._band.append(self._filter(data))
        self._usable.append(usable)
        done = self._search(first, channels, fit) if fit else []
        if self._open and self._band.stop >= self._open.stop + EPOCH:
            done += self.finish()
        return done

    def finish(self) -> list[Detection]:
        last, self._open = self._open, None
        return [last] if last else []

    def _search(self, first: int, channels: Array, fit: DipoleFit) -> list[Detection]:
        band = self._band.read(first, self._band.stop).take(channels, axis=1)
        band -= band.sum(axis=1, keepdims=True) / len(channels)
        count = (len(band) - EPOCH) // HOP + 1
        dominance, maps, products = (
            np.zeros(count),
            np.zeros((count, len(channels))),
            np.zeros((len(band), EPOCH), np.float32),
        )
        _lagged_products(np.ascontiguousarray(band[::-1].T), products)
        _first_components(band, products, self._usable.read(first, self._band.stop), dominance, maps)
        done = []
        for index in np.flatnonzero(dominance > LEAST_DOMINANCE):
            dipole = fit.fit(maps[index], _HOPELESS_RRE)
            if is_focal(dipole):
                largest = int(np.abs(maps[index]).argmax())
                start = first + HOP * int(index)
                if self._open and not _continues(self._open, start, dipole):
                    done += self.finish()
                self._open = self._open or Detection(start)
                self._open.add(start + EPOCH, dominance[index], dipole, channels[largest], maps[index, largest])
        return done


def _continues(detection: Detection, start: int, dipole: Dipole) -> bool:
    """The two epochs start within 250 ms of each other, and their dipoles lie in one region."""
    distance_mm = np.linalg.norm(dipole.position_mm - detection.last_position_mm)
    return bool(start <= detection.stop and distance_mm < SAME_REGION_MM)


@in_place(fastmath=True)
def _lagged_products(backwards: Array, products: Array) -> None:
    """Of each sample with those up to an epoch before it, which overlapping epochs share.

    `backwards` is (channels, samples), latest first.
    """
    for i in range(len(products)):
        own = np.uint64(len(products) - 1 - i)
        for c in range(len(backwards)):
            value = backwards[c, own]
            for lag in range(np.uint64(min(EPOCH, i + 1))):
                products[i, lag] += value * backwards[c, own + lag]


@kernel(fastmath=True)
def _first_components(band: Array, products: Array, usable: Array, dominance: Array, maps: Array) -> None:
    """Each epoch's S, and its first singular map as it stands at the peak, in µV. S stays 0 where it is sure to be low.

    The squared singular values are the eigenvalues of the epoch's Gram matrix, and only a dominant one is wanted,
    which power iteration finds far faster than a full decomposition.
    """
    course, following = np.empty(EPOCH, np.float32), np.empty(EPOCH, np.float32)
    gram = np.empty((EPOCH, EPOCH), np.float32)
    for index in range(len(dominance)):
        first, trace, squares, strongest, whole = HOP * index, 0.0, np.float32(0), 0, True
        for i in range(EPOCH):
            whole &= usable[first + i]
            power = products[first + i, 0]
            trace += power
            strongest = i if power > products[first + strongest, 0] else strongest
            squares -= power * power / np.float32(2)
            for lag in range(EPOCH):
                squares += np.float32(lag <= i) * products[first + i, lag] * products[first + i, lag]
        if not whole or trace < _FLAT_ENERGY or 2 * squares < (LEAST_DOMINANCE * trace) ** 2:
            continue
        for i in range(EPOCH):
            for j in range(i + 1):
                gram[i, j] = gram[j, i] = products[first + i, i - j]
        for i in range(EPOCH):
            course[i] = i == strongest
        value = 0.0
        for _ in range(_MOST_ITERATIONS):
            before, value = value, 0.0
            for i in range(EPOCH):
                total = np.float32(0)
                for j in range(EPOCH):
                    total += gram[i, j] * course[j]
                following[i] = total
                value += float(total) ** 2
            value = np.sqrt(value)
            for i in range(EPOCH):
                course[i] = following[i] / value
                strongest = i if abs(following[i]) > abs(following[strongest]) else strongest
            if value - before < _CONVERGED * value:
                break
        dominance[index] = value / trace
        for i in range(EPOCH):
            weight = course[i] * course[strongest]
            for c in range(band.shape[1]):
                maps[index, c] += weight * band[HOP * index + i, c]
