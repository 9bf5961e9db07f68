"""The record of the scanner's runs, which gives the `run` and `volume` events."""

from typing import Any

import numpy as np

from inbore.core.settings import Settings
from inbore.core.types import Event
from inbore.filters.gradient.contract import Epoch
from inbore.filters.gradient.cycle import Cycle
from inbore.filters.gradient.timing.counter import VolumeCounter
from inbore.filters.gradient.timing.marked import MarkerTrain, regular_train
from inbore.filters.gradient.timing.markers import CONSULT_EVERY_S, MARKER_WINDOW_S, RecentMarkers
from inbore.filters.gradient.timing.run import Run, RunKind


class RunLog:
    """Opens and closes runs. Their volumes come from a `VolumeCounter` or, without a lock, a `MarkerTrain`."""

    def __init__(self, rate_hz: float, settings: Settings) -> None:
        self.rate_hz, self.settings, self.markers = rate_hz, settings, RecentMarkers(rate_hz)
        self.runs: list[Run] = []
        self.current: Run | None = None
        self.unknown_s = 0.0
        """How long in all there was activity that was no scanner's."""
        self._volumes: VolumeCounter | MarkerTrain | None = None
        self._events: list[Event] = []
        self._quiet_power: float | None = None

    @property
    def locked_run(self) -> Run | None:
        return self.current if self.current and self.current.kind == "locked" else None

    def take_events(self) -> list[Event]:
        self._announce_volumes()
        events, self._events = self._events, []
        return events

    def add_unrepeating(self, start: float, stop: float) -> None:
        self._open(start, stop, "unrepeating")
        self.close()

    def begin_lock(self, cycle: Cycle, onset: float, continues: bool, start_seen: bool, quiet: float | None) -> None:
        """Open or continue a run. `start_seen`: its first slice was recorded. `quiet`: the EEG's power before it."""
        self._quiet_power = quiet or self._quiet_power
        if continues and isinstance(self._volumes, VolumeCounter):
            self._volumes.begin_next_lock(cycle, onset)
            return
        run = self._open(onset, onset, "locked")
        run.residue.quiet_power = self._quiet_power
        self._volumes = VolumeCounter(run, cycle, start_seen, self.markers, self.settings)

    def add_epoch(self, epoch: Epoch, power: float) -> None:
        """Take an epoch that took place, and the power that it left, or NaN."""
        assert self.current is not None and isinstance(self._volumes, VolumeCounter)
        if epoch.is_slice:
            self._volumes.add_slice(epoch)
            if power > 0:
                self.current.residue.add(power, epoch.length / self.rate_hz)

    def end_lock(self) -> None:
        """Conclude the lock's volumes. One too brief to have given any stays open, since it may be a wrong one."""
        if self.current and self.current.volumes and isinstance(self._volumes, VolumeCounter):
            self._volumes.conclude_lock()

    def follow_markers(self, start: float, stop: float) -> None:
        """Make a run of the volume markers from `start` to `stop`, where no scanner showed in the signal."""
        if isinstance(self._volumes, MarkerTrain):
            if not self._volumes.follow(self.markers, stop):
                self.close()
        elif self.current is None:
            start = max(start, stop - MARKER_WINDOW_S * self.rate_hz, self.runs[-1].stop if self.runs else 0)
            if found := regular_train(self.markers.between(start, stop), self.rate_hz, self.settings.volume_marker):
                name, train = found
                run = self._open(train[0], train[0], "marked")
                self._volumes = MarkerTrain(run, name, train, self.rate_hz, self.settings)

    def add_marked(self, start: float, stop: float) -> None:
        """Add a whole run that `follow_markers` found in an earlier pass."""
        self.close()
        step = CONSULT_EVERY_S * self.rate_hz
        for sample in np.arange(start + step, stop + step, step):
            self.follow_markers(start, min(float(sample), stop))
        if self.current:
            self.current.stop = stop
        self.close()

    def close(self) -> None:
        if isinstance(self._volumes, VolumeCounter):
            self._volumes.conclude_lock()
        self._announce_volumes()
        if run := self.current:
            seconds = run.start / self.rate_hz, (run.stop - run.start) / self.rate_hz
            value = "not cleaned" if run.kind == "unrepeating" else None
            self._events.append(Event("run", *seconds, value=value, run=run.number))
        self.current = self._volumes = None

    def status(self, state: str, new_run: bool = False, unknown_activity: bool = False) -> dict[str, Any]:
        run = None if new_run else self.current
        period, volumes = (run.period, run.volumes) if run else (None, 0)
        if run and not volumes and isinstance(self._volumes, VolumeCounter):
            period, volumes = self._volumes.by_pauses() or (period, volumes)  # until markers have had their say
        return {
            "state": state,
            "unknown_activity": unknown_activity,
            "run": len(self.runs) + new_run,
            "tr_s": period and period / self.rate_hz,
            "slice_period_s": run.slice_length / self.rate_hz if run and run.slice_length else None,
            "volumes": volumes,
            "residue": run.residue.ratio(recent=True) if run and state == "locked" else None,
        }

    def _open(self, start: float, stop: float, kind: RunKind) -> Run:
        self.close()
        self.current = Run(len(self.runs) + 1, max(start, 0), stop, kind)
        self.runs.append(self.current)
        return self.current

    def _announce_volumes(self) -> None:
        if (run := self.current) and run.new_volumes:
            self._events += [Event("volume", max(at, 0) / self.rate_hz, run=run.number) for at in run.new_volumes]
            run.new_volumes.clear()
