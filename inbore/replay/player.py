"""Plays a recording into an amplifier's outlets, in real time or at another speed."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from inbore.core.bad_marks import text_with_length
from inbore.core.progress import Progress, silent
from inbore.core.types import Array, Marker
from inbore.stream.lsl.outlets import Amplifier, clock

CHUNK_S = 0.01  # as the amplifiers' connectors send
READ_S = 1.0  # from the file at once, since some formats are slow to seek in
POLL_S = 0.02  # for a receiver: too short to notice


def wait_for_receiver(amplifier: Amplifier, timeout_s: float, stopped: Callable[[], bool]) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not amplifier.has_receiver and not stopped() and time.monotonic() < deadline_s:
        time.sleep(POLL_S)


class Player:
    """Sends a recording, stamped at its own rate whatever the speed, so that a receiver sees no gap.

    Samples that the recording lacks go out as the NaN rows they are, which keeps them exactly in place.
    """

    def __init__(
        self, read: Callable[[int, int], Array], samples: int, rate_hz: float, markers: Iterable[Marker]
    ) -> None:
        self._read, self._samples, self._rate_hz = read, samples, rate_hz
        self._markers = sorted(markers, key=lambda marker: marker.sample)

    def play(self, amplifier: Amplifier, speed: float, stopped: Callable[[], bool], progress: Progress = silent) -> int:
        """Play until the end or until `stopped`, and return how many samples were sent."""
        markers, sent, start_s = deque(self._markers), 0, clock()
        for chunk in self._chunks(max(1, round(min(CHUNK_S * speed, READ_S) * self._rate_hz))):
            stop = sent + len(chunk)
            time.sleep(max(0.0, start_s + stop / self._rate_hz / speed - clock()))
            if stopped():
                break
            while markers and markers[0].sample < stop:
                marker = markers.popleft()
                text = text_with_length(marker.text, marker.bad_samples / self._rate_hz)
                amplifier.mark(text, start_s + marker.sample / self._rate_hz)
            amplifier.send(chunk, start_s + np.arange(sent, stop) / self._rate_hz)
            sent = stop
            progress("Playing", sent, self._samples)
        return sent

    def _chunks(self, size: int) -> Iterator[Array]:
        step = size * max(1, round(READ_S * self._rate_hz / size))
        for start in range(0, self._samples, step):
            piece = self._read(start, min(start + step, self._samples))
            for first in range(0, len(piece), size):
                yield piece[first : first + size]
