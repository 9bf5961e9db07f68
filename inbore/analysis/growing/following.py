"""Growing the map while the scanner runs: the pace of its work, and its alarms."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from threadpoolctl import threadpool_limits

from inbore.analysis.growing.grower import GrowingMap
from inbore.analysis.growing.summary import MOVEMENT_ALARM_MM, Summary, write_summary
from inbore.analysis.growing.timing import STALE_S
from inbore.core.children import Pipe

POLL_S = 0.08  # a file must be seen twice, and the two looks count against the time to the map
WORK_S = 0.5  # at a stretch when catching up; then the summary is written, which shows that the process lives
SUMMARY_S = 1.0  # when no image comes
REFIT_S = 3.0  # without an image; a changed mark then takes effect between runs too
PICTURE_S = 4.0  # from one picture's end to the next one's start, which leaves the images most of a core
MOVEMENT_SHOWN_S = 10.0  # long enough for someone who looked away
RECENT_IMAGES = 10  # after catching up, an older movement is no reason to speak to the patient
TYPES_LISTED = 3  # each minute; more would not fit a line
NO_IMAGES_S = 45.0  # of scanning: longer than the dummies and the export's delay together


class Follower:
    def __init__(self, grower: GrowingMap, thread: ThreadPoolExecutor) -> None:
        self._grower, self._thread = grower, thread
        self._painting: Future[None] | None = None
        self._painted_s = self._published_s = self._fitted_s = 0.0
        self._movements = 0
        self._jerk = (0.0, 0.0)  # its size in mm, and until when it is shown
        self._minute, self._progress = 0, ""

    def step(self) -> bool:
        """Take in new images for up to `WORK_S`, then update summary and picture. Returns whether more is waiting."""
        grower, start_s = self._grower, time.monotonic()
        more, advanced = grower.gather(), False
        while grower.advance():
            advanced, self._fitted_s = True, time.monotonic()
            if more := time.monotonic() > start_s + WORK_S:
                break
        if time.monotonic() > self._fitted_s + REFIT_S:
            grower.examination.refit()
            self._fitted_s = time.monotonic()
        if advanced or time.monotonic() > self._published_s + SUMMARY_S:
            self.publish(catching_up=more)
        if not more:
            self._paint()
        return more

    def publish(self, catching_up: bool) -> None:
        summary = self._grower.summary()
        if self._grower.examination.catching_up:
            summary = Summary(sentences=["The BOLD map is catching up."])
        summary = replace(summary, alarms=self._alarms(catching_up), progress=self._each_minute(summary))
        write_summary(self._grower.session, summary)
        self._published_s = time.monotonic()

    def _each_minute(self, summary: Summary) -> str:
        if (minute := int(summary.scanned_s / 60)) > self._minute:
            types = (
                f"type {one.type}, {one.spikes} spike(s), evidence {one.evidence:.0%}"
                for one in summary.types[:TYPES_LISTED]
            )
            self._minute = minute
            self._progress = f"BOLD map after {minute} min of images: {'; '.join(types) or 'no spike'}."
        return self._progress

    def _alarms(self, catching_up: bool) -> dict[str, str]:
        grower, alarms = self._grower, {}
        steps_mm = grower.examination.displacements_mm
        if not catching_up:
            largest_mm = max(steps_mm[self._movements :][-RECENT_IMAGES:], default=0)
            self._movements = len(steps_mm)
            if largest_mm > MOVEMENT_ALARM_MM:
                self._jerk = (largest_mm, time.monotonic() + MOVEMENT_SHOWN_S)
        if time.monotonic() < self._jerk[1]:
            alarms["movement"] = f"HEAD MOVED by {self._jerk[0]:.1f} mm. Ask the patient to lie still."
        if not grower.folder.reachable:
            alarms["images"] = f"IMAGES FOLDER OUT OF REACH: {grower.folder.path}. The map catches up when it is back."
        elif self._scanning_without_images():
            alarms["images"] = f"NO IMAGES are arriving in {grower.folder.path}. Check the scanner's export."
        return alarms

    def _scanning_without_images(self) -> bool:
        eeg = self._grower.eeg
        latest_s = max((series.latest_arrival_s for series in self._grower.examination.series), default=0)
        return any(
            run.cleaned and run.number not in eeg.ended_runs and eeg.recorded_s - STALE_S < run.onset_s + run.duration_s
            for run in eeg.runs
            if eeg.recorded_s > max(run.onset_s, latest_s) + NO_IMAGES_S
        )

    def _paint(self) -> None:
        if self._painting and self._painting.done():
            self._painting.result()
            self._painting, self._painted_s = None, time.monotonic()
        due = not self._painting and time.monotonic() > self._painted_s + PICTURE_S
        if due and (scene := self._grower.scene()):
            self._painting = self._thread.submit(self._grower.painter.paint, scene, scene.t is not None)


def follow(pipe: Pipe, session: Path, images: Path, dummies: int | None, before: list[str]) -> None:
    grower = GrowingMap(session, images, dummies, before)
    with threadpool_limits(1):
        with ThreadPoolExecutor(1) as thread:
            follower, more = Follower(grower, thread), False
            while not pipe.poll(0 if more else POLL_S):
                more = follower.step()
        grower.finish(lambda task, done, total: follower.publish(catching_up=True))
