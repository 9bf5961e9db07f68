import re

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QCloseEvent, QTextDocument
from PySide6.QtWidgets import QLabel

from inbore.core.block import MOVEMENT
from inbore.core.settings import Settings
from inbore.core.types import Channel, Event, Layout
from inbore.monitor import history, live
from inbore.monitor.link import Setup
from inbore.monitor.live import LiveWindow
from inbore.monitor.packets import (
    Acknowledgement,
    Decision,
    Packet,
    PatientCode,
    Piece,
    RunRow,
    SeizureRow,
    SilenceFaults,
)
from inbore.monitor.page import LABELS_PX, PIXELS_PER_MM, baselines
from inbore.monitor.theme import current_theme
from inbore.session.events import fold_corrections
from tests.monitor.scene import EVENTS, LABELS, LAYOUT, cells, click_row, click_time, packet, pixels

Key, SHIFT, LEFT = Qt.Key, Qt.KeyboardModifier.ShiftModifier, Qt.MouseButton.LeftButton
STATUS = {
    "recording": True,
    "elapsed_s": 3725.0,
    "disk_free_bytes": 5e10,
    "disk_left_s": 7200.0,
    "delay_s": 0.021,
    "scanner": {"state": "locked", "run": 2, "tr_s": 2.16, "volumes": 17, "residue": 1.24},
    "heart": {"bpm": 66.2, "source": "ecg"},
}


@pytest.fixture
def stored():
    return []


@pytest.fixture
def window(opened, data, stored, monkeypatch):
    monkeypatch.setattr(live, "SILENCE_S", np.inf)
    monkeypatch.setattr(live, "PANEL_EVERY_S", -1)
    window = opened(LiveWindow(Setup(LAYOUT, "test", Settings()), stored.append))
    feed(window, packet(data, 0, 50, EVENTS, STATUS))
    return window


def feed(window, packet):
    window.take(packet)
    window.frame()


def labels(window):
    return [trace.label for trace in window.view.page.traces]


def tiles(window):
    return [tile.value for tile in window.status.tiles]


def test_status_line(window):
    assert tiles(window)[:-1] == ["● REC 1:02:05", "2.0 h", "TR 2.160 s   vol 17", "66 /min", "1.2×", "21 ms", "–"]
    assert re.fullmatch(r"\d\d:\d\d:\d\d", tiles(window)[-1])
    feed(window, Packet(status={"recording": False, "disk_left_s": 300, "scanner": {"state": "unknown", "run": 3}}))
    assert tiles(window)[:3] == ["NOT RECORDING", "5 min", "Not cleaned"]
    assert [tile.level for tile in window.status.tiles[:3]] == ["alarm", "alarm", "caution"]


def test_a_first_start_shows_how_far_the_filters_are(window):
    feed(window, Packet(status=STATUS | {"loading": 0.4}))
    assert "Preparing the filters, 40%" in window.notices.lines[0]


def test_alarm_is_a_red_band_until_it_ends(window, qtbot):
    feed(window, Packet(status=STATUS | {"alarms": ["No data"]}))
    assert window.alarms.isVisible()
    red, _, blue = pixels(window.alarms)[2, -2]
    assert red > 200 and blue < 30
    feed(window, Packet(status=STATUS))
    assert not window.alarms.isVisible()


def test_a_silent_recorder_is_not_shown_as_recording(window, monkeypatch):
    monkeypatch.setattr(live, "SILENCE_S", -1)
    window.frame()
    assert "not live" in window.alarms.lines[0]
    assert "REC" not in tiles(window)[0]


def test_a_negative_spike_is_drawn_upwards_to_scale(window, qtbot):
    window.controls.montage.choose("Referential")
    window.controls.high.choose(None)
    window.controls.low.choose(None)
    flat = np.zeros((10_000, 20), np.float32)
    flat[4980:5041, LABELS.index("Fp1")] = -50 * np.hanning(61)
    feed(window, Packet([Piece("clean", 60_000, flat, np.zeros(len(flat), np.uint8))]))
    zero = baselines(window.view.page.traces, window.view.height())[0][0]
    x = round(window.view.x_of(65.013))
    inked = np.flatnonzero(pixels(window.view)[20 : round(zero), x - 2 : x + 3, 0].min(axis=1) < 140) + 20
    assert zero - inked.min() == pytest.approx(50 / 10 * PIXELS_PER_MM, abs=1.5)


