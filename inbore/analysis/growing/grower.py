"""The growing map of one session: from the files in the scanner's folder to the files in `bold/`."""

import json
from collections import deque
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from inbore.analysis.growing.eeg import GrowingSession
from inbore.analysis.growing.examination import Examination
from inbore.analysis.growing.folder import ExportFolder
from inbore.analysis.growing.picture import Painter, Scene
from inbore.analysis.growing.reading import read_headers
from inbore.analysis.growing.series import Exports, ImageSeries
from inbore.analysis.growing.summary import FOLDER_NAME, PICTURE_NAME, Summary, write_summary
from inbore.analysis.growing.table import ESTABLISHED, EvidenceTable
from inbore.analysis.growing.timing import match_runs
from inbore.analysis.growing.wording import summarise
from inbore.core.progress import Progress, silent
from inbore.files.durable import replace_file
from inbore.images.dicom import Header

MEMORY_NAME = ".arrivals.json"
FILES_AT_ONCE = 200  # a few tenths of a second, so that a flood of files does not look like a stall
OLD_FILES_AT_ONCE = 10  # they are read only for a T1, and must not delay the new ones
OLD_FILES_READ = 5000  # the newest; a T1 of this examination is among them
T1_QUIET_S = 5.0  # a T1 of one file a slice is taken to be whole when none has come for this long


