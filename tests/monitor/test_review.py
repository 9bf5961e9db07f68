import re
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt, QTimer
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QToolButton

from inbore.cli.main import run
from inbore.core.settings import Settings
from inbore.core.types import Event
from inbore.head.montages import Derivation
from inbore.monitor.overlays import measurement
from inbore.monitor.review import ReviewWindow
from inbore.monitor.session_signals import SessionSignals
from inbore.session.events import events_text
from inbore.session.reader import read_session
from inbore.simulate.recording import simulate
from inbore.simulate.scenario import Scenario
from tests.monitor.scene import EVENTS, MISSED, cells, click_row, click_time, pixels, with_artifact, write_session

Key, LEFT = Qt.Key, Qt.MouseButton.LeftButton
SHIFT, CTRL = Qt.KeyboardModifier.ShiftModifier, Qt.KeyboardModifier.ControlModifier
TIMEOUT_MS = 300_000


@pytest.fixture
def folder(tmp_path, data):
    return write_session(tmp_path / "session", data, raw=with_artifact(data))


@pytest.fixture
def window(opened, folder):
    return opened(ReviewWindow(read_session(folder)))


def drag(qtbot, window, start_s, stop_s, y=100):
    start, end = (QPoint(round(window.view.x_of(time_s)), y) for time_s in (start_s, stop_s))
    qtbot.mousePress(window.view, LEFT, pos=start)
    qtbot.mouseMove(window.view, end)
    qtbot.mouseRelease(window.view, LEFT, pos=end)


def on_disk(folder):
    """What an analysis would read at this moment."""
    return [(round(spike.onset_s, 1), spike.cluster) for spike in read_session(folder).spikes()]


def press(qtbot, window, text):
    qtbot.mouseClick(next(each for each in window.findChildren(QToolButton) if each.text() == text), LEFT)


def settle(qtbot, window):
    qtbot.waitUntil(lambda: not window.types.busy, timeout=TIMEOUT_MS)


def test_stepping_and_deciding_is_saved_at_once_beside_the_detector(window, qtbot, folder):
    detected = (folder / "events.tsv").read_bytes()
    qtbot.keyClicks(window, "kax")
    assert window.selection.event.onset_s == 22 and window.start_s == 17
    assert on_disk(folder) == [(5, 1), (22, 2), (31, 1), (44, 2)]
    assert [row[3] for row in cells(window.panel.marks)[:3]] == ["accepted", "rejected", "-150 µV"]
    assert window.status.tiles[-1].value == "3 unreviewed · 1 accepted · 1 rejected"
    assert (folder / "events.tsv").read_bytes() == detected


def test_stepping_within_a_type(window, qtbot):
    click_row(qtbot, window.panel.counts, 1)
    seen = []
    for key in (Key.Key_K, Key.Key_K, Key.Key_K, Key.Key_J):
        qtbot.keyClick(window, key, SHIFT)
        seen.append(window.selection.event.onset_s)
    assert seen == [22, 44, 44, 22]


def test_nothing_out_of_sight_is_decided(window, qtbot, folder):
    qtbot.keyClick(window, Key.Key_K)
    qtbot.keyClick(window, Key.Key_End)
    qtbot.keyClicks(window, "x2")
    assert not (folder / "review.jsonl").exists()


def test_an_added_spike_joins_the_type_it_looks_like_or_one_of_its_own(window, qtbot, folder):
    settle(qtbot, window)
    for time_s in (7.52, 8.48, 5.06):
        click_time(qtbot, window, time_s)
        qtbot.keyClick(window, Key.Key_S)
        settle(qtbot, window)
    assert on_disk(folder)[:4] == [(5, 1), (7.5, 1), (8.5, 3), (14, 1)]


def test_moving_by_drag_by_cursor_and_by_key(window, qtbot, folder):
    def first_s():
        return read_session(folder).spikes()[0].onset_s

    drag(qtbot, window, 5, 6, y=10)
    assert first_s() == pytest.approx(6, abs=0.011)
    click_time(qtbot, window, 4)
    qtbot.keyClick(window, Key.Key_V)
    moved_s = first_s()
    assert moved_s == pytest.approx(4, abs=0.011)
    qtbot.keyClick(window, Key.Key_Right, CTRL)
    assert first_s() == pytest.approx(moved_s + 0.004)


def test_retyping_one_spike_and_merging_a_type(window, qtbot, folder):
    qtbot.keyClicks(window, "k2")
    assert [cluster for _, cluster in on_disk(folder)] == [2, 1, 2, 1, 2]
    qtbot.keyClick(window, Key.Key_T, SHIFT)
    menu = window.commands.menu
    qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(menu.actions()[-1]).center())
    assert [cluster for _, cluster in on_disk(folder)] == [3, 1, 3, 1, 3]


