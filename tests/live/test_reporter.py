"""What the operator is told, and what is kept of what the operator does."""

import numpy as np
import pytest

from inbore.cli.operator import status_line
from inbore.core.block import MOVEMENT, SCANNING, WARMUP
from inbore.core.types import Event
from inbore.live import alarms, part, seizures, siren
from inbore.live.cleaner import Cleaned
from inbore.live.runs import RunList
from inbore.live.seizures import SeizureWatch
from inbore.live.watcher import WatcherState
from inbore.monitor.packets import Acknowledgement, Decision, PatientCode, Piece, RunRow, SilenceFaults
from inbore.session.events import correction
from inbore.session.info import read_info
from inbore.session.reader import read_session
from tests.live.halving import Halving, Spiking
from tests.live.rig import Rig, Window
from tests.stream.stand_ins import wait_until

pytestmark = pytest.mark.usefixtures("in_this_process")
FOCAL = {"onset_s": 2.0, "kind": "focal", "channels": ["T7", "F7"]}


def info(folder):
    return read_info(folder)


def test_during_silence_nothing_is_shown_as_present(tmp_path, monkeypatch):
    processor = Halving()
    processor.state = {"scanner": {"state": "locked", "run": 1}, "heart": {"bpm": 70}}
    monkeypatch.setattr(alarms, "SILENCE_S", np.inf)
    rig = Rig(tmp_path, processor.given)
    wait_until(lambda: rig.latest.get("heart"))
    assert "70 bpm" in status_line(rig.latest)
    monkeypatch.setattr(alarms, "SILENCE_S", 0)
    wait_until(lambda: not rig.latest["recording"])
    assert not {"scanner", "heart", "delay_s"} & rig.latest.keys()
    assert "NO SIGNAL" in status_line(rig.latest)
    rig.end()


def test_a_seizure_sounds_until_it_is_acknowledged_and_is_on_record_at_once(tmp_path, monkeypatch):
    monkeypatch.setitem(siren.INTERVALS_S, "seizure", 0)
    processor, window = Halving(), Window()
    rig = Rig(tmp_path, processor.given, window)
    rig.send(np.s_[:])
    rig.await_saved(6000, "clean")
    processor.state = {"seizure": FOCAL}
    text = "POSSIBLE SEIZURE: LOOK AT THE PATIENT. Focal at T7, F7, from 0:02."
    wait_until(lambda: {"onset_s": 6, "text": text} in info(tmp_path)["alarms"] and rig.sounds.count("seizure") > 1)
    assert text in status_line(rig.latest)
    wait_until(lambda: info(tmp_path).get("seizure_since_s") == FOCAL["onset_s"])
    processor.state = {"seizure": None}
    wait_until(lambda: "seizure_since_s" not in info(tmp_path))
    wait_until(lambda: window.status["seizures"][0].ended)
    assert window.status["seizures"][0].urgent
    window.keys.append(Acknowledgement(1))
    wait_until(lambda: not window.status["seizures"][0].urgent)
    rig.end()
    assert rig.alarms.count(text) == 1


def test_no_signal_sounds_until_it_is_silenced(tmp_path, monkeypatch):
    monkeypatch.setitem(siren.INTERVALS_S, "fault", 0)
    window = Window()
    rig = Rig(tmp_path, window=window)
    wait_until(lambda: len(rig.sounds) > 1 and window.status["sounding_fault"])
    window.keys.append(SilenceFaults())
    wait_until(lambda: not window.status["sounding_fault"])
    assert "NO SIGNAL" in window.status["alarms"][0]
    rig.end()
    assert set(rig.sounds) == {"fault"}


def test_which_alarm_sounds(monkeypatch):
    monkeypatch.setattr(siren, "INTERVALS_S", {"seizure": 0, "fault": 0})
    horn = siren.Siren()
    assert [horn.due(False, [kind], True) for kind in ("space", "disk", "cleaning")] == [None, "fault", "fault"]
    assert horn.due(True, ["cleaning"], True) == "seizure"
    horn.silence_faults()
    assert [horn.due(False, kinds, True) for kinds in (["cleaning"], ["cleaning", "silence"])] == [None, "fault"]
    horn.silence_faults()
    assert [horn.due(False, kinds, True) for kinds in (["silence"], [], ["silence"])] == [None, None, "fault"]
    monkeypatch.setattr(siren, "UNATTENDED_S", -1)
    assert [horn.due(False, ["silence"], window) for window in (True, False)] == ["fault", None]