class GrowingMap:
    """Builds a session's map. `before` names the files that predate a live session; None for a finished folder."""

    def __init__(
        self, session: Path, images: Path, dummies: int | None = None, before: Collection[str] | None = None
    ) -> None:
        self.session, self.out = session, session / FOLDER_NAME
        self.out.mkdir(exist_ok=True)
        self.folder, self.eeg, self.painter = ExportFolder(images), GrowingSession(session, self.out), Painter(self.out)
        self._exports, self._dummies, self._live = Exports(), dummies, before is not None
        self._before = set(before or ())
        self._new_files: deque[Path] = deque()
        self._old_files: deque[Path] = deque(maxlen=OLD_FILES_READ)
        self._memory = self.out / MEMORY_NAME
        self._remembered = json.loads(self._memory.read_bytes()) if self._memory.exists() else {}
        self._patient: str | None = self._remembered.get("patient")
        self._left_out: list[str] = []
        self.examination = Examination(self.eeg, EvidenceTable(self.out, resume=True), dummies, self._live)

    def gather(self, finished: bool = False, progress: Progress = silent) -> bool:
        """Take note of new files and new EEG. Returns whether files are left for the next call."""
        for path in self.folder.poll(finished):
            (self._old_files if str(path) in self._before else self._new_files).append(path)
        changed = self.eeg.refresh() or bool(self._new_files or self._old_files)
        count = len(self._new_files) if not self._live else min(len(self._new_files), FILES_AT_ONCE)
        for done in range(count):
            self._read(self._new_files.popleft(), fresh=True)
            progress("Sorting the images", done + 1, count)
        for _ in range(min(len(self._old_files), OLD_FILES_AT_ONCE)):
            self._read(self._old_files.pop(), fresh=False)
        if changed:
            self._choose_series()
        return bool(self._new_files)

    def advance(self) -> bool:
        """Take one image a step further. Returns whether there was anything to do."""
        if self._new_files:  # an earlier image may be among them
            return False
        realigned = self.examination.realign_next(self.folder.watch)
        return self.examination.fit_next() or realigned

    def finish(self, progress: Progress = silent) -> Summary:
        """Take in all that is left, and write the last picture, the maps and the summary."""
        while self.gather(finished=True, progress=progress):
            progress("Sorting the images", 0, len(self._new_files))
        examination = self.examination
        examination.live = False
        total = sum(len(series.files) for series in examination.series)
        while self.advance():
            progress("Growing the BOLD map", examination.images, total)
        examination.refit()
        if scene := self.scene():
            self.painter.paint(scene, name_places=bool(examination.table.established_s))
        for number, found in examination.maps.items():
            assert examination.lattice is not None
            examination.lattice.volume(found.t).save(self.out / f"type{number}_t.nii.gz")
        summary = replace(self.summary(), finished=True)
        write_summary(self.session, summary)
        self._memory.unlink(missing_ok=True)
        return summary

    def summary(self) -> Summary:
        summary = summarise(self.examination, self.painter.region)
        notices = [*summary.notices, *self._left_out, *filter(None, [self.painter.notice])]
        if not summary.images and self._exports.earlier_runs():
            notices.append("BOLD images that were in the folder before the session began are left out.")
        missing = sum(series.images - len(series.taken) for series in self.examination.series)
        if missing and not self.examination.live:
            notices.append(f"{missing} image(s) never came, or could not be read. The map does without them.")
        return replace(summary, notices=notices)

    def scene(self) -> Scene | None:
        """What to draw: the leading type's map; None until there is an image."""
        lattice, maps = self.examination.lattice, self.examination.maps
        if lattice is None:
            return None
        leading = next((kind for kind in self.summary().types if kind.type in maps), None)
        if leading is None:
            return Scene(lattice.reference, self._t1_files(), "No map")
        found, established = maps[leading.type], leading.state == ESTABLISHED
        title = f"Type {leading.type}" + ("" if established else ":\nnot established,\nmay be noise")
        peak_mm = lattice.points_mm[found.peak]
        return Scene(lattice.reference, self._t1_files(), title, lattice.volume(found.t), peak_mm, established)

    def _t1_files(self) -> list[Header]:
        t1 = self._exports.anatomy(self._patient or "")
        if t1 is None or (self.examination.live and self.eeg.recorded_s < t1.latest_arrival_s + T1_QUIET_S):
            return []
        headers = [header for files in t1.files.values() for header in files.values()]
        return [header for header in headers if header.echo_s == t1.first.echo_s]

    def _read(self, path: Path, fresh: bool) -> None:
        headers = read_headers(path)
        if not headers:
            self._before.discard(str(path))
            self.folder.watch(path)
        for header in headers:
            self._exports.add(header, fresh, self.eeg.recorded_s if self._live else None)

    def _choose_series(self) -> None:
        """Choose the patient and their series: live, the latest; in a finished folder, whoever's fit most runs."""
        for key, arrivals in self._remembered.get("arrivals", {}).items():
            if key in self._exports.series:
                self._exports.series[key].arrivals |= {int(volume): at_s for volume, at_s in arrivals.items()}
        patients = self._exports.runs_by_patient()
        if not patients or self._new_files:
            return
        candidates = list(patients)[-1:] if self._live else list(patients)
        matched = {patient: match_runs(patients[patient], self.eeg, self.examination.matched) for patient in candidates}
        patient = max(reversed(candidates), key=lambda patient: len(matched[patient]))
        if self._patient not in (None, patient):
            self._start_again(patients.get(self._patient or "", []))
        self._patient = patient
        self.examination.series, self.examination.matched = patients[patient], matched[patient]
        self._left_out = []
        if len(patients) > 1:
            self._left_out = [
                "Other BOLD images in the folder are left out: those of another patient, or converted copies."
            ]
        if self._live:
            self._remember()
        elif matched[patient]:
            self._left_out += [f"{one} fits no run of the EEG, and is left out." for one in self.examination.prune()]

    def _start_again(self, mistaken: list[ImageSeries]) -> None:
        for series in mistaken:
            series.waiting, series.taken = set(series.files), set()
        self.examination = Examination(self.eeg, EvidenceTable(self.out, resume=False), self._dummies, self._live)
        self.painter = Painter(self.out)
        (self.out / PICTURE_NAME).unlink(missing_ok=True)

    def _remember(self) -> None:
        """Save the patient and the files' arrival times, which a restarted process could not learn from the files."""
        arrivals = {key: series.arrivals for key, series in self._exports.series.items() if series.arrivals}
        text = json.dumps({"patient": self._patient, "arrivals": self._remembered.get("arrivals", {}) | arrivals})
        if not self._memory.exists() or text != self._memory.read_text("utf-8"):
            replace_file(self._memory, text)
