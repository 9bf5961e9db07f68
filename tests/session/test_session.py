import errno
import json
import multiprocessing
import shutil
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inbore.core.errors import InputError
from inbore.core.labels import unique_labels
from inbore.core.settings import Settings
from inbore.core.strings import one_line
from inbore.core.types import Channel, Chunk, Event, Layout, Marker
from inbore.files import open_recording
from inbore.session.events import cell, read_events
from inbore.session.folder import create_folder
from inbore.session.reader import read_session
from inbore.session.review import Review
from inbore.session.writer import RawRecorder, SessionWriter
from tests.files.makers import seeded, signal, whole
from tests.session.sessions import EVENTS, LAYOUT, make_session, output

DATA = signal().astype(np.float32)
FROZEN = Path(__file__).parent / "format_1"
texts = st.text(max_size=12) | st.sampled_from(
    ["n/a", "=1+1", "'a", '"', '"a\tb', "-", "NA", "#x", "a;b", "[x]", "1,5", "a\xa0e\u0301"]
)


@pytest.fixture
def folder(tmp_path):
    return make_session(tmp_path / "session", DATA, summary={"runs": [{"tr_s": np.float32(2), "residue": np.nan}]})


def edit_info(folder, **entries):
    path = folder / "session.json"
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | entries), "utf-8")


def test_what_was_written_is_read(folder):
    session = read_session(folder / "events.tsv")
    assert (session.layout, session.events, session.settings, session.complete) == (LAYOUT, EVENTS, Settings(), True)
    assert session.info["runs"] == [{"tr_s": 2, "residue": None}]
    assert session.bad_spans() == [(0, 0.5)]
    np.testing.assert_array_equal(whole(session.clean), DATA)
    np.testing.assert_array_equal(whole(session.raw), DATA * 2)


def test_mne_gets_volts_and_reviewed_annotations(folder):
    Review(folder, EVENTS).add(3.0)
    raw = read_session(folder).to_mne()
    np.testing.assert_allclose(raw.get_data().T * 1e6, DATA)
    found = {(a["description"], round(a["onset"], 3), a.get("ch_names", ())) for a in raw.annotations}
    assert found >= {("R128", 0.4, ()), ("spike", 2, ()), ("spike", 3, ()), ("BAD_clipped", 1, ("O1",))}
    assert raw.get_channel_types()[-2:] == ["eeg", "ecg"]


@seeded
@given(st.lists(texts, min_size=1, max_size=3), st.lists(texts, max_size=4), st.floats(100, 50_000), st.integers(1, 40))
def test_round_trip_with_any_text_rate_and_chunking(labels, values, rate_hz, size):
    layout = Layout(tuple(map(Channel, unique_labels(labels))), round(rate_hz, 4))
    data = DATA[:40, : len(labels)]
    events = [Event("marker", n / 1000, value=text, extra={f"c{n}": 1.5}) for n, text in enumerate(values)]
    with tempfile.TemporaryDirectory() as scratch:
        writer = SessionWriter(Path(scratch), layout, Settings(), "amplifier")
        for event in reversed(events):
            writer.add_events([event])
        for start in range(0, 40, size):
            writer.write(output(start, data[start : start + size]))
        writer.close({})
        session = read_session(scratch)
        assert session.layout == layout
        assert session.events == [replace(event, value=one_line(event.value).strip() or None) for event in events]
        np.testing.assert_array_equal(whole(session.clean), data)
        in_utf_8 = partial(open, encoding="utf-8")  # as PYTHONUTF8=1 does; on Windows MNE ignores the declared encoding
        with patch("mne.io.brainvision.brainvision.open", lambda *a: (open if a[1:] else in_utf_8)(*a), create=True):
            raw = mne.io.read_raw_brainvision(Path(scratch) / "clean.vhdr", verbose="error")
        assert (len(raw.ch_names), raw.n_times) == (len(labels), 40)


def test_no_cell_is_a_formula():
    assert [cell(text) for text in ("=cmd()", "@a", "-a", "-1.5", "a\nb")] == ["'=cmd()", "'@a", "'-a", "-1.5", "a b"]


def test_events_after_a_spreadsheet_saved_them(folder):
    path = folder / "events.tsv"
    path.write_text(path.read_text("utf-8").replace(".", ",").replace("\t", ";").rstrip(), "utf-16")
    assert read_session(folder).events == EVENTS


def test_the_first_format_still_opens():
    """`format_1` was written by inbore 0.1.0. Never write it again: it stands for every session that users hold."""
    session = read_session(FROZEN)
    assert (session.layout, session.events, session.settings) == (LAYOUT, EVENTS, Settings())
    assert (session.info["format_version"], session.info["heart"]["bpm"]) == (1, 60)
    expected = np.arange(1000)[:, None] % 50 + np.arange(7)
    np.testing.assert_array_equal(whole(session.clean), expected)
    np.testing.assert_array_equal(whole(session.raw), expected * 2)
    assert [spike.onset_s for spike in session.spikes()] == [2.0, 3.0]


