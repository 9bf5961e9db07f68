"""A finished session as a `Viewable`. Only what is looked at is read, so its length does not matter."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache

import numpy as np

from inbore.core.types import Array
from inbore.dsp.display import Decimator, decimated, decimation, display_rate_hz
from inbore.files import Recording
from inbore.monitor.packets import SIGNALS, Signal
from inbore.monitor.viewable import BAD_NAMES, Span
from inbore.session.cleaning import without_gradient
from inbore.session.reader import Session

TILE_S = 5.0  # half the usual page
TILES_KEPT = 32  # the longest page, of two signals
CORRECTED_TILE_S = 30.0  # longer, since each pays for LEARNING_S
CORRECTED_TILES_KEPT = 5  # the longest page and its neighbours
LEARNING_S = 60.0  # the gradient stage has locked and settled by then


class SessionSignals:
    def __init__(self, session: Session) -> None:
        self.layout = session.layout
        self._session = session
        self._step, self._rate_hz = decimation(self.layout.rate_hz), display_rate_hz(self.layout)
        self._bad = [
            Span(event.onset_s, event.onset_s + event.duration_s, BAD_NAMES.get(event.kind, event.kind[4:]))
            for event in session.events
            if event.kind.startswith("BAD_")
        ]
        self._tile = lru_cache(TILES_KEPT)(self._read_tile)
        self._corrected: dict[int, Future[Array]] = {}
        self._worker = ThreadPoolExecutor(1)
        self._reading = threading.Lock()
        self._closed = False
        self.signals = SIGNALS if session.raw else SIGNALS[:1]

    @property
    def extent_s(self) -> tuple[float, float]:
        return 0.0, self._session.samples // self._step / self._rate_hz

    @property
    def busy(self) -> bool:
        return not all(tile.done() for tile in self._corrected.values())

    @property
    def computed(self) -> set[int]:
        """The starts of the gradient-corrected tiles that are ready."""
        return {start for start, tile in self._corrected.items() if tile.done()}

    def read(self, signal: Signal, start: int, stop: int) -> Array:
        size = round((CORRECTED_TILE_S if signal == "gradient" else TILE_S) * self._rate_hz)
        data = np.full((stop - start, len(self.layout.channels)), np.nan, np.float32)
        for first in range(start - start % size, stop, size):
            tile = self._corrected_tile(first, size) if signal == "gradient" else self._tile(signal, first, size)
            part = tile[max(start - first, 0) : stop - first]
            data[max(first - start, 0) :][: len(part)] = part
        return data

    def read_clean(self, start: int, stop: int) -> Array:
        """As `read`, for short stretches far apart, and from any thread."""
        return self._read_tile("clean", start, stop - start)

    def bad_spans(self, start_s: float, stop_s: float) -> list[Span]:
        return [span for span in self._bad if span.stop_s > start_s and span.start_s < stop_s]

    def caption(self, signal: Signal) -> str:
        if signal != "gradient":
            return ""
        if self.busy:
            return "being computed from the raw signal…"
        failures = [tile.exception() for tile in self._corrected.values() if tile.exception()]
        return f"could not be computed: {failures[0]}" if failures else "computed again from the raw signal"

    def close(self) -> None:
        self._closed = True
        self._worker.shutdown(wait=False, cancel_futures=True)

    def _locked(self, recording: Recording | None) -> Callable[[int, int], Array]:
        def read(start: int, stop: int) -> Array:
            assert recording
            with self._reading:
                return recording.read(start, stop)

        return read

    def _read_tile(self, signal: Signal, start: int, size: int) -> Array:
        read = self._locked(self._session.raw if signal == "raw" else self._session.clean)
        return decimated(read, self.layout.rate_hz, start, start + size)

    def _corrected_tile(self, start: int, size: int) -> Array:
        """A tile of the gradient-corrected signal; empty until the worker has made it."""
        tile = self._corrected.pop(start, None) or self._worker.submit(self._correct, start, size)
        self._corrected[start] = tile
        if len(self._corrected) > CORRECTED_TILES_KEPT:
            self._corrected.pop(next(iter(self._corrected))).cancel()
        return tile.result() if tile.done() and not tile.exception() else np.empty((0, len(self.layout.channels)))

    def _correct(self, start: int, size: int) -> Array:
        """Compute such a tile. A session does not store them, so the gradient stage runs again, from earlier on."""
        raw = self._session.raw
        assert raw
        lead = min(round(LEARNING_S * self._rate_hz), start)
        first, last = (
            (start - lead) * self._step,
            min((start + size) * self._step + self.layout.samples(1), raw.samples),
        )
        decimate, pieces = Decimator(self.layout.rate_hz), []
        for block in without_gradient(replace(raw, read=self._locked(raw)), self._session.settings, first, last):
            pieces.append(decimate(block.start, block.data)[1])
            if self._closed:
                break
        return np.concatenate(pieces)[lead : lead + size].copy()
