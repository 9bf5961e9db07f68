"""The runner under faults, with a scripted source and a pipeline that only halves the signal."""

import errno
import json
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from inbore.core.errors import InputError
from inbore.core.types import Event, Layout, Marker
from inbore.files import durable
from inbore.live import alarms, disk, part, track
from inbore.session.reader import read_session
from inbore.session.writer import RawRecorder, SessionWriter
from inbore.stream.source import Gap, NewPart
from tests.live.halving import LAYOUT, Halving
from tests.live.rig import DATA, Rig, Window, signals
from tests.stream.stand_ins import wait_until

pytestmark = pytest.mark.usefixtures("in_this_process")


def test_gaps_and_markers_keep_their_place_and_the_loss_is_told(tmp_path):
    rig = Rig(tmp_path)
    rig.send(np.s_[:1000], Gap(2500, "a test"), np.s_[3500:], Marker(3600, "R128"))
    rig.await_alarm("GAP of 2.5 s at 1.0 s")
    assert rig.end()[0].faults == []
    expected, session = DATA.copy(), read_session(tmp_path)
    expected[1000:3500] = np.nan
    np.testing.assert_array_equal(signals(tmp_path)[0], expected)
    np.testing.assert_array_equal(signals(tmp_path)[1][3500:], DATA[3500:] / 2)
    assert session.complete
    assert session.info["losses"] == [{"onset_s": 1.0, "duration_s": 2.5, "cause": "a test"}]
    assert [(event.onset_s, event.value) for event in session.events] == [(3.6, "R128")]