def test_a_whole_type_is_one_step_of_undo_even_on_another_day(window, qtbot, folder, opened):
    before = on_disk(folder)
    click_row(qtbot, window.panel.counts, 0)
    press(qtbot, window, "Reject all")
    assert on_disk(folder) == [(22, 2), (44, 2)]
    window.close()
    again = opened(ReviewWindow(read_session(folder)))
    qtbot.keyClick(again, Key.Key_Z, CTRL)
    assert on_disk(folder) == before
    press(qtbot, again, "Undo")
    assert again.footer.line.text() == "Nothing to undo."


def test_accepting_a_type_keeps_single_rejections(window, qtbot, folder):
    qtbot.keyClicks(window, "kx")
    qtbot.keyClick(window, Key.Key_A, SHIFT)
    assert [spike.verdict for spike in window.marks.of_type(1)] == ["rejected", "accepted", "accepted"]


def test_average_and_dipole_follow_the_decisions(window, qtbot):
    settle(qtbot, window)
    assert window.panel.heading.text().startswith("Type 1 at T7")
    assert window.panel.dipole.spike_type.position_mm[0] < -40
    click_row(qtbot, window.panel.marks, 2)
    qtbot.keyClick(window, Key.Key_3)
    settle(qtbot, window)
    assert window.panel.heading.text().startswith("Type 3 at F4")
    assert min(window.panel.dipole.spike_type.position_mm) > 10


def test_notes_and_seizures_reach_the_session(window, qtbot, folder):
    click_time(qtbot, window, 3.5)
    press(qtbot, window, "Seizure")
    press(qtbot, window, "Note")
    qtbot.keyClicks(window.focusWidget(), "<b>eyes open\r")
    markers = [event for event in read_session(folder).reviewed_events() if event.kind == "marker"]
    assert [(round(m.onset_s, 1), m.value) for m in markers] == [(3.5, "seizure"), (5, "note: <b>eyes open")]


def test_a_decision_that_cannot_be_saved_is_not_shown_as_made(window, qtbot, folder):
    (folder / "review.jsonl").mkdir()
    qtbot.keyClicks(window, "kx")
    assert window.alarms.lines[0].startswith("NOT SAVED")
    assert window.selection.verdict == "unreviewed"


def test_bad_stretch_and_run_of_the_page(window, qtbot):
    assert window.view.page.bad_spans == [(2, 3, "movement")]
    qtbot.keyClick(window, Key.Key_Right)
    qtbot.waitUntil(lambda: window.status.tiles[1].value == "TR 2.500 s   vol 6", timeout=TIMEOUT_MS)


def test_opening_reads_only_what_is_shown(opened, folder, qtbot):
    session, asked = read_session(folder), []
    read = session.clean.read

    def endless(start, stop):
        asked.append(stop - start)
        return np.resize(read(0, 1000), (stop - start, 20))

    session.clean = replace(session.clean, samples=24 * 3600 * 1000, read=endless)
    window = opened(ReviewWindow(session))
    qtbot.keyClick(window, Key.Key_End)
    assert window.start_s == 24 * 3600 - 10
    assert sum(asked) < 60_000


def test_without_the_raw_file_only_the_clean_signal_is_offered(opened, tmp_path, data):
    folder = write_session(tmp_path / "session", data[:3000], [], settings=Settings(electrodes="gone.tsv"))
    window = opened(ReviewWindow(read_session(folder)))
    assert window.controls.signal.values == ["clean"]
    assert "raw recording has moved" in window.notices.lines[0] and "gone.tsv" in window.notices.lines[1]


def test_gradient_corrected_signal_is_computed_again(tmp_path, qtbot):
    scan = simulate(Scenario(duration_s=40, channels=8, heart=None))
    folder = write_session(tmp_path / "session", scan.truth.eeg, [], scan.layout, scan.data)
    recorded, page = SessionSignals(read_session(folder)), (16_000, 19_000)
    recorded.read("gradient", *page)
    qtbot.waitUntil(lambda: not recorded.busy, timeout=TIMEOUT_MS)
    clean, corrected, raw = (recorded.read(signal, *page) for signal in recorded.signals)
    recorded.close()
    assert (corrected - clean).std() < 0.1 * (raw - clean).std()


def test_command_opens_the_window_and_sums_up(folder, qtbot, capsys):
    def review():
        window = next(w for w in QApplication.topLevelWidgets() if isinstance(w, ReviewWindow) and w.isVisible())
        qtbot.keyClicks(window, "kaxx")
        window.close()

    QTimer.singleShot(0, review)
    assert run(["review", str(folder)]) == 0
    assert "1 accepted, 2 rejected, 2 unreviewed" in capsys.readouterr().out
    assert "1 accepted, 2 rejected, 2 not reviewed" in (folder / "report.html").read_text("utf-8")


