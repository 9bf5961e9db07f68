"""One session folder while it is written: its raw track, its cleaning, its window and its BOLD map."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from inbore.core.settings import Settings
from inbore.core.types import Event, Layout
from inbore.live.cleaner import Cleaned, Job, new_processor
from inbore.live.cleaning import Cleaning
from inbore.live.publishing import Publisher, Publishing
from inbore.live.results import Results
from inbore.live.runs import RunList
from inbore.live.seizures import SeizureWatch
from inbore.live.siren import Siren
from inbore.live.track import Track
from inbore.live.watcher import Watcher
from inbore.monitor.link import MonitorLink
from inbore.monitor.packets import Acknowledgement, Decision, PatientCode, SilenceFaults

if TYPE_CHECKING:
    from inbore.pipeline.processor import Processor

START_UP_S = 5.0
"""Time to work off what arrived while the kernels were loading, before being behind is an alarm."""
ABANDON_S = 5.0
"""For the cleaning thread to notice that its process was killed."""


@dataclass(frozen=True)
class Plan:
    """What is done with the recorded samples."""

    settings: Settings
    open_monitor: Callable[[Layout, Path], MonitorLink] | None = None
    """Is given the session folder too."""
    open_publisher: Callable[[Layout], Publisher] | None = None
    make_processor: Callable[[Layout, Settings], "Processor"] = new_processor
    """Called in the cleaner's process, so it must be picklable."""
    patient: str | None = None
    images: Path | None = None
    dummies: int | None = None


class Part:
    def __init__(self, track: Track, plan: Plan, origin: str) -> None:
        self.track = track
        self.results = Results(track, plan.settings, origin, plan.patient)
        self.runs, self.seizures, self.siren = RunList(track.layout.rate_hz), SeizureWatch(), Siren()
        self._publishing = Publishing(track, plan.open_publisher)
        self._monitor_failed = False
        try:
            self.monitor = plan.open_monitor(track.layout, track.folder) if plan.open_monitor else None
        except OSError:
            self.monitor, self._monitor_failed = None, True
        job = Job(track.folder, track.layout, plan.settings, plan.make_processor, bool(self.monitor))
        self.cleaning = Cleaning(track, self.results, job, self._publishing.open, self._deliver)
        self._loading_at_s = time.monotonic()
        self.cleaning.start()
        self.watcher = Watcher(track.folder, plan.images, plan.dummies) if plan.images else None
        if self.watcher:
            self.watcher.start()

    @property
    def behind_s(self) -> float:
        return (self.track.saved - self.cleaning.cleaned) / self.track.layout.rate_hz

    @property
    def monitor_lost(self) -> bool:
        return self._monitor_failed or (self.monitor is not None and self.monitor.died)

    @property
    def attended(self) -> bool:
        """Whether there is a window in which to silence an alarm."""
        return self.monitor is not None and not self.monitor_lost

    def falling_behind(self, limit_s: float) -> bool:
        if self.cleaning.position is None:
            self._loading_at_s = time.monotonic()
        settled = time.monotonic() - self._loading_at_s > START_UP_S
        return settled and not self.cleaning.failure and self.behind_s > limit_s

    def serve_monitor(self) -> None:
        """Hand the window the raw signal, and act on what the operator did there."""
        if not self.monitor:
            return
        while self.track.preview:
            self.monitor.show_raw(*self.track.preview.popleft())
        for request in self.monitor.requests():
            match request:
                case Event():
                    self.results.add_mark(request)
                case Decision():
                    self.results.decide(request)
                case PatientCode(code):
                    self.results.set_patient(code)
                case Acknowledgement(number):
                    self.seizures.acknowledge(number)
                case SilenceFaults():
                    self.siren.silence_faults()

    def close_monitor(self) -> None:
        if self.monitor:
            self.monitor.close()
            self.serve_monitor()
            self.monitor = None

    def close_publisher(self) -> None:
        """Close the published streams. Call it once the cleaning has ended."""
        self._publishing.close()

    def close(self) -> None:
        self.close_monitor()
        if self.cleaning.is_alive():
            self.cleaning.abandon()
            self.cleaning.join(ABANDON_S)
        self.results.close()
        self.close_publisher()
        self.track.close()

    def _deliver(self, cleaned: Cleaned) -> None:
        """The receivers first, as their delay counts; disk and window only queue it."""
        self._publishing.send(cleaned)
        self.results.write(cleaned)
        if monitor := self.monitor:
            monitor.show([cleaned.clean, *filter(None, [cleaned.gradient])], cleaned.events)
        self.runs.add(cleaned)
        self.seizures.ended.extend(event for event in cleaned.events if event.kind == "seizure")