def test_keys_change_the_display(window, qtbot):
    assert labels(window)[:2] == ["Fp1-F7", "F7-T7"] and labels(window)[-1] == "ECG"
    firsts = []
    for _ in range(5):
        qtbot.keyClick(window, Key.Key_M)
        firsts.append(labels(window)[0])
    assert firsts == ["F7-Fp1", "Fp1-Avg", "Fp1", "Fp1-Lap", "Fp1-F7"]
    qtbot.keyClick(window, Key.Key_Up)
    qtbot.keyClick(window, Key.Key_Plus, SHIFT)
    assert (window.view.page.uv_per_mm, window.view.page.length_s) == (7, 15)
    noise = np.diff(window.view.page.values, axis=0).std()
    qtbot.keyClicks(window, "hhh")
    assert window.controls.high.value == 15
    assert np.diff(window.view.page.values, axis=0).std() < noise / 3


def test_one_key_goes_through_the_three_signals(window, qtbot):
    clean = window.view.page.values.std()
    qtbot.keyClick(window, Key.Key_R)
    assert window.view.page.values.std() == pytest.approx(2 * clean, rel=0.01)
    assert window.view.page.caption == "GRADIENT-CORRECTED"
    qtbot.keyClick(window, Key.Key_R)
    assert window.view.page.values.std() > 20 * clean
    assert window.view.page.caption == "RAW" and window.view.page.uv_per_mm >= 100
    qtbot.keyClick(window, Key.Key_R)
    assert (window.view.page.caption, window.view.page.uv_per_mm) == ("", 10)


def test_pause_and_scroll_back_while_data_come(window, qtbot, data):
    qtbot.keyClick(window, Key.Key_Space)
    feed(window, packet(data, 50, 55))
    assert window.start_s == 40 and "PAUSED, 0:05 behind" in window.view.page.caption
    qtbot.keyClick(window, Key.Key_Left)
    qtbot.keyClick(window, Key.Key_Left, SHIFT)
    assert window.start_s == 29
    qtbot.mouseClick(window.pause_button, LEFT)
    feed(window, packet(data, 55, 60))
    assert window.start_s == 50 and not window.view.page.caption
    qtbot.mouseClick(window.overview, LEFT, pos=QPoint(round(window.overview.x_of(20)), 10))
    assert window.start_s == pytest.approx(15, abs=0.1) and not window.following
    qtbot.keyClick(window, Key.Key_End)
    assert window.start_s == 50 and window.following