def test_command_refuses_what_is_no_session_and_needs_a_screen(folder, tmp_path, monkeypatch, capsys):
    assert run(["review", str(tmp_path)]) == 2
    monkeypatch.setattr("inbore.monitor.link.display_available", lambda: False)
    assert run(["review", str(folder)]) == 2
    errors = capsys.readouterr().err
    assert "no session" in errors and "needs a screen" in errors


def test_dragging_marks_a_burst_a_bad_stretch_and_a_seizure_of_several_pages(window, qtbot, folder):
    drag(qtbot, window, 7.4, 9.5)
    qtbot.keyClick(window, Key.Key_S)
    drag(qtbot, window, 4, 6)
    qtbot.keyClick(window, Key.Key_X)
    qtbot.keyClick(window, Key.Key_Right)
    click_time(qtbot, window, 12)
    qtbot.keyClick(window, Key.Key_Right)
    qtbot.mouseClick(window.view, LEFT, SHIFT, QPoint(round(window.view.x_of(25)), 100))
    qtbot.keyClick(window, Key.Key_Z)
    session = read_session(folder)
    (seizure,), burst = session.seizures(), session.spikes()[0]
    assert (seizure.onset_s, seizure.duration_s) == pytest.approx((12, 13), abs=0.03)
    assert (burst.onset_s, burst.duration_s) == pytest.approx((7.5, 2), abs=0.03)
    np.testing.assert_allclose(session.bad_spans(), [(2, 3), (4, 6)], atol=0.03)
    assert [time_s for time_s, _ in on_disk(folder)] == [7.5, 31, 44]


def test_a_detected_seizure_is_shaded_until_it_is_rejected_and_a_drag_corrects_it(opened, tmp_path, data, qtbot):
    folder = write_session(tmp_path / "s", data, [Event("seizure", 3, 4, "focal"), Event("heartbeat", 9)])
    window = opened(ReviewWindow(read_session(folder)))

    def redness(widget):
        red, _, blue = np.median(pixels(widget)[:, round(widget.x_of(5.1))], axis=0)
        return red - blue

    assert redness(window.view) > 25 and redness(window.overview) > 25 and "at 0:03" in window.notices.lines[0]
    assert tuple(pixels(window.view)[window.view.height() - 57, round(window.view.x_of(9))]) == (0x14, 0x69, 0x2F)
    qtbot.keyClicks(window, "kx")
    assert redness(window.view) < 10 and not read_session(folder).seizures()
    qtbot.keyClicks(window, "u")
    drag(qtbot, window, 2, 6)
    qtbot.keyClicks(window, "z")
    (seizure,) = read_session(folder).seizures()
    assert (round(seizure.onset_s), round(seizure.duration_s), seizure.value) == (2, 4, "focal")


def test_a_drag_from_a_peak_measures_it_and_moves_nothing(window, qtbot, folder):
    window.controls.montage.choose("Referential")
    window.controls.high.choose(None)
    row = [trace.label for trace in window.traces].index("T7")
    drag(qtbot, window, 5, 4.5, y=round(window.view.sheet.heights_at(5)[row]))
    time_ms, hz, _, between_uv, _ = map(float, re.findall(r"-?[\d.]+", measurement(window.view.page, window.stretch)))
    assert (time_ms, hz) == pytest.approx((500, 2), rel=0.03) and between_uv == pytest.approx(-140, abs=25)
    assert not (folder / "review.jsonl").exists()


def test_a_click_on_a_label_marks_a_bad_channel_and_the_average_leaves_it_out(window, qtbot, folder):
    qtbot.mouseClick(window.view, LEFT, pos=QPoint(40, 40))
    menu = window.commands.menu
    assert [action.text() for action in menu.actions()] == ["Fp1 is bad", "F7 is bad"]
    qtbot.mouseClick(menu, LEFT, pos=menu.actionGeometry(menu.actions()[1]).center())
    settle(qtbot, window)
    assert read_session(folder).bad_channels() == ["F7"] and window.traces[0].bad
    assert "F7" not in window.types.ready()[1].labels


def test_a_note_is_corrected_and_deleted(window, qtbot, folder):
    def notes():
        return [event.value for event in read_session(folder).reviewed_events() if event.kind == "marker"]

    click_time(qtbot, window, 1)
    qtbot.keyClicks(window, "n")
    qtbot.keyClicks(window.focusWidget(), "cough\r")
    qtbot.keyClicks(window, "ke")
    qtbot.keyClicks(window.focusWidget(), "s\r")
    assert notes() == ["note: coughs"]
    qtbot.keyClick(window, Key.Key_Delete)
    assert not notes()