def test_a_newer_format_is_refused_but_newer_keys_are_not(folder):
    edit_info(folder, settings={"pulse": "a later method", "later": 1, "tr": 2}, later={})
    assert read_session(folder).settings == Settings(tr=2)
    edit_info(folder, format_version=2)
    with pytest.raises(InputError, match=r"newer inbore.*Update"):
        read_session(folder)


def test_what_is_no_session(folder):
    (folder / "session.json").write_text('{"format_version": 1', "utf-8")
    with pytest.raises(InputError, match="damaged"):
        read_session(folder)
    (folder / "session.json").unlink()
    with pytest.raises(InputError, match=r"inbore clean .*raw\.vhdr"):
        read_session(folder)


def test_nothing_is_overwritten(folder, tmp_path):
    for taken in (folder, folder / "raw.eeg"):
        with pytest.raises(InputError, match="already exists"):
            create_folder(taken)
    with pytest.raises(InputError, match="Cannot create"):
        create_folder(folder / "raw.eeg" / "below")
    assert create_folder(create_folder(tmp_path / "a" / "b")).is_dir()


def _record_until_killed(folder, written):
    raw, writer = RawRecorder(folder, LAYOUT), SessionWriter(folder, LAYOUT, Settings(), "amplifier")
    raw.write(Chunk(DATA, (Marker(100, "R128"),)))
    writer.write(output(0, DATA[:900], EVENTS))
    written.send(True)
    written.recv()


def test_a_killed_recording_opens_with_its_torn_lines_mended(tmp_path):
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_record_until_killed, args=(tmp_path, theirs))
    process.start()
    try:
        assert ours.poll(300)
    finally:
        process.kill()
        process.join()
    assert mne.io.read_raw(tmp_path / "raw.vhdr", verbose="error").n_times == 1000
    for name, torn in {"raw.vmrk": b"Mk3=Comment,\xc3", "events.tsv": b"3.5\t0\tspi", "raw.eeg": b"\0\0"}.items():
        with (tmp_path / name).open("ab") as file:
            file.write(torn)
    session = read_session(tmp_path)
    assert (session.complete, session.samples, session.raw.samples, session.events) == (False, 900, 1000, EVENTS)
    assert list(mne.io.read_raw(tmp_path / "raw.vhdr", verbose="error").annotations.description) == ["Response/R128"]


class Disk:
    """Gives the files opened for appending a common room, and takes part of a write as a full disk does."""

    def __init__(self, monkeypatch):
        self.room, real_open, disk = 10**9, Path.open, self

        class Limited:
            def __init__(self, file):
                self._file = file

            def __getattr__(self, name):
                return getattr(self._file, name)

            def write(self, content):
                if not disk.room:
                    raise OSError(errno.ENOSPC, "No space left on device")
                count = self._file.write(content[: disk.room])
                disk.room -= count
                return count

        def limited_open(path, *arguments, **options):
            file = real_open(path, *arguments, **options)
            return Limited(file) if options.get("buffering") == 0 else file

        monkeypatch.setattr(Path, "open", limited_open)


@pytest.mark.parametrize("room", [0, 101, DATA[500:].nbytes + 9], ids=["none", "within samples", "within a marker"])
def test_a_full_disk_leaves_the_raw_recording_whole(tmp_path, monkeypatch, room):
    disk, raw = Disk(monkeypatch), RawRecorder(tmp_path, LAYOUT)
    raw.write(Chunk(DATA[:500]))
    disk.room, refused = room, Chunk(DATA[500:], (Marker(600, "R128"),))
    with pytest.raises(OSError, match=r"No space.*raw\."):
        raw.write(refused)
    assert mne.io.read_raw(tmp_path / "raw.vhdr", verbose="error").n_times == raw.samples == 500
    disk.room = 10**9
    raw.write(refused)
    np.testing.assert_array_equal(open_recording(tmp_path / "raw.vhdr").read(400, 2000), DATA[400:])
    raw.close()
    recording = open_recording(tmp_path / "raw.vhdr")
    assert (recording.markers, recording.notes) == (refused.markers, ())


def test_after_a_full_disk_results_keep_their_times(tmp_path, monkeypatch):
    disk, writer = Disk(monkeypatch), SessionWriter(tmp_path, LAYOUT, Settings(), "amplifier")
    writer.write(output(0, DATA[:300], EVENTS[:2]))
    disk.room = 30
    with pytest.raises(OSError, match="No space"):
        writer.write(output(300, DATA[300:600], EVENTS[2:5]))
    assert read_events(tmp_path / "events.tsv") == EVENTS[:2]
    disk.room = 10**9
    writer.write(output(600, DATA[600:], EVENTS[5:]))
    writer.close({})
    session, expected = read_session(tmp_path), DATA.copy()
    expected[300:600] = np.nan
    np.testing.assert_array_equal(whole(session.clean), expected)
    assert [event for event in session.events if event.kind != "BAD_gap"] == EVENTS
    assert session.bad_spans() == [(0, 0.5), (1.2, 2.4)]


def test_a_copied_session_needs_nothing_outside_itself(folder, tmp_path):
    copy = shutil.move(folder, tmp_path / "moved ü")
    assert read_session(copy).raw.samples == 1000