def test_no_stage_sees_a_sample_before_the_disk_has_it(tmp_path):
    ahead = []

    class Checking(Halving):
        def process(self, chunk):
            ahead.append((tmp_path / "raw.eeg").stat().st_size // 8 - self.count - len(chunk.data))
            return super().process(chunk)

    rig = Rig(tmp_path, Checking.make)
    rig.send(np.s_[:])
    rig.end()
    assert min(ahead) >= 0


@pytest.mark.parametrize("stuck_at", [-1, 0], ids=["while loading", "in a stage"])
def test_recording_goes_on_while_the_cleaning_stalls_and_it_catches_up(tmp_path, monkeypatch, stuck_at):
    monkeypatch.setattr(part, "START_UP_S", 0.0)
    free = threading.Event()
    processor = Halving(lambda count: count == stuck_at and free.wait())
    rig = Rig(tmp_path, processor.given)
    rig.send(np.s_[:])
    rig.await_saved(6000)
    wait_until(lambda: "BEHIND" in str(rig.alarms) if stuck_at == 0 else rig.latest.get("loading") == 0.25)
    free.set()
    assert rig.end()[0].faults == []
    np.testing.assert_array_equal(signals(tmp_path)[1], DATA / 2)
    assert processor.largest <= 500


def test_a_dead_monitor_is_an_alarm_and_nothing_more(tmp_path):
    window = Window()
    rig = Rig(tmp_path, window=window)
    window.died = True
    rig.await_alarm("monitor")
    rig.send(np.s_[:])
    assert rig.end()[0].faults == []
    np.testing.assert_array_equal(signals(tmp_path)[1], DATA / 2)


def test_closing_the_window_ends_the_session_with_the_operators_marks(tmp_path):
    window = Window()
    rig = Rig(tmp_path, window=window)
    rig.send(np.s_[:])
    wait_until(lambda: window.clean == 6000)
    window.keys.append(Event("marker", 2.0, value="seizure"))
    window.closed_by_user = True
    rig.thread.join()
    rig.runner.finish()
    assert [event.value for event in read_session(tmp_path).events] == ["seizure"]


def test_silence_is_an_alarm_that_clears_when_the_signal_returns(tmp_path):
    rig = Rig(tmp_path)
    rig.await_alarm("NO SIGNAL")

    def cleared():
        rig.send(np.s_[:100])
        return rig.latest.get("recording") and not rig.latest["alarms"]

    wait_until(cleared)
    rig.end()
    assert "NO SIGNAL" in json.loads((tmp_path / "session.json").read_text("utf-8"))["alarms"][0]["text"]


def test_a_changed_stream_goes_into_a_part_of_its_own(tmp_path):
    rig = Rig(tmp_path)
    rig.send(np.s_[:2000], NewPart(Layout(LAYOUT.channels, 500.0), "It changed."), np.s_[2000:])
    assert [outcome.recorded_s for outcome in rig.end()] == [2, 8]
    np.testing.assert_array_equal(signals(tmp_path)[0], DATA[:2000])
    np.testing.assert_array_equal(signals(tmp_path / "part-2")[1], DATA[2000:] / 2)
    assert "part-2" in rig.notices[0]


def test_a_set_length_is_met_to_the_sample(tmp_path):
    rig = Rig(tmp_path, seconds=1.234)
    rig.send(np.s_[:], Marker(1000, "kept"), Marker(2000, "too late"))
    rig.thread.join()
    rig.runner.finish()
    np.testing.assert_array_equal(signals(tmp_path)[0], DATA[:1234])
    assert "too late" not in [marker.text for marker in read_session(tmp_path).raw.markers]


def test_a_flood_of_markers_is_cut_with_a_notice(tmp_path):
    rig = Rig(tmp_path)
    rig.send(np.s_[:1000], *(Marker(sample // 4, "1") for sample in range(4000)), np.s_[1000:], Marker(5000, "later"))
    rig.end()
    markers = read_session(tmp_path).raw.markers
    assert (len(markers), markers[-1].text) == (2751, "later")
    assert "trigger cable" in rig.notices[0]


def test_session_json_held_by_another_program_is_written_later(tmp_path, monkeypatch):
    rig, refused = Rig(tmp_path), []

    def held(folder, info, last):
        refused.append(folder)
        raise PermissionError(errno.EACCES, "Access is denied")

    wait_until(lambda: rig.latest)
    with monkeypatch.context() as patch:
        patch.setattr("inbore.session.writer.write_info", held)
        rig.send(np.s_[:1000], Gap(100, "a test"), np.s_[1100:])
        wait_until(lambda: refused)
    assert rig.end()[0].faults == []
    assert read_session(tmp_path).complete


def test_waiting_for_session_json_holds_up_neither_signal_nor_events(tmp_path, monkeypatch):
    rig, waiting, free = Rig(tmp_path), threading.Event(), threading.Event()
    wait_until(lambda: rig.latest)
    with monkeypatch.context() as patch:
        patch.setattr("inbore.session.writer.write_info", lambda *_, last: waiting.set() or free.wait())
        rig.send(np.s_[:1000], Gap(100, "a test"))
        wait_until(waiting.is_set)
        rig.send(np.s_[1100:], Marker(5000, "meanwhile"))
        rig.await_saved(6000, "clean")
        wait_until(lambda: "meanwhile" in (tmp_path / "events.tsv").read_text("utf-8"))
        free.set()
    assert rig.end()[0].faults == []


def test_files_that_another_process_keeps_open_cost_nothing(tmp_path):
    """Only Windows minds."""
    rig = Rig(tmp_path)
    wait_until(lambda: rig.latest)
    program = "import sys; files = [open(path) for path in sys.argv[1:]]; print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", program, *(tmp_path / name for name in ("events.tsv", "session.json", "raw.eeg"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        rig.runner._parts[0].results.add_mark(Event("spike", 1.0, extra={"new": 2.0}))
        rig.send(np.s_[:], Marker(500, "R128"))
        rig.await_saved(6000, "clean")
        wait_until(lambda: "R128" in (tmp_path / "events.tsv").read_text("utf-8"))
        assert rig.end()[0].faults == []
    session = read_session(tmp_path)
    assert session.complete
    assert [(event.onset_s, event.extra) for event in session.events] == [(0.5, {}), (1.0, {"new": 2.0})]


def test_every_growing_file_is_flushed_while_the_session_lasts(tmp_path, monkeypatch):
    sizes = {}
    monkeypatch.setattr(durable, "sync_file", lambda file: sizes.update({Path(file.name).name: file.seek(0, 2)}))
    rig = Rig(tmp_path)
    rig.send(np.s_[:], Marker(500, "R128"))
    rig.await_saved(6000, "clean")
    wait_until(lambda: "R128" in (tmp_path / "events.tsv").read_text("utf-8"))
    names = ("raw.eeg", "raw.vmrk", "clean.eeg", "clean.vmrk", "events.tsv", "candidates.tsv")
    wait_until(lambda: all(sizes.get(name) == (tmp_path / name).stat().st_size for name in names))
    assert ".session.json.new" in sizes
    rig.end()


def test_a_slow_disk_does_not_hold_up_the_cleaned_signal(tmp_path, monkeypatch):
    free, add_signal, window = threading.Event(), SessionWriter.add_signal, Window()
    monkeypatch.setattr(SessionWriter, "add_signal", lambda *arguments: free.wait() and add_signal(*arguments))
    rig = Rig(tmp_path, window=window)
    rig.send(np.s_[:])
    wait_until(lambda: window.clean == 6000)
    free.set()
    rig.end()
    np.testing.assert_array_equal(signals(tmp_path)[1], DATA / 2)


@pytest.fixture
def full_disk(monkeypatch):
    full = threading.Event()
    for kind, method in ((RawRecorder, "write"), (SessionWriter, "add_signal")):

        def write(*arguments, real=getattr(kind, method)):  # noqa: B008
            if full.is_set():
                raise OSError(errno.ENOSPC, "No space left on device")
            real(*arguments)

        monkeypatch.setattr(kind, method, write)
    return full


def fill_disk_at_2_s(rig, full_disk):
    rig.send(np.s_[:2000])
    rig.await_saved(2000)
    full_disk.set()
    rig.send(np.s_[2000:5000])
    wait_until(lambda: rig.latest.get("elapsed_s") == 5)
    rig.await_alarm("NOT SAVING")


def test_a_full_disk_loses_nothing_if_room_is_made_in_time(tmp_path, full_disk):
    rig = Rig(tmp_path)
    fill_disk_at_2_s(rig, full_disk)
    full_disk.clear()
    rig.send(np.s_[5000:])
    rig.end()
    np.testing.assert_array_equal(signals(tmp_path)[0], DATA)


def test_a_disk_full_for_too_long_leaves_a_gap_and_time_right(tmp_path, full_disk, monkeypatch):
    rig = Rig(tmp_path)
    monkeypatch.setattr(track, "MAX_UNSAVED_BYTES", 999 * 8)
    fill_disk_at_2_s(rig, full_disk)
    full_disk.clear()
    rig.await_saved(5000)
    rig.send(np.s_[5000:])
    rig.end()
    expected = DATA.copy()
    expected[3000:5000] = np.nan
    np.testing.assert_array_equal(signals(tmp_path)[0], expected)
    assert [loss["cause"] for loss in read_session(tmp_path).info["losses"]] == ["the disk was full"]


def test_a_disk_that_stays_full_leaves_what_was_written_readable(tmp_path, full_disk):
    rig = Rig(tmp_path)
    fill_disk_at_2_s(rig, full_disk)
    assert "last 3.0 s could not be saved" in rig.end()[0].faults[0]
    np.testing.assert_array_equal(signals(tmp_path)[0], DATA[:2000])


def test_a_slow_disk_is_not_blamed_on_the_amplifier(tmp_path, monkeypatch):
    free, write = threading.Event(), RawRecorder.write
    monkeypatch.setattr(RawRecorder, "write", lambda self, chunk: free.wait() and write(self, chunk))
    rig = Rig(tmp_path)
    rig.send(np.s_[:])
    rig.await_alarm("DISK BUSY")
    free.set()
    rig.end()
    np.testing.assert_array_equal(signals(tmp_path)[0], DATA)


def test_the_last_free_space_goes_to_the_raw_file(tmp_path, monkeypatch):
    left_s = 60
    monkeypatch.setattr(alarms, "SILENCE_S", np.inf)
    monkeypatch.setattr(disk, "free_bytes", lambda folder: left_s * disk.bytes_per_second(LAYOUT))
    rig = Rig(tmp_path)
    rig.await_alarm("DISK NEARLY FULL")
    rig.send(np.s_[:3000])
    wait_until(lambda: rig.latest.get("elapsed_s") == 3 and rig.latest["delay_s"] == 0)
    rig.await_saved(3000)
    assert (tmp_path / "clean.eeg").stat().st_size == 0
    left_s = 6000
    wait_until(lambda: "raw signal" not in str(rig.latest["alarms"]))
    rig.send(np.s_[3000:])
    assert "kept for the raw file" in rig.end()[0].faults[0]
    raw, clean = signals(tmp_path)
    np.testing.assert_array_equal(raw, DATA)
    np.testing.assert_array_equal(clean[3000:], DATA[3000:] / 2)


def test_free_space_is_checked_at_the_start(tmp_path, monkeypatch):
    assert disk.free_bytes(tmp_path / "not" / "yet") > 0
    minutes = iter([1, 30, 30, 600])
    monkeypatch.setattr(disk, "free_bytes", lambda folder: next(minutes) * 60 * disk.bytes_per_second(LAYOUT))
    with pytest.raises(InputError, match="another disk"):
        disk.check_space(tmp_path, LAYOUT, None)
    assert "30.0 minutes" in disk.check_space(tmp_path, LAYOUT, None)
    assert disk.check_space(tmp_path, LAYOUT, 60) is None
    assert disk.check_space(tmp_path, LAYOUT, None) is None