def test_the_gallery_decides_by_the_pageful(opened, tmp_path, data, qtbot):
    spikes = [Event("spike", n, score=1 - n / 100, cluster=1) for n in range(60)]
    window = opened(ReviewWindow(read_session(write_session(tmp_path / "s", data, spikes))))
    qtbot.keyClicks(window, "g")
    gallery = window.sorter.gallery
    qtbot.waitUntil(lambda: len(gallery.page.marks) > 10)
    size = gallery.capacity
    qtbot.mouseClick(gallery, LEFT, pos=gallery.box(2).center())
    qtbot.keyClicks(window, "a")
    qtbot.mouseClick(gallery, Qt.MouseButton.RightButton, pos=gallery.box(0).center())
    qtbot.keyClicks(window, "xz")
    verdicts = "".join(spike.verdict[0] for spike in window.review.spikes)
    assert verdicts == ("aar".ljust(size, "a") + "a".ljust(size, "r")).ljust(60, "u") and not window.review.remarks
    qtbot.keyClicks(window, "u")
    assert sum(spike.undecided for spike in window.review.spikes) == 59 - size
    qtbot.mouseClick(gallery, LEFT, SHIFT, gallery.box(0).center())
    assert gallery.isHidden() and window.selection.event.onset_s == 2 * size


def test_the_slider_shows_candidates_which_count_only_when_kept(opened, folder, qtbot):
    weak = [Event("candidate", time_s, score=0.4 - time_s / 1000, cluster=1) for time_s, _ in MISSED]
    (folder / "candidates.tsv").write_text(events_text(weak))
    window = opened(ReviewWindow(read_session(folder)))
    qtbot.keyClicks(window, "]]")
    assert len(window.marks.spikes) == 7 and len(on_disk(folder)) == 5
    assert window.threshold.text.text() == "2 more shown, not yet counted"
    press(qtbot, window, "Keep")
    assert on_disk(folder)[:3] == [(5, 1), (7.5, 1), (8.5, 1)]
    assert opened(ReviewWindow(read_session(folder))).threshold.score == window.threshold.score
    qtbot.keyClicks(window, "u")
    assert len(window.marks.spikes) == len(on_disk(folder)) == 5


def test_an_older_session_says_that_it_has_no_candidates(opened, folder):
    (folder / "candidates.tsv").unlink()
    assert "No candidates stored" in opened(ReviewWindow(read_session(folder))).threshold.text.text()


def test_more_like_this_one_finds_the_missed_spikes_of_its_focus_alone(window, qtbot, folder):
    qtbot.keyClicks(window, "k")
    qtbot.keyClick(window, Key.Key_F, CTRL)
    qtbot.waitUntil(lambda: window.sorter.active, timeout=TIMEOUT_MS)
    before = on_disk(folder)
    qtbot.keyClicks(window, "a")
    assert set(on_disk(folder)) - set(before) == {(7.5, 1), (58.8, 1)}


def test_a_page_in_the_laboratorys_montage_is_saved(opened, folder, tmp_path):
    window = opened(ReviewWindow(read_session(folder), {"Ours": [Derivation("T3", ("Cz",))]}))
    assert [trace.label for trace in window.view.page.traces] == ["T7-Cz", "ECG"]
    for name in ("page.png", "page.pdf", "absent/page.pdf"):
        window.save_page(tmp_path / name)
    assert QImage(str(tmp_path / "page.png")).width() == 2 * window.view.width()
    assert (tmp_path / "page.pdf").read_bytes().startswith(b"%PDF") and "NOT SAVED" in window.alarms.lines[0]


def test_dipoles_are_drawn_in_the_given_head_and_a_generalised_type_has_none(opened, tmp_path, data, qtbot):
    (tmp_path / "child.toml").write_text("radii_mm = [60, 65, 70]")
    events = [replace(e, extra={"extent": "generalised"}) if e.cluster == 2 else e for e in EVENTS]
    folder = write_session(tmp_path / "s", data, events, settings=Settings(head=str(tmp_path / "child.toml")))
    window = opened(ReviewWindow(read_session(folder)))
    settle(qtbot, window)
    focal, generalised = window.types.ready()[1], window.types.ready()[2]
    assert np.ptp(focal.head.views[0].scalp_mm[0], axis=0) == pytest.approx((140, 140), abs=1)
    assert np.linalg.norm(focal.position_mm) < 60 and generalised.position_mm is None
    click_row(qtbot, window.panel.counts, 1)
    assert window.panel.heading.text().startswith("Type 2: generalised")