def test_a_seizure_is_one_alarm_whether_status_or_event_tells_of_it(monkeypatch):
    watch = SeizureWatch()
    watch.update({"seizure": FOCAL}, 12.0)
    watch.update({}, 12.0)  # the cleaner is starting again
    assert not watch.rows(True)[0].ended
    watch.ended += [
        Event("seizure", 1.5, 9.0, "focal", extra={"channels": "T7"}),
        Event("seizure", 20, 3, "generalised"),
    ]
    watch.update({"seizure": FOCAL}, 30.0)
    assert [(row.where, row.duration_s, row.ended) for row in watch.rows(True)] == [
        ("Focal at T7, F7, from 0:01", 9, True),
        ("Generalised, from 0:20", 3, True),
    ]
    monkeypatch.setattr(seizures, "UNATTENDED_S", -1)
    assert [watch.rows(window)[0].urgent for window in (True, False)] == [True, False]


def test_saturation_bad_channels_and_doubts_come_with_their_remedy(tmp_path):
    processor = Halving()
    processor.state = {"saturating": ["E0"], "bad_channels": [f"E{n}" for n in range(11)], "cautions": ["No heart."]}
    rig = Rig(tmp_path, processor.given)
    wait_until(lambda: rig.latest.get("notices"))
    saturating, bad, doubt = shown = rig.latest["notices"]
    assert "E0" in saturating and "range" in saturating and "E8 and 2 more" in bad and doubt == "No heart."
    rig.end()
    assert rig.notices == shown


def test_runs_have_their_length_spikes_and_usable_share():
    runs, flags = RunList(100.0), np.zeros(6000, np.uint8)
    flags[900:1200], flags[2000:2300], flags[4000:4500] = WARMUP, MOVEMENT, WARMUP
    flags[4000:] |= SCANNING

    def add(start, stop, events=()):
        runs.add(Cleaned(Piece("clean", start, np.empty((stop - start, 0)), flags[start:stop]), None, events, []))

    add(0, 2100, [Event("spike", 5), Event("spike", 15)])
    add(2100, 4000, [Event("run", 10, 20, run=1)])
    add(4000, 4200)
    add(4200, 6000, [Event("spike", 50), Event("spike", 55), Event("spike", 58), Event("seizure", 57, 3)])
    assert runs.rows({"state": "locked", "run": 2}) == [
        RunRow(1, 10, 20, 1, 0.75, True),
        RunRow(2, 40, 20, 2, 0.75, False),
    ]


def test_corrections_rejections_and_the_patient_code_reach_the_session(tmp_path):
    window = Window()
    rig = Rig(tmp_path, Spiking.make, window, patient="P1")
    rig.send(np.s_[:2000])
    wait_until(lambda: window.status.get("patient") == "P1")
    assert info(tmp_path)["patient"] == "P1"
    typo, name = Event("marker", 1 / 3, value="note: cuogh"), Event("marker", 1.0, value="note: a name")
    window.keys += [typo, name, correction(typo, "note: cough"), correction(name, None), PatientCode("P2")]
    window.keys.append(Decision("0.5000", rejected=True))
    wait_until(lambda: info(tmp_path)["patient"] == "P2" and (tmp_path / "review.jsonl").exists())
    rig.end()
    session = read_session(tmp_path)
    assert [event.value for event in session.events if event.kind == "marker"] == ["note: cough"]
    assert [marker.text for marker in session.clean.markers if "note" in marker.text] == ["note: cough"]
    assert [spike.onset_s for spike in session.spikes()] == [1.5]
    assert rig.said[-1] == "Run 1 has ended: 0:02 long, 2 spikes, 100% usable."


def test_the_growing_map_is_heard_and_finished_after_the_session_is_closed(tmp_path, monkeypatch):
    class Watcher:
        def __init__(self, *arguments):
            assert arguments == (tmp_path, "export", 3)

        def start(self):
            pass

        def poll(self):
            return WatcherState(["Not yet."], {"movement": "HEAD MOVED."})

        def finish(self, progress):
            return WatcherState(["Not yet.", f"Complete: {info(tmp_path)['complete']}."], {})

    monkeypatch.setattr(part, "Watcher", Watcher)
    rig = Rig(tmp_path, images="export", dummies=3)
    rig.await_alarm("HEAD MOVED.")
    assert rig.end()[0].faults == []
    assert rig.said == ["Not yet.", "Complete: True."]
    assert "HEAD MOVED." in str(info(tmp_path)["alarms"])
