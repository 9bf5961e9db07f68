"""The pipeline's stage that finds heartbeats and removes their artifact."""

from typing import Any

import numpy as np

from inbore.core.block import GAP, PULSE_WARMUP, Block, Stage
from inbore.core.errors import InputError
from inbore.core.settings import Settings
from inbore.core.types import Event, Layout
from inbore.filters.pulse import warm_up_signal
from inbore.filters.pulse.contract import OVERDUE_S
from inbore.filters.pulse.heart import AHEAD, Heart, Predicted
from inbore.filters.pulse.learning import PulseFitter
from inbore.filters.pulse.log import HeartLog
from inbore.filters.pulse.model.average import AverageBeat
from inbore.filters.pulse.model.spatial import SpatialFilter
from inbore.filters.ticks import Clock, pieces, subtract_ticks

EEG_DELAY_S = 0.12  # without an ECG: enough to see a beat coming before its large swings are subtracted
SPATIAL_METHODS = ("pca", "ica")


def check_components(layout: Layout, settings: Settings) -> None:
    if not settings.pulse_components:
        return
    if settings.pulse not in SPATIAL_METHODS:
        raise InputError(
            f"The pulse method {settings.pulse} has no components to choose. "
            "Add --pulse pca or --pulse ica, or leave out --pulse-components."
        )
    highest, channels = max(settings.pulse_components), len(layout.indices("eeg"))
    if highest > channels:
        raise InputError(
            f"There is no component {highest} in {channels} EEG channels. Give --pulse-components from 1 to {channels}."
        )


class PulseStage(Stage):
    """Removes the pulse artifact. `adaptive` subtracts a prediction, `average` a mean; `pca` and `ica` filter."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout, self._settings = layout, settings
        self._clock = clock = Clock(layout.rate_hz)
        self._review_every = clock.ticks(1) * clock.stride
        channels, method = len(layout.channels), settings.pulse
        spatial = method in SPATIAL_METHODS
        fitter = PulseFitter(layout, settings, clock.tick_hz)
        self._heart = Heart(clock, channels, fitter, 0.0 if spatial else EEG_DELAY_S)
        self._average = AverageBeat(channels, clock.tick_hz) if method == "average" else None
        self._spatial = (
            SpatialFilter(method, settings.pulse_components, layout.rate_hz, clock.tick_hz) if spatial else None
        )
        self._start()

    def _start(self) -> None:
        channels, estimate = len(self._layout.channels), self._heart.estimate
        self._held = Block.plain(0, np.empty((0, channels), np.float32))
        self._first_tick, count = -1, AHEAD + 1
        nothing = np.zeros((count, channels), np.float32)
        self._predicted = Predicted(nothing, np.full(count, -np.inf), np.full(count, not estimate.decided))
        self._log = HeartLog(self._layout)

    def warm_up(self) -> None:
        method = "pca" if self._spatial else self._settings.pulse
        for ecg in (None, "none"):
            stage = PulseStage(warm_up_signal.LAYOUT, Settings(pulse=method, ecg=ecg))
            stage.process(warm_up_signal.made_up_block())

    def rewind(self) -> None:
        self._heart.rewind()
        if self._spatial:
            self._spatial.rewind()
        self._start()

    @property
    def lookahead(self) -> int:
        return max((AHEAD - self._heart.ahead) * self._clock.stride, len(self._held))

    def process(self, block: Block) -> tuple[Block, list[Event]]:
        ready, events = [], []
        self._held = self._held.extended(block) if len(self._held) else block
        for piece, review in pieces(block, self._review_every):
            self._heart.add(piece)
            events += self._collect()
            if review:
                if self._spatial:  # its filter may change now
                    ready.append(self._release(piece.stop))
                events += self._review(piece.stop)
        ready.append(self._release(block.stop))
        self._held = self._held.copy()  # the caller may reuse its arrays
        return Block.join(ready), events

    def finish(self) -> tuple[Block, list[Event]]:
        # Samples marked as lost carry the heart past the end, and teach it nothing.
        held = self._held
        padding = Block.plain(
            held.stop, np.zeros((self.lookahead + self._clock.stride, held.data.shape[1]), np.float32)
        )
        self._heart.add(padding.replace(flags=padding.flags | GAP))
        events = self._collect()
        return self._release(held.stop), events

    def _review(self, now: int) -> list[Event]:
        self._heart.review()
        events = self._collect()
        if method := self._average or self._spatial:
            method.review(self._heart.rhythm())
        self._log.review(self._heart, now / self._layout.rate_hz)
        return events

    def _collect(self) -> list[Event]:
        for predicted in self._heart.take():
            if self._average:
                first = self._first_tick + len(self._predicted.artifact)
                ages = np.arange(first, first + len(predicted.artifact)) - predicted.last_beat
                predicted = predicted._replace(artifact=self._average.predict(ages))
            self._predicted = Predicted(
                *(np.concatenate(pair) for pair in zip(self._predicted, predicted, strict=True))
            )
        times = [(float(self._clock.seconds(beat)), origin) for beat, origin in self._heart.beats.take()]
        events = [Event("heartbeat", round(time_s, 4), value=origin) for time_s, origin in times if time_s >= 0]
        self._log.add_beats(events)
        return events

    def _release(self, stop: int) -> Block:
        """The held samples before `stop` for which the artifact is predicted, cleaned."""
        clock, predicted, first = self._clock, self._predicted, self._first_tick
        predicted_until = (first + len(predicted.artifact) - 1) * clock.stride
        block, self._held = self._held.split(min(stop, predicted_until) - self._held.start)
        if not len(block):
            return block
        samples = np.arange(block.start, block.stop)
        ticks = samples // clock.stride - first
        untrusted = predicted.untrusted[ticks]
        if self._spatial:
            data, untrusted = self._spatial.apply(block), untrusted | self._spatial.waiting
        elif predicted.artifact.any():
            data = subtract_ticks(block.data, block.bad, block.start, predicted.artifact, first, clock.spline)
        else:
            data = block.data
        ages_s = samples / clock.rate_hz - clock.seconds(predicted.last_beat)[ticks]
        self._log.add_removed(block, data)
        self._first_tick = block.stop // clock.stride - 1
        self._predicted = Predicted(*(column[self._first_tick - first :] for column in predicted))
        return block.replace(
            data=data,
            flags=block.flags | untrusted * np.uint8(PULSE_WARMUP),
            beat_age_s=np.where(ages_s < OVERDUE_S, ages_s, np.nan).astype(np.float32),
        )

    def status(self) -> dict[str, Any]:
        source, waits = self._heart.beats.origin, np.diff(self._heart.beats.r_waves[-9:])
        bpm = round(60 * self._clock.tick_hz / float(np.median(waits)), 1) if source and len(waits) else None
        return {"heart": {"bpm": bpm, "source": source}, "cautions": self._log.cautions}

    def summary(self) -> dict[str, Any]:
        heart = self._log.summary() | {"method": self._settings.pulse}
        warnings = self._log.warnings()
        if self._spatial and (components := self._spatial.components):
            heart |= {"components": components.removed, "locking": components.locking}
            warnings += self._spatial.warnings()
        return {"heart": heart, "warnings": warnings}