def test_the_list_jumps_to_a_spike_and_shows_its_type(window, qtbot):
    average = np.zeros((125, len(LABELS)), np.float32)
    average[50, LABELS.index("F4")] = -90
    kind = {"cluster": 2, "count": 2, "labels": LABELS, "average": average, "rate_hz": 250.0, "peak": 50}
    feed(window, Packet(status=STATUS | {"spike_types": [kind | {"position_mm": (40, 35, 30), "moment": (1, 0, 0)}]}))
    click_row(qtbot, window.panel.marks, 2)
    assert window.start_s == 17 and not window.following
    assert window.panel.heading.text() == "Type 2 at F4; dipole 40, 35, 30 mm"
    assert window.panel.average.largest.getData()[1].min() == -90
    scalp = pixels(window.panel.scalp)
    y, x = np.unravel_index((scalp[..., 2] - scalp[..., 0]).argmax(), scalp.shape[:2])
    assert x > scalp.shape[1] / 2 and y < scalp.shape[0] / 2  # blue at the right front
    top = pixels(window.panel.dipole)[:, : window.panel.dipole.width() // 3]
    y, x = np.nonzero((top == current_theme().type_colour(2).getRgb()[:3]).all(axis=2))
    assert x.min() > top.shape[1] / 2 and y.max() < top.shape[0] / 2


def test_counts_by_type_and_run_include_the_run_under_way(window, data):
    assert cells(window.panel.counts) == [["Type 1", "3", "1", "1", "1"], ["Type 2", "2", "1", "1", "0"]]
    runs = [RunRow(1, 10, 15, 1, 0.5, True), RunRow(2, 30, 20, 2, 0.93, True), RunRow(3, 52, 7.5, 0, 0.6, False)]
    spikes = [Event("spike", 58.8, cluster=1), Event("spike", 59.7, cluster=1)]
    feed(window, packet(data, 50, 60, spikes, STATUS | {"runs": runs}))
    assert cells(window.panel.counts)[0] == ["Type 1", "5", "2", "1", "1", "1"]
    assert cells(window.runs) == [
        ["3, now", "0:52", "0:07", "2", "60%"],
        ["2", "0:30", "0:20", "2", "93%"],
        ["1", "0:10", "0:15", "2", "50%"],
    ]
    assert [window.runs.item(row, 4).background().color().red() for row in range(3)] == [0, 0, 255]


def test_a_seizure_alarm_is_large_until_it_is_answered(window, qtbot, stored):
    row = SeizureRow(1, 42.0, 8.0, "generalised", "Generalised, from 0:42", ended=False, urgent=True)
    feed(window, Packet(status=STATUS | {"seizures": [row]}))
    assert "LOOK AT THE PATIENT" in window.seizure.lines[0] and window.seizure.height() > window.status.height()
    qtbot.keyClick(window, Key.Key_N)
    qtbot.keyClick(window.focusWidget(), Key.Key_Return)  # this one ends the note
    assert not stored
    qtbot.keyClick(window, Key.Key_Return)
    assert stored == [Acknowledgement(1)]
    feed(window, Packet(status=STATUS | {"seizures": [row._replace(urgent=False)]}))
    assert window.seizure.isVisible() and window.seizure.height() < window.status.height()
    feed(window, Packet(status=STATUS | {"seizures": [row._replace(urgent=False, ended=True)]}))
    assert not window.seizure.isVisible()


def test_the_patient_code_is_typed_into_its_tile(window, qtbot, stored):
    qtbot.mouseClick(window.status, LEFT, pos=window.status.boxes()["PATIENT (Ctrl+P)"].center().toPoint())
    qtbot.keyClicks(window.focusWidget(), "sz-07 ")
    qtbot.keyClick(window.focusWidget(), Key.Key_Return)
    feed(window, Packet(status=STATUS | {"patient": "sz-07"}))
    qtbot.keyClick(window, Key.Key_P, Qt.KeyboardModifier.ControlModifier)
    qtbot.keyClicks(window.focusWidget(), "other")
    qtbot.keyClick(window.focusWidget(), Key.Key_Escape)
    assert (stored, tiles(window)[-2]) == ([PatientCode("sz-07")], "sz-07")


def test_a_rejected_spike_leaves_the_counts_until_that_is_taken_back(window, qtbot, stored):
    click_row(qtbot, window.panel.marks, 0)
    counts = []
    for _ in range(2):
        qtbot.keyClick(window, Key.Key_Delete)
        counts.append(cells(window.panel.counts)[0][1])
    assert (stored, counts) == ([Decision("5.0000", True), Decision("5.0000", False)], ["2", "3"])


def test_spectrum_shows_the_artifact_in_the_raw_signal_only(window):
    (hz, raw), (_, clean) = (window.panel.spectrum.curves[signal].getData() for signal in ("raw", "clean"))
    assert hz[raw.argmax()] == 15
    assert raw.max() - clean[raw.argmax()] > 40


def test_bad_stretches_are_shaded_and_bad_channels_greyed(window, data):
    feed(window, packet(data, 50, 52, flags=MOVEMENT))
    feed(window, packet(data, 54, 56, status=STATUS | {"bad_channels": ["T7"]}))
    assert sorted(window.view.page.bad_spans) == [(50, 52, "movement"), (52, 54, "not displayed")]
    blue = pixels(window.view)[23, :, 2]
    assert blue[round(window.view.x_of(51.1))] < blue[round(window.view.x_of(55.1))] - 30
    assert [trace.label for trace in window.view.page.traces if trace.bad] == ["F7-T7", "T7-P7"]


def test_spike_key_finds_the_spike_just_seen(window, qtbot, data, stored):
    feed(window, packet(data, 50, 60))
    qtbot.keyClick(window, Key.Key_S)
    assert stored == [Event("spike", pytest.approx(58.8, abs=0.006), value="operator", channel="T7")]
    assert cells(window.panel.counts)[-1][:2] == ["Operator", "1"]


def test_spike_key_confirms_the_detector_without_counting_twice(window, qtbot, data, stored):
    feed(window, packet(data, 50, 60, [Event("spike", 58.8, cluster=1)]))
    qtbot.keyClick(window, Key.Key_S)
    assert stored[0].onset_s == 58.8
    assert [row[1] for row in cells(window.panel.counts)] == ["4", "2"]


def test_on_a_paused_page_a_spike_goes_where_the_click_was(window, qtbot, stored):
    qtbot.keyClick(window, Key.Key_Home)
    qtbot.keyClick(window, Key.Key_S)
    assert not stored and "Click on the spike" in window.footer.line.text()
    click_time(qtbot, window, 8.52)
    qtbot.keyClick(window, Key.Key_S)
    assert (stored[0].onset_s, stored[0].channel) == (pytest.approx(8.5, abs=0.006), "O2")


def test_a_note_has_the_time_of_its_key_and_its_letters_are_no_shortcuts(window, qtbot, data, stored):
    qtbot.keyClick(window, Key.Key_N)
    feed(window, packet(data, 50, 55))
    qtbot.keyClicks(window.focusWidget(), "moves arms z")
    qtbot.keyClick(window.focusWidget(), Key.Key_Return)
    qtbot.keyClick(window.focusWidget(), Key.Key_Z)
    assert stored == [Event("marker", 50, value="note: moves arms z"), Event("marker", 55, value="seizure")]
    assert window.controls.montage.value == "Double banana"


def test_a_note_can_be_corrected_and_deleted(window, qtbot, stored):
    window.add_remark(48.0, "note: cuogh")
    click_row(qtbot, window.panel.marks, 5)
    qtbot.keyClick(window, Key.Key_E)
    window.focusWidget().setText("cough")
    qtbot.keyClick(window.focusWidget(), Key.Key_Return)
    assert cells(window.panel.marks)[5][-1] == "cough"
    assert fold_corrections(stored) == [Event("marker", 48.0, value="note: cough")]
    click_row(qtbot, window.panel.marks, 5)
    qtbot.keyClick(window, Key.Key_Delete)
    assert (len(cells(window.panel.marks)), fold_corrections(stored)) == (5, [])


def test_escape_drops_a_note_and_closing_keeps_it(window, qtbot, stored):
    for text, end in (("no", lambda: qtbot.keyClick(window.focusWidget(), Key.Key_Escape)), ("yes", window.close)):
        qtbot.keyClick(window, Key.Key_N)
        qtbot.keyClicks(window.focusWidget(), text)
        end()
    assert [event.value for event in stored] == ["note: yes"]


def test_the_note_just_written_is_corrected_without_selecting_it(window, qtbot, data, stored):
    click_row(qtbot, window.panel.marks, 0)
    qtbot.keyClick(window, Key.Key_End)
    for key, text in ((Key.Key_N, "cuogh"), (Key.Key_E, "coguh"), (Key.Key_E, "cough")):
        qtbot.keyClick(window, key)
        window.focusWidget().setText(text)
        qtbot.keyClick(window.focusWidget(), Key.Key_Return)
        feed(window, Packet([Piece("raw", 50_000, np.tile(data[:1000], (20, 1)))]))
    assert fold_corrections(stored) == [Event("marker", 50.0, value="note: cough")]
    assert window.following


@pytest.mark.parametrize("paused", [False, True])
def test_after_a_correction_the_page_goes_on_unless_it_was_paused_before(window, qtbot, paused):
    window.add_remark(20.0, "note: cuogh")
    if paused:
        qtbot.keyClick(window, Key.Key_Space)
    window.select(next(mark.key for mark in window.marks.listed if mark.role == "note"))
    qtbot.keyClick(window, Key.Key_E)
    window.focusWidget().setText("cough")
    qtbot.keyClick(window.focusWidget(), Key.Key_Return)
    assert window.following != paused


def test_closing_from_the_frame_asks_first_and_the_traces_go_on(window, qtbot, data):
    class FromTheFrame(QCloseEvent):
        def spontaneous(self):
            return True

    qtbot.keyClick(window, Key.Key_Y)
    for _ in range(2):
        window.closeEvent(event := FromTheFrame())
        assert window.ending.isVisible() and not event.isAccepted()
    feed(window, packet(data, 50, 55))
    qtbot.keyClick(window, Key.Key_Return)
    assert window.start_s == 45 and window.isVisible()
    qtbot.keyClick(window, Key.Key_Escape)
    assert window.isVisible() and not window.ending.isVisible()
    qtbot.keyClick(window, Key.Key_Q, Qt.KeyboardModifier.ControlModifier)
    qtbot.mouseClick(window.ending.end, LEFT)
    assert not window.isVisible()


def test_enter_silences_a_fault(window, qtbot, stored):
    feed(window, Packet(status=STATUS | {"alarms": ["NO SIGNAL."], "sounding_fault": True}))
    assert "Enter" in window.alarms.lines[0]
    qtbot.keyClick(window, Key.Key_Return)
    assert [type(request) for request in stored] == [SilenceFaults]


def test_the_bold_map_stands_beside_the_spikes_or_shares_their_place(opened, qtbot, tmp_path):
    window = opened(LiveWindow(Setup(LAYOUT, "test", Settings(), tmp_path), [].append))
    window.resize(1920, 1080)
    qtbot.waitUntil(lambda: window.panel.isVisible() and window.bold.x() > window.panel.x())
    assert window.side.y() == window.view.y() and window.status.width() > window.side.x()
    window.resize(1366, 730)
    qtbot.waitUntil(lambda: window.bold.isVisible() and not window.panel.isVisible())
    qtbot.waitUntil(lambda: 0.7 * 1366 < window.view.width() < 1366 - window.bold.width())
    qtbot.keyClick(window, Key.Key_V)
    assert window.panel.isVisible() and not window.bold.isVisible()


def test_dark_look_and_list_of_keys(window, qtbot):
    assert pixels(window.view)[:, LABELS_PX:].mean() > 180
    qtbot.keyClick(window, Key.Key_D)
    assert pixels(window.view)[:, LABELS_PX:].mean() < 70
    qtbot.keyClick(window, Key.Key_F1)
    assert window.key_list.isVisible()
    assert {"Space", "Mark a seizure"} <= {label.text() for label in window.key_list.findChildren(QLabel)}


def test_foreign_text_stays_plain(window):
    markup = "<img src=x><b>&amp;</b>"
    feed(window, Packet([], [Event("spike", 49, channel=markup, cluster=1)], {"alarms": [markup], "notices": [markup]}))
    assert all(label.textFormat() == Qt.TextFormat.PlainText for label in window.findChildren(QLabel))
    tip = window.panel.marks.model().index(5, 0).data(Qt.ItemDataRole.ToolTipRole)
    for html in (tip, window.alarms.toolTip(), window.notices.toolTip()):
        document = QTextDocument()
        document.setHtml(html)
        assert markup in document.toPlainText()


def test_memory_is_bounded_and_the_past_is_forgotten(data, monkeypatch):
    monkeypatch.setattr(history, "MAX_HISTORY_S", 21)
    kept = history.History(LAYOUT)
    for second in range(0, 60, 5):
        kept.add(Piece("clean", 1000 * second, data[1000 * second :][:5000], np.zeros(5000, np.uint8)))
    assert kept.extent_s == (40, 60)
    assert np.isnan(kept.read("clean", 0, 19_000)).all()
    assert 40 + kept.read("clean", 20_000, 25_000)[:, LABELS.index("F4")].argmin() / 500 == pytest.approx(44, abs=0.008)


def test_raw_signal_can_be_read_when_cleaning_has_stopped(window, qtbot, data):
    feed(window, Packet([Piece("raw", 50_000, data[50_000:])]))
    assert "Cleaning is behind" in window.view.page.caption
    assert np.isnan(window.view.page.values[-1]).all()
    qtbot.keyClicks(window, "rr")
    assert np.isfinite(window.view.page.values).all()


@pytest.mark.parametrize(("channels", "rate_hz"), [(1, 100.0), (256, 2048.0)])
def test_any_cap_without_positions(opened, qtbot, channels, rate_hz):
    layout = Layout(tuple(Channel(f"E{number + 1}") for number in range(channels)), rate_hz)
    window = opened(LiveWindow(Setup(layout, "test", Settings()), [].append))
    for key in "szkr  ":  # before any sample has come
        qtbot.keyClick(window, key)
    signal = np.random.default_rng(0).normal(0, 20, (layout.samples(2), channels)).astype(np.float32)
    feed(window, Packet([Piece("gradient", 0, signal), Piece("clean", 0, signal, np.zeros(len(signal), np.uint8))]))
    for _ in range(10):
        qtbot.keyClick(window, Key.Key_PageDown)
    assert labels(window)[-1].removesuffix("-Avg") == f"E{channels}"
    assert pixels(window.view)[:, LABELS_PX + 20 : LABELS_PX + 80].mean() < 245
